"""The recorder, while things are done to its files."""

import queue
import shutil
import sqlite3
import subprocess
import threading
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand import InputError
from ramand.daemon.recorder import Recorder
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import Frame, Start
from ramand.protocol.published import scan_body
from ramand.recording.batch import Batch
from ramand.recording.opening import open_recording
from ramand.recording.writer import ScanFile
from tests.support.damage import zeroed
from tests.support.processes import PATIENCE_S


class Bench:
    def __init__(self, folder):
        self.folder, self.troubles = folder, queue.Queue()
        self.recorder, self.scan = Recorder(folder, self.troubles.put), Scan(Start("s"), run=1)

    def add(self, first, stop, pixels=1024):
        frames = [
            Frame("s", seq, 0, 1, "uint16", np.full(pixels, seq, "<u2").tobytes())
            for seq in range(first, stop)
        ]
        self.recorder.add_frames(Block.of(self.scan, frames, 0))
        self.scan.account.shed += stop - first

    def store(self, first, stop):
        self.add(first, stop)
        return self.flush()

    def become(self, state):
        self.scan.state = state
        self.recorder.add_message(self.scan, "scan", scan_body(self.scan))
        return self.flush()

    def flush(self):
        self.recorder.flushed().result(PATIENCE_S)
        return Path(self.scan.recording)

    def trouble(self):
        return self.troubles.get(timeout=PATIENCE_S)

    def counts(self):
        figures = self.recorder.figures()
        assert figures["stored"] == self.scan.stored
        return figures["stored"], figures["unrecorded"]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    for name, seconds in (("_PERIOD_S", 0.02), ("_RETRY_S", 0.02), ("_MISHAP_S", 0.05)):
        monkeypatch.setattr(f"ramand.daemon.recorder.{name}", seconds)
    monkeypatch.setattr("ramand.recording.disk._READER_PATIENCE_S", 0.05)
    bench = Bench(tmp_path / "scans")
    yield bench
    bench.recorder.close()


def held(path):
    """Of a recording that must be whole."""
    with open_recording(path) as recording:
        assert recording.losses == []
        blocks = list(recording.frames())
    assert all((block.seq == block.counts.T).all() for block in blocks)
    return [seq for block in blocks for seq in block.seq]


def copy(source, target):
    """In another process, since closing a file in this one would drop the recorder's locks."""
    subprocess.run(["cp", source, target], check=True)


def passes_as_whole(path):
    try:
        with open_recording(path) as recording:
            losses = " ".join(recording.losses)
    except InputError as error:
        losses = str(error)
    assert not losses or "-wal" in losses
    return not losses


def reading(path, mode="ro", begin=True):
    reader = sqlite3.connect(f"{path.as_uri()}?mode={mode}", uri=True, isolation_level=None)
    reader.executescript("BEGIN;" * begin + "SELECT * FROM scan")
    return closing(reader)


def replace_file(path):
    path.with_name("other").write_text("notes")
    path.with_name("other").replace(path)


def replace_folder(path):
    shutil.copytree(path.parent, path.parent.with_name("copy"))
    path.parent.rename(path.parent.with_name("old"))
    path.parent.with_name("copy").rename(path.parent)


