"""Non-negative least squares: Mallick et al. (2009), section 4.2."""

from ramand.base.arrays import Indices
from ramand.unmix.interface import Solver, make_basis
from ramand.unmix.kernels.block_pivoting import block_pivoting
from ramand.unmix.kernels.combinatorial import combinatorial, new_crowd
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.nnls import new_work, nnls
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings

# With fewer terms a factorisation costs too little to share; with more, spectra rarely have the
# same terms in use, and Lawson-Hanson needs only a few rows of the Gram matrix.
_WORTH_SHARING = range(13, 41)


def algorithm_for(settings: Settings, terms: int) -> str:
    algorithm = settings.nnls_algorithm
    if algorithm == "auto" and terms in _WORTH_SHARING:
        algorithm = "combinatorial"
    if algorithm == "combinatorial" and settings.baseline == "flexible":
        return "lawson-hanson"  # each spectrum's stiffness makes its own equations
    return algorithm


class Nnls(Solver):
    """The non-negative mixture of the references' mean spectra that fits best.

    The three algorithms reach the same optimum.
    """

    def __init__(self, library: Library, settings: Settings) -> None:
        refines = settings.nnls_algorithm != "block-pivoting"
        self.basis = make_basis(library, settings, refines=refines)
        self._algorithm = algorithm_for(settings, len(self.basis.rows))
        self._max_iterations = settings.max_iterations

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        basis, work, most = self.basis, new_work(self.basis), self._max_iterations
        if self._algorithm == "combinatorial":
            combinatorial(basis, batch, work, new_crowd(batch), rows, rough, most)
            rows = rows[batch.flags[rows] != 0]
        algorithm = block_pivoting if self._algorithm == "block-pivoting" else nnls
        algorithm(basis, batch, work, rows, rough, most)
