"""The commands on Windows' Python, with Linux's numbers. Run with `python3 tools/dev.py wine`."""

import csv
import io
import json
import signal
import subprocess
import urllib.request

import numpy as np
import pytest

from ramand import Pipeline, read_spectra
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, shot_and_read_noise, write_config
from tests.support.processes import (
    ANY_PORT,
    Daemon,
    Feed,
    Subscriber,
    background,
    frame,
    free_endpoint,
    message,
    rig,
    run,
    zmq_context,
)

pytestmark = pytest.mark.timeout(900)

SHAPES = 3000 * banded_spectra(2)
REFERENCES = {"葡萄糖": SHAPES[0], "b": SHAPES[1]}
_RNG = np.random.default_rng(0)
COUNTS = shot_and_read_noise(_RNG.uniform(0, 1, (50, 2)) @ SHAPES, _RNG)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def said(windows, *arguments):
    done = subprocess.run([*windows, *map(str, arguments)], **PIPES, encoding="cp1252", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def files(tmp_path):
    """A config, a scan, and the first component's results on Linux."""
    np.savez(scan := tmp_path / "scan.npz", counts=COUNTS, wavenumber=AXIS)
    config = write_config(tmp_path, REFERENCES, detector=UNIT_GAIN)
    return config, scan, Pipeline.from_config(config).process(COUNTS).concentration[:, 0]


def assert_same(table, expected):
    found = [float(row["葡萄糖"]) for row in csv.DictReader(io.StringIO(table))]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_analyze_and_other_commands_on_a_cp1252_console(windows, files, tmp_path):
    config, scan, expected = files
    for _ in range(2):  # the second replaces the first
        said(windows, "analyze", config, scan, "-o", tmp_path / "out.csv")
    assert_same((tmp_path / "out.csv").read_text(encoding="utf-8-sig"), expected)
    assert "50 of 512 pixels" in said(windows, "inspect", scan)
    assert "Cosine" in said(windows, "check", config, scan)
    said(windows, "keygen", tmp_path / "own")
    assert (tmp_path / "own.key_secret").exists()


def test_open(windows, files):
    config, scan, expected = files
    with background("open", scan, "--config", config, "--headless", program=windows, **PIPES) as it:
        address = it.stdout.readline().split()[1]
        opener, table = urllib.request.build_opener(urllib.request.ProxyHandler({})), ""
        while table.count("\n") <= len(COUNTS):
            table = opener.open(f"{address}results.csv").read().decode()
        assert_same(table, expected)
        it.send_signal(signal.SIGINT)
        assert it.wait() == 0


def test_a_recorded_scan_and_a_clean_stop(windows, files, tmp_path):
    with zmq_context() as context:
        feed = Feed(context)
        tables = {"feed": {"connect": feed.endpoint}, "record": {"directory": "scans"}}
        config = write_config(tmp_path, REFERENCES, detector=UNIT_GAIN, publish=ANY_PORT, **tables)
        with background("run", config, program=windows, **PIPES) as process:
            daemon = Daemon(process)
            subscriber = Subscriber(context, daemon.ready["publish"])
            feed.await_subscriber()
            feed.send(message("start", scan="s", axis=AXIS.tolist()))
            feed.send(*(frame(seq, row) for seq, row in enumerate(COUNTS)))
            feed.send(message("end", scan="s", frames=len(COUNTS)))
            subscriber.until("scan", state="ended")
            process.send_signal(signal.SIGINT)
            assert process.wait() == 0, json.dumps(daemon.log)
    (recording,) = (tmp_path / "scans").iterdir()
    np.testing.assert_array_equal(read_spectra(recording).counts, COUNTS)
    said(windows, "export", recording, "-o", tmp_path / "out.csv")
    assert_same((tmp_path / "out.csv").read_text(encoding="utf-8-sig"), files[2])


def test_a_folder_feeds_a_daemon_on_linux(windows, files, tmp_path):
    (folder := tmp_path / "saved").mkdir()
    files[1].rename(folder / "scan.npz")
    endpoint = free_endpoint()
    options = "--existing", "--settle-s", 0.1, "--bind", endpoint
    with (
        rig(tmp_path, REFERENCES, detector=UNIT_GAIN, feed={"connect": endpoint}) as live,
        background("acquire", "folder", folder, *options, program=windows, **PIPES),
    ):
        live.subscriber.until("scan", state="ended")
    np.testing.assert_allclose(
        live.subscriber.column("concentration", "葡萄糖"), files[2], atol=1e-9
    )


def test_the_demo(windows):
    arguments = "demo", "--headless", "--frames", 400
    theirs, ours = said(windows, *arguments), run(*arguments).stdout
    numbers = [[w for w in text.split() if w[0].isdigit()] for text in (theirs, ours)]
    assert "400 analysed" in theirs
    assert numbers[0] == numbers[1]
