import numpy as np
import pytest

from ramand import InputError
from ramand.unmix.variation import learn_variation
from tests.support import oracles
from tests.support.configs import (
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)

SHAPES = 1000 * banded_spectra(5)


def test_cls_with_a_cubic_baseline_is_ls3p(rng):
    signals = rng.normal(0, 1, (20, 5)) @ SHAPES + rng.normal(0, 10, (20, 512))
    analysis = {"method": "cls", "baseline_order": 3, "weighted": False}
    result = make_pipeline(named(SHAPES), analysis=analysis).process(signals)
    np.testing.assert_allclose(result.concentration, oracles.ls3p(SHAPES.T, signals), atol=1e-9)


def test_cwls_is_the_weighted_solution_with_its_covariance(rng):
    signal = shot_and_read_noise([1, 0, 2, 0, 0] @ SHAPES, rng) - 0.01 * SHAPES[1]
    result = make_pipeline(named(SHAPES), detector=UNIT_GAIN, analysis={"method": "cls"}).process(
        signal
    )
    weighted = SHAPES / ((result.concentration[0] @ SHAPES).clip(0) + 100)
    covariance = np.linalg.inv(weighted @ SHAPES.T)
    assert result.concentration[0] == pytest.approx(covariance @ weighted @ signal, abs=3e-4)
    assert result.stderr[0] == pytest.approx(
        np.sqrt(np.diag(covariance) * max(result.chi2[0], 1)), rel=0.02
    )
    assert result.concentration.min() < 0


def test_hla_is_bergers_calibration_vector(rng):
    tissue = SHAPES[1] + 0.1 * rng.normal(0, 1, (70, 3)) @ SHAPES[2:] + rng.normal(0, 5, (70, 512))
    training, signals = tissue[:50], tissue[50:] + 0.01 * SHAPES[0]
    pipeline = make_pipeline(
        {"analyte": SHAPES[0], "tissue": training},
        each={"tissue": {"role": "background"}},
        analysis={"method": "hla", "weighted": False},
    )
    background = np.vstack(
        [training.mean(axis=0), learn_variation(training, np.ones(512, bool)).modes]
    )
    expected = oracles.hla(SHAPES[0], background, signals)
    np.testing.assert_allclose(pipeline.process(signals).concentration[:, 0], expected, atol=1e-9)


def test_hla_needs_a_background():
    with pytest.raises(InputError, match='role = "background"'):
        make_pipeline(named(SHAPES), analysis={"method": "hla"})
