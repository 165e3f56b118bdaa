"""From `ramand train` to results: the methods' contract, the model's file, and the daemon."""

import json
import pickle
import tomllib
import zipfile

import numpy as np
import pytest
from click.testing import CliRunner

from ramand import Flag, InputError, Pipeline
from ramand.cli.train import train
from ramand.unmix.regression import load_regression, save_regression
from tests.support.configs import (
    AXIS,
    band,
    banded_spectra,
    make_pipeline,
    shot_and_read_noise,
    write_config,
)
from tests.support.processes import frame, rig

SHAPES = 2000 * banded_spectra(3)
TRUTH = np.random.default_rng(1).uniform(0.3, 0.9, (40, 3))
FIELDS = ("concentration", "stderr", "flags", "chi2", "durbin_watson", "detected")


def measured(truth, rng):
    glow = rng.uniform(500, 1500, (len(truth), 2)) @ [band(100, 500), band(400, 700)]
    return shot_and_read_noise(truth @ SHAPES + glow, rng)


def run_train(folder, *options, scale=1.0, offset=0.0):
    rng = np.random.default_rng(2)
    truth = rng.uniform(0, 1, (24, 3))
    counts = scale * measured(truth.repeat(3, axis=0), rng) + offset
    counts[4, 300] += scale * 20_000
    counts[9, 50] = np.nan
    np.savez(folder / "mixtures.npz", counts=counts, wavenumber=AXIS, exposure_s=2.0)
    np.savetxt(folder / "known.csv", truth, delimiter=",", header="a (mM),b,[/c]")
    arguments = [folder / "mixtures.npz", folder / "known.csv", "-o", folder / "model", *options]
    done = CliRunner().invoke(train, [*map(str, arguments), "--folds=4"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return tomllib.loads(done.stdout[done.stdout.index("[analysis]") :])["analysis"]


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    return run_train(tmp_path_factory.mktemp("model"))


@pytest.fixture(scope="module", params=["cwt-pls", "baseline-pls", "ridge"])
def pipeline(request, tmp_path_factory):
    analysis = run_train(tmp_path_factory.mktemp("model"), "--method", request.param)
    return make_pipeline({}, analysis=analysis, detector={"saturation": 65535})


@pytest.fixture
def counts(rng):
    counts = measured(TRUTH, rng)
    counts[3, 100] += 5000
    counts[5, SHAPES[0].argmax() + np.arange(-2, 3)] = np.nan
    counts[7] = 0
    return counts


def assert_same(first, second):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field))


def test_finds_the_truth_within_its_error_bars(pipeline, counts):
    result = pipeline.process(counts)
    assert (result.names, result.units) == (("a", "b", "[/c]"), ("mM", "", ""))
    scores = np.delete((result.concentration - TRUTH) / result.stderr, 7, axis=0)
    assert abs(scores).max() < 4.5
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.3
    assert np.nanmax(result.stderr) < 0.02
    assert result.flags[[0, 3, 5, 7]].tolist() == [0, Flag.SPIKE, Flag.MASKED, Flag.NO_DATA]


def test_leaves_its_input_alone_and_survives_pickling(pipeline, counts):
    before = counts.copy()
    assert_same(pipeline.process(counts), pickle.loads(pickle.dumps(pipeline)).process(counts))
    np.testing.assert_array_equal(counts, before)


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("shift_cm1", [0, 0.3])
def test_batching_changes_no_bit(pipeline, counts, size, shift_cm1):
    axis = AXIS + shift_cm1
    whole = pipeline.process(np.tile(counts, (3, 1)), axis=axis)
    parts = [pipeline.process(counts[i : i + size], axis=axis) for i in range(0, 40, size)]
    for field in FIELDS:
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field)[-40:])


def test_axis_order_and_exposure_do_not_matter(pipeline, counts):
    assert_same(pipeline.process(counts), pipeline.process(counts[:, ::-1], axis=AXIS[::-1]))
    longer = pipeline.process(2 * counts, 4.0)
    np.testing.assert_allclose(longer.concentration, pipeline.process(counts).concentration)


@pytest.mark.parametrize("scale", [1e-15, 1e12])
def test_scale_does_not_matter(tmp_path, analysis, counts, scale):
    usual = make_pipeline({}, analysis=analysis).process(counts)
    scaled = make_pipeline({}, analysis=run_train(tmp_path, scale=scale)).process(scale * counts)
    np.testing.assert_allclose(scaled.concentration, usual.concentration, rtol=1e-6)
    np.testing.assert_allclose(scaled.stderr, usual.stderr, rtol=1e-5)


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 65535, 1e300])
def test_an_empty_frame_is_flagged_and_gets_no_number(pipeline, value):
    result = pipeline.process(np.full(512, float(value)))
    assert result.flags[0] & Flag.NO_DATA
    assert np.isnan([result.concentration, result.stderr]).all()
    assert not result.detected.any()


def test_no_spectra_give_no_results(pipeline):
    assert pipeline.process(np.empty((0, 512))).concentration.shape == (0, 3)


def test_another_grid_serves_if_it_covers_the_model(pipeline, rng):
    axis = np.linspace(1900, 300, 1100)
    counts = [np.interp(axis, AXIS, row) for row in measured(TRUTH, rng)]
    np.testing.assert_allclose(pipeline.process(counts, axis=axis).concentration, TRUTH, atol=0.04)
    with pytest.raises(InputError, match="the model needs 400 to 1800"):
        pipeline.process(counts, axis=axis + 200)


