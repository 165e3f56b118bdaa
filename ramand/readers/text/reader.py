"""Spectra in delimited text or a spreadsheet, whichever program wrote it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import ENLIGHTEN, LABSPEC, Settings
from ramand.readers.text.layouts import find_spectra
from ramand.readers.text.spill import spill
from ramand.readers.text.table import sniff
from ramand.readers.text.witec_scan import placed_as_scanned
from ramand.readers.text.workbook import open_lines
from ramand.spectra.types import SpectraFile


@contextmanager
def open_text(path: Path, options: Options) -> Iterator[SpectraFile]:
    with tempfile.TemporaryFile() as store:
        with open_lines(path, options) as lines:
            dialect, width = sniff(lines, options.decimal, 1 if options.axis == "pixel" else 2)
            lines.seek(0)
            table = spill(lines, dialect, width, store)
        settings = Settings.of(table.notes, dialect.delimiter, decimal=dialect.decimal)
        settings.refuse_other_data()
        if settings.program == ENLIGHTEN and table.heading[:1] == ["Line Number"]:
            raise InputError(
                "ENLIGHTEN's rows mix spectra with their settings and stages. Turn off "
                "row-ordered saving there, or use its Export button."
            )
        file = placed_as_scanned(find_spectra(table, settings, options), settings)
        if settings.program == LABSPEC and file.axis_unit == "eV":
            file = file.noting(
                "LabSpec may have made its eV as 1240 / nm, which puts every shift out by about "
                "2 cm-1. Export it in nm or 1/cm"
            )
        yield replace(file, format=f"{settings.program} table".strip())
