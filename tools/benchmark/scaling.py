"""How cost grows, and how near the Gram kernel is to the core's peak."""

import numpy as np

from ramand.base.arrays import aligned_rows
from ramand.base.compiled import kernel
from ramand.unmix.kernels.products import fill_gram
from tests.support.configs import make_pipeline
from tools import workloads
from tools.benchmark.solvers import race, scipy_loop
from tools.report import table


def scaling():
    """The whole pipeline beside the SciPy loop, with five components present."""
    rows = []
    sizes = [(6, 1024), (6, 4096), (6, 10_240), (67, 1024), (670, 1024)]
    for components, pixels in sizes:
        references, frames = workloads.mixtures(components, pixels, count=256)
        ours = [
            make_pipeline(
                references, detector=workloads.DETECTOR, analysis={"method": method}
            ).process
            for method in ("nnls", "sparse")
        ]
        some = frames[: 4 if components > 100 else 40]
        times = race(*((each, frames) for each in ours), (scipy_loop(references), some))
        rows.append([components, pixels, *times, 1e3 * times[0] / (components * pixels)])
    table(
        ["Components", "Pixels", "NNLS, µs", "sparse", "SciPy", "NNLS, ns a component and pixel"],
        rows,
    )


@kernel
def _grams(rows, weights, order, gram, rhs, repeats):
    for _ in range(repeats):
        fill_gram(rows, weights, weights, order, 0, len(rows), gram, rhs)


def gram():
    """Multiply-adds that a symmetric Gram matrix needs, against BLAS's rate on large matrices.

    Both are in single precision.
    """
    rng, found = np.random.default_rng(0), []
    left, right = rng.random((2, 768, 768), np.float32)
    for terms in (6, 12, 36, 66):
        rows = aligned_rows(terms + 1, 1024, np.float32)
        rows[:] = rng.random(rows.shape)
        arrays = rows[1:], rows[0], np.arange(terms), np.empty((terms, terms)), np.empty(terms)
        ours_us, blas_us = race(
            (lambda each, arrays=arrays: _grams(*arrays, len(each)), range(200)),
            (lambda _: left @ right, range(1)),
        )
        ours, peak = 1024 * terms * (terms + 1) / 2 / ours_us / 1e3, 768**3 / blas_us / 1e3
        found.append([terms, ours, peak, f"{ours / peak:.0%}"])
    table(["Terms", "G multiply-adds/s", "Peak", "Share"], found)
