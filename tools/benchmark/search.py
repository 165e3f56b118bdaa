"""Searching a large library."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from ramand import Pipeline
from tests.support.configs import banded_spectra, write_config
from tools import workloads
from tools.benchmark.solvers import race
from tools.report import table

_PIXELS, _FRAMES = 1024, 200


def search():
    """Three substances a spectrum, beside one float32 product of the batch with the library."""
    rows, fresh = [], multiprocessing.get_context("spawn")
    for size in (500, 5000, 20_000, 50_000):
        with tempfile.TemporaryDirectory() as folder:
            _write(Path(folder), size)
            with ProcessPoolExecutor(1, fresh) as pool:
                rows.append([size, *pool.submit(_measure, Path(folder), size).result()])
    headings = (
        "Loads in, s",
        "µs",
        "Product, µs",
        "Ratio",
        "Exact",
        "Moved: µs",
        "Exact",
        "Peak, MB",
    )
    table(["References", *headings], rows)


def _write(folder, size):
    rng, library = np.random.default_rng(0), 3000 * banded_spectra(size, _PIXELS)
    np.savez(folder / "library.npz", counts=library, wavenumber=np.linspace(400, 1800, _PIXELS))
    present = np.array([np.sort(rng.choice(size, 3, replace=False)) for _ in range(_FRAMES)])
    signal = (rng.uniform(0.2, 1, (_FRAMES, 3, 1)) * library[present]).sum(axis=1)
    moved = np.roll(signal[:40], 2, axis=1) * np.linspace(1.3, 0.7, _PIXELS)
    frames = {"frames": workloads.expose(signal, rng), "moved": workloads.expose(moved, rng)}
    np.savez(folder / "trial.npz", present=present, **frames)


def _measure(folder, size):
    tables = {"library": {"spectra": "library.npz"}, "analysis": {"method": "sparse"}}
    trial, began = dict(np.load(folder / "trial.npz")), time.perf_counter()
    pipeline = Pipeline.from_config(write_config(folder, {}, detector=workloads.DETECTOR, **tables))
    load_s = time.perf_counter() - began

    def exact(frames):
        pairs = zip(pipeline.process(frames).detected, trial["present"], strict=False)
        return f"{np.mean([np.array_equal(np.flatnonzero(a), b) for a, b in pairs]):.0%}"

    shares = exact(trial["frames"]), exact(trial["moved"])
    peak_mb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    matrix = np.ones((_PIXELS, size), np.float32)
    ours, moved, product = race(
        (pipeline.process, trial["frames"]),
        (pipeline.process, trial["moved"][:4]),
        (lambda frames: frames @ matrix, trial["frames"].astype(np.float32)),
    )
    return load_s, ours, product, ours / product, shares[0], moved, shares[1], peak_mb
