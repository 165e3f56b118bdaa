"""Renishaw WiRE's .wdf."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.options import Options
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.types import SpectraFile

_BLOCK = struct.Struct("<4sIQ")
_AXIS_UNITS = {
    **{"RamanShift": "cm-1", "ElectronVolt": "eV"},
    **{"Nanometre": "nm", "Micron": "um", "Pixels": "pixel"},
}
_POSITION_UNITS = {"Micron": "µm", "Millimetres": "mm"}


@contextmanager
def open_wdf(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "wdf")
    from wdf import Wdf

    with path.open("rb") as stream:
        with reporting_damage("Renishaw .wdf"):
            blocks = _blocks(stream, path.stat().st_size)
            stream.seek(0)
            document = Wdf()
            document.open_fd(stream)
            file = _describe(document, stream, blocks, options)
        yield file


def _blocks(stream: BinaryIO, length: int) -> dict[bytes, range]:
    """Where each block's content is. The library would loop for ever on a block of no size."""
    blocks: dict[bytes, range] = {}
    place = 0
    while place + _BLOCK.size <= length:
        stream.seek(place)
        name, _, size = _BLOCK.unpack(stream.read(_BLOCK.size))
        if size < _BLOCK.size or (place == 0 and name != b"WDF1"):
            break
        blocks.setdefault(name, range(place + _BLOCK.size, min(place + size, length)))
        place += size
    if missing := [name.decode() for name in (b"WDF1", b"DATA", b"XLST") if name not in blocks]:
        raise ValueError(f"it has no {missing[0]} block")
    return blocks


def _describe(
    document: Any, stream: BinaryIO, blocks: dict[bytes, range], options: Options
) -> SpectraFile:
    from wdf import WdfDataType

    header, data = document.hdr, blocks[b"DATA"]
    count, pixels = header.ncollected, header.npoints
    if 4 * count * pixels > len(data):
        raise ValueError("it is cut short")
    if pixels != header.xlistcount:
        raise InputError("it holds camera images, not spectra. Export spectra from WiRE.")
    axis = document.xlist()
    if axis.units.name not in _AXIS_UNITS and options.axis is None:
        raise InputError(f"its axis is in {axis.units.name}. Save it in Raman shift or nm.")
    origins = document.origins if b"ORGN" in blocks else {}
    stage = [origins.get(WdfDataType[f"Spatial_{name}"]) for name in "XYZ"]
    x, y, z = (None if each is None else np.array(each[:count], np.float64) for each in stage)
    across = next((each for each in stage if each is not None), None)
    if (x is None) != (y is None):  # a line along one of the stage's axes
        x, y = (np.zeros(count) if each is None else each for each in (x, y))

    def read(size: int) -> Iterator[Counts]:
        # The library would make a Python float of every value.
        for first in range(0, count, size):
            stream.seek(data.start + 4 * pixels * first)
            values = np.frombuffer(stream.read(4 * pixels * min(size, count - first)), "<f4")
            yield values.reshape(-1, pixels).astype(np.float32)

    clock = origins.get(WdfDataType.Time)
    scan = _scan_settings(document) if b"WXDM" in blocks else {}
    # To find cosmic rays WiRE takes two more readouts, which it counts here and does not add.
    summed = scan.get("Accumulations", header.naccum) if header.naccum > 1 else 1
    file = SpectraFile(
        count,
        np.array(axis, np.float64),
        read,
        x,
        y,
        laser_nm=1e7 / header.laser_wavenumber if header.laser_wavenumber > 0 else None,
        axis_unit=_AXIS_UNITS.get(axis.units.name, ""),
        position_unit="" if across is None else _POSITION_UNITS.get(across.dataunit.name, ""),
        format="Renishaw WDF",
        z=z,
        time=None if clock is None else np.array([each.timestamp() for each in clock[:count]]),
    ).exposed(scan.get("Exposure Time", 0) / 1000, summed)
    if count < header.nspectra:
        return file.noting(f"the scan was interrupted after {count} of {header.nspectra} spectra")
    return file


def _scan_settings(document: Any) -> dict[str, float]:
    from wdf import WdfBlockId

    value = document.get_section_properties(WdfBlockId.MEASUREMENT, -1)
    for key in ("NamedItems", "Scan"):
        if value is None or key not in value.items:
            return {}
        value = value.items[key].value
    keys = "Exposure Time", "Accumulations"
    return {key: float(value.items[key].value) for key in keys if key in value.items}
