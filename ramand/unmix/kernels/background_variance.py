"""The error that comes of not knowing how far a background mimics the analytes."""

from ramand.base.arrays import Floats
from ramand.base.compiled import kernel
from ramand.unmix.kernels.products import dot


@kernel
def add_background_variance(
    covariance: Floats, coefficients: Floats, first: int, variance: Floats
) -> None:
    """Add to each component's variance what the p background modes from term `first` bring.

    `covariance` is (components, p, p), of how much of each component those modes should hold.
    """
    for row in range(len(coefficients)):
        x = coefficients[row, first : first + covariance.shape[1]]
        for k in range(len(covariance)):
            total = 0.0
            for p in range(len(x)):
                total += x[p] * dot(x, covariance[k, p])
            variance[row, k] += max(total, 0.0)
