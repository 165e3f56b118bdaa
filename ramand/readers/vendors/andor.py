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
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.axis import suits_laser
from ramand.spectra.exposure import exposures
from ramand.spectra.types import SpectraFile, in_blocks


@contextmanager
def open_sif(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "sif_parser")
    import sif_parser

    # Given a path, the library leaves the file open when it fails.
    with path.open("rb") as stream, reporting_damage("Andor .sif"):
        frames, info = sif_parser.np_open(stream, lazy="memmap")
        axis, unit, laser_nm = _axis(info, frames.shape[2], options)
        exposure_s = info["ExposureTime"] * max(info["AccumulatedCycles"], 1)
        kind = info.get("DataType", b"").lower()
    yield SpectraFile(
        len(frames),
        axis,
        binned(in_blocks(frames), frames.shape, options),
        exposure_s=exposures(exposure_s, len(frames)),
        laser_nm=laser_nm,
        corrected=b"bg" in kind or b"background" in kind,
        axis_unit=unit,
        format="Andor SIF",
    )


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
        # Solis writes a laser whether or not one was ever entered.
        return axis, "nm", None
    laser_nm = float(info["RamanExWavelength"])
    return axis, "nm" if suits_laser(axis, laser_nm) else "cm-1", laser_nm
