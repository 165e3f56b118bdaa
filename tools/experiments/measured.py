"""Mixtures whose truth was pipetted."""

import numpy as np
from scipy.optimize import nnls

from tests.support.configs import make_pipeline
from tests.support.datasets import SUGARS_DETECTOR, Sugars
from tools.report import table


def sugars():
    """Measured sugar mixtures: weighted NNLS with a cubic baseline, against SciPy's NNLS."""
    rows = []
    for exposure_s in (0.5, 5):
        data = Sugars(exposure_s)
        result = make_pipeline(**data.setup()).process(data.counts)
        bias = float(SUGARS_DETECTOR["bias"])
        medians = np.transpose([np.median(each, axis=0) for each in data.pure.values()]) - bias
        theirs = data.rmse(np.array([nnls(medians, counts - bias)[0] for counts in data.counts]))
        ours, stderr = data.rmse(result.concentration), result.stderr[data.mixed, :4]
        honesty = np.sqrt(np.mean(stderr**2)) / data.scatter_of_repeats(result.concentration)
        errors = abs(result.concentration - data.truth)[data.mixed, :4]
        covered = f"{np.mean(errors < 1.96 * stderr):.0%}"
        rows.append([f"{exposure_s} s", ours, theirs, ours / theirs, honesty, covered])
    headings = ["Exposure", "RMSE", "SciPy's", "Ratio", "Stderr / scatter", "Truth in 95% interval"]
    table(headings, rows)
