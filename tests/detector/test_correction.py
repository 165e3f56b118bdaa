import numpy as np
import pytest

from ramand import Flag, InputError, Pipeline
from ramand.detector.correction import Correction, Detector, Glow, PixelMap
from ramand.detector.repeats import despike
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
    write_config,
)

SHAPES = 1000 * banded_spectra(2)
MIXTURE = [2, 3] @ SHAPES


def save(path, counts, axis=AXIS, **more):
    np.savez(path, counts=counts, wavenumber=axis, **more)
    return path.name


@pytest.mark.parametrize("flat", [1.0, 0.5])
def test_variance_is_of_the_electrons_before_subtraction(flat):
    dark = Glow(PixelMap(200 / 2), exposure_s=1.0, scalable=True)
    detector = Detector(PixelMap(100), (dark,), PixelMap(flat), gain_e_per_count=2, read_noise_e=7)
    frames = Correction(detector, np.arange(2.0)).apply(np.full((1, 2), 600), np.ones(1))
    noise, signal = frames.noise, frames.signal[0]
    assert 2 * signal == pytest.approx(800 / flat)
    variance = noise.shot * signal + noise.floor + noise.floor_per_s
    assert 2**2 * variance == pytest.approx((1000 + 7**2) / flat**2)


@pytest.mark.parametrize("detector", [{}, UNIT_GAIN])
def test_missing_and_dead_pixels_are_masked_and_flagged(detector):
    counts = MIXTURE.copy()
    counts[40], counts[MIXTURE.argmax()] = np.nan, 0
    result = make_pipeline(named(SHAPES), detector=detector).process(counts)
    assert result.concentration[0] == pytest.approx([2, 3])
    assert result.flags[0] == Flag.MASKED


def test_listed_bad_pixels_are_left_out_without_a_flag():
    counts = MIXTURE.copy()
    counts[[0, 100, 101]] = 9000, np.nan, 70_000
    detector = {"bad_pixels": [0, 100, 101], "saturation": 65535}
    result = make_pipeline(named(SHAPES), detector=detector).process(counts)
    assert result.concentration[0] == pytest.approx([2, 3])
    assert result.flags[0] == 0


def test_saturation_is_judged_on_raw_counts():
    saturation = 0.8 * MIXTURE.max() + 1000
    detector = {**UNIT_GAIN, "dark": 1000, "saturation": saturation}
    counts = np.minimum(MIXTURE + 1000, saturation)
    result = make_pipeline(named(SHAPES), detector=detector).process(counts)
    assert result.concentration[0] == pytest.approx([2, 3])
    assert result.flags[0] == Flag.SATURATED


def test_the_top_of_an_integer_type_is_saturation():
    result = make_pipeline(named(SHAPES)).process(np.minimum(30 * MIXTURE, 65535).astype(np.uint16))
    assert result.concentration[0] == pytest.approx([60, 90], rel=1e-3)
    assert result.flags[0] & Flag.SATURATED


def real_band(shape, width, centre):
    offset = np.arange(512) - centre
    return (
        5000
        * {
            "gaussian": band(centre, width),
            "lorentzian": 1 / (1 + (2 * offset / width) ** 2),
            "slit": (offset >= 0) & (offset < width),
        }[shape]
    )


@pytest.mark.parametrize("detector", [{}, UNIT_GAIN])
@pytest.mark.parametrize("centre", [300, 300.25, 300.5])
@pytest.mark.parametrize("width", [3, 5, 8])
@pytest.mark.parametrize("shape", ["gaussian", "lorentzian", "slit"])
def test_a_spike_is_rejected_and_a_narrow_band_is_kept(rng, shape, width, centre, detector):
    narrow = real_band(shape, width, centre)
    counts = shot_and_read_noise(np.tile(SHAPES[0] + narrow, (2, 1)), rng)
    counts[1, 150] += 3000

    known = make_pipeline(named([SHAPES[0], narrow]), detector=detector).process(counts)
    assert known.flags.tolist() == [0, Flag.SPIKE]
    assert known.concentration == pytest.approx(1, abs=0.04)

    unknown = make_pipeline(named(SHAPES[:1]), detector=detector).process(counts)
    assert unknown.flags.tolist() == [Flag.POOR_FIT, Flag.POOR_FIT | Flag.SPIKE]


@pytest.mark.parametrize("pixel", [0, 200, 506])
@pytest.mark.parametrize("ray", [[40_000], [900, 3000], [700, 2600, 2500, 5000, 90, 800]])
def test_a_ray_is_rejected_anywhere(rng, ray, pixel):
    counts = np.tile(shot_and_read_noise(MIXTURE, rng), (2, 1))
    counts[1, pixel : pixel + len(ray)] += ray
    result = make_pipeline(named(SHAPES), detector=UNIT_GAIN).process(counts)
    assert result.flags.tolist() == [0, Flag.SPIKE]
    assert (abs(np.diff(result.concentration, axis=0)) < result.stderr).all()


