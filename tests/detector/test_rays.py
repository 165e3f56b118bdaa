"""Cosmic rays where the noise is smoothed or uneven, and where the glow differs between repeats."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from ramand import Flag
from ramand.detector.repeats import despike
from tests.support.configs import band, banded_spectra, make_pipeline, shot_and_read_noise
from tests.support.oils import FishOils

SHAPE = 3000 * banded_spectra(1)[0] + 500
GLOW = 20_000 * np.exp(-np.arange(512) / 200)
SOFTWARE = {
    "doubled": lambda raw: resampled(raw, 2),
    "tripled": lambda raw: resampled(raw, 3),
    "smoothed": lambda raw: gaussian_filter1d(raw, 1.5),
}


def resampled(raw, factor):
    return CubicSpline(np.arange(512), raw, axis=-1)(np.arange(0, 511, 1 / factor))


def spiked(result):
    return result.flags & Flag.SPIKE != 0


def exposures(signal, count, rng):
    return shot_and_read_noise(np.tile(signal, (count, 1)), rng)


@pytest.mark.parametrize("software", SOFTWARE.values(), ids=SOFTWARE)
def test_a_blurred_ray_is_rejected_and_blurred_noise_is_not(rng, software):
    raw = exposures(SHAPE, 200, rng)
    struck = raw[:40].copy()
    struck[np.arange(40), rng.integers(5, 507, 40)] += 10_000
    pipeline = make_pipeline({"a": software(SHAPE)})
    clean, result = pipeline.process(software(raw)), pipeline.process(software(struck))
    assert spiked(clean).mean() <= 0.01
    assert spiked(result).all()
    assert not np.any(result.flags & Flag.MASKED)
    assert (
        abs(result.concentration - clean.concentration[:40]).max() < 2 * clean.concentration.std()
    )


@pytest.mark.parametrize("software", SOFTWARE.values(), ids=SOFTWARE)
@pytest.mark.parametrize("width", [3, 5, 8])
def test_a_band_is_kept_however_it_is_resampled(rng, software, width):
    narrow = 5000 * band(300.3, width)
    counts = software(exposures(SHAPE + narrow, 20, rng))
    known = make_pipeline({"a": software(SHAPE), "b": software(narrow)}).process(counts)
    assert not spiked(known).any()
    # Smoothing leaves little difference between a band of 3 pixels and a ray.
    if width > 3 or software is not SOFTWARE["smoothed"]:
        assert not spiked(make_pipeline({"a": software(SHAPE)}).process(counts)).any()


def test_a_sharp_band_of_the_wrong_height_is_not_a_blurred_ray(rng):
    smoothed, narrow = SOFTWARE["smoothed"], 5000 * band(300, 3)
    counts = smoothed(exposures(SHAPE + 2 * narrow, 20, rng))
    assert not spiked(make_pipeline({"a": smoothed(SHAPE + narrow)}).process(counts)).any()


def test_the_rough_ends_that_a_filter_leaves_are_not_rays(rng):
    raw = exposures(SHAPE, 200, rng)
    raw[0, 5] += 20_000
    counts = gaussian_filter1d(raw, 1.5)
    counts[:, :4] = gaussian_filter1d(raw, 0.7)[:, :4]
    found = spiked(make_pipeline({"a": gaussian_filter1d(SHAPE, 1.5)}).process(counts))
    assert found[0]
    assert found[1:].mean() <= 0.01


def test_noise_that_a_response_correction_magnifies_is_not_a_spike(rng):
    magnified = 1 + 8 * np.linspace(0, 1, 512) ** 12
    counts = SHAPE + magnified * (exposures(SHAPE, 200, rng) - SHAPE)
    counts[0, 490] += 6000
    flags = make_pipeline({"a": SHAPE}).process(counts).flags
    assert flags[0] & Flag.SPIKE
    assert np.mean(flags[1:] & (Flag.SPIKE | Flag.MASKED) != 0) <= 0.05


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("fault", [[3000], [1500, 2500], [-4000]])
def test_repeats_that_bleach_lose_an_outlier_and_nothing_else(rng, row, fault):
    clean = shot_and_read_noise(SHAPE + np.outer([1.5, 1, 0.6], GLOW), rng)
    struck = clean.copy()
    struck[row, 60 : 60 + len(fault)] += fault
    difference = despike(struck) - clean
    assert abs(difference).max() < 4 * np.sqrt(2 * clean[0, 60])
    difference[row, 58:64] = 0
    assert not difference.any()


def test_clean_pairs_are_left_alone(rng):
    pairs = [exposures(SHAPE + GLOW, 2, rng) for _ in range(50)]
    assert all(np.array_equal(despike(pair), pair) for pair in pairs)


def test_the_large_rays_on_fish_oil_are_found_by_every_route():
    oils = FishOils()
    assert oils.large.sum() == 7
    found = [spiked(pipeline.process(oils.counts)) for pipeline in oils.pipelines().values()]
    cleaned = np.vstack([despike(repeats) for repeats in oils.repeats])
    for flagged in (*found, (cleaned != oils.counts).any(axis=1)):
        assert flagged[oils.large].all()
        assert flagged[~oils.struck].sum() <= 2


@pytest.mark.parametrize("width", [2, 3, 7])
def test_a_run_of_dead_or_hot_pixels_is_left_out(rng, width):
    counts = exposures(SHAPE, 2, rng)
    counts[:, 250 : 250 + width] = rng.normal([[0], [20_000]], [[10], [5000]], (2, width))
    result = make_pipeline({"a": SHAPE}).process(counts)
    assert result.flags.tolist() == [Flag.MASKED, Flag.SPIKE]
    assert (result.chi2 < 1.5).all()


def test_two_equal_tops_are_saturation_only_where_noise_rules_out_chance(rng):
    light = 500 + 4000 * band(250.5, 8)
    noisy = exposures(light, 1, rng)[0].clip(max=4200)
    flags = make_pipeline({"a": light}).process([noisy, noisy.round(), light]).flags
    assert (flags & Flag.SATURATED).tolist() == [Flag.SATURATED, 0, 0]


@pytest.mark.parametrize("share", [0.4, 0.8, 0.99])
def test_a_frame_that_is_mostly_clipped_is_saturated(rng, share):
    counts = exposures(np.full(512, 3000), 1, rng).round()
    counts = counts.clip(max=np.quantile(counts, 1 - share).round())
    assert make_pipeline({"a": SHAPE}).process(counts).flags[0] & Flag.SATURATED
