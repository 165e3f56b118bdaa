"""Spectra in rows, below their axis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.axes import RESAMPLED, is_another_range, is_near, is_same, onto
from ramand.readers.options import Options
from ramand.readers.settings import Settings
from ramand.readers.text.columns import is_counts
from ramand.readers.text.headings import axis_unit
from ramand.readers.text.labels import with_labels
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
    elif spare := _unheaded_words(table, left, right):
        headings[left:] = [headings[left - 1]] * spare + headings[left:-spare]
        left, right = left + spare, right + spare
    if _has_axis_again(table, slice(left, right), axis):
        stride = 2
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
    if stride == 2:
        file = _each_on_its_axis(file, table, slice(left, right))
    beside = {column: headings[column] for column in (*range(left), *range(right, table.width))}
    return with_labels(file, table, beside, slice(1, None, stride), settings, options)


def _unheaded_words(table: SpilledNumbers, left: int, right: int) -> int:
    """Spaces between cells also part a date from its clock, though they have one heading."""
    spare = table.width - len(table.first.cells)
    is_words = all(column in table.words for column in range(left, left + spare))
    return spare if left and table.dialect.delimiter == " " and is_words else 0


def _has_axis_again(table: SpilledNumbers, columns: slice, axis: Floats) -> bool:
    """Whether the third row is an axis too. One of another range would also pass for a spectrum."""
    if table.count < 4 or len(axis) <= _FEWEST_PIXELS:
        return False
    second, third = table.take(slice(1, 3), columns)
    if could_be_axis(second) or not (could_be_axis(third) and could_be_axis(axis)):
        return False
    later = (table.take(slice(row, row + 1), columns)[0] for row in range(2, table.count, 2))
    return is_near(third, axis) or all(is_another_range(each, axis) for each in later)


def _each_on_its_axis(file: SpectraFile, table: SpilledNumbers, columns: slice) -> SpectraFile:
    if table.count % 2:
        raise InputError("its last axis has no spectrum below it. Export it again.")
    moved = set()
    for place in range(1, file.count):
        own = table.take(slice(2 * place, 2 * place + 1), columns)[0]
        if not is_near(own, file.axis):
            raise InputError(
                f"each spectrum has its own axis, and that of spectrum {place + 1} is too far from "
                "the first's to be resampled. Export them one to a file."
            )
        if not is_same(own, file.axis):
            moved.add(place)

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, file.count, size):
            block = table.take(slice(2 * first, 2 * (first + size)), columns)
            yield np.array(
                [
                    onto(counts, own, file.axis) if first + n in moved else counts
                    for n, (own, counts) in enumerate(zip(block[::2], block[1::2], strict=True))
                ]
            )

    return replace(file, read=read).noting(RESAMPLED) if moved else file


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
    is_axis = could_be_axis(axis) and could_be_axis(top[2, places:])
    return places if 0 < places <= 3 and is_axis and not could_be_axis(top[1, places:]) else 0


def _rows(
    table: SpilledNumbers, top: int, stride: int, columns: slice, size: int
) -> Iterator[Floats]:
    for first in range(top, table.count, size * stride):
        yield table.take(slice(first, first + size * stride, stride), columns)
