import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand import Flag, Pipeline
from ramand.unmix.variation import learn_variation
from tests.support import datasets, oracles
from tests.support.configs import (
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)


def varying(mean, shapes, count, rng):
    return mean + rng.normal(0, 1, (count, len(shapes))) @ shapes


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    components=st.integers(1, 6),
    modes=st.integers(1, 5),
    noise=st.sampled_from([1.0, 10.0, 100.0]),
)
def test_cost_is_no_higher_than_the_papers_iteration(seed, components, modes, noise):
    rng = np.random.default_rng(seed)
    shapes = 1000 * banded_spectra(components * (modes + 1), 128, seed).reshape(components, -1, 128)
    sets = [varying(each[0], 0.15 * each[1:], 31, rng) for each in shapes]
    truth = rng.choice([0, 0.01, 0.3, 1], components)
    signal = truth @ [each[0] for each in sets] + rng.normal(0, noise, 128)
    training = [each[1:] for each in sets]
    pipeline = make_pipeline(
        named(training),
        # So great a gain leaves only read noise, the paper's uniform sigma.
        detector={"gain": 1e12, "read_noise": 1e12 * noise},
        analysis={"method": "hlp", "weighted": False, "principal_components": modes}
        | {"reject_spikes": False},
    )
    result = pipeline.process(signal)
    assert not result.flags[0] & Flag.NOT_CONVERGED

    means = np.mean(training, axis=1)
    scaled = np.array([learn_variation(each, np.ones(128, bool), modes).modes for each in training])
    problem = means, scaled, signal, noise**2
    (w,) = result.concentration
    ours = oracles.hlp_cost(*problem, w, oracles.hlp_best_c(*problem, w))
    for non_negative in (True, False):
        theirs = oracles.hlp_alternating(*problem, non_negative=non_negative)
        if (theirs[0] >= 0).all():
            assert ours <= oracles.hlp_cost(*problem, *theirs) * (1 + 1e-8)


def test_halves_the_error_of_ls3p_on_measured_cartilage():
    axis, training, held_out = datasets.cartilage()
    sucrose = datasets.wasatch_library(axis)["sucrose"] * np.nanmean(training, axis=0).max()
    pipeline = make_pipeline(
        {"sucrose": sucrose, "cartilage": training}, axis=axis, analysis={"method": "hlp"}
    )
    references = np.c_[sucrose, np.nanmean(training, axis=0)]
    errors = []
    for weight in 2.0 ** -np.arange(14):
        signals = held_out + weight * sucrose
        estimates = pipeline.process(signals).concentration, oracles.ls3p(references, signals)
        errors.append([np.mean(abs(each[:, 0] / weight - 1)) for each in estimates])
    hlp, ls3p = np.transpose(errors)
    assert hlp.mean() <= 0.5 * ls3p.mean()
    assert (hlp < 0.6 * ls3p).all()


def test_with_one_spectrum_a_component_it_is_nnls(rng):
    references = 1000 * banded_spectra(4)
    signals = shot_and_read_noise(rng.uniform(0, 1, (20, 4)).round() @ references, rng)
    hlp, nnls, in_double = (
        make_pipeline(named(references), detector=UNIT_GAIN, analysis=each).process(signals)
        for each in ({"method": "hlp"}, {}, {"nnls_algorithm": "block-pivoting"})
    )
    assert hlp.concentration == pytest.approx(in_double.concentration, abs=1e-8)
    assert hlp.concentration == pytest.approx(nnls.concentration, abs=1e-6)
    assert hlp.stderr == pytest.approx(nnls.stderr, rel=1e-6)


@pytest.mark.parametrize(("count", "expected"), [(1, 0), (3, 2), (40, 4), (400, 4)])
def test_the_number_of_modes_comes_from_the_data(rng, count, expected):
    mean, *shapes = 1000 * banded_spectra(5)
    spectra = varying(mean + 500, 0.1 * np.array(shapes), count, rng) * rng.uniform(
        0.5, 2, (count, 1)
    )
    spectra = shot_and_read_noise(spectra, rng)
    assert len(learn_variation(spectra, np.ones(512, bool)).modes) == expected


def test_noise_and_brightness_are_not_modes(rng):
    spectra = shot_and_read_noise(rng.normal(1, 0.2, (300, 1)) * 3000 * banded_spectra(1), rng)
    variation = learn_variation(spectra, np.ones(512, bool))
    assert len(variation.modes) == 0
    assert variation.brightness_sd == pytest.approx(0.2, rel=0.1)


def test_recovers_every_simulated_drop_with_honest_error_bars(simulated):
    instrument, config = simulated
    counts = np.concatenate([block.counts for block in instrument.scan()])
    result = Pipeline.from_config(config).process(counts, instrument.scene.exposure_s)
    truth = instrument.truth().concentration[:, 0]
    scores = ((result.concentration[:, 0] - truth) / result.stderr[:, 0])[truth > 0]
    assert len(np.unique(truth)) == 9
    assert result.detected[truth > 0, 0].mean() > 0.99
    assert result.detected[truth == 0, 0].sum() <= 2  # variable tissue does not light up
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.2)
    assert np.mean(result.flags & ~np.uint32(Flag.SPIKE) != 0) < 0.02
