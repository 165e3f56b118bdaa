"""What a detector states of its own counts. It travels with them, and they stay raw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ramand.base.errors import InputError

KEYS = "nonlinearity", "dark_pixels", "linear"
# A polynomial that leaves this range is no calibration, or is beyond the counts that it was fit to.
LEAST_RESPONSE, MOST_RESPONSE = 0.5, 2.0
_MOST_COEFFICIENTS, _MOST_DARK_PIXELS, _MOST_PIXELS = 16, 1024, 65_536


@dataclass(frozen=True)
class Linearity:
    """None is not stated, and empty is stated to be none."""

    nonlinearity: tuple[float, ...] | None = None
    """Counts x above the dark level stand for x / (c0 + c1 x + c2 x^2 + ...)."""
    dark_pixels: tuple[int, ...] | None = None
    """Those that no light reaches, which show each frame's dark level."""

    def over(self, stated: "Linearity | None") -> "Linearity":
        """A config's keys win, each by itself, unless the counts have been corrected."""
        if stated == CORRECTED or stated is None:
            return stated or self
        return Linearity(
            stated.nonlinearity if self.nonlinearity is None else self.nonlinearity,
            stated.dark_pixels if self.dark_pixels is None else self.dark_pixels,
        )

    def __str__(self) -> str:
        parts = ["its nonlinearity"] if self.nonlinearity else []
        parts += [f"{len(self.dark_pixels)} dark pixels"] if self.dark_pixels else []
        return " and ".join(parts)


CORRECTED = Linearity((), ())
"""For counts that are no longer as the detector gave them."""


def linearity_in(keys: Mapping[str, Any]) -> Linearity | None:
    """From a message, a file or a driver. The inverse of `keys_of`."""
    nonlinearity, dark_pixels, linear = (keys.get(key) for key in KEYS)
    if linear is not None and _is_true(linear):
        return CORRECTED
    found = Linearity(
        None if nonlinearity is None else as_coefficients(nonlinearity) or None,
        None if dark_pixels is None else as_dark_pixels(dark_pixels) or None,
    )
    return None if found == Linearity() else found


def keys_of(linearity: Linearity | None) -> dict[str, Any]:
    if linearity == CORRECTED:
        return {"linear": True}
    return {key: list(values) for key in KEYS if (values := getattr(linearity, key, None))}


def as_coefficients(values: object) -> tuple[float, ...]:
    numbers = _numbers(values, _MOST_COEFFICIENTS)
    if numbers is None or (numbers and not LEAST_RESPONSE < numbers[0] < MOST_RESPONSE):
        raise InputError(
            f"nonlinearity must be a list of at most {_MOST_COEFFICIENTS} coefficients, from the "
            "constant up, which is near 1"
        )
    return numbers


def as_dark_pixels(values: object) -> tuple[int, ...]:
    numbers = _numbers(values, _MOST_DARK_PIXELS)
    if numbers is None or not all(0 <= each < _MOST_PIXELS and each % 1 == 0 for each in numbers):
        raise InputError(
            f"dark_pixels must be a list of at most {_MOST_DARK_PIXELS} pixels, counted from 0"
        )
    return tuple(sorted(set(map(int, numbers))))


def _is_true(value: object) -> bool:
    array = np.asarray(None if isinstance(value, list) else value)
    if array.dtype.kind not in "bui" or array.size != 1:
        raise InputError("linear must be true or false")
    return bool(array.item())


def _numbers(values: object, most: int) -> tuple[float, ...] | None:
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    is_list = array.dtype.kind in "uif" and array.ndim == 1 and len(array) <= most
    return tuple(map(float, array)) if is_list and np.isfinite(array).all() else None
