"""Making a subscriber's stream whole, however late it joined and whatever it missed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ramand.protocol.events import CLOSINGS
from ramand.protocol.wire import Body

Received = tuple[str, Body]
Fetch = Callable[[int, int, int], Body | None]
"""The reply to `results` for a run, first and stop; None if there is none to be had."""

_RUNS_REMEMBERED = 256


@dataclass
class _Run:
    next_seq: int = 0
    state: str = ""


class CatchUp:
    """Every scan comes as `scan` (open), its results once each, then `scan` (closed)."""

    def __init__(self, fetch: Fetch, from_last_scan: bool) -> None:
        self._fetch = fetch
        self._from_last_scan = from_last_scan
        self._runs: dict[int, _Run] = {}
        self._newest_at_joining: int | None = None

    def complete(self, topic: str, body: Body) -> Iterator[Received]:
        """What should have come before this message, then the message."""
        if topic == "status":
            yield from self._follow_status(body["scans"])
        elif topic == "scan":
            if body["state"] in CLOSINGS:
                yield from self._fill(body, body["next_seq"])
            elif body["run"] not in self._runs:
                self._remember(body["run"])
            self._runs[body["run"]].state = body["state"]
        elif topic in ("results", "gap"):
            is_gap = topic == "gap"
            first = body["first"] if is_gap else body["seq"][0]
            yield from self._fill(body, first)
            run = self._runs[body["run"]]
            run.next_seq = max(
                run.next_seq, first + (body["count"] if is_gap else len(body["seq"]))
            )
        yield topic, body

    def _follow_status(self, scans: list[Body]) -> Iterator[Received]:
        if self._newest_at_joining is None:
            is_idle = all(scan["state"] in CLOSINGS for scan in scans)
            past = scans[:-1] if self._from_last_scan and is_idle else scans
            self._newest_at_joining = max((scan["run"] for scan in past), default=-1)
        for scan in scans:
            is_closed = scan["state"] in CLOSINGS
            if (
                is_closed
                and scan["run"] <= self._newest_at_joining
                and scan["run"] not in self._runs
            ):
                continue
            yield from self._fill(scan, scan["next_seq"])
            run = self._runs[scan["run"]]
            if is_closed != (run.state in CLOSINGS):
                run.state = scan["state"]
                yield "scan", scan

    def _remember(self, number: int) -> _Run:
        if len(self._runs) >= _RUNS_REMEMBERED:
            del self._runs[next(iter(self._runs))]
        return self._runs.setdefault(number, _Run())

    def _fill(self, about: Body, stop: int) -> Iterator[Received]:
        number = about["run"]
        run = self._runs.get(number) or self._remember(number)
        is_joining = not run.state
        while run.next_seq < stop or not run.state:
            reply = self._fetch(number, run.next_seq, stop)
            if not run.state:
                run.state = "joined"
                if reply is not None:
                    yield "scan", reply["scan"] | {"state": run.state}
            kept_from = stop if reply is None else min(reply["kept_from"], stop)
            if kept_from > run.next_seq:
                gap = {"first": run.next_seq, "count": kept_from - run.next_seq, "reason": "missed"}
                cause = "this subscriber missed them, and the daemon could not supply them"
                yield "gap", {"scan": about["scan"], "run": number, **gap, "cause": cause}
            if reply is not None:
                yield from (("results", each) for each in reply["results"])
                yield from (("finding", each) for each in reply.get("findings", []))
                if is_joining:
                    yield from (("alert", each) for each in reply.get("alerts", []))
            run.next_seq = stop if reply is None or reply["next"] is None else reply["next"]
