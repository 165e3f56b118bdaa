"""Weighted least squares without bounds."""

from ramand.base.arrays import Indices
from ramand.base.compiled import kernel
from ramand.unmix.kernels.active_set import begin, settle
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work, conclude
from ramand.unmix.kernels.normal import set_up


@kernel
def cls(basis: Basis, batch: Batch, work: Work, rows: Indices, rough: bool) -> None:
    terms = len(basis.rows)
    gram, rhs, order = work.normal.gram, work.normal.rhs, work.normal.order
    for row in rows:
        x = batch.coefficients[row]
        set_up(work.normal, basis, batch, row, terms, terms)
        size = settle(gram, rhs, terms, x, work.factor, begin(gram, order, x, work.factor))
        conclude(basis, batch, row, work, size, rough)
