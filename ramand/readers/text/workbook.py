"""A sheet of an .xlsx workbook as lines of text, for the readers of tables."""

import csv
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TextIO

from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.encoding import open_decoded
from ramand.readers.limits import require_modest_expansion
from ramand.readers.options import Options
from ramand.readers.vendors.damage import reporting_damage


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


@contextmanager
def open_lines(path: Path, options: Options) -> Iterator[TextIO]:
    """A text file or a workbook. A row's number is its line's."""
    if not is_workbook(path):
        with open_decoded(path, options.encoding) as lines:
            yield lines
        return
    require_extra("formats", "openpyxl")
    import openpyxl

    with tempfile.TemporaryFile("w+", encoding="utf-8") as text:
        with path.open("rb") as stream, reporting_damage(".xlsx"), warnings.catch_warnings():
            with zipfile.ZipFile(stream) as archive:
                unpacked = sum(each.file_size for each in archive.infolist())
            require_modest_expansion(path.stat().st_size, unpacked)
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it cannot keep
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                rows = _sheet(book, options.sheet).iter_rows()
                writer = csv.writer(text, delimiter="\t", lineterminator="\n")
                writer.writerows([_text(cell) for cell in row] for row in rows)
        text.seek(0)
        yield text


def _sheet(book: Any, wanted: str | None) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # which some programs state wrongly
    filled = [sheet for sheet in book.worksheets if _has_numbers(sheet)] or book.worksheets[:1]
    named = [sheet for sheet in book.worksheets if sheet.title.lower() == (wanted or "").lower()]
    if len(chosen := filled if wanted is None else named) != 1:
        titles = [sheet.title for sheet in filled]
        raise InputError(
            f"it has the sheets {', '.join(titles)}. Pick one, as in #sheet={titles[0]} after "
            "the path."
        )
    return chosen[0]


def _has_numbers(sheet: Any) -> bool:
    cells = (value for row in sheet.iter_rows(values_only=True) for value in row)
    return any(re.fullmatch(r"[-+\d.,e]+", str(value)) for value in cells)


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if not isinstance(cell.value, int | float) or isinstance(cell.value, bool):
        return " ".join(str(cell.value).split())
    is_percent = "%" in re.sub(r'".*?"|\\.', "", cell.number_format or "")
    text = f"{100 * cell.value:.15g}" if is_percent else repr(cell.value)
    # Three decimals could be taken for a group of thousands.
    return text + "0" * bool(re.search(r"\.\d{3}$", text)) + "%" * is_percent
