"""Simulated frames to measure on."""

import numpy as np

from tests.support.configs import banded_spectra, named

BIAS, GAIN, READ_NOISE = 500, 2.0, 8.0
DETECTOR = {"bias": BIAS, "gain": GAIN, "read_noise": READ_NOISE, "saturation": 65535}


def variance(signal):
    return np.maximum(signal, 0) / GAIN + (READ_NOISE / GAIN) ** 2


def expose(signal, rng):
    """Raw frames, one in fifty with a cosmic ray."""
    electrons = rng.poisson(GAIN * signal.clip(0)) + rng.normal(0, READ_NOISE, signal.shape)
    struck = np.flatnonzero(rng.random(len(signal)) < 0.02)
    electrons[struck, rng.integers(signal.shape[1], size=len(struck))] += 5000
    return np.rint(electrons / GAIN + BIAS).astype(np.uint16)


def mixtures(components, pixels=1024, count=2048):
    """References by name, and frames that each hold up to five of them."""
    rng = np.random.default_rng(0)
    references = 3000 * banded_spectra(components, pixels)
    amounts = rng.uniform(0.1, 1, (count, components))
    amounts *= rng.permuted(np.tile(np.arange(components), (count, 1)), axis=1) < 5
    return named(references), expose(amounts @ references, rng)


def varying_mixtures(components, modes=5, pixels=1024, count=1024):
    """Training sets by name, and frames of all the components, each varying in shape."""
    rng = np.random.default_rng(0)
    shapes = 3000 * banded_spectra(components * (modes + 1), pixels).reshape(components, -1, pixels)

    def draw(count):
        return shapes[:, :1] + 300 + rng.normal(0, 0.03, (components, count, modes)) @ shapes[:, 1:]

    signal = (rng.uniform(0.1, 1, (components, count, 1)) * draw(count)).sum(axis=0)
    return named(draw(100)), expose(signal, rng)
