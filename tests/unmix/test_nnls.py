import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import nnls

from ramand import Flag, InputError
from tests.support import oracles
from tests.support.configs import (
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)

ALGORITHMS = ["lawson-hanson", "combinatorial", "block-pivoting"]
PLAIN = {"weighted": False, "reject_spikes": False}


def solve(matrix, signal, **analysis):
    return make_pipeline(named(np.transpose(matrix)), analysis=analysis).process(signal)


@pytest.mark.parametrize("scale", [1e-21, 1, 1e12])
def test_scale_does_not_matter(scale):
    result = solve(scale * np.array([[1, 0], [1, 0], [0, 1]]), scale * np.array([2, 1, 1]))
    assert result.concentration[0] == pytest.approx([1.5, 1])


def test_the_bound_is_part_of_the_fit_and_not_a_clip():
    matrix, signal = np.array([[1, 1], [3, 2]]), np.array([2, 3])
    (amounts,) = solve(matrix, signal).concentration
    assert amounts == pytest.approx([0, 1.6])
    assert np.linalg.norm(matrix @ amounts - signal) == pytest.approx(0.44721, abs=1e-5)


def test_a_negative_signal_gives_zeros():
    assert solve([[1, 1], [3, 2]], [-2, -3]).concentration.tolist() == [[0, 0]]


@pytest.mark.parametrize("factor", [1, 3])
def test_identical_references_are_named_at_load(factor):
    a, b = banded_spectra(2)
    with pytest.raises(InputError, match="'first' and 'again' have the same spectrum"):
        make_pipeline({"first": a, "other": b, "again": factor * a})


@pytest.mark.parametrize("max_iterations", [1, 200])
@pytest.mark.parametrize("difference", [1e-2, 1e-4, 1e-6])
def test_nearly_collinear_references_give_the_optimum_or_say_so(rng, difference, max_iterations):
    shapes = banded_spectra(1) + difference * banded_spectra(6, seed=1)
    references = (shapes * np.logspace(4, 9, 6)[:, None]).astype(np.float32)
    signals = (rng.uniform(-0.3, 1, (50, 6)) * np.logspace(0, -5, 6)) @ references
    signals += rng.normal(0, 1e4 * difference, signals.shape)
    result = solve(references.T, signals, max_iterations=max_iterations, **PLAIN)
    assert (result.concentration >= 0).all()
    converged = result.flags & Flag.NOT_CONVERGED == 0
    assert converged.all() or max_iterations == 1 or difference < 1e-4
    matrix = references.T.astype(float)
    for signal, amounts in zip(signals[converged], result.concentration[converged], strict=True):
        best = nnls(matrix / np.linalg.norm(matrix, axis=0), signal)[1]
        assert np.linalg.norm(matrix @ amounts - signal) <= best * 1.001


def test_an_iteration_cap_leaves_a_feasible_flagged_answer(rng):
    references = banded_spectra(50)
    result = solve(references.T, rng.uniform(1, 2, 50) @ references, max_iterations=1, **PLAIN)
    assert result.flags[0] & Flag.NOT_CONVERGED
    assert (result.concentration >= 0).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@given(
    seed=st.integers(0, 2**32),
    pixels=st.integers(3, 90),
    components=st.integers(1, 45),
    exponent=st.integers(-12, 12),
    signed=st.booleans(),
)
@example(seed=0, pixels=3, components=36, exponent=0, signed=True)  # far more terms than pixels
def test_agrees_with_scipy(algorithm, seed, pixels, components, exponent, signed):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-signed, 1, (pixels, components)) * 10 ** rng.uniform(-3, 3, components)
    signal = rng.normal(0.5, 1, pixels) * 10.0**exponent
    result = solve(matrix, signal, nnls_algorithm=algorithm, **PLAIN)
    (amounts,), norms = result.concentration, np.linalg.norm(matrix, axis=0)
    expected, residual = nnls(matrix / norms, signal / 10.0**exponent)
    assert (amounts >= 0).all()
    assert not result.flags[0] & Flag.NOT_CONVERGED
    ours = np.linalg.norm(matrix @ amounts - signal) / 10.0**exponent
    assert ours == pytest.approx(residual, abs=1e-7)
    if pixels >= 2 * components:
        assert amounts * norms / 10.0**exponent == pytest.approx(expected, abs=1e-7)


