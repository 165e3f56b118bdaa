"""Damaged recordings give what was written or say what they lack, and nothing else."""

import json
import logging
import lzma
import random
import sqlite3
import subprocess
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import pytest

from ramand import InputError, read_spectra
from ramand.pipeline.result import Result
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import Start
from ramand.protocol.published import scan_body
from ramand.protocol.rows import Rows
from ramand.recording.opening import open_recording
from ramand.recording.version1 import looks_wiped
from ramand.recording.writer import ScanFile
from tests.support.damage import SECTOR, flipped, garbled, sectors, zeroed

AXIS = np.linspace(400, 1800, 1024)
SCAN = Scan(Start("s", AXIS, {"kind": "raster", "width": 20, "height": 10}, 200), 1)
VERSION_1 = lzma.decompress((Path(__file__).parents[1] / "stored/version1.ramand.xz").read_bytes())


def write(file, first, stop, model="one"):
    chance, n = np.random.default_rng(first), stop - first
    seq, numbers = list(range(first, stop)), chance.random((4, n)).tolist()
    block = Block(SCAN, AXIS, 0.0, seq, *numbers, chance.integers(1, 3000, (n, 1024), np.uint16))
    wide, tall = chance.random((n, 2)), chance.random(n)
    found = wide, wide, np.zeros(n, np.uint32), tall, tall, wide > 0.5, wide
    result = Result(("a", "b"), ("M", "M"), *found, (), wide[:, :0], wide[:, :0], tall)
    with file.transaction():
        file.add_frames(block)
        file.add_results(Rows.of(block, result, model), chance.bytes(9000))
        file.add_message("gap", {"first": stop, "count": 1, "reason": "lost"})


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The bytes of a finished recording, and of the file and its log in mid-scan."""
    path = tmp_path_factory.mktemp("written") / "a.ramand"
    with closing(ScanFile(path, scan_body(SCAN))) as file:
        write(file, 0, 100)
        write(file, 101, 103, "two")
        crashed = [subprocess.check_output(["cat", name]) for name in (path, f"{path}-wal")]
        write(file, 104, 200)
        with file.transaction():
            file.describe(scan_body(replace(SCAN, state="ended")))
    return path.read_bytes(), crashed


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.WARNING)

    def read(data, log=None):
        """Everything in a recording as a set of facts, and its losses."""
        path = tmp_path / "a.ramand"
        for old in tmp_path.iterdir():
            old.unlink()
        path.write_bytes(data)
        if log is not None:
            Path(f"{path}-wal").write_bytes(log)
        caplog.clear()
        try:
            with open_recording(path) as recording:
                return set(facts_of(recording)), recording.losses
        except InputError as error:
            return set(), [str(error)]

    return read


def facts_of(recording):
    if recording.summary.scan.keys() > {"state", "geometry"}:
        yield "geometry", json.dumps(recording.start.geometry)
    for block in recording.frames():
        columns = (
            block.seq,
            block.time,
            block.exposure_s,
            block.x,
            block.y,
            map(bytes, block.counts),
        )
        yield from (("frame", *row, block.axis.tobytes()) for row in zip(*columns, strict=True))
    for rows in recording.results():
        for k, seq in enumerate(rows.seq):
            values = b"".join(each[k].tobytes() for each in rows.arrays.values())
            yield "result", seq, rows.model, rows.result.names, rows.x[k], values
    yield from (("gap", json.dumps(gap)) for gap in recording.messages("gap"))
    yield from (("model", row[0], row[2]) for row in recording.tables.rows("models"))


def count(facts, kind):
    return sum(fact[0] == kind for fact in facts)


@pytest.mark.parametrize("harm", [zeroed, garbled])
def test_no_sector_is_a_single_point_of_failure(written, read, harm):
    data = written[0]
    whole, _ = read(data)
    assert count(whole, "frame") == count(whole, "result") == 198
    for sector in sectors(data):
        facts, losses = read(harm(data, sector))
        assert facts <= whole, sector
        assert (facts == whole) == (not losses), sector
        assert count(facts, "frame") >= 198 - 2 * 31, sector
        assert count(facts, "geometry") == 1 <= count(facts, "result"), sector


def test_the_header_and_the_schema_are_not_needed(written, read, caplog):
    assert read(bytes(32768) + written[0][32768:]) == (read(written[0])[0], [])
    read(zeroed(written[0], 0))
    assert "damaged (its header is gone), but all that it held" in caplog.text


def test_flipped_bits(written, read):
    data, chance = written[0], random.Random(0)
    whole, _ = read(data)
    heads = [page + byte for page in range(0, len(data), 32768) for byte in range(14)]
    schema = [at for at in range(32768) if data[at]]
    used = [at for at in range(0, len(data), 7) if data[at]]
    for at in [
        *range(100),
        *(at for each in (heads, schema, used) for at in chance.sample(each, 60)),
    ]:
        facts, losses = read(flipped(data, 8 * at + chance.randrange(8)))
        assert facts <= whole, at
        assert (facts == whole) == (not losses), at
        assert facts or "version" in losses[0], at


def test_a_file_cut_short_keeps_what_is_before_the_cut(written, read, caplog):
    data = written[0]
    whole, _ = read(data)
    for size in [0, 10, 100, *range(20_000, len(data), 20_000), len(data) - 1]:
        facts, losses = read(data[:size])
        assert facts <= whole, size
        assert (facts == whole) == (not losses), size
        # The first 11 pages are the tables' roots, and the results take two more.
        assert count(facts, "frame") >= (size - 16 * 32768) / 2200, size
    read(data[:-100_000])
    assert "cut short" in caplog.text


def test_damage_to_the_log_of_a_crashed_recording_does_not_pass_for_its_end(written, read):
    data, log = written[1]
    whole, losses = read(data, log)
    assert (count(whole, "frame"), losses) == (102, [])
    # Without its last entry, the last transaction looks like one that the crash cut off.
    for sector in range(0, (len(log) - 32792) // SECTOR, 2):
        facts, losses = read(data, garbled(log, sector))
        assert facts <= whole, sector
        assert (facts == whole) == (not losses), sector
        assert count(facts, "frame") > 0, sector


def test_a_crashed_recording_says_that_it_ends_early(written, read, caplog):
    read(*written[1])
    assert "ends before its scan does, after 102 frames" in caplog.text
    assert "damaged" not in caplog.text


def test_a_copy_made_during_the_last_checkpoint_names_the_log(written, read):
    data = written[0][:18] + b"\2\2" + written[0][20:]
    assert read(data) == read(written[0])
    assert "-wal" in read(data[:-100_000])[1][-1]


def test_a_log_left_by_an_earlier_copy_does_not_hide_the_finished_file(written, read):
    assert read(written[0], written[1][1]) == read(written[0])


def test_a_log_can_be_read_where_no_lock_file_can_be_made(written, tmp_path, caplog):
    for name, data in zip(("a.ramand", "a.ramand-wal"), written[1], strict=True):
        (tmp_path / name).write_bytes(data)
    (tmp_path / "a.ramand-shm").symlink_to(tmp_path / "no/such/place")
    assert len(read_spectra(tmp_path / "a.ramand")) == 102
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("content", [b"", b"400,1\n401,2\n", bytes(100_000), None], ids=type)
def test_what_was_never_a_recording_is_refused(tmp_path, content):
    for name, cause in (("a.csv", "not a ramand recording"), ("a.ramand", "not a r")):
        path = tmp_path / name
        path.mkdir() if content is None else path.write_bytes(content)
        with pytest.raises(InputError, match=cause), open_recording(path):
            pass


def test_arrays_tables_and_keys_of_a_later_release_are_passed_over(written, read, tmp_path):
    """Made as the manual says, which checks the manual's account of the checksum too."""
    path = tmp_path / "later"
    path.write_bytes(written[0])
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE later (id INTEGER PRIMARY KEY, data BLOB, checksum INTEGER)")
        database.execute("INSERT INTO later VALUES (1, x'00', 5)")
        for table, column in (("frames", 3), ("results", 3), ("summary", 1)):
            for *row, stated in database.execute(f"SELECT * FROM {table}").fetchall():
                assert stated == zlib.crc32(msgpack.packb([table, *row]))
                if table == "summary":
                    row[column] = json.dumps(json.loads(row[column]) | {"later": 1})
                else:
                    depth = {"z": ["<f8", [row[1]], bytes(8 * row[1])]}
                    row[column] = msgpack.packb(msgpack.unpackb(row[column]) | depth)
                row.append(zlib.crc32(msgpack.packb([table, *row])))
                database.execute(f"REPLACE INTO {table} VALUES ({','.join('?' * len(row))})", row)
    later, whole = path.read_bytes(), read(written[0])
    assert read(later) == read(zeroed(later, 0)) == whole


@pytest.mark.parametrize("harm", [zeroed, garbled])
def test_version_1_is_checked_for_its_form_and_salvaged(read, harm):
    whole, losses = read(VERSION_1)
    assert (count(whole, "frame"), losses) == (3, [])
    for sector in sectors(VERSION_1):
        facts, losses = read(harm(VERSION_1, sector))
        assert facts == whole or losses, sector
        assert facts, sector


def test_version_1_without_its_log_says_so(read):
    with_log = VERSION_1[:18] + b"\2\2" + VERSION_1[20:]
    assert not read(with_log)[1]
    assert "-wal" in read(with_log.replace(b'"ended"', b'"begun"'))[1][0]


def test_a_wiped_sector_is_told_from_blank_frames():
    counts = np.random.default_rng(0).integers(1, 3000, (10, 1024), np.uint16)
    assert looks_wiped(zeroed(bytes(300) + counts.tobytes(), 2)[300:], 2048)
    counts[2:4] = 0
    assert not looks_wiped(counts.tobytes(), 2048)
