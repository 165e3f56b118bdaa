"""A band's area is within its error, whatever the noise, rays and gaps, with a fit or without."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter

from ramand import Flag, read_spectra
from tests.support.configs import UNIT_GAIN, band, make_pipeline, shot_and_read_noise
from tests.support.datasets import SUGARS_DETECTOR, Sugars, data_path

AXIS = np.linspace(400, 1800, 512)
PEAK, OTHER, GLOW = 2000 * band(200, 9), 1500 * band(400, 12), 300
AREA = np.trapezoid(PEAK, AXIS)
RANGE = {"name": "area", "range_cm1": AXIS[[175, 225]].tolist()}

everywhere = pytest.mark.parametrize(
    "setting",
    [(fitted, detector) for fitted in (False, True) for detector in (UNIT_GAIN, {})],
    ids=["alone", "alone, no gain", "beside a fit", "beside a fit, no gain"],
)


def measure(counts, setting, shape=PEAK + OTHER, **detector):
    """The areas, their errors and the flags."""
    references = {"substance": shape} if setting[0] else {}
    tables = {"detector": setting[1] | detector, "analysis": {"baseline_order": 1}}
    result = make_pipeline(references, band=[RANGE], **tables).process(counts, 1.0, axis=AXIS)
    return result.concentration[:, -1], result.stderr[:, -1], result.flags


def repeats(rng, count=40, light=PEAK + OTHER + GLOW):
    return shot_and_read_noise(np.tile(light, (count, 1)), rng)


@everywhere
@pytest.mark.parametrize("first", [175, 183, 194, 199])
def test_a_ray_of_any_width_is_left_out(rng, setting, first):
    rays = [[1], [1, 0.6], [1, 0.5, 0.7], [0.7, 1, 0.5, 0.9, 0.6], [0.7, 1] * 5]
    counts = repeats(rng, 5 * len(rays))
    for row, ray in enumerate(5 * rays):
        counts[row, first : first + len(ray)] += 4000 * np.array(ray)
    area, stderr, flags = measure(counts, setting)
    assert (flags == Flag.SPIKE).all()
    assert (abs(area - AREA) < 4 * stderr).all()
    assert np.median(stderr) < 0.1 * AREA


@everywhere
@pytest.mark.parametrize("width", [2.2, 3, 4])
@pytest.mark.parametrize("is_in_reference", [False, True])
def test_a_narrow_band_is_no_ray(rng, setting, width, is_in_reference):
    narrow = 3000 * band(200.4, width)
    counts = repeats(rng, light=narrow + OTHER + GLOW)
    area, _, _ = measure(counts, setting, OTHER + is_in_reference * narrow)
    np.testing.assert_allclose(area, np.trapezoid(narrow, AXIS), rtol=0.2)


@everywhere
def test_a_flat_top_may_be_a_band_or_not_and_the_error_says_so(rng, setting):
    counts = repeats(rng)
    counts[:, 183:187] += 4000
    area, stderr, _ = measure(counts, setting)
    for truth in AREA, AREA + 4 * 4000 * (AXIS[1] - AXIS[0]):
        assert (abs(area - truth) < 3 * stderr).all()


def test_what_only_the_fit_takes_for_a_ray_widens_the_error(rng):
    counts = repeats(rng)
    counts[:, 184] += 30_000
    area, stderr, flags = measure(
        gaussian_filter1d(counts, 1.5), (True, {}), gaussian_filter1d(PEAK + OTHER, 1.5)
    )
    assert (flags & Flag.SPIKE).all()
    assert (abs(area - AREA) < 4 * stderr).all()


SOFTWARE = {
    "raw": lambda counts: counts,
    "offset": lambda counts: counts + 1000,
    "interpolated": lambda counts: 0.75 * counts + 0.25 * np.roll(counts, 1, axis=-1),
    "gaussian": lambda counts: gaussian_filter1d(counts, 1),
    "boxcar": lambda counts: uniform_filter1d(counts, 5),
    "savitzky-golay": lambda counts: savgol_filter(counts, 9, 2),
}


@pytest.mark.parametrize("software", SOFTWARE.values(), ids=SOFTWARE)
@pytest.mark.parametrize("is_fitted", [False, True])
@pytest.mark.parametrize(("height", "glow"), [(0.2, 2000), (8, 30)])
def test_unknown_noise_gives_intervals_that_cover(rng, software, is_fitted, height, glow):
    shape = height * PEAK + OTHER
    counts = software(rng.poisson(shape + glow, (600, len(AXIS))).astype(float))
    area, stderr, _ = measure(counts, (is_fitted, {}), software(shape))
    assert 0.89 < np.mean(abs(area - area.mean()) < 1.96 * stderr) < 0.995


@everywhere
@pytest.mark.parametrize("width", [1, 3, 6, 14])
@pytest.mark.parametrize("fault", ["listed", "missing", "saturated", "dead", "hot"])
def test_lost_pixels_on_the_peak_widen_the_error(rng, setting, width, fault):
    if fault in ("dead", "hot"):
        width = min(width, 8)
    counts, lost = repeats(rng), np.arange(width) + 200 - width // 2
    _, usual, _ = measure(counts, setting)
    readings = {"missing": np.nan, "saturated": np.inf, "dead": 0, "listed": 0, "hot": 9000}
    if fault == "hot":
        readings[fault] += 5000 * (lost % 2)
    counts[:, lost] = readings[fault] + rng.normal(0, 10, (len(counts), width))
    listed = {"bad_pixels": lost.tolist()} if fault == "listed" else {}
    area, stderr, flags = measure(counts, setting, **listed)
    assert (abs(area - AREA) < 4 * stderr).all()
    assert np.median(stderr) > np.median(usual)
    assert ((flags == 0) == (fault == "listed")).all()


@everywhere
def test_a_band_that_was_not_measured_is_nan(rng, setting):
    counts = repeats(rng, 2)
    counts[0, 170:230] = np.nan
    area, stderr, _ = measure(counts, setting)
    assert np.isnan([area, stderr]).tolist() == [[True, False]] * 2


@everywhere
def test_a_frame_is_screened_alike_in_any_batch(rng, setting):
    counts = repeats(rng, 4)
    counts[0, 190:193] += 5000
    counts[1, 198:203], counts[2] = np.nan, gaussian_filter1d(counts[2], 1)
    apart = np.hstack([measure(each, setting) for each in counts])
    np.testing.assert_array_equal(measure(counts, setting), apart)


def test_the_noise_that_two_bands_share_cancels_in_their_ratio(rng):
    bands = [RANGE, {"name": "wider", "range_cm1": AXIS[[175, 228]].tolist()}]
    ratio = [{"name": "r", "numerator": "area", "denominator": "wider"}]
    pipeline = make_pipeline({}, band=bands, ratio=ratio, detector=UNIT_GAIN)
    result = pipeline.process(repeats(rng, 400), 2.0, axis=AXIS)
    assert result.ratio_stderr.mean() == pytest.approx(result.ratio.std(), rel=0.15)


@pytest.mark.parametrize("detector", [SUGARS_DETECTOR, {}])
def test_the_errors_of_the_sugars_bands_are_their_scatter(detector):
    data = Sugars(0.5)
    ranges = [400, 480], [610, 660], [800, 900], [1030, 1160], [1420, 1500], [2850, 3020]
    bands = [{"name": f"from {each[0]}", "range_cm1": each} for each in ranges]
    pipeline = make_pipeline({}, band=bands, detector=detector)
    result = pipeline.process(data.counts, 0.5, axis=data.axis)
    wells = np.unique(data.well[data.mixed])
    variance = np.mean([result.concentration[data.well == w].var(0, ddof=1) for w in wells], 0)
    shares = np.sqrt(np.mean(result.stderr[data.mixed] ** 2, axis=0) / variance)
    assert ((shares > 0.8) & (shares < 1.25)).all()


def test_the_narrow_lopsided_bands_of_a_measured_map_are_not_taken_for_rays():
    spectra = read_spectra(data_path("map-emulsion/emulsion.npz"))
    result = make_pipeline({}, band=[{"name": "all"}]).process(spectra)
    assert result.concentration[:, 0] == pytest.approx(spectra.counts.mean(axis=1), rel=0.02)
