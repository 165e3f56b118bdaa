"""The bodies of the messages that the daemon publishes."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.outputs import Output, Readings, declared_outputs
from ramand.pipeline.result import COMPONENTS, OTHERS, RATIOS, STATISTICS, families, worth_listing
from ramand.protocol.events import Block, Gap, Scan
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body, Parts, pack
from ramand.spectra import Spectra
from ramand.spectra.linearity import keys_of

_LONG = 100
_OF_A_BLOCK = ("seq", "time", "exposure_s", "x", "y", "z", "accumulations")


class Numbering:
    """Counts each topic's messages from 0, so that a subscriber can tell that it missed one."""

    def __init__(self) -> None:
        self._sent: Counter[str] = Counter()

    def pack(self, topic: str, body: Body) -> Parts:
        counter = self._sent[topic]
        self._sent[topic] = counter + 1
        return pack(topic, {"counter": counter, **body})


def results_body(scan: Scan, rows: Rows) -> Body:
    result, listed = rows.result, worth_listing(rows.result)

    def lists(values: Counts) -> Any:
        """Long ones stay arrays, which `pack` writes faster."""
        return values.T.tolist() if len(rows) < _LONG else values.T

    body: Body = {"scan": scan.name, "run": scan.run, "model": rows.model, "seq": rows.seq}
    body |= {"time": rows.time, "x": rows.x, "y": rows.y, "z": rows.z}
    for key in STATISTICS:
        body[key] = lists(getattr(result, key))
    for family, places in families(result):
        is_cut = family is COMPONENTS and len(listed) < len(places)
        outputs = [result.outputs[k] for k in (listed if is_cut else places)]
        names = [each.name for each in outputs]
        for key in filter(None, family):
            values = getattr(result, key)
            body[key] = dict(
                zip(names, lists(values[:, listed] if is_cut else values), strict=True)
            )
        for each in outputs if family is OTHERS else ():
            body["value"][each.name] = each.spelled(np.asarray(body["value"][each.name]))
            if not each.has_error:
                del body["value_stderr"][each.name], body["value_detected"][each.name]
    return body


def readings_in(results: Body) -> Iterator[tuple[Output, Readings]]:
    """A message's outputs as far as it declares them, each with its lists, or None if not sent."""
    for kind, family in ("component", COMPONENTS), ("ratio", RATIOS), ("other", OTHERS):
        maps = [results.get(key or "", {}) for key in family]
        for name, values in maps[0].items():
            output = Output(name, kind, has_error=name in maps[1])
            if not isinstance(values[0], float | int) or isinstance(values[0], bool):
                output = output._replace(type="word" if isinstance(values[0], str) else "yes/no")
            yield output, Readings._make(each.get(name) for each in maps)


def outputs_described(status: Body) -> tuple[Output, ...]:
    units, ratios = status.get("units", {}), status.get("ratios", ())
    return declared_outputs(units.items(), ratios, status.get("outputs", ()))


def unknown_body(block: Block, row: int, unknown: Spectra) -> Body:
    return {
        "scan": block.scan.name,
        "run": block.scan.run,
        "seq": block.seq[row],
        "axis": unknown.axis.tolist(),
        "counts_per_s": unknown.counts[0].tolist(),
    }


def block_body(block: Block) -> Body:
    """Raw frames, for the `frames` command."""
    counts, axis = block.counts, None if block.axis is None else block.axis.tolist()
    array = {"dtype": counts.dtype.name, "shape": counts.shape, "data": counts.tobytes()}
    about = {"axis": axis, "saturation": block.scan.start.saturation}
    about |= keys_of(block.scan.start.linearity)
    return {key: getattr(block, key) for key in _OF_A_BLOCK} | array | about


def block_from(body: Body, scan: Scan) -> Block:
    counts = np.frombuffer(body["data"], body["dtype"]).reshape(body["shape"])
    axis = None if body["axis"] is None else np.array(body["axis"])
    return Block(scan, axis, 0.0, counts=counts, **{key: body[key] for key in _OF_A_BLOCK})


def scan_body(scan: Scan) -> Body:
    return {
        "scan": scan.name,
        "run": scan.run,
        "state": scan.state,
        "geometry": scan.start.geometry,
        "frames": scan.start.frames,
        "saturation": scan.start.saturation,
        "account": scan.account.as_map(),
        "next_seq": scan.next_seq,
        "recording": scan.recording,
        "stored": scan.stored,
        "retaken": scan.retaken,
        "unjudged": scan.unjudged,
        **keys_of(scan.start.linearity),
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
