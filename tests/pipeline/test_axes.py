import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand import InputError, Pipeline
from ramand.spectra.axis import resample
from tests.support.configs import AXIS, banded_spectra, make_pipeline, named, write_config


def shape(axis):
    return np.exp(-(((axis - 1000) / 40) ** 2)) + np.exp(-(((axis - 1500) / 60) ** 2))


def test_a_descending_axis_interpolates():
    assert resample(np.array([0.2, 0.1]), np.array([2.0, 1.0]), np.array([1.5])) == pytest.approx(
        0.15
    )


@given(seed=st.integers(0, 2**32), descending=st.booleans())
def test_resampling_agrees_with_numpy(seed, descending):
    rng = np.random.default_rng(seed)
    axis, values = np.cumsum(rng.uniform(0.5, 2, 30)), rng.random(30)
    onto, way = rng.uniform(-5, 50, 40), slice(None, None, -1 if descending else 1)
    expected = np.interp(onto, axis, values, left=np.nan, right=np.nan)
    np.testing.assert_allclose(resample(values[way], axis[way], onto), expected, atol=2e-3)


def test_only_the_overlap_is_fitted_and_that_is_said(caplog):
    narrow, wide = np.arange(600, 1701, 2.0), np.arange(400, 1801, 1.0)
    counts = 2 * shape(wide) + 50 * ((wide < 600) | (wide > 1700))
    result = make_pipeline({"a": shape(narrow)}, axis=narrow).process(counts, axis=wide)
    assert result.concentration[0] == pytest.approx([2], rel=1e-3)
    assert "overlap with the references, 600 to 1700 cm-1" in caplog.text


def test_no_overlap_is_refused():
    with pytest.raises(InputError, match=r"'c0' covers 400 to 1800 cm-1.*2400 to 3800 cm-1"):
        make_pipeline(named(banded_spectra(1))).process(np.ones(512), axis=AXIS + 2000)


def test_a_range_leaves_the_rest_out():
    counts = 2 * shape(AXIS) + 50 * (AXIS < 800)
    pipeline = make_pipeline({"a": shape(AXIS)}, analysis={"range_cm1": [800, 1800]})
    assert pipeline.process(counts).concentration[0] == pytest.approx([2])


@pytest.mark.parametrize("axis", [None, np.arange(1024.0)])
def test_a_wrong_length_names_both(axis):
    with pytest.raises(InputError, match=r"(?=.*1024)(?=.*4711)"):
        make_pipeline(named(banded_spectra(1, 1024))).process(np.ones(4711), axis=axis)


def test_the_axis_given_beats_the_configs_which_beats_the_references(tmp_path):
    np.savez(tmp_path / "axis.npz", counts=np.ones(512), wavenumber=AXIS + 30)
    config = write_config(tmp_path, {"a": shape(AXIS)}, detector={"axis": "axis.npz"})
    pipeline = Pipeline.from_config(config)
    for shift, axis in ((30, None), (-50, AXIS - 50)):
        result = pipeline.process(shape(AXIS + shift), axis=axis)
        assert result.concentration[0] == pytest.approx([1], rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"counts": [[1, 2], [3]]}, "same number"),
        ({"counts": "text"}, "Give numbers"),
        ({"counts": np.ones((2, 2, 512))}, "rows to bin"),
        ({"counts": np.ones((2, 2, 2, 512))}, "shape"),
        ({"exposure_s": 0}, "above 0"),
        ({"exposure_s": np.nan}, "finite"),
        ({"exposure_s": [1, 2, 3]}, "one number, or 2"),
        ({"axis": np.ones(512)}, "rising or falling"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_pipeline(named(banded_spectra(1))).process(**{"counts": np.ones((2, 512))} | arguments)
