"""Hybrid least squares and principal component analysis.

Van de Sompel et al., A Hybrid Least Squares and Principal Component Analysis Algorithm for Raman
Spectroscopy, PLoS ONE (2012).
"""

import numpy as np

from ramand.base.arrays import Indices
from ramand.unmix.interface import make_basis
from ramand.unmix.kernels.hlp import hlp, new_search
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings
from ramand.unmix.variation import Varying, learn_variation


class Hlp(Varying):
    """NNLS in which each reference may vary as its training spectra do, at a price."""

    has_priors = True

    def __init__(self, library: Library, settings: Settings) -> None:
        variations = [
            learn_variation(library.samples(k), library.usable, settings.principal_components)
            for k in range(len(library.means))
        ]
        self._own({k: variation.modes for k, variation in enumerate(variations)})
        # An analyte's spectra are of one concentration, so their brightness is error to expect.
        self.relative_error = np.array(
            [
                0.0 if reference.is_background else variation.brightness_sd
                for reference, variation in zip(library.references, variations, strict=True)
            ]
        )
        self.basis = make_basis(library, settings, others=np.vstack(list(self.modes.values())))
        self._max_iterations = settings.max_iterations

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        search = new_search(self.basis, self.basis.free + np.array(self.owners, np.int64))
        hlp(self.basis, batch, search, rows, rough, self._max_iterations)
