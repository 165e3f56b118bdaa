"""The table of known concentrations."""

import logging
import math
import os
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError, concerning
from ramand.base.text import has_controls
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.config.sheet import Sheet, find_sheet
from ramand.readers.encoding import garbled_line, whole_lines
from ramand.readers.options import settle
from ramand.readers.paths import split_options
from ramand.readers.text.workbook import is_workbook, open_lines

log = logging.getLogger(__name__)

_NUMBER = r"(?:[ _.-]*(?:#|id|no\.?|nr\.?|number|name))?"
_SAMPLE = re.compile(rf"(?:sample|vial|well|mixture|mix|standard)s?{_NUMBER}", re.IGNORECASE)
_BATCH = re.compile(rf"(?:batch|batches|groups?|lots?){_NUMBER}", re.IGNORECASE)
_NAME = re.compile(r"id|name|label", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    rf"(?:seq|index|row|spectrum|frame|file|replicate|rep|repeat|plate|instrument|operator){_NUMBER}"
    r"|#|no\.|nr\.?|unnamed: \d+|date|time|notes?|comments?|total|sum",
    re.IGNORECASE,
)
# The space keeps Fe(III) whole.
_WITH_UNIT = re.compile(r"(.*\S)\s+(?:\((.*)\)|\[(.*)\])")


@dataclass(frozen=True, eq=False)
class Labels:
    """What is known of n spectra, for k components."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    concentration: Floats
    """(n, k)"""
    groups: Indices
    """(n,) the same number for replicates of one sample, counted from 0."""
    batches: Indices | None = None
    """(n,) likewise for samples that were made or measured together, if the table says."""

    def of(self, rows: Indices) -> "Labels":
        groups, batches = (
            None if each is None else np.unique(each[rows], return_inverse=True)[1]
            for each in (self.groups, self.batches)
        )
        assert groups is not None
        return Labels(self.names, self.units, self.concentration[rows], groups, batches)


def read_labels(path: str | os.PathLike[str], count: int) -> Labels:
    """Read a table for `count` spectra: a row each, or a row for each equal run of replicates.

    Raises:
        InputError: the table has a mistake, or does not suit that many spectra.
    """
    path, written = split_options(path)
    with concerning(path):
        options = settle({}, written)
        with open_lines(path, options) as stream:
            lines = list(whole_lines(stream))
            if not options.encoding and (line := garbled_line(lines, stream.encoding)):
                raise InputError(
                    f"line {line} is in an unknown encoding. Save the file as UTF-8, or name its "
                    "encoding after the path, as in #encoding=cp1251."
                )
        sheet = find_sheet(lines, options.decimal, is_workbook(path))
        sample = _sample_column(sheet.headings)
        columns = [
            column
            for column in range(len(sheet.headings))
            if column != sample and _holds_amounts(sheet, column)
        ]
        if not columns or not sheet.rows:
            raise InputError("it has no column of concentrations. Add one for each component.")
        names, units, amounts = zip(*(_component(sheet, each) for each in columns), strict=True)
        _require_distinct(names)
        table = np.column_stack(amounts)
        replicates, spare = divmod(count, len(table))
        if spare or not replicates:
            raise InputError(
                f"it has {len(table)} rows for {count} spectra. Give a row for each spectrum, in "
                "their order, or for each sample if all have the same number of spectra."
            )
        batches = _batches(sheet)
        groups = _groups(sheet, sample, table, replicates, batches or [""] * len(table))
    each_row = np.arange(len(table)).repeat(replicates)
    return Labels(names, units, table, groups, _numbered(batches) if batches else None).of(each_row)


def _batches(sheet: Sheet) -> list[str]:
    for column, heading in enumerate(sheet.headings):
        if _BATCH.fullmatch(heading) and any(cells := _cells(sheet, column)):
            if not all(cells):
                line = sheet.rows[cells.index("")].line
                raise InputError(f"line {line} names no {heading}. Fill in every row's.")
            return cells
    return []


def _sample_column(headings: list[str]) -> int | None:
    for pattern in (_SAMPLE, _NAME):
        for column, heading in enumerate(headings):
            if pattern.fullmatch(heading):
                return column
    return None


def _cells(sheet: Sheet, column: int) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for row in sheet.rows]


def _holds_amounts(sheet: Sheet, column: int) -> bool:
    heading, cells = sheet.headings[column], _cells(sheet, column)
    if any(pattern.fullmatch(heading) for pattern in (_SAMPLE, _BATCH, _NAME, _BOOKKEEPING)):
        return False
    if not heading:
        # pandas and R write their row names so.
        if column == 0 or not any(cells):
            return False
        raise InputError(f"column {column + 1} has no heading. Give it its component's name.")
    if any(re.match(r"[-+<>~]?\s*[.,]?\d", cell) for cell in cells):
        return True
    log.warning("the column %r holds no numbers, and is left out", heading)
    return False


def _component(sheet: Sheet, column: int) -> tuple[str, str, list[float]]:
    heading, cells = sheet.headings[column], _cells(sheet, column)
    if has_controls(heading):
        raise InputError(f"the heading {heading!r} holds a control character. Type it again.")
    match = _WITH_UNIT.fullmatch(heading)
    name, unit = (match[1], match[2] or match[3] or "") if match else (heading, "")
    if all(cell.endswith("%") for cell in cells):
        unit, cells = unit or "%", [cell[:-1].strip() for cell in cells]
    amounts = []
    for row, cell in zip(sheet.rows, cells, strict=True):
        value = sheet.dialect.number(cell)
        if value is None or not 0 <= value < math.inf:
            raise InputError(
                f"line {row.line}: {name!r} is {repr(cell) if cell else 'empty'}. Give a number "
                "of 0 or more, with any unit in the heading; or remove the column."
            )
        amounts.append(value)
    return name, unit.strip(), amounts


def _require_distinct(names: Iterable[str]) -> None:
    taken = reserved_columns()
    for name in names:
        if columns_of(name) & taken:
            raise InputError(
                f"the name {name!r} is taken, by another column or by one of the results. "
                "Rename the column, or remove it if it is not a concentration."
            )
        taken |= columns_of(name)


def _groups(
    sheet: Sheet, sample: int | None, table: Floats, replicates: int, batches: list[str]
) -> Indices:
    names = [] if sample is None else _cells(sheet, sample)
    # A name for every single spectrum does not say which are replicates.
    if not any(names) or (replicates == 1 and all(names) and len(set(names)) == len(names)):
        return _numbered(zip(batches, map(tuple, table.tolist()), strict=True))
    first: dict[tuple[str, str], int] = {}
    for place, (row, name) in enumerate(zip(sheet.rows, names, strict=True)):
        if not name:
            raise InputError(f"line {row.line} names no sample. Fill in every row's.")
        earlier = first.setdefault((batches[place], name), place)
        if (table[earlier] != table[place]).any():
            raise InputError(
                f"sample {name!r} has different concentrations on lines "
                f"{sheet.rows[earlier].line} and {row.line}. Correct them, or rename one."
            )
    return _numbered(zip(batches, names, strict=True))


def _numbered(keys: Iterable[Hashable]) -> Indices:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
