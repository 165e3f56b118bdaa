"""Non-negative least squares: Mallick et al. (2009), section 4.2."""

from ramand.arrays import Indices
from ramand.unmix.interface import Settings, Solver, make_basis
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.nnls import nnls
from ramand.unmix.references import Library


class Nnls(Solver):
    """The non-negative mixture of the references' mean spectra that fits best."""

    def __init__(self, library: Library, settings: Settings) -> None:
        self.basis = make_basis(library, settings)
        self._max_iterations = settings.max_iterations

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        nnls(self.basis, batch, rows, rough, self._max_iterations)
