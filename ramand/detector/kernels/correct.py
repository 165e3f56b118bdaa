"""Raw counts to corrected counts."""

import numpy as np

from ramand.base.arrays import Counts, Flags, Floats
from ramand.base.compiled import kernel, routine
from ramand.base.flags import Flag
from ramand.base.loops import across
from ramand.detector.kernels.runs import clipping_level, has_repeats, leave_out_fillers

_MASKED, _SATURATED, _NO_DATA = int(Flag.MASKED), int(Flag.SATURATED), int(Flag.NO_DATA)

# Beyond this a reading is garbage, and its variance would overflow.
_LARGEST = 1e30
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
    summed: int,
    signal: Floats,
    flags: Flags,
) -> None:
    """Fill `signal` (n, window) from `counts` (n, pixels). An unusable pixel becomes NaN.

    Pixels known to be bad have NaN in `inverse_flat`, and raise no flag. Infinity is saturation.
    """
    width = signal.shape[1]
    good, limit = 0, min(saturation, _LARGEST)
    for i in across(inverse_flat, 1):
        good += inverse_flat[i] == inverse_flat[i]
    for row in range(len(counts)):
        raw, out, time = (
            counts[row, first_pixel : first_pixel + width],
            signal[row],
            exposure_s[row],
        )
        unusual = False
        for i in across(out, 2):
            value = np.float64(raw[i])
            out[i] = (value - offset[i] - time * offset_per_s[i]) * inverse_flat[i]
            unusual |= not abs(value) < limit
        saturated = missing = 0
        repeats = has_repeats(raw) and np.isnan(_only_value(raw, inverse_flat))
        level = min(saturation, clipping_level(raw, summed)) if repeats else saturation
        for i in range(width if unusual or level < saturation else 0):
            value = np.float64(raw[i])
            clipped = value >= level
            if clipped or not abs(value) < _LARGEST:
                out[i], is_good = np.nan, inverse_flat[i] == inverse_flat[i]
                saturated += clipped & is_good
                missing += (not clipped) & is_good
        usable, only = good - saturated - missing, _only_value(raw, out)
        blank = only == 0 or (only == only and usable >= _NEVER_ALL_EQUAL)
        missing += leave_out_fillers(raw, out) if repeats and not blank else 0
        usable = good - saturated - missing
        flags[row] = (
            _SATURATED * (saturated > 0)
            | _MASKED * (missing > 0)
            | _NO_DATA * (blank or usable <= _LEAST_USABLE_SHARE * good)
        )


@routine
def _only_value(raw: Counts, where: Floats) -> float:
    """What every pixel reads for which `where` is not NaN; NaN if they differ."""
    only = np.nan
    for i in range(len(raw)):
        if where[i] == where[i]:
            value = float(raw[i])
            if value != value or (only == only and value != only):
                return np.nan
            only = value
    return only
