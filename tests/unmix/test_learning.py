"""Backgrounds that go on learning from the scan."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand import Flag, InputError
from tests.support.changing import EXTRAS, PIXELS, TAGS, Changing
from tests.support.configs import band, make_pipeline, named
from tests.support.tagged import BACKGROUNDS, Score, Tagged

FIELDS = "concentration", "stderr", "chi2", "flags", "detected"


@pytest.fixture(scope="module")
def pipeline():
    return make_pipeline(**Changing(0).setup())


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_tags_on_measured_backgrounds(name, rng):
    scan = Tagged.load(name, rng)
    amounts, is_known = scan.amounts(rng, 0.05), rng.random(len(scan.blank)) < 0.5
    counts = scan.counts(amounts)
    pipeline = make_pipeline(**scan.setup(baseline="flexible", keep_learning=True))
    best = make_pipeline(**scan.setup(np.vstack([scan.prescan[::2], scan.blank[is_known]])))
    score = Score.of(pipeline.for_scan().process(counts), amounts, ~is_known)
    assert score.false_alarms <= 1e-3
    assert score.covered >= 0.9
    assert score.rmse <= 1.3 * Score.of(best.process(counts), amounts, ~is_known).rmse


@pytest.mark.parametrize(
    "analysis", [{}, {"method": "hla"}, {"weighted": False}, {"correct_drift": True}], ids=str
)
def test_it_follows_a_changing_background(analysis):
    scan = Changing(0)
    pipeline = make_pipeline(**scan.setup(**analysis))
    fixed, learned = (each.process(scan.counts()) for each in (pipeline, pipeline.for_scan()))
    late = slice(400, None)
    before, after = (Score.of(each, scan.amounts, late) for each in (fixed, learned))
    assert after.rmse < 0.5 * before.rmse
    assert after.false_alarms <= 0.003
    assert after.covered >= 0.85
    assert np.median(learned.chi2[late]) < 1.2 < np.median(fixed.chi2[late])


@pytest.mark.parametrize("sigmas", [2, 20])
def test_a_long_lesion_is_not_learned_away(pipeline, sigmas):
    scan = Changing(0, frames=1500)
    stderr = np.median(pipeline.for_scan().process(scan.counts()).stderr[500:, 0])
    scan.amounts[500:, 0] = sigmas * stderr
    read = pipeline.for_scan().process(scan.counts()).concentration[:, 0]
    assert read[-300:].mean() / stderr == pytest.approx(sigmas, abs=0.5)


def test_tags_in_every_frame_keep_honest_errors(pipeline):
    scan = Changing(0)
    scan.amounts[:] = 0.5
    result = pipeline.for_scan().process(scan.counts())
    assert result.concentration[-200:, : len(TAGS)].mean() == pytest.approx(0.5, rel=0.1)
    assert Score.of(result, scan.amounts).covered >= 0.9


@pytest.mark.parametrize("frames", [1, 40])
def test_a_flash_of_light_is_not_learned(pipeline, frames):
    counts = Changing(0).counts()
    lamp = 3000 * sum(band(centre, 12, PIXELS) for centre in (60, 170, 260))
    lit, first, second = counts.copy(), slice(300, 300 + frames), slice(700, 700 + frames)
    lit[first] += lamp
    lit[second] += lamp
    dark, flashed = (pipeline.for_scan().process(each) for each in (counts, lit))
    assert (flashed.flags[second] & Flag.POOR_FIT).all()
    between = slice(400, 700)
    change = (flashed.concentration - dark.concentration)[between] / dark.stderr[between]
    assert np.sqrt(np.mean(change[:, : len(TAGS)] ** 2)) < 0.5


def test_frames_with_nothing_to_teach_do_no_harm(pipeline, rng):
    scan = Changing(0)
    useless = rng.normal(0, 10, (300, PIXELS))  # the probe in the air
    useless[100:140], useless[140:180] = np.nan, 0
    learner = pipeline.for_scan()
    learner.process(useless)
    after, alone = (
        Score.of(each.process(scan.counts()), scan.amounts, slice(400, None))
        for each in (learner, pipeline.for_scan())
    )
    assert after.rmse < 1.3 * alone.rmse


def test_each_background_learns_from_its_own_frames():
    scan = Changing(0)
    setup, other = scan.setup(), 3 * EXTRAS[0] + 500
    setup["references"]["glass"], setup["each"]["glass"] = other, {"role": "background"}
    counts = scan.counts()
    counts[200:260] = scan.rng.poisson(other, (60, PIXELS))
    result = make_pipeline(**setup).for_scan().process(counts)
    assert result.concentration[200:260, -1] == pytest.approx(1, abs=0.1)
    assert np.median(result.chi2[400:]) < 1.2


@pytest.mark.parametrize("spectra", [1, 2])
@pytest.mark.parametrize("components", [{}, {"principal_components": 5}], ids=str)
def test_it_can_begin_from_next_to_nothing(spectra, components):
    scan = Changing(0)
    scan.prescan = scan.prescan[:spectra]
    result = make_pipeline(**scan.setup(**components)).for_scan().process(scan.counts())
    assert np.median(result.chi2[400:]) < 1.3


@pytest.mark.parametrize("method", ["hlp", "hla"])
@pytest.mark.parametrize("tags", [0, 2])
def test_frames_without_noise_or_change(method, tags):
    shapes = np.vstack([TAGS[:tags], EXTRAS[:1] + 100])
    analysis = {"method": method, "keep_learning": True}
    pipeline = make_pipeline(
        named(shapes), each={f"c{tags}": {"role": "background"}}, analysis=analysis
    )
    result = pipeline.for_scan().process(np.tile(shapes.sum(axis=0), (100, 1)))
    assert result.concentration == pytest.approx(1, abs=1e-3)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 200), max_size=12).map(sorted))
def test_batching_changes_nothing(pipeline, cuts):
    counts = Changing(0, frames=200).counts()
    whole, scan = pipeline.for_scan().process(counts), pipeline.for_scan()
    parts = [scan.process(each) for each in np.split(counts, cuts)]
    for field in FIELDS:
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field))


def test_process_stays_pure_and_each_scan_begins_afresh(pipeline):
    counts = Changing(0, frames=200).counts()
    before, scan = pipeline.process(counts), pipeline.for_scan()
    first = scan.process(counts)
    np.testing.assert_array_equal(pipeline.process(counts).stderr, before.stderr)
    np.testing.assert_array_equal(scan.for_scan().process(counts).stderr, first.stderr)
    assert (first.stderr[100:] != before.stderr[100:]).all()


def test_what_is_learned_pickles_and_does_not_grow(pipeline):
    counts, scan, sizes = Changing(0).counts(), pipeline.for_scan(), []
    for _ in range(8):
        for part in np.split(counts, len(counts) // 16):
            scan.process(part)
        sizes.append(len(pickle.dumps(scan)))
    assert max(sizes[4:]) < 1.2 * max(sizes[:4])
    twin = pickle.loads(pickle.dumps(scan))
    assert twin.process(counts).stderr == pytest.approx(scan.process(counts).stderr, rel=1e-4)


def test_a_config_with_nothing_to_learn_is_refused():
    with pytest.raises(InputError, match='role = "background"'):
        make_pipeline(**Changing(0).setup() | {"each": {}})
    with pytest.raises(InputError, match="principal_components is 0"):
        make_pipeline(**Changing(0).setup(principal_components=0))
