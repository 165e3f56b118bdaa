"""The driver interface, as another package meets it."""

import os
import re
import subprocess
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from ramand import Acquisition, InputError, Spectra
from ramand.cli import main
from ramand.drivers.publishing import publish
from ramand.drivers.sender import open_sender
from ramand.transport.security import Access
from tests.support.datasets import ROOT
from tests.support.feeds import Listener, counts_of
from tests.support.processes import PATIENCE_S, background, free_endpoint, zmq_context

AXIS = np.linspace(400, 1800, 8)
ONE = Spectra(np.ones((1, 8)), AXIS)
OTHERS = '''
from __future__ import annotations
from pathlib import Path
import ramand

def echo(port: Path, *, gain_dB: float | None = None, cooled: bool = True, fast: bool = False):
    """Says what it was given."""
    raise ramand.InputError(f"{port.name} {gain_dB} {cooled} {fast}")

def untyped(*, gain): ...

def clashing(*, bind: str): ...
'''


def install(folder, name, source, drivers):
    """A distribution, as pip leaves it."""
    (folder / f"{name}.py").write_text(source)
    (info := folder / f"{name}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = "".join(f"{key} = {target}\n" for key, target in drivers.items())
    (info / "entry_points.txt").write_text(f"[ramand.drivers]\n{lines}")


@pytest.fixture
def acquire(tmp_path, monkeypatch):
    drivers = {name: f"others:{name}" for name in ("echo", "untyped", "clashing", "absent")}
    install(tmp_path, "others", OTHERS, drivers | {"folder": "others:echo"})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("ramand.cli.logs.log_as_notes", lambda: None)  # pytest keeps its own
    return lambda *arguments: CliRunner().invoke(main, ["acquire", *arguments])


@pytest.fixture
def feed():
    with (
        zmq_context() as context,
        open_sender("tcp://127.0.0.1:*", Access(), lossless=True) as sender,
    ):
        yield sender, lambda: Listener(context, sender.endpoint)


def test_the_manuals_driver_runs_from_its_own_distribution(tmp_path):
    page = (ROOT / "docs/instruments.md").read_text("utf-8").partition("## Writing a driver")[2]
    source, project = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:2]
    drivers = tomllib.loads(project)["project"]["entry-points"]["ramand.drivers"]
    install(tmp_path, "my_lamp", source, drivers)
    endpoint, environment = free_endpoint(), os.environ | {"PYTHONPATH": str(tmp_path)}
    command = ("acquire", "lamp", "--frames", 7, "--exposure-s", 2, "--bind", endpoint)
    with (
        zmq_context() as context,
        background(*command, env=environment, stdout=subprocess.PIPE) as process,
    ):
        start, frames, end = Listener(context, endpoint).scan()
        assert process.communicate(timeout=PATIENCE_S)[0] == "switched off\n"
        assert process.returncode == 0
    assert (start["scan"], start["saturation"], len(start["axis"])) == ("lamp", 65535, 512)
    assert [frame["seq"] for frame in frames] == list(range(end["frames"])) == list(range(7))
    assert counts_of(frames).mean() == pytest.approx(2000, rel=0.01)


def test_parameters_become_arguments_and_options(acquire):
    echo = ("echo", "a/b", "--bind", "tcp://127.0.0.1:*")
    assert "b None True False" in acquire(*echo).output
    assert "b 3.0 False True" in acquire(*echo, "--gain-dB", "3", "--no-cooled", "--fast").output


def test_a_broken_driver_hides_no_other_and_none_replaces_ramands(acquire):
    listing = acquire("--help").output
    assert re.search(r"echo +Says what", listing)
    assert re.search(r"folder +The files", listing)
    for name, cause in [
        ("absent", "others:absent cannot be loaded"),
        ("untyped", "gain must be"),
        ("clashing", "its own bind"),
        ("ocean", "Choose from seabreeze, wasatch, folder"),
    ]:
        done = acquire(name, "--gain", "1")
        assert done.exit_code == 2
        assert cause in done.output


def test_lost_frames_keep_their_numbers_and_only_a_new_axis_is_announced(feed):
    sender, listen = feed
    listener, counts = listen(), ONE.counts
    parts = [ONE, 2, Spectra(counts, AXIS.copy()), Spectra(counts, AXIS + 1)]
    publish([Acquisition("s\udc80", parts)], sender, 0, print)
    topics, bodies = zip(*(listener.next() for _ in range(6)), strict=True)
    assert topics == ("start", "frame", "frame", "start", "frame", "end")
    assert [body["seq"] for body in bodies if "seq" in body] == [0, 3, 4]
    assert (bodies[3]["axis"][0], bodies[3]["scan"]) == (401, r"s\udc80")


def test_a_subscriber_that_joins_late_is_sent_the_start(feed):
    sender, listen = feed
    listen()

    def spectra():
        yield ONE
        late = listen()
        while True:
            yield ONE
            while late.socket.poll(10):
                if (message := late.next())[0] == "start":
                    heard.append(message[1]["saturation"])
                    return

    heard = []
    publish([Acquisition("s", spectra(), saturation=np.uint16(99))], sender, 0, print)
    assert heard == [99]


@pytest.mark.parametrize(
    ("yielded", "message"),
    [
        (ONE, "Spectra where ramand.Acquisition belongs"),
        (Acquisition("s", [np.ones(8)]), "ndarray where ramand.Spectra belongs"),
        (Acquisition("s", [Spectra(np.ones(8), AXIS)]), r"Give \(n, pixels\)"),
        (Acquisition("s", [Spectra(ONE.counts, AXIS * 0)]), "rising or falling"),
        (Acquisition("s", [Spectra(ONE.counts, AXIS, x=np.ones(3))]), "x does not fit"),
    ],
)
def test_a_drivers_mistake_is_named(feed, yielded, message):
    sender, listen = feed
    listen()
    with pytest.raises(InputError, match=message):
        publish([yielded], sender, 0, print)
