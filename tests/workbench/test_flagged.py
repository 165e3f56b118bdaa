"""What `check` and `analyze` say of flagged spectra."""

import re

import numpy as np
import pytest

from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    named,
    shot_and_read_noise,
    write_config,
)
from tests.support.datasets import formulation_config
from tests.support.processes import run

SHAPES = 3000 * banded_spectra(3)
MIXTURE = SHAPES.sum(axis=0) + 200
CHANGED = np.roll(SHAPES[1], 4) * (1 + 0.5 * np.sin(np.arange(512) / 15))


@pytest.fixture
def analyze(tmp_path, rng):
    def analyze(spectra, **detector):
        tables = {"detector": UNIT_GAIN | detector, "analysis": {"baseline_order": 1}}
        config, scan = write_config(tmp_path, named(SHAPES), **tables), tmp_path / "scan.npz"
        np.savez(scan, counts=shot_and_read_noise(spectra, rng), wavenumber=AXIS, exposure_s=1)
        done = run("analyze", config, scan, "-o", tmp_path / "out.csv")
        assert done.returncode == 0
        return done.stderr

    return analyze


@pytest.mark.parametrize(
    ("spectrum", "advice"),
    [
        (MIXTURE + 20_000 * band(200, 150), 'Set baseline = "flexible" for baseline_order'),
        (np.roll(MIXTURE, 3), "correct_drift = true"),
        (MIXTURE + 20_000 * band(12, 9), r"range_cm1 = \[4[5-9]\d, 1800\]"),
        (MIXTURE - SHAPES[1] + CHANGED, "Doubt the reference 'c1'"),
        (MIXTURE + 9000 * (band(146, 6) + band(292, 6)), "near (800|797), (1200|1197) cm-1: add a"),
    ],
    ids=["fluorescence", "drift", "edge", "changed", "missing"],
)
def test_analyze_names_the_one_cause_of_poor_fits(analyze, spectrum, advice):
    said = analyze(np.array([MIXTURE] * 140 + [spectrum] * 60))
    assert "Flagged POOR_FIT: 60 of 200 (30%)." in said
    (cause,) = re.findall(r"^  .*", said, re.MULTILINE)
    assert re.search(advice, cause)


def test_analyze_counts_every_flag_and_advises_on_the_common_ones(analyze):
    spectra = np.tile(MIXTURE, (300, 1))
    assert "No flags on 300 spectra." in analyze(spectra)
    spectra[0, 100] += 9000
    spectra[100:] *= 8
    said = analyze(spectra, saturation=30_000)
    assert "Flagged SPIKE: 1 of 300 (under 1%).\n" in said
    assert "Flagged SATURATED: 200 of 300 (67%). Shorten" in said


def test_check_points_to_the_ingredient_that_has_changed_its_form(tmp_path):
    said = run("check", *formulation_config(tmp_path, baseline="flexible")).stdout
    assert int(re.search(r"POOR_FIT: .*\((\d+)%", said)[1]) > 75
    assert re.findall(r"Doubt the reference '(.*?)'", said) == ["butamben"]


@pytest.mark.parametrize(("pixels", "is_noted"), [(0, False), (1, True)])
def test_analyze_notes_a_drift_too_small_for_a_poor_fit(tmp_path, rng, pixels, is_noted):
    shapes = 1000 * banded_spectra(2)
    counts = shot_and_read_noise(np.roll(np.tile(shapes[0], (20, 1)), pixels, axis=1), rng)
    np.savez(scan := tmp_path / "scan.npz", counts=counts, wavenumber=AXIS)
    said = run("analyze", write_config(tmp_path, named(shapes)), scan, "-o", tmp_path / "out.csv")
    assert "POOR_FIT" not in said.stderr
    assert ("lie +2.7 cm-1 from the references" in said.stderr) == is_noted
