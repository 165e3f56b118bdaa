"""Names for the array types that cross module boundaries, and some ways to make arrays."""

import weakref
from collections import deque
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
# The system takes large blocks back when they are freed, and then clears them again a page at a
# time, which costs twice what fitting their spectra does. So a few are kept.
_KEPT_BYTES = range(1 << 17, (1 << 21) + _CACHE_LINE + 1)
_kept: deque[bytearray] = deque(maxlen=8)


def turned(angle: Floats) -> NDArray[np.complex128]:
    """exp(i angle), without the complex `exp` that Wine's C library lacks."""
    return np.asarray(np.cos(angle) + 1j * np.sin(angle))


def aligned_rows(count: int, pixels: int, dtype: type = np.float64) -> NDArray[Any]:
    """Empty, and beginning on a cache line: a vector that straddles two takes two loads."""
    return _laid_in(np.empty(_room_for(count * pixels, dtype), np.uint8), (count, pixels), dtype)


def passing_rows(count: int, pixels: int, dtype: type = np.float64) -> NDArray[Any]:
    """`aligned_rows` for a batch. Their memory serves another once the last view of it has gone."""
    if _room_for(count * pixels, dtype) not in _KEPT_BYTES:
        return aligned_rows(count, pixels, dtype)
    try:
        block = _kept.pop()
    except IndexError:
        block = bytearray(_KEPT_BYTES[-1])
    memory = np.frombuffer(block, np.uint8)
    weakref.finalize(memory, _kept.append, block)
    return _laid_in(memory, (count, pixels), dtype)


def _room_for(values: int, dtype: type) -> int:
    return int(np.dtype(dtype).itemsize) * values + _CACHE_LINE


def _laid_in(memory: NDArray[np.uint8], shape: tuple[int, int], dtype: type) -> NDArray[Any]:
    skip = -addressof(c_char.from_buffer(memory.data)) % _CACHE_LINE
    return np.ndarray(shape, dtype, memory, skip)
