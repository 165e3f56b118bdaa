"""Things done to a recording's file: while it is written, as its scan ends, and afterwards."""

import random
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

from ramand import InputError
from ramand.recording.opening import open_recording
from tests.support.damage import SECTOR, flipped, garbled, sectors, zeroed
from tools.faults.station import paced, station

_RATE_HZ = 2000


def _replace(path):
    path.with_name("notes").write_text("not a recording")
    path.with_name("notes").replace(path)


_MISHAPS = (
    lambda path: shutil.rmtree(path.parent, ignore_errors=True),
    lambda path: path.parent.rename(path.parent.with_name(path.stem)),
    Path.unlink,
    lambda path: path.rename(path.with_suffix(".moved")),
    _replace,
    lambda path: Path(f"{path}-wal").unlink(),
)


def displace_files(rounds=5, seconds=0.5):
    """Each mishap comes at a random moment of a scan, while frames flow."""
    chance, total = random.Random(0), Counter()
    with station() as live:
        for number, mishap in enumerate(rounds * _MISHAPS):
            scan = f"scan {number}"
            live.start(scan)
            live.send_and_wait(scan, 100)
            first = Path(_once_stored(live, scan, 1)["recording"])
            moment = chance.randrange(100, 100 + int(_RATE_HZ * seconds))
            for due in paced(_RATE_HZ, seconds):
                live.send(scan, due)
                if live.sent[scan] - due <= moment < live.sent[scan]:
                    mishap(first)
            account = live.finish(scan)
            last = _once_stored(live, scan, account["analysed"])
            assert len(live.read(Path(last["recording"]))[1]) == last["stored"], last
            alerts = live.subscriber.heard["alert"]
            assert any(first.name in (alert["cause"] or "") for alert in alerts), alerts
            total.update(account)
        live.stop()
        figures = live.subscriber.until("status", state="stopped")["recording"]
        assert (figures["stored"], figures["unrecorded"]) == (total["analysed"], 0), figures
    return total, {"mishaps": rounds * len(_MISHAPS), "stored": figures["stored"]}


def hold_open(frames=2000):
    """One reader leaves after its scan ends, and another after the daemon does."""
    with station() as live:
        total = Counter()
        for scan in ("a", "b"):
            live.start(scan)
            live.send_and_wait(scan, frames)
            path = Path(_once_stored(live, scan, 1)["recording"])
            with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as reader:
                reader.executescript("BEGIN; SELECT * FROM scan")
                live.send(scan, frames)
                total.update(account := live.finish(scan))
                _once_stored(live, scan, account["analysed"])
                assert "-wal" in live.losses_without_log(path)
                if scan == "b":
                    stop_s = live.stop()
            if scan == "a":
                live.subscriber.until("status", lambda _, a=path: not Path(f"{a}-wal").exists())
        assert set(live.folder.glob("scans/*")) == live.recordings()
        live.check_recorded()
    return total, {"seconds to stop": stop_s}


def damage_recording(frames=400, bits=1000):
    """Every sector zeroed, garbled and cut at, and random bits flipped, one at a time."""
    with station() as live:
        live.start("s")
        live.send("s", frames)
        total = live.finish("s")
        live.stop()
        (path,) = live.recordings()
        data, chance = path.read_bytes(), random.Random(0)
        whole, _ = _contents(path)
        harms = [(harm, at) for harm in (zeroed, garbled, _cut) for at in sectors(data)]
        harms += [(flipped, chance.randrange(8 * len(data))) for _ in range(bits)]
        figures = Counter({"damaged files": len(harms)})
        for harm, at in harms:
            path.write_bytes(harm(data, at))
            found, losses = _contents(path)
            assert found <= whole, (harm, at)
            assert (found != whole) == bool(losses), (harm, at, losses)
            figures["with a loss, named" if losses else "read whole"] += 1
            for kind in ("frames", "results") if harm is not _cut else ():
                key, lost = (
                    f"most {kind} lost to a sector",
                    sum(k == kind for k, *_ in whole - found),
                )
                figures[key] = max(figures[key], lost)
    return total, dict(figures)


def _cut(data, sector):
    return data[: sector * SECTOR]


def _contents(path):
    found = set()
    try:
        with open_recording(path) as recording:
            for block in recording.frames():
                rows = zip(block.seq, block.time, map(bytes, block.counts), strict=True)
                found |= {("frames", *row, block.axis.tobytes()) for row in rows}
            for rows in recording.results():
                for k, seq in enumerate(rows.seq):
                    values = b"".join(each[k].tobytes() for each in rows.arrays.values())
                    found.add(("results", seq, rows.result.names, values))
            found |= {("gap", str(gap)) for gap in recording.messages("gap")}
            found |= {("model", *row) for row in recording.tables.rows("models")}
            return found, recording.losses
    except InputError as error:
        return set(), [str(error)]


def _once_stored(live, scan, count):
    """A scan's entry in a status that has `count` of its frames on the disk."""

    def entry(status):
        return next(
            (s for s in status["scans"] if s["scan"] == scan and s["stored"] >= count), None
        )

    live.prompt_status()
    return entry(live.subscriber.until("status", entry))
