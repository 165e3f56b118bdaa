"""Alerts on a concentration or a ratio. They follow from the results alone, however batched."""

import itertools
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from ramand.alerts.findings import Finding, Findings, Hit
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.spectra.geometry import Grid, grid_of

if TYPE_CHECKING:
    from ramand.pipeline.config.schema import AlertTable

Announcement = tuple[str, Body]


class ScanAlerts:
    """All the rules over one scan. Each call yields `alert` and `finding` topics and bodies."""

    def __init__(self, geometry: Body | None) -> None:
        self._grid = grid_of(geometry)
        self._ids = itertools.count(1)
        self._watches: dict[AlertTable, _Watch] = {}

    def follow(self, rows: Rows, rules: Sequence["AlertTable"]) -> Iterator[Announcement]:
        """A rule that is no longer among `rules` is cleared."""
        for gone in [rule for rule in self._watches if rule not in rules]:
            yield from self._watches.pop(gone).clear()
        for rule in rules:
            if rule not in self._watches:
                self._watches[rule] = _Watch(rule, self._grid, self._ids)
            yield from self._watches[rule].follow(rows)

    def finish(self) -> Iterator[Announcement]:
        """A streak that has raised nothing yet is kept, since the scan may resume."""
        for watch in self._watches.values():
            if watch.is_raised:
                yield from watch.clear()


class _Watch:
    """Raised by `persistence` frames in a row that are surely above the threshold, and cleared by
    as many that are below the release level or undefined."""

    def __init__(self, rule: "AlertTable", grid: Grid | None, ids: Iterator[int]) -> None:
        self._rule, self._grid = rule, grid
        self._sigmas = NormalDist().inv_cdf(rule.confidence)
        self._findings = Findings(grid, rule.merge_cells, ids)
        self.is_raised = False
        self._streak: list[Hit] = []
        """The frames so far that speak for the other state."""
        self._touched: list[Finding] = []
        self._last: Hit | None = None

    def follow(self, rows: Rows) -> Iterator[Announcement]:
        rule, (values, errors) = self._rule, rows.series(self._rule.watch)
        with np.errstate(invalid="ignore"):
            is_sure = values - self._sigmas * errors > rule.above
        if not (self.is_raised or self._streak or is_sure.any()):
            return
        grid = self._grid
        cells = [-1] * len(rows) if grid is None else grid.cells(rows.seq, rows.x, rows.y).tolist()
        hits = map(
            Hit, rows.seq, rows.time, rows.x, rows.y, values.tolist(), errors.tolist(), cells
        )
        for hit, sure in zip(hits, is_sure.tolist(), strict=True):
            self._last = hit
            if sure and self.is_raised:
                self._mark(hit, continues=True)
            if not (not hit.value >= rule.release_level if self.is_raised else sure):
                self._streak = []
                continue
            self._streak.append(hit)
            if len(self._streak) >= rule.persistence:
                yield from self.clear() if self.is_raised else self._raise(hit)

    def clear(self) -> Iterator[Announcement]:
        self._streak = []
        if self.is_raised and self._last is not None:
            self.is_raised = False
            yield from self._announce("cleared", self._last)

    def _raise(self, last: Hit) -> Iterator[Announcement]:
        for place, hit in enumerate(self._streak):
            self._mark(hit, continues=place > 0)
        self.is_raised, self._streak = True, []
        yield from self._announce("raised", last)

    def _mark(self, hit: Hit, continues: bool) -> None:
        finding = self._findings.add(hit, continues)
        if finding is not None and finding not in self._touched:
            self._touched = [*(f for f in self._touched if f.id not in finding.absorbed), finding]

    def _announce(self, state: str, hit: Hit) -> Iterator[Announcement]:
        about = {"alert": self._rule.name, "watch": self._rule.watch}
        frame = {key: value for key, value in hit._asdict().items() if key != "cell"}
        yield "alert", {"kind": "threshold", **about, "state": state, **frame}
        touched, self._touched = self._touched, []
        absorbed = {number for finding in touched for number in finding.absorbed}
        for finding in touched:
            if finding.id not in absorbed:
                yield "finding", about | self._findings.describe(finding)
