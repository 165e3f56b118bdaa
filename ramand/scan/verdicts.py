"""Whether a frame is above an alert's threshold, is not, or cannot tell."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.pipeline.result import Result, readings_of, series_of

if TYPE_CHECKING:
    from ramand.pipeline.config.schema import AlertTable, RatioTable


class Verdicts(NamedTuple):
    """Each is (n,)."""

    value: Floats
    """Of a ratio that has none for want of a denominator, the least that it can be."""
    stderr: Floats
    is_hit: Mask
    is_unjudged: Mask
    """Neither a hit, nor surely under twice the threshold."""


def verdicts(result: Result, rule: "AlertTable", ratios: Sequence["RatioTable"]) -> Verdicts:
    place = [each.name for each in result.outputs].index
    value, stderr = series_of(result, place(rule.watch))
    if not result.outputs[place(rule.watch)].has_error:
        stderr = np.zeros_like(value)
    sigmas = NormalDist().inv_cdf(rule.confidence)
    # A threshold of 0 or less gives no scale on which an error could be too large.
    far = 2 * rule.above if rule.above > 0 else None
    ratio = next((each for each in ratios if each.name == rule.watch), None)
    with np.errstate(invalid="ignore", divide="ignore"):
        if ratio is None:
            is_hit = value - sigmas * stderr > rule.above
            is_under = np.isfinite(value) if far is None else value + sigmas * stderr <= far
            return Verdicts(value, stderr, is_hit, ~(is_hit | is_under))
        parts = _Quotient.of(result, ratio, [place(ratio.numerator), place(ratio.denominator)])
        is_hit = parts.is_seen & (parts.score(rule.above) > sigmas)
        is_under = np.isfinite(value) if far is None else parts.score(far) < -sigmas
        value = np.where(is_hit & np.isnan(value), parts.lower_bound(sigmas), value)
        return Verdicts(value, stderr, is_hit, ~(is_hit | is_under))


class _Quotient(NamedTuple):
    """A ratio that is never divided out, since its denominator may be zero."""

    top: Floats
    bottom: Floats
    top_variance: Floats
    bottom_variance: Floats
    covariance: Floats | float
    is_seen: Mask

    @classmethod
    def of(cls, result: Result, ratio: "RatioTable", places: list[int]) -> "_Quotient":
        value, stderr, detected, _ = readings_of(result, places)
        known, own = result.ratio_covariance, result.ratio_names.index(ratio.name)
        (top, bottom), (top_variance, bottom_variance) = value.T, stderr.T**2
        covariance = 0.0 if known is None else known[:, own]
        is_seen = detected[:, 0] | detected[:, 1]
        return cls(top, bottom, top_variance, bottom_variance, covariance, is_seen)

    def score(self, threshold: float) -> Floats:
        """Numerator - threshold x denominator, over its standard error."""
        variance = self.top_variance + threshold**2 * self.bottom_variance
        variance = (variance - 2 * threshold * self.covariance).clip(0)
        return np.asarray((self.top - threshold * self.bottom) / np.sqrt(variance))

    def lower_bound(self, sigmas: float) -> Floats:
        """Fieller's: the threshold at which the score is `sigmas`."""
        a = self.bottom**2 - sigmas**2 * self.bottom_variance
        b = self.top * self.bottom - sigmas**2 * self.covariance
        c = self.top**2 - sigmas**2 * self.top_variance
        return np.asarray(c / (b + np.sqrt(b * b - a * c)))


def unjudged_in_words(unjudged: Mapping[str, int], frames: int) -> list[str]:
    return [
        f"Alert {name!r} could not judge {count:,} of {frames:,} frames: they have no value, or "
        "errors that reach past twice its threshold. No finding there is no all-clear."
        for name, count in unjudged.items()
        if count
    ]
