"""Accounting for every frame, and telling subscribers."""

import time
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from ramand.base.errors import InputError
from ramand.daemon.history import History
from ramand.daemon.recorder import Recorder
from ramand.daemon.throttle import ThrottledLog
from ramand.pipeline.model import Model
from ramand.protocol.events import (
    Account,
    Closed,
    Found,
    Gap,
    Notice,
    Opened,
    Repeated,
    Retaken,
    Scan,
)
from ramand.protocol.published import gap_body, results_body, scan_body
from ramand.protocol.ranges import Ranges
from ramand.protocol.wire import Body
from ramand.scan.engine import Engine
from ramand.scan.learning import Answer
from ramand.scan.watch import Announcement

_SCANS_REMEMBERED, _SCANS_LISTED = 64, 4


class Ledger:
    """Takes events in the feed's order, so a scan's account is whole when it closes."""

    def __init__(
        self, publish: Callable[[str, Body], None], recorder: Recorder | None, history: History
    ) -> None:
        self._history = history
        self.publish = publish
        self._recorder = recorder
        self._log = ThrottledLog()
        self._scans: dict[int, Scan] = {}
        self._engines: dict[int, Engine] = {}
        self._total = Account()
        self._others = Counter(malformed=0, ignored=0, restarts=0, refused=0, retaken=0)
        self._latencies_s: list[float] = []
        self._since = (time.monotonic(), 0)
        self._recent: Body = {"rate_hz": 0.0, "latency_ms": None, "exposure_s": None}

    def engine_of(self, scan: Scan) -> Engine:
        if scan.run not in self._engines:
            self._engines[scan.run] = Engine(is_live=True)
        return self._engines[scan.run]

    def analysed(self, answer: Answer, model: Model) -> None:
        block, rows, is_revision = answer
        for seq in block.seq if is_revision else ():
            self._take_back(block.scan, seq, revised=True)
        self.publish("results", results_body(block.scan, rows))
        if self._recorder is not None:
            self._recorder.add_results(block.scan, rows, model.bundle)
        self._tell(block.scan, self.engine_of(block.scan).judge(model, rows))
        if is_revision:
            return
        self._recent["exposure_s"] = block.exposure_s[-1]
        block.scan.next_seq = max(block.scan.next_seq, block.seq[-1] + 1)
        self._count(block.scan, "analysed", len(block))
        self._latencies_s.append(time.monotonic() - block.received)

    def enter(self, event: Notice) -> None:
        scan = event.scan
        match event:
            case Gap(first=first, count=count, reason=reason, cause=cause):
                self._count(scan, reason, count)
                if reason != "lost":
                    scan.unanalysed.setdefault(reason, Ranges()).add(range(first, first + count))
                scan.next_seq = max(scan.next_seq, first + count)
                self.announce(scan, "gap", gap_body(event))
                self._log.warning(
                    f"frames {reason}", scan=scan.name, first=first, count=count, cause=cause
                )
            case Repeated(seq=seq):
                self._count(scan, "repeated", 1)
                self._log.warning("frame repeated", scan=scan.name, seq=seq)
            case Found():
                self._count(scan, "lost", -1)
            case Retaken(seq=seq):
                self._withdraw(scan, seq)
            case Opened(how=how) | Closed(how=how):
                self._others["restarts"] += how == "restarted"
                if isinstance(event, Closed):
                    self._tell(scan, self.engine_of(scan).finish())
                self._follow(scan, how)
                self.announce(scan, "scan", scan_body(scan))
                account = scan.account.as_map() if isinstance(event, Closed) else {}
                self._log.info(f"scan {how}", scan=scan.name, **account)

    def malformed(self, cause: str) -> None:
        self._others["malformed"] += 1
        self._log.warning("malformed message", cause=cause)

    def refused(self, cause: str) -> None:
        self._others["refused"] += 1
        self._log.warning("peer refused", cause=cause)

    def recording_trouble(self, cause: str | None) -> None:
        state = "cleared" if cause is None else "raised"
        self.publish("alert", {"kind": "recording", "state": state, "cause": cause})
        self._log.warning(
            "recording recovered" if cause is None else "recording fails", cause=cause
        )

    def announce(self, scan: Scan, topic: str, body: Body) -> None:
        """Publish something about a scan, and keep it with the scan's recording."""
        self.publish(topic, body)
        if self._recorder is not None:
            self._recorder.add_message(scan, topic, body)

    def find(self, name: str | None, run: int | None) -> Scan:
        for scan in reversed(self._scans.values()):
            if name in (None, scan.name) and run in (None, scan.run):
                return scan
        known = ", ".join(repr(scan.name) for scan in list(self._scans.values())[-_SCANS_LISTED:])
        raise InputError(f"there is no such scan. The newest are: {known or 'none yet'}.")

    def standing(self, scan: Scan) -> Body:
        """Its findings, and the alerts that are raised now."""
        engine, about = self.engine_of(scan), {"scan": scan.name, "run": scan.run}
        lists = {"findings": engine.findings, "alerts": engine.raised}
        return {key: [about | each for each in bodies] for key, bodies in lists.items()}

    def ignored(self) -> None:
        self._others["ignored"] += 1

    def end_period(self) -> None:
        """Work out the rate and latency since the last call."""
        (then, analysed), now = self._since, time.monotonic()
        latency_ms = None
        if self._latencies_s:
            figures = 1e3 * np.percentile(self._latencies_s, [50, 99, 100])
            latency_ms = dict(zip(("median", "p99", "max"), figures.tolist(), strict=True))
        rate_hz = (self._total.analysed - analysed) / (now - then)
        self._recent |= {"rate_hz": rate_hz, "latency_ms": latency_ms}
        self._since, self._latencies_s = (now, self._total.analysed), []

    def figures(self) -> Body:
        scans = list(self._scans.values())
        listed = [scan for scan in scans if scan.is_open or scan in scans[-_SCANS_LISTED:]]
        return {
            "state": "scanning" if any(scan.is_open for scan in listed) else "idle",
            "scans": [scan_body(scan) for scan in listed],
            "counters": {**self._total.as_map(), **self._others},
            **self._recent,
        }

    def _withdraw(self, scan: Scan, seq: int) -> None:
        """A scan's account is of each frame's last take. The daemon's totals are of every take."""
        fates = (fate for fate, frames in scan.unanalysed.items() if frames.remove(seq))
        scan.account.add(next(fates, "analysed"), -1)
        scan.retaken += 1
        self._others["retaken"] += 1
        self._take_back(scan, seq)
        self._tell(scan, self.engine_of(scan).withdraw(seq))
        self._log.info("frame retaken", scan=scan.name, seq=seq)

    def _take_back(self, scan: Scan, seq: int, **why: bool) -> None:
        self._history.withdraw(scan, seq)
        self._tell(scan, [("retake", {"seq": seq, **why})])

    def _tell(self, scan: Scan, announcements: Iterable[Announcement]) -> None:
        scan.unjudged = self.engine_of(scan).unjudged
        for topic, details in announcements:
            self.announce(scan, topic, {"scan": scan.name, "run": scan.run, **details})

    def _follow(self, scan: Scan, state: str) -> None:
        scan.state = state
        self._scans[scan.run] = scan
        if self._recorder is not None:
            self._recorder.assign_file(scan)
        closed = [run for run, each in self._scans.items() if not each.is_open]
        for run in closed[:-_SCANS_REMEMBERED]:
            del self._scans[run]
            self._engines.pop(run, None)
        for run in self._engines.keys() & closed[:-_SCANS_LISTED]:
            self._engines[run].forget_learning()

    def _count(self, scan: Scan, fate: str, count: int) -> None:
        scan.account.add(fate, count)
        self._total.add(fate, count)
