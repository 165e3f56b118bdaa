"""Spectra in columns, beside their axis."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.axes import is_another_range, is_near, on_first_axis, reach
from ramand.readers.options import Options, choose
from ramand.readers.text.clocks import with_stamps
from ramand.readers.text.headings import (
    Columns,
    assign_columns,
    axis_unit,
    choose_columns,
    stages_of,
)
from ramand.readers.text.spill import SpilledNumbers
from ramand.readers.units import as_kind
from ramand.spectra.axis import is_monotonic
from ramand.spectra.stitching import could_be_axis
from ramand.spectra.types import SpectraFile


def in_columns(table: SpilledNumbers, options: Options) -> tuple[SpectraFile, bool]:
    """Also whether they are a measurement's result, and not an earlier stage of it."""
    # A heading such as `wavenumber, 1, 2, 3` is mostly numbers, and so became the first row.
    numbered = table.first.values[0] is None
    body = slice(int(numbered), None)
    if numbered and table.count == 1:
        raise InputError("it has headings and no numbers below them. Export it again.")
    heading, loose = table.first.cells if numbered else table.heading, ""
    if len(heading) != table.width:
        # Spaces inside headings, or a missing one, still leave the unit to be seen.
        heading, loose = [""] * table.width, axis_unit(" ".join(heading))
    if not numbered:
        for column, value in enumerate(table.first.values):
            if value is None:
                table.words[column] = (table.first.line, table.first.cells[column])
    found = assign_columns(heading, options.axis)
    axis = table.take(body, found.axis)
    remarks = ["the spectra are in columns"]
    if axis_unit(heading[0]) == "pixel" and len(known := np.flatnonzero(axis == axis)):
        # B&W Tek and ENLIGHTEN list every pixel, and give a shift only to those in use.
        if left_out := len(axis) - (known[-1] + 1 - known[0]):
            remarks.append(f"{left_out} pixels at the ends have no Raman shift and are left out")
        body = slice(body.start + known[0], body.start + known[-1] + 1)
        axis = table.take(body, found.axis)
    axes = sorted({found.axis, *found.repeats, *_unheaded_axes(table, body, heading, found)})
    if not all(np.array_equal(table.take(body, each), axis, equal_nan=True) for each in axes[1:]):
        file = _in_pairs(table, body, heading, axes, found.others, options)
        return replace(file, axis_unit=found.unit or loose, is_picked=True), True
    columns = _spectra_among(table, body, found.others, axis)
    if options.axis == "pixel" and not found.unit and (table.width == 1 or is_counts(axis)):
        if table.width > len(axis) and options.layout is None:
            raise InputError("it has no axis. Add #layout=rows or #layout=columns to the path.")
        columns = choose_columns(heading, [found.axis, *found.others], options.column)
    else:
        columns = choose_columns(heading, columns, options.column)
    if options.axis != "pixel":
        table.require_numbers([found.axis])
        _require_axis(axis, found.axis)
    if not columns:
        raise InputError("it has an axis but no spectrum. Put a column of counts beside the axis.")
    table.require_numbers(columns)
    if not any(heading) and table.width > 2 and options.axis is None:
        _refuse_second_axis(axis, table.take(body, 1))

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, len(columns), size):
            yield table.take(body, np.array(columns[first : first + size])).T.copy()

    names = tuple(heading[column] for column in columns)
    stages = stages_of(heading)
    if len(columns) < len(found.others) and stages[columns[0]]:
        remarks.append(f"the column {names[0]!r} is read; #column picks another")
    file = SpectraFile(
        len(columns),
        axis,
        read,
        names=names if all(names) else None,
        corrected=stages[columns[0]] == "processed"
        and _is_subtracted(table, body, heading, columns[0]),
        axis_unit=found.unit or loose,
        remarks=tuple(remarks),
        is_picked=True,
    )
    if doubtful := _like_axes(table, body, columns, axis):
        file = file.noting(
            f"column {doubtful[0] + 1} looks like an axis, and is read as a spectrum. If it is an "
            "axis, head each of them `wavenumber`"
        )
    if len(columns) == 1 and options.column is None:
        file = as_kind(file, names[0])
    return _timed_by_name(file), stages[columns[0]] in ("", "processed")


def _timed_by_name(file: SpectraFile) -> SpectraFile:
    return with_stamps(file, [""], [list(file.names)])[0] if file.names else file


def _unheaded_axes(
    table: SpilledNumbers, body: slice, heading: list[str], found: Columns
) -> list[int]:
    """Every other column, as in X1, Y1, X2, Y2; or any that nearly repeats the first axis."""

    def values(column: int) -> Floats:
        every = table.take(body, column)
        return every[np.isfinite(every)]

    later = [column for column in found.others if found.axis + 1 < column < table.width - 1]
    if not later or len(axis := values(found.axis)) <= 8 or not is_monotonic(axis):
        return []

    def is_pair(column: int) -> bool:
        own, name = (re.sub(r"[\W\d_]", "", heading[each]) for each in (column, 0))
        # As the x of `A_x, A_y, B_x, B_y`.
        shared = (_words(heading[0]) - _words(heading[1])) & _words(heading[column])
        if not (own == name or shared) or len(other := values(column)) <= 8:
            return False
        is_axis = is_monotonic(other) if name else is_another_range(other, axis)
        return is_axis and is_counts(values(column + 1))

    if found.axis == table.width % 2 == 0 and all(map(is_pair, range(2, table.width, 2))):
        return list(range(2, table.width, 2))
    top = table.take(slice(body.start, body.start + 1), slice(None))[0]
    close = (column for column in later if abs(top[column] - axis[0]) <= reach(axis))
    return [
        column
        for column in close
        if is_near(values(column), axis) and not is_monotonic(values(column + 1))
    ]


