"""Cosmic rays in measured spectra."""

import numpy as np

from ramand import Flag
from ramand.detector.repeats import despike
from tests.support.oils import LARGE_COUNTS, RAY_SIGMAS, FishOils
from tools.report import table


def rays():
    """Resampled, fluorescent fish oils. A ray is what a spectrum has over both its repeats."""
    oils = FishOils()
    found = {
        name: pipeline.process(oils.counts).flags & Flag.SPIKE != 0
        for name, pipeline in oils.pipelines().items()
    }
    cleaned = np.vstack([despike(repeats) for repeats in oils.repeats])
    found["averaging repeats"] = (cleaned != oils.counts).any(axis=1)
    kinds = oils.large, oils.struck & ~oils.large, ~oils.struck
    table(
        ["Method", f"Rays over {LARGE_COUNTS} counts", f"Others over {RAY_SIGMAS} sigma", "No ray"],
        [
            [name, *(f"{flagged[kind].sum()} of {kind.sum()}" for kind in kinds)]
            for name, flagged in found.items()
        ],
    )
