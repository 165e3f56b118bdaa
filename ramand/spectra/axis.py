"""Raman shift axes: checking, describing and resampling."""

import numpy as np
from numpy.typing import ArrayLike

from ramand.base.arrays import Floats
from ramand.base.errors import InputError


def is_monotonic(values: Floats) -> bool:
    """Whether values are finite and strictly rise or strictly fall."""
    if not np.isfinite(values).all():
        return False
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def as_axis(values: ArrayLike) -> Floats:
    try:
        axis = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the axis must be a list of numbers, in cm-1.") from None
    if axis.ndim != 1 or len(axis) < 2:
        raise InputError(f"the axis has shape {axis.shape}; give one value a pixel, two or more.")
    if not is_monotonic(axis):
        raise InputError("the axis must be finite and strictly rising or falling, in pixel order.")
    return axis


def require_length(axis: Floats, pixels: int) -> None:
    if len(axis) != pixels:
        raise InputError(
            f"the axis has {len(axis)} points but a spectrum has {pixels} values. "
            "Give one axis value a pixel."
        )


def is_pixel_numbers(axis: Floats) -> bool:
    """Whether an axis only counts the pixels, from 0 or 1, and so says nothing of the light."""
    return bool(axis.min() in (0, 1) and (abs(np.diff(axis)) == 1).all())


def descends(axis: Floats) -> bool:
    return bool(axis[0] > axis[-1])


def span(axis: Floats) -> str:
    return f"{axis.min():.6g} to {axis.max():.6g} cm-1"


def is_laser_nm(value: float) -> bool:
    """Whether a number could be a laser's wavelength in nm, and not one in another unit."""
    return 100 < value < 5000


def suits_laser(axis: Floats, laser_nm: float) -> bool:
    """Whether the values could be the wavelengths of a Raman spectrum, in nm."""
    return bool(axis.min() > 0.85 * laser_nm and axis.max() < 1.7 * laser_nm)


def resample(values: Floats, axis: Floats, onto: Floats) -> Floats:
    """Interpolate (..., pixels) linearly onto another axis; NaN outside the first one."""
    if descends(axis):
        axis, values = axis[::-1], values[..., ::-1]
    # An axis that went through float32 or a text file is still the same axis.
    slack = 1e-3 * np.diff(axis).min()
    above = np.clip(np.searchsorted(axis, onto), 1, len(axis) - 1)
    below = above - 1
    share = (onto - axis[below]) / (axis[above] - axis[below])
    # A point on the grid takes that pixel alone, so a missing neighbour does not spread.
    on_above, on_below = abs(onto - axis[above]) <= slack, abs(onto - axis[below]) <= slack
    below, above = np.where(on_above, above, below), np.where(on_below, below, above)
    result: Floats = values[..., below] + share * (values[..., above] - values[..., below])
    result[..., (onto < axis[0] - slack) | (onto > axis[-1] + slack)] = np.nan
    return result


def blur(values: Floats, axis: Floats, fwhm_cm1: float) -> Floats:
    """Convolve (..., pixels) with a Gaussian point spread, on an axis that may be uneven."""
    widths = abs(np.gradient(axis))
    reach = min(int(2 * fwhm_cm1 / widths.min()) + 1, len(axis) - 1)
    total, weight = np.zeros(values.shape), np.zeros(len(axis))
    for shift in range(-reach, reach + 1):
        here = slice(max(-shift, 0), len(axis) - max(shift, 0))
        there = slice(here.start + shift, here.stop + shift)
        share = widths[there] * 0.5 ** ((2 * (axis[there] - axis[here]) / fwhm_cm1) ** 2)
        total[..., here] += share * values[..., there]
        weight[here] += share
    return total / weight
