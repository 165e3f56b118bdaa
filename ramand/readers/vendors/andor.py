"""Andor Solis's .sif."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.frames import binned
from ramand.readers.options import Options
from ramand.readers.units import as_kind
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.axis import suits_laser
from ramand.spectra.types import SpectraFile, in_blocks


@contextmanager
def open_sif(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "sif_parser")
    import sif_parser

    # Given a path, the library leaves the file open when it fails.
    with path.open("rb") as stream, reporting_damage("Andor .sif"):
        frames, info = sif_parser.np_open(stream, lazy="memmap")
        axis, unit, laser_nm = _axis(info, frames.shape[2], options)
        each_s, summed = info["ExposureTime"], info["AccumulatedCycles"]
        kind = info.get("DataType", b"").lower()
        time = info["ExperimentTime"] + info["StackCycleTime"] * np.arange(len(frames))
    file = SpectraFile(
        len(frames),
        axis,
        in_blocks(frames),
        laser_nm=laser_nm,
        corrected=b"bg" in kind or b"background" in kind,
        axis_unit=unit,
        format="Andor SIF",
        time=time.astype(np.float64),
    ).exposed(each_s, summed, "per_second" if b"per second" in kind else "summed")
    yield binned(as_kind(file, kind.decode("latin-1")), frames.shape[1], options)


def _axis(info: dict[str, Any], width: int, options: Options) -> tuple[Floats, str, float | None]:
    pixels = np.arange(1.0, width + 1)  # as the polynomial counts them
    label = info.get("FrameAxis", b"").lower()
    coefficients = info.get("Calibration_data") or info.get("Calibration_data_for_frame_1")
    if options.axis == "pixel" or b"pixel" in label or coefficients in (None, [0, 1, 0, 0]):
        return pixels, "pixel", None
    per_frame = {tuple(value) for key, value in info.items() if key.startswith("Calibration_data_")}
    if width != info["DetectorDimensions"][0] or len(per_frame) > 1:
        raise InputError(
            "its calibration is not that of these pixels in every frame. Export it from Solis as "
            ".asc, or add #axis=pixel to the path."
        )
    axis = np.polynomial.polynomial.polyval(pixels, np.array(coefficients, np.float64))
    if b"raman" not in label:
        # Solis writes a laser whether or not one was ever entered, and a polynomial in nm.
        return axis, "nm", None
    laser_nm = float(info["RamanExWavelength"])
    return axis, "nm" if suits_laser(axis, laser_nm) else "cm-1", laser_nm
