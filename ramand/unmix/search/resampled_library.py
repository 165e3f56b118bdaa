"""A library on the pixels of one axis, in single precision."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ramand.base.arrays import Floats, Mask, Singles
from ramand.spectra.axis import resample
from ramand.unmix.references import Reference

_ROWS_AT_ONCE = 512


def resample_library(
    references: Sequence[Reference], axis: Floats, usable: Mask
) -> tuple[Singles, Floats]:
    """(references, pixels), NaN outside each one's range; and the share of its height there."""
    rows, seen, first = np.empty((len(references), len(axis)), np.float32), [], 0
    for _, run in groupby(
        enumerate(references), lambda at: (id(at[1].axis), at[0] // _ROWS_AT_ONCE)
    ):
        members = [each for _, each in run]
        means = np.array([each.mean for each in members])
        part = np.where(usable, resample(means, members[0].axis, axis), np.nan)
        rows[first : (first := first + len(members))] = part
        inside, entire = (
            np.fmax.reduce(v, axis=1) - np.fmin.reduce(v, axis=1) for v in (part, means)
        )
        seen.append(np.nan_to_num(inside / np.where(entire > 0, entire, 1)))
    return rows, np.concatenate(seen)
