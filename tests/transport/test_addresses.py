"""IPv6 and ipc:// addresses."""

import signal
import socket
import subprocess
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

import ramand
from ramand.drivers.sender import open_sender
from ramand.transport.security import Access
from tests.support.browser import running_dashboard
from tests.support.configs import AXIS, banded_spectra, named, write_config
from tests.support.processes import (
    PATIENCE_S,
    background,
    free_endpoint,
    run,
    running_daemon,
)

SHAPES = 1000 * banded_spectra(2)


@pytest.fixture
def _ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs ::1")


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE_S) as response:
        return response.read().decode()


@pytest.mark.usefixtures("_ipv6")
def test_every_address_may_be_ipv6(tmp_path):
    np.savez(tmp_path / "scan.npz", counts=SHAPES, wavenumber=AXIS)
    feed, anywhere = free_endpoint().replace("127.0.0.1", "[::1]"), {"bind": "tcp://[::1]:*"}
    tables = {"publish": anywhere, "control": anywhere, "metrics": {"bind": "[::1]:0"}}
    config = write_config(tmp_path, named(SHAPES), feed={"connect": feed}, **tables)
    with running_daemon(config) as daemon:
        publish, control = daemon.ready["publish"], daemon.ready["control"]
        assert publish.startswith("tcp://[::1]:")
        with ramand.Client(publish, control) as client:
            assert client.receive(PATIENCE_S)[0] == "status"
            assert run("replay", tmp_path / "scan.npz", "--bind", feed).returncode == 0
            ended = next(body for _, body in client if body.get("state") == "ended")
            assert ended["account"]["analysed"] == 2
        assert run("ctl", "--connect", control, "status").returncode == 0
        assert "ramand_frames_total" in fetch(f"http://{daemon.ready['metrics']}/")
        with running_dashboard(publish, "--host", "[::1]") as (_, url):
            assert url.startswith("http://[::1]:")
            assert "token" not in url
            assert "<title>" in fetch(url)


def test_a_second_daemon_is_refused_an_ipc_path_but_a_dead_ones_is_taken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("i")
    path = f"ipc://{folder}/results"
    tables = {"feed": {"connect": free_endpoint()}, "publish": {"bind": path}}
    config = write_config(folder, named(SHAPES), **tables)
    with running_daemon(config) as first:
        with background("run", config, stderr=subprocess.PIPE) as second:
            assert "in use by a running program" in second.stderr.readline()
            assert second.wait(PATIENCE_S) == 2
        with ramand.Client(path) as client:
            assert client.receive(PATIENCE_S)[1]["counters"]["refused"] == 0
        first.stop(signal.SIGKILL)
    with running_daemon(config), ramand.Client(path) as client:
        assert client.receive(PATIENCE_S)[0] == "status"


def test_a_file_at_an_ipc_path_is_not_deleted(tmp_path_factory):
    file = tmp_path_factory.mktemp("i") / "notes"
    file.write_text("mine")
    with (
        pytest.raises(ramand.InputError, match="a file is there"),
        open_sender(f"ipc://{file}", Access(), lossless=True),
    ):
        pass
    assert file.read_text() == "mine"
