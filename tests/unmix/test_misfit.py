"""Error bars, detection and the word on the fit, when the references are imperfect."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ramand import Flag
from tests.support.configs import (
    UNIT_GAIN,
    band,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)
from tests.support.datasets import Pesticides, Solvents

SHAPES = banded_spectra(4)
CUBIC, FLEXIBLE = {"baseline_order": 3}, {"baseline": "flexible"}


def poor(result):
    return result.flags & Flag.POOR_FIT > 0


@pytest.mark.parametrize("detector", [UNIT_GAIN, {}], ids=["gain", "no gain"])
@pytest.mark.parametrize("peak", [1e3, 1e5, 1e7])
def test_the_word_on_the_fit_does_not_depend_on_brightness(rng, peak, detector):
    pipeline = make_pipeline(named(peak * SHAPES[:3]), detector=detector, analysis=CUBIC)
    mixture = SHAPES[:3].sum(axis=0)
    nearly = mixture * (1 + 0.02 * np.sin(np.arange(512) / 20))
    counts = shot_and_read_noise(peak * (1 + np.array([nearly, mixture + 1.5 * SHAPES[3]])), rng)
    result = pipeline.process(counts)
    assert poor(result).tolist() == [False, True]
    assert result.misfit[0] < 0.01


@pytest.mark.parametrize("share", [0.0, 0.05, 0.2, 0.5])
def test_misfit_is_the_unexplained_share_of_the_power(rng, share):
    known, interferent = band(100, 6) + band(300, 6), band(200, 6) + band(400, 6)
    signal = 1e4 * (np.sqrt(1 - share) * known + np.sqrt(share) * interferent)
    pipeline = make_pipeline({"known": known}, analysis={"weighted": False})
    result = pipeline.process(signal + rng.normal(0, 30, (20, 512)))
    assert np.median(result.misfit) == pytest.approx(share, abs=0.03)


def test_poor_fit_chi2_keeps_its_rule(rng):
    nearly = SHAPES[0] + 0.02 * SHAPES[1]
    counts = shot_and_read_noise(np.array([1e6 * nearly, 100 * (SHAPES[0] + SHAPES[1])]), rng)
    for analysis, flagged in ({}, [False, True]), ({"poor_fit_chi2": 10}, [True, False]):
        pipeline = make_pipeline({"a": SHAPES[0]}, detector=UNIT_GAIN, analysis=analysis)
        assert poor(pipeline.process(counts)).tolist() == flagged


@pytest.mark.parametrize("width", [1, 3, 8])
def test_errors_under_coloured_noise_are_those_of_the_sandwich_formula(rng, width):
    smoothing = 0.05 * gaussian_filter1d(np.eye(512), width)
    weights = np.linalg.pinv(SHAPES.T)
    expected = np.linalg.norm(weights @ smoothing.T, axis=1)
    ratio = {"name": "r", "numerator": "c0", "denominator": "c1"}
    analysis = {"method": "cls", "weighted": False}
    pipeline = make_pipeline(named(SHAPES), analysis=analysis, ratio=[ratio])
    result = pipeline.process(SHAPES.sum(axis=0) + rng.normal(0, 1, (400, 512)) @ smoothing)
    assert np.sqrt(np.mean(result.stderr**2, axis=0)) == pytest.approx(expected, rel=0.25)
    assert np.mean(abs(result.ratio - 1) < 1.96 * result.ratio_stderr) > 0.88


def test_a_variation_that_mimics_another_substance_is_learned_from_the_references(rng):
    """No residual can show it."""

    def varying(count):
        mixed = SHAPES[0] + rng.normal(0, 0.05, (count, 1)) * SHAPES[1]
        return shot_and_read_noise(1e4 * (mixed + 0.3), rng)

    pipeline = make_pipeline({"a": varying(60), "b": 1e4 * SHAPES[1]}, analysis=CUBIC)
    assert pipeline.process(varying(500)).detected[:, 1].mean() < 0.01
    assert pipeline.process(varying(100) + 4e3 * SHAPES[1]).detected[:, 1].mean() > 0.95


@pytest.fixture(scope="module")
def pesticides():
    return Pesticides()


@pytest.mark.parametrize("baseline", [CUBIC, FLEXIBLE], ids=["cubic", "flexible"])
@pytest.mark.parametrize("method", ["nnls", "cls", "glrt", "sparse", "hla", "hlp"])
def test_measured_sers(pesticides, method, baseline):
    result = make_pipeline(**pesticides.setup(method=method, **baseline)).process(pesticides.counts)
    alarms, found = pesticides.rates(result.detected)
    assert alarms <= 0.01
    assert found >= 0.97
    assert poor(result).mean() <= 0.1


@pytest.mark.parametrize("baseline", [CUBIC, FLEXIBLE], ids=["cubic", "flexible"])
def test_a_pesticide_that_is_left_out_is_a_poor_fit(pesticides, baseline):
    for name in pesticides.names:
        counts = pesticides.counts[(pesticides.substance == name) & (pesticides.ppm >= 2)]
        assert (
            poor(make_pipeline(**pesticides.setup(name, **baseline)).process(counts)).mean() >= 0.9
        )


@pytest.mark.parametrize("baseline", [CUBIC, FLEXIBLE], ids=["cubic", "flexible"])
@pytest.mark.parametrize("method", ["nnls", "glrt", "sparse"])
def test_no_powder_is_found_in_a_liquid_nor_a_liquid_in_a_powder(method, baseline):
    data = Solvents()
    result = make_pipeline(data.pure, analysis={"method": method, **baseline}).process(data.counts)
    np.testing.assert_array_equal(result.detected, data.present)
    assert not poor(result).any()
