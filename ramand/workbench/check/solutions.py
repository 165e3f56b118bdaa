"""Recognising references that were measured in one solvent."""

import numpy as np

from ramand.base.arrays import Floats
from ramand.pipeline.assembly import Setup
from ramand.unmix.baseline import polynomials

# A solution holds about as much solvent as the solvent does, where that is bright.
_LEAST_SHARE, _MOST_SHARE, _BRIGHT = 0.6, 1.4, 0.2
# References that are all this alike have something in common.
_ALL_ALIKE = 0.8


def advice_on_solvent(setup: Setup, axis: Floats) -> str | None:
    listed = [each for each in setup.references if not each.is_background]
    if len(listed) < 2 or setup.searches or any(each.is_solvent for each in listed):
        return None
    usable = setup.fitted(axis)
    rows = np.array([each.concentration * each.mean_on(axis) for each in listed])[:, usable]
    k = int(rows.sum(axis=1).argmin())
    is_bright = rows[k] > _BRIGHT * rows[k].max()
    if not is_bright.any():
        return None
    # The most of it that each could hold.
    shares = np.quantile(rows[:, is_bright] / rows[k, is_bright], 0.05, axis=1)
    line = polynomials(axis, usable, 1)[:, usable]
    cosines = np.corrcoef(rows - rows @ line.T @ line)
    if shares.min() > _LEAST_SHARE and shares.max() < _MOST_SHARE:
        return (
            f"The other references seem to be solutions in {listed[k].name!r}. If so, give it "
            'role = "solvent"; and if the brightness varies, set closure = true in [analysis].'
        )
    if len(listed) > 2 and cosines.min() > _ALL_ALIKE:
        return (
            "The references have much in common. If that is a solvent, measure it alone and add "
            'it as a component with role = "solvent".'
        )
    return None
