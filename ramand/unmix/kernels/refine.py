"""Normal equations in single precision, which is twice as fast, about a fit in double.

They are summed from the last fit's residual, so rounding spoils only the step from that fit, by a
share that grows with how alike the terms are. A spectrum for which that could be 0.003 standard
errors is fitted again in double precision.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Singles, aligned_rows
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across
from ramand.unmix.kernels import normal
from ramand.unmix.kernels.cholesky import Factor
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.normal import Normal
from ramand.unmix.kernels.products import (
    dot,
    fill_diagonal,
    fill_gram,
    first_positive,
    project,
)

# Inflation is how many times the other terms raise one's variance. Sums are good to 3e-7.
_MOST_INFLATION, _USUAL_INFLATION = 1e4, 1e3
_MOST_INFLATED_STEP = (0.003 / 3e-7) ** 2
# Within these, nothing that matters overflows or underflows.
_LEAST_POWER, _MOST_POWER = 1e-8, 1e18
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-12, 1e10
_NEGLIGIBLE = 1e-9
# The squared signal-to-noise ratio at which a fit rounded by 1e-7 is 0.003 standard errors off.
_CLEAREST = 1e9


@by_reference
class Refinement(NamedTuple):
    """The workspace for a fit in single precision."""

    weights: Singles
    before: Floats
    """(terms,) the last fit."""
    pull: Floats
    """Its residual's part of the right-hand side."""


def new_refinement(basis: Basis) -> Refinement:
    terms, pixels = basis.rows.shape
    return Refinement(aligned_rows(1, pixels, np.float32)[0], np.empty(terms), np.empty(terms))


def singles_of(rows: Floats, gram: Floats) -> Singles:
    """The rows in single precision, or none if that would rarely serve."""
    power, count = gram.diagonal(), 0
    if len(rows) <= rows.shape[1] and ((power > _LEAST_POWER) & (power < _MOST_POWER)).all():
        scale = power**-0.5
        try:
            inflation = np.linalg.inv(gram * scale * scale[:, None]).diagonal()
        except np.linalg.LinAlgError:
            inflation = np.zeros(1)
        count = len(rows) * bool(((inflation > 0) & (inflation < _USUAL_INFLATION)).all())
    singles, rows = aligned_rows(count, rows.shape[1], np.float32), rows[:count]
    singles[:] = np.where(abs(rows) > _NEGLIGIBLE * power[:count, None] ** 0.5, rows, 0)
    return singles


@routine
def serves(basis: Basis, batch: Batch, row: int) -> bool:
    """Whether rounding a fit's values to single precision is lost in the noise."""
    x, power = batch.coefficients[row], 0.0
    for term in range(len(x)):
        power += x[term] * x[term] * basis.gram[term, term]
    return len(basis.singles) > 0 and power * first_positive(batch.weights[row]) < _CLEAREST


@routine
def offer(batch: Batch, row: int, residual: Floats, weights: Floats, typical_weight: float) -> None:
    """Let the next fit start from this residual."""
    if len(batch.residual) and _LEAST_WEIGHT < typical_weight < _MOST_WEIGHT:
        kept, power = batch.residual[row], 0.0
        for i in across(weights, 2):
            value = residual[i] if residual[i] == residual[i] else 0.0
            kept[i], power = value, power + weights[i] * value * value
        batch.offered[row] = power if power < _MOST_POWER else 0.0


@routine
def set_up(
    work: Refinement, equations: Normal, basis: Basis, batch: Batch, row: int, known: int
) -> None:
    """Compute the normal equations' first `known` rows, which must cover the last fit's terms."""
    x, weights, uniform = batch.coefficients[row], batch.weights[row], batch.uniform[row]
    gram, rhs, order, pull = equations.gram, equations.rhs, equations.order, work.pull
    singles, residual = work.weights, batch.residual[row]
    if uniform > 0:
        singles[:] = uniform
        project(basis.singles, singles, residual, pull)
        normal.begin_shared(equations, basis, uniform, known)
    else:
        for i in across(singles, 1):
            singles[i] = weights[i]
        fill_diagonal(basis.singles, singles, residual, order[known:], gram, pull)
        fill_gram(basis.singles, singles, residual, order, 0, known, gram, pull)
    for j in across(rhs, 1):
        rhs[j], work.before[j] = pull[j], x[j]
    for term in order[:known]:
        amount, own = x[term], gram[term]
        if amount:
            for j in across(rhs, 1):
                rhs[j] += amount * own[j]


@routine
def extend(
    work: Refinement, equations: Normal, basis: Basis, batch: Batch, row: int, start: int, stop: int
) -> None:
    order, gram, residual = equations.order, equations.gram, batch.residual[row]
    fill_gram(basis.singles, work.weights, residual, order, start, stop, gram, equations.spare)


@routine
def signal_power(work: Refinement, equations: Normal, batch: Batch, row: int) -> float:
    """The one that agrees with the rounded equations."""
    return float(batch.offered[row] + dot(work.before, work.pull) + dot(work.before, equations.rhs))


@routine
def stands(
    work: Refinement, gram: Floats, factor: Factor, size: int, basis: Basis, batch: Batch, row: int
) -> bool:
    """Whether a final fit is precise enough. If not, the last one is put back, to start from."""
    if batch.offered[row] == 0:
        return True
    x, free, step = batch.coefficients[row], basis.free, 1.0
    for term in range(len(x)):
        step += (x[term] - work.before[term]) ** 2 * gram[term, term]
    most, unmet = min(_MOST_INFLATED_STEP / step, _MOST_INFLATION), free + basis.components
    for place in range(size):
        term = factor.members[place]
        unmet -= term < free and factor.lower[place, place] ** 2 * gram[term, term] < most
    for k in range(basis.components):
        unmet -= batch.variance[row, k] * gram[free + k, free + k] < most
    batch.offered[row] = 0.0
    if unmet or batch.flags[row]:
        for term in range(len(x)):
            x[term] = work.before[term]
        return False
    return True
