"""What is known of the standards: where their bands lie, and how brightly they glow."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.base.errors import InputError

SILICON_CM1 = 520.7

# ASTM E1840, in cm-1: the bands that any spectrum of the substance shows, then the others.
# C-H stretches count among the others, since a near-infrared instrument hardly sees them.
_BANDS_CM1 = {
    "acetaminophen": (
        (651.6, 797.2, 857.9, 1168.5, 1236.8, 1323.9, 1371.5, 1561.6, 1648.4),
        (213.3, 329.2, 390.9, 465.1, 504.0, 710.8, 834.5, 968.7, 1105.5, 1278.5, 1515.1,
         2931.1, 3064.6, 3102.4, 3326.6),
    ),
    "cyclohexane": (
        (801.3, 1028.3, 1157.6, 1266.4, 1444.4),
        (384.1, 426.3, 2664.4, 2852.9, 2923.8, 2938.3),
    ),
    "polystyrene": (
        (620.9, 1001.4, 1031.8, 1155.3, 1602.3),
        (795.8, 1450.5, 1583.1, 2852.4, 2904.5, 3054.3),
    ),
}  # fmt: skip
# Ne I, in nm in air, divided likewise.
_NEON_NM = (
    (585.249, 594.483, 607.434, 609.616, 614.306, 626.650, 633.443, 638.299, 640.225, 650.653,
     667.828, 692.947, 703.241, 724.517, 837.761, 849.536, 865.438),
    (533.078, 534.109, 540.056, 574.830, 576.442, 582.016, 588.190, 597.553, 603.000, 616.359,
     621.728, 630.479, 653.288, 659.895, 671.704, 717.394, 747.244, 748.887, 753.577, 754.404,
     794.318, 808.246, 811.855, 813.641, 826.608, 830.033, 841.843, 859.126, 863.465, 868.192,
     878.062, 878.375, 885.387, 886.576, 891.950, 914.867, 920.176, 922.006, 930.085, 932.651,
     942.538, 948.668, 953.416, 966.542),
)  # fmt: skip
_INDEX_OF_AIR = 1.000276
# The certified bands were averaged over laboratories, which differed by about this much.
_BAND_ERROR_CM1 = 0.7
SHIFTS_SEEN_CM1 = (-1000.0, 5000.0)
"""No Raman spectrometer's detector reaches beyond these."""

# NIST SRM 2241 under 785 nm, in photons per cm-1: a polynomial in Raman shift, lowest power first.
_SRM_2241 = (9.71937e-02, 2.28325e-04, -5.86762e-08, 2.16023e-10, -9.77171e-14, 1.15596e-17)
_SRM_2241_CM1 = (200.0, 3500.0)


@dataclass(frozen=True, eq=False)
class Standard:
    name: str
    shift_cm1: Floats
    """Rising."""
    strong: Mask
    error_cm1: float


def standard_named(name: str, laser_nm: float | None) -> Standard:
    if name != "neon":
        strong, weak = _BANDS_CM1[name]
        shift, error = np.array([*strong, *weak]), _BAND_ERROR_CM1
    elif laser_nm is None:
        raise InputError(
            "a lamp's lines have no Raman shift without the laser's wavelength. Give --laser-nm."
        )
    else:
        strong, weak = _NEON_NM
        shift, error = (1e7 / laser_nm - 1e7 / np.array([*strong, *weak])) / _INDEX_OF_AIR, 0.0
    order = np.argsort(shift)
    order = order[(shift[order] > SHIFTS_SEEN_CM1[0]) & (shift[order] < SHIFTS_SEEN_CM1[1])]
    return Standard(name, shift[order], order < len(strong), error)


def srm_2241(shift_cm1: Floats, laser_nm: float | None) -> Floats:
    """The glass's relative brightness; NaN outside the certified range."""
    if laser_nm is not None and abs(laser_nm - 785) > 2:
        raise InputError(
            f"SRM 2241 is certified for 785 nm, and the laser is of {laser_nm:g} nm. "
            "Give --curve a file with your standard's curve."
        )
    certified = (shift_cm1 >= _SRM_2241_CM1[0]) & (shift_cm1 <= _SRM_2241_CM1[1])
    return np.where(certified, np.polynomial.polynomial.polyval(shift_cm1, _SRM_2241), np.nan)
