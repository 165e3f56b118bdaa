"""EPICS areaDetector's ZeroMQ plugin: a JSON header, then the raw array."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from ramand.protocol.feed import MAX_SEQ, BadFrame, Decoded, Decoder, End, Start
from ramand.protocol.foreign.adzmq_header import read_header
from ramand.protocol.foreign.frames import Keys, foreign_frame
from ramand.protocol.wire import Body, MalformedError, Parts, describe

_TYPES = (
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    "float32",
    "float64",
)
# A plugin with several threads, upstream of this one, passes frames on as they finish.
_LATEST_STRAGGLER = 64
# The lowest number among a scan's first few frames is its frame 0.
_OPENING_FRAMES = 3
_BYTES_COMPARED = 1 << 14


class _Arrival(NamedTuple):
    number: int
    header: Body
    data: bytes
    time: float


class _Mark(NamedTuple):
    """Enough to know a frame again."""

    time_stamp: int
    checksum: int


class AdzmqDecoder(Decoder):
    """The stream has no scans. One ends when the frame counter is set back, or at a silence."""

    ends_in_silence = True

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._scan: str | None = None
        self._first = self._newest = 0
        self._seen: dict[int, tuple[_Mark, float]] = {}
        self._opening: list[_Arrival] = []

    def decode(self, parts: Parts, time: float) -> list[Decoded]:
        """`time` is now. The header's own is whatever the camera's driver chose."""
        if len(parts) != 2:
            raise MalformedError("an ADZMQ message is a header and an array")
        header = read_header(parts[0])
        arrival = _Arrival(header["frame"], header, parts[1], time)
        is_near = all(0 < abs(arrival.number - a.number) <= _OPENING_FRAMES for a in self._opening)
        decoded = [] if is_near else self.release()
        if self._scan is not None:
            if self._belongs(arrival):
                return [*decoded, self._frame(self._scan, arrival)]
            decoded.append(End(self._scan, self._newest - self._first + 1))
            self._scan = None
        self._opening.append(arrival)
        return decoded + (self.release() if len(self._opening) == _OPENING_FRAMES else [])

    @property
    def is_holding(self) -> bool:
        return bool(self._opening)

    def release(self) -> list[Decoded]:
        opening, self._opening = sorted(self._opening, key=lambda each: each.number), []
        if not opening:
            return []
        self._first = self._newest = opening[0].number
        self._scan, self._seen = f"frame {self._first} onward", {}
        return [Start(self._scan), *(self._frame(self._scan, each) for each in opening)]

    def fell_silent(self, scan: str) -> None:
        if scan == self._scan:
            self._scan = None

    def _belongs(self, arrival: _Arrival) -> bool:
        number = arrival.number
        if number > self._newest:
            return number - self._first < MAX_SEQ
        if number < max(self._first, self._newest - _LATEST_STRAGGLER):
            return False
        if number not in self._seen:
            return True
        # A copy, unless all the frames are so alike that it may as well begin a new scan.
        mark, newest = _mark(arrival), self._seen[self._newest][0]
        return mark == self._seen[number][0] and (number == self._newest or mark != newest)

    def _frame(self, scan: str, arrival: _Arrival) -> Decoded:
        number, header, data, time = arrival
        self._newest, seq = max(self._newest, number), number - self._first
        # A copy keeps its first time, by which the tracker knows it.
        _, time = self._seen.setdefault(number, (_mark(arrival), time))
        if len(self._seen) > 2 * _LATEST_STRAGGLER + 1:
            del self._seen[next(iter(self._seen))]
        try:
            counts = _array(header, data)
        except MalformedError as error:
            return BadFrame(scan, seq, time, str(error))
        return foreign_frame(scan, seq, time, counts, header["ndattr"], self._keys)


def _mark(arrival: _Arrival) -> _Mark:
    time_stamp = arrival.header.get("timeStamp")
    is_plain = isinstance(time_stamp, int | float | str)
    return _Mark(hash(time_stamp) if is_plain else 0, zlib.crc32(arrival.data[:_BYTES_COMPARED]))


def _array(header: Body, data: bytes) -> Any:
    if header.get("encoding"):
        raise MalformedError(
            f"the array is compressed with {describe(header['encoding'])}; "
            "take the plugin's input from before the codec"
        )
    kind, shape = header.get("type"), header.get("shape")
    if kind not in _TYPES:
        raise MalformedError(f"type must be one of {', '.join(_TYPES)}, not {describe(kind)}")
    if type(shape) is not list or not all(type(size) is int and size > 0 for size in shape):
        raise MalformedError(f"shape must be a list of sizes, not {describe(shape)}")
    # Before version 1.4.0, htype was a list and the shape began with x.
    order = -1 if isinstance(header.get("htype"), list) else 1
    try:
        return np.frombuffer(data, np.dtype(kind).newbyteorder("<")).reshape(shape[::order])
    except (ValueError, OverflowError):
        raise MalformedError(f"{len(data)} bytes are not an array of that type and shape") from None