def test_flags_a_new_substance_and_an_extrapolation_but_few_others(pipeline, rng):
    def unlike(counts):
        return np.mean(pipeline.process(counts).flags & Flag.UNLIKE_TRAINING != 0)

    assert unlike(measured(rng.uniform(0, 1, (300, 3)), rng)) <= 0.03
    assert unlike(measured(TRUTH, rng) + 600 * banded_spectra(1, seed=9)) == 1
    assert unlike(measured(TRUTH, rng) + 4 * SHAPES[0]) == 1


def test_detects_what_is_there_and_not_what_is_absent(analysis, rng):
    result = make_pipeline({}, analysis=analysis).process(measured(TRUTH * [0, 1, 1], rng))
    assert result.detected.mean(axis=0).tolist() == [0, 1, 1]
    assert (result.detection_limit > 5 * result.stderr).all()


def test_a_normalised_model_ignores_brightness(tmp_path, counts):
    pipeline = make_pipeline({}, analysis=run_train(tmp_path, "--normalise"))
    bright, usual = pipeline.process(3 * counts), pipeline.process(counts)
    np.testing.assert_allclose(bright.concentration, usual.concentration)


def test_trains_with_the_detector_and_range_that_it_will_run_with(tmp_path, rng):
    detector = {"bias": 700, "bad_pixels": [200, 201]}
    wanted = {"method": "calibration", "model": "model", "range_cm1": [450, 1750]}
    config = write_config(tmp_path, {}, detector=detector, analysis=wanted)
    run_train(tmp_path, "--config", config, "--method=pls", offset=700)
    assert load_regression(tmp_path / "model").features.axis[0] == AXIS[AXIS >= 450][0]
    counts = measured(TRUTH, rng) + 700
    counts[:, 200] = 60_000
    result = Pipeline.from_config(config).process(counts)
    np.testing.assert_allclose(result.concentration, TRUTH, atol=0.03)
    assert np.count_nonzero(result.flags) <= 1


def test_does_not_overwrite_its_input(tmp_path):
    with pytest.raises(InputError, match="also an input"):
        run_train(tmp_path, "-o", tmp_path / "known.csv")


def test_the_file_round_trips_and_opens_in_numpy(tmp_path, analysis):
    save_regression(load_regression(analysis["model"]), tmp_path / "copy")
    with np.load(tmp_path / "copy") as copy, np.load(analysis["model"]) as original:
        assert json.loads(copy["header.json"])["version"] == 1
        np.testing.assert_equal(dict(copy), dict(original))


def test_version_1_means_what_the_manual_says(tmp_path):
    header = {"format": "ramand calibration model", "version": 1, "description": "", "later": 0}
    header |= {"names": ["a"], "units": ["M"], "exposure_s": 2, "baseline_order": None}
    header |= {"unit_norm": True, "usual_residual": 9, "residual_limit": 9, "distance_limit": 9}
    axis, first = np.arange(4.0), np.eye(4)[:1]
    arrays = {"detector_axis": axis, "axis": axis, "kernel": [-1.0, 2, -1], "centre": np.ones(4)}
    arrays |= {"coefficients": [[0.0, 10, 0, 1]], "intercept": [7.0], "rmse": [0.5]}
    np.savez(tmp_path / "m.npz", shapes=first, directions=first, spread=[1.0], **arrays)
    with zipfile.ZipFile(tmp_path / "m.npz", "a") as archive:
        archive.writestr("header.json", json.dumps(header))
    analysis = {"method": "calibration", "model": str(tmp_path / "m.npz")}
    result = make_pipeline({}, analysis=analysis).process([1, 5, 6, 3])
    # Convolved, that is (0, 3, 4, 0), of norm 5.
    assert result.concentration[0, 0] == pytest.approx(10 * (0.6 - 1) + (0 - 1) + 7)
    assert result.stderr[0, 0] == 0.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Upgrade ramand"),
        ({"format": "other"}, "not a calibration model"),
        ({"names": ["a"]}, "damaged"),
        ({"exposure_s": "1"}, "`exposure_s` is damaged"),
    ],
)
def test_a_later_or_altered_file_is_refused(tmp_path, analysis, change, cause):
    with zipfile.ZipFile(analysis["model"]) as old, zipfile.ZipFile(tmp_path / "m", "w") as new:
        members = {name: old.read(name) for name in old.namelist()}
        members["header.json"] = json.dumps(json.loads(members["header.json"]) | change)
        for name, data in members.items():
            new.writestr(name, data)
    with pytest.raises(InputError, match=cause):
        load_regression(tmp_path / "m")


def test_a_damaged_or_foreign_file_is_refused(tmp_path, analysis):
    path = tmp_path / "m.npz"
    save_regression(load_regression(analysis["model"]), path)
    whole = path.read_bytes()
    np.savez(path, counts=SHAPES)
    for data in (path.read_bytes(), b"", whole[:-99], whole[:50_000] + bytes(8) + whole[50_008:]):
        path.write_bytes(data)
        with pytest.raises(InputError, match="ramand train"):
            load_regression(path)


def test_live_equals_the_api(tmp_path, analysis, counts):
    counts = np.delete(counts, 7, axis=0)
    with rig(tmp_path, {}, analysis=analysis) as live:
        live.feed.send(*(frame(seq, row, exposure_s=2.0) for seq, row in enumerate(counts)))
        live.subscriber.until("results", lambda body: body["seq"][-1] == len(counts) - 1)
        expected, column = Pipeline.from_config(live.config).process(counts), live.subscriber.column
    np.testing.assert_array_equal(column("concentration", "b"), expected.concentration[:, 1])
    np.testing.assert_array_equal(column("stderr", "a"), expected.stderr[:, 0])
    np.testing.assert_array_equal(column("flags"), expected.flags)
