"""The fish oils, with their cosmic rays found by comparing the three spectra of each."""

import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from scipy.ndimage import gaussian_filter1d, median_filter

from ramand.cli.train import train
from tests.support.configs import make_pipeline
from tests.support.datasets import load

LARGE_COUNTS, RAY_SIGMAS = 3500, 10


class FishOils:
    def __init__(self):
        data = load("fish-oil/fishoil.npz")
        self.counts, self.axis = data["counts"].astype(float), data["wavenumber"]
        self.iodine, self.repeats = data["iodine"], self.counts.reshape(-1, 3, len(self.axis))

        narrow = self.repeats - gaussian_filter1d(self.repeats, 5, mode="nearest")
        bands = narrow[..., (self.axis > 800) & (self.axis < 3100)]
        excess = []
        for turn in (1, 2):
            other = np.roll(bands, turn, axis=1)
            scale = np.vecdot(bands, other) / np.vecdot(other, other)
            excess.append(narrow - scale[..., None] * np.roll(narrow, turn, axis=1))
        excess = np.reshape(excess, (2, *self.counts.shape))
        sigmas = excess / gaussian_filter1d(np.median(abs(excess), axis=(0, 1)), 5)
        sigmas /= 1.48 * np.median(abs(sigmas), axis=2, keepdims=True) / np.sqrt(2)
        is_ray = sigmas.min(axis=0) > RAY_SIGMAS
        heights = self.counts - median_filter(self.counts, (1, 31), mode="mirror")
        self.struck = is_ray.any(axis=1)
        self.large = (is_ray & (heights > LARGE_COUNTS)).any(axis=1)

    def pipelines(self):
        """By method. None has seen more than half of the oils."""
        seen = np.arange(len(self.counts)) // 3 % 2 == 0
        with tempfile.TemporaryDirectory() as folder:
            spectra, known, model = (str(Path(folder) / name) for name in ("x.npz", "y.csv", "m"))
            np.savez(spectra, counts=self.counts[seen], wavenumber=self.axis)
            np.savetxt(known, self.iodine[seen], header="iodine", comments="")
            whole = "--no-normalise", "--range-cm1", "-20", "3450"  # the rays are near its ends
            done = CliRunner().invoke(train, [spectra, known, "-o", model, "--folds=4", *whole])
            assert done.exit_code == 0, done.output
            trained = make_pipeline({}, analysis={"method": "calibration", "model": model})
        few, many = (
            {f"oil{k}": self.repeats[k] for k in (0, 10, 20, 30)},
            {"oil": self.counts[seen]},
        )
        pair = {f"oil{k}": self.repeats[k] for k in (5, 25)}

        def fit(references, **analysis):
            analysis["range_cm1"] = [-20, 3450]  # one ray is where the laser line would be
            return make_pipeline(references, axis=self.axis, analysis=analysis)

        return {
            "calibration": trained,
            "nnls, no baseline": fit(pair),
            "nnls": fit(few, baseline_order=8),
            "hlp": fit(many, method="hlp"),
        }
