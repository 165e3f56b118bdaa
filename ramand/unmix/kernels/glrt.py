"""Keeping only the analytes that pass a likelihood ratio test."""

from typing import NamedTuple

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import kernel, routine
from ramand.unmix.kernels import cholesky
from ramand.unmix.kernels.active_set import settle
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work, conclude, new_work, optimise, prepare
from ramand.unmix.kernels.products import dot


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
    rows: Indices,
    rough: bool,
    max_iterations: int,
) -> None:
    work = new_work(len(basis.rows))
    for row in rows:
        size, known = prepare(basis, batch, row, work, False)
        size, _ = optimise(basis, batch, row, work, size, known, rough, max_iterations)
        if not rough:
            x, (power, used) = batch.coefficients[row], signal_power(batch, row)
            scale = misfit(power - explained(x, work.normal.rhs), used - size)
            size = eliminate(work, basis.free, selection, x, size, scale)
        conclude(basis, batch, row, work, size, rough)


@routine
def signal_power(batch: Batch, row: int) -> tuple[float, int]:
    """The chi-square of no fit at all, and the number of pixels in it."""
    signal, weights = batch.signal[row], batch.weights[row]
    power, used = 0.0, 0
    for i in range(len(signal)):
        term = signal[i] * signal[i] * weights[i]
        power += term if weights[i] > 0 else 0.0
        used += weights[i] > 0
    return power, used


@routine
def explained(x: Floats, rhs: Floats) -> float:
    """By how much a least squares solution lowers chi-square."""
    return dot(x, rhs)


@routine
def misfit(chi2: float, freedom: int) -> float:
    """Reduced chi-square beyond chance, or 1: a test is no surer than the fit is good."""
    freedom = max(freedom, 1)
    return float(max(chi2 / freedom - (2 / freedom) ** 0.5, 1.0))


@routine
def evidence(work: Work, x: Floats, size: int, position: int) -> float:
    """How much chi-square would rise without a term: twice the log likelihood ratio."""
    value = x[work.factor.members[position]]
    return float(value * value / cholesky.variance_in_use(work.factor, size, position))


@routine
def eliminate(
    work: Work, free: int, selection: Selection, x: Floats, size: int, scale: float
) -> int:
    """Drop the weakest analyte until all pass, with the variance multiplied by `scale`.

    One at a time, since of two similar references each makes the other look needless.
    """
    (gram, rhs, _), factor = work.normal, work.factor
    while True:
        weakest, least, count = -1, 0.0, 0
        for position in range(size):
            if selection.tested[factor.members[position]]:
                strength = evidence(work, x, size, position)
                count += 1
                if weakest < 0 or strength < least:
                    weakest, least = position, strength
        sigmas = selection.sigmas if count > 1 else selection.sigmas_alone
        if weakest < 0 or (least > scale * sigmas**2 and count <= selection.most):
            return size
        x[factor.members[weakest]] = 0.0
        size = settle(gram, rhs, free, x, factor, cholesky.remove(factor, size, gram, weakest))
