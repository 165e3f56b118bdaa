"""The error that comes of not knowing how far a background mimics the analytes."""

from ramand.base.arrays import Floats
from ramand.base.compiled import kernel
from ramand.unmix.kernels.products import dot


@kernel
def add_doubt(doubt: Floats, coefficients: Floats, first: int, variance: Floats) -> None:
    """`doubt` is (components, p, p), of the p terms from `first`."""
    for row in range(len(coefficients)):
        x = coefficients[row, first : first + doubt.shape[1]]
        for k in range(len(doubt)):
            total = 0.0
            for p in range(len(x)):
                total += x[p] * dot(x, doubt[k, p])
            variance[row, k] += max(total, 0.0)
