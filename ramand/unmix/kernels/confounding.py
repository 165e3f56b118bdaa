"""What could have joined a fit.

A component at zero is not known to be absent. If it is much like one in use, the fit could as well
have shared the amount between them, and the error of the one in use has to allow for that.
"""

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.compiled import routine
from ramand.base.loops import across
from ramand.unmix.kernels.cholesky import Factor
from ramand.unmix.kernels.layout import Basis, Batch

# An absent component may be there at so many of its errors, unnoticed.
_UNNOTICED = 3.0
# Above this variance inflation it is a second copy of a reference, and no other substance.
_DUPLICATE = 1e10


@routine
def find_confounders(
    factor: Factor, size: int, gram: Floats, slopes: Floats, basis: Basis, batch: Batch, row: int
) -> None:
    """For each component in use, the absent one that could move it most.

    It follows `fill_variance`. `slopes` are those of `fill_slopes`, and are overwritten.
    """
    first, count, members = basis.free, basis.components, factor.members
    variance, reach = batch.variance[row], factor.scratch[first : first + count]
    batch.confounder[row][:] = -1
    absent = count
    for k in range(count):
        term = first + k
        slopes[term] = max(slopes[term], 0.0) * np.sqrt(gram[term, term]) * variance[k]
        is_other = variance[k] * gram[term, term] < _DUPLICATE
        reach[k] = _UNNOTICED * np.sqrt(variance[k]) + slopes[term] if is_other else 0.0
    for term in members[:size]:
        if first <= term < first + count:
            reach[term - first], absent = 0.0, absent - 1
    if absent == 0:
        return
    for position in range(size - 1, -1, -1):
        k, most = members[position] - first, 0.0
        _regress(factor, size, position, first + count)
        coefficients = factor.reduced[position][first:]
        for j in range(count if 0 <= k < count else 0):
            if abs(coefficients[j]) * reach[j] > most:
                most, batch.confounder[row, k] = abs(coefficients[j]) * reach[j], j
                batch.confounding[row, k] = coefficients[j]
                batch.bias[row, k] = coefficients[j] * slopes[first + j]


@routine
def _regress(factor: Factor, size: int, position: int, terms: int) -> None:
    """Turn a row of `reduced` into that term's coefficients when each other term is fitted by those
    in use. The later rows must have been turned."""
    lower, own = factor.lower, factor.reduced[position][:terms]
    for later in range(position + 1, size):
        scale, other = lower[later, position], factor.reduced[later]
        for j in across(own, 1):
            own[j] -= scale * other[j]
    for j in across(own, 1):
        own[j] *= lower[position, position]
