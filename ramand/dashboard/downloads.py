"""The scan on show, as CSV."""

from collections.abc import Iterator

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.text import csv_lines, spreadsheet_cell
from ramand.dashboard.board import Board, ScanView
from ramand.pipeline.result import spare_name


def results_csv(board: Board, scan: ScanView) -> Iterator[bytes]:
    """The scan as it is now, a page at a time. Any thread may do the iterating."""
    pages, names = list(scan.table.pages), list(scan.table.channels)

    def chunks() -> Iterator[bytes]:
        late = [spare_name(key, names) for key in ("z", "time")]
        headings = (name + suffix for name in names for suffix in ("", "_stderr"))
        yield csv_lines([["seq", "x", "y", *map(spreadsheet_cell, headings), "flags", *late]])
        for page in pages:
            columns = [page.frames[key] for key in ("seq", "x", "y")]
            for name in names:
                readings = board.readings(scan.table, page, name)
                columns += [readings["value"], readings["stderr"]]
            columns += [page.frames[key] for key in ("flags", "z", "time")]
            yield csv_lines(zip(*map(_cells, columns), strict=True))

    return chunks()


def _cells(column: Counts) -> Counts:
    return np.where(np.isnan(column), "", column.astype(str))
