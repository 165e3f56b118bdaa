"""The laser line is no substance's, so it is not fitted."""

import numpy as np
import pytest

from ramand import Flag, Pipeline
from tests.support.configs import UNIT_GAIN, make_pipeline, shot_and_read_noise, write_config

STOKES, BOTH = np.arange(-120, 1800, 2.5), np.arange(-1500, 1800, 2.5)


def lines(axis, *centres, width=8):
    return sum(1 / (1 + ((axis - centre) / width) ** 2) for centre in centres)


def substances(axis):
    return {
        "one": 2000 * lines(axis, -700, 700, 1200),
        "two": 2000 * lines(axis, -900, 900, 1500),
    }


def shiny(axis, **tables):
    references = {
        name: each + 30_000 * lines(axis, 0, width=3) for name, each in substances(axis).items()
    }
    tables["analysis"] = {"baseline_order": 1} | tables.get("analysis", {})
    return make_pipeline(references, axis=axis, **{"detector": UNIT_GAIN} | tables)


def samples(axis, rng):
    laser = np.outer([3000, 50_000], lines(axis, 0, width=3))
    return shot_and_read_noise(200 + 0.4 * substances(axis)["one"] + laser, rng)


def notes(caplog):
    return sum("laser line" in each for each in caplog.messages)


@pytest.mark.parametrize("axis", [STOKES, STOKES[::-1], BOTH, -STOKES, STOKES[48:]])
def test_it_is_left_out_with_one_note(rng, caplog, axis):
    pipeline = shiny(axis)
    result = pipeline.process(samples(axis, rng), 1.0, axis=axis)
    pipeline.process(samples(axis[2:], rng), 1.0, axis=axis[2:])
    assert (abs(result.concentration - [0.4, 0]) < 4 * result.stderr).all()
    assert not result.flags.any()
    assert notes(caplog) == 1


def test_a_range_that_holds_it_is_obeyed(rng, caplog):
    pipeline = shiny(STOKES, analysis={"range_cm1": [-100, 1700]})
    assert pipeline.extract_unknown(samples(STOKES, rng)[0], 1.0).axis.min() == -100
    assert not notes(caplog)


@pytest.mark.parametrize("axis", [np.arange(1600.0), np.arange(60, 1800, 2.5)])
def test_pixel_numbers_and_an_axis_short_of_it_are_fitted_whole(rng, caplog, axis):
    assert len(shiny(axis).extract_unknown(samples(axis, rng)[0], 1.0).axis) == len(axis)
    assert not notes(caplog)


@pytest.mark.parametrize("axis", [STOKES, BOTH])
def test_its_saturation_flags_only_a_band_that_holds_it(rng, axis):
    detector, counts = UNIT_GAIN | {"saturation": 20_000}, samples(axis, rng)[1]
    for ends, flags in ([650, 750], 0), ([-40, 40], Flag.SATURATED):
        pipeline = shiny(axis, detector=detector, band=[{"name": "b", "range_cm1": ends}])
        assert pipeline.process(counts, 1.0, axis=axis).flags & Flag.SATURATED == flags


@pytest.mark.parametrize("axis", [STOKES, BOTH])
def test_a_library_is_searched_without_it(rng, tmp_path, axis):
    (tmp_path / "library").mkdir()
    for (name, each), height in zip(substances(axis).items(), (1000, 90_000), strict=True):
        counts = each + height * lines(axis, 0, width=3)
        np.savez(tmp_path / "library" / name, counts=counts, wavenumber=axis)
    tables = {"library": {"spectra": "library"}, "analysis": {"method": "sparse"}}
    pipeline = Pipeline.from_config(write_config(tmp_path, {}, **tables))
    result = pipeline.process(samples(axis, rng), 1.0, axis=axis)
    assert result.detected.tolist() == [[True, False]] * 2
