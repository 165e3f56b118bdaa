"""Marking the loops that are worth vectorising."""

from typing import Any

from numba.extending import register_jitable
from numpy.typing import NDArray


# Behind a call, LLVM cannot see that the step is 1 and the index positive, and vectorises nothing.
@register_jitable(inline="always")  # type: ignore[untyped-decorator]
def across(values: NDArray[Any], registers: int) -> range:
    """`range(len(values))`, vectorised: a step takes so many registers of them, a constant.

    Each sum then needs as many. AVX2 has 16, and wants eight sums under way at once. 0 leaves it to
    LLVM, for a loop that cannot be vectorised in every dtype. Without the short cuts, LLVM always
    chooses.
    """
    return range(len(values))
