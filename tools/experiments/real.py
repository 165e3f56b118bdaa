"""Measured samples whose references are imperfect."""

import tempfile
from pathlib import Path

import numpy as np

from ramand import Flag, Pipeline, read_spectra
from tests.support.configs import make_pipeline
from tests.support.datasets import Pesticides, Solvents, formulation_config
from tools.report import table

METHODS = "nnls", "cls", "glrt", "sparse", "hla", "hlp"
BASELINES = {"cubic": {"baseline_order": 3}, "flexible": {"baseline": "flexible"}}


def poor(result):
    return result.flags & Flag.POOR_FIT > 0


def sers():
    """Pesticides on spinach, asking for 1e-4 false alarms."""
    data, rows = Pesticides(), []
    for method in METHODS:
        for kind, baseline in BASELINES.items():
            result = make_pipeline(**data.setup(method=method, **baseline)).process(data.counts)
            left_out = []
            for name in data.names:
                pipeline = make_pipeline(**data.setup(name, method=method, **baseline))
                counts = data.counts[(data.substance == name) & (data.ppm >= 2)]
                left_out.append(poor(pipeline.process(counts)).mean())
            alarms, found = data.rates(result.detected)
            shares = found, poor(result).mean(), np.mean(left_out), min(left_out)
            rows.append([f"`{method}`", kind, f"{alarms:.2%}", *(f"{each:.1%}" for each in shares)])
    headings = "False alarms", "Detected", "`POOR_FIT`", "With its reference left out", "At worst"
    table(["Method", "Baseline", *headings], rows)
