"""From `[detector]` and the files that it names to a `Detector`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.assembly.references import stated_exposures
from ramand.config.detector import DetectorTable
from ramand.detector.masters import master_flat, master_frame, master_glow
from ramand.detector.model import Detector, Glow, PixelMap
from ramand.errors import InputError, concerning
from ramand.spectra import Spectra, read_spectra
from ramand.spectra.binning import rows_in


def assemble_detector(table: DetectorTable, usual_s: float) -> Detector:
    """Each calibration is cleared of the ones before it, so nothing is subtracted twice."""
    # A binned count is a mean, and stands for the electrons of all its rows.
    rows = 1 if table.rows is None else len(rows_in(table.rows))
    detector = Detector(
        gain_e_per_count=table.gain and table.gain * rows,
        read_noise_e=(table.read_noise or 0.0) * rows**0.5,
        saturation=table.saturation,
        bad_pixels=tuple(table.bad_pixels),
    )
    with concerning("[detector] bias"):
        if isinstance(table.bias, Path):
            bias = master_frame(read_spectra(table.bias), detector, usual_s, str(table.bias))
            detector = replace(detector, bias=bias)
        elif table.bias is not None:
            detector = replace(detector, bias=PixelMap(table.bias))
    for key, source, exposure_s in (
        ("dark", table.dark, table.dark_exposure_s),
        ("background", table.background, table.background_exposure_s),
    ):
        if source is not None:
            with concerning(f"[detector] {key}"):
                # With no bias given, the first frames hold it, and a bias does not grow with time.
                holds_bias = table.bias is None and not detector.glows
                glow = _glow(source, exposure_s, usual_s, holds_bias, detector)
            detector = replace(detector, glows=(*detector.glows, glow))
    with concerning("[detector] flat"):
        if isinstance(table.flat, Path):
            frames = read_spectra(table.flat)
            exposure_s = _one_exposure(frames, None) or usual_s
            flat = master_flat(frames, detector, exposure_s, str(table.flat))
            detector = replace(detector, flat=flat)
        elif table.flat is not None:
            detector = replace(detector, flat=PixelMap(table.flat))
    return detector


def _glow(
    source: float | Path,
    exposure_s: float | None,
    usual_s: float,
    holds_bias: bool,
    known: Detector,
) -> Glow:
    if not isinstance(source, Path):
        return Glow(PixelMap(source), exposure_s or usual_s, scalable=exposure_s is not None)
    frames = read_spectra(source)
    exposure_s = _one_exposure(frames, exposure_s)
    counts = master_glow(frames, known, exposure_s or usual_s, str(source))
    return Glow(counts, exposure_s or usual_s, scalable=exposure_s is not None and not holds_bias)


def _one_exposure(frames: Spectra, configured_s: float | None) -> float | None:
    exposure_s = stated_exposures(frames, configured_s)
    if exposure_s is None:
        return None
    if not np.allclose(exposure_s, exposure_s[0], rtol=1e-2, atol=0):
        raise InputError("its frames have several exposures. Give frames of one.")
    return float(exposure_s.mean())
