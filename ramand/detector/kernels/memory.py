"""Arrays laid out for vector loads."""

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.compiled import kernel

_CACHE_LINE = 64


@kernel
def aligned_rows(count: int, pixels: int) -> Floats:
    """Empty, and beginning on a cache line: a vector that straddles two takes two loads."""
    memory = np.empty(count * pixels + _CACHE_LINE // 8)
    skip = (_CACHE_LINE - np.int64(memory.ctypes.data) % _CACHE_LINE) // 8
    return memory[skip : skip + count * pixels].reshape((count, pixels))
