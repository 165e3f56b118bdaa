"""Spectra in delimited text or a spreadsheet, whichever program wrote it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.spectra.headings import stage
from ramand.spectra.layouts import find_spectra
from ramand.spectra.options import Options
from ramand.spectra.settings import Settings, read_settings
from ramand.spectra.spill import spill
from ramand.spectra.table import sniff
from ramand.spectra.types import SpectraFile, exposures
from ramand.spectra.workbook import open_lines

_WITEC_CELL = re.compile(r".*\((\d+)/(\d+)\)")


@contextmanager
def open_text(path: Path, options: Options) -> Iterator[SpectraFile]:
    with tempfile.TemporaryFile() as store:
        with open_lines(path, options) as lines:
            dialect, width = sniff(lines, options.decimal, 1 if options.axis == "pixel" else 2)
            lines.seek(0)
            table = spill(lines, dialect, width, store)
        settings = read_settings(table.notes, dialect.delimiter)
        yield _placed_by_name(_with_settings(find_spectra(table, options), settings))


def _with_settings(file: SpectraFile, settings: Settings) -> SpectraFile:
    times = settings.exposure_s
    if file.exposure_s is None and (len(set(times)) == 1 or len(times) == file.count):
        stated = np.array(times) if len(times) == file.count else times[0]
        file = replace(file, exposure_s=exposures(stated, file.count))
    # Settings tell what was done to the result, and a raw column is from before that.
    is_result = not file.names or stage(file.names[0]) in ("", "processed")
    return replace(
        file,
        names=tuple(settings.titles) if len(settings.titles) == file.count else file.names,
        laser_nm=settings.laser_nm,
        corrected=file.corrected or (settings.corrected and is_result),
        axis_unit=file.axis_unit or settings.axis_unit,
        format=f"{settings.program} table" if settings.program else "table",
    )


def _placed_by_name(file: SpectraFile) -> SpectraFile:
    """WITec ends the name of each spectrum of a map with its (column/row)."""
    cells = [match.groups() for name in file.names or () if (match := _WITEC_CELL.fullmatch(name))]
    if len(cells) < file.count:
        return file
    x, y = np.array(cells, np.float64).T
    return replace(file, x=x, y=y, remarks=(*file.remarks, "the positions count cells"))
