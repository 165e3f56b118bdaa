"""Compiling the kernels that a config will need into Numba's cache, in processes of their own.

That uses two cores, and leaves this process free, so a reload does not stall a scan. Whatever is
missed here, or fails, is compiled on its first call as usual.
"""

import gc
import inspect
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import count
from typing import Any

import numba
import numpy as np

from ramand.base.arrays import Flags, Floats, Indices, Mask
from ramand.base.children import child_process, kill_children, python_running
from ramand.base.compiled import announce_compilation, log
from ramand.base.kernel_cache import CachedKernel
from ramand.base.system import stop_with_parent
from ramand.unmix.nnls import algorithm_for
from ramand.unmix.settings import Settings

# Where each lives, and roughly how long it takes.
_KERNELS = {
    "mark_outliers": ("detector.kernels.spikes", 7),
    "correct": ("detector.kernels.correct", 7),
    "screen": ("detector.kernels.screen", 18),
    "start": ("unmix.kernels.review", 3),
    "review": ("unmix.kernels.review", 20),
    "inflate_variance": ("unmix.kernels.inflation", 21),
    "add_cross_talk": ("unmix.kernels.inflation", 1),
    "report": ("unmix.kernels.report", 1),
    "costs": ("unmix.kernels.fitted", 4),
    "cls": ("unmix.kernels.cls", 14),
    "nnls": ("unmix.kernels.nnls", 22),
    "combinatorial": ("unmix.kernels.combinatorial", 8),
    "block_pivoting": ("unmix.kernels.block_pivoting", 23),
    "hlp": ("unmix.kernels.hlp", 21),
    "glrt": ("unmix.kernels.glrt", 23),
    "sparse_l0": ("unmix.kernels.sparse", 28),
    "sparse_l1": ("unmix.kernels.sparse", 23),
}
_MOST_PROCESSES = 3


def compile_ahead(settings: Settings, references: int, measures: bool = False) -> None:
    _compile(needed(settings, references) + ("screen",) * measures)


def compile_every_method() -> None:
    _compile(tuple(name for name in _KERNELS if name != "screen"))


def needed(settings: Settings, references: int) -> tuple[str, ...]:
    if not references:
        return "mark_outliers", "correct"
    algorithm = algorithm_for(settings, references + (settings.baseline_order or -1) + 1)
    solvers = {
        "nnls": [
            {"lawson-hanson": "nnls", "auto": "nnls"}.get(algorithm, algorithm.replace("-", "_"))
        ],
        "hla": ["cls"],
        "sparse": [
            f"sparse_{each}" for each in ("l0", "l1") if settings.sparse_search in (each, "auto")
        ],
    }.get(settings.method, [settings.method])
    shared = (
        "mark_outliers",
        "correct",
        "start",
        "review",
        "inflate_variance",
        "add_cross_talk",
        "report",
        "costs",
    )
    return *shared, *(each for each in solvers if each in _KERNELS)


@cache
def _compile(names: tuple[str, ...]) -> None:
    missing = sorted(filter(_is_missing, names), key=lambda name: -_KERNELS[name][1])
    if not missing or not sys.executable or hasattr(sys, "frozen"):
        return
    announce_compilation()
    shares: list[list[str]] = [[] for _ in range(min(os.cpu_count() or 1, _MOST_PROCESSES))]
    for name in missing:
        min(shares, key=lambda share: sum(_KERNELS[each][1] for each in share)).append(name)
    done = count(1)

    def run(share: list[str]) -> None:
        command = python_running(__name__, *reversed(share))
        with (
            suppress(OSError),
            child_process(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child,
        ):
            for _ in child.stdout or ():
                log.info("compiled %d of %d", next(done), len(missing))

    with ThreadPoolExecutor(len(shares)) as threads:
        try:
            list(threads.map(run, filter(None, shares)))
        except KeyboardInterrupt:
            kill_children()
            raise


def kernel_named(name: str) -> Any:
    return getattr(import_module(f"ramand.{_KERNELS[name][0]}"), name)


def _is_missing(name: str) -> bool:
    kernel = kernel_named(name)  # a plain function under NUMBA_DISABLE_JIT
    return isinstance(kernel, CachedKernel) and kernel.is_missing(signatures(name))


def signatures(name: str) -> list[tuple[Any, ...]]:
    """The types that the pipeline calls a kernel with."""
    from ramand.detector.kernels import gaps, screen
    from ramand.detector.kernels.noise import Noise
    from ramand.unmix.kernels import (
        combinatorial,
        fitted,
        glrt,
        hlp,
        inflation,
        layout,
        nnls,
        report,
        review,
        sparse,
    )

    row, rows, places = np.empty(1), np.empty((1, 1)), np.empty(0, np.int64)
    mask, single = np.empty(1, np.bool_), np.empty(1, np.float32)
    spline = layout.Spline(places, rows, rows, row)
    basis = layout.Basis(rows, 1, 1, rows, single[None], places[None], spline, True)
    batch = layout.new_batch(basis, rows, row)
    tuples = (
        *(basis, batch, Noise(True, single, single, single), review.Policy(1, True, True, 1.0)),
        *(glrt.Selection(mask, 1.0, 1.0, 1), sparse.Tree(places, places, places)),
        *(nnls.new_work(basis), fitted.new_scratch(basis), inflation.new_sandwich_work(basis)),
        *(hlp.new_search(basis, places), combinatorial.new_crowd(batch)),
        report.new_amounts(basis, 1),
        *(screen.new_findings(rows), screen.new_workspace(1)),
        gaps.Expected(rows, mask, rows, rows, batch.flags),
    )
    by_type: dict[object, object] = {type(each): each for each in (*tuples, 1, 1.0, True)}
    by_type |= {Floats: row, Indices: places, Mask: mask, Flags: batch.flags}
    examples: dict[str, object] = dict.fromkeys(
        ("fits", "residuals", "weights", "signal", "cross_talk"), rows
    )
    parameters, found = inspect.signature(kernel_named(name).dispatcher).parameters, []
    for dtype in (np.uint16, np.float64) if "counts" in parameters else (np.float64,):
        examples["counts"] = np.frombuffer(bytes(8), dtype)[None]
        values = (
            examples[k] if k in examples else by_type[p.annotation] for k, p in parameters.items()
        )
        found.append(tuple(map(numba.typeof, values)))
    return found


if __name__ == "__main__":
    stop_with_parent()
    gc.disable()  # it would walk the compiler's objects again and again, for a tenth of the time
    for name in sys.argv[1:]:
        for signature in signatures(name):
            kernel_named(name).compile(signature)
        os.write(sys.stdout.fileno(), b"\n")
    os._exit(0)
