"""The arrays that kernels share."""

from typing import NamedTuple

from ramand.base.arrays import Flags, Floats, Indices


class Basis(NamedTuple):
    """The spectra that a fit combines: terms of free sign, then components, then any others."""

    rows: Floats
    """(terms, pixels); zero at pixels that are never fitted."""
    free: int
    components: int
    gram: Floats
    """rows @ rows.T, which serves every spectrum whose weights are uniform."""
    pairs: Indices
    """(r, 2) components whose covariance is wanted."""


class Batch(NamedTuple):
    """The fits of n spectra. A solver reads the first four, and writes up to `flags`."""

    signal: Floats
    """(n, pixels); NaN where unusable."""
    exposure_s: Floats
    weights: Floats
    """(n, pixels) 1 / variance; 0 where left out."""
    uniform: Floats
    """(n,) the weight that all pixels share, or 0 if they differ."""
    coefficients: Floats
    """(n, terms); on entry, the previous pass's."""
    variance: Floats
    """(n, components + r) the components' variances, then the pairs' covariances."""
    fitted_terms: Floats
    """(n,) degrees of freedom used."""
    penalty: Floats
    """(n,) what a prior adds to chi-square."""
    flags: Flags
    chi2: Floats
    """(n,) reduced; like `durbin_watson`, NaN until the fit is final."""
    durbin_watson: Floats
