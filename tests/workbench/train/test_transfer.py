"""Batches, brightness and a second instrument."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from ramand import Flag
from tests.support.configs import AXIS, band, banded_spectra, make_pipeline
from tests.support.known import write_known
from tests.support.processes import run

SHAPES, SOLVENT = 1000 * banded_spectra(3), 3000 * band(400, 30)
COARSE = np.linspace(400, 1800, 300)


def measured(count, seed, axis=None):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0, 1, (count, 3))
    light = truth @ SHAPES + SOLVENT
    if axis is not None:
        light = [np.interp(axis + 3, AXIS, row) for row in gaussian_filter1d(light, 2)]
        light *= np.linspace(0.9, 0.4, len(axis))
    return light + rng.normal(0, 10, np.shape(light)), truth


def known(folder, stem, counts, truth, axis=AXIS, **more):
    return write_known(folder, counts, axis, more | dict(zip("abc", truth.T, strict=True)), stem)


def trained(folder, *arguments):
    done = run("train", *arguments, "-o", folder / "m.model", "--folds", 4)
    assert done.returncode == 0, done.stderr
    return {"method": "calibration", "model": str(folder / "m.model")}, done.stdout


def error(pipeline, axis=None):
    counts, truth = measured(100, 9, axis)
    result = pipeline.process(counts, axis=AXIS if axis is None else axis)
    return np.sqrt(np.mean((result.concentration - truth) ** 2))


@pytest.mark.parametrize("axis", [COARSE, AXIS], ids=["its own axis", "the same axis"])
def test_ten_samples_carry_a_model_to_another_instrument(tmp_path, axis):
    first = known(tmp_path, "first", *measured(40, 0))
    second = known(tmp_path, "second", *measured(10, 1, axis), axis)
    analysis, _ = trained(tmp_path, *first.values(), "--no-normalise")
    untouched = error(make_pipeline({}, analysis=analysis), axis)
    assert error(make_pipeline({}, analysis=analysis, standards=second), axis) < untouched / 2

    analysis, said = trained(tmp_path, *first.values(), *second.values(), "--no-normalise")
    both = make_pipeline({}, analysis=analysis)
    assert max(error(both), error(both, axis)) < 0.015 < untouched / 10
    assert "trained on them together, serves it better" in said


def test_a_batch_is_no_analyte_and_a_dim_spectrum_is_flagged(tmp_path):
    files = known(tmp_path, "k", *measured(40, 0), batch=np.arange(40) // 5)
    analysis, said = trained(tmp_path, *files.values(), "--no-normalise")
    pipeline, counts = make_pipeline({}, analysis=analysis), measured(50, 2)[0]
    assert pipeline.names == ("a", "b", "c")
    assert "8 batches" in said
    usual, dim = (pipeline.process(k * counts).flags & Flag.UNLIKE_TRAINING > 0 for k in (1, 0.8))
    assert usual.mean() < 0.1 < 0.9 < dim.mean()


@pytest.mark.parametrize("normalise", ["--normalise", "--no-normalise"])
def test_standards_from_elsewhere_leave_the_flag_its_sight(tmp_path, normalise):
    analysis, _ = trained(tmp_path, *known(tmp_path, "first", *measured(40, 0)).values(), normalise)
    second = known(tmp_path, "second", *measured(10, 1, AXIS))
    pipeline, good = (
        make_pipeline({}, analysis=analysis, standards=second),
        measured(100, 2, AXIS)[0],
    )
    at_home, stranger = measured(100, 3)[0], good + 300 * band(120, 10)
    good, at_home, stranger = (
        np.mean(pipeline.process(each).flags & Flag.UNLIKE_TRAINING > 0)
        for each in (good, at_home, stranger)
    )
    assert good < 0.1
    assert min(at_home, stranger) > 0.95


def test_the_narrower_bands_of_a_second_instrument_are_not_strange(tmp_path):
    lines = sum(4000 * band(pixel, 2) for pixel in range(20, 500, 40))
    (first, truth), (second, levels) = measured(40, 0), measured(10, 1)
    files = known(tmp_path, "first", gaussian_filter1d(first + lines, 4), truth)
    analysis, _ = trained(tmp_path, *files.values(), "--no-normalise")
    standards = known(tmp_path, "second", second + lines, levels)
    result = make_pipeline({}, analysis=analysis, standards=standards).process(
        measured(50, 2)[0] + lines
    )
    assert np.mean(result.flags & Flag.UNLIKE_TRAINING > 0) < 0.2


def test_a_patient_on_two_instruments_is_one_patient(tmp_path):
    first = known(tmp_path, "first", *measured(40, 0), ward=np.arange(40) // 5)
    second = known(tmp_path, "second", *measured(10, 1, AXIS), ward=np.arange(10) // 2)
    arguments = *first.values(), *second.values(), "--group", "ward", "--no-normalise"
    assert "in 8 batches" in trained(tmp_path, *arguments)[1]


@pytest.mark.parametrize("axis", [None, AXIS], ids=["at home", "elsewhere"])
def test_an_empty_standard_ruins_neither_the_errors_nor_the_flag(tmp_path, caplog, rng, axis):
    analysis, _ = trained(
        tmp_path, *known(tmp_path, "first", *measured(40, 0)).values(), "--normalise"
    )
    counts, truth = measured(10, 1, axis)
    counts[0], truth[0] = rng.normal(0, 10, len(AXIS)), 0
    with_it, without = (
        make_pipeline({}, analysis=analysis, standards=known(tmp_path, "s", counts[k:], truth[k:]))
        for k in (0, 1)
    )
    new = measured(50, 2, axis)[0]
    np.testing.assert_allclose(with_it.process(new).stderr, without.process(new).stderr, rtol=0.05)
    assert "spectrum 1 is unlike" in caplog.text
    for strange in counts[:1], new + 300 * band(120, 10):
        assert (with_it.process(strange).flags & Flag.UNLIKE_TRAINING).all()
