"""`keep_learning` through the real commands."""

import signal

import numpy as np
import pytest

from ramand.recording.opening import open_recording
from tests.support.changing import Changing
from tests.support.configs import make_pipeline
from tests.support.processes import ANY_PORT, PATIENCE_S, frame, message, rig, run
from tests.support.tagged import Score, Tagged

PATIENT = {"max_lag_s": PATIENCE_S, "scan_timeout_s": PATIENCE_S}


def test_the_tagged_clay_reaches_a_subscriber_as_it_is_found_offline(tmp_path, rng):
    scan, analysis = (
        Tagged.load("amino-acids-clay", rng),
        {"baseline": "flexible", "keep_learning": True},
    )
    amounts = scan.amounts(rng, 0.05)
    heard = scan.replayed(tmp_path, scan.counts(amounts), **analysis)
    offline = make_pipeline(**scan.setup(**analysis)).for_scan().process(scan.counts(amounts))
    for key, values in vars(heard).items():
        np.testing.assert_array_equal(values, getattr(offline, key)[:, : len(scan.tags)])
    assert Score.of(heard, amounts).false_alarms <= 1e-3


def test_a_recording_is_redone_exactly_and_holds_one_model(tmp_path):
    scan = Changing(0, frames=400)
    counts, tables = scan.counts(), {"control": ANY_PORT, "record": {"directory": "scans"}}
    with rig(tmp_path, feed=PATIENT, **scan.setup(), **tables) as live:
        for seq, row in enumerate(counts):
            live.feed.send(frame(seq, row))
            if seq in (7, 200):  # neither looking nor an idle reload disturbs it
                live.subscriber.until("results", lambda body, seq=seq: seq in body["seq"])
                verdict, looked_at = live.ask("frame")
                assert (verdict, live.ask("reload")[0]) == ("ok", "ok")
        live.feed.send(message("end", scan="s", frames=len(counts)))
        live.subscriber.until("scan", state="ended")
        assert live.daemon.stop(signal.SIGTERM) == 0
    chi2 = live.subscriber.column("chi2")
    assert looked_at["result"]["chi2"] == pytest.approx([chi2[200]])
    assert make_pipeline(**scan.setup()).process(counts[200]).chi2[0] > 2 * chi2[200]

    (path,) = tmp_path.glob("scans/*.ramand")
    with open_recording(path) as recording:
        assert len(recording.models) == 1
    assert run("analyze", live.config, path, "-o", tmp_path / "again.csv").returncode == 0
    again = np.genfromtxt(tmp_path / "again.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(again["c0"], live.subscriber.column("concentration", "c0"))
    np.testing.assert_array_equal(again["c0_stderr"], live.subscriber.column("stderr", "c0"))


def test_a_last_retake_that_is_rejected_is_unlearned_as_the_scan_closes(tmp_path):
    scan = Changing(0, frames=40)
    counts = scan.counts()
    with rig(tmp_path, feed=PATIENT, control=ANY_PORT, **scan.setup()) as live:
        live.feed.send(*(frame(seq, row) for seq, row in enumerate(counts) if seq != 35))
        live.feed.send(frame(28, counts[0][:9]), frame(35, counts[35]))
        live.feed.send(message("end", scan="s", frames=40))
        live.subscriber.until("scan", state="ended")
        assert live.ask("frame")[1]["result"]["seq"] == [39]
    heard = live.subscriber.heard["results"]
    last = {s: chi2 for body in heard for s, chi2 in zip(body["seq"], body["chi2"], strict=True)}
    expected = make_pipeline(**scan.setup()).for_scan().process(np.delete(counts, 28, axis=0))
    assert [last[seq] for seq in range(40) if seq != 28] == expected.chi2.tolist()


def test_scans_that_overlap_learn_apart(tmp_path):
    setup = Changing(0).setup()
    counts = {name: Changing(seed, frames=150).counts() for seed, name in enumerate("ab")}
    with rig(tmp_path, feed=PATIENT, **setup) as live:
        for seq in range(150):
            live.feed.send(*(frame(seq, each[seq], scan=name) for name, each in counts.items()))
        live.subscriber.until("results", lambda body: 149 in body["seq"], scan="b")
    for name, each in counts.items():
        heard = [body["chi2"] for body in live.subscriber.heard["results"] if body["scan"] == name]
        alone = make_pipeline(**setup).for_scan().process(each)
        np.testing.assert_array_equal(np.concatenate(heard), alone.chi2)
