"""What a method provides, and what comes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from ramand.base.arrays import Flags, Floats, Indices, Mask, aligned_rows
from ramand.base.outputs import Output, Readings
from ramand.detector.correction import Frames
from ramand.detector.screening import Screened
from ramand.unmix.baseline import polynomials
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.refine import singles_of
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings


@dataclass(frozen=True, eq=False)
class Fit:
    """Results for n spectra and k components."""

    concentration: Floats
    stderr: Floats
    chi2: Floats
    durbin_watson: Floats
    misfit: Floats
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


Measure = Callable[[Screened], tuple[Readings, Flags]]
"""From corrected and screened spectra to readings, and the flags that they add."""


@runtime_checkable
class Covarying(Protocol):
    """A `Measure` whose outputs may share noise, which then cancels in their ratio."""

    def covariance(self, frames: Screened, one: int, other: int) -> Floats:
        """(n,) of two of its outputs, by their places."""


class Measurement(Protocol):
    """Outputs that are read from each corrected spectrum, beside the fit."""

    @property
    def outputs(self) -> Sequence[Output]: ...

    @property
    def ranges_cm1(self) -> Sequence[tuple[float, float]]:
        """The parts of the spectrum that it needs."""

    def on_axis(self, axis: Floats, usable: Mask, settings: Settings) -> Measure:
        """Raises `InputError` if the axis does not suit it."""


class Solver(Protocol):
    """A method that models a spectrum as a combination of the rows of a basis."""

    basis: Basis
    relative_error: float | Floats = 0.0
    """For each component, an error in proportion to its amount that no fit can see."""
    owners: Sequence[int] = ()
    """The component that each further row of the basis belongs to."""
    has_priors: bool = False
    """Whether each further row is expected to be about as strong as its owner, and held to that."""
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


def make_basis(
    library: Library, settings: Settings, others: Floats | None = None, refines: bool = False
) -> Basis:
    """The baseline, the components' mean spectra, and a method's own further rows."""
    free = polynomials(library.axis, library.usable, settings.baseline_order)
    rows = np.vstack([free, library.means, *([] if others is None else [others])])
    spline = library.spline, settings.baseline == "flexible"
    no_singles = np.empty((0, 0), np.float32)
    basis = Basis(rows, len(free), len(library.means), rows, no_singles, library.pairs, *spline)
    basis = with_rows(basis, rows)
    return _with_singles(basis) if refines and not basis.is_flexible else basis


def with_rows(basis: Basis, rows: Floats) -> Basis:
    """Other spectra, of which the free terms and the components are as many as before."""
    aligned = aligned_rows(*rows.shape)
    aligned[:] = rows
    basis = basis._replace(rows=aligned, gram=rows @ rows.T)
    return _with_singles(basis) if len(basis.singles) else basis


def _with_singles(basis: Basis) -> Basis:
    """For a solver that refines: that works in single precision from the last pass's residual."""
    return basis._replace(singles=singles_of(basis.rows, basis.gram))


def analyte_terms(basis: Basis, library: Library) -> Mask:
    marks = np.zeros(len(basis.rows), np.bool_)
    marks[basis.free : basis.free + basis.components] = library.is_analyte
    return marks
