"""How much of a spectrum's shape its fit accounts for."""

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import kernel
from ramand.unmix.kernels.fitted import Scratch, evaluate
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import combine


@kernel
def correlations(basis: Basis, batch: Batch, work: Scratch, rows: Indices, found: Floats) -> None:
    """Wu et al., equation 9, above the baseline; 0 for a fit of nothing."""
    free, whole, fitted = basis.free, work.fitted, work.rest
    for place, row in enumerate(rows):
        x, signal, weights = batch.coefficients[row], batch.signal[row], batch.weights[row]
        evaluate(basis, batch, row, work)
        combine(basis.rows[free:], x[free:], fitted)
        n = sum_y = sum_m = yy = mm = ym = 0.0
        for i in range(len(signal)):
            if weights[i] > 0:
                y, m = signal[i] - whole[i] + fitted[i], fitted[i]
                n, sum_y, sum_m = n + 1, sum_y + y, sum_m + m
                yy, mm, ym = yy + y * y, mm + m * m, ym + y * m
        spread = np.sqrt(n * yy - sum_y**2) * np.sqrt(n * mm - sum_m**2)
        found[place] = (n * ym - sum_y * sum_m) / spread if spread > 0 else 0.0
