"""Spectra whose axes differ a little, put on one."""

from collections.abc import Sequence

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.spectra.axis import is_monotonic, resample
from ramand.spectra.types import SpectraFile, as_readings, in_blocks

# A calibration moves an axis this far from day to day. More is another setting.
MOST_PIXELS_APART = 5
RESAMPLED = "its spectra's axes differ a little, and are resampled to the first's"


def reach(axis: Floats) -> float:
    """How far another's ends may lie from its own."""
    return float(np.ptp(axis) * min(MOST_PIXELS_APART / len(axis), 0.05))


def is_near(axis: Floats, other: Floats) -> bool:
    if abs(len(axis) - len(other)) > 2 * MOST_PIXELS_APART or min(len(axis), len(other)) < 2:
        return False
    if not (is_monotonic(axis) and is_monotonic(other)):
        return np.array_equal(axis, other)
    return bool(max(abs(axis.min() - other.min()), abs(axis.max() - other.max())) <= reach(other))


def is_another_range(values: Floats, axis: Floats) -> bool:
    """Whether they are rather the axis of another setting than a baseline, which may rise too."""
    return is_monotonic(values) and bool(0.75 < np.ptp(values) / np.ptp(axis) < 1.33)


def is_same(axis: Floats, other: Floats) -> bool:
    """An axis that went through float32 or a text file is still the same axis."""
    slack = 0.02 * abs(np.diff(other)).min()
    return len(axis) == len(other) and bool(abs(axis - other).max() <= slack)


def onto(counts: Counts, axis: Floats, other: Floats) -> Floats:
    """Within a pixel of an end, the end's value stands; further out, values are missing."""
    pixel = np.ptp(axis) / (len(axis) - 1)
    inside = other.clip(axis.min(), axis.max())
    readings, wanted = as_readings(counts), np.where(abs(inside - other) <= pixel, inside, other)
    is_saturated = np.isposinf(readings)
    moved = resample(np.where(is_saturated, np.nan, readings), axis, wanted)
    return np.where(resample(is_saturated.astype(np.float64), axis, wanted) > 0, np.inf, moved)


def too_far_apart(count: int, example: str = "1") -> InputError:
    return InputError(
        f"its {count} spectra differ in axis by too much to be resampled to one. Pick one, as in "
        f"#column={example} after the path."
    )


def on_first_axis(
    axes: Sequence[Floats], counts: Sequence[Counts], example: str = "1"
) -> SpectraFile:
    """From one axis for each spectrum. `example` is what `column` could be, for the refusal."""
    first = np.array(axes[0], np.float64)
    if not all(axis is axes[0] or is_near(axis, first) for axis in axes[1:]):
        raise too_far_apart(len(axes), example)
    is_moved = [not (axis is axes[0] or is_same(axis, first)) for axis in axes]
    parts = zip(counts, axes, is_moved, strict=True)
    spectra = np.array([onto(own, axis, first) if moved else own for own, axis, moved in parts])
    notes = (RESAMPLED,) * any(is_moved)
    return SpectraFile(len(spectra), first, in_blocks(spectra), axis_unit="", notes=notes)
