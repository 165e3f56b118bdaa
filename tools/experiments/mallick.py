"""Mallick et al., Tables 1 to 4, and the false alarms of their test."""

import numpy as np

from ramand.workbench.progress import steps
from tests.support import trials
from tests.support.configs import make_pipeline
from tests.support.datasets import Sugars
from tools.benchmark.solvers import race
from tools.experiments.figures import figure
from tools.report import table

# With the paper's RMSE, unweighted and weighted, and its seconds for one vector likewise.
_METHODS = {
    "CLS": ({"method": "cls"}, (0.0928, 0.0918), (3.18, 3.26)),
    "Lawson-Hanson": ({"nnls_algorithm": "lawson-hanson"}, (0.0031, 0.0028), (3.20, 3.23)),
    "Combinatorial": ({"nnls_algorithm": "combinatorial"}, (0.0031, 0.0028), (3.76, 3.80)),
    "Block pivoting": ({"nnls_algorithm": "block-pivoting"}, (0.0031, 0.0028), (3.32, 3.34)),
    "GLRT": ({"method": "glrt"}, (4.68e-4, 4.32e-4), (11.68, 11.77)),
}


def mallick():
    """One of 67 references present, 1000 trials. Model errors are in counts, against the truth."""
    references = trials.library(67)
    truth, counts = trials.one_present(references, np.random.default_rng(0), 1000)
    spectra = 3000 * np.array(list(references.values()))
    errors, times, curves = [], [], {}
    for weighted, name in steps([(w, name) for w in (False, True) for name in _METHODS], "Mallick"):
        analysis, rmse, seconds = _METHODS[name]
        pipeline = trials.pipeline(references, weighted=weighted, **analysis)
        error = pipeline.process(counts).concentration - truth
        model, label = error @ spectra, f"{name}{', weighted' * weighted}"
        errors.append([label, error.mean(), _rms(error), rmse[weighted], model.mean(), _rms(model)])
        entrants = [(_in_batches(pipeline, size), counts[:100]) for size in (1, 20, 100)]
        times.append([label, *race(*entrants), seconds[weighted] / 3.20])
        if weighted and name in ("CLS", "Lawson-Hanson", "GLRT"):
            curves[name.replace("Lawson-Hanson", "NNLS")] = _rms(error, 0), _rms(model, 0)
    table(["Method", "Bias", "RMSE", "Paper's RMSE", "Model bias", "Model RMSE"], errors)
    table(["Method", "µs, 1 at once", "20 at once", "100 at once", "Paper, 1 / NNLS"], times)
    with figure("mallick", 1, 2) as (left, right):
        for name, (by_reference, by_pixel) in curves.items():
            left.semilogy(np.arange(1, 68), np.where(by_reference > 0, by_reference, np.nan), ".")
            right.plot(trials.AXIS, by_pixel, label=name, linewidth=1)
        left.set(xlabel="Reference (60 is present)", ylabel="RMSE of its amount")
        right.set(xlabel="Raman shift (cm⁻¹)", ylabel="RMSE of the model (counts)")
        right.legend()


def _in_batches(pipeline, size):
    return lambda frames: [pipeline.process(part) for part in np.split(frames, len(frames) // size)]


def _rms(values, axis=None):
    return np.sqrt(np.mean(values**2, axis))


def alarms():
    """Analytes that GLRT keeps / detects in simulated blanks, over the rate asked; and sugars."""
    rng, rows = np.random.default_rng(0), []
    for count in steps([6, 67], "Blanks"):
        rates = (1e-2, 1e-3, 1e-4)
        tests = [
            trials.pipeline(trials.library(count), method="glrt", false_alarm_rate=r) for r in rates
        ]
        shares = []
        for _ in range(300 // count * 2):
            blanks = trials.measure(np.zeros((5000, 1024)), rng)
            results = [test.process(blanks) for test in tests]
            shares.append([[np.mean(r.concentration > 0), r.detected.mean()] for r in results])
        multiples = np.mean(shares, axis=0) / np.c_[list(rates)]
        rows.append([count, *(f"{kept:.2f} / {detected:.2f}" for kept, detected in multiples)])
    table(["References", "At 1e-2", "At 1e-3", "At 1e-4"], rows)
    sugars = Sugars(0.5)
    setup = sugars.setup(method="glrt", false_alarm_rate=0.01)
    detected = make_pipeline(**setup).process(sugars.counts).detected[sugars.mixed, :4]
    present = sugars.truth[sugars.mixed, :4] > 0
    shares = f"{detected[~present].mean():.1%}", f"{detected[present].mean():.2%}"
    table(["Sugars at 0.5 s, 1% test: false alarms", "Detections"], [shares])
