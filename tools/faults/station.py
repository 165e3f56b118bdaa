"""A feed, a daemon and a subscriber, with the sender's own tally to check the daemon against."""

import hashlib
import shutil
import sqlite3
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from ramand import InputError
from ramand.recording.opening import open_recording
from tests.support.configs import write_config
from tests.support.processes import (
    ANY_PORT,
    Feed,
    Subscriber,
    frame,
    message,
    running_daemon,
    zmq_context,
)
from tools import workloads

FATES = ("analysed", "rejected", "shed", "lost")
# Now and then a frame that cannot be analysed, so that `rejected` is part of every sum.
_SPOILED_EVERY = 97
_DISTINCT_FRAMES = 251
_TICK_S = 0.005


class Station:
    def __init__(self, stack, components, max_lag_s):
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.context = stack.enter_context(zmq_context())
        self.feed = Feed(self.context)
        references, self._frames = workloads.mixtures(components, count=_DISTINCT_FRAMES)
        self._config = write_config(
            self.folder,
            references,
            # Only the fault under test may close a scan, however busy the machine is.
            feed={"connect": self.feed.endpoint, "max_lag_s": max_lag_s, "scan_timeout_s": 600},
            publish=ANY_PORT,
            control=ANY_PORT,
            record={"directory": "scans"},
            detector=workloads.DETECTOR,
        )
        self.sent = Counter()
        """Frames, by scan."""
        self.subscriber = None
        self.start_daemon()

    def start_daemon(self):
        if self.subscriber is not None:
            self.subscriber.socket.close(0)
        self.daemon = self._stack.enter_context(running_daemon(self._config))
        self.subscriber = Subscriber(self.context, self.daemon.ready["publish"])
        self.feed.await_subscriber()

    def start(self, scan):
        self.sent[scan] = 0
        self.feed.send(message("start", scan=scan))

    def send(self, scan, count=1, **changes):
        """Returns the `seq` of those that are fit to be analysed."""
        numbers = range(self.sent[scan], self.sent[scan] + count)
        for seq in numbers:
            spoiled = {"dtype": "bool"} if is_spoiled(seq) else {}
            counts = self._frames[seq % _DISTINCT_FRAMES]
            self.feed.send(frame(seq, counts, scan, **spoiled | changes))
        self.sent[scan] += count
        return [seq for seq in numbers if not is_spoiled(seq)]

    def send_and_wait(self, scan, count):
        """Returns once the last good frame has been answered."""
        good = self.send(scan, count)
        self.subscriber.until("results", lambda body: body["seq"][-1] == good[-1], scan=scan)
        return good

    def end(self, scan):
        self.feed.send(message("end", scan=scan, frames=self.sent[scan]))

    def finish(self, scan):
        """End a scan. Returns its account, audited."""
        self.end(scan)
        return self.audit(self.subscriber.until("scan", scan=scan, state="ended"))

    def listen(self, quiet_ms=0):
        """Take in what has been published so far. Returns it too."""
        messages = []
        while self.subscriber.socket.poll(quiet_ms):
            topic, body = self.subscriber.next()
            self.subscriber.heard[topic].append(body)
            messages.append((topic, body))
        return messages

    def prompt_status(self):
        """The daemon greets each subscription with a status."""
        self.subscriber.socket.subscribe(b"status")

    def audit(self, closed, sent=None):
        """Each frame that was sent has one published fate, and the account says the same."""
        sent = self.sent[closed["scan"]] if sent is None else sent
        fates, account = self.fates(closed["run"]), closed["account"]
        assert sorted(seq for each in fates.values() for seq in each) == list(range(sent)), closed
        assert all(account[fate] == len(fates[fate]) for fate in FATES), closed
        assert (account["sent"], account["repeated"]) == (sent, 0), closed
        assert all(map(is_spoiled, fates["rejected"])), closed
        return Counter({"sent": sent} | {fate: account[fate] for fate in FATES})

    def fates(self, run):
        fates = defaultdict(list)
        for body in self.subscriber.heard["results"]:
            if body["run"] == run:
                fates["analysed"] += body["seq"]
        for gap in self.subscriber.heard["gap"]:
            if gap["run"] == run:
                fates[gap["reason"]] += range(gap["first"], gap["first"] + gap["count"])
        return fates

    def recordings(self):
        return set(self.folder.glob("scans/*.ramand"))

    def read(self, path):
        """A recording's scan and the `seq` that it holds, each checked against what was sent."""
        held = []
        with open_recording(path) as recording:
            for block in recording.frames():
                expected = self._frames[np.array(block.seq) % _DISTINCT_FRAMES]
                assert np.array_equal(block.counts, expected), (path, block.seq[0])
                held += block.seq
            assert sum(map(len, recording.results())) == recording.count("results"), path
            assert not recording.losses, path
            scan = recording.description["scan"]
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)], path
        return scan, held

    def losses_without_log(self, path):
        """What is said of a copy of the file alone. If nothing, it must hold all that this does."""
        copy = Path(shutil.copy(path, self.folder / "copy.ramand"))
        try:
            with open_recording(copy) as recording:
                losses, count = "; ".join(recording.losses), recording.count("frames")
        except InputError as error:
            return str(error)
        assert losses or count == len(self.read(path)[1]), path
        return losses

    def stop(self):
        """Returns how long it took."""
        began = time.monotonic()
        self.daemon.process.terminate()
        assert self.daemon.stop(0) == 0, self.daemon.log[-5:]
        return time.monotonic() - began

    def check_recorded(self):
        """After a stop: each run's file holds exactly the frames that were analysed or shed."""
        self.listen()
        files = {body["run"]: Path(body["recording"]) for body in self.subscriber.heard["scan"]}
        for run, path in files.items():
            fates = self.fates(run)
            assert self.read(path)[1] == sorted(fates["analysed"] + fates["shed"]), path


@contextmanager
def station(components=6, max_lag_s=60):
    with ExitStack() as stack:
        yield Station(stack, components, max_lag_s)


def is_spoiled(seq):
    return seq % _SPOILED_EVERY == _SPOILED_EVERY - 1


def paced(rate_hz, seconds):
    """Yields how many frames are due, every few milliseconds."""
    began, done = time.monotonic(), 0
    while done < int(rate_hz * seconds):
        time.sleep(_TICK_S)
        due = int(rate_hz * min(time.monotonic() - began, seconds))
        yield due - done
        done = due


def fingerprint(path):
    """Of a recording with its log, which after a kill holds the newest frames."""
    files = (each for each in (path, path.with_name(f"{path.name}-wal")) if each.exists())
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).digest()
