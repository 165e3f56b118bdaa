"""Names for the array types that cross module boundaries, and two ways to make arrays."""

from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Flags = NDArray[np.uint32]
Counts = NDArray[Any]
"""Detector readings, in whichever real dtype they arrived."""

_CACHE_LINE = 64


def turned(angle: Floats) -> NDArray[np.complex128]:
    """exp(i angle), without the complex `exp` that Wine's C library lacks."""
    return np.asarray(np.cos(angle) + 1j * np.sin(angle))


def aligned_rows(count: int, pixels: int, dtype: type = np.float64) -> NDArray[Any]:
    """Empty, and beginning on a cache line: a vector that straddles two takes two loads."""
    memory = np.empty(np.dtype(dtype).itemsize * count * pixels + _CACHE_LINE, np.uint8)
    skip = -addressof(c_char.from_buffer(memory.data)) % _CACHE_LINE
    return np.ndarray((count, pixels), dtype, memory, skip)
