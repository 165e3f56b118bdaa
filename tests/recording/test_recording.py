import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from ramand import InputError
from ramand.recording.opening import open_recording
from tests.support.configs import AXIS, banded_spectra, named
from tests.support.processes import frame, free_endpoint, message, refusal, rig, run

SHAPES = 1000 * banded_spectra(2)
FRAMES = {
    0: SHAPES[0].astype("<u2"),
    1: SHAPES[1].astype("<u2"),
    3: (SHAPES[0] + 0.25).astype("<f4"),
    4: SHAPES[1] + 1e-9,
}
NAME = "../../etc/=scan\n"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A scan whose dtype changes and whose third frame is lost: its rig, and its file."""
    folder = tmp_path_factory.mktemp("recorded")
    with rig(folder, named(SHAPES), record={"directory": "scans"}) as live:
        live.feed.send(
            message("start", scan=NAME, axis=AXIS.tolist(), geometry={"kind": "freehand"})
        )
        live.feed.send(*(frame(seq, counts, NAME, x=seq / 2) for seq, counts in FRAMES.items()))
        status = live.subscriber.until("status", lambda body: body["recording"]["stored"] == 4)
        path = Path(status["scans"][0]["recording"])
        with open_recording(path) as during:
            live.stored_during_the_scan = during.count("frames"), during.description["state"]
        live.feed.send(message("end", scan=NAME, frames=5))
        live.subscriber.until("scan", state="ended")
        assert live.daemon.stop(signal.SIGTERM) == 0
    return live, path


def test_it_is_readable_during_the_scan_and_one_file_after(recorded):
    live, path = recorded
    assert live.stored_during_the_scan == (4, "started")
    assert list((live.config.parent / "scans").iterdir()) == [path]


def test_it_holds_the_frames_results_and_account_without_loss(recorded):
    live, path = recorded
    with open_recording(path) as recording:
        assert (recording.start.scan, recording.start.geometry) == (NAME, {"kind": "freehand"})
        np.testing.assert_array_equal(recording.start.axis, AXIS)
        stored = {
            seq: row for b in recording.frames() for seq, row in zip(b.seq, b.counts, strict=True)
        }
        assert {seq: row.tobytes() for seq, row in stored.items()} == {
            seq: row.tobytes() for seq, row in FRAMES.items()
        }
        errors = np.concatenate([rows.result.stderr[:, 1] for rows in recording.results()])
        np.testing.assert_array_equal(errors, live.subscriber.column("stderr", "c1"))
        assert [gap["first"] for gap in recording.messages("gap")] == [2]
        assert recording.description["account"] == live.subscriber.heard["scan"][-1]["account"]


def test_analyze_export_and_replay_agree_with_the_live_results(recorded, tmp_path):
    live, path = recorded
    assert run("analyze", live.config, path, "-o", tmp_path / "again.csv").returncode == 0
    assert run("export", path, "-o", tmp_path / "stored.csv").returncode == 0
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "stored.csv").read_text()

    endpoint = free_endpoint()
    with rig(tmp_path, named(SHAPES), feed={"connect": endpoint}) as replayed:
        assert run("replay", path, "--bind", endpoint).returncode == 0
        assert replayed.subscriber.until("scan", state="ended")["account"]["lost"] == 1
    for column in (("seq",), ("x",), ("concentration", "c0")):
        np.testing.assert_array_equal(
            replayed.subscriber.column(*column), live.subscriber.column(*column)
        )


def test_newer_damaged_and_foreign_files_are_refused(recorded, tmp_path):
    path = tmp_path / "a.ramand"
    path.write_bytes(recorded[1].read_bytes()[:30_000])
    assert "not a readable recording" in refusal(
        "analyze", recorded[0].config, path, "-o", tmp_path / "a.csv"
    )
    for pragma, cause in (("user_version = 3", "Upgrade"), ("application_id = 1", "not a ramand")):
        path.write_bytes(recorded[1].read_bytes())
        with closing(sqlite3.connect(path)) as database:
            database.execute(f"PRAGMA {pragma}")
        with pytest.raises(InputError, match=cause), open_recording(path):
            pass
