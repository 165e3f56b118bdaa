"""A fit's value at every pixel."""

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import kernel, routine
from ramand.unmix.kernels import spline
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import combine, weighted_power
from ramand.unmix.kernels.spline import Curve, new_curve


@routine
def evaluate(
    basis: Basis, batch: Batch, row: int, curve: Curve, fitted: Floats, rest: Floats
) -> None:
    """With a flexible baseline, `rest` gets the signal less the fit's terms."""
    combine(basis.rows, batch.coefficients[row], fitted)
    if basis.is_flexible:
        signal, weights = batch.signal[row], batch.weights[row]
        for i in range(len(signal)):
            rest[i] = signal[i] - fitted[i]
        spline.prepare(basis.spline, curve, weights, batch.stiffness[row])
        spline.add_fit(basis.spline, curve, weights, rest, 1.0, fitted)


@kernel
def costs(basis: Basis, batch: Batch, rows: Indices, out: Floats) -> None:
    """What each row's fit has minimised, under its present weights."""
    rest, curve = np.empty(batch.signal.shape[1]), new_curve(basis.spline)
    for row in rows:
        signal, weights = batch.signal[row], batch.weights[row]
        combine(basis.rows, batch.coefficients[row], rest)
        for i in range(len(rest)):
            rest[i] = signal[i] - rest[i] if weights[i] > 0 else 0.0
        out[row] = batch.penalty[row] + weighted_power(rest, weights)
        if basis.is_flexible:
            spline.prepare(basis.spline, curve, weights, batch.stiffness[row])
            spline.reduce(basis.spline, curve, weights, rest, curve.knots)
            for value in curve.knots:
                out[row] -= value * value
