"""Accounting for every frame, and telling subscribers."""

import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from ramand.daemon.throttle import ThrottledLog
from ramand.pipeline import Result
from ramand.protocol.events import Account, Block, Closed, Found, Gap, Opened, Repeated, Scan
from ramand.protocol.published import gap_body, results_body, scan_body
from ramand.protocol.wire import Body


class Ledger:
    """Takes events in the feed's order, so a scan's account is whole when it closes."""

    def __init__(self, publish: Callable[[str, Body], None], log: ThrottledLog) -> None:
        self._publish = publish
        self._log = log
        self._total = Account()
        self._others = Counter(malformed=0, ignored=0, restarts=0)
        self._latencies_s: list[float] = []
        self._since = (time.monotonic(), 0)
        self._recent: Body = {"rate_hz": 0.0, "latency_ms": None}

    def analysed(self, block: Block, result: Result) -> None:
        self._publish("results", results_body(block, result))
        self._count(block.scan, "analysed", len(block))
        self._latencies_s.append(time.monotonic() - block.received)

    def enter(self, event: Opened | Closed | Gap | Repeated | Found) -> None:
        scan = event.scan
        match event:
            case Gap(first=first, count=count, reason=reason, cause=cause):
                self._count(scan, reason, count)
                self._publish("gap", gap_body(event))
                self._log.warning(
                    f"frames {reason}", scan=scan.name, first=first, count=count, cause=cause
                )
            case Repeated(seq=seq):
                self._count(scan, "repeated", 1)
                self._log.warning("frame repeated", scan=scan.name, seq=seq)
            case Found():
                self._count(scan, "lost", -1)
            case Opened(how=how) | Closed(how=how):
                self._others["restarts"] += how == "restarted"
                self._publish("scan", scan_body(event))
                account = scan.account.as_map() if isinstance(event, Closed) else {}
                self._log.info(f"scan {how}", scan=scan.name, **account)

    def malformed(self, cause: str) -> None:
        self._others["malformed"] += 1
        self._log.warning("malformed message", cause=cause)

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
        self._recent = {"rate_hz": rate_hz, "latency_ms": latency_ms}
        self._since, self._latencies_s = (now, self._total.analysed), []

    def figures(self) -> Body:
        return {"counters": {**self._total.as_map(), **self._others}, **self._recent}

    def _count(self, scan: Scan, fate: str, count: int) -> None:
        scan.account.add(fate, count)
        self._total.add(fate, count)
