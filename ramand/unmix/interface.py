"""What a method provides, and what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Protocol

import numpy as np

from ramand.arrays import Flags, Floats, Indices, Mask
from ramand.detector.kernels.memory import aligned_rows
from ramand.detector.model import Frames
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.references import Library


@dataclass(frozen=True)
class Settings:
    """What methods read of the config."""

    weighted: bool = True
    baseline_order: int | None = None
    reject_spikes: bool = True
    principal_components: int | None = None
    max_iterations: int = 200
    poor_fit_chi2: float = 2.0
    false_alarm_rate: float = 1e-4
    nnls_algorithm: str = "auto"
    sparse_search: str = "auto"
    max_components: int | None = None
    unknown_correlation: float = 0.99
    pairs: tuple[tuple[int, int], ...] = ()
    """The numerator and denominator of each ratio."""

    @cached_property
    def pair_indices(self) -> Indices:
        return np.array(self.pairs, np.int64).reshape(-1, 2)

    @cached_property
    def detection_sigmas(self) -> float:
        """A blank exceeds this many standard errors at the false-alarm rate."""
        return -NormalDist().inv_cdf(self.false_alarm_rate)

    @cached_property
    def limit_sigmas(self) -> float:
        """An amount of this many standard errors is detected 95 times in 100."""
        return self.detection_sigmas + NormalDist().inv_cdf(0.95)


@dataclass(frozen=True, eq=False)
class Fit:
    """Results for n spectra and k components."""

    concentration: Floats
    stderr: Floats
    chi2: Floats
    durbin_watson: Floats
    flags: Flags
    detected: Mask
    detection_limit: Floats
    covariance: Floats | None = None
    """(n, pairs), if the method knows it."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """One corrected spectrum and what its fit is made of, each (pixels,) in counts."""

    axis: Floats
    signal: Floats
    used: Mask
    fit: Floats | None = None
    components: dict[int, Floats] = field(default_factory=dict)
    """Those that are not zero, by their place. The baseline is the rest of the fit."""


class Method(Protocol):
    """Anything that turns corrected spectra into results."""

    def fit(self, frames: Frames) -> Fit: ...


class Solver(Protocol):
    """A method that models a spectrum as a combination of the rows of a basis."""

    basis: Basis
    relative_error: float | Floats = 0.0
    """For each component, an error in proportion to its amount that no fit can see."""
    owners: Sequence[int] = ()
    """The component that each further row of the basis belongs to."""
    selects: bool = False
    """Whether the fit itself sets to zero each analyte that it does not detect."""

    def __init__(self, library: Library, settings: Settings) -> None: ...

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        """Fit some rows under their present weights.

        A rough fit is certain to be repeated, so only its coefficients matter.
        """

    def judge(self, batch: Batch) -> None:
        """Add any flags of the method's own to the final fits."""
        return


def make_basis(library: Library, settings: Settings, others: Floats | None = None) -> Basis:
    """The baseline, the components' mean spectra, and a method's own further rows."""
    free = _baseline(library, settings.baseline_order)
    rows = np.vstack([free, library.means, *([] if others is None else [others])])
    return basis_of(rows, len(free), len(library.means), settings.pair_indices)


def basis_of(rows: Floats, free: int, components: int, pairs: Indices) -> Basis:
    aligned = aligned_rows(*rows.shape)
    aligned[:] = rows
    return Basis(aligned, free, components, rows @ rows.T, pairs)


def analyte_terms(basis: Basis, library: Library) -> Mask:
    marks = np.zeros(len(basis.rows), np.bool_)
    marks[basis.free : basis.free + basis.components] = library.is_analyte
    return marks


def _baseline(library: Library, order: int | None) -> Floats:
    """Polynomials in the Raman shift, orthonormal over the usable pixels."""
    if order is None:
        return np.empty((0, len(library.axis)))
    shift = library.axis[library.usable]
    scaled = 2 * (shift - shift.min()) / np.ptp(shift) - 1
    orthonormal = np.linalg.qr(np.polynomial.legendre.legvander(scaled, order)).Q.T
    rows = np.zeros((len(orthonormal), len(library.axis)))
    rows[:, library.usable] = orthonormal
    return rows
