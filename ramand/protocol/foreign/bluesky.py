"""bluesky's document stream: one part, `prefix name payload`, with the payload in msgpack."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramand.protocol.feed import (
    MAX_NAME_CHARACTERS,
    MAX_SEQ,
    BadFrame,
    Decoded,
    End,
    Start,
    start_of,
)
from ramand.protocol.foreign.frames import Keys, foreign_frame
from ramand.protocol.wire import Body, MalformedError, Parts, describe, unpack_map

_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))
_NUMBER_TYPE = re.compile(r"[<>|=]?[uif][1248]")
_REMEMBERED = 64


@dataclass
class _Run:
    scan: str
    keys: Keys
    frames: int = 0


@dataclass
class _Stream:
    run: _Run | None
    """None for a stream that is not analysed, such as the baseline."""
    configuration: Body


class BlueskyDecoder:
    """A run is a scan, and each event of its primary stream a frame."""

    def __init__(self, keys: Keys, spectrum_key: str) -> None:
        self._keys, self._spectrum_key = keys, spectrum_key
        self._runs: dict[str, _Run] = {}
        self._streams: dict[str, _Stream] = {}

    def decode(self, parts: Parts, time: float) -> list[Decoded]:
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
            return []
        document = unpack_map(payload)
        try:
            return list(self._translate(name, document, time))
        except MalformedError:
            raise
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise MalformedError(f"this is not a bluesky {name.decode()}: {error!r:.80}") from None

    def expire(self, time: float) -> list[Decoded]:
        return []

    def _translate(self, name: bytes, document: Body, time: float) -> Iterator[Decoded]:
        if name == b"start":
            yield self._start(document)
        elif name == b"descriptor":
            devices = document.get("configuration", {}).values()
            settings = {
                key: _plain(value) for each in devices for key, value in each["data"].items()
            }
            is_primary = document.get("name", "primary") == "primary"
            run = self._run(document["run_start"]) if is_primary else None
            _remember(self._streams, document["uid"], _Stream(run, settings))
        elif name == b"stop":
            run = self._run(document["run_start"])
            count = document.get("num_events", {}).get("primary", run.frames)
            yield End(
                run.scan, count if type(count) is int and 0 <= count <= MAX_SEQ else run.frames
            )
        elif name == b"event":
            yield from self._event(
                document["descriptor"], document["seq_num"], document["time"], document["data"]
            )
        else:
            columns = {key: _plain(values) for key, values in document["data"].items()}
            stamps = zip(_plain(document["seq_num"]), _plain(document["time"]), strict=False)
            for row, (number, stamp) in enumerate(stamps):
                data = {key: values[row] for key, values in columns.items()}
                yield from self._event(document["descriptor"], number, stamp, data)

    def _start(self, document: Body) -> Start:
        motors = list(document.get("motors") or [])[::-1]  # the fastest first
        x, y = (
            self._keys.x or next(iter(motors), None),
            self._keys.y or next(iter(motors[1:]), None),
        )
        if not all(key is None or type(key) is str for key in (x, y)):
            raise TypeError("motors must be names")
        name = f"{document['scan_id']} " if type(document.get("scan_id")) is int else ""
        run = _Run(name + _identifier(document["uid"])[:8], replace(self._keys, x=x, y=y))
        _remember(self._runs, document["uid"], run)
        body = {"scan": run.scan, "frames": document.get("num_points")}
        return start_of(body | {"geometry": _raster(document, x)})

    def _run(self, uid: object) -> _Run:
        """One whose start was missed is followed all the same."""
        key = _identifier(uid)
        if key not in self._runs:
            _remember(self._runs, key, _Run(key[:8], self._keys))
        return self._runs[key]

    def _event(self, descriptor: object, number: Any, time: Any, data: Body) -> Iterator[Decoded]:
        stream = self._streams.get(_identifier(descriptor))
        if stream is None and self._spectrum_key in data:
            stream = _Stream(self._run(descriptor), {})
        if stream is None or (run := stream.run) is None:
            return
        number, time = _plain(number), _plain(time)
        if type(number) is not int or not 1 <= number <= MAX_SEQ or type(time) not in (int, float):
            raise MalformedError("an event needs a seq_num from 1, and a time")
        run.frames = max(run.frames, number)
        values = stream.configuration | {key: _plain(value) for key, value in data.items()}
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


def _raster(start: Body, x_key: str | None) -> Body | None:
    """By position, but for a relative scan, whose extents are not where the motors go."""
    shape, extents = start.get("shape"), start.get("extents")
    if not (
        isinstance(shape, list) and isinstance(extents, list) and len(shape) == len(extents) == 2
    ):
        return None
    slow, fast = start.get("motors") or (None, None)
    by_column = (
        x_key is not None and x_key.startswith(str(slow)) and not x_key.startswith(str(fast))
    )
    across, down = (0, 1) if by_column else (1, 0)
    geometry = {
        "kind": "raster",
        "width": shape[across],
        "height": shape[down],
        "by_column": by_column,
    }
    geometry["snake"] = bool((start.get("snaking") or [False])[-1])
    if not str(start.get("plan_name")).startswith("rel"):
        for name, place in (("x", across), ("y", down)):
            first, last = map(_plain, extents[place])
            geometry |= {
                f"{name}0": first,
                f"d{name}": (last - first) / max(shape[place] - 1, 1) or 1,
            }
    return geometry


def _plain(value: Any) -> Any:
    """Undo msgpack_numpy's encoding of numbers. Its own decoder would unpickle object arrays."""
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is not dict or b"nd" not in value:
        return value
    kind = value.get(b"type")
    if type(kind) is not str or not _NUMBER_TYPE.fullmatch(kind):
        return None
    try:
        array = np.frombuffer(value[b"data"], kind)
        return array.reshape(value[b"shape"]) if value[b"nd"] else array.item()
    except (ValueError, OverflowError):
        return None


def _as_array(value: object) -> Any:
    try:
        return np.asarray(value) if isinstance(value, list | np.ndarray) else None
    except ValueError:
        return None