MISHAPS = {
    "folder deleted": lambda path: shutil.rmtree(path.parent, ignore_errors=True),
    "folder renamed": lambda path: path.parent.rename(path.parent.with_name("old")),
    "folder replaced": replace_folder,
    "file deleted": Path.unlink,
    "file renamed": lambda path: path.rename(path.with_name("mine.ramand")),
    "file replaced": replace_file,
    "log deleted": lambda path: Path(f"{path}-wal").unlink(),
    "lock deleted": lambda path: Path(f"{path}-shm").unlink(),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_file_that_goes_in_mid_scan_is_saved_whole(bench, mishap):
    first = bench.store(0, 100)
    MISHAPS[mishap](first)
    assert first.name in bench.trouble()  # with no new frame to show it
    bench.store(100, 200)
    last = bench.become("ended")
    assert (held(last), bench.counts()) == (list(range(200)), (200, 0))
    while bench.trouble() is not None:
        pass
    if mishap != "folder replaced":
        assert not list(bench.folder.glob("*-wal")) + list(bench.folder.glob("*-shm"))
    if mishap == "file renamed":
        assert held(first.with_name("mine.ramand")) == list(range(100))
    if mishap == "file replaced":
        assert first.read_text() == "notes"
    assert (last == first) == mishap.startswith("lo")


@pytest.mark.parametrize("content", [b"", b"notes", b"x" * 500_000], ids=len)
def test_an_overwritten_file_is_left_as_it_is_and_the_count_is_true(bench, content):
    bench.store(0, 100)
    bench.become("aborted")
    first = bench.become("resumed")
    first.with_name("other").write_bytes(content)
    copy(first.with_name("other"), first)
    last = bench.store(100, 200)
    bench.become("ended")
    assert "unrecorded" in bench.trouble()
    assert (held(last), bench.counts()) == (list(range(100, 200)), (100, 100))
    assert first.read_bytes() == content


def test_while_the_disk_is_gone_nothing_counts_as_stored(bench, tmp_path, caplog):
    disk = tmp_path / "disk"
    disk.mkdir()
    bench.folder.symlink_to(disk)
    bench.store(0, 100)
    disk.rename(tmp_path / "unplugged")
    bench.store(100, 200)
    assert bench.counts() == (0, 100)
    assert "cannot write" in bench.recorder.figures()["trouble"]
    disk.mkdir()
    last = bench.become("ended")
    assert (held(last), bench.counts()) == (list(range(100, 200)), (100, 100))
    assert "does not hold 100 of the scan's 200 frames" in caplog.text


@pytest.mark.parametrize("how", ["deleted", "another recording"])
def test_a_paused_scan_whose_file_has_gone_resumes_in_a_new_one(bench, how):
    bench.store(0, 100)
    first = bench.become("aborted")
    first.unlink()
    if how == "another recording":
        with closing(ScanFile(first, scan_body(bench.scan))) as other, other.transaction():
            pass
    last = bench.store(100, 150)
    assert first.name in bench.trouble()
    bench.become("ended")
    assert (held(last), bench.counts()) == (list(range(100, 150)), (50, 100))
    assert how == "deleted" or held(first) == []


def test_a_finished_file_may_be_taken_away(bench):
    bench.store(0, 100)
    with reading(bench.flush(), begin=False):
        moved = bench.become("ended").rename(bench.folder / "mine.ramand")
        bench.flush()
    assert (list(bench.folder.iterdir()), held(moved)) == ([moved], list(range(100)))
    assert bench.troubles.empty()


@pytest.mark.parametrize("stops_first", [False, True])
@pytest.mark.parametrize(("mode", "begin"), [("ro", True), ("ro", False), ("rw", True)])
def test_a_reader_at_the_end_leaves_one_whole_file(bench, tmp_path, mode, begin, stops_first):
    path = bench.store(0, 100)
    with reading(path, mode, begin):
        bench.store(100, 200)
        bench.become("ended")
        copy(path, tmp_path / "early.ramand")
        if stops_first:
            bench.recorder.close()
    if not stops_first:
        bench.flush()
    assert (list(bench.folder.iterdir()), held(path)) == ([path], list(range(200)))
    assert passes_as_whole(tmp_path / "early.ramand") != begin
    assert begin or held(tmp_path / "early.ramand") == list(range(200))
    assert bench.troubles.empty()


@pytest.mark.parametrize("resumes", [False, True])
def test_where_an_open_file_cannot_be_replaced_the_whole_one_is_named(bench, monkeypatch, resumes):
    def as_on_windows(source, target):
        if target.exists():
            raise PermissionError(13, "another program has it open")
        source.replace(target)

    monkeypatch.setattr("ramand.recording.disk.rename_over", as_on_windows)
    path = bench.store(0, 100)
    if resumes:
        bench.become("aborted")
    with reading(path):
        bench.store(100, 200)
        bench.become("ended")
        bench.recorder.close()
    whole = Path(bench.scan.recording)
    assert (held(whole), list(bench.folder.glob(f"{whole.name}-*"))) == (list(range(200)), [])
    assert bench.trouble().endswith(f"The whole recording is {whole}")
    assert bench.counts() == (200, 0)


def test_a_rescue_outlasts_the_deleting_of_its_folder(bench, monkeypatch):
    path, doomed = bench.store(0, 100), [bench.folder]

    def rename_as_it_goes(source, target):
        while doomed:
            shutil.rmtree(doomed.pop())
        source.replace(target)

    monkeypatch.setattr("ramand.recording.disk.rename_over", rename_as_it_goes)
    path.unlink()
    assert "All its frames were saved" in bench.trouble()
    assert held(bench.become("ended")) == list(range(100))


def test_our_own_reader_goes_on_through_the_end_and_a_stop(bench):
    path = bench.store(0, 100)
    with open_recording(path) as recording:
        bench.store(100, 200)
        bench.become("ended")
        bench.recorder.close()
        assert recording.count("frames") == 100
    assert (list(bench.folder.iterdir()), held(path)) == ([path], list(range(200)))


@pytest.mark.parametrize("reader_comes", ["never", "before the pause", "in the pause"])
def test_a_copy_of_a_resumed_scan_does_not_pass_for_the_finished_one(bench, tmp_path, reader_comes):
    path = bench.store(0, 100)
    early = reading(path, begin=False) if reader_comes == "before the pause" else None
    bench.become("aborted")
    if early:
        early.thing.executescript("BEGIN; SELECT * FROM scan")
    late = reading(path) if reader_comes == "in the pause" else None
    bench.store(100, 200)
    copy(path, tmp_path / "early.ramand")
    for reader in filter(None, (early, late)):
        reader.thing.close()
    assert not passes_as_whole(tmp_path / "early.ramand")
    assert held(bench.become("ended")) == list(range(200))
    assert bench.troubles.empty()


def test_a_commit_that_fails_and_is_in_the_file_is_not_counted_twice(bench, monkeypatch):
    bench.store(0, 10)
    write = Batch.write

    def write_and_fail(*arguments):
        monkeypatch.setattr(Batch, "write", write)
        write(*arguments)
        bench.add(20, 100)
        raise OSError("fsync failed")

    monkeypatch.setattr(Batch, "write", write_and_fail)
    bench.store(10, 20)
    assert "fsync failed" in bench.trouble()
    assert (held(bench.become("ended")), bench.counts()) == (list(range(100)), (100, 0))


def test_the_log_is_kept_when_another_program_grows_the_file_and_no_copy_fits(bench, monkeypatch):
    def no_room(*_):
        raise OSError("no space")

    monkeypatch.setattr("ramand.recording.writer.copying", no_room)
    path = bench.store(0, 100)
    with reading(path):
        bench.store(100, 200)
        with reading(path, "rw", begin=False) as other:
            other.execute("PRAGMA wal_checkpoint")
        assert path.name in bench.trouble()
    assert held(path) == list(range(200))


def test_closing_and_reopening_need_no_rollback_journal(tmp_path):
    """One left by a kill would shut out every read-only reader. Here none can be made."""
    path = tmp_path / "a.ramand"
    (tmp_path / "a.ramand-journal").symlink_to(tmp_path / "no/such/place")
    file = ScanFile(path, {})
    for _ in range(2):
        with closing(file), file.transaction():
            pass
        with reading(path) as database:
            assert database.execute("PRAGMA journal_mode").fetchall() == [("delete",)]


@pytest.mark.parametrize("pixels", [1, 1024])
def test_a_stuck_disk_never_blocks_and_takes_bounded_memory(bench, monkeypatch, caplog, pixels):
    release, write, bound = threading.Event(), ScanFile.add_frames, 1_000_000
    monkeypatch.setattr(
        ScanFile, "add_frames", lambda *arguments: release.wait() and write(*arguments)
    )
    monkeypatch.setattr("ramand.daemon.recorder.MAX_QUEUED_BYTES", bound)
    tracemalloc.start()
    for first in range(0, 40_000, 100):
        bench.add(first, first + 100, pixels)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    release.set()
    path = bench.become("ended")
    stored, unrecorded = bench.counts()
    assert taken < 2 * bound  # what is being written has been joined into a second copy
    assert 0 < stored == 40_000 - unrecorded < 40_000
    assert ["too slow" in bench.trouble(), bench.trouble()] == [True, None]
    assert len(held(path)) == stored
    assert f"does not hold {unrecorded:,} of the scan's 40,000 frames" in caplog.text


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 150), st.integers(1, 70), st.booleans()), max_size=8))
def test_frames_in_any_order_are_each_stored_once_as_last_sent(tmp_path_factory, runs):
    path, expected = tmp_path_factory.mktemp("late") / "a.ramand", {0: 0}
    batches = [[(0, 1, 0)]]
    for take, (first, count, begins_batch) in enumerate(runs, 1):
        batches += [[]] * begins_batch
        batches[-1].append((first, count, take))
        expected |= dict.fromkeys(range(first, first + count), take)
    scan = Scan(Start("s"), run=1, state="ended")
    with closing(ScanFile(path, scan_body(scan))) as file:
        for batch in batches:
            with file.transaction():
                for first, count, take in batch:
                    seq, counts = range(first, first + count), np.full((count, 1024), take, "<u2")
                    file.add_frames(Block(scan, None, 0, seq, *[[take] * count] * 4, counts))
    assert file.summary.count("frames") == len(expected)
    for data in (path.read_bytes(), zeroed(path.read_bytes(), 0)):
        path.write_bytes(data)
        with open_recording(path) as recording:
            takes = [
                (b.seq[k], b.x[k], b.counts[k, -1])
                for b in recording.frames()
                for k in range(len(b))
            ]
            assert takes == [(seq, take, take) for seq, take in sorted(expected.items())]
            assert not recording.losses
