"""What a bluesky `start` document says about where its points will lie."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.protocol.feed import MAX_NAME_CHARACTERS
from ramand.protocol.foreign.frames import Keys
from ramand.protocol.foreign.packed_numpy import plain
from ramand.protocol.wire import Body

_MAX_SIDE_CELLS, _MAX_MOTORS = 4096, 256
# In cells: how far from its cell's centre a listed position may be.
_LISTED_TOLERANCE = 0.1
# The most cells between the two closest of a list's positions.
_FINEST = 10


class _Axis(NamedTuple):
    first: float
    """Where the motor is sent for the first point."""
    origin: float
    step: float
    cells: int


@dataclass(frozen=True)
class Plan:
    """A plan over a grid of two motors."""

    x: _Axis
    y: _Axis
    order: Body | None
    """How `seq` alone would place its points, if it can."""
    is_relative: bool
    """By its name. A plan may be so without saying it."""

    def geometry(self, x: float | None = None, y: float | None = None) -> Body:
        """Given where the first point really was, since a plan may be relative to anywhere."""
        geometry = self._size | (self.order or {})
        for name, axis, found in (("x", self.x, x), ("y", self.y, y)):
            shift = 0.0 if found is None else found - axis.first
            if abs(shift) < abs(axis.step) / 2 and not self.is_relative:  # the motor's jitter
                shift = 0.0
            geometry |= {f"{name}0": axis.origin + shift, f"d{name}": axis.step}
        return geometry

    def geometry_by_seq(self) -> Body | None:
        return None if self.order is None else self._size | self.order

    @property
    def _size(self) -> Body:
        return {"kind": "raster", "width": self.x.cells, "height": self.y.cells}


def placing(start: Body, keys: Keys) -> tuple[Keys, Plan | None]:
    """The fields that are x and y, and the grid that they follow if there is one."""
    motors = _motors(start)
    fields = [_field(motor, start) for motor in motors[:2]]
    is_turned = len(motors) > 1 and (
        _motor_of(keys.x, motors) == motors[1] or _motor_of(keys.y, motors) == motors[0]
    )
    x, y, *_ = *(fields[1::-1] if is_turned else fields), None, None
    keys = Keys(keys.exposure, keys.x or x, keys.y or y, keys.z)
    try:
        with np.errstate(all="raise"):
            (slow, fast), snake = _grid(start)
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
        return keys, None
    order = None if snake is None else {"by_column": is_turned, "snake": snake}
    across, down = (slow, fast) if is_turned else (fast, slow)
    return keys, Plan(across, down, order, str(start.get("plan_name")).startswith("rel"))


def _motors(start: Body) -> list[str]:
    """The fastest first, or else x."""
    motors = list(start.get("motors") or [])[::-1]
    if len(motors) > _MAX_MOTORS or not all(map(_is_name, motors)):
        raise TypeError(f"motors must be {_MAX_MOTORS} names at most")
    # The spirals and `scan_nd` list theirs from a set, in an order that differs between processes.
    arguments = start.get("plan_args")
    if isinstance(arguments, dict) and "x_motor" in arguments:
        x_motor = str(arguments["x_motor"])
        return sorted(motors, key=lambda motor: f"name={motor!r}" not in x_motor)
    return sorted(motors) if isinstance(arguments, dict) and "cycler" in arguments else motors


def _field(motor: str, start: Body) -> str:
    """A motor's position need not be under its own name."""
    try:
        hinted = [field for fields, _ in start["hints"]["dimensions"] for field in fields]
        own = [
            field
            for field in hinted[:_MAX_MOTORS]
            if _is_name(field) and _motor_of(field, start["motors"]) == motor
        ]
    except (LookupError, TypeError, ValueError, AttributeError):
        return motor
    return own[0] if own and motor not in own else motor


def _is_name(value: object) -> bool:
    return type(value) is str and len(value) <= MAX_NAME_CHARACTERS


def _motor_of(field: str | None, motors: list[str]) -> str | None:
    return max((m for m in motors if field and field.startswith(m)), key=len, default=None)


def _grid(start: Body) -> tuple[list[_Axis], bool | None]:
    """The slow axis and the fast one; and whether it snakes, or None if it is not line by line."""
    (_, _), pattern = start["shape"], start.get("plan_pattern")
    if pattern == "outer_list_product":
        _, slow, motor, fast = start["plan_args"]["args"]
        lists = [np.array([plain(value) for value in plain(each)], float) for each in (slow, fast)]
        axes = [_listed(positions) for positions in lists]
        if not all(map(_is_in_order, axes, lists)):
            return axes, None
        # It is the repr of True, of False or of a list of motors.
        return axes, start.get("snake_axes") == "True" or motor in start.get("snake_axes", "")
    slow, fast = map(_even, start["extents"], start["shape"])
    if pattern == "spiral_square":  # from the middle, or from half a step up and to the left of it
        slow = slow._replace(first=slow.origin + slow.step * (slow.cells // 2))
        fast = fast._replace(first=fast.origin + fast.step * ((fast.cells - 1) // 2))
        return [slow, fast], None
    return [slow, fast], bool(plain((start.get("snaking") or [False])[-1]))


def _even(extent: Any, count: Any) -> _Axis:
    (first, last), cells = (float(plain(each)) for each in plain(extent)), int(plain(count))
    if not (math.isfinite(last - first) and 0 < cells < 1 << 32):
        raise ValueError("not a grid")
    return _Axis(first, first, (last - first) / max(cells - 1, 1) or 1.0, cells)


def _listed(positions: Floats) -> _Axis:
    """The coarsest even steps on which all lie. Uneven ones leave cells empty between them."""
    places = np.unique(positions)
    if not (np.isfinite(places).all() and 0 < len(places) <= _MAX_SIDE_CELLS):
        raise ValueError("not a grid")
    if len(places) == 1:
        return _even([places[0]] * 2, 1)
    shares = (places - places[0]) / np.ptp(places)
    fewest = round(1 / np.diff(shares).min())
    if fewest >= _MAX_SIDE_CELLS:
        raise ValueError("too fine a grid")

    def miss(steps: int) -> float:
        return max(float(abs(shares * steps - np.rint(shares * steps)).max()), _LISTED_TOLERANCE)

    # Failing a lattice, the best of those tried still gives each position a cell that holds it.
    steps = min(range(fewest, min(_FINEST * fewest + 1, _MAX_SIDE_CELLS)), key=miss)
    ends = places[[-1, 0] if positions[0] > positions[-1] else [0, -1]]
    return _even(ends, steps + 1)._replace(first=float(positions[0]))


def _is_in_order(axis: _Axis, positions: Floats) -> bool:
    return np.array_equal(np.rint((positions - axis.origin) / axis.step), np.arange(axis.cells))
