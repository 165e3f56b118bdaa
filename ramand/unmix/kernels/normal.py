"""One spectrum's normal equations, with only as many rows computed as its fit needs."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import kernel, routine
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import fill_gram, project, weighted_power


class Normal(NamedTuple):
    gram: Floats
    rhs: Floats
    order: Indices
    """All the terms, those whose rows of `gram` are known first."""


@kernel
def new_normal(terms: int) -> Normal:
    return Normal(np.empty((terms, terms)), np.empty(terms), np.arange(terms))


@routine
def set_up(normal: Normal, basis: Basis, batch: Batch, row: int, known: int) -> None:
    """Compute the right-hand side, the diagonal, and the rows `order[:known]`."""
    weights, uniform = batch.weights[row], batch.uniform[row]
    project(basis.rows, weights, batch.signal[row], normal.rhs)
    for term in normal.order[known:]:
        normal.gram[term, term] = (
            uniform * basis.gram[term, term]
            if uniform > 0
            else weighted_power(basis.rows[term], weights)
        )
    extend(normal, basis, batch, row, 0, known)


@routine
def extend(normal: Normal, basis: Basis, batch: Batch, row: int, start: int, stop: int) -> None:
    """Compute the rows `order[start:stop]`."""
    uniform = batch.uniform[row]
    if uniform == 0:
        fill_gram(basis.rows, batch.weights[row], normal.order, start, stop, normal.gram)
        return
    for term in normal.order[start:stop]:
        shared, own = basis.gram[term], normal.gram[term]
        for j in range(len(own)):
            own[j] = uniform * shared[j]
