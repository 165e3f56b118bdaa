"""Results as CSV: a row a spectrum."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.atomic import replacing
from ramand.base.outputs import Readings
from ramand.base.text import csv_lines, spreadsheet_cell
from ramand.export.frames import column
from ramand.export.results import ScanResults
from ramand.pipeline.columns import table_columns
from ramand.pipeline.result import STATISTICS
from ramand.recording.layout import optional_values

_PLACES = "x", "y", "z", "time"
_BITS = {False: 0, True: 1, None: None}


def write_csv(path: Path, results: ScanResults) -> None:
    with replacing(path) as partial, partial.open("wb") as stream:
        stream.writelines(csv_chunks(results))


def csv_chunks(results: ScanResults) -> Iterator[bytes]:
    """Numbers keep every digit, and one that is missing is an empty cell."""
    keys = ["seq", *_PLACES, *STATISTICS, *["model"] * (len(results.models) > 1)]
    nothing = Readings(*np.empty((4, 0, len(results.outputs))))
    heading = table_columns(results.outputs, nothing, dict.fromkeys(keys))
    yield csv_lines([map(spreadsheet_cell, heading)])
    for rows, readings in results.blocks():
        others: dict[str, Any] = {"seq": np.array(rows.seq), "model": [rows.model] * len(rows)}
        others |= {key: column(rows, key) for key in _PLACES} | rows.arrays
        columns = table_columns(results.outputs, readings, {key: others[key] for key in keys})
        for output, place in zip(results.outputs, results.models[rows.model], strict=True):
            if place < 0 and output.has_error:
                columns[f"{output.name}_detected"] = [None] * len(rows)
        yield csv_lines(zip(*map(_cells, columns.values()), strict=True))


def _cells(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return optional_values(values)
    return [spreadsheet_cell(v) if isinstance(v, str) else _BITS[v] for v in values]
