"""Which parts of a match to name, and whether the spectrum holds something unknown.

Given enough references, an interferent's bands can be lent one by one. So a good fit is not enough:
each part must also look like what the others leave of the spectrum.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.unmix.search.bands import Grid, Query
from ramand.unmix.search.matching import LEAST_PROOF, Match
from ramand.unmix.search.tolerances import handicap

# The score of a substance that is in the library. A mixture may leave only this share as much.
LEAST_SCORE, _OF_A_MIXTURE = 0.78, 0.25
# The cosine of a part with what the others leave: for one of no size, its rise with size, and
# the most that is asked. The first figures are for a pair, and the second for more parts.
_OF_A_TRACE, _RISE, _OF_A_LARGE_PART = (0.45, 0.75), 1.3, (0.8, 0.87)
# Beside much that is unknown, a part needs this cosine at its own bands, and several of them.
_AT_OWN_BANDS, _SEVERAL_BANDS = 0.93, 1.5
# Over the largest part. One that is this large and cannot be named stands for an interferent.
# One band alone may be the largest part's own, in another form of it, so it must be larger.
_INTERFERENT, _STRAY_BAND = 0.15, 0.25
# Of the power. Less than this beside this instrument's references is no further substance.
_NEGLIGIBLE = 1e-3


class Verdict(NamedTuple):
    named: list[int]
    """Places in the match."""
    misfit: float
    is_unknown: bool


def judge(grid: Grid, query: Query, match: Match | None, least_score: float) -> Verdict:
    whole, rest = np.sum(grid.sharp_part(np.array([query.bands, query.rest])) ** 2, axis=1)
    share, allowed = float(min(rest / whole, 1)) if whole else 1.0, 1 - least_score
    if match is None or match.proof < LEAST_PROOF or share < _NEGLIGIBLE:
        return Verdict([], share, share > allowed)
    sizes = np.linalg.norm(match.outcome.parts, axis=1)
    sizes /= max(sizes.max(), 1e-300)
    overall, at_own_bands = _cosines(grid, match)
    is_many, left = len(sizes) > 2, 1 - match.score
    needed = np.minimum(_OF_A_TRACE[is_many] + _RISE * sizes, _OF_A_LARGE_PART[is_many])
    is_named = (overall >= needed) | (sizes == 1)
    is_doubted = (sizes[~is_named] > _INTERFERENT).any()
    is_stray = np.isin(range(len(sizes)), match.by_one_band) & (sizes < 1)
    is_doubted |= (sizes[is_stray] > _STRAY_BAND).any()
    is_doubted |= is_named.sum() > 1 and left > _OF_A_MIXTURE * allowed
    if left > allowed:
        several = [grid.band_count(shape.bands) > _SEVERAL_BANDS for shape in match.shapes]
        is_named = (at_own_bands > _AT_OWN_BANDS) & several
    elif is_doubted:
        is_named = overall >= _OF_A_LARGE_PART[1]
    is_named &= ~is_stray
    misfit = share * (1 - match.score * np.sum(sizes[is_named] ** 2) / np.sum(sizes**2 + 1e-300))
    is_unknown = (is_doubted or left > allowed) and (share == 1 or misfit > _OF_A_MIXTURE * allowed)
    return Verdict(np.flatnonzero(is_named).tolist(), float(misfit), bool(is_unknown))


def _cosines(grid: Grid, match: Match) -> Floats:
    """(2, parts) of each reference with what the others leave: between theirs, and at its own."""
    outcome, found = match.outcome, []
    for shape, part in zip(match.shapes, outcome.parts, strict=True):
        pair = grid.sharp_part(np.array([shape.bands, part + outcome.residual])) * match.used
        others = grid.nearby(outcome.parts.sum(axis=0) - part) / (2 * abs(part).max() + 1e-150)
        grams = [pair * each @ pair.T for each in (1 / (1 + others**2), grid.nearby(shape.bands))]
        between, at_own = (g[0, 1] / np.sqrt(g[0, 0] * g[1, 1] + 1e-300) for g in grams)
        found.append((between, at_own * handicap(np.array(2 * shape.shift_cm1))))
    return np.transpose(found)
