"""Fitting the curve from pixel to Raman shift through matched bands."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.spectra.axis import is_monotonic, is_pixel_numbers

# Only the curve's form depends on this, and its higher terms make up for another laser.
_USUAL_LASER_NM = 785.0
# A further term must earn its place, since it costs most where there are no bands to show it.
_PRICE_OF_A_TERM = 1.15
_BANDS_FOR_DEGREE = {1: 3, 2: 4, 3: 7, 4: 12}


@dataclass(frozen=True, eq=False)
class Dispersion:
    shift_cm1: Floats
    """(pixels,)"""
    stderr_cm1: Floats
    """(pixels,) from the bands' scatter, and from what one more term would change."""
    left_out_cm1: Floats
    """(bands,) each band's error when the form is chosen and fitted without it."""
    form: str


@dataclass(frozen=True, eq=False)
class _Form:
    """A polynomial in `base`, for the shift or, given the laser's wavenumber, the wavelength."""

    name: str
    base: Floats
    degree: int
    laser_cm1: float | None = None

    def fit(self, pixel: Floats, shift: Floats) -> tuple[Floats, Floats, float]:
        """The shift at every pixel, its standard error, and the rms of left-out errors."""
        place = 2 * (self.base - self.base.min()) / np.ptp(self.base) - 1
        design = polyvander(np.interp(pixel, np.arange(len(place)), place), self.degree)
        target, cm1_a_unit = shift, np.ones(len(shift))
        if self.laser_cm1 is not None:
            target, cm1_a_unit = 1 / (self.laser_cm1 - shift), (self.laser_cm1 - shift) ** 2
        design, target = design * cm1_a_unit[:, None], target * cm1_a_unit
        inverse = np.linalg.pinv(design)
        hat, everywhere = design @ inverse, polyvander(place, self.degree) @ inverse
        residual = target - hat @ target
        scatter = np.sqrt(residual @ residual / (len(shift) - self.degree - 1))
        curve, stderr = everywhere @ target, scatter * np.linalg.norm(everywhere, axis=1)
        if self.laser_cm1 is not None:
            curve, stderr = self.laser_cm1 - 1 / curve, stderr / curve**2
        left_out = residual / np.maximum(1 - hat.diagonal(), 1e-12)
        return curve, stderr, float(np.sqrt(np.mean(left_out**2)))


def fit_dispersion(
    pixel: Floats, shift_cm1: Floats, file_axis: Floats, laser_nm: float | None
) -> Dispersion:
    pixels, laser_cm1 = np.arange(len(file_axis), dtype=float), 1e7 / (laser_nm or _USUAL_LASER_NM)
    # A grating spreads wavelength almost evenly, but some software resamples to even shifts.
    forms = [_Form("wavelength from pixel", pixels, degree, laser_cm1) for degree in (1, 2, 3, 4)]
    forms += [_Form("shift from pixel", pixels, degree) for degree in (1, 2, 3)]
    if not is_pixel_numbers(file_axis):
        forms += [_Form("shift from the file's axis", file_axis, degree) for degree in (1, 2, 3)]
    left_out = np.empty(len(pixel))
    for band in range(len(pixel)):
        _, curve, _ = _best(forms, np.delete(pixel, band), np.delete(shift_cm1, band))
        left_out[band] = np.interp(pixel[band], pixels, curve) - shift_cm1[band]
    form, curve, stderr = _best(forms, pixel, shift_cm1)
    if len(pixel) > form.degree + 2:
        richer, *_ = replace(form, degree=form.degree + 1).fit(pixel, shift_cm1)
        stderr = np.hypot(stderr, richer - curve)
    return Dispersion(curve, stderr, left_out, f"{form.name}, of degree {form.degree}")


def _best(forms: list[_Form], pixel: Floats, shift: Floats) -> tuple[_Form, Floats, Floats]:
    fits = [
        (form, *form.fit(pixel, shift))
        for form in forms
        if len(pixel) >= _BANDS_FOR_DEGREE[form.degree]
    ]
    fits = [fit for fit in fits if is_monotonic(fit[1])]
    if not fits:
        raise InputError("no axis runs through these bands. Check the standards' names.")
    return min(fits, key=lambda fit: fit[3] * _PRICE_OF_A_TERM ** fit[0].degree)[:3]
