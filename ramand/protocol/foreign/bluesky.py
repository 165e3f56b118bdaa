"""bluesky's document stream: one part, `prefix name payload`, with the payload in msgpack."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ramand.protocol.feed import (
    MAX_NAME_CHARACTERS,
    MAX_SEQ,
    BadFrame,
    Decoded,
    Decoder,
    End,
    Start,
    start_of,
)
from ramand.protocol.foreign.bluesky_plans import Plan, placing
from ramand.protocol.foreign.frames import Keys, foreign_frame
from ramand.protocol.foreign.packed_numpy import plain
from ramand.protocol.wire import Body, MalformedError, Parts, describe, unpack_map

_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))
_PAGE_EVENTS = 1 << 16
_REMEMBERED = 64


@dataclass
class _Run:
    start: Start
    keys: Keys
    plan: Plan | None = None
    """Until the first event has shown where the motors began."""
    is_announced: bool = True
    frames: int = 0

    @property
    def scan(self) -> str:
        return self.start.scan

    def settle(self, number: int, values: Body) -> Iterator[Start]:
        """Its `start`, if that is still owed or the first event corrects it."""
        start, plan, self.plan = self.start, self.plan, None
        if plan is not None:
            x, y = (_finite(values.get(key or "")) for key in (self.keys.x, self.keys.y))
            if x is None or y is None:
                start = start._replace(geometry=plan.geometry_by_seq() or {"kind": "freehand"})
            elif number == 1:
                start = _with_geometry(start, plan.geometry(x, y))
        if not self.is_announced or start != self.start:
            self.start, self.is_announced = start, True
            yield start


@dataclass
class _Stream:
    run: _Run | None
    """None for a stream that is not analysed, such as the baseline."""
    configuration: Body


class BlueskyDecoder(Decoder):
    """A run is a scan, and each event of its primary stream a frame.

    After a pause the RunEngine goes back to its last checkpoint, and gives the points that it takes
    again their old `seq_num`.
    """

    def __init__(self, keys: Keys, spectrum_key: str) -> None:
        self._keys, self._spectrum_key = keys, spectrum_key
        self._runs: dict[str, _Run] = {}
        self._streams: dict[str, _Stream] = {}

    def decode(self, parts: Parts, time: float) -> list[Decoded] | None:
        fields = parts[0].split(b" ", 2)
        if len(parts) != 1 or len(fields) != 3:
            raise MalformedError("a bluesky message is one part: a prefix, a name and a document")
        _, name, payload = fields
        if payload.startswith(_PICKLES):
            raise MalformedError(
                "the document is a pickle, which could run any code; give bluesky's Publisher "
                "serializer=functools.partial(msgpack.packb, default=msgpack_numpy.encode)"
            )
        if name not in (b"start", b"descriptor", b"event", b"event_page", b"stop"):
            return None
        document = unpack_map(payload)
        try:
            return list(self._translate(name, document, time))
        except MalformedError:
            raise
        except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
            raise MalformedError(f"this is not a bluesky {name.decode()}: {error!r:.80}") from None

    def _translate(self, name: bytes, document: Body, time: float) -> Iterator[Decoded]:
        if name == b"start":
            if (run := self._start(document)).is_announced:
                yield run.start
        elif name == b"descriptor":
            _remember(self._streams, document["uid"], self._stream(document))
        elif name == b"stop":
            run = self._run(document["run_start"])
            if not run.is_announced:
                yield from run.settle(0, {})
            count = document.get("num_events", {}).get("primary", run.frames)
            yield End(
                run.scan, count if type(count) is int and 0 <= count <= MAX_SEQ else run.frames
            )
        elif name == b"event":
            yield from self._event(
                document["descriptor"], document["seq_num"], document["time"], document["data"]
            )
        else:
            columns = {key: plain(values) for key, values in document["data"].items()}
            if len(plain(document["seq_num"])) > _PAGE_EVENTS:
                raise MalformedError(f"an event_page may hold {_PAGE_EVENTS} events at most")
            stamps = zip(plain(document["seq_num"]), plain(document["time"]), strict=False)
            for row, (number, stamp) in enumerate(stamps):
                data = {key: values[row] for key, values in columns.items()}
                yield from self._event(document["descriptor"], number, stamp, data)

    def _start(self, document: Body) -> _Run:
        name = f"{document['scan_id']} " if type(document.get("scan_id")) is int else ""
        name += _identifier(document["uid"])[:8]
        start = start_of({"scan": name, "frames": plain(document.get("num_points"))})
        keys, plan = placing(document, self._keys)
        is_relative = plan is not None and plan.is_relative
        if plan is not None:
            start = _with_geometry(
                start, plan.geometry_by_seq() if is_relative else plan.geometry()
            )
        run = _Run(start, keys, plan, is_announced=not is_relative)
        _remember(self._runs, document["uid"], run)
        return run

    def _stream(self, descriptor: Body) -> _Stream:
        if descriptor.get("name", "primary") != "primary":
            return _Stream(None, {})
        run = self._run(descriptor["run_start"])
        wanted = run.keys.exposure, run.keys.x, run.keys.y, run.keys.z
        devices = descriptor.get("configuration", {}).values()
        settings = {
            key: _setting(plain(value))
            for each in devices
            for key, value in each["data"].items()
            if key in wanted
        }
        return _Stream(run, settings)

    def _run(self, uid: object) -> _Run:
        """One whose start was missed is followed all the same."""
        key = _identifier(uid)
        if key not in self._runs:
            _remember(self._runs, key, _Run(Start(key[:8]), self._keys))
        return self._runs[key]

    def _event(self, descriptor: object, number: Any, time: Any, data: Body) -> Iterator[Decoded]:
        stream = self._streams.get(_identifier(descriptor))
        if stream is None and self._spectrum_key in data:
            stream = _Stream(self._run(descriptor), {})
        if stream is None or (run := stream.run) is None:
            return
        number, time = plain(number), plain(time)
        if type(number) is not int or not 1 <= number <= MAX_SEQ or type(time) not in (int, float):
            raise MalformedError("an event needs a seq_num from 1, and a time")
        run.frames = max(run.frames, number)
        values = stream.configuration | {key: plain(value) for key, value in data.items()}
        yield from run.settle(number, values)
        counts = _as_array(values.get(self._spectrum_key))
        if counts is None:
            known = ", ".join(map(describe, list(data)[:8]))
            cause = f"[feed] spectrum_key names no array of numbers among {known}"
            yield BadFrame(run.scan, number - 1, time, cause)
        else:
            yield foreign_frame(run.scan, number - 1, time, counts, values, run.keys)


def _remember(known: dict[str, Any], uid: object, value: object) -> None:
    known[_identifier(uid)] = value
    if len(known) > _REMEMBERED:
        del known[next(iter(known))]


def _identifier(uid: object) -> str:
    if type(uid) is not str or len(uid) > MAX_NAME_CHARACTERS:
        raise MalformedError(f"a uid must be a short string, not {describe(uid)}")
    return uid


def _with_geometry(start: Start, geometry: Body | None) -> Start:
    return start_of(start._asdict() | {"geometry": geometry})


def _setting(value: Any) -> object:
    """What is not a number is kept only as its name, with which a frame is then rejected."""
    return value if value is None or type(value) in (int, float) else describe(type(value).__name__)


def _finite(value: Any) -> float | None:
    return float(value) if type(value) in (int, float) and math.isfinite(value) else None


def _as_array(value: object) -> Any:
    try:
        return np.asarray(value) if isinstance(value, list | np.ndarray) else None
    except ValueError:
        return None
