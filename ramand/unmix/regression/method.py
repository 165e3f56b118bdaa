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
from ramand.unmix.regression.trained import (
    Domain,
    Regression,
    brightness_change,
    residual_and_distance,
)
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
        regression, settings = self._regression, self._settings
        empty, repaired, features = self._prepared(frames)
        centred = features - regression.centre
        strangeness, unlike = self._judged(features)

        concentration, stderr = np.full((2, len(empty), len(regression.names)), np.nan)
        chi2, durbin_watson, misfit = np.full((3, len(empty)), np.nan)
        concentration[~empty] = times(centred, regression.coefficients.T) + regression.intercept
        chi2[~empty] = strangeness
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
        if regression.elsewhere is not None:
            # Another instrument's bands may all be too narrow for the training set's shapes.
            repaired.flags[:] &= ~np.uint32(Flag.UNLIKE_TRAINING)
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

    def features(self, frames: Frames) -> tuple[Mask, Floats, Mask]:
        """The frames that hold data, their features, and whether those are unlike training."""
        empty, repaired, features = self._prepared(frames)
        is_mangled = repaired.flags & Flag.UNLIKE_TRAINING > 0
        return ~empty, features, self._judged(features)[1] | is_mangled

    def _prepared(self, frames: Frames) -> tuple[Mask, Repaired, Floats]:
        signal = frames.signal.take(self._pixels, axis=1)
        empty = (frames.flags & Flag.NO_DATA != 0) | np.isnan(signal).all(axis=1)
        repaired = self._repair.apply(signal[~empty])
        rates = repaired.spectra / frames.exposure_s[~empty, None]
        if self._onto is not None:
            rates = np.ascontiguousarray(resample(rates, self._axis, self._onto))
        return empty, repaired, self._regression.features.of(rates)

    def _judged(self, features: Floats) -> tuple[Floats, Mask]:
        """Each one's residual over the usual, and whether it is beyond a limit."""
        regression, elsewhere = self._regression, self._regression.elsewhere
        centre, domain = regression.centre, regression.domain
        residual, distance = residual_and_distance(
            features - centre, domain.directions, domain.spread
        )
        unlike = np.zeros(len(features), np.bool_)
        if elsewhere is not None:
            unlike = (residual < elsewhere.reach[0]) | (residual > elsewhere.reach[1])
            centre, domain = elsewhere.centre, elsewhere.domain
            residual, distance = residual_and_distance(
                features - centre, domain.directions, domain.spread
            )
        unlike |= (residual > domain.residual_limit) | (distance > domain.distance_limit)
        return residual / domain.usual_residual, unlike | self._is_biased(features, centre, domain)

    def _is_biased(self, features: Floats, centre: Floats, domain: Domain) -> Mask:
        """Whether it is dimmer or brighter than the domain's, by enough to matter."""
        regression = self._regression
        if regression.features.unit_norm or not domain.brightness_limit:
            return np.zeros(len(features), np.bool_)
        change = brightness_change(features - centre, centre, domain.directions, domain.spread)
        response = times(features, regression.coefficients.T)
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
