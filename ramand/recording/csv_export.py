"""Results as CSV: a row a spectrum."""

import csv
from collections.abc import Iterable
from pathlib import Path

from ramand.recording.atomic import replacing
from ramand.recording.rows import Rows
from ramand.text import spreadsheet_cell


def write_csv(path: Path, blocks: Iterable[Rows]) -> None:
    """Numbers keep every digit, and one that is missing is an empty cell."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        for index, rows in enumerate(blocks):
            columns = rows.columns()
            if index == 0:
                writer.writerow(map(spreadsheet_cell, columns))
            cells = (
                [value if value == value else None for value in column.tolist()]
                for column in columns.values()
            )
            writer.writerows(zip(*cells, strict=True))
