"""GLRT and sparse search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from ramand import Flag
from tests.support import oracles, trials
from tests.support.configs import banded_spectra, make_pipeline, named
from tests.support.datasets import Sugars

# Uniform noise of 1, stated a little high, so that no misfit raises the thresholds.
WHITE = {"gain": 1e12, "read_noise": 1e12}
PRICE = norm.isf(1e-2) ** 2


def hard_problem(seed, count):
    """Similar references in weak mixtures, where the ways of choosing differ."""
    rng = np.random.default_rng(seed)
    references = rng.random((count, 4)) @ banded_spectra(4, 200, seed) + 0.2 * banded_spectra(
        count, 200, seed + 1
    )
    amounts = rng.uniform(0, 4, count) * (rng.random(count) < 0.5)
    return references, amounts @ references + rng.normal(0, 0.85, 200)


def chosen(references, signal, **analysis):
    analysis |= {"weighted": False, "reject_spikes": False, "false_alarm_rate": 1e-2}
    result = make_pipeline(named(references), detector=WHITE, analysis=analysis).process(signal)
    assert not result.flags[0] & Flag.NOT_CONVERGED
    return np.flatnonzero(result.concentration[0]).tolist()


@given(st.integers(0, 2**31))
def test_glrt_is_backward_elimination(seed):
    references, signal = hard_problem(seed, 10)
    expected = oracles.backward_elimination(references.T, signal, PRICE)
    # The last one standing is held to a threshold of its own.
    assert chosen(references, signal, method="glrt") == sorted(expected) or not expected


@settings(max_examples=60)
@given(st.integers(0, 2**31), st.sampled_from([1, 2, 8]))
def test_l0_is_the_exhaustive_search(seed, most):
    references, signal = hard_problem(seed, 8)
    expected = oracles.best_subset(references.T, signal, PRICE, most)
    assert chosen(references, signal, method="sparse", max_components=most) == expected


def test_glrt_halves_the_error_of_nnls_in_mallicks_setting(rng):
    references = trials.library(67)
    truth, counts = trials.one_present(references, rng, 500)
    glrt, nnls = (
        np.linalg.norm(
            trials.pipeline(references, method=method).process(counts).concentration - truth
        )
        for method in ("glrt", "nnls")
    )
    assert glrt <= 0.5 * nnls


@pytest.mark.parametrize(
    ("size", "rate", "blanks"), [(1, 1e-2, 8000), (6, 1e-2, 4000), (67, 1e-3, 8000)]
)
def test_blanks_raise_false_alarms_at_the_rate_asked(rng, size, rate, blanks):
    pipeline = trials.pipeline(trials.library(size), method="glrt", false_alarm_rate=rate)
    result = pipeline.process(trials.measure(np.zeros((blanks, 1024)), rng))
    kept = result.concentration > 0
    assert 1 / 1.5 < kept.mean() / rate < 1.5
    # One that is kept has still to be told from its relatives, if it has any.
    assert not (result.detected & ~kept).any()
    assert size > 1 or (result.detected == kept).all()


def test_a_one_percent_test_on_measured_sugars():
    sugars = Sugars(0.5)
    pipeline = make_pipeline(**sugars.setup(method="glrt", false_alarm_rate=0.01))
    detected = pipeline.process(sugars.counts).detected[sugars.mixed, :4]
    present = sugars.truth[sugars.mixed, :4] > 0
    assert detected[~present].mean() <= 0.02
    assert detected[present].mean() >= 0.99


@pytest.mark.parametrize(("size", "least"), [(14, 0.99), (67, 0.98)])
def test_sparse_finds_what_is_there_without_shrinking_it(rng, size, least):
    references = trials.library(size)
    truth, counts = trials.few_present(references, rng, 300)
    result = trials.pipeline(references, method="sparse").process(counts)
    assert trials.f1(result.detected, truth) >= least
    assert abs(np.median(((result.concentration - truth) / result.stderr)[truth > 0])) < 0.15
    assert not (result.flags & Flag.UNKNOWN).any()


@pytest.mark.parametrize("size", [14, 67])
def test_a_substance_left_out_is_flagged_and_extracted(rng, size):
    cases = list(trials.one_left_out(trials.library(size), rng, 50))
    assert np.mean([flags & Flag.UNKNOWN > 0 for flags, *_ in cases]) >= 0.8
    assert np.median([np.corrcoef(found, true)[0, 1] for _, found, true in cases]) >= 0.9


def test_a_weak_spectrum_is_not_called_unknown(rng):
    references = trials.library(14)
    counts = trials.few_present(references, rng, 50, peak=30)[1]
    assert not trials.pipeline(references, 30, method="sparse").process(counts).flags.any()
