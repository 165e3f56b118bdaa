"""Scans that were stitched from several windows, whose shifts repeat or overlap."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Counts, Floats, Indices
from ramand.spectra.axis import is_monotonic

# With fewer, the file more likely holds several spectra, a shift at a time.
_LEAST_DISTINCT = 0.6
_SHORTEST_WINDOW = 4
_MOST_WINDOWS = 200
# Of a window's points. One that adds fewer is rather another spectrum of the same range.
_LEAST_NEW = 0.25


class Seams(NamedTuple):
    """Point `target[i]` of the merged `axis` takes `weight[i]` of the file's point `source[i]`."""

    axis: Floats
    target: Indices
    source: Indices
    weight: Floats

    def merge(self, counts: Floats) -> Floats:
        starts = np.flatnonzero(np.diff(self.target, prepend=-1))
        return np.add.reduceat(counts[:, self.source] * self.weight, starts, axis=1)


def could_be_axis(values: Counts) -> bool:
    """Whether they rise or fall throughout, or do so in the windows of a stitched scan."""
    return is_monotonic(values) or seams_of(values.astype(np.float64)) is not None


def seams_of(axis: Floats) -> Seams | None:
    """How to merge it, or None if it is not of a stitched scan.

    Where windows overlap, the lower keeps its points and the upper is interpolated onto them.
    """
    if len(axis) < _SHORTEST_WINDOW or not (abs(axis) < 1e30).all():
        return None
    way = 1 if np.sign(np.diff(axis)).sum() >= 0 else -1
    rising = way * axis
    borders = np.r_[0, np.flatnonzero(np.diff(rising) < 0) + 1, len(axis)]
    if len(borders) > _MOST_WINDOWS or np.diff(borders).min() < _SHORTEST_WINDOW:
        return None
    windows = sorted((np.arange(*ends) for ends in pairwise(borders)), key=lambda w: rising[w[0]])
    merged = np.empty(0)
    for window in windows:
        own = np.unique(rising[window])
        new = own[own > merged.max(initial=-np.inf)]
        if len(own) < _LEAST_DISTINCT * len(window) or len(new) < _LEAST_NEW * len(own):
            return None
        merged = np.r_[merged, new]
    parts = [_share(window, rising[window], merged) for window in windows]
    target, source, weight = (np.concatenate(each) for each in zip(*parts, strict=True))
    kept = np.flatnonzero(weight > 0)
    kept = kept[np.argsort(target[kept], kind="stable")]
    weight = weight / np.bincount(target, weight)[target]
    return Seams(way * merged, target[kept], source[kept], weight[kept])


def _share(window: Indices, values: Floats, merged: Floats) -> tuple[Indices, Indices, Floats]:
    """A window's points on the merged axis count as they are. The rest are interpolated."""
    place = np.searchsorted(merged, values)
    is_on = merged[place] == values
    between = np.flatnonzero((merged > values[0]) & (merged < values[-1]))
    between = np.setdiff1d(between, place[is_on])
    above = np.searchsorted(values, merged[between])
    share = (merged[between] - values[above - 1]) / (values[above] - values[above - 1])
    return (
        np.r_[place[is_on], between, between],
        np.r_[window[is_on], window[above - 1], window[above]],
        np.r_[np.ones(is_on.sum()), 1 - share, share],
    )
