"""Solutions in one solvent, and shares that add up to 1.

A reference's share is its concentration over that of the sample that it was measured in. Each
solution's reference holds the solvent too, so the solvent's own share may be negative. It is fitted
as the sum of all the shares, which is not, by taking the solvent out of the other references. So a
solver that allows no negative amount needs no change.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ramand.base.arrays import Counts, Floats, Indices
from ramand.base.flags import Flag
from ramand.unmix.interface import Fit
from ramand.unmix.references import Reference
from ramand.unmix.settings import Settings

# Among more references, their errors are taken to be independent.
_MOST_CORRELATED = 32


class Mixing:
    """Between the references that a user gave, and those that are fitted."""

    def __init__(self, references: Sequence[Reference], pairs: Indices, settings: Settings) -> None:
        self._settings, self._asked = settings, pairs
        self._solvent = next((k for k, each in enumerate(references) if each.is_solvent), None)
        self.references, self.pairs = references, pairs
        """Those to fit, and those whose covariance is needed."""
        if not self.is_needed:
            return
        is_member = [not each.is_background for each in references]
        self._share = np.array(is_member) / [each.concentration for each in references]
        members = np.flatnonzero(is_member).tolist()
        among = list(combinations(members, 2)) if len(members) <= _MOST_CORRELATED else []
        self.pairs = np.vstack([pairs, np.array(among, np.int64).reshape(-1, 2)])
        self._solvent_in = np.zeros(len(references))
        if self._solvent is not None:
            solvent = references[self._solvent]
            is_solution = [
                each.origin != "elsewhere" and each is not solvent for each in references
            ]
            self._solvent_in = solvent.concentration * self._share * is_solution
            self.references = [
                _without(each, solvent, amount)
                for each, amount in zip(references, self._solvent_in, strict=True)
            ]

    @property
    def is_needed(self) -> bool:
        return self._settings.closure or self._solvent is not None

    def apply(self, fit: Fit) -> Fit:
        """The fit as the user's references have it, with the covariances that were asked for."""
        if not self.is_needed:
            return fit
        with np.errstate(invalid="ignore", divide="ignore"):
            if (solvent := self._solvent) is not None:
                place = np.arange(len(self._share)) == solvent
                gain, amounts = np.ones_like(fit.stderr), fit.concentration
                fit = self._moved(
                    fit, gain, -self._solvent_in, np.broadcast_to(place, amounts.shape)
                )
                amounts[:, solvent] -= np.vecdot(amounts, self._solvent_in)
            if self._settings.closure:
                fit = self._closed(fit)
        assert fit.covariance is not None
        return replace(fit, covariance=fit.covariance[:, : len(self._asked)])

    def _closed(self, fit: Fit) -> Fit:
        is_member, total = self._share > 0, np.vecdot(fit.concentration, self._share)[:, None]
        # With next to no light, shares are noise over noise.
        spread = np.sqrt(self._spread(fit, self._share)[1])
        is_dark = ~(total[:, 0] > self._settings.detection_sigmas * spread)
        gain = np.where(is_dark[:, None], np.nan, np.where(is_member, 1 / total, 1))
        amounts = gain * fit.concentration
        return replace(
            self._moved(fit, gain, self._share, -amounts * is_member / total),
            concentration=amounts,
            detected=fit.detected & ~is_dark[:, None],
            detection_limit=gain * fit.detection_limit,
            flags=fit.flags | is_dark * np.uint32(Flag.NO_DATA),
        )

    def _spread(self, fit: Fit, weights: Floats) -> tuple[Floats, Floats]:
        """Of a weighted sum of the amounts: its covariance with each, and its variance."""
        assert fit.covariance is not None
        # One that is held at zero moves the sum only as the confounder of one that is not.
        shared, counts = np.zeros_like(fit.stderr), fit.concentration != 0
        own = slice(len(self._asked), None)
        for (j, k), covariance in zip(self.pairs[own], fit.covariance.T[own], strict=True):
            shared[:, j] += covariance * weights[k]
            shared[:, k] += covariance * weights[j]
        shared += np.where(counts | (shared != 0), fit.stderr**2, 0) * weights
        return shared, np.vecdot(shared, weights).clip(0)

    def _moved(self, fit: Fit, gain: Floats, weights: Floats, slope: Counts) -> Fit:
        """The errors of `gain` times each amount, plus `slope` times a weighted sum of them."""
        assert fit.covariance is not None
        shared, variance = self._spread(fit, weights)

        def between(j: Indices | slice, k: Indices | slice, before: Floats) -> Floats:
            cross = (
                gain[:, j] * shared[:, j] * slope[:, k] + gain[:, k] * shared[:, k] * slope[:, j]
            )
            summed = slope[:, j] * slope[:, k] * variance[:, None]
            return np.asarray(gain[:, j] * gain[:, k] * before + cross + summed)

        stderr = np.sqrt(between(slice(None), slice(None), fit.stderr**2).clip(0))
        return replace(
            fit,
            stderr=stderr,
            covariance=between(self.pairs[:, 0], self.pairs[:, 1], fit.covariance),
        )


def _without(reference: Reference, solvent: Reference, amount: float) -> Reference:
    if reference is solvent:  # which is always there, so no method may drop it
        return replace(solvent, is_background=True)
    if not amount:
        return reference
    return replace(reference, spectra=reference.spectra - amount * solvent.mean_on(reference.axis))