def test_a_band_that_has_moved_is_not_a_spike():
    pipeline = make_pipeline({"a": 50_000 * band(300, 3)}, detector=UNIT_GAIN)
    assert pipeline.process(50_000 * band(300.4, 3)).flags[0] == Flag.POOR_FIT


@pytest.mark.parametrize("count", [1, 2, 3, 20])
def test_references_lose_spikes_and_keep_bands(rng, count):
    clean = shot_and_read_noise(np.tile(SHAPES[0] + 5000 * band(300, 3), (count, 1)), rng)
    struck = clean.copy()
    struck[0, 150] += 3000
    difference = despike(struck) - clean
    assert abs(difference[0, 150]) < 150
    assert not np.delete(difference, [149, 150, 151], axis=1).any()


def test_the_same_concentration_when_the_exposure_doubles(tmp_path, rng):
    dark_per_s = rng.uniform(20, 60, 512)
    dark = save(tmp_path / "dark.npz", 500 + 10 * dark_per_s, exposure_s=10)
    config = write_config(
        tmp_path, named(SHAPES), detector={"bias": 500, "dark": dark, **UNIT_GAIN}
    )
    exposure_s = np.array([1.0, 2.0])
    result = Pipeline.from_config(config).process(
        500 + exposure_s[:, None] * (MIXTURE + dark_per_s), exposure_s
    )
    assert result.concentration == pytest.approx(np.array([[2, 3], [2, 3]]))
    assert not result.flags.any()


@pytest.mark.parametrize(
    "detector",
    [{"dark_exposure_s": 1.0}, {"bias": 500}],
    ids=["the dark holds the bias", "its exposure is unknown"],
)
def test_a_dark_that_cannot_be_scaled_is_flagged(tmp_path, detector):
    dark = save(tmp_path / "dark.npz", np.full(512, 540))
    config = write_config(tmp_path, named(SHAPES), detector={"dark": dark, **UNIT_GAIN, **detector})
    result = Pipeline.from_config(config).process([540 + MIXTURE, 580 + 2 * MIXTURE], [1, 2])
    assert result.concentration[0] == pytest.approx([2, 3])
    assert (result.flags & Flag.DARK_MISMATCH).tolist() == [0, Flag.DARK_MISMATCH]


def test_a_dark_without_its_bias_is_refused(tmp_path):
    dark = save(tmp_path / "dark.npz", np.full(512, 40))
    with pytest.raises(InputError, match=r"\[detector\] dark: .*subtracted already"):
        Pipeline.from_config(
            write_config(tmp_path, named(SHAPES), detector={"bias": 500, "dark": dark})
        )


@pytest.mark.parametrize("method", ["nnls", "hlp"])
def test_twice_the_reference_is_two_under_every_correction(tmp_path, rng, method):
    bias, dark, background = rng.uniform([[490], [20], [50]], [[510], [60], [90]], (3, 512))
    flat = rng.uniform(0.7, 1.3, 512)
    flat[77] = 0

    def raw(light, exposure_s):
        return bias + exposure_s * (dark + background + flat * light)

    detector = {
        "bias": save(tmp_path / "bias.npz", bias),
        "dark": save(tmp_path / "dark.npz", (bias + 4 * dark)[::-1], AXIS[::-1], exposure_s=4),
        "background": save(tmp_path / "background.npz", raw(0, 3)),
        "background_exposure_s": 3,
        "flat": save(tmp_path / "flat.npz", raw(9000, 2), exposure_s=2),
        **UNIT_GAIN,
    }
    config = write_config(
        tmp_path,
        {"a": raw(SHAPES[0], 0.5)},
        component={"corrected": False, "exposure_s": 0.5, "concentration": 0.1, "unit": "M"},
        detector=detector,
        analysis={"method": method, "baseline_order": 2, "range_cm1": [500, 1700]},
    )
    result = Pipeline.from_config(config).process(raw(2 * SHAPES[0], 7), 7)
    assert result.concentration[0] == pytest.approx([2 * 0.1])
    assert (result.units, result.flags[0]) == (("M",), 0)


def test_a_calibration_of_another_size_is_named(tmp_path):
    bias = save(tmp_path / "bias.npz", np.ones(512))
    pipeline = Pipeline.from_config(write_config(tmp_path, named(SHAPES), detector={"bias": bias}))
    with pytest.raises(InputError, match=r"bias\.npz has 512 pixels but the spectra have 256"):
        pipeline.process(np.ones(256), axis=AXIS[::2])
