"""`[standards]`: results corrected by known mixtures."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Indices, Mask
from ramand.base.errors import InputError, concerning
from ramand.base.flags import Flag
from ramand.pipeline.assembly import Setup
from ramand.pipeline.config.labels import Labels
from ramand.pipeline.result import Result
from ramand.unmix.interface import Fit
from ramand.unmix.settings import Settings
from ramand.unmix.standards import FEWEST_SAMPLES, Curve, fit_curve

log = logging.getLogger(__name__)

# Results in the table's own unit are seldom off by this factor, unless a unit is wrong.
_GROSS = 5.0
# A standard this many times stranger than is usual would set the error of all.
_ODD_CHI2 = 25.0
# A result is beyond the standards if it is outside by this many errors and this share of them.
_SIGMAS_BEYOND, _SHARE_BEYOND = 2.0, 0.05


@dataclass(frozen=True, eq=False)
class Standards:
    curves: dict[int, Curve]
    """By the component's place."""
    settings: Settings
    is_bounded: bool
    """Whether the method gives no negative amounts."""
    usual_chi2: float

    @classmethod
    def fitted(cls, setup: Setup, labels: Labels, result: Result) -> "Standards":
        """`result` is of the standards' spectra."""
        curves, is_model = {}, setup.regression is not None
        usual_chi2 = max(float(np.nanmedian(np.r_[result.chi2, 1])), 1)
        is_usual = ~_odd(setup, labels, result, usual_chi2)
        for name, truth in zip(labels.names, labels.concentration.T, strict=True):
            k = setup.names.index(name)
            has_result = np.isfinite(result.concentration[:, k] + result.stderr[:, k])
            rows = np.flatnonzero(has_result & is_usual)
            with concerning(f"[standards] {name!r}"):
                if not len(rows):
                    raise InputError("every spectrum is blank or saturated. Check the file.")
                # A model's own error is that at home, and was held out too, so it starts afresh.
                own = result.stderr[rows, k] * (not is_model)
                kept, results = labels.of(rows), result.concentration[rows, k]
                curves[k] = fit_curve(truth[rows], results, own, kept.groups, kept.held_out)
        is_bounded = setup.analysis.method not in ("cls", "hla", "calibration")
        return cls(curves, setup.analysis, is_bounded, usual_chi2)

    def note_gross_factors(self, setup: Setup, labels: Labels) -> None:
        for unit, (k, curve) in zip(labels.units, self.curves.items(), strict=True):
            _note_gross_factor(setup, k, unit, curve)

    def apply(self, fit: Fit, pairs: Indices) -> Fit:
        """Changes the fit's arrays."""
        settings, gains = self.settings, {}
        for k, curve in self.curves.items():
            result, own = fit.concentration[:, k], fit.stderr[:, k]
            inflation = np.ones(len(result))
            if settings.model is not None:
                own, inflation = 0 * own, np.sqrt(np.fmax(fit.chi2 / self.usual_chi2, 1))
            amount = curve.response.inverse(result)
            if self.is_bounded:  # but for a solvent, whose result may be negative
                amount = np.where(result > 0, amount.clip(0), np.where(result == 0, 0, amount))
            stderr, blank = (inflation * curve.stderr(at, own) for at in (amount, 0 * amount))
            gains[k] = 1 / curve.response.gradient(amount)
            is_detected = amount > settings.detection_sigmas * blank
            limit = settings.limit_sigmas * blank
            if settings.model is None:
                is_detected &= fit.detected[:, k]
                limit = np.maximum(limit, fit.detection_limit[:, k] / curve.response.slope)
            low, high = curve.truth.min(), curve.truth.max()
            # On a curve that flattens, a result far too high has an error as large.
            slack = _SIGMAS_BEYOND * curve.stderr(amount.clip(low, high), own)
            slack += _SHARE_BEYOND * (high - low)
            fit.flags[(amount < low - slack) | (amount > high + slack)] |= int(
                Flag.BEYOND_STANDARDS
            )
            fit.concentration[:, k], fit.stderr[:, k] = amount, stderr
            fit.detected[:, k], fit.detection_limit[:, k] = is_detected, limit
        if fit.covariance is None:
            return fit
        covariance = fit.covariance.copy()
        for column, (j, k) in enumerate(pairs.tolist()):
            covariance[:, column] *= gains.get(j, 1) * gains.get(k, 1)
        return replace(fit, covariance=covariance)


def _odd(setup: Setup, labels: Labels, result: Result, usual_chi2: float) -> Mask:
    """The standards that a model which normalises makes nothing of, such as an empty cell."""
    model = setup.regression
    odd: Mask = (result.flags & Flag.UNLIKE_TRAINING > 0) & (result.chi2 > _ODD_CHI2 * usual_chi2)
    is_enough = len(np.unique(labels.groups[~odd])) > FEWEST_SAMPLES
    if not (model is not None and model.features.unit_norm and odd.any() and is_enough):
        return np.zeros_like(odd)
    log.warning(
        "[standards]: spectrum %d%s is unlike the others, and is left out",
        *(odd.argmax() + 1, f", like {odd.sum() - 1} more," * bool(odd.sum() > 1)),
    )
    return odd


def _note_gross_factor(setup: Setup, k: int, table_unit: str, curve: Curve) -> None:
    """A band is on a scale that the table sets."""
    if setup.regression is not None and k < len(setup.regression.names):
        unit = setup.regression.units[k]
    elif k < len(setup.references):
        unit = setup.references[k].unit
    else:
        return
    ends = np.array([curve.truth.min(), curve.truth.max()])
    factor = float(np.ptp(ends) / np.ptp(curve.response.of(ends)))
    if table_unit in ("", unit) and not 1 / _GROSS < factor < _GROSS:
        log.warning(
            "[standards] multiply the results of %r by %.4g. If the table is not in %s, put its "
            "unit in brackets after the heading; else check the standards' exposure",
            *(setup.names[k], factor, unit or "the component's unit"),
        )
