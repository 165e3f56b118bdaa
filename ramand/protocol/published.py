"""The bodies of the messages that the daemon publishes."""

from collections import Counter
from typing import TYPE_CHECKING

from ramand.protocol.events import Block, Closed, Gap, Opened
from ramand.protocol.wire import Body, Parts, pack

if TYPE_CHECKING:  # a subscriber should not wait for Numba
    from ramand.pipeline import Result


class Numbering:
    """Counts each topic's messages from 0, so that a subscriber can tell that it missed one."""

    def __init__(self) -> None:
        self._sent: Counter[str] = Counter()

    def pack(self, topic: str, body: Body) -> Parts:
        counter = self._sent[topic]
        self._sent[topic] = counter + 1
        return pack(topic, {"counter": counter, **body})


def results_body(block: Block, result: "Result") -> Body:
    return {
        "scan": block.scan.name,
        "run": block.scan.run,
        "seq": block.seq,
        "time": block.time,
        "x": block.x,
        "y": block.y,
        "flags": result.flags.tolist(),
        "concentration": dict(zip(result.names, result.concentration.T.tolist(), strict=True)),
        "stderr": dict(zip(result.names, result.stderr.T.tolist(), strict=True)),
        "chi2": result.chi2.tolist(),
        "durbin_watson": result.durbin_watson.tolist(),
    }


def scan_body(event: Opened | Closed) -> Body:
    scan = event.scan
    return {
        "scan": scan.name,
        "run": scan.run,
        "state": event.how,
        "geometry": scan.start.geometry,
        "frames": scan.start.frames,
        "account": scan.account.as_map(),
    }


def gap_body(gap: Gap) -> Body:
    return {
        "scan": gap.scan.name,
        "run": gap.scan.run,
        "first": gap.first,
        "count": gap.count,
        "reason": gap.reason,
        "cause": gap.cause,
    }
