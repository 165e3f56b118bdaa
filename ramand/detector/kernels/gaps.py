"""Filling a gap in a spectrum, and saying how wrong that may be."""

from typing import NamedTuple

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.compiled import by_reference, routine

# The slopes on either side of a gap are taken for noise unless they differ by so many deviations.
_SIGMAS = 2.5
# A wide gap magnifies their noise, so they are taken over a pixel more for each so many of its own.
_GAP_A_RUN, _LONGEST_RUN = 6, 3
# Flanks that are still steepening tell little of the top. So the doubt is the rise that they imply,
# times the share by which they would steepen across the gap, within these limits.
_LEAST_DOUBT, _MOST_DOUBT = 0.5, 3.0
# A gap of so many pixels could hide a whole band, such as those within this reach.
_HIDES_A_BAND, _REACH = 5, 200
# A real band differs from its reference's by about this share.
_UNLIKE = 0.1


@by_reference
class Expected(NamedTuple):
    """What a fit has found in n spectra. Without one, there are no shapes."""

    shapes: Floats
    """(k, pixels)"""
    covered: Mask
    """The pixels at which the shapes are known."""
    amounts: Floats
    """(n, k), like their errors."""
    errors: Floats
    flags: Flags


@routine
def fill_gap(
    values: Floats, is_filled: Mask, first: int, stop: int, variance: float, out: Floats
) -> float:
    """Write a parabola that joins `values` across a gap. Returns the variance of its sum.

    `variance` is that of the pixels beside it.
    """
    width, before, after = stop - first, first - 1, stop
    is_inner = first > 0 and stop < len(values)
    left, right = (
        values[before if first else after],
        values[after if stop < len(values) else before],
    )
    chord = (right - left) / (width + 1)
    run = min(1 + width // _GAP_A_RUN, _LONGEST_RUN)
    into = _slope(values, is_filled, before - run, run, chord)
    onward = _slope(values, is_filled, after, run, chord)
    noise = _SIGMAS**2 * 4 * variance / run**2
    turn = into - onward
    turn = turn - noise / turn if is_inner and turn**2 > noise else 0.0
    for step in range(1, width + 1):
        out[before + step] = left + step * (chord + turn * (width + 1 - step) / (2 * width + 4))

    crooked = abs(into - chord) + abs(onward - chord)
    steepening = into - _slope(values, is_filled, before - 2 * run, run, 0.0)
    steepening -= onward - _slope(values, is_filled, after + run, run, 0.0)
    steepening = ((steepening if into > onward else -steepening) + 4 * variance**0.5 / run) / run
    share = min(max(width * steepening / max(crooked, 1e-300), _LEAST_DOUBT), _MOST_DOUBT)
    doubt = max(crooked**2 - noise, 0.0) * (share * width * (width + 1) / 12) ** 2
    # The two neighbours' noise is carried across, and they count in a sum as well.
    total = doubt + variance * width * (2 + width / 2)
    if width >= _HIDES_A_BAND:
        total += _usual_miss(values, is_filled, first, width, variance)
    return float(total)


@routine
def _slope(values: Floats, is_filled: Mask, pixel: int, run: int, otherwise: float) -> float:
    """From a pixel to one `run` further, if both were measured."""
    if pixel < 0 or pixel + run >= len(values) or is_filled[pixel] or is_filled[pixel + run]:
        return otherwise
    return float((values[pixel + run] - values[pixel]) / run)


@routine
def doubt_of_fit(expected: Expected, row: int, first: int, stop: int) -> float:
    """The variance of what the references add to an inner gap."""
    variance = 0.0
    for k in range(len(expected.shapes)):
        share = expected.errors[row, k] ** 2 + (_UNLIKE * expected.amounts[row, k]) ** 2
        variance += share * _miss(expected.shapes[k], first, stop) ** 2
    return variance


@routine
def _usual_miss(values: Floats, is_filled: Mask, gap: int, width: int, variance: float) -> float:
    """The mean square, beyond noise, of what a line would miss of as many pixels nearby."""
    total, count, width_tried = 0.0, 0, min(width, _REACH // 4, len(values) // 4)
    end = min(gap + width + _REACH, len(values) - width_tried)
    for first in range(max(gap - _REACH, 1), end, max(width_tried // 2, 1)):
        is_whole = True
        for i in range(first - 1, first + width_tried + 1):
            is_whole &= not is_filled[i]
        if is_whole:
            total, count = total + _miss(values, first, first + width_tried) ** 2, count + 1
    noise = variance * width_tried * (1 + width_tried / 2)
    return max(total / max(count, 1) - noise, 0.0) * (width / max(width_tried, 1)) ** 2


@routine
def _miss(values: Floats, first: int, stop: int) -> float:
    """The sum of some pixels, above the line between their neighbours."""
    total = -0.5 * (stop - first) * (values[first - 1] + values[stop])
    for i in range(first, stop):
        total += values[i]
    return float(total)
