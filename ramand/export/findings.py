"""Findings, as a table and in words."""

import math
from collections.abc import Iterable

from ramand.base.text import csv_lines, spreadsheet_cell
from ramand.protocol.wire import Body

_KEYS = (
    *("id", "alert", "watch", "frames", "x", "y", "size_x", "size_y"),
    *("peak", "peak_stderr", "peak_seq", "first_seq", "last_seq", "time"),
)


def findings_csv(findings: Iterable[Body]) -> bytes:
    rows = ([finding[key] for key in _KEYS] for finding in findings)
    return csv_lines([_KEYS, *([_cell(value) for value in row] for row in rows)])


def _cell(value: object) -> object:
    return spreadsheet_cell(value) if isinstance(value, str) else value if value == value else None


def in_words(finding: Body) -> str:
    x, y = finding["x"], finding["y"]
    place = "" if x is None or y is None else f", around x {x:.5g}, y {y:.5g}"
    peak, stderr = finding["peak"], finding["peak_stderr"]
    is_bound = stderr is None or math.isnan(stderr)
    height = f"is over {peak:.4g}" if is_bound else f"reaches {peak:.4g} +- {stderr:.2g}"
    return (
        f"{finding['alert']}: {finding['watch']} {height} at frame {finding['peak_seq']}, "
        "and is high in "
        f"{finding['frames']} frame{'s' * (finding['frames'] != 1)}{place}"
    )
