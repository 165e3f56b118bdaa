"""What a method provides, and what comes of it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ramand.arrays import Flags, Floats, Indices
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.references import Library


@dataclass(frozen=True)
class Settings:
    """The `[analysis]` keys that methods read."""

    weighted: bool = True
    baseline_order: int | None = None
    reject_spikes: bool = True
    principal_components: int | None = None
    max_iterations: int = 200


@dataclass(frozen=True, eq=False)
class Fit:
    """Results for n spectra and k components."""

    concentration: Floats
    stderr: Floats
    chi2: Floats
    durbin_watson: Floats
    flags: Flags


class Solver(Protocol):
    """A method that models a spectrum as a combination of the rows of a basis."""

    basis: Basis
    relative_error: float | Floats = 0.0
    """For each component, an error in proportion to its amount that no fit can see."""

    def __init__(self, library: Library, settings: Settings) -> None: ...

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        """Fit some rows under their present weights.

        A rough fit is certain to be repeated, so only its coefficients matter.
        """


def make_basis(library: Library, settings: Settings, others: Floats | None = None) -> Basis:
    """The baseline, the components' mean spectra, and a method's own further rows."""
    free = _baseline(library, settings.baseline_order)
    rows = np.vstack([free, library.means, *([] if others is None else [others])])
    return Basis(rows, len(free), len(library.means), rows @ rows.T)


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
