"""Sparse library search: Wu et al., A Sparse Regularized Model for Raman Spectral Analysis."""

import numpy as np

from ramand.base.arrays import Indices
from ramand.base.flags import Flag
from ramand.unmix.interface import Solver, analyte_terms, make_basis
from ramand.unmix.kernels.correlation import correlations
from ramand.unmix.kernels.fitted import new_scratch
from ramand.unmix.kernels.glrt import Selection
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.nnls import new_work
from ramand.unmix.kernels.sparse import Tree, sparse_l0, sparse_l1
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings

# Beyond this, an exact search of a spectrum that fits badly could hold up the stream.
_SMALL_LIBRARY = 24


class Sparse(Solver):
    """The few references of many that explain a spectrum, and whether any others are missing."""

    selects = True

    def __init__(self, library: Library, settings: Settings) -> None:
        self.basis = make_basis(library, settings)
        analytes = int(library.is_analyte.sum())
        self._selection = Selection(
            analyte_terms(self.basis, library),
            settings.detection_sigmas,
            settings.detection_sigmas,
            settings.max_components or analytes,
        )
        self._is_exact = {"l0": True, "l1": False}.get(
            settings.sparse_search, analytes <= _SMALL_LIBRARY
        )
        self._settings = settings

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        basis, most = self.basis, self._settings.max_iterations
        problem = basis, self._selection, batch, new_work(basis), rows, rough, most
        if self._is_exact:
            sparse_l0(Tree(*np.empty((3, len(basis.rows)), np.int64)), *problem)
        else:
            sparse_l1(*problem)

    def judge(self, batch: Batch) -> None:
        # Noise alone lowers the correlation of a weak spectrum, so the fit must be poor as well.
        poor = np.flatnonzero(batch.flags & int(Flag.POOR_FIT))
        correlations(self.basis, batch, new_scratch(self.basis), poor, found := np.empty(len(poor)))
        batch.flags[poor[found < self._settings.unknown_correlation]] |= int(Flag.UNKNOWN)
