"""Findings, as a table and in words."""

from collections.abc import Iterable

from ramand.base.text import csv_lines, spreadsheet_cell
from ramand.protocol.wire import Body

_KEYS = (
    *("id", "alert", "watch", "frames", "x", "y", "size_x", "size_y"),
    *("peak", "peak_stderr", "peak_seq", "first_seq", "last_seq", "time"),
)


def findings_csv(findings: Iterable[Body]) -> bytes:
    rows = ([finding[key] for key in _KEYS] for finding in findings)
    safe = ([spreadsheet_cell(v) if isinstance(v, str) else v for v in row] for row in rows)
    return csv_lines([_KEYS, *safe])


def in_words(finding: Body) -> str:
    x, y = finding["x"], finding["y"]
    place = "" if x is None or y is None else f", around x {x:.5g}, y {y:.5g}"
    return (
        f"{finding['alert']}: {finding['watch']} reaches {finding['peak']:.4g} +- "
        f"{finding['peak_stderr']:.2g} at frame {finding['peak_seq']}, and is high in "
        f"{finding['frames']} frame{'s' * (finding['frames'] != 1)}{place}"
    )
