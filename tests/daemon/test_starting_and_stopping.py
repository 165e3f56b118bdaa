import os
import resource
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from ramand.base.system import is_on_network
from tests.support.configs import banded_spectra, named, write_config
from tests.support.processes import (
    ANY_PORT,
    PATIENCE_S,
    background,
    frame,
    free_endpoint,
    rig,
    running_daemon,
)

SHAPES = 1000 * banded_spectra(2)


@pytest.fixture
def config(tmp_path):
    wiring = {"feed": {"connect": free_endpoint()}, "publish": ANY_PORT}
    return write_config(tmp_path, named(SHAPES), record={"directory": "scans"}, **wiring)


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130), (signal.SIGKILL, -9)]
)
def test_a_stop_during_the_first_compile_leaves_no_children(tmp_path, config, number, status):
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with background("run", config, stderr=subprocess.PIPE, env=empty) as process:
        assert any("compiled 1 of" in line for line in process.stderr)
        children = psutil.Process(process.pid).children()
        process.send_signal(number)
        assert process.wait(PATIENCE_S) == status
    assert children
    assert psutil.wait_procs(children, PATIENCE_S)[1] == []
    assert not list((tmp_path / "cache").rglob("*nnls*.nbc"))


def test_a_stop_on_a_full_disk_logs_how_many_frames_were_not_recorded(tmp_path):
    with rig(tmp_path, named(SHAPES), record={"directory": "scans"}) as live:
        resource.prlimit(live.daemon.process.pid, resource.RLIMIT_FSIZE, (100, 100))
        live.feed.send(*(frame(seq, SHAPES[0]) for seq in range(7)))
        live.subscriber.until("results", lambda body: body["seq"][-1] == 6)
        assert live.daemon.stop(signal.SIGTERM) == 0
    *_, lost, stopped = live.daemon.log
    assert (lost["event"], lost["count"]) == ("frames were not recorded", 7)
    assert "cannot write" in lost["cause"]
    assert (stopped["stored"], stopped["unrecorded"]) == (0, 7)


@pytest.mark.parametrize(
    ("folder", "is_remote"), [("nas/scans", True), ("nas/disk/scans", False), ("nasty", False)]
)
def test_the_nearest_mount_decides_what_is_a_share(tmp_path, monkeypatch, folder, is_remote):
    kinds = {"/": "ext4", tmp_path / "nas/disk": "xfs", tmp_path / "nas": "fuse.sshfs"}
    mounts = [SimpleNamespace(mountpoint=str(k), fstype=v, opts="rw") for k, v in kinds.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    assert is_on_network(tmp_path / folder) == is_remote


def test_recording_on_a_share_gets_a_warning_at_the_start(config):
    script = (
        "import psutil, types; from ramand.cli import main; "
        "share = types.SimpleNamespace(mountpoint='/', fstype='cifs', opts=''); "
        "psutil.disk_partitions = lambda all: [share]; main()"
    )
    for options, count in ({"program": [sys.executable, "-c", script]}, 1), ({}, 0):
        with running_daemon(config, **options) as daemon:
            assert sum("network share" in entry["event"] for entry in daemon.log) == count
