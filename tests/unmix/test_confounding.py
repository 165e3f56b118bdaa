"""An error allows for whatever could have joined the fit."""

import numpy as np
import pytest

from ramand import InputError
from tests.support.configs import banded_spectra, make_pipeline, named

BASE = 1000 * banded_spectra(4)
NOISE = 50.0
WHITE = {"gain": 1e9, "read_noise": NOISE * 1e9}
ANALYSES = [
    *({"method": each} for each in ("nnls", "glrt", "sparse", "hlp")),
    *({"nnls_algorithm": each, "weighted": False} for each in ("combinatorial", "block-pivoting")),
]


def twins(errors_apart):
    """Two references whose amounts have an error of 1 / `errors_apart` when both are fitted."""
    apart = BASE[1] - BASE[0] * (BASE[0] @ BASE[1]) / (BASE[0] @ BASE[0])
    return np.array([BASE[0], BASE[0] + errors_apart * NOISE * apart / np.linalg.norm(apart)])


def noisy(signal, rng, count=3000):
    return signal + rng.normal(0, NOISE, (count, len(signal)))


@pytest.mark.parametrize("analysis", ANALYSES, ids=str)
@pytest.mark.parametrize("errors_apart", [1, 4])
def test_of_two_like_references_the_absent_one_is_not_detected(rng, analysis, errors_apart):
    shapes = twins(errors_apart)
    pipeline = make_pipeline(named(shapes), analysis=analysis | {"false_alarm_rate": 1e-3})
    result = pipeline.process(noisy(shapes[0], rng))
    assert result.detected[:, 1].mean() < 3e-3
    assert np.mean(abs(result.concentration - [1, 0]) < 1.96 * result.stderr) > 0.93


@pytest.mark.parametrize("analysis", ANALYSES, ids=str)
def test_two_that_can_be_told_apart_still_are(rng, analysis):
    shapes = twins(10)
    result = make_pipeline(named(shapes), analysis=analysis).process(noisy(shapes[1], rng, 500))
    assert result.detected[:, 1].mean() > 0.98


@pytest.mark.parametrize("analysis", [ANALYSES[0], *ANALYSES[3:]], ids=str)
def test_the_error_is_that_of_least_squares_with_the_nearest_absent_reference(rng, analysis):
    shapes = np.array([BASE[0], BASE[2], BASE[0] + 0.02 * BASE[1], BASE[3]])
    result = make_pipeline(named(shapes), analysis=analysis, detector=WHITE).process(
        noisy(shapes[0] + shapes[1], rng, 200)
    )
    is_held = (result.concentration[:, 2:] == 0).all(axis=1) & (result.chi2 < 1)
    expected = NOISE * np.linalg.inv(shapes[:3] @ shapes[:3].T)[0, 0] ** 0.5
    assert is_held.sum() > 5
    assert np.median(result.stderr[is_held, 0]) == pytest.approx(expected, rel=0.01)


def test_a_share_is_never_exact_for_the_others_being_at_zero(rng):
    pipeline = make_pipeline(named(BASE[:2]), analysis={"closure": True})
    result = pipeline.process(noisy(0.998 * BASE[0] + 0.002 * BASE[1], rng))
    assert (result.concentration[:, 1] == 0).any()
    assert result.stderr[:, 0] == pytest.approx(result.stderr[:, 1], rel=0.01)


def test_closure_of_like_references_is_no_lack_of_light(rng):
    shapes = twins(0.5)
    pipeline = make_pipeline(named(shapes), analysis={"closure": True})
    result = pipeline.process(noisy(shapes[0], rng, 300))
    assert (result.flags <= 1).all()
    assert np.median(result.stderr) == pytest.approx(2, rel=0.1)


def test_closure_of_one_component_is_refused():
    with pytest.raises(InputError, match=r"closure needs two .* role = \"solvent\""):
        make_pipeline(
            named(BASE[:2]), analysis={"closure": True}, each={"c1": {"role": "background"}}
        )
