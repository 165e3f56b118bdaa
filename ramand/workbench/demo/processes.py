"""The demo: the real commands as separate processes."""

import json
import os
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ramand.base.children import python_running
from ramand.base.errors import InputError
from ramand.base.system import interrupt_on_any_stop, scratch_folder, show_in_browser
from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.transport.ports import reserved_endpoint

if TYPE_CHECKING:
    from ramand.protocol.catch_up import Received

_PAUSE_S = 20


def demonstrate(
    scene: str, port: int, headless: bool, frames: int | None, seed: int, rate_hz: float | None
) -> None:
    interrupt_on_any_stop()  # so that the children stop too
    instrument, once = SimulatedInstrument(scene, seed, frames), headless and frames is not None
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())

        def start(command: str, *arguments: object) -> _Child:
            return stack.enter_context(_child(command, *arguments, log=folder / f"{command}.log"))

        feed, publish, control = (stack.enter_context(reserved_endpoint()) for _ in range(3))
        # Started first, to load while the files are written; it waits for the daemon.
        dashboard = start("dashboard", publish, "--control", control, "--port", port)
        daemon = start("run", write_setup(instrument, folder, feed, publish, control))
        announcement = dashboard.line_with("Dashboard: ")
        # Only now, on the core that it has left, while the daemon loads on another.
        from ramand.transport.client import Client
        from ramand.workbench.demo.truth import Comparison
        from ramand.workbench.watch import heard, live_readout

        daemon.line_with('"event": "ready"')
        messages = heard(stack.enter_context(Client(publish, control)))
        click.echo(announcement)
        if not headless:
            show_in_browser(announcement.split()[1])
        click.echo("Ready.", err=True)

        rate_hz = (2000 if once else 400) if rate_hz is None else rate_hz
        options = ["--scene", scene, "--seed", seed, "--frames", instrument.scene.frames]
        options += [
            "--bind",
            feed,
            "--rate-hz",
            rate_hz,
            "--scans",
            int(once),
            "--pause-s",
            _PAUSE_S,
        ]
        children = daemon, dashboard, start("simulate", *options)
        comparison: Comparison | None = Comparison(instrument)
        for topic, body in _while_sound(messages if headless else live_readout(messages), children):
            if topic == "scan" and body["state"] == "started":
                for old in sorted(folder.glob("scans/*.ramand"))[:-2]:  # it may run for days
                    old.unlink()
            if comparison is not None and comparison.is_whole_with(topic, body):
                comparison.show()
                comparison = None
                if once:
                    return


def _while_sound(
    messages: Iterable["Received | None"], children: Iterable["_Child"]
) -> Iterator["Received"]:
    for message in messages:
        for child in children:
            child.require_sound()
        if message is not None:
            yield message


class _Child:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process = process
        self._log = log

    def require_sound(self) -> None:
        if (status := self._process.poll()) == 2:
            raise InputError(self._log.read_text().strip().removeprefix("Error: "))
        if status:
            raise click.ClickException(f"a part of the demo failed:\n{self._log.read_text()}")

    def line_with(self, text: str) -> str:
        """Wait for a line of its output, showing the log entries that come before."""
        shown = 0
        while True:
            lines = self._log.read_text().split("\n")[:-1]
            for line in lines[shown:]:
                if text in line:
                    return line
                if line.startswith("{"):
                    click.echo(f"Note: {json.loads(line)['event']}", err=True)
            shown = len(lines)
            self.require_sound()
            time.sleep(0.02)


@contextmanager
def _child(*arguments: object, log: Path) -> Iterator[_Child]:
    command = python_running("ramand", *arguments)
    # BLAS's idle threads spin, on the cores that the other processes are starting on.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    with (
        log.open("w") as stream,
        subprocess.Popen(command, stdout=stream, stderr=stream, env=environment) as process,
    ):
        try:
            yield _Child(process, log)
        finally:
            process.terminate()
