"""The ways in which Windows ends `acquire wasatch --laser-on`, during a read that never ends."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.emulators import write_mock_devices
from tests.support.feeds import Listener
from tests.support.processes import background, free_endpoint, zmq_context

pytestmark = pytest.mark.timeout(300)

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


@pytest.fixture
def python(windows):
    return windows[:-2]


@pytest.fixture
def lit(python, tmp_path):
    write_mock_devices(tmp_path)
    endpoint = free_endpoint()
    with (
        zmq_context() as context,
        background(
            *("acquire", "wasatch", "--exposure-s", 0.02, "--laser-on", "--bind", endpoint),
            program=[*python, "-m", "tests.support.emulators"],
            cwd=tmp_path,
            env=os.environ | {"BENCH": '{"hangs": true}'},
            **PIPES,
        ) as process,
    ):
        _listener, said = Listener(context, endpoint), []
        while "reading\n" not in said:
            said.append(process.stdout.readline())
            assert said[-1], "".join(said)
        assert "on\n" in said
        assert "Windows refuses" not in "".join(said)
        yield process


@pytest.mark.parametrize("event", [2, 5, 6], ids=["close", "log-off", "shutdown"])
def test_a_console_event(python, lit, event):
    closing = Path(__file__).with_name("close_console.py")
    subprocess.run([*python, closing, str(event)], check=True, **PIPES)
    assert "off" in lit.stdout.read().split()


def test_the_end_of_the_session(lit):
    subprocess.run(["wineboot", "--end-session"], check=True, **PIPES)
    assert "off" in lit.stdout.read().split()
