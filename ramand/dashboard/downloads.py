"""The scan on show, and its findings, as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.text import spreadsheet_cell
from ramand.dashboard.board import Board, ScanView
from ramand.pipeline.result import spare_name

_FINDING_KEYS = (
    *("id", "alert", "watch", "frames", "x", "y", "size_x", "size_y"),
    *("peak", "peak_stderr", "peak_seq", "first_seq", "last_seq", "time"),
)


def results_csv(board: Board, scan: ScanView) -> Iterator[bytes]:
    """The scan as it is now, a page at a time. Any thread may do the iterating."""
    pages, names = list(scan.table.pages), list(scan.table.channels)

    def chunks() -> Iterator[bytes]:
        late = [spare_name(key, names) for key in ("z", "time")]
        headings = (name + suffix for name in names for suffix in ("", "_stderr"))
        yield _lines([["seq", "x", "y", *map(spreadsheet_cell, headings), "flags", *late]])
        for page in pages:
            columns = [page.frames[key] for key in ("seq", "x", "y")]
            for name in names:
                readings = board.readings(scan.table, page, name)
                columns += [readings["value"], readings["stderr"]]
            columns += [page.frames[key] for key in ("flags", "z", "time")]
            yield _lines(zip(*map(_cells, columns), strict=True))

    return chunks()


def findings_csv(scan: ScanView) -> bytes:
    rows = ([finding[key] for key in _FINDING_KEYS] for finding in scan.findings.values())
    safe = ([spreadsheet_cell(v) if isinstance(v, str) else v for v in row] for row in rows)
    return _lines([_FINDING_KEYS, *safe])


def _cells(column: Counts) -> Counts:
    return np.where(np.isnan(column), "", column.astype(str))


def _lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
