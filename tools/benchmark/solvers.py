"""The pipeline on one core."""

import time

import numpy as np

from ramand.unmix.variation import learn_variation
from tests.support import oracles
from tests.support.configs import make_pipeline
from tools import workloads
from tools.benchmark import libraries
from tools.report import table

_ROUNDS = 15


def race(*entrants):
    """Microseconds a spectrum for each (function, frames): the best of alternating rounds."""
    best = np.full(len(entrants), np.inf)
    for _ in range(_ROUNDS):
        for index, (function, frames) in enumerate(entrants):
            began = time.perf_counter()
            function(frames)
            best[index] = min(best[index], (time.perf_counter() - began) / len(frames))
    return 1e6 * best


def scipy_loop(references):
    matrix = np.ascontiguousarray(np.transpose(list(references.values())))
    return lambda frames: [
        oracles.reweighted_nnls(matrix, signal, workloads.variance)
        for signal in frames - float(workloads.BIAS)
    ]


def nnls():
    """The whole pipeline, with error bars, against a SciPy loop that fits, reweights and refits."""
    rows = []
    for components in (6, 67):
        references, frames = workloads.mixtures(components)
        pipeline = make_pipeline(references, detector=workloads.DETECTOR)
        ours, theirs = race((pipeline.process, frames), (scipy_loop(references), frames[:200]))
        matrix, signals = (
            np.transpose(list(references.values())),
            frames[:200] - float(workloads.BIAS),
        )
        others = [libraries.microseconds(peer, matrix, signals) for peer in libraries.PEERS]
        rows.append([components, ours, theirs, theirs / ours, *others])
    table(
        ["Components", "ramand, µs", "SciPy", "Ratio", "pyMCR, one fit", "RamanSPy, one fit"], rows
    )


def papers_loop(training, modes):
    sets = list(training.values())
    means, everywhere = np.mean(sets, axis=1), np.ones(sets[0].shape[1], bool)
    scaled = np.array([learn_variation(each, everywhere, modes).modes for each in sets])
    return lambda frames: [
        oracles.hlp_alternating(means, scaled, signal, workloads.variance(signal).mean())
        for signal in frames - float(workloads.BIAS)
    ]


def hlp():
    """The whole weighted pipeline, 5 principal components, against the paper's 100 iterations."""
    rows = []
    for components in (2, 6):
        training, frames = workloads.varying_mixtures(components)
        analysis = {"method": "hlp", "principal_components": 5}
        pipeline = make_pipeline(training, detector=workloads.DETECTOR, analysis=analysis)
        ours, theirs = race((pipeline.process, frames), (papers_loop(training, 5), frames[:10]))
        rows.append([components, ours, theirs, theirs / ours])
    table(["Components", "ramand, µs", "NumPy, µs", "Ratio"], rows)


def algorithms():
    """The three NNLS algorithms and GLRT, weighted, with up to five components present."""
    choices = [
        {"nnls_algorithm": each} for each in ("lawson-hanson", "combinatorial", "block-pivoting")
    ]
    choices += [{}, {"method": "glrt"}]
    rows = []
    for components in (6, 14, 30, 67):
        references, frames = workloads.mixtures(components, count=512)
        pipelines = [
            make_pipeline(references, detector=workloads.DETECTOR, analysis=a) for a in choices
        ]
        times = race(*((pipeline.process, frames) for pipeline in pipelines))
        rows.append([components, *times, times[-1] / times[-2]])
    headings = ["Components", "Lawson-Hanson, µs", "Combinatorial", "Block pivoting", "Default"]
    table([*headings, "GLRT", "GLRT / default"], rows)
