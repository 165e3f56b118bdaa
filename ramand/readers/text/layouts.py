"""The ways in which spectra stand in a table."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options, choose
from ramand.readers.text.headings import assign_columns, axis_unit, choose_columns, stage
from ramand.readers.text.spill import DAMAGED, Table
from ramand.readers.text.table import Row
from ramand.spectra.axis import as_axis, is_monotonic
from ramand.spectra.types import SpectraFile, in_blocks

_MOST_PIXELS = 1 << 17
_ROWS_AT_ONCE = 1 << 17


def find_spectra(table: Table, options: Options) -> SpectraFile:
    if len(table.sections) > 1:
        return _in_sections(table, options)
    if options.layout not in ("rows", "columns") and (pixels := _period(table)):
        return _end_to_end(table, pixels, options)
    is_row = _axis_is_a_row(table, options)
    return _in_rows(table, options) if is_row else _in_columns(table, options)


def _leading_labels(row: Row) -> int:
    """How many cells of words or nothing come before the first number."""
    return next(i for i, value in enumerate(row.values) if value is not None and value == value)


def _axis_is_a_row(table: Table, options: Options) -> bool:
    count, width, labels = table.count, table.width, _leading_labels(table.first)
    for cell in table.first.cells[:labels]:
        if DAMAGED.search(cell) or (not cell and (width == 2 or len(table.heading) == width)):
            raise InputError(
                f"line {table.first.line}: the axis has {cell!r} for a value. Mend it."
            )
    if options.layout is not None:
        return options.layout != "columns"
    if labels:
        return not axis_unit(table.first.cells[0]) or not is_monotonic(
            table.take(slice(1, None), 0)
        )
    if width < 3 or count < 2 or len(table.heading) == width:
        return False
    across = is_monotonic(table.take(slice(1), slice(None))[0])
    down = is_monotonic(table.take(slice(None), 0))
    # A short run of counts can rise or fall steadily by chance; a long one cannot.
    if across and down and min(count, width) > 8:
        raise InputError(
            "either the first row or the first column could be the axis. "
            "Add #layout=rows or #layout=columns to the path."
        )
    return across and (width > count or (width > 8 and not down))


def _in_rows(table: Table, options: Options) -> SpectraFile:
    """The axis is the first row, after the headings of any columns of positions."""
    labels = _leading_labels(table.first)
    names = [_quantity(cell) for cell in table.first.cells[:labels]]
    count, width = table.count - 1, table.width
    top = table.take(slice(1), slice(labels, None))[0]
    if options.axis == "pixel" and not labels and _is_counts(top):
        table.require_numbers(list(range(width)))
        return SpectraFile(table.count, top, partial(_rows, table, 0, 0))
    if count == 0:
        raise InputError("it has an axis but no spectrum. Put a row of counts below the axis.")
    axis = as_axis(top)
    if names and names[0] and not names[-1]:
        raise InputError(f"line {table.first.line}: the axis begins with an empty cell. Mend it.")
    remarks = ["the spectra are in rows"]
    if names == ["", ""]:
        names = ["y", "x"] if options.layout == "yx" else ["x", "y"]
        remarks.append(_order_remark(names))
    known = {name: names.index(name) for name in ("x", "y", "exposure_s") if name in names}
    table.require_numbers([*known.values(), *range(labels, width)])
    x, y, exposure_s = (
        table.take(slice(1, None), known[name]) if name in known else None
        for name in ("x", "y", "exposure_s")
    )
    read = partial(_rows, table, 1, labels)
    units = [axis_unit(cell) for cell in (*table.first.cells[:labels], " ".join(table.heading))]
    unit = next((each for each in units if each in ("cm-1", "nm")), "")
    return SpectraFile(count, axis, read, x, y, exposure_s, axis_unit=unit, remarks=tuple(remarks))


def _rows(table: Table, top: int, left: int, size: int) -> Iterator[Floats]:
    for first in range(top, table.count, size):
        yield table.take(slice(first, first + size), slice(left, None))


def _quantity(heading: str) -> str:
    """`#X (µm)` is x."""
    return heading.lstrip("# ").partition("(")[0].partition("[")[0].strip().lower()


def _order_remark(names: list[str]) -> str:
    order, other = ", ".join(names), "".join(reversed(names))
    return f"the positions have no headings and are taken as {order}; #layout={other} swaps them"


def _in_columns(table: Table, options: Options) -> SpectraFile:
    # A heading such as `wavenumber, 1, 2, 3` is mostly numbers, and so became the first row.
    numbered = table.first.values[0] is None
    body = slice(int(numbered), None)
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
    if not all(np.array_equal(table.take(body, each), axis) for each in found.repeats):
        raise InputError("several columns are headed as axes. Give all the spectra one axis.")
    columns = _spectra_among(table, body, found.others, axis)
    if options.axis == "pixel" and not found.unit and (table.width == 1 or _is_counts(axis)):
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
    if len(columns) < len(found.others) and stage(names[0]):
        remarks.append(f"the column {names[0]!r} is read; #column picks another")
    return SpectraFile(
        len(columns),
        axis,
        read,
        names=names if all(names) else None,
        corrected=_is_subtracted(table, body, heading, columns[0]),
        axis_unit=found.unit or loose,
        remarks=tuple(remarks),
    )


def _spectra_among(table: Table, body: slice, columns: list[int], axis: Floats) -> list[int]:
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


def _is_counts(values: Floats) -> bool:
    """Whether they wander, as even an axis with a few bad values does not."""
    steps = np.diff(values)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) < 0.8 * len(steps))


def _require_axis(axis: Floats, column: int) -> None:
    if not is_monotonic(axis):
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


def _is_subtracted(table: Table, body: slice, heading: list[str], column: int) -> bool:
    if stage(heading[column]) != "processed":
        return False
    if "subtracted" in heading[column].lower():
        return True
    stages = [stage(name) for name in heading]
    if "raw" in stages:  # smoothing moves values both ways; only a subtraction lowers them all
        raw = table.take(body, stages.index("raw"))
        return bool(np.mean(table.take(body, column) < raw) > 0.9)
    return "dark" in stages and bool((table.take(body, stages.index("dark")) > 0).any())


def _period(table: Table) -> int:
    """The pixels of a spectrum, if each row is a position, a shift and a count; else 0."""
    if not 3 <= table.width <= 6 or table.count < 4 or None in table.first.values:
        return 0
    top = table.take(slice(_MOST_PIXELS), slice(-1))
    moves = np.flatnonzero((top[:, :-1] != top[0, :-1]).any(axis=1))
    again = np.flatnonzero(top[1:, -1] == top[0, -1]) + 1
    pixels = int(min([*moves[:1], *again[:1], len(top)]))
    is_whole = pixels == table.count or pixels in again
    return pixels if pixels > 1 and is_whole and is_monotonic(top[:pixels, -1]) else 0


def _end_to_end(table: Table, pixels: int, options: Options) -> SpectraFile:
    """As WiRE exports maps and series."""
    table.require_numbers(list(range(table.width)))
    count, spare = divmod(table.count, pixels)
    axis, step = table.take(slice(pixels), -2), max(_ROWS_AT_ONCE // pixels, 1) * pixels
    places = []
    for first in range(0, count * pixels, step):
        block = table.take(slice(first, min(first + step, count * pixels)), slice(-1))
        block = block.reshape(-1, pixels, table.width - 1)
        is_sound = (block[:, :, -1] == axis).all(1) & (block == block[:, :1])[..., :-1].all((1, 2))
        if not is_sound.all():
            raise InputError(
                f"spectrum {first // pixels + is_sound.argmin() + 1} has not one position and the "
                f"{pixels} shifts of the first. Export it again."
            )
        places.append(block[:, 0, :-1].copy())
    if spare:
        raise InputError(f"the last spectrum has {spare} of {pixels} values. Export it again.")
    place = np.concatenate(places)
    is_headed = len(table.heading) == table.width
    names = [_quantity(name) for name in table.heading] if is_headed else []
    remarks = ["the spectra are end to end, a row a pixel"]
    if not is_headed and table.width == 4:
        # WiRE scans along x first, and has written the two columns in both orders.
        x_first = count == 1 or place[0, 0] != place[1, 0]
        names = list(options.layout or ("xy" if x_first else "yx"))
        remarks.append(_order_remark(names))
    x, y = (
        place[:, names.index(name)] if name in names[: place.shape[1]] else None for name in "xy"
    )

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, table.count, size * pixels):
            yield table.take(slice(first, first + size * pixels), -1).reshape(-1, pixels)

    unit = axis_unit(table.heading[-2]) if is_headed else ""
    return SpectraFile(count, axis, read, x, y, axis_unit=unit, remarks=tuple(remarks))


def _in_sections(table: Table, options: Options) -> SpectraFile:
    """A table of two columns for each spectrum."""
    table.require_numbers([0, 1])
    ends = pairwise([*table.sections, table.count])
    parts = [table.take(slice(*each), slice(2)) for each in ends]
    if options.column or not all(np.array_equal(part[:, 0], parts[0][:, 0]) for part in parts):
        parts = [choose(parts, "spectra on different axes", options)]
    counts = np.array([part[:, 1] for part in parts])
    return SpectraFile(len(parts), parts[0][:, 0], in_blocks(counts), axis_unit="")
