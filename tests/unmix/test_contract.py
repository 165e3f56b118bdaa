"""What every method promises."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ramand import Flag
from ramand.unmix.methods import SOLVERS
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    shot_and_read_noise,
)

SHAPES = 2000 * banded_spectra(5)
TRUTH = np.random.default_rng(1).uniform(0.3, 1, (40, 3))
FIELDS = (
    "concentration",
    "stderr",
    "flags",
    "chi2",
    "durbin_watson",
    "misfit",
    "detected",
    "detection_limit",
)


VARIANTS = {
    **{method: {"method": method} for method in SOLVERS},
    "combinatorial": {"nnls_algorithm": "combinatorial", "weighted": False},
    "block-pivoting": {"nnls_algorithm": "block-pivoting"},
    "drift corrected": {"method": "hlp", "correct_drift": True},
    "l1": {"method": "sparse", "sparse_search": "l1"},
    **{f"flexible {method}": {"method": method, "baseline": "flexible"} for method in SOLVERS},
}


@pytest.fixture(params=VARIANTS)
def build(request):
    def build(scale=1.0, detector=UNIT_GAIN):
        rng = np.random.default_rng(2)
        tissue = SHAPES[2] + 0.02 * rng.normal(0, 1, (30, 2)) @ SHAPES[3:]
        tissue += rng.normal(0, 1, tissue.shape)
        analysis = VARIANTS[request.param]
        return make_pipeline(
            {"a": scale * SHAPES[0], "b": scale * SHAPES[1], "tissue": scale * tissue},
            each={"tissue": {"role": "background"}},
            detector=detector,
            analysis=analysis if "baseline" in analysis else {**analysis, "baseline_order": 1},
        )

    return build


@pytest.fixture
def counts(rng):
    counts = shot_and_read_noise(TRUTH @ SHAPES[:3], rng)
    counts[3, 100] += 5000
    counts[5, 200] = np.nan
    counts[7] = 0
    return counts


def assert_same(first, second):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field))


def test_finds_the_truth_within_its_error_bars(build, counts):
    result = build().process(counts)
    scores = np.delete((result.concentration - TRUTH) / result.stderr, 7, axis=0)
    assert abs(scores[:, :2]).max() < 4.5
    assert np.nanmax(result.stderr[:, :2]) < 0.02
    assert result.flags[[0, 3, 5, 7]].tolist() == [0, Flag.SPIKE, Flag.MASKED, Flag.NO_DATA]


def test_detects_what_is_there_and_no_more(build, rng):
    pipeline, blanks = build(), np.tile(SHAPES[1] + SHAPES[2], (300, 1))
    result = pipeline.process(shot_and_read_noise(blanks, rng))
    assert result.detected[:, 0].sum() <= 1
    assert result.detected[:, 1:].all()
    limit = np.median(result.detection_limit[:, 0])
    at_limit = pipeline.process(shot_and_read_noise(blanks + limit * SHAPES[0], rng))
    assert at_limit.detected[:, 0].mean() > 0.88
    below = pipeline.process(shot_and_read_noise(blanks + limit / 2 * SHAPES[0], rng))
    assert below.detected[:, 0].mean() < 0.5


@pytest.mark.parametrize("detector", [UNIT_GAIN, {}], ids=["gain", "no gain"])
def test_smoothed_noise_neither_alarms_nor_escapes_the_error_bars(build, rng, detector):
    truth = np.array([0, 0.6, 1])
    noise = gaussian_filter1d(rng.normal(0, 150, (300, 512)), 2.5)
    result = build(detector=detector).process(truth @ SHAPES[:3] + 3000 + noise)
    assert result.detected[:, 0].sum() <= 2
    assert result.detected[:, 1].all()
    assert (
        0.75 < np.sqrt(np.mean(result.stderr[:, 1] ** 2)) / result.concentration[:, 1].std() < 1.4
    )
    assert np.mean(result.flags & Flag.POOR_FIT > 0) < 0.05


def test_leaves_its_input_alone_and_repeats_itself(build, counts):
    pipeline, before = build(), counts.copy()
    assert_same(pipeline.process(counts), pipeline.process(counts))
    np.testing.assert_array_equal(counts, before)


@pytest.mark.parametrize("size", [1, 7])
def test_batching_changes_no_bit(build, counts, size):
    pipeline = build()
    whole = pipeline.process(np.tile(counts, (15, 1)))
    parts = [pipeline.process(counts[first : first + size]) for first in range(0, 40, size)]
    for field in FIELDS:
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field)[-40:])


def test_axis_order_does_not_matter(build, counts):
    pipeline = build()
    forward, backward = pipeline.process(counts), pipeline.process(counts[:, ::-1], axis=AXIS[::-1])
    np.testing.assert_allclose(backward.concentration, forward.concentration, rtol=1e-6)
    np.testing.assert_array_equal(backward.flags, forward.flags)


@pytest.mark.parametrize("scale", [1e-15, 1e12])
def test_scale_does_not_matter(build, counts, scale):
    usual, scaled = build(1.0, {}).process(counts), build(scale, {}).process(scale * counts)
    np.testing.assert_allclose(scaled.concentration, usual.concentration, rtol=1e-6)
    np.testing.assert_allclose(scaled.stderr, usual.stderr, rtol=1e-5)


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 65535, 1e300])
def test_an_empty_frame_is_flagged_and_gets_no_number(build, value):
    result = build(detector={**UNIT_GAIN, "saturation": 65535}).process(np.full(512, float(value)))
    assert result.flags[0] & Flag.NO_DATA
    assert np.isnan(result.concentration).all()
    assert np.isnan(result.stderr).all()


def test_no_spectra_give_no_results(build):
    assert build().process(np.empty((0, 512))).concentration.shape == (0, 3)


def test_survives_pickling(build, counts):
    pipeline = build()
    assert_same(pickle.loads(pickle.dumps(pipeline)).process(counts), pipeline.process(counts))