@given(seed=st.integers(0, 2**32), components=st.sampled_from([1, 2, 5, 14, 40]))
def test_weighted_fit_agrees_with_iterated_scipy(seed, components):
    rng = np.random.default_rng(seed)
    references = 2000 * banded_spectra(components, seed=seed)
    truth = rng.uniform(0, 1, components) * (rng.random(components) < 0.6)
    signal = shot_and_read_noise(truth @ references, rng)
    result = make_pipeline(named(references), detector=UNIT_GAIN).process(signal)
    expected = oracles.reweighted_nnls(references.T, signal, lambda model: model + 100, refits=8)
    assert (abs(result.concentration - expected) < 0.15 * result.stderr).all()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("peak", [50, 1000])
def test_stopping_once_the_weights_settle_costs_no_accuracy(rng, algorithm, peak):
    references, truth = peak * banded_spectra(20), rng.uniform(-2, 1, (200, 20)).clip(0)
    signals = shot_and_read_noise(truth @ references, rng)
    analysis = {"nnls_algorithm": algorithm}
    result = make_pipeline(named(references), detector=UNIT_GAIN, analysis=analysis).process(
        signals
    )
    converged = [
        oracles.reweighted_nnls(references.T, signal, lambda model: model + 100, refits=8)
        for signal in signals
    ]
    assert np.sqrt(np.mean(((result.concentration - converged) / result.stderr) ** 2)) < 0.01
    assert np.linalg.norm(result.concentration - truth) < 1.005 * np.linalg.norm(converged - truth)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_algorithms_agree_on_a_batch(rng, weighted):
    references = 1000 * banded_spectra(20)
    signals = shot_and_read_noise(rng.uniform(-2, 1, (200, 20)).clip(0) @ references, rng)
    signals[::7, 100] = np.nan
    analysis = {"weighted": weighted, "baseline_order": 2}
    first, *others = (
        make_pipeline(
            named(references), detector=UNIT_GAIN, analysis=analysis | {"nnls_algorithm": name}
        ).process(signals)
        for name in ALGORITHMS
    )
    for other in others:
        # Weights stop being refined once they are near enough, which each reaches its own way.
        errors = abs(other.concentration - first.concentration) / first.stderr
        assert errors.max() < (0.1 if weighted else 1e-6)
        assert np.median(abs(other.stderr / first.stderr - 1)) < (1e-2 if weighted else 1e-9)


def test_a_baseline_is_free_in_sign_and_is_not_a_component(rng):
    references = banded_spectra(3)
    signal = [1, 0, 2] @ references + oracles.polynomials(512, 3) @ [-5, 2, -1, 0.5]
    result = solve(references.T, signal, baseline_order=3)
    assert result.concentration[0] == pytest.approx([1, 0, 2], abs=1e-8)


def test_weights_from_the_model_do_not_bias_a_weak_signal(rng):
    references = 10 * banded_spectra(1) + 3
    signals = shot_and_read_noise(np.tile(references, (3000, 1)), rng, read_noise=1)
    result = make_pipeline(named(references), detector={"gain": 1, "read_noise": 1}).process(
        signals
    )
    assert result.concentration.mean() == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("detector", [UNIT_GAIN, {}], ids=["known noise", "estimated noise"])
def test_statistics_are_calibrated(rng, detector):
    references = 3000 * banded_spectra(4)
    signals = shot_and_read_noise(np.tile([1, 0.5, 0.2, 0] @ references, (2000, 1)), rng)
    result = make_pipeline(named(references), detector=detector).process(signals)
    scatter = result.concentration.std(axis=0)
    # Half of an absent component's estimates are held at zero, and its error bar ignores that.
    scatter[3] = np.sqrt(2 * np.mean(result.concentration[:, 3] ** 2))
    assert result.stderr.mean(axis=0) / scatter == pytest.approx(1, abs=0.1)
    assert result.chi2.mean() == pytest.approx(1, abs=0.03)
    assert result.durbin_watson.mean() == pytest.approx(2, abs=0.03)
    assert np.mean(result.flags != 0) < 0.005


def test_chi_square_and_durbin_watson_follow_their_definitions(rng):
    references = 3000 * banded_spectra(3)
    signal = shot_and_read_noise(references.sum(axis=0), rng)
    result = make_pipeline(named(references[:2]), detector=UNIT_GAIN).process(signal)
    model = result.concentration[0] @ references[:2]
    scaled = (signal - model) / np.sqrt(model + 100)
    assert result.chi2[0] == pytest.approx(scaled @ scaled / (512 - 2))
    assert result.durbin_watson[0] == pytest.approx(
        np.sum(np.diff(scaled) ** 2) / (scaled @ scaled)
    )
    assert result.flags[0] == Flag.POOR_FIT
