import numpy as np
import pytest

import ramand
from ramand import InputError, Pipeline
from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.pipeline.config import load_config
from ramand.scan.alerts import Alerts
from ramand.spectra.geometry import grid_of
from ramand.unmix.methods import SOLVERS
from tests.support import lesions
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    shot_and_read_noise,
)
from tests.support.processes import ANY_PORT, frame, message, rig, run

BASE = 1000 * banded_spectra(3)
# Alike, so that their errors are strongly correlated.
SHAPES = {"target": BASE[0], "control": BASE[0] + 0.3 * BASE[1], "tissue": BASE[2]}
MATRIX = np.array(list(SHAPES.values()))
RATIO = [{"name": "r", "numerator": "target", "denominator": "control"}]
TABLES = {"detector": UNIT_GAIN, "each": {"tissue": {"role": "background"}}, "ratio": RATIO}


@pytest.mark.parametrize(
    "analysis",
    [*({"method": each} for each in SOLVERS), {"nnls_algorithm": "combinatorial"}],
    ids=str,
)
def test_a_ratios_error_is_its_scatter_and_it_needs_its_control(rng, analysis):
    amounts = np.repeat([[2, 1, 1], [2, 0, 1]], [1500, 20], axis=0)
    pipeline = make_pipeline(SHAPES, analysis=analysis, **TABLES)
    result = pipeline.process(shot_and_read_noise(amounts @ MATRIX, rng))
    ratio, stderr = result.ratio[:, 0], result.ratio_stderr[:, 0]
    assert ratio[:1500].mean() == pytest.approx(2, rel=0.005)
    assert stderr[:1500].mean() == pytest.approx(ratio[:1500].std(), rel=0.07)
    assert np.isnan([ratio[1500:], stderr[1500:]]).all()


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"ratio": [RATIO[0] | {"numerator": "targe"}]}, "ratio 'r': .*Did you mean 'target'"),
        ({"ratio": [RATIO[0] | {"name": "tissue"}]}, "taken"),
        ({"alert": [{"name": "a", "watch": "q", "above": 1}]}, "alert 'a': nothing is named 'q'"),
        ({"alert": [{"name": "a", "watch": "target", "above": 1, "release": 2}]}, "release"),
    ],
)
def test_mistakes_are_named(tables, cause):
    with pytest.raises(InputError, match=cause):
        make_pipeline(SHAPES, **tables)


def announced(values, geometry=None, stderr=0.0, size=None, **keys):
    alerts, size = Alerts(grid_of(geometry), is_live=True), size or len(values)
    parts = (
        lesions.judged(alerts, values[first : first + size], first, stderr, **keys)
        for first in range(0, len(values), size)
    )
    return [each for part in parts for each in part] + alerts.finish()


def changes(*arguments, **keys):
    return [
        (b["state"], b["seq"]) for topic, b in announced(*arguments, **keys) if topic == "alert"
    ]


def findings(*arguments, **keys):
    found = {b["id"]: b for topic, b in announced(*arguments, **keys) if topic == "finding"}
    return [
        b for b in found.values() if not any(b["id"] in each["absorbed"] for each in found.values())
    ]


def test_persistence_confidence_and_hysteresis():
    assert changes([0, 9, 0, 9, 9, 0, 9, 0, 0, 0]) == [("raised", 4), ("cleared", 8)]
    assert changes([6, 6, 6], stderr=0.5) == []
    assert changes([6, 6, 6], stderr=0.5, confidence=0.9) == [("raised", 1), ("cleared", 2)]
    assert changes([6, 6, 4, 4, 4, 2, 2], release=3) == [("raised", 1), ("cleared", 6)]
    assert changes([6, 6, np.nan, np.nan, 0]) == [("raised", 1), ("cleared", 3)]


def test_batching_changes_nothing(rng):
    values, geometry = rng.uniform(0, 9, 400), {"kind": "raster", "width": 40, "height": 10}
    whole = announced(values, geometry, merge_cells=1)
    assert len(whole) > 50
    assert (
        announced(values, geometry, size=1, merge_cells=1)
        == whole
        == announced(values, geometry, size=7, merge_cells=1)
    )


