"""Spectra in delimited text: in columns beside an axis, or in rows below one."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from ramand.arrays import Floats, Indices
from ramand.errors import InputError
from ramand.spectra.axis import as_axis, is_monotonic
from ramand.spectra.encoding import open_decoded
from ramand.spectra.table import Row, rows, sniff
from ramand.spectra.types import SpectraFile

_SHIFT = re.compile(r"wave ?number|raman.?shift|^shift|cm\W{0,2}(1|¹)|cm⁻¹|1/cm", re.IGNORECASE)
_WAVELENGTH = re.compile(r"^wave ?length|^wl$|^nm$|[(\[]nm[)\]]", re.IGNORECASE)
_INDEX = re.compile(r"(pixels?|index|seq|id|no\.?|#)$", re.IGNORECASE)
_VENDOR_STAGE = re.compile(r"dark|raw( data.*)?|reference|processed", re.IGNORECASE)
# In place of a number: a spreadsheet's error, a missing value, or a number with a word stuck on.
_DAMAGED = re.compile(r"^#[A-Z/0]+[!?]?$|^(nan|n/?a)$|\d[.,]\d+$", re.IGNORECASE)
_PER_SPECTRUM = ("x", "y", "exposure_s")


@dataclass(frozen=True)
class _Table:
    """The numbers of a file, spilled to disk. Text and missing cells are NaN."""

    store: IO[bytes]
    shape: tuple[int, int]
    heading: list[str]
    """The line of words above the numbers, if any."""
    first: Row
    words: dict[int, tuple[int, str]]
    """For each column, the line and the cell of its first text below the first row."""

    def take(self, lines: slice, columns: int | slice | Indices) -> Floats:
        # Mapped afresh for each block, so that the pages read do not pile up in memory.
        return np.array(np.memmap(self.store, np.float64, "r", shape=self.shape)[lines, columns])

    def require_numbers(self, columns: list[int]) -> None:
        if found := [self.words[column] for column in columns if column in self.words]:
            line, cell = min(found)
            raise InputError(
                f"line {line}: {cell!r} is not a number. Mend it, or write NA if it is missing."
            )


@contextmanager
def open_text(path: Path, options: object) -> Iterator[SpectraFile]:
    with tempfile.TemporaryFile() as store:
        with open_decoded(path) as lines:
            dialect, width = sniff(lines)
            lines.seek(0)
            table = _spill(rows(lines, dialect), width, store)
        yield _in_rows(table) if _axis_is_a_row(table) else _in_columns(table)


def _spill(source: Iterator[Row], width: int, store: IO[bytes]) -> _Table:
    heading: list[str] = []
    for first in source:
        if first.is_data and 2 * len(first.cells) > width:
            break
        if len(first.cells) == width and first.has_fractions and _DAMAGED.search(first.cells[0]):
            break
        if len(first.cells) >= width - 1 or len(heading) < width - 1:
            heading = first.cells
    width = max(width, len(first.cells), len(heading) if _SHIFT.search(" ".join(heading)) else 0)
    words: dict[int, tuple[int, str]] = {}
    footer: Row | None = None
    count = 0
    for row in chain([first], source):
        if row.cells[0].startswith("#") and row is not first:
            continue
        if row is not first and row.is_prose:
            footer = footer or row
            continue
        if footer is not None:
            raise InputError(
                f"line {footer.line}: {footer.cells[0]!r} interrupts the numbers. "
                "Keep one table in the file."
            )
        if len(row.cells) > width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells where the table has {width}. "
                "Check its separators."
            )
        if row is not first and None in row.values:
            for column, value in enumerate(row.values):
                if value is None:
                    words.setdefault(column, (row.line, row.cells[column]))
        store.write(np.array(row.values + [None] * (width - len(row.cells)), np.float64).data)
        count += 1
    store.flush()
    return _Table(store, (count, width), heading, first, words)


def _leading_labels(row: Row) -> int:
    """How many cells of words or nothing come before the first number."""
    return next(i for i, value in enumerate(row.values) if value is not None and value == value)


def _axis_is_a_row(table: _Table) -> bool:
    count, width = table.shape
    labels = _leading_labels(table.first)
    for cell in table.first.cells[:labels]:
        if _DAMAGED.search(cell) or (not cell and (width == 2 or len(table.heading) == width)):
            raise InputError(
                f"line {table.first.line}: the axis has {cell!r} for a value. Mend it."
            )
    if labels:
        return not _SHIFT.search(table.first.cells[0]) or not is_monotonic(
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
            "Head the axis column `wavenumber`, or begin the axis row with `x, y`."
        )
    return across and (not down or width > count)


def _in_rows(table: _Table) -> SpectraFile:
    labels = _leading_labels(table.first)
    names = [cell.lower() for cell in table.first.cells[:labels]]
    count, width = table.shape[0] - 1, table.shape[1]
    if count == 0:
        raise InputError("it has an axis but no spectrum. Put a row of counts below the axis.")
    axis = as_axis(table.take(slice(1), slice(labels, None))[0])
    if names and names[0] and not names[-1]:
        raise InputError(f"line {table.first.line}: the axis begins with an empty cell. Mend it.")
    known = {name: names.index(name) for name in _PER_SPECTRUM if name in names}
    if names == ["", ""]:
        known = {"x": 0, "y": 1}
    table.require_numbers([*known.values(), *range(labels, width)])
    x, y, exposure_s = (
        table.take(slice(1, None), known[name]) if name in known else None for name in _PER_SPECTRUM
    )

    def read(size: int) -> Iterator[Floats]:
        for first in range(1, count + 1, size):
            yield table.take(slice(first, first + size), slice(labels, None))

    return SpectraFile(count, axis, read, x, y, exposure_s)


def _in_columns(table: _Table) -> SpectraFile:
    width = table.shape[1]
    # A heading such as `wavenumber, 1, 2, 3` is mostly numbers, and so became the first row.
    numbered = table.first.values[0] is None
    body = slice(int(numbered), None)
    heading = table.first.cells if numbered else table.heading
    if len(heading) != width:
        _refuse_wavelengths([" ".join(heading)])
        heading = [""] * width
    axis_column, columns = _assign_columns(heading)
    if not numbered:
        for column, value in enumerate(table.first.values):
            if value is None:
                table.words[column] = (table.first.line, table.first.cells[column])
    # A column of remarks is no spectrum.
    remarks = [c for c in columns if c in table.words and np.isnan(table.take(body, c)).all()]
    columns = [column for column in columns if column not in remarks] or columns
    table.require_numbers([axis_column, *columns])
    axis = table.take(body, axis_column)
    if not is_monotonic(axis):
        raise InputError(
            f"column {axis_column + 1} should be the axis, but it has gaps or does not steadily "
            "rise or fall. Head the column of Raman shifts `wavenumber`, and give each value once."
        )
    if not any(heading) and width > 2 and np.array_equal(axis - axis[0], np.arange(len(axis))):
        _refuse_pixel_numbers(axis, table.take(body, 1))

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, len(columns), size):
            yield table.take(body, np.array(columns[first : first + size])).T.copy()

    names = tuple(heading[column] for column in columns)
    return SpectraFile(len(columns), as_axis(axis), read, names=names if all(names) else None)


def _assign_columns(heading: list[str]) -> tuple[int, list[int]]:
    """The axis's column, and the spectra's."""
    _refuse_wavelengths(heading)
    shifts = [column for column, name in enumerate(heading) if _SHIFT.search(name)]
    if len(shifts) > 1:
        raise InputError("several columns are headed as axes. Give all the spectra one axis.")
    if not shifts and _INDEX.match(heading[0]):
        raise InputError(
            f"the first column is {heading[0]!r}, not a Raman shift. Add a `wavenumber` column."
        )
    axis = shifts[0] if shifts else 0
    columns = [
        column
        for column, name in enumerate(heading)
        if column != axis
        and (name or column > axis)
        and not (_INDEX.match(name) or _WAVELENGTH.search(name) or name.lower() == "metadata")
    ]
    stages = [heading[column] for column in columns if _VENDOR_STAGE.fullmatch(heading[column])]
    if len(stages) > 1:
        raise InputError(
            f"the columns {', '.join(stages)} are stages of one measurement, not separate "
            "spectra. Keep the axis and the one column that you want."
        )
    if not columns:
        raise InputError("it has an axis but no spectrum. Put a column of counts beside the axis.")
    return axis, columns


def _refuse_wavelengths(heading: list[str]) -> None:
    if any(map(_WAVELENGTH.search, heading)) and not any(map(_SHIFT.search, heading)):
        raise InputError(
            "the axis is a wavelength. Convert it to Raman shift in cm-1, "
            "1e7 / laser_nm - 1e7 / wavelength_nm, and head it `wavenumber`."
        )


def _refuse_pixel_numbers(first: Floats, second: Floats) -> None:
    if first[0] in (0, 1) and len(second) > 8 and is_monotonic(second):
        raise InputError(
            "the first column counts pixels and the second looks like an axis. "
            "Head the column of Raman shifts `wavenumber`."
        )
