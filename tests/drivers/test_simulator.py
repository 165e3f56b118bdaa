import numpy as np
import pytest

from ramand import Pipeline, read_spectra
from ramand.drivers.simulator.ccd import Ccd
from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from tests.support.processes import refusal, run


def test_mean_and_variance_follow_mallicks_model(rng):
    ccd = Ccd(rng, pixels=200)
    ccd.cosmic_rays_per_s = 0
    counts = ccd.expose(np.full((3000, 200), 4000.0), 0.5, rng)
    electrons = 0.5 * (4000 * ccd.flat + ccd.dark_e_per_s + ccd.background_e_per_s)
    gain = ccd.gain_e_per_count
    assert counts.mean(axis=0) == pytest.approx(ccd.bias + electrons / gain, rel=2e-3)
    assert counts.var(axis=0) == pytest.approx(
        (electrons + ccd.read_noise_e**2) / gain**2, rel=0.12
    )


def test_it_blurs_saturates_and_is_struck(rng):
    ccd = Ccd(rng)
    line = np.eye(1, 1024, 500)
    assert ccd.blur(line).sum() == pytest.approx(1)
    assert (ccd.blur(line) > ccd.blur(line).max() / 2).sum() == 3
    assert ccd.expose(1e9 * line, 1, rng).max() == ccd.saturation
    darks = ccd.expose(np.zeros((500, 1024)), 1, rng, shutter_open=False)
    level = np.median(darks, axis=0)
    assert set(np.flatnonzero(level > 1000)) == set(ccd.hot_pixels)
    assert 60 < ((darks - level).max(axis=1) > 250).sum() < 130


def test_the_seed_decides_everything():
    first, again, other = (next(SimulatedInstrument(seed=seed).scan()).counts for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).mean() > 0.9


def test_it_writes_its_scan_and_truth(tmp_path):
    arguments = "--frames", 900, "--write", tmp_path / "files", "--truth", tmp_path / "truth.csv"
    assert run("simulate", *arguments).returncode == 0
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    assert read_spectra(tmp_path / "files/scan.npz").x == pytest.approx(truth["x"])
    assert np.unique(truth["nanoparticle"]) == pytest.approx([0, *0.8 / 2 ** np.arange(7, -1, -1)])


def test_it_never_writes_over_a_users_files(tmp_path):
    (tmp_path / "dark.npz").write_text("precious")
    assert "holds other files" in refusal("simulate", "--write", tmp_path)
    assert (tmp_path / "dark.npz").read_text() == "precious"


def test_the_colonoscopys_tissue_changes_and_its_config_learns_it(tmp_path):
    instrument = SimulatedInstrument("colonoscopy", frames=2700)
    pipeline = Pipeline.from_config(write_setup(instrument, tmp_path))
    counts = np.concatenate([block.counts for block in instrument.scan()])
    exposure_s, truth = instrument.scene.exposure_s, instrument.truth()
    start, end = (pipeline.process(each, exposure_s) for each in (counts[:90], counts[-90:]))
    learned = pipeline.for_scan().process(counts, exposure_s)
    assert np.median(end.chi2) > 1.5 * max(np.median(start.chi2), np.median(learned.chi2[-90:]))
    errors = learned.concentration[:, :4] - truth.concentration * truth.collection[:, None]
    assert np.mean(abs(errors) < 1.96 * learned.stderr[:, :4]) > 0.9
