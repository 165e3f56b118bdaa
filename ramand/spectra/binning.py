"""Reducing two-dimensional frames to spectra."""

from collections.abc import Sequence

import numpy as np

from ramand.base.arrays import Counts, Indices
from ramand.base.errors import InputError

RowRanges = Sequence[Sequence[int]]
"""Each is the first and the last of some rows, counted from 0."""


def rows_in(ranges: RowRanges) -> Indices:
    return np.unique(np.concatenate([np.arange(first, last + 1) for first, last in ranges]))


def bin_rows(frames: Counts, ranges: RowRanges | None, saturation: float | None = None) -> Counts:
    """The mean of some rows of (n, rows, pixels), or of all, as (n, pixels).

    A mean keeps the bias and the saturation level those of one pixel. A column with a saturated
    pixel reads as saturated.
    """
    if ranges is not None:
        rows = rows_in(ranges)
        if rows[-1] >= frames.shape[1]:
            raise InputError(
                f"rows asks for row {rows[-1]}, but a frame has {frames.shape[1]}. Count from 0."
            )
        frames = frames[:, rows]
    with np.errstate(invalid="ignore", over="ignore"):
        binned: Counts = frames.mean(axis=1, dtype=np.float64)
    if saturation is None and frames.dtype.kind in "ui":
        # With no level stated, the mean is a float that has none, so the column is left out.
        return np.where((frames == np.iinfo(frames.dtype).max).any(axis=1), np.nan, binned)
    highest = frames.max(axis=1)
    return binned if saturation is None else np.where(highest >= saturation, highest, binned)
