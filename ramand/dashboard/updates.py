"""What one browser has yet to be told. static/update.js reads it.

An update is the length of a JSON header as a uint32, the header, and then little-endian columns:
`seq`, `time`, `cell` and `flags`, and `value`, `stderr` and `detected` for each channel wanted.
The header and each column begin at a multiple of 8 bytes.
"""

import struct

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.flags import ADVICE, MEANINGS, Flag
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.health import health_of
from ramand.protocol.wire import Body, as_json
from ramand.spectra.geometry.picture import Picture

_UPDATE_FRAMES = 32_768
# A probe may cross a lesion in milliseconds, and nobody would see an alert that brief.
_ALERT_HOLD_S = 1.0
_FIGURES = ("rate_hz", "latency_ms", "recording", "backlog", "captures")


class Viewer:
    """Holds a place in the scan and no queue, so a browser that stops asking costs nothing."""

    def __init__(self, board: Board, can_control: bool) -> None:
        self._board = board
        self._can_control = can_control
        self._wanted: list[str] = []
        self._layer = 0
        self._placed: object = None
        self._sent = 0
        self._layout_from: object = None
        self._findings_edition: int | None = None

    def want(self, channels: list[str], layer: int = 0) -> None:
        self._wanted, self._layer = channels, layer

    @property
    def is_behind(self) -> bool:
        scan = self._board.scan
        return self._placed != self._placing or (scan is not None and self._sent < scan.table.count)

    def next_update(self, now_s: float) -> bytes:
        board, scan = self._board, self._board.scan
        header: Body = {"health": health_of(board, now_s)._asdict()}
        header |= {key: board.status.get(key) for key in _FIGURES}
        if self._placed != self._placing:
            self._placed, self._sent, self._findings_edition = self._placing, 0, None
            header["reset"] = {
                "scan": scan and _identity(scan),
                "channels": self._wanted,
                "layer": self._layer,
            }
        setup = [board.description.get(key) for key in ("model", "ratios", "alerts")]
        setup += [board.can_undo, len(board.notes)]
        layout_from = setup, scan and (scan.edition, len(scan.table.channels))
        if layout_from != self._layout_from:
            self._layout_from = layout_from
            header["layout"] = _layout(board) | {"can_control": self._can_control}
        if scan is None:
            return _packed(header | {"count": 0}, [])
        if scan.findings_edition != self._findings_edition:
            self._findings_edition = scan.findings_edition
            header["findings"] = list(scan.findings.values())
        parts = self._unsent(scan)
        header |= _progress(scan, now_s) | {"behind": scan.table.count - self._sent}
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        return _packed(header | {"count": sum(len(part[0]) for part in parts)}, columns)

    @property
    def _placing(self) -> object:
        return self._board.scan and self._board.scan.edition, self._wanted, self._layer

    def _unsent(self, scan: ScanView) -> list[list[Counts]]:
        parts, began = [], max(self._sent, scan.table.forgotten)
        for page in scan.table.since(began):
            rows = slice(max(began - page.first, 0), None)
            frames = page.frames[rows]
            cells = scan.cells(frames, self._layer)
            part = [frames["seq"].astype("<f8"), frames["time"], cells.astype("<i4")]
            part.append(frames["flags"])
            for name in self._wanted:
                readings = self._board.readings(scan.table, page, name)[rows]
                part += [readings["value"], readings["stderr"], readings["detected"]]
            parts.append(part)
            self._sent = page.stop
            if self._sent - began >= _UPDATE_FRAMES:
                break
        return parts


def _packed(header: Body, columns: list[Counts]) -> bytes:
    text = as_json(header).encode()
    parts = [struct.pack("<I", len(text)), text, *(column.tobytes() for column in columns)]
    return b"".join(part + bytes(-len(part) % 8) for part in parts)


def _identity(scan: ScanView) -> Body:
    # As text, since a browser's numbers may be too short for it.
    return {"run": str(scan.run), "name": scan.name, "grid": scan.picture and _grid(scan.picture)}


def _grid(picture: Picture) -> Body:
    keys = "width height depth x0 y0 z0 dx dy dz unit wraps by_position"
    shown = {key: getattr(picture, key) for key in ("x_label", "y_label", "is_section")}
    return {key: getattr(picture.grid, key) for key in keys.split()} | shown


def _layout(board: Board) -> Body:
    status = board.description
    units, ratios = status.get("units", {}), status.get("ratios", {})
    bands = status.get("bands", {})
    seen = {} if board.scan is None else board.scan.table.channels

    def role(name: str) -> str:
        if name in ratios:
            return "ratio"
        if name not in units:
            return "removed"
        if name in bands:
            return "band"
        return "background" if name in status.get("backgrounds", ()) else "analyte"

    def unit(name: str) -> str:
        if name not in ratios:
            return str(units.get(name, ""))
        above, below = (units.get(ratios[name][key]) for key in ("numerator", "denominator"))
        return "" if above == below else f"{above or 1}/{below or 1}"

    # Results that are fetched on joining come before the first status.
    names = dict.fromkeys([*ratios, *units, *seen]) if status else {}
    return {
        "channels": [
            {"name": name, "role": role(name), "unit": unit(name), "seen": name in seen}
            | ratios.get(name, {})
            | {"range": bands.get(name)}
            for name in names
        ],
        "rules": status.get("alerts", []),
        "flags": [
            [each.value, each.name, f"{MEANINGS[each]} {ADVICE.get(each, '')}"] for each in Flag
        ],
        "model": status.get("model"),
        "is_live": board.is_live,
        "is_draft": board.is_live and board.draft is not None,
        "can_undo": board.can_undo,
        "notes": list(board.notes),
        "unsound": int(~Flag.SPIKE),
    }


def _progress(scan: ScanView, now_s: float) -> Body:
    recent = {name for name, at_s in scan.last_raised_s.items() if now_s - at_s < _ALERT_HOLD_S}
    return {
        "account": scan.account,
        "frames": scan.frames,
        "forgotten": scan.table.forgotten,
        "is_redrawing": scan.replaced is not None,
        "trouble": scan.trouble,
        "raised": sorted(scan.raised | recent),
    }
