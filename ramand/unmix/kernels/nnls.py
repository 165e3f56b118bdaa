"""Weighted non-negative least squares over a batch, by Lawson and Hanson's algorithm."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.flags import Flag
from ramand.unmix.kernels import refine
from ramand.unmix.kernels.active_set import begin, fill_slopes, lawson_hanson, slope_tolerance
from ramand.unmix.kernels.cholesky import Factor, fill_variance, new_factor
from ramand.unmix.kernels.confounding import find_confounders
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.normal import Normal, extend, new_normal, set_up
from ramand.unmix.kernels.refine import Refinement, new_refinement

_NOT_CONVERGED = int(Flag.NOT_CONVERGED)

# Up to this many terms, the whole Gram matrix costs less than choosing among its rows.
_FEW = 15
_ROWS_AT_ONCE = 3
# A fit that only supplies weights can do without what would lower chi-square by less than 4.
_ROUGH_SLOPE = 2.0


@by_reference
class Work(NamedTuple):
    normal: Normal
    refinement: Refinement
    factor: Factor
    slopes: Floats
    spare: Floats
    passive: Mask
    """(terms,) which are in use."""


def new_work(basis: Basis) -> Work:
    terms = len(basis.rows)
    return Work(
        new_normal(basis),
        new_refinement(basis),
        new_factor(terms),
        np.empty(terms),
        np.empty(terms),
        np.empty(terms, np.bool_),
    )


@kernel
def nnls(
    basis: Basis, batch: Batch, work: Work, rows: Indices, rough: bool, max_iterations: int
) -> None:
    for row in rows:
        is_done = False
        while not is_done:
            size, known = prepare(basis, batch, row, work, False)
            size, _ = optimise(basis, batch, row, work, size, known, rough, max_iterations)
            is_done = conclude(basis, batch, row, work, size, rough)


@routine
def prepare(basis: Basis, batch: Batch, row: int, work: Work, whole: bool) -> tuple[int, int]:
    """Set up a spectrum's fit from its last one. Returns the terms in use and the rows known."""
    x, order = batch.coefficients[row], work.normal.order
    in_use = _put_in_use_first(x, basis.free, order)
    is_small = len(x) <= _FEW
    if is_small and in_use == basis.free:  # no earlier fit: guess that everything is present
        in_use = len(x)
    known = len(x) if whole or is_small else in_use
    if batch.offered[row]:
        refine.set_up(work.refinement, work.normal, basis, batch, row, known)
    else:
        set_up(work.normal, basis, batch, row, known, len(x))
    return begin(work.normal.gram, order[:in_use], x, work.factor), known


@routine
def optimise(
    basis: Basis,
    batch: Batch,
    row: int,
    work: Work,
    size: int,
    known: int,
    rough: bool,
    max_iterations: int,
) -> tuple[int, int]:
    """Reach the optimum. Returns the terms in use and the rows known.

    With a large library most references stay at zero, so Gram rows are computed only for a
    working set, which grows until no reference outside it would lower the cost.
    """
    x, normal, factor, slopes = batch.coefficients[row], work.normal, work.factor, work.slopes
    gram, rhs, order = normal.gram, normal.rhs, normal.order
    while True:
        size, converged = lawson_hanson(
            gram, rhs, basis.free, order[:known], x, factor, size, slopes, max_iterations
        )
        if known == len(x) or not converged:
            break
        tolerance = _ROUGH_SLOPE if rough else slope_tolerance(gram, rhs)
        wanted = _promote_steepest(order, known, slopes, tolerance)
        if wanted == known:
            break
        if batch.offered[row] and not batch.uniform[row]:
            refine.extend(work.refinement, normal, basis, batch, row, known, wanted)
        else:
            extend(normal, basis, batch, row, known, wanted)
        known = wanted
    batch.flags[row] = 0 if converged else _NOT_CONVERGED
    return size, known


@routine
def conclude(basis: Basis, batch: Batch, row: int, work: Work, size: int, rough: bool) -> bool:
    """Returns whether the fit stands. One in double precision always does."""
    batch.fitted_terms[row], gram = size, work.normal.gram
    if rough:
        return True
    fill_slopes(gram, work.normal.rhs, batch.coefficients[row], work.factor, size, work.slopes)
    fill_variance(work.factor, size, gram, basis, batch.variance[row])
    find_confounders(work.factor, size, gram, work.slopes, basis, batch, row)
    return refine.stands(work.refinement, gram, work.factor, size, basis, batch, row)


@routine
def _put_in_use_first(x: Floats, free: int, order: Indices) -> int:
    count = 0
    for term in range(len(x)):
        order[term] = term
        if term < free or x[term] > 0:
            order[term], order[count] = order[count], term
            count += 1
    return count


@routine
def _promote_steepest(order: Indices, known: int, slopes: Floats, tolerance: float) -> int:
    """Move the most promising terms up behind the known ones. Returns where they end."""
    stop = min(known + _ROWS_AT_ONCE, len(order))
    for place in range(known, stop):
        best = place
        for other in range(place + 1, len(order)):
            if slopes[order[other]] > slopes[order[best]]:
                best = other
        if place == known and not slopes[order[best]] > tolerance:
            return known
        order[place], order[best] = order[best], order[place]
    return stop
