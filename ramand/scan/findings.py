"""Merging neighbouring hits into findings: a lesion is crossed on many lines, and is one thing."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ramand.protocol.wire import Body
from ramand.scan.journal import Journal
from ramand.spectra.geometry import Grid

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


class _Spread(NamedTuple):
    """Of some cells' rows, or of their columns."""

    low: int
    high: int
    total: int

    def joined(self, other: "_Spread") -> "_Spread":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return _Spread(low, high, self.total + other.total)


class _Extent(NamedTuple):
    """What is needed of a finding's cells, in a size that does not grow with their number."""

    cells: int
    rows: _Spread
    columns: _Spread
    by_column: Counter[int] | None
    """On a helix, whose columns have no first or last."""

    @classmethod
    def of(cls, cell: int, grid: Grid) -> "_Extent":
        row, column = divmod(cell, grid.width)
        by_column = Counter([column]) if grid.wraps else None
        return cls(1, _Spread(row, row, row), _Spread(column, column, column), by_column)

    def joined(self, other: "_Extent") -> "_Extent":
        spreads = self.rows.joined(other.rows), self.columns.joined(other.columns)
        by_column = self.by_column and other.by_column and self.by_column + other.by_column
        return _Extent(self.cells + other.cells, *spreads, by_column)

    def on(self, grid: Grid) -> Body:
        rows, columns = self.rows, self.columns
        if self.by_column:  # cut the tube open where the finding is not
            taken = sorted(self.by_column)
            gaps = zip(taken, [*taken[1:], taken[0] + grid.width], strict=True)
            last, first = max(gaps, key=lambda gap: gap[1] - gap[0])
            moved = sum(count for column, count in self.by_column.items() if column <= last)
            columns = _Spread(first, last + grid.width, columns.total + moved * grid.width)
        x, y = grid.on_stage(
            grid.x0 + grid.dx * (columns.total / self.cells),
            grid.y0 + grid.dy * (rows.total / self.cells),
        )
        return {
            "x": x % _FULL_TURN if grid.wraps else x,
            "y": y,
            "size_x": grid.dx * (columns.high - columns.low + 1),
            "size_y": grid.dy * (rows.high - rows.low + 1),
        }


class Finding(NamedTuple):
    id: int
    alert: str
    watch: str
    first: Hit
    peak: Hit
    last_seq: int
    frames: int = 1
    extent: _Extent | None = None
    absorbed: tuple[int, ...] = ()

    def joined(self, other: "Finding") -> "Finding":
        mine, theirs = self.extent, other.extent
        return self._replace(
            peak=other.peak if other.peak.value > self.peak.value else self.peak,
            last_seq=max(self.last_seq, other.last_seq),
            frames=self.frames + other.frames,
            extent=mine.joined(theirs) if mine and theirs else mine or theirs,
        )


class Findings:
    """Those of one scan, numbered from 1."""

    def __init__(self, grid: Grid | None, journal: Journal, lists_absorbed: bool) -> None:
        self.grid, self._journal, self._lists_absorbed = grid, journal, lists_absorbed
        self._by_id: dict[int, Finding | int] = {}
        """In place of one that has been absorbed, the id of one that holds it."""

    def standing(self) -> dict[int, Finding]:
        return {key: each for key, each in self._by_id.items() if isinstance(each, Finding)}

    def holder(self, number: int) -> Finding:
        """The finding of an id, or the one that has absorbed it."""
        passed = []
        while not isinstance(found := self._by_id[number], Finding):
            passed.append(number)
            number = found
        for each in passed[:-1]:
            self._journal.set(self._by_id, each, number)
        return found

    def around(self, cell: int, reach: int) -> list[int]:
        if (grid := self.grid) is None or cell < 0:
            return []
        row, column = divmod(cell, grid.width)
        steps = range(-reach, reach + 1)
        columns = [(column + step) % grid.width if grid.wraps else column + step for step in steps]
        return [(row + s) * grid.width + c for s in steps for c in columns if 0 <= c < grid.width]

    def add(self, hit: Hit, near: set[int], about: tuple[str, str], is_new_cell: bool) -> int:
        """Joins the findings `near` a hit, or begins one `about` an alert. Returns its id."""
        extent = _Extent.of(hit.cell, self.grid) if self.grid and is_new_cell else None
        own = Finding(len(self._by_id) + 1, *about, hit, hit, hit.seq, 1, extent)
        held = {each.id: each for each in map(self.holder, near)}
        finding, *others = [*(held[number] for number in sorted(held)), own]
        for other in others:
            finding = finding.joined(other)
            if other is not own:
                self._journal.set(self._by_id, other.id, finding.id)
            if other is not own and self._lists_absorbed:
                finding = finding._replace(absorbed=(*finding.absorbed, other.id, *other.absorbed))
        self._journal.set(self._by_id, finding.id, finding)
        return finding.id

    def describe(self, finding: Finding) -> Body:
        peak, extent = finding.peak, finding.extent
        place = {"x": peak.x, "y": peak.y, "size_x": None, "size_y": None}
        return {
            "alert": finding.alert,
            "watch": finding.watch,
            "id": finding.id,
            "frames": finding.frames,
            **(extent.on(self.grid) if extent and self.grid else place),
            "peak": peak.value,
            "peak_stderr": peak.stderr,
            "peak_seq": peak.seq,
            "first_seq": finding.first.seq,
            "last_seq": finding.last_seq,
            "time": finding.first.time,
            "absorbed": list(finding.absorbed),
        }


def note_finding(findings: dict[int, Body], message: Body) -> None:
    """Bring a listener's findings up to date. One that is withdrawn has absorbed itself."""
    findings[message["id"]] = message
    for absorbed in message["absorbed"]:
        findings.pop(absorbed, None)


def standing(messages: Iterable[Body]) -> list[Body]:
    findings: dict[int, Body] = {}
    for message in messages:
        note_finding(findings, message)
    return [findings[number] for number in sorted(findings)]
