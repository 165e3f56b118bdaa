import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from ramand.daemon.systemd import Notifier
from tests.support.configs import banded_spectra, named, write_config
from tests.support.processes import (
    ANY_PORT,
    PATIENCE_S,
    RAMAND,
    free_endpoint,
    run,
    running_daemon,
)

UNITS = Path(__file__).parents[2] / "systemd"
PING = {"WATCHDOG": "1"}


@pytest.fixture(params=["ramand@.service", "ramand-dashboard@.service"])
def unit(request, tmp_path):
    """A copy that names this environment's ramand, since `verify` looks for the program."""
    if shutil.which("systemd-analyze") is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs systemd-analyze")
    text = (UNITS / request.param).read_text()
    path = tmp_path / request.param.replace("@", "@bench")
    path.write_text(text.replace("/opt/ramand/bin", str(Path(sys.executable).parent)))
    return path


def analyze(*arguments):
    done = subprocess.run(
        ["systemd-analyze", *arguments], capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_unit_verifies(unit):
    # An unknown key is only a warning, which names the unit.
    assert unit.name not in analyze("verify", unit).stderr


def test_the_unit_is_hardened(unit):
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


@contextmanager
def notify_socket(address):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(re.sub("^@", "\0", address))
        listener.settimeout(PATIENCE_S)
        yield listener


def notice(listener):
    return dict(line.split("=") for line in listener.recv(4096).decode().splitlines())


def news(listener):
    """The next notice that is not a ping."""
    return next(each for _ in range(1000) if (each := notice(listener)) != PING)


@pytest.fixture
def config(tmp_path):
    feed = {"connect": free_endpoint()}
    return write_config(tmp_path, named(banded_spectra(2)), feed=feed, publish=ANY_PORT)


@pytest.fixture(params=["path", "abstract"])
def address(request, tmp_path_factory):
    if request.param == "path":
        return str(tmp_path_factory.mktemp("n") / "socket")
    if sys.platform != "linux":
        pytest.skip("only Linux has abstract sockets")
    return f"@ramand-test-{secrets.token_hex(8)}"


def test_readiness_watchdog_reload_and_stopping_are_notified(config, address):
    environment = os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "400000"}
    with notify_socket(address) as listener, running_daemon(config, env=environment) as daemon:
        assert notice(listener) == {"READY": "1"}
        assert [notice(listener) for _ in range(3)] == [PING] * 3  # with no feed at all

        for addition, outcome in [("", "reloaded"), ("nonsense", "reload refused")]:
            config.write_text(config.read_text() + addition)
            daemon.process.send_signal(signal.SIGHUP)
            reloading = news(listener)
            assert (reloading["RELOADING"], reloading["MONOTONIC_USEC"].isdigit()) == ("1", True)
            assert news(listener) == {"READY": "1"}
            daemon.logged(outcome)
            assert notice(listener) == PING

        daemon.process.terminate()
        assert news(listener) == {"STOPPING": "1"}
        assert daemon.process.wait(PATIENCE_S) == 0


def test_a_daemon_that_cannot_start_is_never_ready(config, tmp_path_factory):
    config.write_text(config.read_text() + '[record]\ndirectory = "ramand.toml/scans"\n')
    address = str(tmp_path_factory.mktemp("n") / "socket")
    with notify_socket(address) as listener:
        assert run("run", config, env=os.environ | {"NOTIFY_SOCKET": address}).returncode == 2
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.recv(4096)


def run_as_service(*arguments, **options):
    command = ["sh", "-c", 'SYSTEMD_EXEC_PID=$$ exec "$@"', "sh", *RAMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def is_tried_again(name, status):
    settings = dict(re.findall(r"^(\w+)=(.*)", (UNITS / name).read_text(), re.MULTILINE))
    has_no_limit = settings.get("StartLimitIntervalSec") == "0"
    is_failure = status != 0 and settings["Restart"] == "on-failure"
    return (
        is_failure
        and has_no_limit
        and str(status) not in settings["RestartPreventExitStatus"].split()
    )


@pytest.mark.parametrize(
    ("endpoint", "may_come"),
    [
        ("tcp://127.0.0.1:{taken}", True),
        ("tcp://ramand-absent:5556", True),
        ("ipc://absent/results", True),
        ("tcp://127.0.0.1:port", False),
    ],
)
def test_the_daemon_is_tried_again_if_its_address_may_yet_come(tmp_path, endpoint, may_come):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        tables = {
            "feed": {"connect": free_endpoint()},
            "publish": {"bind": endpoint.format(taken=taken.getsockname()[1])},
            "security": {"insecure": True},
        }
        done = run_as_service(
            "run", write_config(tmp_path, named(banded_spectra(2)), **tables), cwd=tmp_path
        )
    assert "[publish] bind: cannot bind" in done.stderr
    assert is_tried_again("ramand@.service", done.returncode) is may_come


def test_the_dashboard_is_tried_again_if_its_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_as_service("dashboard", free_endpoint(), "--port", taken.getsockname()[1])
    assert is_tried_again("ramand-dashboard@.service", done.returncode)


def test_a_watchdog_meant_for_another_process_is_ignored(monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "3000000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
    assert Notifier().watchdog_s == 3
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    assert Notifier().watchdog_s == 0
