"""Spectra in delimited text or a spreadsheet, whichever program wrote it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import ENLIGHTEN, Settings
from ramand.readers.text.layouts import find_spectra
from ramand.readers.text.spill import spill
from ramand.readers.text.table import sniff
from ramand.readers.text.workbook import open_lines
from ramand.spectra.types import SpectraFile

_WITEC_CELL = re.compile(r".*\((\d+)/(\d+)\)")


@contextmanager
def open_text(path: Path, options: Options) -> Iterator[SpectraFile]:
    with tempfile.TemporaryFile() as store:
        with open_lines(path, options) as lines:
            dialect, width = sniff(lines, options.decimal, 1 if options.axis == "pixel" else 2)
            lines.seek(0)
            table = spill(lines, dialect, width, store)
        settings = Settings.of(table.notes, dialect.delimiter)
        settings.refuse_other_data()
        if settings.program == ENLIGHTEN and table.heading[:1] == ["Line Number"]:
            raise InputError(
                "ENLIGHTEN's rows mix spectra with their settings and stages. Turn off "
                "row-ordered saving there, or use its Export button."
            )
        file = _placed_by_name(find_spectra(table, settings, options))
        yield replace(file, format=f"{settings.program} table".strip())


def _placed_by_name(file: SpectraFile) -> SpectraFile:
    """WITec ends the name of each spectrum of a map with its (column/row)."""
    cells = [match.groups() for name in file.names or () if (match := _WITEC_CELL.fullmatch(name))]
    if len(cells) < file.count:
        return file
    x, y = np.array(cells, np.float64).T
    return replace(file, x=x, y=y, remarks=(*file.remarks, "the positions count cells"))