def test_neighbouring_hits_are_one_finding_even_if_they_meet_late():
    picture = ["##....##......", "##....##....##", "########......"]
    values = [9 * (cell == "#") for line in picture for cell in line]
    cup, spot = findings(values, {"kind": "raster", "width": 14, "height": 3})
    assert (cup["frames"], cup["x"], cup["size_x"], cup["size_y"], cup["absorbed"]) == (
        16,
        3.5,
        8,
        3,
        [2],
    )
    assert (spot["frames"], spot["x"], spot["y"]) == (2, 12.5, 1)


def test_a_finding_wraps_round_a_helix():
    values = [0] * 10 + [9, 9, 9, 9] + [0] * 10
    (finding,) = findings(values, {"kind": "helical", "per_turn": 12, "turns": 2, "pitch": 1})
    assert (finding["x"], finding["size_x"]) == (345, 120)


def test_free_hand_findings_are_episodes_in_time():
    first, second = findings([9, 9, 0, 8, 0, 0, 0, 0, 7, 7], {"kind": "freehand"})
    assert [(f["first_seq"], f["last_seq"], f["x"]) for f in (first, second)] == [
        (0, 3, None),
        (8, 9, None),
    ]


def test_ratios_alerts_and_findings_reach_subscribers_exports_and_late_joiners(tmp_path):
    alert = [{"name": "lesion", "watch": "r", "above": 2}]
    with rig(tmp_path, SHAPES, alert=alert, control=ANY_PORT, **TABLES) as live:
        counts = np.array([[1, 1, 1], [3, 1, 1], [4, 1, 1], [0, 0, 1]]) @ MATRIX
        live.feed.send(*(frame(i, each, x=10 * i, y=5) for i, each in enumerate(counts)))
        live.feed.send(message("end", scan="s", frames=4))
        live.subscriber.until("scan", state="ended")
        assert live.subscriber.column("ratio", "r") == pytest.approx([1, 3, 4, np.nan], nan_ok=True)
        raised, cleared = live.subscriber.heard["alert"]
        assert (raised["state"], raised["x"], raised["y"], cleared["state"]) == (
            "raised",
            20,
            5,
            "cleared",
        )
        with ramand.Client(
            live.daemon.ready["publish"], live.daemon.ready["control"], from_last_scan=True
        ) as late:
            finding = next(body for topic, body in late if topic == "finding")
        assert (finding["frames"], finding["peak"]) == (2, pytest.approx(4))
    np.savez(tmp_path / "in.npz", counts=counts, wavenumber=AXIS)
    assert (
        run("analyze", live.config, tmp_path / "in.npz", "-o", tmp_path / "out.csv").returncode == 0
    )
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["r_stderr"], live.subscriber.column("ratio_stderr", "r"))


def test_the_ratio_finds_simulated_lesions_that_pooling_and_distance_hide(tmp_path):
    instrument = SimulatedInstrument("colonoscopy", seed=100, frames=6000)
    config, scene = write_setup(instrument, tmp_path), instrument.scene
    counts = np.concatenate([block.counts for block in instrument.scan()])
    result = Pipeline.from_config(config).for_scan().process(counts, scene.exposure_s)
    found, false = lesions.score(
        scene.lesions, lesions.findings_of(instrument, result, load_config(config))
    )
    plain = [
        hit
        for each, hit in zip(scene.lesions, found, strict=True)
        if min(each.diameter_mm / 2, each.contrast) >= 2
    ]
    assert (plain, false) == ([True] * 4, [])
    low, high = np.percentile(result.concentration[:, 0], [1, 99])
    assert high > 5 * low


def test_a_late_client_hears_of_an_alert_that_is_still_raised(tmp_path):
    alert = [{"name": "high", "watch": "target", "above": 0.5, "persistence": 1}]
    with rig(tmp_path, SHAPES, alert=alert, control=ANY_PORT) as live:
        live.feed.send(frame(0, MATRIX[0]))
        raised = live.subscriber.until("alert")
        with ramand.Client(live.daemon.ready["publish"], live.daemon.ready["control"]) as late:
            assert next(body for topic, body in late if topic == "alert").items() <= raised.items()
