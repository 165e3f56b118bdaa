"""A whole run against its true axis, thinned to what a screen can show."""

from collections.abc import Callable, Sequence

import numpy as np

from ramand.base.arrays import Counts, Floats, Indices
from ramand.dashboard.store import Page
from ramand.protocol.wire import Body
from ramand.spectra.geometry.course import course

_INTERVALS = 300


def trend_of(
    pages: Sequence[Page],
    readings: Callable[[Page, str], Counts],
    names: list[str],
    span: tuple[float, float] | None,
) -> Body:
    if not sum(len(page.frames) for page in pages):
        return {"label": "", "series": []}
    frames = np.concatenate([page.frames for page in pages])
    label, along = course(*(frames[key] for key in ("seq", "time", "x", "y", "z")))
    rows = np.argsort(along, kind="stable")
    if span is not None:  # with one more on either side, so that the line reaches the edges
        first, stop = np.searchsorted(along[rows], sorted(span))
        rows = rows[max(first - 1, 0) : stop + 1]
    series = []
    for name in names:
        own = np.concatenate([readings(page, name) for page in pages])
        shown = rows[_extremes(own["value"][rows], own["stderr"][rows])]
        columns = {"x": along, "value": own["value"], "stderr": own["stderr"]}
        columns |= {"seq": frames["seq"], "flags": frames["flags"]}
        series.append({key: values[shown].tolist() for key, values in columns.items()})
    return {"label": label, "series": series}


def _extremes(value: Floats, stderr: Floats) -> Indices:
    """Each interval's surest highest and lowest frames: a mean would hide a small lesion."""
    if len(value) <= 2 * _INTERVALS:
        return np.arange(len(value))
    # Intervals keep to the same frames as a run grows, or its peaks would flicker.
    length = 1 << int(np.ceil(np.log2(len(value) / _INTERVALS)))
    margin, found = 2 * np.nan_to_num(stderr), []
    for sure in (value - margin, -value - margin):
        padded = np.r_[np.nan_to_num(sure, nan=-np.inf), np.full(-len(value) % length, -np.inf)]
        found.append(padded.reshape(-1, length).argmax(axis=1) + np.arange(0, len(value), length))
    return np.unique(found)
