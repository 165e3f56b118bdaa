"""What learning makes of things that resemble an analyte, and of standards."""

import numpy as np
import pytest

from ramand import Flag, InputError
from ramand.pipeline.core import as_it_stands, fork
from ramand.pipeline.standards import Standards
from tests.support.configs import UNIT_GAIN, make_pipeline, shot_and_read_noise
from tests.support.tagged import Score, Tagged

AXIS = np.linspace(400, 1800, 420)
FIELDS = "concentration", "stderr", "flags", "detected"


def bands(centres, width, axis=AXIS):
    return np.exp(-0.5 * ((axis[:, None] - centres) / width) ** 2).sum(axis=1)


def tag(axis=AXIS):
    return 350 * bands([540, 1180, 1520], 9, axis)


def tissue(count, rng, axis=AXIS):
    mean = 2500 + 900 * bands([760, 1000, 1310, 1440, 1660], 20, axis)
    modes = [90 * bands(centres, 17, axis) for centres in ([820, 1350], [1090, 1620])]
    return rng.uniform(0.85, 1.15, (count, 1)) * mean + rng.normal(size=(count, 2)) @ modes


def learner(rng, method="hlp", **tables):
    return make_pipeline(
        {"tag": tag(), "tissue": shot_and_read_noise(tissue(100, rng), rng)},
        each={"tissue": {"role": "background"}},
        detector=UNIT_GAIN,
        analysis={"method": method, "baseline_order": 1, "keep_learning": True},
        **tables,
    )


def scanned(pipeline, light, rng):
    return pipeline.for_scan().process(shot_and_read_noise(light, rng))


@pytest.mark.parametrize("method", ["hlp", "hla"])
@pytest.mark.parametrize("flicker", [0, 0.4])
def test_a_lamp_on_two_of_three_bands_becomes_background(method, flicker, rng):
    light, lamp = tissue(800, rng), 1200 * bands([900, 1183, 1517], 6)
    light[300:] += rng.uniform(1 - flicker, 1 + flicker, (500, 1)) * lamp
    light[700:710] += 2 * tag()
    result = scanned(learner(rng, method), light, rng)
    is_claimed = result.detected[:, 0] & (result.flags <= Flag.SPIKE)
    assert is_claimed[700:710].all()
    assert is_claimed[300:].sum() <= 11
    assert result.concentration[700:710, 0].mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("method", ["hlp", "hla"])
def test_a_band_that_creeps_in_under_a_tags_is_no_tag(method, rng):
    pipeline, growth = learner(rng, method), np.linspace(0, 500, 2000)[:, None]
    for _ in range(3):
        result = scanned(pipeline, tissue(2000, rng) + growth * bands([660, 1523], 10), rng)
        assert result.detected[:, 0].mean() < 0.005
        assert np.mean(result.concentration[1000:, 0] < 1.96 * result.stderr[1000:, 0]) > 0.85


@pytest.mark.parametrize(
    "lesion",
    [
        tag(),
        tag(AXIS - 4),
        tag() + 100 * (bands([1180], 9) - bands([540], 9)),
        tag() + 300 * bands([512, 950], 12),
    ],
    ids=["as it is", "shifted", "other heights", "beside a new band"],
)
@pytest.mark.parametrize("onset", [1, 500])
def test_a_long_lesion_is_not_taken_for_a_mimic(lesion, onset, rng):
    amounts = 0.6 * ((np.arange(1200) - 300) / onset).clip(0, 1)
    result = scanned(learner(rng), tissue(1200, rng) + amounts[:, None] * lesion, rng)
    assert result.concentration[-200:, 0].mean() == pytest.approx(0.6, rel=0.2)
    assert result.detected[-200:, 0].mean() > 0.95


def test_other_mice_than_the_one_pre_scanned():
    scores = []
    for seed in range(4):
        scan = Tagged.of_mice(rng := np.random.default_rng(seed))
        amounts = scan.amounts(rng, 0.05)
        pipeline = make_pipeline(**scan.setup(baseline="flexible", keep_learning=True))
        scores.append(Score.of(pipeline.for_scan().process(scan.counts(amounts)), amounts))
    false_alarms, detected, covered, _ = np.mean(scores, axis=0)
    assert false_alarms < 0.003
    assert detected > 0.8
    assert covered > 0.9


def elsewhere(count, rng, axis=AXIS):
    """Tissue with a band that the pre-scan lacks, and that biases the tag."""
    return tissue(count, rng, axis) + 200 * bands([680, 1530], 13, axis)


def with_standards(folder, rng, axis=AXIS):
    levels = np.repeat(np.linspace(0, 2, 6), 4)
    light = elsewhere(len(levels), rng, axis) + 0.8 * levels[:, None] * tag(axis)
    np.savez(folder / "known.npz", counts=shot_and_read_noise(light, rng), wavenumber=axis)
    np.savetxt(folder / "known.csv", levels, header="tag", comments="")
    files = {"spectra": str(folder / "known.npz"), "table": str(folder / "known.csv")}
    return learner(rng, standards=files)


@pytest.mark.parametrize("axis", [AXIS, np.linspace(1790, 420, 500)], ids=["same", "another"])
def test_standards_follow_what_is_learned(tmp_path, axis, rng):
    amounts = np.repeat([0, 1], [600, 200])
    light = elsewhere(800, rng) + 0.8 * amounts[:, None] * tag()
    result = scanned(with_standards(tmp_path, rng, axis), light, rng)
    assert result.concentration[600:, 0].mean() == pytest.approx(1, abs=0.06)
    assert (result.flags[100:] <= Flag.SPIKE).all()


def test_standards_do_not_depend_on_batches_or_twins(tmp_path, rng):
    pipeline = with_standards(tmp_path, rng)
    counts = shot_and_read_noise(elsewhere(150, rng) + (rng.random((150, 1)) < 0.2) * tag(), rng)
    whole, scan, parts = pipeline.for_scan().process(counts), pipeline.for_scan(), []
    for part in np.split(counts, [0, 5, 16, 17, 64, 101]):
        fork(scan).process(counts[:40])
        first = as_it_stands(scan).process(part[:1])
        parts.append(scan.process(part))
        np.testing.assert_array_equal(first.concentration, parts[-1].concentration[:1])
    for field in FIELDS:
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field))


def test_standards_that_fail_in_mid_scan_flag_its_frames(tmp_path, rng, monkeypatch):
    def refuse(*_):
        raise InputError("its results do not rise")

    pipeline = with_standards(tmp_path, rng)
    monkeypatch.setattr(Standards, "fitted", refuse)
    is_flagged = scanned(pipeline, tissue(64, rng) + tag(), rng).flags & Flag.BEYOND_STANDARDS > 0
    assert is_flagged.tolist() == [False] * 16 + [True] * 48
