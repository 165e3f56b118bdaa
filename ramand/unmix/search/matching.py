"""Which references from other instruments one spectrum holds."""

from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask, Singles
from ramand.detector.repeats import robust_rms
from ramand.unmix.search.bands import Grid, Query
from ramand.unmix.search.patches import Patches
from ramand.unmix.search.screen import Screen
from ramand.unmix.search.tolerances import (
    FARTHEST_CM1,
    Outcome,
    Shape,
    Target,
    Tolerances,
    handicap,
)

_SCREENED, _FITTED = 16, 3
_SHIFTS_CM1 = np.linspace(-FARTHEST_CM1, FARTHEST_CM1, 11)
# In a score, a point counts less the higher the bands near it are, down to this share of the
# highest. Otherwise one strong band would decide.
_FAINT = 0.2
# In a score the tolerances are priced against an error of this share of the bands.
_SCORING_ERROR = 0.6
# In the search for a further substance: what no tolerance mends, as a share of the bands nearby,
# and at the least of the highest.
_LOCAL_ERROR, _LEAST_ERROR = 0.2, 0.01
# It gets this share of the usual tolerances. It must take away this share of the cost, and be
# this much of the signal.
_STIFFER, _LEAST_GAIN, _LEAST_PART = 0.5, 0.15, 0.055
# At its own bands the residual must fall by this logarithm, or less if it has many.
_LEAST_EVIDENCE = 0.6
# References with this cosine are alternatives, and never parts of one mixture.
_ALIKE = 0.9
# A match this good is not begun again from a runner-up.
_CONVINCING = 0.95
# Of two answers, one with a further reference must leave this many times less unexplained.
_DEARER, _ALWAYS_LEFT = 1.7, 0.02
# A first reference with under this share of a later one was the wrong one to begin from.
_DISPLACED = 0.5
# Without its tolerances a candidate gains at least this share of what it would with them.
_WORTH_FITTING = 0.6
# A range that holds less than this share of the spectrum's bands proves less. One band fits many
# substances, so more is asked of a range with few.
_ENOUGH_OVERLAP, _AT_BAND_COUNTS = (0.9, 0.3), (1.2, 2.0)
# So does one shorter than this, unless it holds this share of the bands of both sides.
_ENOUGH_CM1, _NEARLY_ALL = 500.0, 0.8
# A range that proves less than this gives no name.
LEAST_PROOF = 0.8
# Of two references that fit alike, the one that shares more of its bands' range is likelier.
_FOR_BEING_SEEN = 0.02
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Match:
    """Some references, fitted together to a spectrum's bands."""

    references: list[int]
    shapes: list[Shape]
    outcome: Outcome
    score: float
    """The share of the bands that they explain, beyond noise, less what the tolerances cost."""
    target: Target
    used: Mask
    """Where they all have been measured."""
    overlap: float
    """The share of the spectrum's bands that lie there."""
    proof: float
    """The highest score that so much in common can give."""
    by_one_band: tuple[int, ...] = ()
    """The places of the parts that show only one of their strong bands."""


