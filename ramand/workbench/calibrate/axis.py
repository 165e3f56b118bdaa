"""The Raman shift of each pixel, from spectra of standards."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError, concerning
from ramand.detector.agreement import agreeing
from ramand.detector.correction import Detector
from ramand.detector.repeats import average, robust_rms
from ramand.detector.stored import Figure, StoredCalibration
from ramand.spectra import Spectra
from ramand.spectra.axis import is_pixel_numbers
from ramand.workbench.calibrate.dispersion import fit_dispersion
from ramand.workbench.calibrate.frames import shared_axis, signal_of
from ramand.workbench.calibrate.matching import match_bands
from ramand.workbench.calibrate.peaks import find_peaks
from ramand.workbench.calibrate.standards import SILICON_CM1, standard_named

# A laser 1.5 nm from its nominal 785 moves every band by about this much.
_FURTHEST_SILICON_CM1 = 30.0
# Silicon's band outshines everything between the filter's edge and its own overtone.
_SILICON_ALONE_CM1 = (350.0, 900.0)
_WORST_LEFT_OUT_PIXELS, _WORST_LEFT_OUT_CM1 = 2.0, 3.0


@dataclass(frozen=True, eq=False)
class AxisFit:
    stored: StoredCalibration
    spectra: list[tuple[str, Floats]]
    band_cm1: Floats
    error_cm1: Floats
    """Of each band when left out; for silicon alone, before the correction."""


def calibrate_axis(
    measured: Sequence[tuple[str, Spectra]], known: Detector, laser_nm: float | None = None
) -> AxisFit:
    """From (standard's name, its frames). Silicon moves the others' axis, or the existing one."""
    file_axis = shared_axis([frames for _, frames in measured])
    laser_nm = laser_nm or next((each.laser_nm for _, each in measured if each.laser_nm), None)
    spectra = [(name, average(agreeing(signal_of(each, known), name))) for name, each in measured]
    patterns = [(name, spectrum) for name, spectrum in spectra if name != "silicon"]
    if patterns:
        fit = _from_patterns(patterns, file_axis, laser_nm)
    else:
        existing = {"shift_cm1": known.true_axis(file_axis)}
        stored = StoredCalibration("axis", "The existing axis.", file_axis, {}, existing)
        fit = AxisFit(stored, [], np.empty(0), np.empty(0))
    silicon = [spectrum for name, spectrum in spectra if name == "silicon"]
    return _moved_to_silicon(fit, average(np.array(silicon))) if silicon else fit


def _from_patterns(
    spectra: list[tuple[str, Floats]], file_axis: Floats, laser_nm: float | None
) -> AxisFit:
    matches = []
    for name, spectrum in spectra:
        with concerning(name):
            standard = standard_named(name, laser_nm)
            matches.append(match_bands(find_peaks(spectrum), standard, len(spectrum)))
    pixel = np.concatenate([match.pixel for match in matches])
    bands = np.concatenate([match.shift_cm1 for match in matches])
    curve = fit_dispersion(pixel, bands, file_axis, laser_nm)
    # The median, since the outermost band is extrapolated to when it is left out.
    typical = robust_rms(curve.left_out_cm1)
    cm1_a_pixel = np.ptp(curve.shift_cm1) / len(file_axis)
    if typical > max(_WORST_LEFT_OUT_PIXELS * cm1_a_pixel, _WORST_LEFT_OUT_CM1):
        raise InputError(
            f"the bands miss any one axis by about {typical:.2g} cm-1. Check the laser's "
            "wavelength, and that all spectra were taken at one grating position."
        )
    figures = {
        "bands": Figure(len(bands)),
        "left_out_rms_cm1": Figure(float(np.sqrt(np.mean(curve.left_out_cm1**2)))),
        "lowest_band_cm1": Figure(bands.min()),
        "highest_band_cm1": Figure(bands.max()),
        "first_pixel_cm1": Figure(curve.shift_cm1[0], curve.stderr_cm1[0]),
        "last_pixel_cm1": Figure(curve.shift_cm1[-1], curve.stderr_cm1[-1]),
    }
    names = " and ".join(dict.fromkeys(name for name, _ in spectra))
    description = f"Axis from {names}: {curve.form}. It is extrapolated beyond the outer bands."
    arrays = {"shift_cm1": curve.shift_cm1, "shift_stderr_cm1": curve.stderr_cm1}
    stored = StoredCalibration("axis", description, file_axis, figures, arrays)
    return AxisFit(stored, spectra, bands, curve.left_out_cm1)


def _moved_to_silicon(fit: AxisFit, spectrum: Floats) -> AxisFit:
    stored, axis = fit.stored, fit.stored.arrays["shift_cm1"]
    if is_pixel_numbers(axis):
        raise InputError(
            "silicon has one band, so it can only move an axis, and these spectra have none. "
            "Add another standard, or give a --config with [detector] axis."
        )
    found = np.interp(find_peaks(spectrum).pixel, np.arange(len(axis)), axis)
    found = found[(found > _SILICON_ALONE_CM1[0]) & (found < _SILICON_ALONE_CM1[1])]
    if not len(found) or abs(found[0] - SILICON_CM1) > _FURTHEST_SILICON_CM1:
        raise InputError(
            f"silicon's band is not within {_FURTHEST_SILICON_CM1:g} cm-1 of {SILICON_CM1}. "
            "Check the sample and the laser's wavelength, or use a standard with more bands."
        )
    offset = SILICON_CM1 - float(found[0])
    figures = {"silicon_offset_cm1": Figure(offset)}
    for name, end in (("first_pixel_cm1", 0), ("last_pixel_cm1", -1)):
        figures[name] = stored.figures.get(name, Figure(0))._replace(value=axis[end] + offset)
    moved = StoredCalibration(
        "axis",
        f"{stored.description} Moved to put silicon at {SILICON_CM1} cm-1.",
        stored.file_axis,
        stored.figures | figures,
        stored.arrays | {"shift_cm1": axis + offset},
    )
    spectra = [*fit.spectra, ("silicon", spectrum)]
    if fit.spectra:
        return AxisFit(moved, spectra, fit.band_cm1 + offset, fit.error_cm1)
    return AxisFit(moved, spectra, np.array([SILICON_CM1]), np.array([-offset]))
