"""Bruker OPUS, whose files are numbered in the suffix: .0, .1 and so on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.options import Options
from ramand.readers.units import not_raman
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.types import SpectraFile, in_blocks

_AXIS_UNITS = {"WN": "cm-1", "MI": "um", "PNT": "pixel"}


@contextmanager
def open_opus(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "brukeropus")
    from brukeropus.file import read_opus

    with reporting_damage("Bruker OPUS"):
        document = read_opus(path)
        if not document.all_data_keys:
            raise ValueError("it holds no whole spectrum")
        key = _block(document, options)
        block, stated = getattr(document, key), dict(document.params.items())
        counts, own = np.atleast_2d(block.y), dict(block.params.items())
        if counts.shape[1] != len(block.x):
            raise ValueError("it is cut short")
        unit, laser_cm1 = _AXIS_UNITS.get(own.get("dxu", ""), ""), stated.get("rlw", 0)
        is_absolute = unit == "cm-1" and not key.startswith("ra") and laser_cm1 > 0
        times = np.array(own.get("srt", stated.get("srt", [])), np.float64).ravel()
    # Its values are scaled to one level, whatever the number of scans, so it has no exposure.
    yield SpectraFile(
        len(counts),
        np.array(block.x, np.float64),
        in_blocks(counts),
        laser_nm=1e7 / laser_cm1 if laser_cm1 > 0 else None,
        axis_unit="absolute" if is_absolute else unit,
        format="Bruker OPUS",
        time=times if len(times) == len(counts) else None,
        is_picked=(options.column or "").lower() == key,
    )


def _block(document: Any, options: Options) -> str:
    keys: list[str] = document.all_data_keys
    if (wanted := (options.column or "").lower()) in keys:
        return wanted
    if raman := [key for key in keys if key.startswith("ra")]:
        return max(raman, key=lambda key: key in document.series_keys)
    if "rlw" in dict(document.params.items()) and "sm" in keys:
        return "sm"
    labels = ", ".join(dict.fromkeys(getattr(document, key).label.lower() for key in keys))
    raise InputError(f"{not_raman(labels)} To read a block all the same, add #column={keys[0]}.")