def _words(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", heading.lower()))


def _like_axes(table: SpilledNumbers, body: slice, columns: list[int], axis: Floats) -> list[int]:
    """Those that may be the axis of the next, or as well a baseline."""
    if len(axis) <= 8 or len(columns) < 3 or not np.isfinite(axis).all():
        return []
    top = table.take(slice(body.start, body.start + 8), slice(None))
    steady = np.flatnonzero((top[1:] > top[:-1]).all(axis=0) | (top[1:] < top[:-1]).all(axis=0))

    def is_like(column: int) -> bool:
        own, beside = table.take(body, np.array([column, column + 1])).T
        is_axis = is_another_range(own[np.isfinite(own)], axis)
        return is_axis and is_counts(beside[np.isfinite(beside)])

    return [each for each in sorted({*columns[1:-1]} & {*steady.tolist()}) if is_like(each)]


def _in_pairs(
    table: SpilledNumbers,
    body: slice,
    heading: list[str],
    axes: list[int],
    others: list[int],
    options: Options,
) -> SpectraFile:
    """Each spectrum is on the nearest axis to its left, and ends where that does."""
    spectra = [column for column in others if column not in axes and column > axes[0]]
    if not spectra or any(column + 1 not in spectra for column in axes):
        raise InputError("several columns are headed as axes. Give all the spectra one axis.")
    columns = choose_columns(heading, spectra, options.column)
    table.require_numbers([*axes, *columns])
    own, counts = [], []
    for column in columns:
        beside = max((each for each in axes if each < column), default=axes[0])
        axis = table.take(body, beside)
        length = len(axis) - int(np.isnan(axis[::-1]).argmin())
        _require_axis(axis[:length], beside)
        own.append(axis[:length])
        counts.append(table.take(body, column)[:length])
    names = tuple(heading[column] for column in columns)
    file = on_first_axis(own, counts, str(columns[0] + 1))
    remarks = ("the spectra are in columns, each beside its own axis",)
    return _timed_by_name(replace(file, names=names if all(names) else None, remarks=remarks))


def _spectra_among(
    table: SpilledNumbers, body: slice, columns: list[int], axis: Floats
) -> list[int]:
    """Without columns of remarks, empty ones, and the axis over again."""
    top = table.take(slice(body.start, body.start + 1), slice(None))[0]
    doubtful = [column for column in columns if np.isnan(top[column]) or top[column] == axis[0]]
    spare = set()
    for column in doubtful:
        values = table.take(body, column)
        is_remarks = np.isnan(values).all() and column in table.words
        if is_remarks or (len(axis) > 8 and np.array_equal(values, axis)):
            spare.add(column)
    return [column for column in columns if column not in spare] or columns


def is_counts(values: Floats) -> bool:
    """Whether they wander, as even an axis with a few bad values does not."""
    steps = np.diff(values)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) < 0.8 * len(steps))


def _require_axis(axis: Floats, column: int) -> None:
    if not could_be_axis(axis):
        raise InputError(
            f"column {column + 1} should be the axis, but it has gaps or does not steadily "
            "rise or fall. Head the column of Raman shifts `wavenumber`, and give each value once."
        )


def _refuse_second_axis(first: Floats, second: Floats) -> None:
    is_counter = first[0] in (0, 1) and (np.diff(first) == 1).all()
    if is_counter and len(second) > 8 and is_monotonic(second):
        raise InputError(
            "the first column counts pixels and the second looks like an axis. "
            "Head the column of Raman shifts `wavenumber`."
        )


def _is_subtracted(table: SpilledNumbers, body: slice, heading: list[str], column: int) -> bool:
    """Whether a processed column is without its dark."""
    stages = stages_of(heading)
    if re.search("subtracted|dark", heading[column].lower()):
        return True
    if "raw" in stages:  # smoothing moves values both ways; only a subtraction lowers them all
        raw = table.take(body, stages.index("raw"))
        return bool(np.mean(table.take(body, column) < raw) > 0.9)
    return "dark" in stages and bool((table.take(body, stages.index("dark")) > 0).any())


def in_sections(table: SpilledNumbers, options: Options) -> SpectraFile:
    """A table of two columns for each spectrum."""
    table.require_numbers([0, 1])
    ends = pairwise([*table.sections, table.count])
    parts = [table.take(slice(*each), slice(2)) for each in ends]
    if options.column:
        parts = [choose(parts, "spectra", options)]
    file = on_first_axis([part[:, 0] for part in parts], [part[:, 1] for part in parts])
    return replace(file, is_picked=True)
