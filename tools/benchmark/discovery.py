"""Discovering in a large scan, beside analysing it."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.configs import banded_spectra
from tests.support.processes import RAMAND
from tools.report import table

_COUNT, _PIXELS = 250_000, 1024


def discover():
    """A simulated scan of 250,000 spectra of five substances, by the commands."""
    rng, shapes = np.random.default_rng(0), 2000 * banded_spectra(5, _PIXELS)
    with tempfile.TemporaryDirectory() as name:
        folder, counts = Path(name), np.empty((_COUNT, _PIXELS), np.uint16)
        for part in np.split(counts, 100):
            light = 300 + rng.dirichlet([0.5] * 5, len(part)) @ shapes
            part[:] = light + np.sqrt(light) * rng.standard_normal(light.shape, np.float32)
        np.savez(folder / "scan.npz", counts=counts, wavenumber=np.linspace(400, 1800, _PIXELS))
        del counts, part
        finding = _measured(folder, "discover", "scan.npz", "-o", "found")
        analysing = _measured(folder, "analyze", "found/ramand.toml", "scan.npz", "-o", "out.csv")
        found = len(list(folder.glob("found/*.npz")))
    row = [found, *finding, *analysing, finding[0] / analysing[0]]
    table(["Found", "discover, s", "MB", "analyze, s", "MB", "Ratio"], [row])


def _measured(folder, *arguments):
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen([*RAMAND, *arguments], cwd=folder, stdout=quiet, stderr=quiet) as process:
        usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss / 1024
