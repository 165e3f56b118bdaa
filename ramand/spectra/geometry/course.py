"""What a scan with no map follows: depth, place or time."""

import numpy as np

from ramand.base.arrays import Floats


def course(seq: Floats, time: Floats, x: Floats, y: Floats, z: Floats) -> tuple[str, Floats]:
    """The true axis of a series, and its name. A value that is not stated is NaN."""
    if _is_steady(z):
        return "z", z
    if np.isfinite(x + y).all() and _is_line(x, y):
        return "distance", np.hypot(x - x[0], y - y[0])
    return ("time (s)", time - time.min()) if np.ptp(time) > 0 else ("frame", seq)


def _is_line(x: Floats, y: Floats) -> bool:
    return (_is_steady(x) or _is_steady(y)) and _is_steady(np.hypot(x - x[0], y - y[0]))


def _is_steady(values: Floats) -> bool:
    """Whether they move one way, at most steps, so that jitter or a layer is not taken for one."""
    steps = np.diff(values)
    is_one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_one_way and 2 * np.count_nonzero(steps) > len(steps))
