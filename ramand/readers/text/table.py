"""Finding the block of numbers in delimited text, whatever surrounds it."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ramand.base.errors import InputError

# In order of preference: a comma may also be a decimal mark, and a space may follow any of them.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 100_000
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"})
_PLAIN = str.maketrans({"\u2212": "-", "\x1a": None, "\0": None})
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ .,])\d{3}(\1\d{3})*((?!\1)(?P<mark>[.,])\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str
    is_stated: bool = False
    """The user gave the decimal mark, so the other can only group thousands."""
    margin: int = 0
    """Empty columns to the left of the table."""

    def split(self, line: str) -> list[str]:
        """A line's cells, trimmed, without the empty ones at its end."""
        if not (line.isascii() and line[-2:].rstrip().isprintable()):
            line = unicodedata.normalize("NFKC", line).translate(_PLAIN)
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells if any(cells[: self.margin]) else cells[self.margin :]

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is marked as missing, None if it is text."""
        other = "," if self.decimal == "." else "."
        if " " in cell or other in cell:
            # Groups of thousands, where the cell leaves no doubt that they are.
            match = _THOUSANDS.fullmatch(cell)
            if not match or match[1] == self.decimal or match["mark"] not in (None, self.decimal):
                return None
            if match["mark"] is None and other in cell and not self.is_stated:
                return None
            cell = cell.replace(other, "").replace(" ", "")
        try:
            return None if "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            return math.nan if cell.lower() in _MISSING else None


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    values: list[float | None]

    @property
    def numbers(self) -> int:
        return sum(value is not None and value == value for value in self.values)

    @property
    def has_fractions(self) -> bool:
        """Headings may hold whole numbers, but these mark a row of data."""
        pairs = zip(self.cells, self.values, strict=True)
        return any(value is not None and ("." in cell or "," in cell) for cell, value in pairs)

    @property
    def is_prose(self) -> bool:
        """Whether it is words, or begins with them, rather than data with a bad cell."""
        return (
            None in self.values
            and not self.is_data
            and (self.numbers == 0 or self.values[0] is None)
        )

    @property
    def is_data(self) -> bool:
        """Whether numbers outnumber words."""
        return self.numbers > self.values.count(None)


def rows(lines: Iterable[str], dialect: Dialect, start: int = 1) -> Iterator[Row]:
    """Every line that is not empty."""
    for number, line in enumerate(lines, start):
        if cells := dialect.split(line):
            yield Row(number, cells, [dialect.number(cell) for cell in cells])


def dialects(decimal: str | None) -> list[Dialect]:
    """The likeliest first."""
    marks = decimal or ".,"
    return [Dialect(each, mark, decimal is not None) for each in _DELIMITERS for mark in marks]


def sniff(lines: Iterable[str], decimal: str | None = None, fewest: int = 2) -> tuple[Dialect, int]:
    """The dialect that reads most of a file's beginning, and the usual number of cells a row.

    `fewest` is 1 if a lone column, with no axis beside it, is a table.
    """
    sample: list[str] = []
    size = full = 0
    for line in islice(lines, _SAMPLE_LINES):
        sample.append(line)
        size += len(line)
        # A wide table may have wide lines of settings above it.
        full += not line[:1].isalpha()
        if size > _SAMPLE_CHARACTERS * (1 if full >= 8 else 20) and len(sample) >= 8:
            break
    text = unicodedata.normalize("NFKC", "".join(sample))
    candidates = [each for each in dialects(decimal) if each.delimiter in text + "\t"]
    tables = {
        dialect: [row for row in rows(sample, dialect) if row.numbers >= 2 and row.is_data]
        for dialect in candidates
    }
    score = {each: sum(2 - (None in row.values) for row in tables[each]) for each in candidates}
    # A few damaged lines must not hand the file to a less likely delimiter.
    delimiter = next(
        each for each in candidates if score[each] >= 0.8 * max(score.values())
    ).delimiter
    dialect = max(
        (each for each in candidates if each.delimiter == delimiter), key=score.__getitem__
    )
    table = tables[dialect]
    if not table and fewest == 1 and any(row.is_data for row in rows(sample, dialect)):
        return dialect, 1
    if not table:
        raise InputError(
            "found no table of numbers. Give a column of Raman shifts and a column for each "
            "spectrum, separated by commas, semicolons, tabs or spaces."
        )
    refuse_grouped_digits(table, dialect)
    wide = (row.cells for row in rows(sample, dialect) if sum(map(bool, row.cells)) > 1)
    margin = min(next(place for place, cell in enumerate(cells) if cell) for cells in wide)
    widths = Counter(len(row.cells) - margin for row in table)
    dialect = replace(dialect, margin=margin)
    return dialect, max(widths, key=lambda width: (widths[width] * width, width))


def refuse_grouped_digits(table: list[Row], dialect: Dialect) -> None:
    """`1,234` among whole numbers could be a thousand times what it seems."""
    cells = [(row, cell) for row in table for cell in row.cells]
    marked = [(row, cell) for row, cell in cells if dialect.decimal in cell]
    whole = [cell for _, cell in cells if cell.isdigit()]
    if (
        marked
        and not dialect.is_stated
        and all(_GROUPED.fullmatch(cell) for _, cell in marked)
        and all(len(cell) <= 3 for cell in whole)
        and (dialect.decimal == "," or whole)
        and dialect != Dialect(",", ".")
    ):
        row, cell = marked[0]
        raise InputError(
            f"line {row.line}: {cell!r} may hold a decimal mark or a thousands separator. "
            "Add #decimal=point or #decimal=comma to the path."
        )
