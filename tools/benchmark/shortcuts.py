"""The kernels compiled by our short cuts, beside those of Numba's documented API alone."""

import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from unittest.mock import patch

import numpy as np

from tests.support.configs import make_pipeline
from tools import workloads
from tools.report import table

_ROUNDS = 100
_JOBS = ("nnls", 6), ("nnls", 67), ("hlp", 6)


@cache
def _job(method, components):
    make = workloads.varying_mixtures if method == "hlp" else workloads.mixtures
    references, frames = make(components)
    analysis = {"method": method} | ({"principal_components": 5} if method == "hlp" else {})
    return make_pipeline(references, detector=workloads.DETECTOR, analysis=analysis), frames


def _microseconds(method, components):
    pipeline, frames = _job(method, components)
    began = time.process_time()
    pipeline.process(frames)
    return 1e6 * (time.process_time() - began) / len(frames)


@contextmanager
def _started(is_off, cache_folder):
    """A new process that has fitted one batch, and the seconds that it took to get there."""
    variables = {"RAMAND_NO_SHORTCUTS": str(int(is_off)), "NUMBA_CACHE_DIR": cache_folder}
    began = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        with patch.dict(os.environ, variables):
            process.submit(_microseconds, *_JOBS[0]).result()
        yield process, time.perf_counter() - began


def shortcuts():
    """The whole pipeline and its start, with the compiler's short cuts on and off."""
    rows = []
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        for start in ("First start, s", "A later start, s"):
            both = [stack.enter_context(_started(is_off, folder)) for is_off in (False, True)]
            processes, seconds = zip(*both, strict=True)
            rows.append([start, *seconds])
        for method, components in _JOBS:
            rounds = [
                [each.submit(_microseconds, method, components).result() for each in processes]
                for _ in range(_ROUNDS)
            ]
            rows.append([f"{method.upper()}, {components} components, µs", *np.min(rounds, 0)])
    table(["", "On", "Off", "Off / on"], [[name, on, off, off / on] for name, on, off in rows])
