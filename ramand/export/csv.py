"""Results as CSV: a row a spectrum."""

import csv
from pathlib import Path

import numpy as np

from ramand.base.atomic import replacing
from ramand.base.text import spreadsheet_cell
from ramand.export.table import Table
from ramand.pipeline.result import spare_name
from ramand.protocol.events import depths
from ramand.recording.layout import optional_values


def write_csv(path: Path, table: Table) -> None:
    """Numbers keep every digit, and one that is missing is an empty cell."""
    heading = _heading(table)
    misfit, z, time = heading[-3:]
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(spreadsheet_cell, heading))
        for rows, _ in table.blocks():
            arrays = rows.columns()
            arrays[misfit] = arrays.popitem()[1]  # another model's component may have its name
            arrays |= {z: np.array(depths(rows), np.float64), time: np.array(rows.time)}
            columns = {key: optional_values(values) for key, values in arrays.items()}
            texts = {"model": [spreadsheet_cell(rows.model)] * len(rows)}
            cells = (columns.get(key) or texts.get(key) or [None] * len(rows) for key in heading)
            writer.writerows(zip(*cells, strict=True))


def _heading(table: Table) -> list[str]:
    names = [each.name for each in table.components]
    heading = [
        *("seq", "x", "y"),
        *(name + suffix for name in names for suffix in ("", "_stderr")),
        *("flags", "chi2", "durbin_watson"),
        *(name + suffix for name in names for suffix in ("_detected", "_limit")),
        *(["model"] if len(table.models) > 1 else []),
    ]
    return [*heading, *(spare_name(late, heading) for late in ("misfit", "z", "time"))]
