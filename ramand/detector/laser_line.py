"""Light that is scattered with no shift. Its height says how shiny a sample is, not what it is."""

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.spectra.axis import is_pixel_numbers

# An axis that comes this near to zero holds some of the line itself.
_LINE_CM1 = 20.0
# Its wings, and the edge of the filter that blocks it, reach about this far.
_WING_CM1 = 150.0
# A short axis was chosen for the bands near the line, so no more than this share of it is lost.
_MOST_LOST = 0.2


def laser_line(axis: Floats) -> Mask:
    """The pixels of the line and its wings, if the axis reaches it."""
    low, high = axis.min(), axis.max()
    if low > _LINE_CM1 or high < -_LINE_CM1 or is_pixel_numbers(axis):
        return np.zeros(len(axis), np.bool_)
    wing = min(_WING_CM1, _MOST_LOST * max(high, -low))
    # A scrap on the far side holds more wing than bands.
    start, stop = (end if abs(end) < 2 * wing else np.sign(end) * wing for end in (low, high))
    return np.asarray((axis >= start) & (axis <= stop))
