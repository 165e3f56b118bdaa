"""The table of known concentrations."""

import logging
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError, concerning
from ramand.base.text import has_controls
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.config.groups import FEWEST_GROUPS, held_together, numbered, replicates_among
from ramand.pipeline.config.pairing import NameColumn, folded, pair
from ramand.pipeline.config.sheet import Sheet, find_sheet
from ramand.readers.encoding import garbled_line, whole_lines
from ramand.readers.options import settle
from ramand.readers.paths import split_options
from ramand.readers.text.workbook import is_workbook, open_lines
from ramand.readers.times import any_stamp

log = logging.getLogger(__name__)

_NUMBER = r"(?:[ _.-]*(?:#|id|no\.?|nr\.?|number|name|code))?"
_SAMPLE = re.compile(rf"(?:sample|vial|well|mixture|mix|standard)s?{_NUMBER}", re.IGNORECASE)
_BATCH = re.compile(rf"(?:batch|batches|groups?|lots?){_NUMBER}", re.IGNORECASE)
_SUBJECT = re.compile(rf"(?:(?:patient|subject|animal|donor)s?|mouse|mice){_NUMBER}", re.IGNORECASE)
_FILE = re.compile(rf"(?:files?|spectrum|spectra|path){_NUMBER}", re.IGNORECASE)
_NAME = re.compile(r"id|name|label", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    rf"(?:seq|index|row|frame|replicate|rep|repeat|plate|instrument|operator){_NUMBER}"
    r"|#|no\.|nr\.?|unnamed: \d+|date\b.*|datetime|datum|time(?: ?stamp)?"
    r"|notes?|comments?|total|sum",
    re.IGNORECASE,
)
# The space keeps Fe(III) whole.
_WITH_UNIT = re.compile(r"(.*\S)\s+(?:\((.*)\)|\[(.*)\])")
_NO_AMOUNTS = "it has no column of concentrations. Add one for each component."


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
    """(n,) likewise for what is held out together, such as a batch or a patient, if any."""
    batch_names: tuple[str, ...] = ()
    """(n,) by which another table may know them."""

    @property
    def held_out(self) -> Indices:
        """(n,) the batches if there are enough to hold out, else the samples."""
        if self.batches is None or self.batches.max() + 1 < FEWEST_GROUPS:
            return self.groups
        return self.batches

    def places_among(self, names: Sequence[str]) -> list[int | None]:
        """Of each column, in any case if it is not there as it is spelt."""
        own = {folded(name): k for k, name in enumerate(names)}
        own |= {name: k for k, name in enumerate(names)}
        return [own.get(name, own.get(folded(name))) for name in self.names]

    def of(self, rows: Indices) -> "Labels":
        groups, batches = (
            None if each is None else np.unique(each[rows], return_inverse=True)[1]
            for each in (self.groups, self.batches)
        )
        assert groups is not None
        called = self.batch_names and tuple(self.batch_names[row] for row in rows)
        return Labels(self.names, self.units, self.concentration[rows], groups, batches, called)


def read_labels(
    path: str | os.PathLike[str],
    count: int,
    names: Sequence[str] | None = None,
    group: str | None = None,
) -> Labels:
    """Read a table for `count` spectra: by their `names` if it has them too, else in their order.

    `group` is the heading of a column whose rows are held out together.

    Raises:
        InputError: the table has a mistake, or does not suit those spectra.
    """
    path, written = split_options(path)
    with concerning(path):
        sheet = _read_sheet(path, written)
        kin = _group_columns(sheet.headings, group)
        sample = _sample_column(sheet.headings, kin)
        rows, named_by = _paired(sheet, count, names, sample)
        used, rows = np.unique(rows, return_inverse=True)
        sheet = replace(sheet, rows=[sheet.rows[row] for row in used])
        columns = [
            column
            for column in range(len(sheet.headings))
            if column not in (sample, named_by, *kin) and _holds_amounts(sheet, column)
        ]
        if not columns:
            raise InputError(_NO_AMOUNTS)
        called, units, amounts = zip(*(_component(sheet, each) for each in columns), strict=True)
        _require_distinct(called)
        table, kinships = np.column_stack(amounts), _kinships(sheet, kin)
        is_row_a_spectrum = len(table) == count
        groups = _groups(sheet, sample, table, is_row_a_spectrum, kinships.values())
        own = None if sample is None else _cells(sheet, sample)
        if own is None and names is not None and is_row_a_spectrum:
            own = [names[spectrum] for spectrum in np.argsort(rows)]
        batches = held_together(kinships)
        # What the table says of its groups leaves nothing to infer.
        is_grouped = len(set(batches or ())) >= FEWEST_GROUPS
        if not is_grouped and (replicates := replicates_among(own, table, groups)):
            batches = held_together(kinships | {"the replicates' name": replicates})
    if batches is None:
        return Labels(called, units, table, groups).of(rows)
    return Labels(called, units, table, groups, numbered(batches), tuple(batches)).of(rows)


