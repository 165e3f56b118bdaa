"""Sums and means of readouts, binning, and values that are not measurements."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ramand import Flag, InputError, Pipeline, read_spectra
from ramand.detector.correction import Correction, Detector
from tests.support import configs, datasets, processes
from tests.support.configs import AXIS

SHAPES = 1000 * np.vstack([configs.banded_spectra(1), np.ones(512)])
DETECTOR = {"bias": 800, "gain": 1.0, "read_noise": 40.0, "saturation": 4000}


def readouts(count, spectra=100):
    light = np.broadcast_to([0.5, 0.2] @ SHAPES, (count, spectra, 512))
    return 800 + configs.shot_and_read_noise(light, np.random.default_rng(0), 40)


@pytest.mark.parametrize(("counts", "factor"), [("summed", 1), ("averaged", 5), ("per_second", 5)])
def test_five_readouts_however_they_are_combined(tmp_path, counts, factor):
    pipeline = configs.make_pipeline(configs.named(SHAPES), detector=DETECTOR)
    total = readouts(5).sum(axis=0)
    seconds = 5 if counts == "summed" else 1
    np.savez(tmp_path / "a.npz", counts=total / factor, wavenumber=AXIS, exposure_s=seconds)
    result = pipeline.process(read_spectra(tmp_path / "a.npz", accumulations=5, counts=counts))
    assert_allclose(result.concentration, pipeline.process(total, 5, accumulations=5).concentration)
    assert_allclose(result.concentration.mean(axis=0), [0.5, 0.2], atol=0.002)
    assert_allclose(result.concentration.std(axis=0), result.stderr.mean(axis=0), rtol=0.2)
    assert (result.chi2.mean(), result.flags.any()) == (pytest.approx(1, abs=0.03), False)


def test_a_dark_of_sums_serves_single_readouts(tmp_path):
    dark = np.full((3, 512), 4 * 800.0)
    np.savez(tmp_path / "dark.npz", counts=dark, wavenumber=AXIS, exposure_s=4, accumulations=4)
    config = configs.write_config(tmp_path, configs.named(SHAPES), detector={"dark": "dark.npz"})
    frames = readouts(3, 1)[:, 0]
    result = Pipeline.from_config(config).process(
        [frames[0], frames.sum(axis=0)], [1, 3], accumulations=[1, 3]
    )
    assert_allclose(result.concentration, [[0.5, 0.2]] * 2, atol=0.03)
    assert not result.flags.any()
    with pytest.raises(InputError, match="whole number"):
        Pipeline.from_config(config).process(frames, accumulations=0)


def test_sums_and_depths_go_from_the_wire_to_every_export(tmp_path):
    tables = {"detector": DETECTOR, "record": {"directory": "scans"}}
    total, depths = readouts(5, 20).sum(axis=0).astype(np.uint16), np.arange(20) / 2
    with processes.rig(tmp_path, configs.named(SHAPES), **tables) as rig:
        rig.feed.send(processes.message("start", scan="s", axis=AXIS.tolist(), saturation=4000))
        for seq, z in enumerate(depths):
            keys = {"exposure_s": 5, "accumulations": 5, "z": z, "time": 100.0 + seq}
            rig.feed.send(processes.frame(seq, total[seq], **keys))
        rig.feed.send(processes.frame(20, total[0], accumulations=2.5))
        rig.feed.send(processes.message("end", scan="s", frames=21))
        rig.subscriber.until("scan", state="ended")
        live = rig.subscriber.column("concentration", "c1")
        assert_array_equal(rig.subscriber.column("z"), depths)
        assert "accumulations" in rig.subscriber.heard["gap"][0]["cause"]
        rig.daemon.stop(15)
    assert_allclose(live, 0.2, atol=0.01)
    (recording,) = (tmp_path / "scans").glob("*.ramand")
    for name in ("a.csv", "a.npz", "a.h5"):
        assert processes.run("export", recording, "-o", tmp_path / name).returncode == 0
    pipeline = Pipeline.from_config(rig.config)
    for spectra in map(read_spectra, (recording, tmp_path / "a.npz", tmp_path / "a.h5")):
        assert_array_equal([spectra.z, spectra.time], [depths, 100 + np.arange(20)])
        assert_allclose(pipeline.process(spectra).concentration[:, 1], live)
    assert_array_equal(
        pd.read_csv(tmp_path / "a.csv")[["z", "time"]].T, [depths, 100 + np.arange(20)]
    )


def test_binned_frames_bring_a_message(caplog):
    pipeline = configs.make_pipeline(configs.named(SHAPES))
    assert "binned" not in caplog.text
    pipeline.process(SHAPES[0].reshape(-1, 2).sum(axis=1), axis=AXIS.reshape(-1, 2).mean(axis=1))
    assert "2 times too high" in caplog.text


@pytest.mark.parametrize("level", [4095, 3000])
def test_a_plateau_is_saturation(level):
    pipeline = configs.make_pipeline(configs.named(SHAPES))
    counts = np.random.default_rng(0).poisson([6, 0.2] @ SHAPES).astype(np.uint16)
    result = pipeline.process([counts, counts.clip(max=level)])
    assert result.flags.tolist() == [0, Flag.SATURATED]
    assert_allclose(result.concentration, [[6, 0.2]] * 2, atol=0.05)


def test_a_filler_is_left_out_and_a_quiet_stretch_is_not():
    pipeline = configs.make_pipeline(configs.named(SHAPES))
    counts = np.random.default_rng(0).poisson([2, 0.9] @ SHAPES).astype(float)
    counts[:61] = 0
    result = pipeline.process([counts, SHAPES[0].round()])
    assert (result.flags & Flag.MASKED).tolist() == [Flag.MASKED, 0]
    assert_allclose(result.concentration, [[2, 0.9], [1, 0]], atol=0.03)


@pytest.mark.parametrize("path", ["map-chondro/chondro.npz", "formats-hard/horiba/ts.txt"])
def test_measured_spectra_have_no_runs(path):
    spectra = read_spectra(datasets.data_path(path))
    counts = np.nan_to_num(spectra.counts)
    assert not Correction(Detector(), spectra.axis).apply(counts, np.ones(len(counts))).flags.any()
