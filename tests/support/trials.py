"""The papers' simulated trials, with measured spectra standing in for their libraries."""

import numpy as np

from tests.support import datasets
from tests.support.configs import make_pipeline

AXIS = np.linspace(500, 2303, 1024)
# Mallick et al., section 5.
NOISE_MEAN, NOISE_VARIANCE, BACKGROUND = 10, 225, 256
DETECTOR = {"bias": NOISE_MEAN, "background": BACKGROUND, "gain": 1, "read_noise": 15}


def library(count):
    """The first compounds whose cosine with each one before them is under 0.98."""
    chosen = {}
    for name, spectrum in datasets.wasatch_library(AXIS).items():
        spectrum = spectrum.clip(0)
        norm = np.linalg.norm
        if all(spectrum @ each < 0.98 * norm(spectrum) * norm(each) for each in chosen.values()):
            chosen[name] = spectrum
    assert len(chosen) >= count
    return dict(list(chosen.items())[:count])


def measure(signal, rng):
    """Mallick's equation 2."""
    return rng.poisson(signal + BACKGROUND) + rng.normal(
        NOISE_MEAN, NOISE_VARIANCE**0.5, signal.shape
    )


def pipeline(references, peak=3000, **analysis):
    scaled = {name: peak * spectrum for name, spectrum in references.items()}
    return make_pipeline(scaled, axis=AXIS, detector=DETECTOR, analysis=analysis)


def one_present(references, rng, count, peak=3000):
    """Mallick's trial: the 60th reference at 1, the others at 0. Returns truth and counts."""
    truth = np.zeros((count, len(references)))
    truth[:, 59] = 1
    return truth, measure(peak * truth @ list(references.values()), rng)


def few_present(references, rng, count, peak=3000):
    """Wu's trial: 2 to 5 references, each a tenth of the intensity or more, in a spectrum of
    that peak. Returns truth and counts."""
    spectra = np.array(list(references.values()))
    truth = np.zeros((count, len(spectra)))
    for row in truth:
        while np.count_nonzero(row) < 2:
            row[:] = 0
            present = rng.choice(len(spectra), rng.integers(2, 6), replace=False)
            row[present] = rng.random(len(present))
            intensity = row * spectra.sum(axis=1)
            row[intensity < 0.1 * intensity.sum()] = 0
    truth /= (truth @ spectra).max(axis=1, keepdims=True)
    return truth, measure(peak * truth @ spectra, rng)


def f1(found, truth):
    return 2 * np.sum(found & (truth > 0)) / (found.sum() + np.count_nonzero(truth))


def one_left_out(references, rng, count):
    """Wu's trial, fitted without one of the references present.

    Yields the flags, the extracted spectrum and the true one.
    """
    for truth, counts in zip(*few_present(references, rng, count), strict=True):
        rest = dict(references)
        missing = rest.pop(list(rest)[rng.choice(np.flatnonzero(truth))])
        search = pipeline(rest, method="sparse")
        yield search.process(counts).flags[0], search.extract_unknown(counts).counts[0], missing
