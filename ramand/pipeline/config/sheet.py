"""Finding a table with headings in delimited text.

Unlike spectra, it may have one column of numbers, or more words than numbers, so its dialect is
told by which one makes the rows as wide as the headings.
"""

import re
from dataclasses import dataclass

from ramand.base.errors import InputError
from ramand.readers.text.table import SUMMARY, Dialect, Row, dialects, refuse_grouped_digits, rows

_MOST_TITLE_ROWS = 50
_SAMPLE_LINES = 400
_UNIT = re.compile(r"|-|[(\[].*[)\]]|.*%.*|\w+/\w+|[munμp]?(M|g|L|l|mol)|pp[mbt]")


@dataclass(frozen=True)
class Sheet:
    dialect: Dialect
    headings: list[str]
    """A row of units below the headings has been joined to them, in brackets."""
    rows: list[Row]
    """None has more cells than there are headings."""


def find_sheet(lines: list[str], decimal: str | None = None, is_tabbed: bool = False) -> Sheet:
    # Where tabs are the separators, a space inside a cell would only make it seem wider.
    tabs = {line.strip().count("\t") for line in lines[:_SAMPLE_LINES] if line.strip()} - {0}
    is_tabbed = is_tabbed or (
        len(tabs) == 1 and sum("\t" in line for line in lines) > len(lines) / 2
    )
    candidates = [each for each in dialects(decimal) if each.delimiter == "\t" or not is_tabbed]
    best, found = 0, None
    for dialect in candidates:
        sample = list(rows(lines[:_SAMPLE_LINES], dialect))
        amounts = [_amounts(row, dialect) for row in sample]
        # Of equals, the headings nearest to the numbers win, and the likelier dialect.
        for place in reversed(range(min(len(sample), _MOST_TITLE_ROWS))):
            if not amounts[place] and not _is_units(sample, place):
                below = zip(sample[place + 1 :], amounts[place + 1 :], strict=True)
                score = sum(n for row, n in below if len(row.cells) <= len(sample[place].cells))
                if score > best:
                    best, found = score, (dialect, place)
    if found is None:
        raise InputError(
            "found no row of names with numbers below it. Give a heading for every column, and "
            "separate them with commas, semicolons or tabs."
        )
    dialect, place = found
    table = list(rows(lines, dialect))
    for row in table[:place]:
        if len(row.cells) == len(table[place].cells) == row.numbers:
            raise InputError(f"line {row.line} has numbers above the headings. Put them first.")
    sheet = _cut(table[place:], dialect)
    refuse_grouped_digits(sheet.rows, dialect)
    return sheet


def _amounts(row: Row, dialect: Dialect) -> int:
    values = (dialect.number(cell.removesuffix("%").strip()) for cell in row.cells)
    return sum(value is not None and value == value for value in values)


def _is_units(table: list[Row], place: int) -> bool:
    """Whether a row is all units, but for the samples' column, and lies under another as wide."""
    if place == 0 or len(table[place - 1].cells) < len(cells := table[place].cells):
        return False
    units = cells[cells[0].lower() in ("unit", "units") :]
    return not any(cell[:1].isdigit() for cell in units) and all(map(_UNIT.fullmatch, units))


def _cut(table: list[Row], dialect: Dialect) -> Sheet:
    header, body = table[0], table[1:]
    # numpy.savetxt makes a comment of the headings.
    headings = [re.sub(r"^#\s+(?=\S)", "", header.cells[0]), *header.cells[1:]]
    if dialect.delimiter == " " and headings[0] == "#" and len(body[0].cells) < len(headings):
        del headings[0]
    if _is_units(table, 1):
        for column, cell in enumerate(body.pop(0).cells):
            if (unit := cell.strip("()[]-")).lower() not in ("", "unit", "units"):
                headings[column] = f"{headings[column].removesuffix(f' ({unit})')} ({unit})"
    body = [row for row in body if row.cells != header.cells and not _is_remark(row, dialect)]
    while len(headings) > 1 and body and len(body[-1].cells) == 1 and body[-1].is_prose:
        body.pop()
    for row in body:
        if len(row.cells) > len(headings):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under {len(headings)} headings. "
                "Give every column a heading, and put quotes round a cell that holds the separator."
            )
    return Sheet(dialect, headings, body)


def _is_remark(row: Row, dialect: Dialect) -> bool:
    first = row.cells[0]
    # "#3" with amounts beside it names a sample, and "#N/A" is a spreadsheet's missing value.
    is_comment = re.match(r"#(\s|#|$)|#[a-zA-Z][a-z]", first) and not _amounts(row, dialect)
    return bool(is_comment or SUMMARY.fullmatch(first))
