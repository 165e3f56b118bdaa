"""Spectra in rows, below their axis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import Settings
from ramand.readers.text.columns import is_counts
from ramand.readers.text.headings import axis_unit, quantity
from ramand.readers.text.labels import as_times, labelled, labelled_by_order
from ramand.readers.text.spill import SpilledNumbers
from ramand.readers.text.table import Row
from ramand.spectra.axis import as_axis
from ramand.spectra.stitching import could_be_axis
from ramand.spectra.types import SpectraFile

_FEWEST_PIXELS = 8


def leading_labels(row: Row) -> int:
    """How many cells of words or nothing come before the first number."""
    return next(i for i, value in enumerate(row.values) if value is not None and value == value)


def heads_with_axis(table: SpilledNumbers) -> bool:
    """Whether the first row is plainly an axis, though the table is not a plain rectangle."""
    values = np.array(table.first.values[: _end_of_numbers(table.first)], np.float64)
    is_odd = len(values) < table.width and len(values) > _FEWEST_PIXELS and could_be_axis(values)
    return is_odd or _places_before_repeated_axis(table) > 0


def in_rows(table: SpilledNumbers, settings: Settings, options: Options) -> SpectraFile:
    """The axis is the first row, between the headings of any other columns."""
    first, stride = table.first, 1
    left, right = leading_labels(first), _end_of_numbers(first)
    if (
        options.axis == "pixel"
        and not left
        and is_counts(top := table.take(slice(1), slice(None))[0])
    ):
        table.require_numbers(list(range(table.width)))
        return SpectraFile(table.count, top, partial(_rows, table, 0, 1, slice(None)))
    headings = first.cells + [""] * (table.width - len(first.cells))
    if places := _places_before_repeated_axis(table):
        left, stride, headings = places, 2, (table.heading + [""] * table.width)[: table.width]
    axis = np.array(first.values[left:right], np.float64)
    if not left and right == len(first.cells) < table.width:  # nothing heads the labels' columns
        left, right, headings = table.width - right, table.width, [""] * table.width
    if (count := table.count // 2 if stride == 2 else table.count - 1) == 0:
        raise InputError("it has an axis but no spectrum. Put a row of counts below the axis.")
    if left and headings[0] and not headings[left - 1]:
        raise InputError(f"line {first.line}: the axis begins with an empty cell. Mend it.")
    table.require_numbers(list(range(left, right)))
    units = map(axis_unit, (*headings[:left], " ".join(table.heading)))
    file = SpectraFile(
        count,
        axis if could_be_axis(axis) else as_axis(axis),
        partial(_rows, table, 1, stride, slice(left, right)),
        axis_unit=next((each for each in units if each not in ("", "pixel")), ""),
        remarks=("the spectra are in rows",),
    )
    beside = {column: headings[column] for column in (*range(left), *range(right, table.width))}
    return _with_labels(file, table, beside, slice(1, None, stride), settings, options)


def _with_labels(
    file: SpectraFile,
    table: SpilledNumbers,
    beside: dict[int, str],
    body: slice,
    settings: Settings,
    options: Options,
) -> SpectraFile:
    rows, numeric = range(table.count)[body], {}
    for column, heading in beside.items():
        texts = table.texts.get(column, {})
        words = [texts[row] for row in rows if row in texts]
        if len(words) == len(rows) and (time := as_times(words)) is not None:
            file = replace(file, time=time)
        elif len(words) == len(rows) and not quantity(heading):
            file = replace(file, names=file.names or tuple(words))
        elif quantity(heading) or not words:
            table.require_numbers([column])
            numeric[column] = heading
    columns = [table.take(body, column) for column in numeric]
    if any(beside.values()) or file.time is not None or file.names:
        return labelled(file, list(numeric.values()), columns)
    return labelled_by_order(file, columns, "xy", settings, options)


def _end_of_numbers(row: Row) -> int:
    """Words after them head columns of labels, unless they look like damaged numbers."""
    stop = len(row.values)
    while row.values[stop - 1] is None and row.cells[stop - 1][:1].isalpha():
        stop -= 1
    return stop


def _places_before_repeated_axis(table: SpilledNumbers) -> int:
    """Where each spectrum has the axis above it, and both begin with its position; else 0."""
    if table.count < 4 or table.count % 2 or table.width <= _FEWEST_PIXELS + 1:
        return 0
    top = table.take(slice(4), slice(None))
    places = int(((top[0] == top[1]) & (top[2] == top[3])).argmin())
    axis = top[0, places:]
    if not (0 < places <= 3 and could_be_axis(axis) and np.array_equal(axis, top[2, places:])):
        return 0
    for row in range(4, table.count, 2):
        if not np.array_equal(table.take(slice(row, row + 1), slice(places, None))[0], axis):
            raise InputError("each spectrum has its own axis. Export them one to a file.")
    return places


def _rows(
    table: SpilledNumbers, top: int, stride: int, columns: slice, size: int
) -> Iterator[Floats]:
    for first in range(top, table.count, size * stride):
        yield table.take(slice(first, first + size * stride, stride), columns)
