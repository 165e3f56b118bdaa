"""Where the spectra of a WITec text export lie, by its header and their names."""

import re
from dataclasses import replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.readers.settings import Settings
from ramand.spectra.types import SpectraFile

_CELL = re.compile(r".*\((\d+)/(\d+)\)")


def stated(settings: Settings, key: str, default: float) -> float:
    return next((each for each in settings.numbers(key) if abs(each) < 1e15), default)


def placed_as_scanned(file: SpectraFile, settings: Settings) -> SpectraFile:
    width, height = (int(stated(settings, key, 0)) for key in ("sizex", "sizey"))
    unit = settings.value("scanunit") or settings.value("positionunit") or file.position_unit
    file = replace(file, position_unit=unit)
    is_whole = min(width, height) > 0 and width * height == file.count > 1
    is_line = any(settings.numbers(f"scanstop{name}") for name in "xyz")
    if is_whole and height == 1 and is_line:
        x, y, z = (_on_line(settings, name, width) for name in "xyz")
        return replace(file, x=x, y=y, z=z)
    # The name of each spectrum of a map ends with its (column/row).
    cells = [match.groups() for name in file.names or () if (match := _CELL.fullmatch(name))]
    if len(cells) == file.count:
        columns, rows = np.array(cells, np.float64).T
    elif is_whole and (height > 1 or settings.numbers("scanwidth")):
        rows, columns = np.divmod(np.arange(float(file.count)), width)
    else:
        return file
    across, down = (stated(settings, key, 0) for key in ("scanwidth", "scanheight"))
    if not (across and (down or height == 1) and min(width, height) > 0):
        file = replace(file, x=columns, y=rows, position_unit="")
        if across:
            return file.noting("it states no ScanHeight, so the positions count cells")
        return replace(file, remarks=(*file.remarks, "the positions count cells"))
    offsets = columns * across / width, rows * down / height, 0 * rows
    x, y, z = (
        stated(settings, f"scanorigin{name}", 0) + offset
        for name, offset in zip("xyz", offsets, strict=True)
    )
    return replace(file, x=x, y=y, z=z if settings.numbers("scanoriginz") else None)


def _on_line(settings: Settings, name: str, count: int) -> Floats:
    start = stated(settings, f"scanstart{name}", 0)
    return np.linspace(start, stated(settings, f"scanstop{name}", start), count)
