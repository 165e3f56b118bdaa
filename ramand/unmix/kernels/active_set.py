"""Non-negative least squares on the normal equations.

Lawson and Hanson's algorithm, as in Mallick et al. (2009), section 4.2.1. It minimises
x'Gx - 2b'x with x[free:] >= 0, and x is feasible after every step.
"""

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import routine
from ramand.base.loops import across
from ramand.unmix.kernels import cholesky
from ramand.unmix.kernels.cholesky import Factor

# Of the largest projection of the data on a term: smaller slopes are rounding error.
_FLAT = 1e-13


@routine
def slope_tolerance(gram: Floats, rhs: Floats) -> float:
    largest = 0.0
    for j in range(len(rhs)):
        if gram[j, j] > 0:
            largest = max(largest, rhs[j] ** 2 / gram[j, j])
    return float(_FLAT * np.sqrt(largest))


@routine
def fill_slopes(
    gram: Floats, rhs: Floats, x: Floats, factor: Factor, size: int, slopes: Floats
) -> None:
    """How steeply the cost falls along each term, scaled to unit length; 0 for those in use."""
    for j in across(rhs, 1):
        slopes[j] = rhs[j]
    for member in factor.members[:size]:
        row, value = gram[member], x[member]
        for j in across(rhs, 1):
            slopes[j] -= value * row[j]
    for member in factor.members[:size]:
        slopes[member] = 0.0
    for j in range(len(rhs)):
        if slopes[j] > 0:  # only these matter, and roots are slow
            slopes[j] = slopes[j] / np.sqrt(gram[j, j]) if gram[j, j] > 0 else 0.0


@routine
def begin(gram: Floats, terms: Indices, x: Floats, factor: Factor) -> int:
    """Put these terms in use, and zero any that depends on the others. Returns the size."""
    size = 0
    for term in terms:
        grown = cholesky.append(factor, size, gram, term)
        if grown == size:
            x[term] = 0.0
        size = grown
    return size


@routine
def advance(free: int, x: Floats, factor: Factor, size: int) -> int:
    """Move x towards the solution in the factor's scratch, as far as it stays feasible.

    Returns the position of the term that reached zero first, or -1 if x got there.
    """
    members, target = factor.members, factor.scratch
    step, blocking = 1.0, -1
    for i in range(size):
        if members[i] >= free and target[i] <= 0:
            now = x[members[i]]
            reach = now / (now - target[i]) if now > 0 else 0.0
            if reach <= step:
                step, blocking = reach, i
    if blocking < 0:
        for i in range(size):
            x[members[i]] = target[i]
        return -1
    for i in range(size):
        moved = x[members[i]] + step * (target[i] - x[members[i]])
        x[members[i]] = moved if members[i] < free else max(moved, 0.0)
    x[members[blocking]] = 0.0
    return blocking


@routine
def settle(gram: Floats, rhs: Floats, free: int, x: Floats, factor: Factor, size: int) -> int:
    """Move x to the optimum of the terms in use, dropping each that reaches zero on the way."""
    while True:
        cholesky.solve(factor, size, rhs)
        blocking = advance(free, x, factor, size)
        if blocking < 0:
            return size
        size = cholesky.remove(factor, size, gram, blocking)


@routine
def lawson_hanson(
    gram: Floats,
    rhs: Floats,
    free: int,
    candidates: Indices,
    x: Floats,
    factor: Factor,
    size: int,
    slopes: Floats,
    max_iterations: int,
) -> tuple[int, bool]:
    """Improve a feasible x over `candidates`. Returns the size and whether x is optimal.

    Only the candidates' rows of `gram` and its diagonal are read. `slopes` is left current for
    every term, so the caller can see whether one outside the candidates should join.
    """
    size = settle(gram, rhs, free, x, factor, size)
    if size == len(x):  # nothing is left to join
        return size, True
    tolerance = slope_tolerance(gram, rhs)
    for _ in range(max_iterations):
        fill_slopes(gram, rhs, x, factor, size, slopes)
        refused = 0.0
        while True:
            best, steepest = -1, tolerance
            for term in candidates:
                if slopes[term] > steepest:
                    best, steepest = term, slopes[term]
            if best < 0:
                # A steep term that could not join is too nearly collinear for normal equations.
                return size, refused < 1e4 * tolerance
            grown = cholesky.append(factor, size, gram, best)
            cholesky.solve(factor, grown, rhs)
            if grown > size and factor.scratch[size] > 0:
                break
            slopes[best], refused = 0.0, max(refused, steepest)
        size = settle(gram, rhs, free, x, factor, size + 1)
    return size, False
