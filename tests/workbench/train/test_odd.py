"""One standard that is unlike the rest."""

import numpy as np
import pytest

from ramand import Spectra
from ramand.pipeline.config.labels import Labels
from ramand.workbench.train.fitting import note_odd_samples, train_regression
from ramand.workbench.train.mixtures import prepare
from ramand.workbench.train.recipes import Recipe
from tests.support.configs import AXIS, band

SALTS = 4000 * np.array([band(100, 8), band(200, 8)])


def solutions(truth, rng):
    """All but a blank hold a strong salt of the matrix. The laser wavers by 4%."""
    light = truth @ SALTS + 50_000 * band(330, 10) * truth.any(axis=1, keepdims=True) + 100
    return rng.poisson(light * rng.normal(1, 0.04, (len(truth), 1))).astype(float)


def trained(counts, truth):
    mixtures = prepare(
        Spectra(counts, AXIS), Labels(("a", "b"), ("", ""), truth, np.arange(len(truth)))
    )
    regression, validation = train_regression(mixtures, Recipe(normalise=None))
    note_odd_samples(mixtures, validation)
    return regression, validation


@pytest.mark.parametrize("seed", range(4))
def test_a_lone_blank_leaves_the_error_bars_near_the_real_error(seed, caplog):
    rng = np.random.default_rng(seed)
    truth, new = rng.uniform(0.3, 2, (9, 2)), rng.uniform(0.3, 2, (200, 2))
    truth[0] = 0
    model, validation = trained(solutions(truth, rng), truth)
    features = model.features.of(solutions(new, rng)) - model.centre
    real = np.sqrt(np.mean((features @ model.coefficients.T + model.intercept - new) ** 2))
    assert 0.4 * real < np.sqrt(np.mean(model.rmse**2)) < 2.5 * real
    assert np.flatnonzero(validation.odd).tolist() == [0]
    assert "spectrum 1 is unlike all the others" in caplog.text

    weak = np.linspace(0, 1, 20)[:, None] * new[:20]
    counts = rng.poisson(weak @ SALTS + np.outer(np.linspace(0, 50_000, 20), band(330, 10)) + 100)
    features = model.features.of(counts.astype(float)) - model.centre
    errors = features @ model.coefficients.T + model.intercept - weak
    assert ((abs(errors) < 5 * model.rmse).all(axis=1) | model.domain.excludes(features)).all()


def test_a_gross_error_of_an_ordinary_spectrum_is_not_excused(rng):
    truth = rng.uniform(0.3, 2, (24, 2))
    counts, truth[3, 0] = solutions(truth, rng), truth[3, 0] + 1.5
    model, validation = trained(counts, truth)
    assert not validation.odd.any()
    assert model.rmse[0] > 1.5 / np.sqrt(24) * 0.9


def test_nor_is_the_only_sample_that_holds_a_component(rng):
    truth = np.c_[rng.uniform(0.3, 2, 9), np.arange(9) == 4]
    model, validation = trained(solutions(truth, rng), truth)
    assert not validation.odd.any()
    assert model.rmse[1] > 0.3
