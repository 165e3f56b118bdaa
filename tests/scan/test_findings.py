"""Many findings, and those of a spoiled take."""

import csv
import pickle

import numpy as np
import pytest

from ramand.scan.alerts import Alerts
from ramand.scan.findings import standing
from ramand.scan.watch import MAX_LIVE_FINDINGS
from ramand.spectra.geometry import grid_of
from tests.support.browser import running_dashboard
from tests.support.configs import banded_spectra, named
from tests.support.lesions import judged
from tests.support.page import fetched
from tests.support.processes import ANY_PORT, PATIENCE_S, frame, message, rig, run

SHAPES = 1000 * banded_spectra(1, pixels=64)
TABLES = {
    "alert": [{"name": "high", "watch": "c0", "above": 2, "persistence": 1, "merge_cells": 1}],
    "control": ANY_PORT,
    "record": {"directory": "scans"},
    "feed": {"max_lag_s": PATIENCE_S, "scan_timeout_s": PATIENCE_S},
}


def raster(width, height):
    return {"kind": "raster", "width": width, "height": height}


def test_a_retake_withdraws_the_alert_and_the_finding_of_a_spoiled_take(tmp_path):
    with rig(tmp_path, named(SHAPES), **TABLES) as live:
        live.feed.send(*(frame(seq, (9 if seq == 5 else 1) * SHAPES[0]) for seq in range(6)))
        assert live.subscriber.until("finding")["peak_seq"] == 5
        live.feed.send(frame(5, SHAPES[0]))
        assert live.subscriber.until("alert", state="cleared")["withdrawn"]
        live.feed.send(message("end", scan="s", frames=6))
        recording = live.subscriber.until("scan", state="ended")["recording"]
        assert live.subscriber.heard["finding"][-1]["withdrawn"]
        assert standing(live.subscriber.heard["finding"]) == []
        assert live.ask("results")[1]["findings"] == []
        assert live.daemon.stop(15) == 0
    assert run("inspect", recording).stdout.split("Findings")[1].split()[0] == "0"


def test_a_retake_that_shows_a_lesion_which_is_past_is_still_announced():
    alerts = Alerts(None, is_live=True)
    assert judged(alerts, [0] * 9, persistence=1) == []
    told = alerts.withdraw(3) + judged(alerts, [9], first=3, persistence=1)
    assert [(topic, body.get("state")) for topic, body in told] == [
        ("alert", "raised"),
        ("alert", "cleared"),
        ("finding", None),
    ]


def states(told):
    return [(b["state"], b["seq"], "withdrawn" in b) for topic, b in told if topic == "alert"]


def retaken(alerts, frames, **keys):
    return [e for seq in frames for e in alerts.withdraw(seq) + judged(alerts, [0], seq, **keys)]


@pytest.mark.parametrize("order", [range(2, 10), range(9, 1, -1), [5, 6, 2, 9, 3, 8, 4, 7]])
def test_a_run_that_is_being_retaken_raises_nothing_and_is_then_withdrawn(order):
    alerts = Alerts(None, is_live=True)
    told = judged(alerts, [0] * 2 + [9] * 8 + [0] * 4)
    assert states(told) == [("raised", 3, False), ("cleared", 11, False)]
    assert states(retaken(alerts, order)) == [("cleared", 3, True)]


def test_an_earlier_alert_is_not_withdrawn_until_the_present_one_is_over():
    alerts = Alerts(None, is_live=True)
    judged(alerts, [9, 9, 0, 0, 0, 9, 9])
    assert states(retaken(alerts, [0, 1])) == []
    assert states(judged(alerts, [0, 0], 7)) == [("cleared", 8, False), ("cleared", 1, True)]


def test_a_retake_is_judged_by_the_rules_of_its_own_time():
    alerts = Alerts(None, is_live=True)
    judged(alerts, [0] * 5 + [9] * 3)
    judged(alerts, [9] * 3, 8, release=4)
    before = alerts.findings
    # Only the growth of the finding that is still going on had yet to be told.
    assert retaken(alerts, [2], release=4) == [("finding", before[1])]
    assert alerts.findings == before

    alerts = Alerts(grid_of(raster(4, 4)), is_live=True)
    judged(alerts, [9, 9, 0, 0, 9, 9, 0, 0])
    assert retaken(alerts, [3], release=4) == []
    assert [each["frames"] for each in alerts.findings] == [4]


def test_a_pause_inside_a_lesion_costs_its_finding_nothing():
    alerts = Alerts(None, is_live=True)
    told = judged(alerts, [0, 9, 9]) + alerts.finish() + judged(alerts, [9], 3)
    told += judged(alerts, [0, 0], 4)
    assert [state for state, *_ in states(told)] == ["raised", "cleared"] * 2
    assert [each["frames"] for each in standing(b for t, b in told if t == "finding")] == [3]


def test_a_file_has_all_its_findings_and_a_live_scan_says_where_it_stops(tmp_path):
    picture = np.ones((2 * 33, 2 * 32))
    picture[::2, ::2], picture[-2, -2] = 4, 9
    counts, total = picture.reshape(-1, 1) * SHAPES[0], 33 * 32
    with rig(tmp_path, named(SHAPES), **TABLES) as live:
        live.feed.send(message("start", scan="s", geometry=raster(64, 66)))
        live.feed.send(*(frame(seq, each) for seq, each in enumerate(counts)))
        live.feed.send(message("end", scan="s", frames=len(counts)))
        cause = live.subscriber.until("alert", kind="findings")["cause"]
        recording = live.subscriber.until("scan", state="ended")["recording"]
        assert len(standing(live.subscriber.heard["finding"])) == MAX_LIVE_FINDINGS < total
        assert "limit of 1,000 findings" in cause
        assert [each.get("cause") for each in live.ask("results", first=4000)[1]["alerts"]] == [
            cause
        ]
        assert live.daemon.stop(15) == 0
    assert cause in run("export", recording, "-o", tmp_path / "out.csv").stderr

    found = tmp_path / "found.csv"
    done = run("analyze", live.config, recording, "-o", tmp_path / "out.csv", "--findings", found)
    peaks = [float(row["peak"]) for row in csv.DictReader(found.read_text().splitlines())]
    assert (len(peaks), round(max(peaks))) == (total, 9)
    assert f"Findings: {total}." in done.stderr
    options = recording, "--headless", "--config", live.config
    with running_dashboard(*options, command="open") as (_, address):
        assert fetched(address, "findings.csv") == found.read_text()


def test_a_finding_takes_no_more_to_keep_or_to_tell_as_it_grows(rng):
    """So the work of a scan is in proportion to its hits. The benchmark times it."""
    sizes = []
    for side in 30, 120:
        alerts = Alerts(grid_of(raster(side, side)), is_live=False)
        told = judged(alerts, 9 * rng.integers(0, 2, side * side // 2).repeat(2))
        assert not any(topic == "finding" for topic, _ in told)
        largest = max(alerts._findings.standing().values(), key=lambda each: each.frames)
        assert largest.frames > side * side / 3
        sizes.append(len(pickle.dumps(largest)))
    assert sizes[1] < 1.1 * sizes[0]
