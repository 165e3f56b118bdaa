"""Discovering in a large scan, beside analysing it."""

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
    row = [found, finding, analysing, finding / analysing]
    table(["Found", "discover, s", "analyze, s", "Ratio"], [row])


def _measured(folder, *arguments):
    began = time.perf_counter()
    subprocess.run([*RAMAND, *arguments], cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - began
