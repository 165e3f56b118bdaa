"""A penalised spline under each spectrum (Eilers and Marx, 1996), as part of its weighted fit.

Each pixel touches three knots, so the spline's equations are banded. It is eliminated from the
normal equations before a solver sees them, and costs about as much as three more references.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across
from ramand.unmix.kernels.layout import STIFFNESSES, UNPENALISED, Spline
from ramand.unmix.kernels.products import dot, three_by_rows, weighted, weighted_power

_BANDS = UNPENALISED + 1


@by_reference
class Curve(NamedTuple):
    """Workspace. A banded matrix has its element (i, i - d) at [i, d]."""

    gram: Floats
    lower: Floats
    """The Cholesky factor with the penalty. The diagonal holds reciprocals."""
    knots: Floats
    """Right-hand sides and solutions."""
    spare: Floats


def new_curve(spline: Spline) -> Curve:
    knots = len(spline.penalty)
    bands, vectors = np.empty((2, knots, _BANDS)), np.empty((2, knots))
    return Curve(bands[0], bands[1], vectors[0], vectors[1])


@routine
def prepare(spline: Spline, curve: Curve, weights: Floats, stiffness: int) -> None:
    """Factor the equations for these weights."""
    _weigh(spline, weights, curve.gram)
    _factor(spline, curve, stiffness)


@routine
def reduce(spline: Spline, curve: Curve, weights: Floats, values: Floats, out: Floats) -> None:
    """out = L^-1 B W values, whose power is what the spline takes off the chi-square of values."""
    _project(spline, weights, values, out)
    _forward(curve.lower, out)


@routine
def reduce_rows(spline: Spline, curve: Curve, weights: Floats, rows: Floats, out: Floats) -> None:
    """`reduce` of every row."""
    out[:] = 0.0
    for segment in range(len(spline.edges) - 1):
        first, stop = spline.edges[segment], spline.edges[segment + 1]
        three_by_rows(spline.shapes, rows, weights, first, stop, out, segment)
    for term in range(len(rows)):
        _forward(curve.lower, out[term])


@routine
def add_fit(
    spline: Spline, curve: Curve, weights: Floats, values: Floats, scale: float, out: Floats
) -> float:
    """out += scale * the spline that fits `values`. Returns what it takes off their chi-square."""
    knots = curve.knots
    reduce(spline, curve, weights, values, knots)
    taken = dot(knots, knots)
    _backward(curve.lower, knots)
    for segment in range(len(spline.edges) - 1):
        a, b, c, part = _pieces(spline, segment, out)
        ka, kb, kc = scale * knots[segment], scale * knots[segment + 1], scale * knots[segment + 2]
        for i in across(part, 1):
            part[i] += ka * a[i] + kb * b[i] + kc * c[i]
    return taken


@routine
def likeliest_stiffness(spline: Spline, curve: Curve, weights: Floats, values: Floats) -> int:
    """By restricted maximum likelihood, which, unlike cross-validation, rarely undersmooths."""
    _weigh(spline, weights, curve.gram)
    _project(spline, weights, values, curve.knots)
    power, used = weighted_power(values, weights)
    best, lowest, reduced = 0, np.inf, curve.spare
    for stiffness in range(len(STIFFNESSES) - 1, -1, -1):
        log_determinant = _factor(spline, curve, stiffness)
        for j in range(len(reduced)):
            reduced[j] = curve.knots[j]
        _forward(curve.lower, reduced)
        left = max(power - dot(reduced, reduced), 1e-13 * power, 1e-300)
        deviance = (used - UNPENALISED) * np.log(left) + log_determinant
        deviance -= (len(reduced) - UNPENALISED) * np.log(STIFFNESSES[stiffness])
        if deviance < lowest:
            best, lowest = stiffness, deviance
    return best


@routine
def _pieces(spline: Spline, segment: int, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    first, stop, shapes = spline.edges[segment], spline.edges[segment + 1], spline.shapes
    return shapes[0][first:stop], shapes[1][first:stop], shapes[2][first:stop], values[first:stop]


@routine
def _weigh(spline: Spline, weights: Floats, gram: Floats) -> None:
    gram[:] = 0.0
    for segment in range(len(spline.edges) - 1):
        a, b, c, w = _pieces(spline, segment, weights)
        aa = ab = ac = bb = bc = cc = 0.0
        for i in across(w, 1):
            wa, wb = w[i] * a[i], w[i] * b[i]
            aa, ab, ac = aa + wa * a[i], ab + wa * b[i], ac + wa * c[i]
            bb, bc, cc = bb + wb * b[i], bc + wb * c[i], cc + w[i] * c[i] * c[i]
        gram[segment, 0] += aa
        gram[segment + 1, 0] += bb
        gram[segment + 1, 1] += ab
        gram[segment + 2, 0] += cc
        gram[segment + 2, 1] += bc
        gram[segment + 2, 2] += ac


@routine
def _project(spline: Spline, weights: Floats, values: Floats, out: Floats) -> None:
    out[:] = 0.0
    for segment in range(len(spline.edges) - 1):
        a, b, c, w = _pieces(spline, segment, weights)
        part, on_a, on_b, on_c = values[spline.edges[segment] :], 0.0, 0.0, 0.0
        for i in across(w, 1):
            product = weighted(w[i], part[i], 0.0)
            on_a, on_b, on_c = on_a + product * a[i], on_b + product * b[i], on_c + product * c[i]
        out[segment] += on_a
        out[segment + 1] += on_b
        out[segment + 2] += on_c


@routine
def _factor(spline: Spline, curve: Curve, stiffness: int) -> float:
    """Returns the log determinant, in units of a knot's mean weight."""
    gram, lower, weight = curve.gram, curve.lower, 0.0
    for i in range(len(gram)):
        weight += gram[i, 0] / len(gram)
    price, product, log_determinant = STIFFNESSES[stiffness] * weight, 1.0, 0.0
    for i in range(len(gram)):
        pivot = gram[i, 0] + price * spline.penalty[i, 0]
        for d in range(min(i, _BANDS - 1), 0, -1):
            value = gram[i, d] + price * spline.penalty[i, d]
            for e in range(min(i, _BANDS - 1), d, -1):
                value -= lower[i, e] * lower[i - d, e - d]
            lower[i, d] = value * lower[i - d, 0]
            pivot -= lower[i, d] ** 2
        pivot = max(pivot, 1e-12 * weight)
        lower[i, 0] = 1 / np.sqrt(pivot)
        product *= pivot / weight
        if i % 16 == 15:  # logarithms are slow, and sixteen factors cannot overflow
            product, log_determinant = 1.0, log_determinant + np.log(product)
    return float(log_determinant + np.log(product))


@routine
def _forward(lower: Floats, vector: Floats) -> None:
    for i in range(len(lower)):
        value = vector[i]
        for d in range(min(i, _BANDS - 1), 0, -1):
            value -= lower[i, d] * vector[i - d]
        vector[i] = value * lower[i, 0]


@routine
def _backward(lower: Floats, vector: Floats) -> None:
    for i in range(len(lower) - 1, -1, -1):
        vector[i] *= lower[i, 0]
        for d in range(min(i, _BANDS - 1), 0, -1):
            vector[i - d] -= lower[i, d] * vector[i]
