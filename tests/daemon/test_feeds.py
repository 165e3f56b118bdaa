"""Long exposures, suspensions, clock steps and slow starts, as a subscriber sees them."""

import csv
import signal
import socket
import sys
import time

import pytest
import zmq

from tests.support import processes
from tests.support.configs import AXIS, banded_spectra, named
from tests.support.feeds import adzmq
from tests.support.processes import PATIENCE_S, Feed, frame, free_endpoint, message, rig

if sys.platform != "linux":
    pytest.skip("suspending and measuring a process needs Linux", allow_module_level=True)

from tools.faults import feeds

SHAPES = 1000 * banded_spectra(2)
COUNTS = ([2, 3] @ SHAPES).round().astype("<u2")
ALERT = [{"name": "high", "watch": "c0", "above": 0.1, "persistence": 3}]


def states(live, topic):
    return [body["state"] for body in live.subscriber.heard[topic]]


def test_long_frames_whose_exposure_only_the_config_gives(tmp_path):
    feed = {"exposure_s": 2, "scan_timeout_s": 0.1}
    with rig(tmp_path, named(SHAPES), feed=feed, alert=ALERT) as live:
        live.feed.send(message("start", scan="s"))
        for seq in range(3):
            for _ in range(2):  # a second apart
                live.subscriber.until("status")
            live.feed.send(frame(seq, COUNTS, exposure_s=None))
        live.feed.send(message("end", scan="s", frames=3))
        live.subscriber.until("scan", state="ended")
    assert states(live, "scan") == ["started", "ended"]
    assert states(live, "alert") == ["raised", "cleared"]


def test_an_alert_fires_though_the_scan_is_aborted_between_its_frames(tmp_path):
    alert = [ALERT[0] | {"persistence": 2}]
    with rig(tmp_path, named(SHAPES), feed={"scan_timeout_s": 0.1}, alert=alert) as live:
        for seq in range(2):
            live.feed.send(frame(seq, COUNTS, exposure_s=0.01))
            live.subscriber.until("scan", state="aborted")
    assert states(live, "alert") == ["raised", "cleared"]


def test_a_suspended_daemon_reads_before_it_judges_silence():
    account, _ = feeds.suspend(seconds=1.3, timeout_s=1, times=3)
    assert account["sent"] > 200


def test_a_clock_that_steps_costs_no_frames():
    account, _ = feeds.step_clock()
    assert account["analysed"] == 120


def test_a_start_does_not_inherit_from_one_that_had_no_frames(tmp_path):
    geometry = {"kind": "raster", "width": 2, "height": 2}
    with rig(tmp_path, named(SHAPES)) as live:
        live.feed.send(message("start", scan="s", geometry=geometry), message("start", scan="s"))
        live.feed.send(frame(0, COUNTS), message("end", scan="s", frames=1))
        assert live.subscriber.until("scan", state="ended")["geometry"] is None


def test_a_retake_takes_the_place_of_a_rejected_frame(tmp_path):
    with rig(tmp_path, named(SHAPES)) as live:
        live.feed.send(*(frame(seq, COUNTS[: 512 if seq < 4 else 100]) for seq in range(5)))
        live.feed.send(frame(4, COUNTS), message("end", scan="s", frames=5))
        ended = live.subscriber.until("scan", state="ended")
    assert [ended["account"][fate] for fate in ("sent", "analysed", "rejected")] == [5, 5, 0]
    assert [body["seq"] for body in live.subscriber.heard["retake"]] == [4]


def test_a_rejected_retake_leaves_no_result_in_the_recording(tmp_path):
    with rig(tmp_path, named(SHAPES), record={"directory": "scans"}) as live:
        live.feed.send(*(frame(seq, COUNTS) for seq in range(9)), frame(7, COUNTS[:100]))
        live.feed.send(message("end", scan="s", frames=9))
        ended = live.subscriber.until("scan", state="ended")
        assert live.daemon.stop(signal.SIGTERM) == 0
    assert processes.run("export", ended["recording"], "-o", tmp_path / "s.csv").returncode == 0
    rows = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert [int(row["seq"]) for row in rows] == [0, 1, 2, 3, 4, 5, 6, 8]


