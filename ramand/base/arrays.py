"""Names for the array types that cross module boundaries."""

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


def turned(angle: Floats) -> NDArray[np.complex128]:
    """exp(i angle), without the complex `exp` that Wine's C library lacks."""
    return np.asarray(np.cos(angle) + 1j * np.sin(angle))
