"""A Cholesky factor of the part of a Gram matrix that a fit is using, grown a term at a time.

`size`, the number of terms in use, travels beside the factor.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import by_reference, routine
from ramand.base.loops import across
from ramand.unmix.kernels.layout import Basis

# A term with less than this share of its power outside the others' span is rounding error.
DEPENDENT = 2e-15


@by_reference
class Factor(NamedTuple):
    lower: Floats
    """The diagonal holds reciprocals, so that solving needs no division."""
    members: Indices
    """Which term each row stands for."""
    scratch: Floats
    reduced: Floats
    """More scratch, a row for each term in use."""


def new_factor(terms: int) -> Factor:
    return Factor(
        np.empty((terms, terms)),
        np.empty(terms, np.int64),
        np.empty(terms),
        np.empty((terms, terms)),
    )


@routine
def append(factor: Factor, size: int, gram: Floats, term: int) -> int:
    """Add a term, unless it depends on those in use. Returns the new size."""
    lower, members = factor.lower, factor.members
    pivot = gram[term, term]
    for i in range(size):
        value = gram[members[i], term]
        for k in range(i):
            value -= lower[i, k] * lower[size, k]
        value *= lower[i, i]
        lower[size, i] = value
        pivot -= value * value
    if not pivot > DEPENDENT * gram[term, term]:
        return size
    lower[size, size] = 1 / np.sqrt(pivot)
    members[size] = term
    return size + 1


@routine
def refactor(factor: Factor, gram: Floats, wanted: Mask) -> int:
    """Start again with the wanted terms. Returns the size."""
    size = 0
    for term in range(len(wanted)):
        if wanted[term]:
            size = append(factor, size, gram, term)
    return size


@routine
def remove(factor: Factor, size: int, gram: Floats, position: int) -> int:
    """Take out the term at a position. Returns the new size."""
    kept = position
    for later in range(position + 1, size):
        kept = append(factor, kept, gram, factor.members[later])
    return kept


@routine
def forward(lower: Floats, size: int, vector: Floats) -> None:
    """vector = L^-1 vector"""
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= lower[i, k] * vector[k]
        vector[i] = value * lower[i, i]


@routine
def backward(lower: Floats, size: int, vector: Floats) -> None:
    """vector = L^-T vector"""
    for i in range(size - 1, -1, -1):
        value = vector[i] * lower[i, i]
        vector[i] = value
        for k in range(i):
            vector[k] -= lower[i, k] * value


@routine
def solve(factor: Factor, size: int, rhs: Floats) -> None:
    """Put the least squares values of the terms in use into `scratch`, by position."""
    values = factor.scratch
    for i in range(size):
        values[i] = rhs[factor.members[i]]
    forward(factor.lower, size, values)
    backward(factor.lower, size, values)


@routine
def variance_in_use(factor: Factor, size: int, position: int) -> float:
    """A diagonal element of the inverse."""
    lower, column = factor.lower, factor.scratch
    column[position] = lower[position, position]
    total = column[position] ** 2
    for i in range(position + 1, size):
        value = 0.0
        for k in range(position, i):
            value -= lower[i, k] * column[k]
        column[i] = value * lower[i, i]
        total += column[i] ** 2
    return float(total)


@routine
def _explain(factor: Factor, size: int, gram: Floats, explained: Floats) -> None:
    """How much of every term's power lies in the span of those in use: a row at a time, which
    vectorises where a solve for each term would not."""
    lower, reduced = factor.lower, factor.reduced
    explained[:] = 0.0
    for i in range(size):
        row, source = reduced[i], gram[factor.members[i]]
        for j in across(explained, 1):
            row[j] = source[j]
        for k in range(i):
            scale, earlier = lower[i, k], reduced[k]
            for j in across(explained, 1):
                row[j] -= scale * earlier[j]
        for j in across(explained, 1):
            row[j] *= lower[i, i]
            explained[j] += row[j] ** 2


@routine
def covariance(factor: Factor, size: int, first: int, second: int) -> float:
    """Of two terms; 0 unless both are in use."""
    column = factor.scratch
    for i in range(size):
        column[i] = factor.members[i] == first
    forward(factor.lower, size, column)
    backward(factor.lower, size, column)
    for i in range(size):
        if factor.members[i] == second:
            return float(column[i])
    return 0.0


@routine
def fill_variance(factor: Factor, size: int, gram: Floats, basis: Basis, variance: Floats) -> None:
    """A row of `Batch.variance`. A component not in use gets what it would have if it joined."""
    first, count = basis.free, basis.components
    variance[:] = -1.0
    in_use = 0
    for position in range(size):
        index = factor.members[position] - first
        if 0 <= index < count:
            variance[index] = variance_in_use(factor, size, position)
            in_use += 1
    explained = factor.scratch[: first + count]
    if in_use < count:
        _explain(factor, size, gram, explained)
    for index in range(count):
        if variance[index] < 0:
            term = first + index
            power = gram[term, term] - explained[term]
            variance[index] = 1 / power if power > DEPENDENT * gram[term, term] else np.inf
    for index in range(len(basis.pairs)):
        pair = basis.pairs[index]
        variance[count + index] = covariance(factor, size, first + pair[0], first + pair[1])
