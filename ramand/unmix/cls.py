"""Classical least squares: Mallick et al. (2009), section 4.1."""

from ramand.base.arrays import Indices
from ramand.unmix.interface import Solver, make_basis
from ramand.unmix.kernels.cls import cls
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.nnls import new_work
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings


class Cls(Solver):
    """Least squares without bounds. Weighted, it is CWLS; with a cubic baseline, LS-3P."""

    def __init__(self, library: Library, settings: Settings) -> None:
        self.basis = make_basis(library, settings)

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        cls(self.basis, batch, new_work(self.basis), rows, rough)