class Matcher:
    def __init__(
        self, grid: Grid, screen: Screen, spectra: Singles, seen: Floats, beyond_cm1: float
    ) -> None:
        """`seen` is the height of each reference within the grid, over its whole height.

        The spectra go on for `beyond_cm1` outside the grid, where they may have any bands.
        """
        self._beyond = beyond_cm1 / grid.step
        self.is_narrow = bool(beyond_cm1 and np.ptp(grid.axis) < _ENOUGH_CM1)
        self._grid, self._screen, self._spectra, self._seen = grid, screen, spectra, seen
        self._tolerances, self._patches = Tolerances(grid), Patches(grid)

    def singles(self, query: Query, count: int = _FITTED) -> list[Match]:
        """The references that best explain it alone, best first."""
        rest = query.rest
        screened = self._screen.nearest(rest, _SHIFTS_CM1, handicap(_SHIFTS_CM1), _SCREENED + count)
        bands, known = self._bands_of(screened)
        shapes, cosines = self._tolerances.aligned(bands, known & query.known, rest)
        cosines *= [self._overlap(query, shape.known) ** 0.25 for shape in shapes]
        matches = [
            self._scored(query, [int(screened[k])], [shapes[k]])
            for k in np.argsort(-cosines)[: max(count, _FITTED)]
            if cosines[k] > 0
        ]
        return sorted(matches, key=lambda match: -self._merit(match))

    def mixture(self, query: Query, singles: list[Match], most: int) -> Match:
        """With as many further references as the spectrum needs."""
        grown: list[Match] = []
        for match in singles[:_FITTED]:
            if any(each.score > _CONVINCING for each in grown):
                break
            while len(match.references) < most and (more := self._with_another(query, match)):
                match = more
            sizes = np.linalg.norm(match.outcome.parts, axis=1)
            if not grown or sizes[0] > _DISPLACED * sizes.max():
                grown.append(self._without_patches(query, match))
        return min(
            grown,
            key=lambda each: (
                (1 + _ALWAYS_LEFT - self._merit(each)) * _DEARER ** len(each.references)
            ),
        )

    def proof(self, query: Query, references: Indices, fitted: Floats) -> float:
        """The highest score that a fit can give. `fitted` is NaN at the pixels that it left out."""
        known = self._grid.sampled(np.vstack([self._spectra[references], fitted]))[1]
        used = np.asarray(known.all(axis=0))
        return self._proof(query, used, int(references[self._seen[references].argmin()]))

    def _proof(self, query: Query, used: Mask, first: int) -> float:
        count = self._grid.band_count(query.bands * used)
        enough = np.interp(count, _AT_BAND_COUNTS, _ENOUGH_OVERLAP)
        points = max(query.known.sum() + self._beyond, 1)
        length = used.sum() / min(_ENOUGH_CM1 / self._grid.step, points)
        power = query.bands**2
        inside = power @ used / max(power.sum(), _TINY) * (1 - self._beyond / points)
        held = min(inside, self._seen[first]) / _NEARLY_ALL
        return float(min(self._overlap(query, used) / enough, max(length, held), 1) ** 0.5)

    def _without_patches(self, query: Query, match: Match) -> Match:
        if len(match.references) == 1:
            return match
        outcome, supports = match.outcome, []
        for k, shape in enumerate(match.shapes):
            weights = self._between(query, match, outcome.parts.sum(axis=0) - outcome.parts[k])
            supports.append(self._patches.support(shape, outcome, k, weights))
        weakest = int(np.argmin([each.strength for each in supports]))
        if supports[weakest].strength >= 1:
            by_one_band = tuple(k for k, each in enumerate(supports) if each.is_one_band)
            return replace(match, by_one_band=by_one_band)
        references, shapes = list(match.references), list(match.shapes)
        del references[weakest], shapes[weakest]
        return self._without_patches(query, self._scored(query, references, shapes))

    def _between(self, query: Query, match: Match, bands: Floats) -> Floats:
        """Weights that trust what lies between some bands, and those of this instrument's."""
        nearby = self._grid.nearby(bands) + self._grid.nearby(query.bands - query.rest)
        misfit = robust_rms(match.outcome.residual[match.used])
        floor = max(misfit, _LEAST_ERROR * nearby.max(), query.noise)
        return np.asarray(match.used / ((_LOCAL_ERROR * nearby) ** 2 + floor**2 + _TINY))

    def _merit(self, match: Match) -> float:
        return match.score - _FOR_BEING_SEEN * float(
            2 - self._seen[match.references[0]] - match.overlap
        )

    def _bands_of(self, references: Indices) -> tuple[Floats, Mask]:
        values, known = self._grid.sampled(self._spectra[references])
        return self._grid.above_floor(values) * known, known

    def _overlap(self, query: Query, known: Mask) -> float:
        """The share of the spectrum's bands that lie in a range, where most references have any."""
        power = query.bands**2 * self._screen.coverage
        return float(power @ known / max(power.sum(), _TINY))

    def _scored(self, query: Query, references: list[int], shapes: list[Shape]) -> Match:
        first, tolerances = shapes[0], self._tolerances
        blur_cm1, used = max(-first.blur_cm1, 0), np.all([each.known for each in shapes], axis=0)
        target = Target(*(tolerances.blurred(each, blur_cm1) for each in (query.bands, query.own)))
        nearby = self._grid.nearby(target.bands * used)
        weights = used / (nearby + _FAINT * nearby.max() + _TINY)
        whole, amounts = tolerances.rigid_fit(target, weights, shapes)
        noise = query.noise**2 * weights.sum()
        level = (_SCORING_ERROR**2 * whole + noise) / max(used.sum(), 1) + _TINY
        outcome = tolerances.fit(target, weights / level, shapes, abs(amounts))
        explained = 1 - max(outcome.cost * level - noise, 0) / max(whole - noise, noise, _TINY)
        explained *= whole > 1.5 * noise and (outcome.amounts > 0).all()
        far = float(handicap(np.array(first.shift_cm1)))
        overlap, proof = self._overlap(query, used), self._proof(query, used, references[0])
        score = float(max(explained, 0) * far * proof)
        return Match(references, shapes, outcome, score, target, used, overlap, proof)

    def _with_another(self, query: Query, match: Match) -> Match | None:
        """What is left near a substance's bands is its own, so another is sought between them."""
        target, before, fit = match.target, match.outcome, self._tolerances.fit
        weights = self._between(query, match, before.parts.sum(axis=0))
        before = fit(target, weights, match.shapes, before.amounts)
        # Each one that is fitted leaves more that another could seem to explain.
        gain = _LEAST_GAIN * min(len(match.shapes), 2) * before.cost
        best, least = None, before.cost - gain
        for reference, shape, amount in self._candidates(match, before, weights, gain):
            if self._proof(query, shape.known, reference) < LEAST_PROOF:
                continue
            after = fit(
                target, weights, [*match.shapes, shape], np.r_[before.amounts, _STIFFER * amount]
            )
            sizes = np.linalg.norm(after.parts, axis=1)
            if (
                after.cost < least
                and (after.amounts > 0).all()
                and sizes[-1] > _LEAST_PART * sizes.max()
                and self._evidence(shape, weights, before, after) > _LEAST_EVIDENCE
            ):
                best, least = (reference, shape), after.cost
        if best is None:
            return None
        return self._scored(query, [*match.references, best[0]], [*match.shapes, best[1]])

    def _evidence(self, shape: Shape, weights: Floats, before: Outcome, after: Outcome) -> float:
        own = weights * self._grid.nearby(shape.bands)
        fall = np.log((before.residual**2 @ own + _TINY) / (after.residual**2 @ own + _TINY))
        return float(fall * self._grid.band_count(shape.bands) ** 0.25)

    def _candidates(
        self, match: Match, before: Outcome, weights: Floats, gain: float
    ) -> list[tuple[int, Shape, float]]:
        left, near = before.residual * weights, match.shapes[0].shift_cm1
        shifts = np.array([near, near - 4, near + 4, 0])
        screened = self._screen.nearest(left, shifts, np.ones(4), 2 * _SCREENED)
        bands, known = self._bands_of(screened)
        shapes = self._tolerances.aligned(bands, known & match.used, left, near)[0]
        rows = np.array([shape.bands for shape in (*shapes, *match.shapes)])
        sharp = self._grid.sharp_part(rows)
        units = sharp / np.maximum(np.linalg.norm(sharp, axis=1, keepdims=True), _TINY)
        new, old = slice(len(shapes)), slice(len(shapes), None)
        is_new = (units[new] @ units[old].T).max(axis=1) < _ALIKE
        power = np.maximum(before.beyond(rows[new], weights), _TINY)
        amounts = (rows[new] @ left / power).clip(0) * is_new * ~np.isin(screened, match.references)
        gains = amounts**2 * power
        likeliest, least = np.argsort(-gains)[:_FITTED], _WORTH_FITTING * max(gain, gains.max())
        return [(int(screened[k]), shapes[k], amounts[k]) for k in likeliest if gains[k] > least]
