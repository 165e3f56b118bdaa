"""Fast combinatorial NNLS (Van Benthem and Keenan), as in Mallick et al. (2009), section 4.2.2.

All the spectra take Lawson-Hanson steps together, and those with the same terms in use share one
factorisation. That needs one Gram matrix, so it serves only spectra whose weights are uniform.
"""

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import kernel, routine
from ramand.unmix.kernels import cholesky
from ramand.unmix.kernels.active_set import advance, fill_slopes, slope_tolerance
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work, new_work
from ramand.unmix.kernels.products import project


@kernel
def combinatorial(
    basis: Basis, batch: Batch, rows: Indices, rough: bool, max_iterations: int
) -> Indices:
    """Returns the rows left for Lawson-Hanson: those with weights of their own, or unfinished."""
    terms = len(basis.rows)
    work, variance = new_work(basis), np.empty(batch.variance.shape[1])
    rhs, passive = np.empty((len(rows), terms)), np.ones((len(rows), terms), np.bool_)
    left, goes_on = np.ones(len(rows), np.bool_), np.ones(len(rows), np.bool_)
    pending = np.flatnonzero(batch.uniform[rows] > 0)
    for i in pending:
        project(basis.rows, batch.weights[rows[i]], batch.signal[rows[i]], rhs[i])
        for term in range(terms):
            rhs[i, term] /= batch.uniform[rows[i]]
        batch.coefficients[rows[i]][:] = 0.0

    for iteration in range(max_iterations):
        if len(pending) == 0:
            break
        factored, size, has_variance = np.zeros(terms, np.bool_), 0, False
        for i in _grouped(pending, passive):
            if not _same(passive[i], factored):
                for term in range(terms):
                    factored[term] = passive[i, term]
                size, has_variance = cholesky.refactor(work.factor, basis.gram, factored), False
            x = batch.coefficients[rows[i]]
            if size < factored.sum():  # a term that the factor refused would never be moved
                goes_on[i] = False
                continue
            if not _step(basis, work, size, rhs[i], x, passive[i], iteration == 0):
                continue
            left[i], batch.flags[rows[i]], batch.fitted_terms[rows[i]] = False, 0, size
            if not rough:
                if not has_variance:
                    cholesky.fill_variance(work.factor, size, basis.gram, basis, variance)
                    has_variance = True
                for k in range(len(variance)):
                    batch.variance[rows[i], k] = variance[k] / batch.uniform[rows[i]]
        pending = pending[left[pending] & goes_on[pending]]
    return rows[left]


@kernel
def _grouped(pending: Indices, passive: Mask) -> Indices:
    """An order in which equal passive sets are neighbours."""
    keys = np.zeros(len(pending), np.int64)
    for place, i in enumerate(pending):
        for is_passive in passive[i]:
            keys[place] = 3 * keys[place] + is_passive
    return pending[np.argsort(keys)]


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
