"""Published messages, for a terminal."""

import math
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ramand.base.flags import Flag
from ramand.base.text import printable
from ramand.export.unknowns import UnknownFolder
from ramand.protocol.catch_up import Received
from ramand.protocol.published import readings_in
from ramand.protocol.wire import Body, as_json
from ramand.scan.verdicts import unjudged_in_words
from ramand.transport.client import Client

_QUIET_S = 0.25
_STALE_AFTER_S = 2.5
_MOST_ROWS = 12
_BAR_CELLS = 24
_SKETCH_CELLS = 64


def watch_daemon(endpoint: str, json: bool, save_unknown: Path | None, **keys: Any) -> None:
    unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
    with Client(endpoint, **keys) as client:
        for topic, body in filter(None, client if json else live_readout(heard(client))):
            if topic == "unknown" and unknowns is not None:
                unknowns.save(np.array(body["axis"]), np.array(body["counts_per_s"]), body["seq"])
            if json:
                click.echo(as_json({"topic": topic, **body}))


def heard(client: Client) -> Iterator[Received | None]:
    """Every message, and None at each quiet moment, so that a caller can act."""
    while True:
        yield client.receive(_QUIET_S)


def live_readout(messages: Iterable[Received | None]) -> Iterator[Received | None]:
    """Pass messages through, redrawing on a terminal and printing once a second elsewhere."""
    readout, console = Readout(), Console()
    period_s, drawn = (0.1 if console.is_terminal else 1.0), 0.0
    with Live(console=console, auto_refresh=False, transient=True) as live:
        for message in messages:
            if message is not None:
                readout.update(*message)
            if time.monotonic() - drawn >= period_s:
                drawn = time.monotonic()
                if console.is_terminal:
                    live.update(readout.render(), refresh=True)
                else:
                    console.print(readout.render())
            yield message


class Readout:
    """The newest result and the daemon's health."""

    def __init__(self) -> None:
        self._status: Body = {}
        self._results: Body = {}
        self._unknown: list[Text] = []
        self._raised: set[str] = set()
        self._highest: dict[str, float] = {}
        self._heard = -math.inf

    def update(self, topic: str, body: Body) -> None:
        self._heard = time.monotonic()
        if topic == "status":
            self._status = body
        elif topic == "alert" and body["kind"] == "threshold":
            (self._raised.add if body["state"] == "raised" else self._raised.discard)(body["watch"])
        elif topic == "unknown":
            self._unknown = [_sketch(body)]
        elif topic == "results":
            self._results = body
            for name, values in body["concentration"].items():
                self._highest[name] = max(self._highest.get(name, 0.0), *values)

    def render(self) -> Group:
        if not self._status:
            return Group(Text("Waiting for the daemon...", "yellow"))
        return Group(*self._health(), *(self._newest() if self._results else []), *self._unknown)

    def _health(self) -> list[Text]:
        status, counters = self._status, self._status["counters"]
        if time.monotonic() - self._heard > _STALE_AFTER_S:
            state = Text("NO WORD FROM THE DAEMON", "bold white on red")
        else:
            state = Text(
                printable(status["state"]),
                "bold green" if status["state"] == "scanning" else "bold",
            )
        latency = status["latency_ms"]
        pace = f"  {status['rate_hz']:,.0f} frames/s"
        pace += f"  latency {latency['median']:.1f} ms" if latency else ""
        pace += f"  drift {status['drift']['cm1']:+.1f} cm-1" if status["drift"] else ""
        pace += "" if status["feed_connected"] else "  no feed"
        account = Text(f"{counters['analysed']:,} analysed")
        for fate in ("rejected", "shed", "lost", "malformed"):
            account.append(f"  {counters[fate]:,} {fate}", "red" if counters[fate] else "dim")
        if (recording := status["recording"]) is not None:
            account.append(f"  {recording['stored']:,} stored", "dim")
            account.append(f"  {printable(recording['trouble'] or '')}", "red")
        if cause := status.get("captures", {}).get("trouble"):
            account.append(f"  {printable(cause)}", "red")
        blind_spots = (
            Text(printable(caution), "yellow")
            for scan in status["scans"][-1:]
            for caution in unjudged_in_words(scan.get("unjudged", {}), scan["account"]["analysed"])
        )
        return [state + Text(pace, "not bold default"), account, *blind_spots]

    def _newest(self) -> list[Text | Table]:
        results = self._results
        flags = Flag(results["flags"][-1])
        title = f"{printable(results['scan'])}  frame {results['seq'][-1]}  "
        verdict = Text(
            (flags.name or "clean").lower().replace("|", ", "), "yellow" if flags else ""
        )
        table = Table(box=None, show_header=False, pad_edge=False)
        table.add_column(style="bold")
        table.add_column(justify="right", min_width=10)
        table.add_column(min_width=14)
        newest = {name: values[-1] for name, values in results["concentration"].items()}
        names = list(newest)
        if len(names) > _MOST_ROWS:
            found = (name for name in names if results["detected"][name][-1])
            names = sorted(found, key=lambda name: -newest[name])[:_MOST_ROWS]
        for name in names:
            unit = self._status["units"].get(name, "")
            share = newest[name] / (self._highest[name] or 1)
            table.add_row(
                Text(printable(name)),
                f"{newest[name]:.4g}",
                Text(f"± {results['stderr'][name][-1]:.2g} {printable(unit)}"),
                Text("█" * round(_BAR_CELLS * share) if share > 0 else "", "cyan"),
                style="red"
                if name in self._raised
                else None
                if results["detected"][name][-1]
                else "dim",
            )
        for output, (values, errors, *_) in readings_in(results):
            if output.kind != "component":
                shown = [_in_words(values[-1])]
                if output.has_error and math.isfinite(values[-1]):
                    shown.append(Text(f"± {errors[-1]:.2g}"))
                style = "red" if output.name in self._raised else None
                table.add_row(Text(printable(output.name)), *shown, style=style)
        return [Text(title) + verdict, table]


def _in_words(value: float | bool | str | None) -> Text:
    if isinstance(value, float):
        return Text(f"{value:.4g}" if math.isfinite(value) else "undefined")
    return Text(("no", "yes")[value] if isinstance(value, bool) else printable(str(value or "")))


def _sketch(unknown: Body) -> Text:
    """An extracted spectrum in one line of blocks."""
    order = np.argsort(unknown["axis"])
    axis, counts = np.take(unknown["axis"], order), np.take(unknown["counts_per_s"], order)
    heights = [part.max() for part in np.array_split(counts, min(_SKETCH_CELLS, len(counts)))]
    blocks = "".join(" ▁▂▃▄▅▆▇█"[round(8 * height / (max(heights) or 1))] for height in heights)
    strongest = axis[counts.argmax()]
    return Text(
        f"Unknown substance in frame {unknown['seq']}, strongest at {strongest:.0f} cm-1\n"
        f"{axis[0]:.0f} {blocks} {axis[-1]:.0f}",
        "yellow",
    )
