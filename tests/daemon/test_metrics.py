import signal
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families

from tests.support.configs import UNIT_GAIN, banded_spectra, named, write_config
from tests.support.processes import (
    ANY_PORT,
    PATIENCE_S,
    frame,
    free_endpoint,
    message,
    refusal,
    rig,
    running_daemon,
)

SHAPES = 1000 * banded_spectra(2)


def scrape(address):
    """Values by name and label values."""
    with closing(HTTPConnection(address, timeout=PATIENCE_S)) as connection:
        connection.request("GET", "/metrics")
        families = text_string_to_metric_families(connection.getresponse().read().decode())
    return {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}


def test_a_scrape_gives_the_account(tmp_path):
    tables = {"metrics": {"bind": "127.0.0.1:0"}, "record": {"directory": "scans"}}
    with rig(tmp_path, named(SHAPES), detector=UNIT_GAIN, **tables) as live:
        live.feed.send(
            *(frame(seq, SHAPES[0]) for seq in (0, 1, 2)),
            frame(5, SHAPES[0], dtype="bool"),
            [b"frame", b"\xc1"],
            message("end", scan="s", frames=6),
        )
        live.subscriber.until("scan", state="ended")
        live.subscriber.until("status", lambda status: status["recording"]["stored"] == 3)
        found = scrape(live.daemon.ready["metrics"])
        assert live.daemon.stop(signal.SIGTERM) == 0
    expected = {
        ("ramand_frames_total", "analysed"): 3,
        ("ramand_frames_total", "rejected"): 1,
        ("ramand_frames_total", "shed"): 0,
        ("ramand_frames_total", "lost"): 2,
        ("ramand_events_total", "malformed"): 1,
        ("ramand_stored_frames_total",): 3,
        ("ramand_unrecorded_frames_total",): 0,
        ("ramand_recording_failing",): 0,
        ("ramand_feed_connected",): 1,
        ("ramand_scanning",): 0,
        ("ramand_model_info", live.daemon.ready["model"]): 1,
    }
    assert {key: found.get(key) for key in expected} == expected


HELD_AT_READY = """
import runpy
from ramand.daemon.systemd import Notifier
Notifier.send = lambda *_: input()
runpy.run_module("ramand", run_name="__main__")
"""


def test_metrics_are_there_by_the_time_the_daemon_is_ready(tmp_path):
    tables = {"feed": {"connect": free_endpoint()}, "metrics": {"bind": "127.0.0.1:0"}}
    config = write_config(tmp_path, named(SHAPES), publish=ANY_PORT, **tables)
    program = [sys.executable, "-c", HELD_AT_READY]
    with running_daemon(config, program=program, stdin=subprocess.PIPE) as daemon:
        assert scrape(daemon.ready["metrics"])["ramand_frames_total", "analysed"] == 0


def test_a_port_in_use_is_a_users_mistake(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        metrics = {"bind": f"127.0.0.1:{taken.getsockname()[1]}"}
        tables = {"feed": {"connect": free_endpoint()}, "publish": ANY_PORT, "metrics": metrics}
        said = refusal("run", write_config(tmp_path, named(SHAPES), **tables))
    assert "[metrics] bind" in said
    assert "cannot bind" in said
