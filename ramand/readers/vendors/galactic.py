"""Galactic (Thermo GRAMS) .spc."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.options import Options
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.exposure import exposures
from ramand.spectra.types import SpectraFile, in_blocks

_AXIS_UNITS = {"XARB": "", "XWAVEN": "cm-1", "XRAMANS": "cm-1", "XNMETR": "nm", "XDIODE": "pixel"}
_VERSION = b"\x4b"


@contextmanager
def open_spc(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "spc_io")
    # Its higher level sorts all the spectra again for each one that it adds.
    from spc_io.low_level.spc_raw import SpcRaw

    # It warns of padding, which most writers leave.
    logging.getLogger("spc_io").setLevel(logging.ERROR)
    with path.open("rb") as stream, reporting_damage("Galactic .spc"):
        if stream.read(2)[1:] != _VERSION:
            raise ValueError("it is not of the format in use since 1996")
        stream.seek(0)
        document = SpcRaw.from_bytes_io(stream)
        header = document.main_header
        if not header.ftflgs.TMULTI and header.fexp != -128:
            # The library takes a spectrum's own scale, which counts only among several.
            for each in document.subs:
                each.header.subexp = header.fexp
        if header.ftflgs.TXYXYS:
            axis = document.subs[0].xarray
            if not all(np.array_equal(each.xarray, axis) for each in document.subs):
                raise InputError("each spectrum has its own axis. Export them one to a file.")
        elif header.ftflgs.TXVALS:
            axis = document.xarray
        else:
            axis = np.linspace(header.ffirst, header.flast, header.fnpts)
        counts = np.array([each.yarray for each in document.subs])
        log = {str(key): str(value) for key, value in document.log_book.txt_as_dict().items()}
    if (kind := str(header.fxtype)) not in _AXIS_UNITS and options.axis is None:
        raise InputError(f"its axis is of type {kind}. If that is wrong, add #axis=cm-1.")
    # The log is free text. These are WiRE's entries.
    time_ms, accumulations, laser_nm = (
        float(match[1]) if (match := re.match(pattern, log.get(key, ""))) else None
        for key, pattern in (
            ("Exposure_time", r"Time: (\d+)"),
            ("Accumulations", r"Accumulations: (\d+)"),
            ("Laser", r"Laser: (\d+\.?\d*) ?nm"),
        )
    )
    yield SpectraFile(
        len(counts),
        np.array(axis, np.float64),
        in_blocks(counts),
        exposure_s=exposures(time_ms and time_ms * (accumulations or 1) / 1000, len(counts)),
        laser_nm=laser_nm,
        axis_unit=_AXIS_UNITS.get(kind, ""),
        format="Galactic SPC",
    )
