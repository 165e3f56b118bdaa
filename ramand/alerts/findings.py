"""Merging neighbouring hits into findings: a lesion is crossed on many lines, and is one thing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ramand.protocol.wire import Body
from ramand.spectra.geometry import Grid

MAX_FINDINGS = 1000
_FULL_TURN = 360.0


class Hit(NamedTuple):
    seq: int
    time: float
    x: float | None
    y: float | None
    value: float
    stderr: float
    cell: int
    """-1 if the frame is on no map."""


@dataclass(eq=False)
class Finding:
    id: int
    first: Hit
    peak: Hit
    last_seq: int
    frames: int = 0
    absorbed: list[int] = field(default_factory=list)
    cells: set[int] = field(default_factory=set)


class Findings:
    """Those of one alert in one scan."""

    def __init__(self, grid: Grid | None, reach: int, ids: Iterator[int]) -> None:
        """Hits within `reach` cells are neighbours; off the map, within that many frames."""
        self._grid, self._reach, self._ids = grid, reach, ids
        self._owners: dict[int, Finding] = {}
        self._count = 0
        self._newest: Finding | None = None

    def add(self, hit: Hit, continues: bool) -> Finding | None:
        """`continues` says that it is of the same alert as the hit before. None if there are too
        many findings to make another."""
        near = {self._owners[cell] for cell in self._around(hit.cell) if cell in self._owners}
        newest = self._newest
        if newest and hit.cell < 0 and (continues or hit.seq - newest.last_seq <= self._reach):
            near.add(newest)
        if not near:
            if self._count >= MAX_FINDINGS:
                return None
            self._count += 1
            near.add(Finding(next(self._ids), hit, hit, hit.seq))
        finding, *others = sorted(near, key=lambda each: each.id)
        for other in others:
            self._absorb(finding, other)
        finding.frames += 1
        finding.last_seq = max(finding.last_seq, hit.seq)
        finding.peak = max(finding.peak, hit, key=lambda each: each.value)
        if hit.cell >= 0:
            finding.cells.add(hit.cell)
            self._owners[hit.cell] = finding
        self._newest = finding
        return finding

    def describe(self, finding: Finding) -> Body:
        peak = finding.peak
        return {
            "id": finding.id,
            "frames": finding.frames,
            **self._extent(finding),
            "peak": peak.value,
            "peak_stderr": peak.stderr,
            "peak_seq": peak.seq,
            "first_seq": finding.first.seq,
            "last_seq": finding.last_seq,
            "time": finding.first.time,
            "absorbed": list(finding.absorbed),
        }

    def _absorb(self, finding: Finding, other: Finding) -> None:
        finding.frames += other.frames
        finding.last_seq = max(finding.last_seq, other.last_seq)
        finding.peak = max(finding.peak, other.peak, key=lambda each: each.value)
        finding.absorbed += [other.id, *other.absorbed]
        finding.cells |= other.cells
        self._owners.update(dict.fromkeys(other.cells, finding))

    def _around(self, cell: int) -> list[int]:
        if (grid := self._grid) is None or cell < 0:
            return []
        row, column = divmod(cell, grid.width)
        steps = range(-self._reach, self._reach + 1)
        columns = [(column + step) % grid.width if grid.wraps else column + step for step in steps]
        return [(row + s) * grid.width + c for s in steps for c in columns if 0 <= c < grid.width]

    def _extent(self, finding: Finding) -> Body:
        if (grid := self._grid) is None or not finding.cells:
            return {"x": finding.peak.x, "y": finding.peak.y, "size_x": None, "size_y": None}
        rows, columns = np.divmod(np.fromiter(finding.cells, np.int64), grid.width)
        if grid.wraps:  # cut the tube open where the finding is not
            taken = np.unique(columns)
            widest = np.diff(taken, append=taken[0] + grid.width).argmax()
            columns = np.where(columns <= taken[widest], columns + grid.width, columns)
        x, y = grid.on_stage(
            grid.x0 + grid.dx * float(columns.mean()), grid.y0 + grid.dy * float(rows.mean())
        )
        return {
            "x": x % _FULL_TURN if grid.wraps else x,
            "y": y,
            "size_x": grid.dx * int(np.ptp(columns) + 1),
            "size_y": grid.dy * int(np.ptp(rows) + 1),
        }
