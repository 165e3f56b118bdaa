"""Telling LLVM which loops to vectorise, and how widely.

Left to itself it makes four versions of every loop, which is slow to compile, and gives single
precision only as many lanes as double.
"""

from functools import cache
from typing import Any

from llvmlite import binding, ir


def hints(module: Any, lanes: int) -> Any:
    """The metadata of a loop."""
    wishes = (
        ["llvm.loop.vectorize.width", ir.IntType(32)(lanes)],
        ["llvm.loop.interleave.count", ir.IntType(32)(1)],
        ["llvm.loop.unroll.runtime.disable"],
    )
    operands = [module.add_metadata(each) for each in wishes]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = loop, *operands
    return loop


@cache
def register_bytes() -> int:
    features = binding.get_host_cpu_features()
    return 64 if features.get("avx512f") else 32 if features.get("avx") else 16
