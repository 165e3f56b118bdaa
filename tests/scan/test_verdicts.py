"""Alerts judge a ratio without dividing, and say when they cannot judge."""

import csv

import numpy as np
import pytest
from scipy.optimize import brentq

from ramand import Pipeline
from ramand.pipeline.config import load_config
from ramand.pipeline.config.schema import AlertTable, Config
from ramand.scan.alerts import Alerts
from ramand.scan.verdicts import verdicts
from tests.support import lesions
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    shot_and_read_noise,
    write_config,
)
from tests.support.processes import run

BASE = 1000 * banded_spectra(3)
SHAPES = {"target": BASE[0], "control": BASE[1] + 0.5 * BASE[0], "tissue": BASE[2]}
RATIO = {"name": "r", "numerator": "target", "denominator": "control"}
ALERT = {"name": "lesion", "watch": "r", "above": 1.25}
TABLES = {"detector": UNIT_GAIN, "ratio": [RATIO], "alert": [ALERT]}


def spectra(rng, *stretches):
    """Each stretch is a count, and amounts of the target and the control."""
    amounts = np.vstack([np.tile([*tags, 1], (count, 1)) for count, *tags in stretches])
    return shot_and_read_noise(amounts @ np.array(list(SHAPES.values())), rng)


def judged(counts, **alert):
    result = make_pipeline(SHAPES, analysis={"method": "cls"}, **TABLES).process(counts)
    return result, verdicts(result, AlertTable(**ALERT | alert), Config(ratio=[RATIO]))


@pytest.mark.parametrize("control", [0.01, 0.5])
def test_at_the_threshold_hits_come_at_the_rate_asked(rng, control):
    _, found = judged(spectra(rng, (3000, 1.25 * control, control)), confidence=0.95)
    assert found.is_hit.mean() == pytest.approx(0.05, abs=0.017)


def test_a_hit_with_no_ratio_has_fiellers_bound(rng):
    result, found = judged(spectra(rng, (5, 0.5, 0)))
    assert np.isnan(result.ratio).all()
    assert found.is_hit.all()
    for row, bound in enumerate(found.value):
        (top, bottom, _), (one, other, _) = result.concentration[row], result.stderr[row]
        cov = result.ratio_covariance[row, 0]

        def margin(t, top=top, bottom=bottom, one=one, other=other, cov=cov):
            return top - t * bottom - 3.0902 * np.sqrt(one**2 + (t * other) ** 2 - 2 * t * cov)

        assert bound == pytest.approx(brentq(margin, 0, 1e6), rel=1e-3)


def test_frames_with_neither_tag_are_unjudged_and_plain_ones_are_not(rng):
    _, found = judged(spectra(rng, (50, 0, 0), (50, 0.5, 0.5), (50, 0, 0.5)))
    assert found.is_unjudged.tolist() == [True] * 50 + [False] * 100
    assert not found.is_hit.any()


def test_blindness_has_hysteresis_and_a_retake_takes_its_count_back():
    alerts, values = Alerts(None, is_live=True), [np.nan, 0] * 20 + [np.nan] * 30 + [0, np.nan] * 9
    told = lesions.judged(alerts, np.array(values + [0] * 20), 0, 0.0)
    changes = [(body["kind"], body["state"], body["seq"]) for _, body in told]
    assert changes == [("blind", "raised", 55), ("blind", "cleared", 103)]
    assert list(alerts.unjudged.values()) == [59]
    lesions.judged(alerts, np.zeros(1), 60, 0.0)
    assert list(alerts.unjudged.values()) == [58]


def test_analyze_finds_a_lesion_that_lacks_its_control_and_counts_the_unjudged(tmp_path, rng):
    counts = spectra(rng, (30, 0.1, 0.1), (30, 0.5, 0), (30, 0.1, 0.1), (7, 0, 0))
    np.savez(scan := tmp_path / "scan.npz", counts=counts, wavenumber=AXIS)
    files = "-o", tmp_path / "report.html", "--findings", tmp_path / "found.csv"
    said = run("analyze", write_config(tmp_path, SHAPES, **TABLES), scan, *files)
    (finding,) = csv.DictReader((tmp_path / "found.csv").read_text().splitlines())
    assert (finding["frames"], finding["peak_stderr"]) == ("30", "")
    assert "r is over " in said.stdout + said.stderr
    for text in said.stderr, (tmp_path / "report.html").read_text():
        assert "could not judge 7 of 97 frames" in text


def test_hits_too_few_in_a_row_and_frames_likely_to_be_high_are_unjudged():
    alerts = Alerts(None, is_live=False)
    lesions.judged(alerts, np.array([0, 5, 0, 5, 5, 0, 0, 1.15, 1.05, 0, 5]), 0, 0.1, above=1)
    assert (len(alerts.findings), list(alerts.unjudged.values())) == (1, [3])


@pytest.mark.parametrize(("light", "is_blind"), [(1e-3, True), (1, False)])
def test_an_alert_on_any_amount_is_blind_if_it_could_miss_the_reference(
    tmp_path, rng, light, is_blind
):
    alert = [{"name": "any", "watch": "target", "above": 0}]
    path = write_config(tmp_path, {"target": light * BASE[0]}, detector=UNIT_GAIN, alert=alert)
    result = Pipeline.from_config(path).process(shot_and_read_noise(np.zeros((50, 512)), rng))
    found = verdicts(result, (config := load_config(path)).alert[0], config)
    assert found.is_unjudged.mean() == is_blind


def test_an_error_that_grows_with_the_amount_does_not_hide_a_strong_one(tmp_path, rng):
    varying = shot_and_read_noise(np.outer(rng.lognormal(0, 0.6, 40), BASE[0]), rng)
    alert = [{"name": "high", "watch": "tag", "above": 0.05}]
    path = write_config(tmp_path, {"tag": varying}, analysis={"method": "hlp"}, alert=alert)
    counts = shot_and_read_noise(np.outer([0.04, 0.06, 1], BASE[0]), rng)
    result = Pipeline.from_config(path).process(counts)
    assert result.stderr[2, 0] > 0.4 * result.concentration[2, 0]
    found = verdicts(result, (config := load_config(path)).alert[0], config)
    assert found.is_hit.tolist() == [False, False, True]
