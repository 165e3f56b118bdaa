"""Measured samples whose references are imperfect."""

import re
import tempfile
from pathlib import Path

import numpy as np

from ramand import Flag, Pipeline, read_spectra
from ramand.pipeline.insight import false_alarms_of
from tests.support.configs import make_pipeline
from tests.support.datasets import Colon, Pesticides, Solvents, formulation_config
from tests.support.processes import replay_through_daemon, run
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


def colon():
    """Mouse colon in five folds by mouse, with normal and tumour as references."""
    data, rows = Colon(), []
    for method in "nnls", "cls", "hlp":
        counts = np.zeros(3)
        for held in data.folds():
            pipeline = make_pipeline(**data.setup(~held, method=method))
            result, is_normal = pipeline.process(data.counts[held]), data.is_normal[held]
            found = result.detected[:, 1] & (result.flags <= Flag.SPIKE)
            tried, detected = false_alarms_of(pipeline, len(data.axis), data.axis)
            foreseen = is_normal.sum() * detected[1, 0] / tried[0]
            counts += found[is_normal].sum(), foreseen, found[data.is_tumour[held]].sum()
        rows.append([f"`{method}`", *counts])
    table(["Method", "Tumour detected in 226 normal", "Foreseen", "In 214 of tumour"], rows)


def mixtures():
    """Solvents and powders by `sparse`, and a formulation whose drug has changed its form."""
    data, rows = Solvents(), []
    for kind, baseline in BASELINES.items():
        search = make_pipeline(data.pure, analysis={"method": "sparse", **baseline})
        found = search.process(data.counts).detected
        with tempfile.TemporaryDirectory() as folder:
            config, scan = formulation_config(folder, **baseline)
            spectra = read_spectra(scan)
            pipeline = Pipeline.from_config(config)
            result = pipeline.process(spectra.counts, spectra.exposure_s, axis=spectra.axis)
            doubted = re.findall(r"Doubt the reference '(.*?)'", run("check", config, scan).stdout)
        errors = (found & ~data.present).sum(), (data.present & ~found).sum()
        rows.append([kind, *errors, f"{poor(result).mean():.0%}", ", ".join(doubted) or "none"])
    table(["Baseline", "Wrongly found", "Missed", "Formulation: `POOR_FIT`", "Doubted"], rows)


def replayed():
    """The SERS spectra over TCP, through `ramand run`."""
    data = Pesticides()
    setup = data.setup(baseline="flexible")
    with tempfile.TemporaryDirectory() as folder:
        live = replay_through_daemon(Path(folder), data.counts, **setup)
    offline = make_pipeline(**setup).process(data.counts)
    is_same = all(np.array_equal(live[key], getattr(offline, key)) for key in live)
    shares = (f"{each:.2%}" for each in data.rates(live["detected"]))
    table(["False alarms", "Detected", "The same as offline"], [[*shares, str(is_same)]])
