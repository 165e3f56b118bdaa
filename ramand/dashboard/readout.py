"""The large readout. It is the daemon's newest frame, whatever the map is drawn by."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from ramand.base.arrays import Counts
from ramand.dashboard.board import Board
from ramand.dashboard.store import ResultStore
from ramand.protocol.wire import Body

# The probe has moved on by the time an alert is read, so it shows the value that raised it.
_PEAK_HOLD_S = 1.2
_MOST_PAGES = 64


def readout_of(
    board: Board, store: ResultStore, wanted: list[str], raised: list[str]
) -> Body | None:
    """Of the outputs `wanted` that the daemon has, those watched, and its first."""
    if (found := store.newest()) is None:
        return None
    page, row = found
    rules, own = board.status.get("alerts", []), board.declared(page.model)
    names = [*(rule["watch"] for rule in rules), *wanted, *list(store.seen[page.model])[:1]]
    since = page.frames["time"][row] - _PEAK_HOLD_S

    def newest(name: str) -> Counts:
        return board.readings(store, page, name)[row : row + 1]

    def peak(name: str) -> Counts:
        back = islice(reversed(store.pages), _MOST_PAGES)
        pages = [each for each in back if (each.frames["time"] > since).any()]
        held = [board.readings(store, each, name)[each.frames["time"] > since] for each in pages]
        readings = np.concatenate([*held, newest(name)])
        sure = readings["value"] - 2 * np.nan_to_num(readings["stderr"])
        return readings[[np.nan_to_num(sure, nan=-np.inf).argmax()]]

    known = (name for name in dict.fromkeys(names) if name in own or name in store.seen[page.model])
    return {
        "flags": int(page.frames["flags"][row]),
        "newest": _listed((name, newest(name)) for name in known),
        "peak": _listed((r["watch"], peak(r["watch"])) for r in rules if r["name"] in raised),
    }


def _listed(readings: Iterable[tuple[str, Counts]]) -> list[Body]:
    keys = "value", "stderr", "detected"
    return [{"name": name} | {key: each[key][-1].item() for key in keys} for name, each in readings]
