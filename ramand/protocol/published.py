"""The bodies of the messages that the daemon publishes."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ramand.arrays import Counts
from ramand.protocol.events import Block, Closed, Gap, Opened
from ramand.protocol.wire import Body, Parts, pack

if TYPE_CHECKING:  # a subscriber should not wait for Numba
    from ramand.pipeline import Result
    from ramand.spectra import Spectra

MANY_COMPONENTS = 32


class Numbering:
    """Counts each topic's messages from 0, so that a subscriber can tell that it missed one."""

    def __init__(self) -> None:
        self._sent: Counter[str] = Counter()

    def pack(self, topic: str, body: Body) -> Parts:
        counter = self._sent[topic]
        self._sent[topic] = counter + 1
        return pack(topic, {"counter": counter, **body})


def worth_listing(result: "Result") -> Sequence[int]:
    """The components to report: all of a few, and of many those that are not zero throughout."""
    if len(result.names) <= MANY_COMPONENTS:
        return range(len(result.names))
    listed: list[int] = np.flatnonzero((abs(result.concentration) > 0).any(axis=0)).tolist()
    return listed


def results_body(block: Block, result: "Result") -> Body:
    listed = worth_listing(result)

    def by_name(values: Counts) -> Body:
        return {result.names[k]: values[:, k].tolist() for k in listed}

    return {
        "scan": block.scan.name,
        "run": block.scan.run,
        "seq": block.seq,
        "time": block.time,
        "x": block.x,
        "y": block.y,
        "flags": result.flags.tolist(),
        "concentration": by_name(result.concentration),
        "stderr": by_name(result.stderr),
        "detected": by_name(result.detected),
        "detection_limit": by_name(result.detection_limit),
        "chi2": result.chi2.tolist(),
        "durbin_watson": result.durbin_watson.tolist(),
    }


def unknown_body(block: Block, row: int, unknown: "Spectra") -> Body:
    return {
        "scan": block.scan.name,
        "run": block.scan.run,
        "seq": block.seq[row],
        "axis": unknown.axis.tolist(),
        "counts_per_s": unknown.counts[0].tolist(),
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
