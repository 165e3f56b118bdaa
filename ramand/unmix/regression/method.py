"""A regression, laid out for one detector's axis."""

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.detector.correction import Frames
from ramand.spectra.axis import resample, span
from ramand.unmix.baseline import make_spline, spline_rows
from ramand.unmix.interface import Fit
from ramand.unmix.regression.repair import Repair, Repaired
from ramand.unmix.regression.rowwise import power, times
from ramand.unmix.regression.trained import Regression, brightness_change, residual_and_distance
from ramand.unmix.settings import Settings

# Recalibrating the axis, or a bad last pixel, may leave this many of the regression's pixels bare.
_SLACK_PIXELS = 2.5


class Predictor:
    """Repairs each spectrum, brings it onto the regression's axis, and predicts."""

    def __init__(
        self, regression: Regression, axis: Floats, usable: Mask, settings: Settings
    ) -> None:
        self._regression, self._settings = regression, settings
        own = regression.features.axis
        self._pixels = _covering(own, axis, usable)
        self._axis = axis[self._pixels]
        self._onto = None if np.array_equal(self._axis, own) else own.clip(*self._axis[[0, -1]])
        inside = self._axis.clip(own[0], own[-1])
        self._repair = Repair(resample(regression.shapes, own, inside), settings.reject_spikes)
        reliance = np.ascontiguousarray(resample(regression.coefficients, own, inside)) ** 2
        total = reliance.sum(axis=1, keepdims=True)
        self._reliance = reliance / np.where(total > 0, total, 1)
        spline = make_spline(self._axis, np.ones(len(self._axis), np.bool_))
        self._baselines = np.linalg.qr(spline_rows(spline).T).Q

    def fit(self, frames: Frames) -> Fit:
        regression, domain, settings = self._regression, self._regression.domain, self._settings
        signal = frames.signal.take(self._pixels, axis=1)
        empty = (frames.flags & Flag.NO_DATA != 0) | np.isnan(signal).all(axis=1)
        repaired = self._repair.apply(signal[~empty])
        rates = repaired.spectra / frames.exposure_s[~empty, None]
        if self._onto is not None:
            rates = np.ascontiguousarray(resample(rates, self._axis, self._onto))
        centred = regression.features.of(rates) - regression.centre
        residual, distance = residual_and_distance(centred, domain.directions, domain.spread)
        unlike = (residual > domain.residual_limit) | (distance > domain.distance_limit)
        unlike |= self._is_biased(centred)

        concentration, stderr = np.full((2, len(signal), len(regression.names)), np.nan)
        chi2, durbin_watson, misfit = np.full((3, len(signal)), np.nan)
        concentration[~empty] = times(centred, regression.coefficients.T) + regression.intercept
        chi2[~empty] = residual / domain.usual_residual
        # The held-out error was that of whole spectra, as noisy as the training set's.
        lost = times(repaired.filled.astype(np.float64), self._reliance.T)
        with np.errstate(divide="ignore", invalid="ignore"):
            inflation = np.maximum(chi2[~empty], 1)[:, None] / (1 - lost).clip(1e-6)
            roughness = power(np.diff(repaired.residuals))
            durbin_watson[~empty] = roughness / power(repaired.residuals)
            misfit[~empty] = self._misfit(repaired, chi2[~empty])
        stderr[~empty] = regression.rmse * np.sqrt(inflation)

        flags = frames.flags.copy()
        flags[empty] |= int(Flag.NO_DATA)
        flags[~empty] |= repaired.flags | unlike * np.uint32(Flag.UNLIKE_TRAINING)
        return Fit(
            concentration=concentration,
            stderr=stderr,
            chi2=chi2,
            durbin_watson=durbin_watson,
            misfit=misfit,
            flags=flags,
            detected=concentration > settings.detection_sigmas * stderr,
            detection_limit=settings.limit_sigmas * stderr,
        )

    def _is_biased(self, centred: Floats) -> Mask:
        """Whether it is dimmer or brighter than in training, by enough to matter."""
        regression, domain = self._regression, self._regression.domain
        if regression.features.unit_norm or not domain.brightness_limit:
            return np.zeros(len(centred), np.bool_)
        change = brightness_change(centred, regression.centre, domain.directions, domain.spread)
        response = times(centred + regression.centre, regression.coefficients.T)
        bias = abs(change[:, None] * response) > regression.rmse * abs(1 + change[:, None])
        return np.asarray((abs(change) > domain.brightness_limit) & bias.any(axis=1))

    def _misfit(self, repaired: Repaired, chi2: Floats) -> Floats:
        """What the training set would have left too counts as noise."""
        left = power(repaired.residuals)
        bands = power(repaired.spectra) - power(times(repaired.spectra, self._baselines))
        return np.where(chi2 > 1, left * (1 - 1 / chi2) / np.maximum(bands, left), 0)


def _covering(own: Floats, axis: Floats, usable: Mask) -> Indices:
    """The usable pixels that span the regression's axis, in rising order."""
    pixels = np.flatnonzero(usable)
    pixels = pixels[np.argsort(axis[pixels])]
    shifts = axis[pixels]
    bare = max(
        (shifts[0] - own[0]) / (own[1] - own[0]), (own[-1] - shifts[-1]) / (own[-1] - own[-2])
    )
    if bare > _SLACK_PIXELS:
        raise InputError(
            f"the model needs {span(own)}, but the spectra's usable pixels cover {span(shifts)}. "
            "Check the axis and [analysis] range_cm1, or train again with --range-cm1."
        )
    first = max(int(np.searchsorted(shifts, own[0], side="right")) - 1, 0)
    return pixels[first : np.searchsorted(shifts, own[-1]) + 1]
