"""Finding the block of numbers in delimited text, whatever surrounds it."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from ramand.errors import InputError

# In order of preference: a comma may also be a decimal mark, and a space may follow any of them.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 400_000
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"})
_PLAIN = str.maketrans({"\u2212": "-", "\x1a": None, "\0": None})
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ .,])\d{3}(\1\d{3})*((?!\1)(?P<mark>[.,])\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str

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
        return cells

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is marked as missing, None if it is text."""
        other = "," if self.decimal == "." else "."
        if " " in cell or other in cell:
            # Groups of thousands, where the cell leaves no doubt that they are.
            match = _THOUSANDS.fullmatch(cell)
            if not match or match["mark"] != (
                self.decimal if match["mark"] or other in cell else None
            ):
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
        return any(value is not None and value % 1 > 0 for value in self.values)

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


def rows(lines: Iterable[str], dialect: Dialect) -> Iterator[Row]:
    """Every line that is not empty."""
    for number, line in enumerate(lines, start=1):
        if cells := dialect.split(line):
            yield Row(number, cells, [dialect.number(cell) for cell in cells])


def sniff(lines: Iterable[str]) -> tuple[Dialect, int]:
    """The dialect that reads most of a file's beginning, and the usual number of cells a row."""
    sample: list[str] = []
    size = 0
    for line in islice(lines, _SAMPLE_LINES):
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(sample) >= 8:
            break
    candidates = [Dialect(delimiter, decimal) for delimiter in _DELIMITERS for decimal in ".,"]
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
    if not table:
        raise InputError(
            "found no table of numbers. Give a column of Raman shifts and a column for each "
            "spectrum, separated by commas, semicolons, tabs or spaces."
        )
    refuse_grouped_digits(table, dialect)
    widths = Counter(len(row.cells) for row in table)
    return dialect, max(widths, key=lambda width: (widths[width] * width, width))


def refuse_grouped_digits(table: list[Row], dialect: Dialect) -> None:
    """`1,234` among whole numbers could be a thousand times what it seems."""
    cells = [(row, cell) for row in table for cell in row.cells]
    marked = [(row, cell) for row, cell in cells if dialect.decimal in cell]
    whole = [cell for _, cell in cells if cell.isdigit()]
    if (
        marked
        and all(_GROUPED.fullmatch(cell) for _, cell in marked)
        and all(len(cell) <= 3 for cell in whole)
        and (dialect.decimal == "," or whole)
        and dialect != Dialect(",", ".")
    ):
        row, cell = marked[0]
        raise InputError(
            f"line {row.line}: {cell!r} may hold a decimal mark or a thousands separator. "
            "Save the numbers without separators, or with more decimals."
        )
