"""A real daemon's recordings after ordinary mishaps, seen through the commands alone."""

import csv
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from ramand import InputError, read_spectra
from ramand.cli import main
from tests.support.configs import AXIS, banded_spectra, named
from tests.support.damage import sectors, zeroed
from tests.support.processes import frame, free_endpoint, message, refusal, rig, run

SHAPES = 1000 * banded_spectra(2)
COUNTS = np.random.default_rng(0).poisson(SHAPES.sum(axis=0) + 5, (1200, len(AXIS))).astype("<u2")


@pytest.fixture
def live(tmp_path):
    with rig(tmp_path, named(SHAPES), record={"directory": "scans"}) as live:
        yield live


def store(live, first, stop):
    """Returns the scan's file, once all is said to be in it."""
    if not first:
        live.feed.send(message("start", scan="s", axis=AXIS.tolist()))
    live.feed.send(*(frame(seq, COUNTS[seq]) for seq in range(first, stop)))
    live.subscriber.until("results", lambda body: body["seq"][-1] == stop - 1)
    live.subscriber.until("status", lambda body: body["recording"]["stored"] == stop)
    return Path(live.subscriber.until("status")["scans"][0]["recording"])


def end(live, count):
    live.feed.send(message("end", scan="s", frames=count))
    live.subscriber.until("scan", state="ended")


def copied(path, folder):
    folder.mkdir()
    return Path(shutil.copy(path, folder))


def exported_rows(path):
    output = path.with_suffix(".csv")
    assert run("export", path, "-o", output).returncode == 0
    return len(output.read_text().splitlines()) - 1


def test_a_deleted_folder_brings_an_alert_a_new_file_and_a_true_count(live, tmp_path):
    first = store(live, 0, 100)
    shutil.rmtree(first.parent)
    second = store(live, 100, 600)
    end(live, 600)
    assert live.daemon.stop(signal.SIGTERM) == 0
    assert list(tmp_path.glob("scans/*")) == [second] != [first]
    np.testing.assert_array_equal(read_spectra(second).counts, COUNTS[:600])
    alert = live.subscriber.heard["alert"][0]
    assert (alert["kind"], alert["state"]) == ("recording", "raised")
    assert all(word in alert["cause"] for word in ("deleted", first.name, second.name))


def test_a_reader_that_outstays_the_daemon_leaves_one_whole_file(live, tmp_path):
    path = store(live, 0, 100)
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT sum(count) FROM frames").fetchall() == [(100,)]
        store(live, 100, 600)
        end(live, 600)
        early = copied(path, tmp_path / "early")
        assert live.daemon.stop(signal.SIGTERM) == 0
        assert reader.execute("SELECT sum(count) FROM frames").fetchall() == [(100,)]
    assert list(path.parent.iterdir()) == [path]
    assert exported_rows(copied(path, tmp_path / "late")) == 600
    assert "-wal" in refusal("export", early, "-o", tmp_path / "early.csv")


def test_a_crashed_recording_without_its_log_says_so(live, tmp_path):
    path = store(live, 0, 1200)
    live.daemon.stop(signal.SIGKILL)
    copy = copied(path, tmp_path / "copy")
    assert "-wal file, which is missing" in refusal("export", copy, "-o", tmp_path / "a.csv")
    assert list(copy.parent.iterdir()) == [copy]
    with closing(sqlite3.connect(f"{copy.as_uri()}?mode=ro", uri=True)) as other_program:
        other_program.execute("SELECT * FROM scan")  # which leaves an empty log
    assert "-wal" in refusal("analyze", live.config, copy, "-o", tmp_path / "a.csv")
    assert not (tmp_path / "a.csv").exists()
    shutil.copy(f"{path}-wal", copy.parent)
    assert exported_rows(copy) == 1200
    assert "Give the .ramand" in refusal("export", f"{copy}-wal", "-o", tmp_path / "a.csv")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with rig(folder, named(SHAPES), record={"directory": "scans"}) as live:
        path = store(live, 0, 400)
        end(live, 400)
        assert live.daemon.stop(signal.SIGTERM) == 0
    return live.config, path.read_bytes()


def test_whichever_sector_is_zeroed_damage_is_named_and_the_rest_saved(finished, tmp_path):
    path, data = tmp_path / "a.ramand", finished[1]

    def export(content):
        path.write_bytes(content)
        for old in tmp_path.glob("out.*"):
            old.unlink()
        outcomes = [
            CliRunner().invoke(
                main, ["export", str(path), "-o", str(tmp_path / name)], catch_exceptions=False
            )
            for name in ("out.csv", "out.npz")
        ]
        with np.load(tmp_path / "out.npz") as arrays:
            np.testing.assert_array_equal(arrays["counts"], COUNTS[arrays["seq"]])
            np.testing.assert_array_equal(arrays["wavenumber"], AXIS)
            return outcomes, (tmp_path / "out.csv").read_text().splitlines(), len(arrays["seq"])

    _, table, _ = export(data)
    for sector in sectors(data):
        if (damaged := zeroed(data, sector)) == data:
            continue
        outcomes, lines, frames = export(damaged)
        assert set(lines) <= set(table), sector
        assert min(len(lines), frames) > 200, sector
        if lines != table or frames < 400:
            assert all(each.exit_code == 2 and "damaged" in each.output for each in outcomes), (
                sector
            )


def test_every_command_uses_what_is_whole_and_states_the_loss(finished, tmp_path):
    (config, data), path = finished, tmp_path / "a.ramand"
    path.write_bytes(zeroed(zeroed(data, data.index(COUNTS[200, :8].tobytes()) // 4096), 0))
    said = refusal("analyze", config, path, "-o", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as stream:
        kept = [int(row["seq"]) for row in csv.DictReader(stream)]
    lost = sorted(set(range(400)) - set(kept))
    loss = f"{len(lost)} of its 400 frames (seq {lost[0]} to {lost[-1]})"
    assert 200 in lost
    assert loss in said
    assert loss in refusal("export", path, "-o", tmp_path / "a.h5")
    assert len(read_spectra(tmp_path / "a.h5")) == len(kept)
    checked = run("check", config, path)
    assert (checked.returncode, loss in checked.stderr) == (0, True)
    with pytest.raises(InputError, match="ramand export") as error:
        read_spectra(path)
    assert loss in str(error.value)
    endpoint = free_endpoint()
    with rig(tmp_path, named(SHAPES), feed={"connect": endpoint}) as replayed:
        assert loss in refusal("replay", path, "--bind", endpoint)
        replayed.subscriber.until("scan", state="ended")
    assert replayed.subscriber.column("seq").tolist() == kept
