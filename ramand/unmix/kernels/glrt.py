"""Keeping only the analytes that pass a likelihood ratio test."""

from typing import NamedTuple

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import by_reference, kernel, routine
from ramand.unmix.kernels import cholesky, refine
from ramand.unmix.kernels.active_set import settle
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work, conclude, optimise, prepare
from ramand.unmix.kernels.normal import signal_power
from ramand.unmix.kernels.products import dot


@by_reference
class Selection(NamedTuple):
    tested: Mask
    """The terms that must earn their place."""
    sigmas: float
    """By this many standard errors..."""
    sigmas_alone: float
    """...or this many, for the only one in a spectrum."""
    most: int


@kernel
def glrt(
    basis: Basis,
    selection: Selection,
    batch: Batch,
    work: Work,
    rows: Indices,
    rough: bool,
    max_iterations: int,
) -> None:
    for row in rows:
        is_done = False
        while not is_done:
            size, known = prepare(basis, batch, row, work, False)
            size, _ = optimise(basis, batch, row, work, size, known, rough, max_iterations)
            if not rough:
                power, used = signal_power(work.normal, basis, batch, row)
                if batch.offered[row]:
                    power = refine.signal_power(work.refinement, work.normal, batch, row)
                x = batch.coefficients[row]
                scale = excess(power - explained(x, work.normal.rhs), used - size)
                size = eliminate(
                    work, basis.free, selection, x, size, scale, batch.detection_variance[row]
                )
            is_done = conclude(basis, batch, row, work, size, rough)


@routine
def explained(x: Floats, rhs: Floats) -> float:
    """By how much a least squares solution lowers chi-square."""
    return dot(x, rhs)


@routine
def excess(chi2: float, freedom: float) -> float:
    """Reduced chi-square beyond chance, or 1: a test is no surer than the fit is good."""
    freedom = max(freedom, 1.0)
    return float(max(chi2 / freedom - (2 / freedom) ** 0.5, 1.0))


@routine
def evidence(work: Work, x: Floats, size: int, position: int) -> float:
    """How much chi-square would rise without a term: twice the log likelihood ratio."""
    value = x[work.factor.members[position]]
    return float(value * value / cholesky.variance_in_use(work.factor, size, position))


@routine
def eliminate(
    work: Work,
    free: int,
    selection: Selection,
    x: Floats,
    size: int,
    scale: float,
    detection_variance: Floats,
) -> int:
    """Drop the weakest analyte until all pass, with the variance multiplied by `scale`, or by
    its own `detection_variance` where that is more.

    One at a time, since of two similar references each makes the other look needless.
    """
    gram, rhs, factor = work.normal.gram, work.normal.rhs, work.factor
    while True:
        weakest, least, count = -1, 0.0, 0
        for position in range(size):
            term = factor.members[position]
            if selection.tested[term]:
                strength = evidence(work, x, size, position) / max(
                    scale, detection_variance[term - free]
                )
                count += 1
                if weakest < 0 or strength < least:
                    weakest, least = position, strength
        sigmas = selection.sigmas if count > 1 else selection.sigmas_alone
        if weakest < 0 or (least > sigmas**2 and count <= selection.most):
            return size
        x[factor.members[weakest]] = 0.0
        size = settle(gram, rhs, free, x, factor, cholesky.remove(factor, size, gram, weakest))
