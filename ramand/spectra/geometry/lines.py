"""Recognising a raster by the order of its frames, where it is turned, jitters or lags."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.base.arrays import Floats, Indices

# In steps. Positions that keep to no raster are much further from any.
_MAX_RESIDUAL_RMS = 0.35
_MAX_SKEW = 0.1
_FEWEST = 6
_MOST_FITTED = 20_000


def raster_in_order(x: Floats, y: Floats, seq: Indices) -> dict[str, Any] | None:
    """The geometry of lines of one length, scanned one after another; else None."""
    if len(x) < _FEWEST:
        return None
    points = np.c_[x, y]
    some = np.random.default_rng(0).permutation(len(x))[:_MOST_FITTED]
    fits = [
        fit
        for length in _likely_lengths(points, seq)
        for snake in (False, True)
        if (fit := _fitted(points[some], seq[some], length, int(seq.max()) // length + 1, snake))
    ]
    return min(fits, key=lambda fit: fit[0])[1] if fits else None


def _likely_lengths(points: Floats, seq: Indices) -> Iterator[int]:
    """Along its lines a scan goes to and fro, and the strongest period gives their length."""
    steps = np.diff(points, axis=0)
    way = np.linalg.svd(steps, full_matrices=False)[2]
    found: set[int] = set()
    span = int(np.ptp(seq)) + 1
    for along in (points @ way.T).T if span <= 4 * len(seq) else ():
        course = np.interp(np.arange(span), seq - seq.min(), along)
        course -= np.polyval(np.polyfit(np.arange(span), course, 1), np.arange(span))
        period = 8 * span / (abs(np.fft.rfft(course, 8 * span))[1:].argmax() + 1)
        for length in (period, period / 2):
            reach = min(int(0.3 * length**2 / span) + 2, 40)
            found |= set(range(round(length) - reach, round(length) + reach + 1))
    return (length for length in sorted(found) if 2 <= length < span - 1)


def _fitted(
    points: Floats, seq: Indices, length: int, lines: int, snake: bool
) -> tuple[float, dict[str, Any]] | None:
    line, place = np.divmod(seq, length)
    back = line % 2 * snake
    # A stage that lags is behind in whichever way it goes.
    lag = [back - 0.5] if snake and lines > 2 else []
    design = np.column_stack(
        [np.ones(len(seq)), np.where(back, length - 1 - place, place), line, *lag]
    )
    terms = np.linalg.lstsq(design, points)[0]
    origin, along, across = terms[:3]
    sizes = np.linalg.norm([along, across], axis=1)
    if sizes.min() <= 1e-6 * sizes.max() or abs(along @ across) > _MAX_SKEW * sizes.prod():
        return None
    residual = (points - design @ terms) @ (np.array([along, across]) / sizes[:, None] ** 2).T
    rms = float(np.sqrt((residual**2).sum(axis=0) / (len(seq) - design.shape[1])).max())
    if rms > _MAX_RESIDUAL_RMS * min(len(seq) / 24, 1):  # a few points fit anything
        return None
    by_column = bool(abs(along[1]) > abs(along[0]))
    right, down = (across, along) if by_column else (along, across)
    angle = np.arctan(-along[0] / along[1] if by_column else along[1] / along[0])
    # A turn that moves no corner by half a step is only jitter.
    angle *= abs(angle) * max(length * sizes[0] / sizes[1], lines * sizes[1] / sizes[0]) > 0.5
    to_x, to_y = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return rms, {
        "kind": "raster",
        "width": lines if by_column else length,
        "height": length if by_column else lines,
        "x0": float(origin @ to_x),
        "y0": float(origin @ to_y),
        "dx": float(right @ to_x),
        "dy": float(down @ to_y),
        "snake": snake,
        "by_column": by_column,
        "by_order": True,
        "angle": float(np.degrees(angle)),
    }
