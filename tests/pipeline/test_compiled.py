"""Kernels are compiled by short cuts of our own, so plain Python is their oracle."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from ramand import Flag
from ramand.base.arrays import passing_rows
from tests.support.configs import (
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)
from tests.support.datasets import ROOT

ANALYSES = [
    *({"method": each} for each in ("cls", "hlp", "hla", "glrt")),
    *({"nnls_algorithm": each} for each in ("lawson-hanson", "combinatorial", "block-pivoting")),
    *({"method": "sparse", "sparse_search": each} for each in ("l0", "l1")),
    {"baseline": "flexible"},
]


def results(analysis):
    """Of spectra with a ray at either end, an interferent, a hole and a filler; 131 is a prime."""
    rng, shapes = np.random.default_rng(0), 1000 * banded_spectra(5, pixels=131)
    signals = shot_and_read_noise(rng.uniform(-0.5, 1, (6, 4)).clip(0) @ shapes[:4], rng)
    signals[0, 0] += 5000
    signals[1, -1] += 5000
    signals[2] += shapes[4]
    signals[3, 60:63], signals[4, 40:60] = np.nan, -999
    pipelines = (
        make_pipeline(named(shapes[:4]), analysis=analysis, each=roles, detector=detector)
        for roles, detector in (({"c0": {"role": "background"}}, UNIT_GAIN), ({}, {}))
        if roles or analysis.get("method") != "hla"
    )
    return [each.process(signals) for each in pipelines]


@pytest.fixture(scope="module")
def interpreted():
    script = (
        "import pickle, sys, tests.pipeline.test_compiled as it; "
        "pickle.dump(list(map(it.results, it.ANALYSES)), sys.stdout.buffer)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "ignore", "-c", script]
    return pickle.loads(subprocess.check_output(command, cwd=ROOT, env=environment))


def test_compiled_code_does_what_python_does(interpreted):
    for analysis, expected in zip(ANALYSES, interpreted, strict=True):
        for ours, plain in zip(results(analysis), expected, strict=True):
            assert ours.flags[0] & Flag.SPIKE, analysis
            assert ours.flags.tolist() == plain.flags.tolist(), analysis
            assert (abs(ours.concentration - plain.concentration) <= 0.01 * plain.stderr).all()
            for key in ("stderr", "chi2", "durbin_watson", "misfit"):
                assert getattr(ours, key) == pytest.approx(getattr(plain, key), rel=1e-3), key


def test_a_batchs_memory_serves_again_only_when_its_last_view_has_gone():
    view = passing_rows(100, 1024)[7, ::2].T
    view[:], address = 1, view.ctypes.data - 7 * 8192
    others = [passing_rows(100, 1024) for _ in range(20)]
    for each in others:
        each[:] = 2
    assert (view == 1).all()
    del view
    assert passing_rows(90, 1024).ctypes.data == address
