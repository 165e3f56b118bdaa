"""Galactic (Thermo GRAMS) .spc."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.axes import on_first_axis
from ramand.readers.options import Options, choose
from ramand.readers.settings import Settings
from ramand.readers.units import as_kind
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.types import SpectraFile

_AXIS_UNITS = {
    **{"XARB": "", "XWAVEN": "cm-1", "XRAMANS": "cm-1", "XNMETR": "nm", "XUMETR": "um"},
    **{"XEV": "eV", "XDIODE": "pixel", "XCHANL": "pixel", "XPOINT": "pixel"},
}
_SECONDS = {"XUSEC": 1e-6, "XMSEC": 1e-3, "XSECS": 1.0, "XMINUTS": 60.0, "XHOURS": 3600.0}
_LENGTHS = {"XNMETR": "nm", "XUMETR": "µm", "XMMETR": "mm", "XCM": "cm"}
_OTHER_AXES = {
    **dict.fromkeys(_SECONDS, "a chromatogram or another trace in time"),
    **{"XMUNITS": "a mass spectrum", "XPPM": "an NMR spectrum", "XDEGRS": "an X-ray pattern"},
}
_KINDS = {
    **dict.fromkeys(("SPCGC", "SPCCGM", "SPCHPLC"), "a chromatogram"),
    **{"SPCXRY": "an X-ray pattern", "SPCMS": "a mass spectrum", "SPCNMR": "an NMR spectrum"},
    **{"YIGRAM": "an interferogram", "YABSRB": "absorbance", "YTRANS": "transmittance"},
    **{"YREFLEC": "reflectance", "YLOGDR": "reflectance", "YKMONK": "Kubelka-Munk units"},
}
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
            axes = [each.xarray for each in document.subs]
        elif header.ftflgs.TXVALS:
            axes = [document.xarray] * len(document.subs)
        else:
            axes = [np.linspace(header.ffirst, header.flast, header.fnpts)] * len(document.subs)
        counts = [each.yarray for each in document.subs]
        log = bytes(document.log_book.txt).decode("latin-1") if header.flogoff else ""
        places, is_picked = _places(document), bool(header.ftflgs.TXYXYS and options.column)
        if is_picked:
            row = choose(range(len(counts)), "spectra", options)
            axes, counts = [axes[row]], [counts[row]]
            places = {k: v if isinstance(v, str) else v[row : row + 1] for k, v in places.items()}
        file = on_first_axis(axes, counts)
    if (kind := str(header.fxtype)) not in _AXIS_UNITS and options.axis is None:
        what = _KINDS.get(str(header.fexper)) or _OTHER_AXES.get(kind, f"data over {kind}")
        raise InputError(
            f"it holds {what}, not a Raman spectrum. If that is wrong, add #axis=cm-1 to the path."
        )
    unit = _AXIS_UNITS.get(kind, "")
    file = replace(file, axis_unit=unit, format="Galactic SPC", is_picked=is_picked, **places)
    if kind != "XRAMANS" and options.axis is None:
        file = as_kind(
            file, " ".join(_KINDS.get(str(n), "") for n in (header.fexper, header.fytype))
        )
    yield Settings.of([*log.splitlines(), *_date(header.fdate)]).applied_to(file)


def _date(packed: Any) -> list[str]:
    """As a line of the log. Some programs write nothing there, or nonsense."""
    day, clock = (
        f"{packed.year}-{packed.month:02}-{packed.day:02}",
        f"{packed.hour:02}:{packed.min:02}",
    )
    return [f"Date={day} {clock}"] if 1980 <= packed.year < 2100 else []


def _places(document: Any) -> dict[str, Any]:
    """Several spectra lie along the format's z, and in its planes along w."""
    header, count = document.main_header, len(document.subs)
    planes = header.fwplanes if header.fwplanes > 1 and count % header.fwplanes == 0 else 1
    first = document.subs[0].header
    along = np.array([each.header.subfirst for each in document.subs], np.float64)
    if not (header.ftflgs.TORDRD or header.ftflgs.TRANDM):
        step = header.fzinc or first.subnext - first.subfirst
        along = first.subfirst + step * (np.arange(count) % (count // planes))
    if count < 2 or not np.ptp(along) > 0:
        return {}
    if planes > 1:
        down = np.array([each.header.subwlevel for each in document.subs], np.float64)
        if header.fwinc:
            down = first.subwlevel + header.fwinc * (np.arange(count) // (count // planes))
        return {"x": along, "y": down, "position_unit": _LENGTHS.get(str(header.fztype), "")}
    if (kind := str(header.fztype)) in _SECONDS:
        return {"time": along * _SECONDS[kind]}
    return {"z": along, "position_unit": _LENGTHS[kind]} if kind in _LENGTHS else {}
