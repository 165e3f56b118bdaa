"""One spectrum's normal equations, with only as many rows computed as its fit needs."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.by_reference import by_reference
from ramand.base.compiled import routine
from ramand.unmix.kernels import spline
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import dot, fill_gram, project, weighted_power
from ramand.unmix.kernels.spline import Curve, new_curve

# The least share of its power that a term keeps from the spline, so that rounding leaves it some.
_KEPT = 1e-13


@by_reference
class Normal(NamedTuple):
    """With a flexible baseline, the equations that are left once the spline is eliminated."""

    gram: Floats
    rhs: Floats
    order: Indices
    """The terms, those whose rows of `gram` are known first."""
    curve: Curve
    """Its `knots` hold the reduced signal."""
    reduced: Floats
    """(terms, knots)"""


def new_normal(basis: Basis) -> Normal:
    terms, curve = len(basis.rows), new_curve(basis.spline)
    reduced = np.empty((terms * basis.is_flexible, len(curve.knots)))
    return Normal(np.empty((terms, terms)), np.empty(terms), np.arange(terms), curve, reduced)


@routine
def set_up(normal: Normal, basis: Basis, batch: Batch, row: int, known: int, wanted: int) -> None:
    """Compute the right-hand side, the rows `order[:known]`, and the diagonal up to `wanted`."""
    weights, uniform, signal = batch.weights[row], batch.uniform[row], batch.signal[row]
    curve, reduced = normal.curve, normal.reduced
    project(basis.rows, weights, signal, normal.rhs)
    if basis.is_flexible:
        spline.prepare(basis.spline, curve, weights, batch.stiffness[row])
        spline.reduce(basis.spline, curve, weights, signal, curve.knots)
        spline.reduce_rows(basis.spline, curve, weights, basis.rows, reduced)
        for term in range(len(reduced)):
            normal.rhs[term] -= dot(reduced[term], curve.knots)
    for term in normal.order[known:wanted]:
        normal.gram[term, term] = (
            uniform * basis.gram[term, term]
            if uniform > 0
            else weighted_power(basis.rows[term], weights)
        )
        if basis.is_flexible:
            _reduce_diagonal(normal, term)
    extend(normal, basis, batch, row, 0, known, wanted)


@routine
def extend(
    normal: Normal, basis: Basis, batch: Batch, row: int, start: int, stop: int, wanted: int
) -> None:
    """Compute the rows `order[start:stop]`, in the columns `order[:wanted]`."""
    uniform, gram, order = batch.uniform[row], normal.gram, normal.order[:wanted]
    if uniform == 0:
        fill_gram(basis.rows, batch.weights[row], order, start, stop, gram)
    else:
        for term in order[start:stop]:
            shared, own = basis.gram[term], gram[term]
            for j in range(len(own)):
                own[j] = uniform * shared[j]
    if basis.is_flexible:
        _reduce(normal, order, start, stop, uniform == 0)


@routine
def _reduce(normal: Normal, order: Indices, start: int, stop: int, is_in_sixes: bool) -> None:
    gram, reduced = normal.gram, normal.reduced
    # `fill_gram` works in sixes, and so writes over the diagonal a little past `stop`.
    end = min(start + (stop - start + 5) // 6 * 6, len(order)) if is_in_sixes else stop
    for place in range(start, end):
        _reduce_diagonal(normal, order[place])
    for place in range(start, stop):
        term = order[place]
        for other in order[:place]:
            gram[term, other] = gram[other, term]
        for other in order[place + 1 :]:
            gram[term, other] -= dot(reduced[term], reduced[other])


@routine
def _reduce_diagonal(normal: Normal, term: int) -> None:
    power, reduced = normal.gram[term, term], normal.reduced[term]
    normal.gram[term, term] = max(power - dot(reduced, reduced), _KEPT * power)


@routine
def signal_power(normal: Normal, basis: Basis, batch: Batch, row: int) -> tuple[float, float]:
    """After `set_up`: the chi-square of a fit with no terms, and its degrees of freedom."""
    signal, weights = batch.signal[row], batch.weights[row]
    power, used = 0.0, 0
    for i in range(len(signal)):
        term = signal[i] * signal[i] * weights[i]
        power += term if weights[i] > 0 else 0.0
        used += weights[i] > 0
    if basis.is_flexible:
        power -= dot(normal.curve.knots, normal.curve.knots)
    return power, used - spline_freedom(basis, batch, row)


@routine
def spline_freedom(basis: Basis, batch: Batch, row: int) -> float:
    return float(basis.spline.freedom[batch.stiffness[row]]) if basis.is_flexible else 0.0
