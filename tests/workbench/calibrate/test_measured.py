"""`ramand calibrate` on measured data."""

import numpy as np
import pytest

from ramand import Flag
from ramand.detector.correction import Detector, PixelMap
from ramand.spectra import Spectra
from ramand.workbench.calibrate.axis import calibrate_axis
from ramand.workbench.calibrate.dark import calibrate_dark
from ramand.workbench.calibrate.gain import calibrate_gain
from tests.support import datasets, standards
from tests.support.configs import make_pipeline
from tests.support.standards import on_pixels, orpl


@pytest.fixture(scope="module")
def axes():
    return {
        (instrument, name): calibrate_axis([(name, frames)], Detector())
        for instrument, name, frames in standards.measured()
    }


@pytest.mark.parametrize("instrument", ["ORPL", "ORPL, series"])
def test_left_out_tylenol_bands_are_within_2_cm1(axes, instrument):
    fit = axes[instrument, "acetaminophen"]
    assert len(fit.band_cm1) >= 15
    assert np.sqrt(np.mean(fit.error_cm1**2)) < 2


def test_every_standard_is_matched(axes):
    for key, fit in axes.items():
        assert np.median(abs(fit.error_cm1)) < 1.5, key


@pytest.mark.parametrize("instrument", ["B&W Tek 532", "B&W Tek 785", "Horiba 785"])
def test_neon_and_polystyrene_agree_but_for_the_lasers_offset(axes, instrument):
    neon, plastic = (
        axes[instrument, n].stored.arrays["shift_cm1"] for n in ("neon", "polystyrene")
    )
    difference = (neon - plastic)[(plastic > 620) & (plastic < 1600)]
    assert abs(difference.mean()) < 5
    assert difference.std() < 1


def test_cyclohexane_agrees_with_the_makers_calibration(axes):
    found = axes["Wasatch 00887", "cyclohexane"].stored.arrays["shift_cm1"]
    record = standards.wasatch("00887")["EEPROM"]
    wavelength_nm = np.polynomial.polynomial.polyval(np.arange(1024), record["WavecalCoeffs"])
    makers = 1e7 / record["ExcitationWavelengthNM"] - 1e7 / wavelength_nm
    assert (found - makers)[(found > 380) & (found < 1450)].std() < 1.5


def test_other_substances_are_not_taken_for_a_standard():
    library = datasets.wasatch_library(np.linspace(300, 2300, 1024))
    assert not standards.accepts("neon", library["polystyrene"])
    for name in ("cyclohexane", "polystyrene"):
        assert standards.accepts(name, library[name])
        others = [each for each in library if name not in each.lower()][::8]
        assert [each for each in others if standards.accepts(name, library[each])] == []


@pytest.mark.parametrize("exposure_s", [0.5, 5])
def test_gain_and_read_noise_from_the_sugar_repeats(exposure_s):
    sugars, stated = datasets.Sugars(exposure_s), datasets.SUGARS_DETECTOR
    fit = calibrate_gain([Spectra(sugars.counts, sugars.axis)], Detector(PixelMap(stated["bias"])))
    found = fit.stored.figures
    assert found["gain_e_per_count"].value == pytest.approx(stated["gain"], rel=0.1)
    assert found["read_noise_e"].value == pytest.approx(stated["read_noise"], rel=0.1)


def test_two_single_darks_predict_a_third_to_within_its_noise():
    darks = standards.wasatch("00913")["measurements"]["Dark"]
    files = [on_pixels(darks[str(ms)], exposure_s=np.array([ms / 1000])) for ms in (25, 100)]
    arrays = calibrate_dark(files).stored.arrays
    error = darks["44"] - (arrays["bias_counts"] + 0.044 * arrays["dark_counts_per_s"])
    assert error.std() < np.std(np.subtract(darks["44"], darks["25"]))
    assert abs(error.mean()) < error.std()


def test_the_real_cosmic_ray_is_rejected(axes):
    counts, frame, pixel = orpl("bacon_muscle_with_cosmic_ray"), 13, 548
    darks = orpl("series_standard", 0)
    known = Detector(PixelMap(darks.mean()))
    noise = calibrate_gain([on_pixels(darks), on_pixels(orpl("tylenol"))], known).stored.figures
    gain, read_noise = (figure.value for figure in noise.values())
    setup = {
        # The series bleaches, so its first and last frames span it.
        "references": {"fresh": counts[:3], "bleached": counts[-3:]},
        "axis": axes["ORPL", "acetaminophen"].stored.arrays["shift_cm1"],
        "component": {"corrected": False},
        "detector": {"bias": darks.mean(), "gain": gain, "read_noise": read_noise},
    }
    result = make_pipeline(**setup).process(counts)
    assert np.flatnonzero(result.flags & Flag.SPIKE).tolist() == [frame]

    mended, around = counts[frame].astype(float), slice(pixel - 3, pixel + 4)
    mended[around] = counts[[frame - 1, frame + 1], around].mean(axis=0)
    unguarded = make_pipeline(**setup, analysis={"reject_spikes": False})
    clean, struck = unguarded.process([mended, counts[frame]]).concentration
    harm = abs(result.concentration[frame] - clean)
    assert (harm < 0.3 * result.stderr[frame]).all()
    assert (harm < 0.3 * abs(struck - clean)).all()