SLOW_LAYOUT = """
import time, ramand, runpy
process, seen = ramand.Pipeline.process, set()

def slowly(self, counts, *arguments, **keys):
    if len(keys.get("axis", getattr(counts, "axis", ()))) == 500 and not seen:
        seen.add(time.sleep(1.5))
    return process(self, counts, *arguments, **keys)

ramand.Pipeline.process = slowly
runpy.run_module("ramand", run_name="__main__")
"""


def test_the_first_scan_sheds_nothing_while_its_axis_is_laid_out(tmp_path, monkeypatch):
    monkeypatch.setitem(
        processes.background.__wrapped__.__kwdefaults__,
        "program",
        [sys.executable, "-c", SLOW_LAYOUT],
    )
    with rig(tmp_path, named(SHAPES)) as live:
        live.feed.send(message("start", scan="s", axis=AXIS[:500].tolist()))
        for seq in range(100):
            live.feed.send(frame(seq, COUNTS[:500]))
            time.sleep(0.02)
        live.feed.send(message("end", scan="s", frames=100))
        assert live.subscriber.until("scan", state="ended")["account"]["analysed"] == 100


@pytest.mark.parametrize("method", ["nnls", "sparse"])
def test_no_kernel_is_left_to_compile_during_the_first_scan(tmp_path, monkeypatch, capfd, method):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    strange = COUNTS + (3000 * banded_spectra(1, seed=5)[0]).astype("<u2")
    with rig(tmp_path, named(SHAPES), analysis={"method": method}) as live:
        assert "[cache]" in capfd.readouterr().out
        live.feed.send(*(frame(seq, COUNTS) for seq in range(20)))
        live.subscriber.until("status", lambda body: body["drift"])
        live.feed.send(frame(20, strange))
        live.subscriber.until("unknown" if method == "sparse" else "results")
    assert "[cache]" not in capfd.readouterr().out


def test_a_feed_that_is_not_zeromq_is_named_and_tried_again(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        feed = {"connect": f"tcp://127.0.0.1:{server.getsockname()[1]}"}
        with rig(tmp_path, named(SHAPES), feed=feed) as live:
            for _ in range(2):
                with server.accept()[0] as line:
                    line.sendall(b"HTTP/1.1 400 Bad Request\r\n")
                assert "not ZeroMQ" in live.daemon.logged("malformed message")["cause"]


@pytest.mark.parametrize(
    "form",
    [
        "ipc://{folder}/feed",
        "ipc://@{folder}",
        "tcp://localhost:{port}",
        "tcp://127.0.0.1:0;127.0.0.1:{port}",
        "tcp://lo:0;127.0.0.1:{port}",
    ],
)
def test_the_feed_is_reached_by_any_form_of_endpoint(tmp_path, form):
    bind = free_endpoint()
    connect = form.format(folder=tmp_path, port=bind.rpartition(":")[2])
    with rig(tmp_path, named(SHAPES), feed={"connect": connect}) as live:
        feed = Feed(live.context, bind if connect.startswith("tcp") else connect)
        feed.await_subscriber()
        feed.send(frame(0, COUNTS))
        assert live.subscriber.until("results")["seq"] == [0]


def test_idle_connections_do_not_keep_a_pushing_plugin_out(tmp_path):
    feed = {"format": "adzmq", "bind": free_endpoint()}
    with rig(tmp_path, named(SHAPES), feed=feed) as live:
        address = "127.0.0.1", int(feed["bind"].rpartition(":")[2])
        lines = [socket.create_connection(address, PATIENCE_S) for _ in range(8)]
        plugin = live.context.socket(zmq.PUSH)
        plugin.connect(feed["bind"])
        plugin.send_multipart(adzmq(1, COUNTS))
        assert live.subscriber.until("results")["seq"] == [0]
        for line in lines:
            line.close()
