"""What `keep_learning` costs, with four tags on tissue that changes."""

import numpy as np

from ramand.drivers.simulator.colonoscopy import ColonoscopyScene
from ramand.drivers.simulator.samples import FLAVOURS, extra_light, tissue_light
from tests.support.configs import make_pipeline, named
from tools import workloads
from tools.benchmark.solvers import race
from tools.benchmark.stream import hold
from tools.report import table

_AXIS = np.linspace(400, 1800, 1024)
_FRAMES, _FIRST_FRAMES, _RATE_HZ = 8000, 800, 2000
_EXPOSURE_S = 0.05
_LEARNING = {"keep_learning": True}
_EVERYTHING = _LEARNING | {"baseline": "flexible"}


def _workload():
    """The colonoscopy's tissue, with tags in a frame in twenty. The setup wants its analysis."""
    rng = np.random.default_rng(0)
    tags = np.vstack([_EXPOSURE_S * each.light(_AXIS, rng, 1) for each in FLAVOURS[:4]])
    extras = ColonoscopyScene(rng, _FRAMES).view(np.arange(_FRAMES)).extras
    tissue = _EXPOSURE_S * (tissue_light(_AXIS, rng, _FRAMES) + extra_light(_AXIS, rng, extras))
    amounts = rng.uniform(0, 0.1, (_FRAMES, len(tags))) * (rng.random((_FRAMES, 1)) < 0.05)
    prescan = rng.poisson(workloads.GAIN * _EXPOSURE_S * tissue_light(_AXIS, rng, 120))

    def setup(**analysis):
        return {
            "references": named(tags) | {"tissue": prescan / workloads.GAIN},
            "each": {"tissue": {"role": "background"}},
            "detector": workloads.DETECTOR,
            "analysis": {"method": "hlp", **analysis},
        }

    return setup, workloads.expose(tissue + amounts @ tags, rng)


def learning():
    """HLP with four tags on changing tissue. Each round is a new scan, which learns afresh."""
    setup, frames = _workload()
    pipelines = [make_pipeline(**setup(**each)) for each in ({}, _LEARNING, _EVERYTHING)]
    scans = [lambda counts, each=each: each.for_scan().process(counts) for each in pipelines]
    rows = []
    for count in (_FIRST_FRAMES, _FRAMES):
        times = race(*((scan, frames[:count]) for scan in scans))
        rows.append([count, *times, *times[1:] / times[0]])
    headings = ["Frames", "Plain, µs", "Learning", "And a flexible baseline"]
    table([*headings, "Learning over plain", "Both over plain"], rows)


def learning_soak():
    """2,000 frames a second for a minute: the same, learning, with a flexible baseline."""
    setup, frames = _workload()
    hold(_RATE_HZ, frames, **setup(**_EVERYTHING))
