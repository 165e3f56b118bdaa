"""When a misfit matters."""

import numpy as np

from ramand.base.arrays import Indices
from ramand.base.flags import Flag
from ramand.unmix.kernels.layout import Batch

# Real samples differ from their references by up to this much, with nothing missing.
_TOLERATED = 0.3
# Where the references are known to repeat, less is: this multiple of their own misfit, or this.
_TIMES_USUAL, _LEAST = 4.0, 0.02
# What lies where the references have no bands counts this many times.
_FOREIGN_WEIGHT = 4.0
# A small share of a weak spectrum may be chance, unless the residual is this much above its noise.
_LOUD_CHI2 = 2.0


def flag_poor_fits(batch: Batch, rows: Indices, usual_misfit: float) -> None:
    """`usual_misfit` is infinite for spectra that other software may have processed."""
    share = np.maximum(batch.misfit[rows], _FOREIGN_WEIGHT * batch.foreign[rows])
    is_unusual = (share > max(_TIMES_USUAL * usual_misfit, _LEAST)) & (
        batch.chi2[rows] > _LOUD_CHI2
    )
    batch.flags[rows[(share > _TOLERATED) | is_unusual]] |= int(Flag.POOR_FIT)
