"""EPICS areaDetector's ZeroMQ plugin: a JSON header, then the raw array."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.protocol.feed import MAX_SEQ, BadFrame, Decoded, End, Image, Start
from ramand.protocol.foreign.frames import Keys, foreign_frame
from ramand.protocol.wire import Body, MalformedError, Parts, describe

_MAX_HEADER_BYTES = 1 << 16
_TYPES = (
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    "float32",
    "float64",
)
# The plugin prints an attribute that is not finite as C++ does, which is not JSON.
_NOT_FINITE = re.compile(r'(?<=":)-?(nan|inf)(?=[,}])')


class AdzmqDecoder:
    """The stream has no scans. One ends when the frame counter goes back, or at a silence."""

    def __init__(self, keys: Keys, silence_s: float) -> None:
        self._keys, self._silence_s = keys, silence_s
        self._scan: str | None = None
        self._first = self._newest = 0
        self._heard = self._exposure_s = 0.0

    def decode(self, parts: Parts, time: float) -> Iterator[Decoded]:
        """`time` is now. The header's own is whatever the camera's driver chose."""
        header = _header(parts)
        number = header["frame"]
        if number < self._newest or number - self._first >= MAX_SEQ:
            yield from self._end()
        if self._scan is None:
            self._scan, self._first = f"frame {number} onward", number
            yield Start(self._scan)
        self._newest, self._heard, seq = number, time, number - self._first
        try:
            counts = _array(header, parts[1])
        except MalformedError as error:
            yield BadFrame(self._scan, seq, time, str(error))
            return
        attributes = header["ndattr"] if isinstance(header.get("ndattr"), dict) else {}
        frame = foreign_frame(self._scan, seq, time, counts, attributes, self._keys)
        if not isinstance(frame, BadFrame):
            self._exposure_s = (frame.frame if isinstance(frame, Image) else frame).exposure_s or 0
        yield frame

    def expire(self, time: float) -> Iterator[Decoded]:
        if time - self._heard > self._silence_s + 2 * self._exposure_s:
            yield from self._end()

    def _end(self) -> Iterator[End]:
        if self._scan is not None:
            yield End(self._scan, self._newest - self._first + 1)
        self._scan = None


def _header(parts: Parts) -> Body:
    if len(parts) != 2 or len(parts[0]) > _MAX_HEADER_BYTES:
        raise MalformedError(
            f"an ADZMQ message is a header of at most {_MAX_HEADER_BYTES} bytes and an array"
        )
    try:
        header = json.loads(_NOT_FINITE.sub("null", parts[0].decode("latin-1")), strict=False)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"the header is not JSON: {error!s:.80}") from None
    if (
        type(header) is not dict
        or type(header.get("frame")) is not int
        or abs(header["frame"]) >> 63
    ):
        raise MalformedError("the header must be an object with an integer `frame`")
    return header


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
