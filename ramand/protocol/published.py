"""The bodies of the messages that the daemon publishes."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ramand.base.arrays import Counts
from ramand.protocol.events import Block, Gap, Scan
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body, Parts, pack
from ramand.spectra import Spectra

if TYPE_CHECKING:  # a subscriber should not wait for Numba
    from ramand.pipeline.core import Pipeline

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
    result, listed = rows.result, rows.worth_listing()

    def lists(values: Counts) -> Any:
        """Long ones stay arrays, which `pack` writes faster."""
        return values.T.tolist() if len(rows) < _LONG else values.T

    def by_name(values: Counts) -> Body:
        if len(listed) == len(result.names):
            return dict(zip(result.names, lists(values), strict=True))
        return dict(zip((result.names[k] for k in listed), lists(values[:, listed]), strict=True))

    return {
        "scan": scan.name,
        "run": scan.run,
        "model": rows.model,
        "flags": lists(result.flags),
        "seq": rows.seq,
        "time": rows.time,
        "x": rows.x,
        "y": rows.y,
        "z": rows.z,
        "concentration": by_name(result.concentration),
        "stderr": by_name(result.stderr),
        "detected": by_name(result.detected),
        "detection_limit": by_name(result.detection_limit),
        "ratio": dict(zip(result.ratio_names, lists(result.ratio), strict=True)),
        "ratio_stderr": dict(zip(result.ratio_names, lists(result.ratio_stderr), strict=True)),
        "chi2": lists(result.chi2),
        "durbin_watson": lists(result.durbin_watson),
        "misfit": lists(result.misfit),
    }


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
    return {key: getattr(block, key) for key in _OF_A_BLOCK} | array | about


def block_from(body: Body, scan: Scan) -> Block:
    counts = np.frombuffer(body["data"], body["dtype"]).reshape(body["shape"])
    axis = None if body["axis"] is None else np.array(body["axis"])
    return Block(scan, axis, 0.0, counts=counts, **{key: body[key] for key in _OF_A_BLOCK})


def explained_body(scan: Scan, frame: Block, pipeline: "Pipeline", model: str) -> Body:
    """One frame, with what its fit is made of."""
    from ramand.pipeline.insight import decompose

    rows, parts = Rows.of(frame, pipeline.process(frame.raw), model), decompose(pipeline, frame.raw)
    fit = None if parts.fit is None else parts.fit.tolist()
    return {
        "result": results_body(scan, rows),
        "exposure_s": frame.exposure_s[0],
        "accumulations": frame.accumulations,
        "counts": frame.counts[0].tolist(),
        "axis": parts.axis.tolist(),
        "signal": parts.signal.tolist(),
        "used": parts.used.tolist(),
        "fit": fit,
        "residual": None if parts.fit is None else (parts.signal - parts.fit).tolist(),
        "components": {rows.result.names[k]: each.tolist() for k, each in parts.components.items()},
    }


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
