"""Whether a frame is above an alert's threshold, is not, or cannot tell."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.pipeline.result import Result, readings_of, series_of

if TYPE_CHECKING:
    from ramand.pipeline.config.schema import AlertTable, Config

# A frame so many errors above the threshold is not cleared, though it is no hit.
_LIKELY_SIGMAS = 1.0
# From this share up, unjudged frames are more than the odd one at a lesion's edge.
NOTABLE_SHARE = 0.02


class Verdicts(NamedTuple):
    """Each is (n,)."""

    value: Floats
    """Of a ratio that has none for want of a denominator, the least that it can be."""
    stderr: Floats
    is_hit: Mask
    is_unjudged: Mask
    """No hit, and yet likely to be above the threshold, or not surely under twice it."""


def verdicts(result: Result, rule: "AlertTable", config: "Config") -> Verdicts:
    place = [each.name for each in result.outputs].index
    value, stderr = series_of(result, place(rule.watch))
    sigmas, far = NormalDist().inv_cdf(rule.confidence), _far_above(rule, config)
    if not result.outputs[place(rule.watch)].has_error:
        return Verdicts(value, np.zeros_like(value), value > rule.above, np.isnan(value))
    ratio = next((each for each in config.ratio if each.name == rule.watch), None)
    with np.errstate(invalid="ignore", divide="ignore"):
        if ratio is None:
            top = _Estimate.of(result, place(rule.watch), config)
            quotient = _Quotient(top, _Estimate(1.0, 0.0, 0.0, True), 0.0)
        else:
            names, known = (ratio.numerator, ratio.denominator), result.ratio_covariance
            top, bottom = (_Estimate.of(result, place(name), config) for name in names)
            own = result.ratio_names.index(ratio.name)
            quotient = _Quotient(top, bottom, 0.0 if known is None else known[:, own])
        score = quotient.score(rule.above)
        is_hit = (score > sigmas) & (quotient.top.detected | quotient.bottom.detected)
        is_under = np.isfinite(value) if far is None else quotient.score(far) <= -sigmas
        if (lacks_value := is_hit & np.isnan(value)).any():
            value = np.where(lacks_value, np.fmax(quotient.lower_bound(sigmas), rule.above), value)
        is_likely = (score > _LIKELY_SIGMAS) & quotient.top.detected
        return Verdicts(value, stderr, is_hit, ~is_hit & (~is_under | is_likely))


def _far_above(rule: "AlertTable", config: "Config") -> float | None:
    """What an alert must not miss. At a threshold of 0, that is the reference itself."""
    if rule.above > 0:
        return 2 * rule.above
    own = (each.concentration for each in config.component if each.name == rule.watch)
    return next(own, None) if config.standards is None else None


class _Estimate(NamedTuple):
    value: Floats | float
    variance: Floats | float
    growing: Floats | float
    """The part of the variance that is there only because the amount is, as with SERS."""
    detected: Mask | bool

    @classmethod
    def of(cls, result: Result, place: int, config: "Config") -> "_Estimate":
        value, stderr, detected, limit = (each[:, 0] for each in readings_of(result, [place]))
        growing = np.fmax(stderr**2 - (limit / config.analysis.limit_sigmas) ** 2, 0)
        return cls(value, stderr**2, np.where(detected, growing, 0), detected)

    def variance_at(self, amount: Floats | float) -> Floats:
        """If the truth were this amount, where that is less."""
        share = np.fmin((amount / self.value) ** 2, 1)
        return np.asarray(self.variance - (1 - share) * self.growing)


class _Quotient(NamedTuple):
    """It is never divided out, since its denominator may be zero."""

    top: _Estimate
    bottom: _Estimate
    covariance: Floats | float

    def score(self, threshold: float) -> Floats:
        """Numerator - threshold x denominator, over the error that it would have if it were 0."""
        top, bottom, covariance = self
        variance = top.variance_at(threshold * bottom.value) + threshold**2 * bottom.variance
        variance = (variance - 2 * threshold * covariance).clip(0)
        return np.asarray((top.value - threshold * bottom.value) / np.sqrt(variance))

    def lower_bound(self, sigmas: float) -> Floats:
        """Fieller's."""
        top, bottom, covariance = self
        a = bottom.value**2 - sigmas**2 * bottom.variance
        b = top.value * bottom.value - sigmas**2 * covariance
        c = top.value**2 - sigmas**2 * top.variance
        return np.asarray(c / (b + np.sqrt(b * b - a * c)))


def unjudged_in_words(unjudged: Mapping[str, int], frames: int, least: float = 0.0) -> list[str]:
    """Of the alerts that left over the `least` share of the frames unjudged."""
    why = (
        " They have no value or too wide an error, or are high but not surely so or not for long "
        "enough. No finding there is no all-clear."
    )
    return [
        f"Alert {name!r} could not judge {count:,} of {frames:,} frames."
        + why * (count > NOTABLE_SHARE * frames)
        for name, count in unjudged.items()
        if count > least * frames
    ]
