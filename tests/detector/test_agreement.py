"""Frames that are unlike the rest, wherever frames are averaged."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand import Pipeline
from ramand.detector.agreement import find_unlike
from ramand.detector.stored import load_calibration
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    banded_spectra,
    named,
    shot_and_read_noise,
    write_config,
)
from tests.support.datasets import Sugars, data_path
from tests.support.processes import run

SHAPES = 1000 * banded_spectra(2)
GLOW = np.random.default_rng(0).uniform(150, 250, 512)
ONE_LIT = 10.0 * (np.arange(20) == 7)
AFTERGLOW = 0.02 * 17 * 0.5 ** np.arange(20)


def save(path, counts, exposure_s=1.0):
    np.savez(path, counts=counts, wavenumber=AXIS, exposure_s=exposure_s)
    return path


@given(st.integers(0, 999), st.integers(5, 60), st.floats(0.2, 100), st.data())
def test_lit_frames_are_found_while_they_are_a_minority(seed, count, light, data):
    lit = np.zeros(count, bool)
    lit[list(data.draw(st.sets(st.integers(0, count - 1), min_size=1, max_size=count // 3)))] = True
    frames = shot_and_read_noise(
        GLOW + light * lit[:, None] * SHAPES[0], np.random.default_rng(seed)
    )
    found = find_unlike(frames).frames
    assert found[lit].all()
    assert found[~lit].sum() <= 1


@pytest.mark.parametrize("count", [3, 5, 20, 100])
def test_noise_rays_wander_and_flicker_are_not_faults(rng, count):
    left_out = 0
    for _ in range(40):
        light = rng.normal(20, 0.5, (count, 1)) * (SHAPES[0] + 300) + rng.normal(0, 8, (count, 1))
        frames = shot_and_read_noise(light, rng)
        frames[0, rng.integers(512)] += 9000
        left_out += find_unlike(frames).frames.sum()
    assert left_out <= 0.02 * 40 * count


def test_measured_repeats_are_kept():
    series = json.loads(data_path("ccd-orpl/series_standard.json").read_text())
    darks = [np.transpose(series[k]["RawSpectra"]).astype(float) for k in (0, 9)]
    wells = [each.astype(float) for each in Sugars(0.5).pure.values()]
    assert np.concatenate([find_unlike(each).frames for each in darks + wells]).mean() < 0.02


@pytest.mark.parametrize("key", ["bias", "dark", "background"])
@pytest.mark.parametrize("light", [ONE_LIT, AFTERGLOW], ids=["one lit", "afterglow"])
def test_a_config_leaves_them_out_and_says_so(tmp_path, rng, caplog, key, light):
    save(tmp_path / "frames.npz", shot_and_read_noise(GLOW + light[:, None] * SHAPES[0], rng))
    config = write_config(tmp_path, named(SHAPES), detector={key: "frames.npz", **UNIT_GAIN})
    result = Pipeline.from_config(config).process(GLOW + 0.6 * SHAPES[0], 1.0)
    assert result.concentration[0, 0] == pytest.approx(0.6, abs=0.003)
    assert "unlike the rest" in caplog.text


def test_calibrating_a_dark_leaves_them_out(tmp_path, rng):
    short = save(tmp_path / "a.npz", shot_and_read_noise(np.tile(0.1 * GLOW, (20, 1)), rng), 0.1)
    long = save(tmp_path / "b.npz", shot_and_read_noise(GLOW + ONE_LIT[:, None] * SHAPES[0], rng))
    done = run("calibrate", "dark", short, long, "-o", tmp_path / "dark.cal")
    assert "the darks of 1 s: 1 of 20 frames is unlike the rest (8)" in done.stderr
    rate = load_calibration(tmp_path / "dark.cal", "dark").arrays["dark_counts_per_s"]
    assert abs(rate - GLOW).max() < 25


def test_calibrating_a_flat_leaves_them_out(tmp_path, rng):
    lamp = save(tmp_path / "a.npz", shot_and_read_noise(2e4 + ONE_LIT[:, None] * SHAPES[0], rng))
    config = write_config(tmp_path, {}, detector={"bias": 0})
    done = run("calibrate", "flat", lamp, "--config", config, "-o", tmp_path / "flat.cal")
    assert "1 of 20 frames is unlike the rest" in done.stderr
    assert abs(load_calibration(tmp_path / "flat.cal", "flat").arrays["response"] - 1).max() < 0.01
