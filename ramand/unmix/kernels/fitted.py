"""A fit's value at every pixel."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Singles, aligned_rows
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.loops import across
from ramand.unmix.kernels import spline
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.products import combine, weighted_power
from ramand.unmix.kernels.refine import serves
from ramand.unmix.kernels.spline import Curve, new_curve


@by_reference
class Scratch(NamedTuple):
    """Workspace for one spectrum at a time, each (pixels,)."""

    fitted: Floats
    rest: Floats
    residual: Floats
    spare: Floats
    scaled: Singles
    present: Singles
    curve: Curve


def new_scratch(basis: Basis) -> Scratch:
    rows = aligned_rows(4, basis.rows.shape[1])
    scaled, present = aligned_rows(2, basis.rows.shape[1], np.float32)
    return Scratch(rows[0], rows[1], rows[2], rows[3], scaled, present, new_curve(basis.spline))


@routine
def evaluate(basis: Basis, batch: Batch, row: int, work: Scratch) -> None:
    """Fill `fitted`. With a flexible baseline, `rest` gets the signal less the fit's terms."""
    fitted, rest, curve = work.fitted, work.rest, work.curve
    if serves(basis, batch, row):
        combine(basis.singles, batch.coefficients[row], fitted)
    else:
        combine(basis.rows, batch.coefficients[row], fitted)
    if basis.is_flexible:
        signal, weights = batch.signal[row], batch.weights[row]
        for i in across(signal, 2):
            rest[i] = signal[i] - fitted[i]
        spline.prepare(basis.spline, curve, weights, batch.stiffness[row])
        spline.add_fit(basis.spline, curve, weights, rest, 1.0, fitted)


@kernel
def costs(basis: Basis, batch: Batch, work: Scratch, rows: Indices, out: Floats) -> None:
    """What each row's fit has minimised, under its present weights."""
    rest, curve = work.rest, work.curve
    for row in rows:
        signal, weights = batch.signal[row], batch.weights[row]
        combine(basis.rows, batch.coefficients[row], rest)
        for i in across(rest, 2):
            rest[i] = signal[i] - rest[i]
        out[row] = batch.penalty[row] + weighted_power(rest, weights)[0]
        if basis.is_flexible:
            spline.prepare(basis.spline, curve, weights, batch.stiffness[row])
            spline.reduce(basis.spline, curve, weights, rest, curve.knots)
            for value in curve.knots:
                out[row] -= value * value
