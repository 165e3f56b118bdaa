"""Files as releases wrote them, from synthetic spectra. They must always open: never remake one."""

import io
import lzma
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from ramand import InputError, Pipeline, read_spectra
from ramand.daemon.models import ModelManager
from ramand.pipeline.model import Model
from ramand.recording.opening import open_recording
from tests.support.configs import band, make_pipeline, write_config
from tests.support.damage import flipped, zeroed

STORED = Path(__file__).parent / "stored"
SHAPES = 1000 * np.array([band(20, 6, 64), band(44, 6, 64)])


def test_a_version_1_recording(tmp_path):
    path = tmp_path / "old.ramand"
    path.write_bytes(lzma.decompress((STORED / "version1.ramand.xz").read_bytes()))
    spectra, amounts = read_spectra(path), np.array([[1, 2], [2, 2], [4, 2]])
    np.testing.assert_array_equal(spectra.counts, (amounts @ SHAPES).round())
    assert (spectra.x.tolist(), spectra.y.tolist()) == ([0, 1, 1], [0, 0, 1])
    with open_recording(path) as recording:
        assert (recording.start.geometry["width"], recording.description["state"]) == (2, "ended")
        results = [rows.result for rows in recording.results()]
        assert [gap["first"] for gap in recording.messages("gap")] == [2]
        assert recording.messages("finding")[-1]["peak_seq"] == 3
        setup = recording.setup(*recording.models)
    assert np.vstack([each.concentration for each in results]) == pytest.approx(amounts, rel=1e-3)
    assert all(np.isnan(each.misfit).all() for each in results)
    assert (results[-1].units, results[-1].ratio[-1, 0]) == (("M", "M"), pytest.approx(2, rel=1e-3))
    zipfile.ZipFile(io.BytesIO(setup)).extractall(tmp_path)
    again = Pipeline.from_config(tmp_path / "ramand.toml").process(spectra.counts)
    assert again.concentration == pytest.approx(amounts, rel=1e-3)


def test_a_version_2_recording(tmp_path):
    path, data = (
        tmp_path / "a.ramand",
        lzma.decompress((STORED / "version2.ramand.xz").read_bytes()),
    )
    amounts = np.array([[1, 2], [2, 2], [4, 2]])
    for content in (data, zeroed(data, 0)):
        path.write_bytes(content)
        spectra = read_spectra(path)
        np.testing.assert_array_equal(spectra.counts, (amounts @ SHAPES).round())
        assert (spectra.x.tolist(), spectra.y.tolist()) == ([0, 1, 1], [0, 0, 1])
        with open_recording(path) as recording:
            assert (recording.start.geometry["width"], recording.losses) == (2, [])
            results = [rows.result for rows in recording.results()]
            assert [gap["first"] for gap in recording.messages("gap")] == [2]
            setup = recording.setup(*recording.models)
        found = np.vstack([each.concentration for each in results])
        assert found == pytest.approx(amounts, rel=1e-3)
        assert all((each.misfit < 0.01).all() for each in results)
    zipfile.ZipFile(io.BytesIO(setup)).extractall(tmp_path)
    again = Pipeline.from_config(tmp_path / "ramand.toml").process(spectra.counts)
    assert again.concentration == pytest.approx(amounts, rel=1e-3)
    path.write_bytes(flipped(data, 8 * data.index(spectra.counts[0].astype("<u2").tobytes())))
    with pytest.raises(InputError, match="of its 3 frames"):
        read_spectra(path)


def test_a_version_1_model():
    analysis = {"method": "calibration", "model": str(STORED / "version1.model")}
    result = make_pipeline({}, analysis=analysis).process([0.3, 0.7] @ SHAPES)
    assert (result.names, result.units) == (("a", "b"), ("M", "M"))
    assert result.concentration[0] == pytest.approx([0.3, 0.7], abs=0.03)


def test_a_version_1_instrument_calibration():
    pipeline = make_pipeline({"a": SHAPES[0]}, detector={"dark": str(STORED / "version1.cal")})
    result = pipeline.process(500 + 5 * (20 + SHAPES[0]), exposure_s=5)
    assert result.concentration[0] == pytest.approx([1], rel=1e-3)


def test_a_version_1_list_of_captures(tmp_path):
    shutil.copytree(STORED / "version1.captures", tmp_path / "ramand.captures")
    manager = ModelManager(
        Model.load(write_config(tmp_path, {"a": SHAPES[0]}, detector={"bias": 500}))
    )
    assert ([each.kind for each in manager.captures], manager.trouble) == (
        ["dark", "background"],
        None,
    )
    result = manager.model.pipeline.process(520 + SHAPES[0] + 0.1 * SHAPES[1], exposure_s=1)
    assert result.concentration[0] == pytest.approx([1], rel=1e-6)
