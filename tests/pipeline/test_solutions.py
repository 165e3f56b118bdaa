"""Solvents, closure, standards and bands."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from ramand import Flag, InputError
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    make_pipeline,
    shot_and_read_noise,
    write_config,
)
from tests.support.datasets import Sugars
from tests.support.known import some_wells, write_known, write_wells
from tests.support.processes import run

SOLUTES = 2000 * banded_spectra(2)
WATER = 3000 * band(400, 60) + 1000 * band(100, 150)
SOLUTIONS = {"a": SOLUTES[0] + WATER, "b": SOLUTES[1] + WATER, "water": WATER}
SOLVENT = {"water": {"role": "solvent"}}


def noisy(amounts, seed=0):
    return shot_and_read_noise(np.asarray(amounts) @ SOLUTES + WATER, np.random.default_rng(seed))


def test_a_solvent_is_free_in_sign_as_in_bounded_least_squares():
    counts = noisy([[1.5, 0.8], [0.2, 0.0], [0.0, 2.0]])
    analysis = {"weighted": False, "reject_spikes": False}
    result = make_pipeline(SOLUTIONS, each=SOLVENT, analysis=analysis).process(counts)
    design, bounds = np.transpose(list(SOLUTIONS.values())), ([0, 0, -np.inf], np.inf)
    expected = [lsq_linear(design, row, bounds, method="bvls").x for row in counts]
    np.testing.assert_allclose(result.concentration, expected, atol=1e-5)
    assert result.concentration[0, 2] < -1


@pytest.mark.parametrize("method", ["cls", "nnls", "hlp", "hla", "glrt", "sparse"])
def test_closure_cancels_brightness_and_its_errors_are_the_scatter(method):
    rng, analysis = np.random.default_rng(0), {"method": method, "closure": True}
    brightness = rng.uniform(0.5, 1.5, (600, 1))
    counts = shot_and_read_noise(brightness * (np.array([0.9, 0.6]) @ SOLUTES + WATER), rng)
    pipeline = make_pipeline(SOLUTIONS, each=SOLVENT, analysis=analysis, detector=UNIT_GAIN)
    result = pipeline.process(counts)
    deviations = (result.concentration - [0.9, 0.6, -0.5]) / result.stderr
    np.testing.assert_allclose(np.sqrt(np.mean(deviations**2, axis=0)), 1, atol=0.15)


def test_closure_with_the_laser_off_gives_no_number():
    pipeline = make_pipeline(SOLUTIONS, each=SOLVENT, analysis={"closure": True})
    result = pipeline.process(np.random.default_rng(0).normal(0, 10, (20, len(AXIS))))
    assert (result.flags & Flag.NO_DATA).all()
    assert np.isnan(result.concentration).all()


def test_check_recognises_a_solvent(tmp_path):
    said = run("check", write_config(tmp_path, **Sugars(5).setup())).stdout
    assert 'role = "solvent"' in " ".join(said.split())


def calibrated(folder, truth, response, column="a"):
    counts = noisy(np.c_[response(np.sort(truth)), np.ones(len(truth))])
    standards = write_known(folder, counts, AXIS, {column: truth})
    return {"references": SOLUTIONS, "each": SOLVENT, "detector": UNIT_GAIN, "standards": standards}


@pytest.mark.parametrize("response", [lambda c: 0.1 + 0.5 * c, lambda c: 3 * c / (1 + 1.5 * c)])
def test_standards_undo_a_response_and_flag_what_is_beyond_them(tmp_path, response):
    setup, truth = calibrated(tmp_path, np.linspace(0, 2, 9), response), np.array([0.3, 1.1, 6])
    result = make_pipeline(**setup).process(noisy(np.c_[response(truth), np.ones(3)], 1))
    np.testing.assert_allclose(result.concentration[:2, 0], truth[:2], atol=0.04)
    assert (result.flags & Flag.BEYOND_STANDARDS > 0).tolist() == [False, False, True]


def test_check_plots_the_standards(tmp_path):
    config = write_config(tmp_path, **calibrated(tmp_path, np.linspace(0, 2, 5), np.sqrt))
    assert run("check", config).returncode == 0
    assert len(list(tmp_path.glob("*.standards.png"))) == 1


@pytest.mark.parametrize(
    ("truth", "column", "cause"),
    [([2, 1.5, 1, 0], "a", "order"), ([0, 1], "a", "3 samples"), ([0, 1, 2], "q", "no component")],
)
def test_mistakes_in_standards_are_named(tmp_path, truth, column, cause):
    with pytest.raises(InputError, match=cause):
        make_pipeline(**calibrated(tmp_path, truth, lambda c: c, column))


def test_ten_wells_make_the_sugars_intervals_honest(tmp_path):
    data, covered = Sugars(5), []
    for seed in range(4):
        known = some_wells(data, 10, seed)
        pipeline = make_pipeline(**data.setup(), standards=write_wells(tmp_path, data, known))
        result = pipeline.process(data.counts)
        is_inside = abs(result.concentration - data.truth) < 1.96 * result.stderr
        covered.append(is_inside[data.mixed & ~known, :4].mean())
    assert 0.9 < np.mean(covered) < 0.98


@pytest.mark.parametrize("detector", [UNIT_GAIN, {}])
def test_bands_alone_give_areas_ratios_and_honest_errors(detector):
    peaks, rng = np.array([band(100, 8), band(300, 8)]), np.random.default_rng(0)
    counts = shot_and_read_noise(np.tile([800, 400] @ peaks + AXIS, (500, 1)), rng)
    bands = [{"name": f"b{k}", "range_cm1": AXIS[[k - 20, k + 20]].tolist()} for k in (100, 300)]
    ratio = [{"name": "r", "numerator": "b100", "denominator": "b300"}]
    result = make_pipeline({}, band=bands, ratio=ratio, detector=detector).process(
        counts, axis=AXIS
    )
    areas = np.trapezoid(peaks, AXIS) * [800, 400]
    np.testing.assert_allclose(result.concentration.mean(axis=0), areas, rtol=0.02)
    np.testing.assert_allclose(result.concentration.std(0), result.stderr.mean(0), rtol=0.2)
    assert np.nanmedian(result.ratio) == pytest.approx(2, rel=0.03)


def test_a_band_leaves_the_fit_alone_and_must_be_on_the_axis():
    counts, analysis = noisy([[0.4, 0.3]]), {"range_cm1": [400, 1200]}
    bands = [{"name": "outside the fit", "range_cm1": [1400, 1600]}]
    plain, banded = (make_pipeline(SOLUTIONS, analysis=analysis, band=b) for b in ([], bands))
    np.testing.assert_allclose(
        banded.process(counts).concentration[:, :3], plain.process(counts).concentration, rtol=1e-3
    )
    with pytest.raises(InputError, match="cover"):
        banded.process(counts, axis=AXIS / 2)


@pytest.mark.parametrize(
    ("unit", "column", "factor", "is_noted"),
    [
        ("g/L", "a", 1000, True),
        ("g/L", "a", 2, False),
        ("g/L", "a (mg/L)", 1000, False),
        ("", "a", 1000, True),
        ("", "a (g/L)", 1000, False),
    ],
)
def test_a_gross_correction_is_noted(tmp_path, caplog, unit, column, factor, is_noted):
    setup = calibrated(tmp_path, factor * np.linspace(0, 2, 5), lambda c: c / factor, column)
    make_pipeline(**setup, component={"unit": unit})
    assert ("multiply the results of 'a' by" in caplog.text) == is_noted
