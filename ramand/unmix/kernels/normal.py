"""One spectrum's normal equations, with only as many rows computed as its fit needs."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across
from ramand.unmix.kernels import spline
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import dot, fill_diagonal, fill_gram, project, weighted_power
from ramand.unmix.kernels.spline import Curve, new_curve

# The least share of its power that a term keeps from the spline, so that rounding leaves it some.
_KEPT = 1e-13


@by_reference
class Normal(NamedTuple):
    """With a flexible baseline, the equations that are left once the spline is eliminated."""

    gram: Floats
    rhs: Floats
    spare: Floats
    order: Indices
    """The terms, those whose rows of `gram` are known first."""
    curve: Curve
    """Its `knots` hold the reduced signal."""
    reduced: Floats
    """(terms, knots)"""


def new_normal(basis: Basis) -> Normal:
    terms, curve = len(basis.rows), new_curve(basis.spline)
    reduced = np.empty((terms * basis.is_flexible, len(curve.knots)))
    gram, rhs, spare = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    return Normal(gram, rhs, spare, np.arange(terms), curve, reduced)


@routine
def set_up(normal: Normal, basis: Basis, batch: Batch, row: int, known: int, wanted: int) -> None:
    """Compute the rows `order[:known]`, and the diagonal and right-hand side up to `wanted`."""
    weights, uniform, signal = batch.weights[row], batch.uniform[row], batch.signal[row]
    curve, reduced, order = normal.curve, normal.reduced, normal.order[:wanted]
    if uniform > 0:
        project(basis.rows, weights, signal, normal.rhs)
        begin_shared(normal, basis, uniform, known)
    else:
        fill_diagonal(basis.rows, weights, signal, order[known:], normal.gram, normal.rhs)
        fill_gram(basis.rows, weights, signal, order, 0, known, normal.gram, normal.rhs)
    if basis.is_flexible:
        spline.prepare(basis.spline, curve, weights, batch.stiffness[row])
        spline.reduce(basis.spline, curve, weights, signal, curve.knots)
        spline.reduce_rows(basis.spline, curve, weights, basis.rows, reduced)
        for term in order:
            normal.rhs[term] -= dot(reduced[term], curve.knots)
        for term in order[known:]:
            _reduce_diagonal(normal, term)
        _reduce(normal, order, 0, known)


@routine
def extend(normal: Normal, basis: Basis, batch: Batch, row: int, start: int, stop: int) -> None:
    """Compute the rows `order[start:stop]`."""
    weights, uniform, signal = batch.weights[row], batch.uniform[row], batch.signal[row]
    if uniform > 0:
        _copy_shared(normal, basis, uniform, start, stop)
    else:
        fill_gram(basis.rows, weights, signal, normal.order, start, stop, normal.gram, normal.spare)
    if basis.is_flexible:
        _reduce(normal, normal.order, start, stop)


@routine
def begin_shared(normal: Normal, basis: Basis, uniform: float, known: int) -> None:
    for term in range(len(normal.gram)):
        normal.gram[term, term] = uniform * basis.gram[term, term]
    _copy_shared(normal, basis, uniform, 0, known)


@routine
def _copy_shared(normal: Normal, basis: Basis, uniform: float, start: int, stop: int) -> None:
    """The rows `order[start:stop]` under uniform weights."""
    for term in normal.order[start:stop]:
        shared, own = basis.gram[term], normal.gram[term]
        for j in across(own, 1):
            own[j] = uniform * shared[j]


@routine
def _reduce(normal: Normal, order: Indices, start: int, stop: int) -> None:
    gram, reduced = normal.gram, normal.reduced
    for place in range(start, stop):
        term = order[place]
        _reduce_diagonal(normal, term)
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
    power, used = weighted_power(batch.signal[row], batch.weights[row])
    if basis.is_flexible:
        power -= dot(normal.curve.knots, normal.curve.knots)
    return power, used - spline_freedom(basis, batch, row)


@routine
def spline_freedom(basis: Basis, batch: Batch, row: int) -> float:
    return float(basis.spline.freedom[batch.stiffness[row]]) if basis.is_flexible else 0.0
