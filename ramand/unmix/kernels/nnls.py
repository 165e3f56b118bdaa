"""Weighted non-negative least squares over a batch."""

import numpy as np

from ramand.arrays import Floats, Indices
from ramand.compiled import kernel, routine
from ramand.flags import Flag
from ramand.unmix.kernels.active_set import begin, lawson_hanson, slope_tolerance
from ramand.unmix.kernels.cholesky import Factor, fill_variance, new_factor
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.normal import Normal, extend, new_normal, set_up

_NOT_CONVERGED = int(Flag.NOT_CONVERGED)

# Up to this many terms, the whole Gram matrix costs less than choosing among its rows.
_FEW = 15
_ROWS_AT_ONCE = 3


@kernel
def nnls(basis: Basis, batch: Batch, rows: Indices, rough: bool, max_iterations: int) -> None:
    terms = len(basis.rows)
    normal, factor, slopes = new_normal(terms), new_factor(terms), np.empty(terms)
    for row in rows:
        size = fit_non_negative(basis, batch, row, normal, factor, slopes, max_iterations)
        batch.fitted_terms[row] = size
        if not rough:
            fill_variance(factor, size, normal.gram, basis.free, batch.variance[row])


@routine
def fit_non_negative(
    basis: Basis,
    batch: Batch,
    row: int,
    normal: Normal,
    factor: Factor,
    slopes: Floats,
    max_iterations: int,
) -> int:
    """Fit one spectrum, starting from its last fit. Returns the size of `factor`.

    With a large library most references stay at zero, so Gram rows are computed only for a
    working set, which grows until no reference outside it would lower the cost.
    """
    x, (gram, rhs, order) = batch.coefficients[row], normal
    terms = len(x)
    in_use = _put_in_use_first(x, basis.free, order)
    known = terms if terms <= _FEW else in_use
    if in_use == basis.free:  # no earlier fit: guess that every known term is present
        in_use = known
    set_up(normal, basis, batch, row, known)
    size = begin(gram, order[:in_use], x, factor)
    while True:
        size, converged = lawson_hanson(
            gram, rhs, basis.free, order[:known], x, factor, size, slopes, max_iterations
        )
        if known == terms or not converged:
            break
        wanted = _promote_steepest(order, known, slopes, slope_tolerance(gram, rhs))
        if wanted == known:
            break
        extend(normal, basis, batch, row, known, wanted)
        known = wanted
    batch.flags[row] = 0 if converged else _NOT_CONVERGED
    return size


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
