"""Frames and results, to the rows of their tables and back."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.outputs import declared_outputs, stated_outputs
from ramand.pipeline.result import Result, labels_of
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import DTYPES
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.layout import (
    Row,
    optional_values,
    pack_arrays,
    stored_columns,
    unpack_arrays,
)

# Damage costs whole rows, so they are small. These sizes fill two pages, and a quarter of one.
_FRAME_ROW_BYTES, _RESULT_ROW_BYTES = 65_000, 7_700
_RESULT_FIELDS = {each.name for each in fields(Result)}


def frame_rows(block: Block, axis: int | None) -> Iterator[Row]:
    columns = stored_columns(block, "time", "exposure_s", "x", "y", "z")
    if block.accumulations > 1:
        columns["accumulations"] = np.full(len(block), block.accumulations, np.uint32)
    counts, dtype = np.ascontiguousarray(block.counts), block.counts.dtype.name
    for part in _parts([counts, *columns.values()], _FRAME_ROW_BYTES):
        data = counts[part]
        yield block.seq[part.start], len(data), axis, _packed(columns, part), dtype, data.data


def result_rows(rows: Rows) -> Iterator[Row]:
    columns = stored_columns(rows, "time", "x", "y", "z") | rows.arrays
    for part in _parts(list(columns.values()), _RESULT_ROW_BYTES):
        yield rows.seq[part.start], part.stop - part.start, rows.model, _packed(columns, part)


def part_of(table: str, row: Row, first: int, stop: int) -> Row:
    """Of a row of `frames` or `results`, that with first <= seq < stop."""
    part = slice(first - row[0], stop - row[0])
    counts: Row = ()
    if table == "frames":
        size = len(row[5]) // row[1]
        counts = row[4], row[5][part.start * size : part.stop * size]
    return first, stop - first, row[2], _packed(unpack_arrays(row[3]), part), *counts


def block_of(row: Row, scan: Scan, axis: Floats | None) -> Block:
    first, count, _, packed, dtype, data = row
    arrays = unpack_arrays(packed)
    exposure_s, x, y = (optional_values(arrays[key]) for key in ("exposure_s", "x", "y"))
    seq, time = list(range(first, first + count)), arrays["time"].tolist()
    counts = np.frombuffer(data, DTYPES[dtype]).reshape(count, -1)
    summed = int(arrays["accumulations"][0]) if "accumulations" in arrays else 1
    return Block(scan, axis, 0.0, seq, time, exposure_s, x, y, counts, _depths(arrays), summed)


def stored_labels(result: Result) -> Body:
    labels = {key: getattr(result, key) for key in ("names", "units", "ratio_names")}
    return labels | {"outputs": stated_outputs(result.outputs)}


def labels_from(stored: Body) -> Body:
    units = zip(stored["names"], stored["units"], strict=True)
    return labels_of(declared_outputs(units, stored["ratio_names"], stored.get("outputs", ())))


def results_of(row: Row, labels: Body) -> Rows:
    """Arrays that a later release has added are passed over."""
    first, count, model, packed = row
    arrays = unpack_arrays(packed)
    known: Body = {key: values for key, values in arrays.items() if key in _RESULT_FIELDS}
    result = Result(**labels, **known)
    x, y = optional_values(arrays["x"]), optional_values(arrays["y"])
    seq = list(range(first, first + count))
    return Rows(seq, arrays["time"].tolist(), x, y, result, model, _depths(arrays))


def _depths(arrays: dict[str, Counts]) -> Sequence[float | None] | None:
    return optional_values(arrays["z"]) if "z" in arrays else None


def _parts(columns: list[Counts], most_bytes: int) -> Iterator[slice]:
    count = len(columns[0])
    step = max(most_bytes * count // sum(each.nbytes for each in columns), 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def _packed(columns: dict[str, Counts], part: slice) -> bytes:
    return pack_arrays({key: values[part] for key, values in columns.items()})
