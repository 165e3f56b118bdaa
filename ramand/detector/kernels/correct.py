"""Raw counts to corrected counts."""

import numpy as np

from ramand.arrays import Counts, Flags, Floats
from ramand.compiled import kernel
from ramand.flags import Flag

_MASKED, _SATURATED, _NO_DATA = int(Flag.MASKED), int(Flag.SATURATED), int(Flag.NO_DATA)

# Beyond this a reading is garbage, and its square would overflow a sum.
_LARGEST = 1e100
# Noise alone makes this many real pixels differ.
_NEVER_ALL_EQUAL = 16
_LEAST_USABLE_SHARE = 0.1


@kernel
def correct(
    counts: Counts,
    first_pixel: int,
    exposure_s: Floats,
    offset: Floats,
    offset_per_s: Floats,
    inverse_flat: Floats,
    saturation: float,
    signal: Floats,
    flags: Flags,
) -> None:
    """Fill `signal` (n, window) from `counts` (n, pixels). An unusable pixel becomes NaN.

    Pixels known to be bad have NaN in `inverse_flat`, and raise no flag.
    """
    width = signal.shape[1]
    known_good = np.isfinite(inverse_flat)
    good = known_good.sum()
    anchor = known_good.argmax()
    for row in range(len(counts)):
        raw, out, time = (
            counts[row, first_pixel : first_pixel + width],
            signal[row],
            exposure_s[row],
        )
        first = np.float64(raw[anchor])
        saturated = missing = alike = 0
        for i in range(width):
            value = np.float64(raw[i])
            absent = not abs(value) < _LARGEST
            clipped = (value >= saturation) & ~absent
            corrected = (value - offset[i] - time * offset_per_s[i]) * inverse_flat[i]
            out[i] = np.nan if absent | clipped else corrected
            saturated += clipped & known_good[i]
            missing += absent & known_good[i]
            alike += (value == first) & known_good[i]
        usable = good - saturated - missing
        blank = alike == usable and (first == 0 or usable >= _NEVER_ALL_EQUAL)
        flags[row] = (
            _SATURATED * (saturated > 0)
            | _MASKED * (missing > 0)
            | _NO_DATA * (blank or usable <= _LEAST_USABLE_SHARE * good)
        )
