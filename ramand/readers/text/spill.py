"""Parsing the numbers of a table once, into a temporary file, so that its size does not matter."""

import re
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import IO

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError
from ramand.readers.encoding import whole_lines
from ramand.readers.settings import is_setting
from ramand.readers.text.headings import axis_unit, stages_of
from ramand.readers.text.table import SUMMARY, Dialect, Row, rows

# In place of a number: a spreadsheet's error, a missing value, or a number with a word stuck on.
DAMAGED = re.compile(r"^#[A-Z/0]+[!?]?$|^(nan|n/?a)$|\d[.,]\d+$", re.IGNORECASE)
_COUNTS_UNIT = re.compile(
    r"[(\[]?((ccd )?(cts|cnt|counts?)(/s)?|a\.? ?u\.?|arb.*|%|-|)[)\]]?|[(\[].*[)\]]", re.I
)
_CHARACTERS_AT_ONCE = 1 << 16
_MOST_NOTES = 10_000
_MOST_SETTINGS = 200
_MOST_LABELS = 8
_NEXT_SECTION = "[SpectrumHeader]"  # WITec TrueMatch


@dataclass
class SpilledNumbers:
    """The numbers of a text table, kept in a temporary file. Text and missing cells are NaN."""

    store: IO[bytes]
    dialect: Dialect
    width: int
    heading: list[str]
    """The line of words above the numbers, if any."""
    first: Row
    notes: list[str]
    """The lines around the numbers."""
    count: int = 0
    words: dict[int, tuple[int, str]] = field(default_factory=dict)
    """For each column, the line and the cell of its first text below the first row."""
    texts: dict[int, dict[int, str]] = field(default_factory=dict)
    """By column and row, the text in the few columns at either side."""
    sections: list[int] = field(default_factory=lambda: [0])
    """The rows at which a table begins."""

    def take(self, lines: slice, columns: int | slice | Indices) -> Floats:
        # Mapped afresh for each block, so that the pages read do not pile up in memory.
        mapped = np.memmap(self.store, np.float64, "r", shape=(self.count, self.width))
        return np.array(mapped[lines, columns])

    def require_numbers(self, columns: list[int]) -> None:
        if found := [self.words[column] for column in columns if column in self.words]:
            line, cell = min(found)
            remedy = "Mend it, or write NA if it is missing."
            if re.fullmatch(r"[-+\d]+[.,][\d.,]+", cell):
                remedy = "Mend it, or add #decimal=point or #decimal=comma to the path."
            raise InputError(f"line {line}: {cell!r} is not a number. {remedy}")

    def append(self, values: Floats) -> None:
        self.store.write(values.data)
        self.count += len(values)

    def append_row(self, row: Row) -> None:
        sides = {*range(_MOST_LABELS), *range(self.width - _MOST_LABELS, self.width)}
        for column in sides if None in row.values else ():
            if 0 <= column < len(row.values) and row.values[column] is None:
                self.texts.setdefault(column, {})[self.count] = row.cells[column]
        self.append(np.array([row.values + [None] * (self.width - len(row.cells))], np.float64))

    def drop_summaries(self) -> list[str]:
        """The labels of last rows such as a spreadsheet's totals, which sum up two or more."""
        labels = []
        while self.count > 3 and SUMMARY.fullmatch(self.texts.get(0, {}).get(self.count - 1, "")):
            self.count -= 1
            labels.append(self.texts[0].pop(self.count))
        if labels and 0 in self.words and self.words[0][1] in labels:
            del self.words[0]
        return labels

    def note(self, line: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes.append(line.strip())


def spill(lines: IO[str], dialect: Dialect, width: int, store: IO[bytes]) -> SpilledNumbers:
    table = _begin(lines, dialect, width, store)
    table.append_row(table.first)
    footer: Row | None = None
    done = table.first.line
    while text := lines.read(_CHARACTERS_AT_ONCE) + lines.readline():
        values = None if footer else _plain_numbers(text, dialect)
        if values is not None and values.shape[1] == table.width:
            table.append(values)
        else:
            chunk = text.split("\n")
            for row in rows(chunk, dialect, done + 1):
                if row.is_prose or _is_comment(row):
                    table.note(chunk[row.line - done - 1])
                    footer = footer or (None if _is_comment(row) else row)
                else:
                    _add(table, row, footer)
                    footer = None
        done += text.count("\n")
    store.flush()
    return table


def _is_comment(row: Row) -> bool:
    # A spreadsheet's error in the first column is a damaged row, which must not just vanish.
    return row.cells[0].startswith("#") and not (DAMAGED.search(row.cells[0]) and row.numbers)


def _add(table: SpilledNumbers, row: Row, footer: Row | None) -> None:
    if footer is not None:
        if footer.cells[0] != _NEXT_SECTION:
            raise InputError(
                f"line {footer.line}: {footer.cells[0]!r} interrupts the numbers. "
                "Keep one table in the file."
            )
        table.sections.append(table.count)
    if len(row.cells) > table.width:
        raise InputError(
            f"line {row.line} has {len(row.cells)} cells where the table has {table.width}. "
            "Check its separators."
        )
    for column, value in enumerate(row.values):
        if value is None:
            table.words.setdefault(column, (row.line, row.cells[column]))
    table.append_row(row)


def _plain_numbers(text: str, dialect: Dialect) -> Floats | None:
    """The fast way, for lines with nothing unusual in them; else None."""
    if dialect.margin or not text.isascii() or not re.search(r"\d", text):
        return None
    if dialect.decimal == ",":
        if "." in text or dialect.delimiter == ",":
            return None
        text = text.replace(",", ".")
    text = text.replace(f"{dialect.delimiter}\n", "\n").replace("NA", "nan")
    delimiter = None if dialect.delimiter == " " else dialect.delimiter
    try:
        return np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None


def _begin(lines: IO[str], dialect: Dialect, width: int, store: IO[bytes]) -> SpilledNumbers:
    """Read up to the first row of numbers."""
    settings_end = _settings_end(lines, dialect, width)
    lines.seek(0)
    notes: list[str] = []
    heading: list[str] = []
    for number, line in enumerate(whole_lines(lines), start=1):
        for row in rows([line], dialect, number):
            if number > settings_end and _is_first(row, width):
                is_axis_named = any(axis_unit(cell) == "cm-1" for cell in heading)
                width = max(width, len(row.cells), len(heading) * is_axis_named)
                return SpilledNumbers(store, dialect, width, heading, row, notes)
            notes += [line.strip()] * (len(notes) < _MOST_NOTES)
            if not is_setting(line) and (len(row.cells) >= width - 1 or len(heading) < width - 1):
                heading = _next_heading(heading, row.cells, width)
    raise InputError("found no table of numbers. Give every row the same number of cells.")


def _is_first(row: Row, width: int) -> bool:
    if row.is_data and 2 * len(row.cells) > width:
        return not row.cells[0].startswith("# ") or len(row.cells) >= width > 2
    is_numeric = row.has_fractions or (row.numbers > 0 and row.cells[0].endswith(("!", "?")))
    return bool(len(row.cells) == width and is_numeric and DAMAGED.search(row.cells[0]))


def _settings_end(lines: IO[str], dialect: Dialect, width: int) -> int:
    """The line of the headings, if above them are rows such as `Exposure, 400, 400, 400`."""
    for above, row in pairwise(rows(islice(lines, _MOST_SETTINGS), dialect)):
        if row.values[0] is not None and row.cells[0] and row.is_data:
            is_heading = above.numbers == 0 and len(above.cells) >= width
            return above.line if is_heading and axis_unit(above.cells[0]) else 0
    return 0


def _next_heading(last: list[str], cells: list[str], width: int) -> list[str]:
    if len(cells) > width == len(filled := [cell for cell in cells if cell]):
        if all(cell.startswith("#") for cell in filled):  # WiRE doubles the tabs between them
            return filled
    elif cells[0] == "#" and len(cells) == width + 1:  # numpy.savetxt makes a comment of them
        return cells[1:]
    is_units = all(axis_unit(cell) or _COUNTS_UNIT.fullmatch(cell) for cell in cells)
    # Whatever stands below the stages of a measurement can only be their units.
    is_units = is_units or len(set(stages_of(last))) > 2 > len(set(stages_of(cells)))
    if len(last) == width >= len(cells) and is_units and (width > 2 or axis_unit(last[0])):
        units = cells + [""] * (width - len(cells))
        return [
            f"{name} ({_spelled(unit)})" if axis_unit(unit) not in ("", "pixel") else name
            for name, unit in zip(last, units, strict=True)
        ]
    return cells


def _spelled(unit: str) -> str:
    return "nm" if axis_unit(unit) == "nm" else unit.strip("()[]")
