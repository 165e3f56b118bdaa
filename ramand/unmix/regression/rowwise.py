"""Products whose every bit is the same however many rows there are."""

import numpy as np

from ramand.base.arrays import Floats


def times(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, a row at a time: BLAS would sum in an order that depends on the batch."""
    product: Floats = np.matmul(rows[:, None, :], matrix)[:, 0]
    return product


def power(rows: Floats) -> Floats:
    """Each row's sum of squares."""
    total: Floats = np.vecdot(rows, rows)
    return total
