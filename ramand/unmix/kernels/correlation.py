"""How much of a spectrum's shape its fit accounts for."""

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import kernel
from ramand.unmix.kernels.fitted import evaluate
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import combine
from ramand.unmix.kernels.spline import new_curve


@kernel
def correlations(basis: Basis, batch: Batch, rows: Indices) -> Floats:
    """Wu et al., equation 9, above the baseline; 0 for a fit of nothing."""
    found, free = np.zeros(len(rows)), basis.free
    whole, fitted = np.empty(basis.rows.shape[1]), np.empty(basis.rows.shape[1])
    curve = new_curve(basis.spline)
    for place, row in enumerate(rows):
        x, signal, weights = batch.coefficients[row], batch.signal[row], batch.weights[row]
        evaluate(basis, batch, row, curve, whole, fitted)
        combine(basis.rows[free:], x[free:], fitted)
        n = sum_y = sum_m = yy = mm = ym = 0.0
        for i in range(len(signal)):
            if weights[i] > 0:
                y, m = signal[i] - whole[i] + fitted[i], fitted[i]
                n, sum_y, sum_m = n + 1, sum_y + y, sum_m + m
                yy, mm, ym = yy + y * y, mm + m * m, ym + y * m
        spread = np.sqrt(n * yy - sum_y**2) * np.sqrt(n * mm - sum_m**2)
        if spread > 0:
            found[place] = (n * ym - sum_y * sum_m) / spread
    return found
