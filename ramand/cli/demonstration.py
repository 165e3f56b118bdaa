"""The demo: the real commands as separate processes, and a comparison with the truth."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from ramand.arrays import Floats
from ramand.cli.readout import heard, live_readout
from ramand.client import Client
from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.protocol.catch_up import Received
from ramand.protocol.wire import Body


def demonstrate(scene: str, frames: int | None, seed: int, rate_hz: float, headless: bool) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the children stop too
    instrument = SimulatedInstrument(scene, seed, frames)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ramand-demo-")))
        feed = _free_endpoint()
        config = write_setup(instrument, folder, feed, publish="tcp://127.0.0.1:*")
        daemon = stack.enter_context(_child("run", config, log=folder / "daemon.log"))
        messages = heard(stack.enter_context(Client(daemon.ready()["publish"])))
        daemon.await_topic(messages, "status")
        click.echo("Ready.", err=True)
        arguments = ["--scene", scene, "--seed", seed, "--frames", instrument.scene.frames]
        arguments += ["--bind", feed, "--rate-hz", rate_hz]
        simulator = stack.enter_context(_child("simulate", *arguments, log=folder / "feed.log"))
        comparison = _Comparison(instrument)
        for message in messages if headless else live_readout(messages):
            if message is not None and comparison.is_whole_with(*message):
                break
            daemon.require_sound()
            simulator.require_sound()
    comparison.show()


def _free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class _Child:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process = process
        self._log = log

    def require_sound(self) -> None:
        if self._process.poll():
            raise click.ClickException(f"a part of the demo failed:\n{self._log.read_text()}")

    def ready(self) -> Body:
        """Wait for the log's `ready` entry, showing the ones before it."""
        shown = 0
        while True:
            lines = self._log.read_text().split("\n")[:-1]
            for line in lines[shown:]:
                entry: Body = json.loads(line) if line.startswith("{") else {"event": line}
                if entry["event"] == "ready":
                    return entry
                click.echo(f"Note: {entry['event']}", err=True)
            shown = len(lines)
            try:
                self._process.wait(0.02)
            except subprocess.TimeoutExpired:
                continue
            raise click.ClickException(f"the demo did not start:\n{self._log.read_text()}")

    def await_topic(self, messages: Iterator[Received | None], topic: str) -> None:
        for message in messages:
            if message is not None and message[0] == topic:
                return
            self.require_sound()


@contextmanager
def _child(*arguments: object, log: Path) -> Iterator[_Child]:
    command = [sys.executable, "-m", "ramand", *map(str, arguments)]
    with log.open("w") as stream, subprocess.Popen(command, stderr=stream) as process:
        try:
            yield _Child(process, log)
        finally:
            process.terminate()


class _Comparison:
    """One scan's estimates, gathered by true concentration."""

    def __init__(self, instrument: SimulatedInstrument) -> None:
        self._names = list(instrument.scene.flavours)
        self._truth = instrument.truth().concentration
        self._estimate: Floats = np.full_like(self._truth, np.nan)
        self._stderr: Floats = np.full_like(self._truth, np.nan)
        self._account: Body = {}

    def is_whole_with(self, topic: str, body: Body) -> bool:
        if topic == "results":
            for k, name in enumerate(self._names):
                self._estimate[body["seq"], k] = body["concentration"][name]
                self._stderr[body["seq"], k] = body["stderr"][name]
        elif topic == "scan" and body["state"] in ("ended", "aborted"):
            self._account = body["account"]
        return bool(self._account)

    def show(self) -> None:
        headings = "Truth (nM)", "Mean estimate", "Scatter", "Reported error", "Frames"
        table = Table(*headings, title=f"Simulated {self._names[0]}", box=None)
        for column in table.columns:
            column.justify = "right"
        truth, estimate, stderr = self._truth[:, 0], self._estimate[:, 0], self._stderr[:, 0]
        answered = np.isfinite(estimate)
        for level in np.unique(truth[answered])[::-1]:
            rows = answered & (truth == level)
            figures = level, estimate[rows].mean(), estimate[rows].std(), stderr[rows].mean()
            table.add_row(*(f"{figure:.5f}" for figure in figures), str(rows.sum()))
        Console().print(table)
        click.echo(
            "{sent} frames sent = {analysed} analysed + {rejected} rejected + {shed} shed "
            "+ {lost} lost".format(**self._account)
        )
