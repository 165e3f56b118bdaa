"""`ramand calibrate` on a simulated instrument, whose truth is known."""

import json
import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from ramand import Pipeline
from ramand.base.errors import InputError
from ramand.cli import main
from ramand.detector.correction import Detector, PixelMap, TrueAxis
from ramand.detector.stored import load_calibration
from ramand.drivers.simulator.ccd import Ccd
from ramand.drivers.simulator.samples import FLAVOURS
from ramand.pipeline.assembly import assemble_axis, assemble_detector
from ramand.pipeline.config import load_config
from ramand.spectra import Spectra
from ramand.workbench.calibrate.axis import calibrate_axis
from ramand.workbench.calibrate.dark import calibrate_dark
from ramand.workbench.calibrate.flat import calibrate_flat
from ramand.workbench.calibrate.gain import calibrate_gain
from ramand.workbench.calibrate.standards import srm_2241, standard_named
from tests.support.configs import banded_spectra, named, toml_table, write_config
from tests.support.standards import on_pixels

CCD = Ccd(np.random.default_rng(1))
UNLIT = np.zeros((32, len(CCD.axis)))
WRONG_AXIS = np.linspace(350, 1900, len(CCD.axis))


def calibrate(*arguments, code=0):
    done = CliRunner().invoke(main, ["calibrate", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def lines_at(shifts, heights):
    return heights @ (1 / (1 + ((CCD.axis - np.array(shifts)[:, None]) / 4) ** 2))


def light_of(name):
    standard = standard_named(name, 785)
    return lines_at(standard.shift_cm1, np.where(standard.strong, 40_000, 8_000))


def detector_of(folder, **keys):
    (folder / "detector.toml").write_text(toml_table("[detector]", keys), "utf-8")
    return load_config(folder / "detector.toml").detector


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Each command in turn, on files with a wrong axis, pasting what it prints into the config."""
    folder, rng, keys = tmp_path_factory.mktemp("lab"), np.random.default_rng(2), {}

    def take(name, light, exposure_s, shutter_open=True):
        counts = CCD.expose(UNLIT + light, exposure_s, rng, shutter_open=shutter_open)
        np.savez(folder / name, counts=counts, wavenumber=WRONG_AXIS, exposure_s=exposure_s)
        return folder / name

    def run(kind, *arguments):
        config = folder / "so-far.toml"
        config.write_text(toml_table("[detector]", keys), "utf-8")
        output = calibrate(kind, *arguments, "--config", config, "-o", folder / f"{kind}.cal")
        keys.update(tomllib.loads(output[output.index("[detector]") :])["detector"])
        return output

    printed = run("dark", *(take(f"dark{s}.npz", 0, s, False) for s in (0.01, 1, 5)))
    keys["background"] = take("background.npz", 0, 5).name
    flicker = rng.normal(1, 0.05, (len(UNLIT), 1))
    run("gain", *(take(f"lamp{s}.npz", 20_000 * flicker, s) for s in (0.001, 0.05, 1)))
    run("axis", "Tylenol", take("tylenol.npz", light_of("acetaminophen"), 1))
    run("flat", take("glass.npz", 150_000 * srm_2241(CCD.axis, 785), 1), "--curve", "srm2241")
    detector = assemble_detector(detector_of(folder, **keys), 1.0)
    return SimpleNamespace(folder=folder, keys=keys, detector=detector, dark_output=printed)


def test_the_true_detector_is_recovered(lab):
    found, axis = lab.detector, CCD.axis
    assert found.gain_e_per_count == pytest.approx(CCD.gain_e_per_count, rel=0.03)
    assert found.read_noise_e == pytest.approx(CCD.read_noise_e, rel=0.03)
    assert np.sqrt(np.mean((found.bias.along(axis) - CCD.bias) ** 2)) < 1
    dark_e_per_s = found.glows[0].counts.along(axis) * CCD.gain_e_per_count
    assert dark_e_per_s == pytest.approx(CCD.dark_e_per_s, rel=0.02, abs=4)
    assert found.flat.along(axis) == pytest.approx(CCD.flat, rel=0.006)
    assert assemble_axis(detector_of(lab.folder, **lab.keys)) == pytest.approx(axis, abs=0.5)
    assert f"bad_pixels = {sorted(CCD.hot_pixels.tolist())}" in lab.dark_output
    assert len(list(lab.folder.glob("*.cal.png"))) == 4


def test_the_files_give_the_right_concentrations(lab, rng):
    shapes = np.array([each.light(CCD.axis, rng, 1)[0] for each in FLAVOURS[:3]])
    config = write_config(
        lab.folder,
        named(CCD.blur(shapes) / CCD.gain_e_per_count),
        axis=CCD.axis,
        detector=lab.keys,
    )
    truth = rng.uniform(0.02, 0.2, (100, 3))
    result = Pipeline.from_config(config).process(CCD.expose(truth @ shapes, 0.3, rng), 0.3)
    assert result.concentration == pytest.approx(truth, rel=0.02, abs=0.001)
    assert np.median(result.chi2) == pytest.approx(1, abs=0.15)


def test_one_key_brings_its_companion_and_binning_scales_only_numbers(lab):
    table = detector_of(lab.folder, dark="dark.cal", gain="gain.cal", rows=[0, 3])
    found = assemble_detector(table, 1.0)
    assert found.gain_e_per_count == lab.detector.gain_e_per_count
    assert found.read_noise_e == lab.detector.read_noise_e
    np.testing.assert_array_equal(found.bias.values, lab.detector.bias.values)


@pytest.mark.parametrize("key", ["bias", "dark", "background", "gain", "axis"])
def test_a_file_of_another_kind_is_refused_by_name(lab, key):
    with pytest.raises(InputError, match=rf"\[detector\] {key}: .*flat\.cal"):
        assemble_detector(detector_of(lab.folder, **{key: "flat.cal"}), 1.0)


VERSION_1 = """{"format": "ramand instrument calibration", "version": 1, "kind": "flat",
"file_axis": [0, 1, 2], "arrays": {"response": [0.5, null, 1.5]}, "figures": {}, "new": 1}"""


def test_version_1_stays_readable(tmp_path):
    (tmp_path / "flat.cal").write_text(VERSION_1)
    flat = assemble_detector(detector_of(tmp_path, flat="flat.cal"), 1.0).flat
    # Pixel numbers say nothing of which way the shift runs, so nothing is turned round.
    np.testing.assert_array_equal(flat.along(np.array([900.0, 800, 700])), [0.5, np.nan, 1.5])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (VERSION_1[:90], "not a readable"),
        ("[]", "not an instrument calibration"),
        (json.dumps(json.loads(VERSION_1) | {"version": 2}), "Upgrade"),
        (VERSION_1.replace("0.5, ", ""), "`response` is damaged"),
        (VERSION_1.replace("0.5", "-1"), "`response` is damaged"),
        (VERSION_1.replace("file_axis", "axis"), "lacks 'file_axis'"),
    ],
    ids=range(6),
)
def test_a_damaged_file_is_refused(tmp_path, text, complaint):
    (tmp_path / "flat.cal").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_calibration(tmp_path / "flat.cal", "flat")


def test_a_calibrated_axis_replaces_only_its_own_and_pixel_numbers():
    true = Detector(axis=TrueAxis(CCD.axis[::-1], WRONG_AXIS)).true_axis
    np.testing.assert_array_equal(true(WRONG_AXIS.round(2)), CCD.axis[::-1])
    np.testing.assert_array_equal(true(WRONG_AXIS[::-1]), CCD.axis)
    np.testing.assert_array_equal(true(np.arange(1024.0) + 1), CCD.axis[::-1])
    for other in (CCD.axis[::-1], WRONG_AXIS + 500, WRONG_AXIS[::2]):
        np.testing.assert_array_equal(true(other), other)


@pytest.mark.parametrize("way", [1, -1])
def test_standards_together_in_either_direction(rng, way):
    measured = [
        (name, on_pixels(CCD.expose(UNLIT[:4] + light_of(name), 1, rng)[:, ::way]))
        for name in ("polystyrene", "cyclohexane")
    ]
    fit = calibrate_axis(
        measured, Detector(PixelMap(CCD.dark_e_per_s[::way] / 2, measured[0][1].axis))
    )
    assert len(fit.band_cm1) > 11
    assert fit.stored.arrays["shift_cm1"] == pytest.approx(CCD.axis[::way], abs=1)


def test_silicon_moves_an_axis_and_cannot_make_one(rng):
    counts = CCD.expose(UNLIT[:4] + lines_at([520.7], np.array([80_000])), 1, rng)
    fit = calibrate_axis([("silicon", Spectra(counts, CCD.axis + 7))], Detector())
    assert fit.stored.arrays["shift_cm1"] == pytest.approx(CCD.axis, abs=0.2)
    with pytest.raises(InputError, match="only move an axis"):
        calibrate_axis([("silicon", on_pixels(counts))], Detector())
    with pytest.raises(InputError, match="not within"):
        calibrate_axis([("silicon", Spectra(counts, CCD.axis + 90))], Detector())


def test_gain_from_labelled_repeats_in_any_order_but_not_from_unlike_spectra(rng):
    samples = np.tile(30_000 * banded_spectra(8, 1024), (6, 1))
    counts = CCD.expose(samples * rng.normal(1, 0.1, (48, 1)), 1, rng)
    frames, known = Spectra(counts, CCD.axis), Detector(PixelMap(CCD.bias, CCD.axis))
    gain = calibrate_gain([replace(frames, names=tuple("abcdefgh" * 6))], known).stored.figures
    value, stderr = gain["gain_e_per_count"]
    assert abs(value - CCD.gain_e_per_count) < 3 * stderr < 0.15
    with pytest.raises(InputError, match="no spectrum repeats"):
        calibrate_gain([frames], known)


def test_a_lamp_of_unknown_spectrum_gives_the_fine_pattern(rng):
    pattern, lamp = rng.normal(1, 0.02, 1024), 40_000 * np.exp(-(np.linspace(-1, 1, 1024) ** 2))
    pattern[300] = 0
    frames = on_pixels(rng.poisson(UNLIT + pattern * lamp), corrected=True)
    response = calibrate_flat(frames, Detector(PixelMap(5000.0))).stored.arrays["response"]
    assert np.flatnonzero(np.isnan(response)).tolist() == [300]
    assert np.nanstd(response - pattern) < 0.004


def test_a_curve_from_a_file_and_binned_rows(tmp_path, rng):
    images = rng.poisson(np.tile(CCD.flat * 10 * CCD.axis, (3, 6, 1)))
    images[:, 4:] = rng.integers(0, 9000, (3, 2, 1024))
    np.savez(tmp_path / "lamp.npz", counts=images, wavenumber=CCD.axis)
    np.savez(tmp_path / "curve.npz", counts=np.arange(600, 2400), wavenumber=np.arange(600, 2400))
    detector_of(tmp_path, bias=0)
    calibrate(
        *("flat", tmp_path / "lamp.npz", "--curve", tmp_path / "curve.npz", "--rows", "0-3"),
        *("--config", tmp_path / "detector.toml", "-o", tmp_path / "flat.cal"),
    )
    ratio = load_calibration(tmp_path / "flat.cal", "flat").arrays["response"] / CCD.flat
    np.testing.assert_array_equal(np.isnan(ratio), CCD.axis < 600)
    assert np.nanstd(ratio) < 0.005


def test_corrected_frames_are_no_darks():
    with pytest.raises(InputError, match="dark was subtracted"):
        calibrate_dark([on_pixels(UNLIT, exposure_s=np.arange(32.0), corrected=True)])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("dark dark1.npz", "shortest exposure"),
        ("dark dark1.npz dark5.npz -o dark.npz", "ending in .cal"),
        ("dark dark1.npz --exposure-s 1 --exposure-s 2", "once for each file"),
        ("dark absent.npz", "absent.npz"),
        ("gain lamp1.npz", "--bias"),
        ("gain dark0.01.npz --bias 500", "does not grow"),
        ("axis tylenol.npz", "name and then its file"),
        ("axis neon tylenol.npz", "--laser-nm"),
        ("axis polystyrene tylenol.npz", "polystyrene"),
        ("axis cyclohexane lamp1.npz", "cyclohexane"),
        ("flat glass.npz", "bias"),
        ("flat background.npz --config so-far.toml", "too little light"),
    ],
)
def test_mistakes_name_their_remedy(lab, monkeypatch, arguments, complaint):
    monkeypatch.chdir(lab.folder)
    assert complaint in calibrate(*arguments.split(), code=2)


def test_raw_references_and_spectra_with_the_wrong_axis_meet_a_true_library(lab, rng):
    shapes = np.array([each.light(CCD.axis, rng, 1)[0] for each in FLAVOURS[:2]])
    config = write_config(
        lab.folder,
        {"raw": CCD.expose(UNLIT + shapes[0], 0.3, rng), "library": shapes[1]},
        axis=WRONG_AXIS,
        each={"raw": {"corrected": False, "exposure_s": 0.3}, "library": {"exposure_s": 1}},
        detector=lab.keys,
    )
    library = CCD.blur(shapes)[1] / CCD.gain_e_per_count
    np.savez(lab.folder / "reference1.npz", counts=library, wavenumber=CCD.axis)
    truth = rng.uniform(0.02, 0.2, (20, 2))
    counts = CCD.expose(truth @ shapes, 0.3, rng)
    result = Pipeline.from_config(config).process(counts, 0.3, axis=WRONG_AXIS)
    assert result.concentration == pytest.approx(truth, rel=0.02, abs=0.001)
