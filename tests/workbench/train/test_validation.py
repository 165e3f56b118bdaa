"""The regressions against libraries and the paper, and the honesty of their validation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge

from ramand import InputError, Spectra, read_spectra
from ramand.pipeline.config.labels import Labels, read_labels
from ramand.unmix.regression.features import Features, mean_wavelet
from ramand.unmix.regression.folds import Folded, deal
from ramand.workbench.train.fitting import train_regression
from ramand.workbench.train.mixtures import prepare
from ramand.workbench.train.recipes import METHODS, SCHEMES, Recipe
from ramand.workbench.train.regressions import opls, pcr, pls2, ridge, simpls
from ramand.workbench.train.validation import cross_validate
from tests.support.configs import AXIS, banded_spectra
from tests.support.datasets import data_path


@pytest.fixture
def problem(rng):
    x = rng.normal(size=(40, 25)) * np.linspace(1, 5, 25)
    y = x @ rng.normal(size=(25, 3)) + rng.normal(size=(40, 3))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    return x, y, (x.T @ x, x.T @ y, 8)


def mixed(rng, samples=12, replicates=3, noise=3.0):
    truth = rng.uniform(0, 1, (samples, 2)).repeat(replicates, axis=0)
    counts = 1000 * truth @ banded_spectra(2, 256) + 500
    counts += rng.normal(0, noise, counts.shape)
    labels = Labels(("a", "b"), ("", ""), truth, np.arange(samples).repeat(replicates))
    return prepare(Spectra(counts, AXIS[::2]), labels)


@pytest.mark.parametrize("components", [1, 4, 8])
def test_pls_and_pcr_agree_with_scikit_learn(problem, components):
    x, y, moments = problem
    theirs = PLSRegression(components, scale=False, tol=1e-24, max_iter=100_000).fit(x, y)
    np.testing.assert_allclose(pls2(*moments)[components - 1], theirs.coef_.T, atol=1e-8)
    axes = PCA(components).fit(x).components_.T
    expected = axes @ np.linalg.lstsq(x @ axes, y)[0]
    np.testing.assert_allclose(pcr(*moments)[components - 1], expected, atol=1e-9)


def test_ridge_agrees_with_scikit_learn(problem):
    x, y, moments = problem
    theirs = Ridge(0.1 * np.sum(x**2)).fit(x, y)
    np.testing.assert_allclose(ridge(*moments)[0], theirs.coef_.T, atol=1e-10)


def test_simpls_follows_the_papers_equations_6_and_7(problem):
    x, y, moments = problem
    weights = np.empty((25, 0))
    for found in simpls(*moments):
        loadings = x.T @ x @ weights
        projected = (np.eye(25) - loadings @ np.linalg.pinv(loadings)) @ x.T @ y
        weights = np.column_stack([weights, np.linalg.svd(projected).U[:, 0]])
        np.testing.assert_allclose(found, weights @ np.linalg.lstsq(x @ weights, y)[0], atol=1e-8)


def test_opls_solves_its_generalised_eigenproblem(problem):
    x, y, (xx, xy, most) = problem
    weights = eigh(xy @ xy.T, xx + 0.1 * np.trace(xx) * np.eye(25))[1][:, -2:]
    expected = weights @ np.linalg.lstsq(x @ weights, y)[0]
    np.testing.assert_allclose(opls(xx, xy, most)[1], expected, atol=1e-9)


def test_one_kernel_is_the_mean_of_the_transforms_and_ignores_a_slope():
    spectrum, pixels = banded_spectra(1)[0], np.arange(512)
    squared = [((pixels[:, None] - pixels) / scale) ** 2 for scale in range(1, 9)]
    hats = [(1 - each) * np.exp(-each / 2) / np.sqrt(a) for a, each in enumerate(squared, 1)]
    features = Features(AXIS, kernel=mean_wavelet(8))
    ours = features.of(spectrum[None])[0]
    np.testing.assert_allclose(ours[40:-40], (np.mean(hats, 0) @ spectrum)[40:-40], atol=1e-4)
    np.testing.assert_allclose(features.of(spectrum[None] + 1e4 + 30 * pixels)[0], ours, atol=1e-8)


@pytest.mark.parametrize("pixels", [10, 60])
def test_subtracting_folds_equals_fitting_the_rest(rng, pixels):
    x, y, folds = rng.normal(1e4, 1, (30, pixels)), rng.normal(size=(30, 2)), np.arange(30) % 5
    folded, kept = Folded(x, y, folds), folds > 1
    moments = folded.without(0, 1)
    coefficients = pls2(moments.xx, moments.xy, 3)[2]
    ours = (folded.coordinates(x) - moments.x_mean) @ coefficients + moments.y_mean
    theirs = PLSRegression(3, scale=False, tol=1e-24, max_iter=100_000).fit(x[kept], y[kept])
    np.testing.assert_allclose(ours, theirs.predict(x), atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_recipe_learns_a_linear_mixture(rng, method, scheme):
    mixtures = mixed(rng)
    model, validation = train_regression(mixtures, Recipe(method, scheme=scheme, folds=4))
    assert max(*validation.rmse, *model.rmse) < 0.02
    centred = model.features.of(mixtures.rates) - model.centre
    fitted = centred @ model.coefficients.T + model.intercept
    np.testing.assert_allclose(fitted, mixtures.labels.concentration, atol=0.03)


@pytest.mark.parametrize("method", ["cwt-pls", "simpls", "pcr", "opls"])
def test_the_fewest_spectra_without_noise_are_enough(rng, method):
    mixtures = mixed(rng, samples=4, replicates=1, noise=0)
    assert np.isfinite(train_regression(mixtures, Recipe(method))[0].coefficients).all()


def test_a_folds_labels_have_no_say_in_its_own_predictions(rng):
    mixtures, recipe = mixed(rng, noise=200), Recipe(folds=4)
    labels = mixtures.labels
    held = deal(12, 4)[labels.groups] == 2
    wrong = replace(labels, concentration=labels.concentration + 5 * held[:, None])
    honest = cross_validate(mixtures, recipe).predicted
    misled = cross_validate(replace(mixtures, labels=wrong), recipe).predicted
    np.testing.assert_allclose(misled[held], honest[held], atol=1e-9)
    assert abs(misled - honest)[~held].max() > 0.5


def test_a_components_unit_changes_nothing_else(rng):
    mixtures, recipe = mixed(rng, noise=50), Recipe(folds=4)
    labels = replace(mixtures.labels, concentration=mixtures.labels.concentration * [1e6, 1])
    scaled = cross_validate(replace(mixtures, labels=labels), recipe)
    np.testing.assert_allclose(scaled.rmse / [1e6, 1], cross_validate(mixtures, recipe).rmse)


def test_too_little_variety_is_refused(rng):
    with pytest.raises(InputError, match="only 3"):
        cross_validate(mixed(rng, samples=3), Recipe())
    mixtures = mixed(rng)
    labels = replace(mixtures.labels, concentration=mixtures.labels.concentration * [1, 0])
    with pytest.raises(InputError, match="'b' is the same in every sample"):
        cross_validate(replace(mixtures, labels=labels), Recipe())


def test_amino_acids_in_fluorescent_clay():
    spectra = read_spectra(data_path("amino-acids-clay/aaf.npz"))
    labels = read_labels(data_path("amino-acids-clay/proportions.csv"), len(spectra))
    assert np.bincount(labels.groups).tolist() == [60] * 48
    predicted = cross_validate(prepare(spectra, labels), Recipe(normalise=True, folds=4)).predicted
    assert np.sqrt(np.mean((predicted - labels.concentration) ** 2)) <= 0.045
