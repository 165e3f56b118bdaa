"""Spectra in delimited text or a spreadsheet, whichever program wrote it."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.readers.options import Options
from ramand.readers.text.headings import stage
from ramand.readers.text.layouts import find_spectra
from ramand.readers.text.preamble import Preamble, read_preamble
from ramand.readers.text.spill import spill
from ramand.readers.text.table import sniff
from ramand.readers.text.workbook import open_lines
from ramand.spectra.exposure import exposures
from ramand.spectra.types import SpectraFile

_WITEC_CELL = re.compile(r".*\((\d+)/(\d+)\)")


@contextmanager
def open_text(path: Path, options: Options) -> Iterator[SpectraFile]:
    with tempfile.TemporaryFile() as store:
        with open_lines(path, options) as lines:
            dialect, width = sniff(lines, options.decimal, 1 if options.axis == "pixel" else 2)
            lines.seek(0)
            table = spill(lines, dialect, width, store)
        preamble = read_preamble(table.notes, dialect.delimiter)
        yield _placed_by_name(_with_preamble(find_spectra(table, options), preamble))


def _with_preamble(file: SpectraFile, preamble: Preamble) -> SpectraFile:
    times = preamble.exposure_s
    if file.exposure_s is None and (len(set(times)) == 1 or len(times) == file.count):
        stated = np.array(times) if len(times) == file.count else times[0]
        file = replace(file, exposure_s=exposures(stated, file.count))
    # A preamble tells what was done to the result, and a raw column is from before that.
    is_result = not file.names or stage(file.names[0]) in ("", "processed")
    return replace(
        file,
        names=tuple(preamble.titles) if len(preamble.titles) == file.count else file.names,
        laser_nm=preamble.laser_nm,
        corrected=file.corrected or (preamble.corrected and is_result),
        axis_unit=file.axis_unit or preamble.axis_unit,
        format=f"{preamble.program} table" if preamble.program else "table",
    )


def _placed_by_name(file: SpectraFile) -> SpectraFile:
    """WITec ends the name of each spectrum of a map with its (column/row)."""
    cells = [match.groups() for name in file.names or () if (match := _WITEC_CELL.fullmatch(name))]
    if len(cells) < file.count:
        return file
    x, y = np.array(cells, np.float64).T
    return replace(file, x=x, y=y, remarks=(*file.remarks, "the positions count cells"))