def _read_sheet(path: Path, written: str) -> Sheet:
    options = settle({}, written)
    with open_lines(path, options) as stream:
        lines = list(whole_lines(stream))
        if not options.encoding and (line := garbled_line(lines, stream.encoding)):
            raise InputError(
                f"line {line} is in an unknown encoding. Save the file as UTF-8, or name its "
                "encoding after the path, as in #encoding=cp1251."
            )
    sheet = find_sheet(lines, options.decimal, is_workbook(path))
    if not sheet.rows:
        raise InputError(_NO_AMOUNTS)
    return sheet


def _paired(
    sheet: Sheet, count: int, names: Sequence[str] | None, sample: int | None
) -> tuple[Indices, int | None]:
    """Each spectrum's row, and the column that says so, if one does."""
    candidates: dict[int, NameColumn] = {}
    telling = []
    for column, heading in enumerate(sheet.headings):
        cells = _cells(sheet, column)
        values = [sheet.dialect.number(cell.removesuffix("%").strip()) for cell in cells]
        has_words = any(cell and value is None for cell, value in zip(cells, values, strict=True))
        is_declared = any(each.fullmatch(heading) for each in (_SAMPLE, _NAME, _FILE))
        # Numbers under "spectrum" count them, and need not be what they are called.
        if has_words or column == sample or _SUBJECT.fullmatch(heading):
            candidates[column] = NameColumn(heading, cells, is_declared and any(cells))
        is_aside = has_words or is_declared or not heading or _BOOKKEEPING.fullmatch(heading)
        if not is_aside or _SUBJECT.fullmatch(heading) or _BATCH.fullmatch(heading):
            telling.append(cells)
    contents = [tuple(cells[row] for cells in telling) for row in range(len(sheet.rows))]
    rows, chosen = pair(count, names, list(candidates.values()), contents)
    return rows, next((column for column, each in candidates.items() if each is chosen), None)


def _group_columns(headings: list[str], group: str | None) -> list[int]:
    """The most important first."""
    named = [k for k, each in enumerate(headings) if group and each.casefold() == group.casefold()]
    if group is not None and not named:
        raise InputError(
            f"it has no column {group!r}. Give --group one of {', '.join(filter(None, headings))}."
        )
    for pattern in _SUBJECT, _BATCH:
        named += (k for k, each in enumerate(headings) if pattern.fullmatch(each))
    return list(dict.fromkeys(named))


def _kinships(sheet: Sheet, columns: list[int]) -> dict[str, Sequence[str]]:
    kinships: dict[str, Sequence[str]] = {}
    for column in columns:
        heading, cells = sheet.headings[column], _cells(sheet, column)
        if all(cells):
            kinships[f"the column {heading!r}"] = cells
        elif any(cells):
            line = sheet.rows[cells.index("")].line
            raise InputError(f"line {line} names no {heading}. Fill in every row's.")
    return kinships


def _sample_column(headings: list[str], kin: list[int]) -> int | None:
    for pattern in (_SAMPLE, _NAME):
        for column, heading in enumerate(headings):
            if column not in kin and pattern.fullmatch(heading):
                return column
    return None


def _cells(sheet: Sheet, column: int) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for row in sheet.rows]


def _holds_amounts(sheet: Sheet, column: int) -> bool:
    heading, cells = sheet.headings[column], _cells(sheet, column)
    if any(pattern.fullmatch(heading) for pattern in (_SAMPLE, _NAME, _FILE, _BOOKKEEPING)):
        return False
    if not heading:
        # pandas and R write their row names so.
        if column == 0 or not any(cells):
            return False
        raise InputError(f"column {column + 1} has no heading. Give it its component's name.")
    is_dates = all(
        re.search(r"\d[-/.]\w+[-/.]\d|\d:\d\d:\d\d", cell) and any_stamp(cell) for cell in cells
    )
    if not is_dates and any(re.match(r"[-+<>~]?\s*[.,]?\d", cell) for cell in cells):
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
        if value is None and re.fullmatch(r"\d{1,3}([.,]\d{3})+", cell):
            raise InputError(
                f"line {row.line}: {name!r} is {cell!r}, which may hold a decimal mark or a "
                "thousands separator. Add #decimal=point or #decimal=comma to the path."
            )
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
    sheet: Sheet,
    sample: int | None,
    table: Floats,
    is_row_a_spectrum: bool,
    kinships: Iterable[Sequence[str]],
) -> Indices:
    names = [] if sample is None else _cells(sheet, sample)
    batches = list(zip(*kinships, strict=True)) or [()] * len(table)
    # A name for every single spectrum does not say which are replicates.
    if not any(names) or (is_row_a_spectrum and all(names) and len(set(names)) == len(names)):
        return numbered(zip(batches, map(tuple, table.tolist()), strict=True))
    first: dict[tuple[object, str], int] = {}
    for place, (row, name) in enumerate(zip(sheet.rows, names, strict=True)):
        if not name:
            raise InputError(f"line {row.line} names no sample. Fill in every row's.")
        earlier = first.setdefault((batches[place], name), place)
        if (table[earlier] != table[place]).any():
            raise InputError(
                f"sample {name!r} has different concentrations on lines "
                f"{sheet.rows[earlier].line} and {row.line}. Correct them, or rename one."
            )
    return numbered(zip(batches, names, strict=True))
