"""Fast combinatorial NNLS (Van Benthem and Keenan), as in Mallick et al. (2009), section 4.2.2.

All the spectra take Lawson-Hanson steps together, and those with the same terms in use share one
factorisation. That needs one Gram matrix, so it serves only spectra whose weights are uniform.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.flags import Flag
from ramand.unmix.kernels import cholesky
from ramand.unmix.kernels.active_set import advance, fill_slopes, slope_tolerance
from ramand.unmix.kernels.confounding import find_confounders
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work
from ramand.unmix.kernels.products import project

_NOT_CONVERGED = int(Flag.NOT_CONVERGED)
_KEY_BITS = 2**60 - 1


@by_reference
class Crowd(NamedTuple):
    """Workspace. The first three have a row for each spectrum of the batch."""

    rhs: Floats
    passive: Mask
    keys: Indices
    """Equal where `passive` is."""
    pending: Indices
    variance: Floats


def new_crowd(batch: Batch) -> Crowd:
    shape = batch.coefficients.shape
    keys, pending = np.empty((2, shape[0]), np.int64)
    variance = np.empty(batch.variance.shape[1])
    return Crowd(np.empty(shape), np.ones(shape, np.bool_), keys, pending, variance)


@kernel
def combinatorial(
    basis: Basis,
    batch: Batch,
    work: Work,
    crowd: Crowd,
    rows: Indices,
    rough: bool,
    max_iterations: int,
) -> None:
    """Flags the rows left for Lawson-Hanson: those with weights of their own, or unfinished."""
    count = 0
    for row in rows:
        batch.flags[row], rhs = _NOT_CONVERGED, crowd.rhs[row]
        if batch.uniform[row] > 0:
            batch.offered[row] = 0.0
            project(basis.rows, batch.weights[row], batch.signal[row], rhs)
            for term in range(len(rhs)):
                rhs[term], batch.coefficients[row, term] = rhs[term] / batch.uniform[row], 0.0
            crowd.pending[count], count = row, count + 1
    for iteration in range(max_iterations):
        if count == 0:
            break
        _group(crowd, count)
        count = _step_all(basis, batch, work, crowd, count, rough, iteration == 0)


@routine
def _step_all(
    basis: Basis, batch: Batch, work: Work, crowd: Crowd, count: int, rough: bool, is_first: bool
) -> int:
    """Returns how many are still pending."""
    factored, size, wanted, model, left = work.passive, 0, 0, -1, 0
    for place in range(count):
        row = crowd.pending[place]
        passive = crowd.passive[row]
        if place == 0 or not _same(passive, factored):
            wanted = 0
            for term in range(len(passive)):
                factored[term], wanted = passive[term], wanted + passive[term]
            size, model = cholesky.refactor(work.factor, basis.gram, factored), -1
        if size < wanted:  # a term that the factor refused would never be moved
            continue
        if not _step(basis, work, size, crowd.rhs[row], batch.coefficients[row], passive, is_first):
            crowd.pending[left], left = row, left + 1
            continue
        batch.flags[row], batch.fitted_terms[row] = 0, size
        if not rough:
            if model < 0:
                model, work.slopes[:] = row, 0.0
                cholesky.fill_variance(work.factor, size, basis.gram, basis, batch.variance[row])
                find_confounders(work.factor, size, basis.gram, work.slopes, basis, batch, row)
                for k in range(len(crowd.variance)):
                    crowd.variance[k] = batch.variance[row, k]
            for k in range(len(crowd.variance)):
                batch.variance[row, k] = crowd.variance[k] / batch.uniform[row]
            for k in range(basis.components):
                batch.confounder[row, k], batch.bias[row, k] = batch.confounder[model, k], 0.0
                batch.confounding[row, k] = batch.confounding[model, k]
    return left


@routine
def _group(crowd: Crowd, count: int) -> None:
    """Make neighbours of equal passive sets, by Shell's sort."""
    pending, keys, gap = crowd.pending, crowd.keys, count
    for row in pending[:count]:
        keys[row] = 0
        for is_passive in crowd.passive[row]:
            keys[row] = (3 * keys[row] + is_passive) & _KEY_BITS
    while gap > 1:
        gap = (gap + 1) // 3
        for place in range(gap, count):
            row = pending[place]
            while place >= gap and keys[pending[place - gap]] > keys[row]:
                pending[place], place = pending[place - gap], place - gap
            pending[place] = row


@routine
def _same(first: Mask, second: Mask) -> bool:
    differences = 0
    for i in range(len(first)):
        differences += first[i] != second[i]
    return differences == 0


@routine
def _step(
    basis: Basis, work: Work, size: int, rhs: Floats, x: Floats, passive: Mask, is_first: bool
) -> bool:
    """One step for one spectrum, on the shared factor. Returns whether it has its optimum."""
    factor, slopes = work.factor, work.slopes
    cholesky.solve(factor, size, rhs)
    if is_first:  # start from the unconstrained answer, without its negative terms
        clipped = False
        for i in range(size):
            term, value = factor.members[i], factor.scratch[i]
            passive[term] = term < basis.free or value > 0
            x[term] = value if passive[term] else 0.0
            clipped |= not passive[term]
        if clipped:
            return False
    else:
        blocking = advance(basis.free, x, factor, size)
        if blocking >= 0:
            passive[factor.members[blocking]] = False
            return False
    fill_slopes(basis.gram, rhs, x, factor, size, slopes)
    best, steepest = -1, slope_tolerance(basis.gram, rhs)
    for term in range(len(x)):
        passive[term] &= term < basis.free or x[term] > 0
        if slopes[term] > steepest:
            best, steepest = term, slopes[term]
    if best >= 0:
        passive[best] = True
    return best < 0
