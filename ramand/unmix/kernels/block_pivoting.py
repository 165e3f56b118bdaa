"""NNLS by block principal pivoting (Kim and Park), as in Mallick et al. (2009), section 4.2.3."""

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import kernel, routine
from ramand.unmix.kernels import cholesky
from ramand.unmix.kernels.active_set import fill_slopes, slope_tolerance
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work, conclude, optimise, prepare

# Whole exchanges allowed without progress, before falling back on one at a time, which must end.
_CHANCES = 3


@kernel
def block_pivoting(
    basis: Basis, batch: Batch, work: Work, rows: Indices, rough: bool, max_iterations: int
) -> None:
    terms, passive = len(basis.rows), work.passive
    for row in rows:
        size, _ = prepare(basis, batch, row, work, True)
        passive[:] = False
        for member in work.factor.members[:size]:
            passive[member] = True
        x = batch.coefficients[row]
        size, converged = _exchange(work, basis.free, x, passive, max_iterations)
        batch.flags[row] = 0
        if not converged:  # the theory needs full rank; an active set copes without
            for term in range(basis.free, terms):
                x[term] = max(x[term], 0.0)
            size, _ = optimise(basis, batch, row, work, size, terms, rough, max_iterations)
        conclude(basis, batch, row, work, size, rough)


@routine
def _exchange(
    work: Work, free: int, x: Floats, passive: Mask, max_iterations: int
) -> tuple[int, bool]:
    gram, rhs, factor, slopes = work.normal.gram, work.normal.rhs, work.factor, work.slopes
    tolerance, fewest, chances, size = slope_tolerance(gram, rhs), len(x) + 1, _CHANCES, 0
    for _iteration in range(max_iterations):
        size = cholesky.refactor(factor, gram, passive)
        cholesky.solve(factor, size, rhs)
        x[:] = 0.0
        for i in range(size):
            x[factor.members[i]] = factor.scratch[i]
        fill_slopes(gram, rhs, x, factor, size, slopes)
        wrong = 0
        for term in range(free, len(x)):
            wrong += x[term] < 0 or slopes[term] > tolerance
        if wrong == 0:
            return size, True
        chances = _CHANCES if wrong < fewest else chances - 1
        fewest = min(fewest, wrong)
        for term in range(len(x) - 1, free - 1, -1):
            if x[term] < 0 or slopes[term] > tolerance:
                passive[term] = not passive[term]
                if chances < 0:
                    break
    return size, False
