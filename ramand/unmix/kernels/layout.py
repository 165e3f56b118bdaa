"""The arrays that kernels share."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Flags, Floats, Indices, Singles, passing_rows
from ramand.base.compiled import by_reference

# The spline pays for its third differences, so a parabola is free.
UNPENALISED = 3
# The prices that it may pay, relative to a knot's weight. Each is half as stiff again as the last.
STIFFNESSES = 10.0 ** np.arange(-5, 7)
# Follows fluorescence, and leaves Raman bands nearly whole.
MIDDLING = 6
# Leaves nothing broader than a band.
SOFT = 2


@by_reference
class Spline(NamedTuple):
    edges: Indices
    """The first pixel of each segment, and the end."""
    shapes: Floats
    """(3, pixels) the B-splines that each pixel lies under."""
    penalty: Floats
    """(knots, UNPENALISED + 1) banded."""
    freedom: Floats
    """The degrees of freedom that it uses at each stiffness."""


@by_reference
class Basis(NamedTuple):
    """The spectra that a fit combines: terms of free sign, then components, then any others."""

    rows: Floats
    """(terms, pixels); zero at pixels that are never fitted."""
    free: int
    components: int
    gram: Floats
    """rows @ rows.T, which serves every spectrum whose weights are uniform."""
    singles: Singles
    """`rows` in single precision, or none of them."""
    pairs: Indices
    """(r, 2) components whose covariance is wanted."""
    spline: Spline
    is_flexible: bool
    """Whether the spline is part of the fit. If not, it only tells bands from baseline."""


@by_reference
class Batch(NamedTuple):
    """The fits of n spectra.

    A solver reads the fields up to `detection_variance`, and writes from there to `flags`.
    """

    signal: Floats
    """(n, pixels); NaN where unusable."""
    exposure_s: Floats
    weights: Floats
    """(n, pixels) 1 / variance; 0 where left out."""
    uniform: Floats
    """(n,) the weight that all pixels share, or 0 if they differ."""
    residual: Singles
    """(n, pixels) of the previous pass, for a solver that refines it; else empty."""
    offered: Floats
    """(n,) that residual's chi-square, or 0 if it is not there."""
    stiffness: Indices
    """(n,) the spline's place in `STIFFNESSES`."""
    detection_variance: Floats
    """(n, components) the variance that a detection test uses, as a multiple of `variance`.

    It exceeds the inflation where that is itself estimated from few degrees of freedom.
    """
    coefficients: Floats
    """(n, terms); on entry, the previous pass's."""
    variance: Floats
    """(n, components + r) the components' variances, then the pairs' covariances."""
    confounder: Indices
    """(n, components) for one in use, the absent component that could move it most; else -1."""
    confounding: Floats
    """How far it would fall for each unit of its confounder."""
    bias: Floats
    """How far it would fall if its confounder, which was dropped, were fitted after all."""
    fitted_terms: Floats
    """(n,) degrees of freedom used, apart from the spline's."""
    penalty: Floats
    """(n,) what a prior adds to chi-square."""
    flags: Flags
    chi2: Floats
    """(n,) reduced; like the next three, NaN until the fit is final."""
    durbin_watson: Floats
    misfit: Floats
    foreign: Floats
    """The part of the misfit that no change in the fitted bands could make."""
    variance_inflation: Floats
    """(n, components) how many times larger than `variance` the true one is."""


def new_batch(basis: Basis, signal: Floats, exposure_s: Floats) -> Batch:
    """With nothing fitted, and no weights yet."""
    count, components = len(signal), basis.components
    refines = len(basis.singles) > 0
    figures, factors = np.zeros((8, count)), np.ones((4, count, components))
    variance, stiffness = (
        np.empty((count, components + len(basis.pairs))),
        np.empty(count, np.int64),
    )
    figures[3:7], variance[:], stiffness[:] = np.nan, np.nan, MIDDLING
    return Batch(
        signal,
        exposure_s,
        passing_rows(count, signal.shape[1]),
        figures[0],
        passing_rows(count * refines, signal.shape[1], np.float32),
        figures[7],
        stiffness,
        factors[0],
        np.zeros((count, len(basis.rows))),
        variance,
        np.full((count, components), -1),
        factors[2],
        factors[3],
        figures[1],
        figures[2],
        np.zeros(count, np.uint32),
        figures[3],
        figures[4],
        figures[5],
        figures[6],
        factors[1],
    )
