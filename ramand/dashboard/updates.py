"""What one browser has yet to be told. static/update.js reads it.

An update is the length of a JSON header as a uint32, the header, and then the cells that have
changed, as little-endian columns: `cell`, `seq` and `flags`, and `value`, `stderr` and `detected`
for each channel wanted. The header and each column begin at a multiple of 8 bytes.
"""

import struct

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.flags import ADVICE, MEANINGS, Flag
from ramand.base.outputs import Output
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.health import health_of
from ramand.dashboard.readout import readout_of
from ramand.protocol.wire import Body, as_json
from ramand.scan.verdicts import NOTABLE_SHARE, unjudged_in_words
from ramand.spectra.geometry.picture import Picture

_UPDATE_FRAMES, _FINDINGS_LISTED = 32_768, 200
# A probe may cross a lesion in milliseconds, and nobody would see an alert that brief.
_ALERT_HOLD_S = 1.0
_FIGURES = ("rate_hz", "latency_ms", "recording", "captures")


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
        return self._placed != self._placing or (scan is not None and self._sent < scan.shown.count)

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
        setup += [board.status.get("alerts"), board.can_undo, len(board.notes)]
        layout_from = setup, scan and (scan.edition, _variety(scan))
        if layout_from != self._layout_from:
            self._layout_from = layout_from
            header["layout"] = _layout(board) | {"can_control": self._can_control}
        if scan is None:
            return _packed(header | {"count": 0}, [])
        if scan.findings_edition != self._findings_edition:
            self._findings_edition = scan.findings_edition
            findings = board.findings_of(scan)
            header["findings"] = {"count": len(findings), "newest": findings[-_FINDINGS_LISTED:]}
        header |= _progress(board, scan, now_s) | {"oldest_s": self._oldest_unsent_s(scan)}
        parts = self._unsent(scan)
        header |= {"behind": scan.shown.count - self._sent, "results": self._sent}
        if board.is_live:
            header["readout"] = readout_of(board, scan.published, self._wanted, header["raised"])
            header["probe"] = self._probe(scan)
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        return _packed(header | {"count": sum(len(part[0]) for part in parts)}, columns)

    @property
    def _placing(self) -> object:
        return self._board.scan and self._board.scan.edition, self._wanted, self._layer

    def _probe(self, scan: ScanView) -> int:
        """The cell of the daemon's newest frame."""
        if (newest := scan.published.newest()) is None:
            return -1
        page, row = newest
        return int(scan.cells(page.frames[row : row + 1], self._layer)[0])

    def _oldest_unsent_s(self, scan: ScanView) -> float | None:
        """The frame's own time, by which the page's lag can be measured."""
        page = next(scan.shown.since(self._sent), None)
        if page is None or not len(page.frames):
            return None
        return float(page.frames["time"][max(self._sent - page.first, 0)])

    def _unsent(self, scan: ScanView) -> list[list[Counts]]:
        store = scan.shown
        parts, began = [], max(self._sent, store.forgotten)
        for page in store.since(began):
            first = max(began - page.first, 0)
            cells = scan.cells(page.frames[first:], self._layer, shown_by=store)
            rows = first + np.flatnonzero(cells >= 0)
            part = [cells[cells >= 0].astype("<i4"), page.frames["seq"][rows].astype("<f8")]
            part.append(page.frames["flags"][rows].astype("<u2"))
            for name in self._wanted:
                readings = self._board.readings(store, page, name)[rows]
                with np.errstate(over="ignore"):
                    part += [readings[key].astype("<f4") for key in ("value", "stderr")]
                part.append(readings["detected"])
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


def _variety(scan: ScanView) -> int:
    """It grows with each channel and word that turns up."""
    return len(scan.shown.channels) + sum(len(each.words) for each in scan.shown.outputs.values())


def _layout(board: Board) -> Body:
    status, store = board.description, board.scan and board.scan.shown
    seen, declared = store.outputs if store else {}, board.declared(status.get("model", ""))

    def channel(output: Output) -> Body:
        name, role = output.name, output.kind if output.name in declared else "removed"
        if role == "component":
            role = "background" if name in status.get("backgrounds", ()) else "analyte"
        return {
            **{"name": name, "role": role, "unit": output.unit},
            "levels": output._replace(words=seen.get(name, output).words).levels,
            "seen": bool(store and name in store.channels),
            "range": status.get("bands", {}).get(name),
            **status.get("ratios", {}).get(name, {}),
        }

    # Results that are fetched on joining come before the first status.
    outputs = (seen | declared if status else {}).values()
    places = {name: place for place, name in enumerate(declared)}
    order = sorted(outputs, key=lambda o: (o.kind != "ratio", places.get(o.name, len(places))))
    return {
        "channels": [channel(each) for each in order],
        "rules": (board.status if board.is_live else status).get("alerts", []),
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


def _progress(board: Board, scan: ScanView, now_s: float) -> Body:
    recent = {name for name, at_s in scan.last_raised_s.items() if now_s - at_s < _ALERT_HOLD_S}
    caps = scan.caps.values() if board.is_live or scan.redone is None else ()
    judged = scan.published if board.is_live else scan.shown
    blind_spots = unjudged_in_words(judged.unjudged, scan.account.get("analysed", 0), NOTABLE_SHARE)
    return {
        "account": scan.account,
        "frames": scan.frames,
        "forgotten": scan.shown.forgotten,
        "is_redrawing": scan.replaced is not None,
        "flag_counts": [list(each) for each in scan.shown.flag_counts.items()],
        "cautions": [scan.failure, scan.trouble, board.dropped, *caps, *blind_spots],
        "blind": sorted(scan.blind),
        "raised": sorted(scan.raised | recent),
    }
