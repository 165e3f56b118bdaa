"""The messages that an instrument sends: `start`, `frame` and `end`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.protocol.wire import Body, MalformedError, Parts, describe, pack, unpack
from ramand.spectra.axis import as_axis
from ramand.spectra.exposure import MAX_ACCUMULATIONS
from ramand.spectra.linearity import Linearity, keys_of, linearity_in

DTYPES = {
    name: np.dtype(name).newbyteorder("<")
    for name in ("uint16", "uint32", "int32", "float32", "float64")
}

MAX_MESSAGE_BYTES = 16 << 20
MAX_PIXELS = 65_536
MAX_BURST_FRAMES = 1024
MAX_SEQ = 1 << 40
MAX_NAME_CHARACTERS = 256
MAX_GEOMETRY_VALUES = 1024
MAX_GEOMETRY_DEPTH = 8

_NUMBERS = (float, int)


class Start(NamedTuple):
    scan: str
    axis: Floats | None = None
    geometry: Body | None = None
    frames: int | None = None
    saturation: float | None = None
    linearity: Linearity | None = None


class Frame(NamedTuple):
    scan: str
    seq: int
    time: float
    exposure_s: float | None
    """None if the sender does not know it."""
    dtype: str
    data: bytes
    x: float | None = None
    y: float | None = None
    z: float | None = None
    accumulations: int = 1
    """How many readouts `data` is the sum of. `exposure_s` is that of them all."""


class Image(NamedTuple):
    """A frame of several rows, to be binned."""

    frame: Frame
    rows: int

    @property
    def counts(self) -> Counts:
        return np.frombuffer(self.frame.data, DTYPES[self.frame.dtype]).reshape(1, self.rows, -1)


class BadFrame(NamedTuple):
    """A frame that says where it belongs but cannot be analysed."""

    scan: str
    seq: int
    time: float
    cause: str
    count_after: int = 0
    """How many frames after it are bad with it."""


class Burst(NamedTuple):
    """Consecutive frames in one message. `first` has the data of them all."""

    first: Frame
    time: Sequence[float]
    x: Sequence[float | None]
    y: Sequence[float | None]
    z: Sequence[float | None] | None = None

    @property
    def scan(self) -> str:
        return self.first.scan

    def frame(self, row: int) -> Frame:
        size = len(self.first.data) // len(self.time)
        return self.first._replace(
            seq=self.first.seq + row,
            time=self.time[row],
            data=self.first.data[row * size : (row + 1) * size],
            x=self.x[row],
            y=self.y[row],
            z=None if self.z is None else self.z[row],
        )


class End(NamedTuple):
    scan: str
    frames: int


Message = Start | Frame | Burst | BadFrame | End
Decoded = Message | Image


class Decoder(ABC):
    """Turns the messages of a feed format into these."""

    can_restart = False
    """Whether a step back of `seq` may be a new scan under the old name."""
    ends_in_silence = False
    """Whether that is how its scans end, for want of an `end`."""

    @abstractmethod
    def decode(self, parts: Parts, time: float) -> list[Decoded] | None:
        """What a message that came at this Unix time says; None if it is of no concern.

        Raises:
            MalformedError: the message cannot even be placed in a scan.
        """

    @property
    def is_holding(self) -> bool:
        """Whether it has kept frames back, in case earlier ones follow."""
        return False

    def release(self) -> list[Decoded]:
        return []

    def fell_silent(self, scan: str) -> None:  # noqa: B027
        """The scan has been closed for its silence."""


def encode(message: Start | Frame | End) -> Parts:
    body = {key: value for key, value in message._asdict().items() if value is not None}
    if isinstance(message, Start) and message.axis is not None:
        body["axis"] = message.axis.tolist()
    body |= keys_of(body.pop("linearity", None))
    if isinstance(message, Frame):
        body["exposure_s"] = message.exposure_s
        if message.accumulations == 1:
            del body["accumulations"]
    return pack(type(message).__name__.lower(), body)


def on_the_wire(counts: Counts) -> tuple[str, Counts]:
    """Counts in a dtype that the wire has, and its name."""
    name = counts.dtype.name if counts.dtype.name in DTYPES else "float64"
    return name, np.ascontiguousarray(counts, DTYPES[name])


def decode(parts: Parts) -> Decoded | None:
    """Returns None for an unknown topic.

    Raises:
        MalformedError: the message cannot even be placed in a scan.
    """
    topic = parts[0]
    if topic == b"frame":
        return frame_of(unpack(parts))
    if topic == b"frames":
        return burst_of(unpack(parts))
    if topic == b"start":
        return start_of(unpack(parts))
    if topic == b"end":
        body = unpack(parts)
        return End(_scan(body), _count(body, "frames"))
    if len(parts) != 2:
        unpack(parts)
    return None


def start_of(body: Body) -> Start:
    axis, geometry = body.get("axis"), body.get("geometry")
    if axis is not None:
        if not (
            type(axis) is list
            and len(axis) <= MAX_PIXELS
            and all(type(value) in _NUMBERS for value in axis)
        ):
            raise MalformedError(f"axis must be a list of at most {MAX_PIXELS} numbers")
        try:
            axis = as_axis(axis)
        except InputError as error:
            raise MalformedError(str(error)) from None
    if geometry is not None and not (type(geometry) is dict and _is_plain(geometry)):
        raise MalformedError(
            f"geometry must be a map of at most {MAX_GEOMETRY_VALUES} finite numbers and short "
            f"strings, at most {MAX_GEOMETRY_DEPTH} deep"
        )
    frames = None if body.get("frames") is None else _count(body, "frames")
    saturation = None if body.get("saturation") is None else _number(body, "saturation")
    try:
        linearity = linearity_in(body)
    except InputError as error:
        raise MalformedError(str(error)) from None
    return Start(_scan(body), axis, geometry, frames, saturation, linearity)


def _is_plain(geometry: Body) -> bool:
    """Whether it is small and can be passed on as msgpack or JSON."""
    level: list[Any] = [geometry]
    seen = 0
    for _ in range(MAX_GEOMETRY_DEPTH + 1):
        seen += len(level)
        if seen > MAX_GEOMETRY_VALUES:
            return False
        below: list[Any] = []
        for value in level:
            if type(value) is dict:
                below += [*value, *value.values()]
            elif type(value) is list:
                below += value
            elif not (
                value is None
                or (type(value) is str and len(value) <= MAX_NAME_CHARACTERS)
                or (type(value) in (int, float, bool) and math.isfinite(value))
            ):
                return False
        level = below
    return not level


def frame_of(body: Body) -> Frame | Image | BadFrame:
    scan, seq, time = _scan(body), _count(body, "seq"), -math.inf
    try:
        time = _number(body, "time")
        exposure_s = None if body.get("exposure_s", 0) is None else _number(body, "exposure_s")
        if exposure_s is not None and exposure_s <= 0:
            raise MalformedError(f"exposure_s must be above 0, not {exposure_s}")
        dtype, data = body.get("dtype"), body.get("data")
        if type(dtype) is not str or dtype not in DTYPES:
            raise MalformedError(f"dtype must be one of {', '.join(DTYPES)}, not {describe(dtype)}")
        if type(data) is not bytes:
            raise MalformedError(f"data must be msgpack bin, not {describe(data)}")
        rows = _count(body, "rows") if "rows" in body else 1
        pixels, rest = divmod(len(data), DTYPES[dtype].itemsize * rows) if rows else (0, 0)
        if rest or not 2 <= pixels <= MAX_PIXELS:
            raise MalformedError(
                f"data must hold 2 to {MAX_PIXELS} values of {dtype} a row, not {len(data)} bytes"
            )
        x, y = _position(body, "x"), _position(body, "y")
        z = _position(body, "z") if "z" in body else None
        accumulations = _accumulations(body) if "accumulations" in body else 1
        frame = Frame(scan, seq, time, exposure_s, dtype, data, x, y, z, accumulations)
        return frame if rows == 1 else Image(frame, rows)
    except MalformedError as error:
        return BadFrame(scan, seq, time, str(error))


def burst_of(body: Body) -> Burst | BadFrame:
    count = _count(body, "count")
    if not 1 <= count <= MAX_BURST_FRAMES:
        raise MalformedError(f"count must be from 1 to {MAX_BURST_FRAMES}, not {count}")
    try:
        if "rows" in body:
            raise MalformedError("`frames` takes no rows; send each image as a `frame`")
        time, x, y = (_column(body, key, count) for key in ("time", "x", "y"))
        z = None if body.get("z") is None else _column(body, "z", count)
    except MalformedError as error:
        return BadFrame(_scan(body), _count(body, "seq"), -math.inf, str(error), count - 1)
    # As to its data, it is an image with a row for each frame.
    first = frame_of(body | {"rows": count, "time": time[0], "x": x[0], "y": y[0], "z": None})
    if isinstance(first, BadFrame):
        return first._replace(count_after=count - 1)
    return Burst(first.frame if isinstance(first, Image) else first, time, x, y, z)


def _column(body: Body, key: str, count: int) -> list[Any]:
    """A value for each frame, from a list of them or from one for all."""
    values, check = body.get(key), _number if key == "time" else _position
    if type(values) is not list:
        return [check(body, key)] * count
    if len(values) != count:
        raise MalformedError(
            f"{key} must be one value or a list of {count}, not {describe(values)}"
        )
    kinds = set(map(type, values))
    if (kinds == {float} and math.isfinite(sum(values))) or (kinds == {NoneType} and key != "time"):
        return values
    return [check({key: value}, key) for value in values]


def _scan(body: Body) -> str:
    scan = body.get("scan")
    if type(scan) is not str or len(scan) > MAX_NAME_CHARACTERS:
        raise MalformedError(
            f"scan must be a string of at most {MAX_NAME_CHARACTERS} characters, "
            f"not {describe(scan)}"
        )
    return scan


def _count(body: Body, key: str) -> int:
    value = body.get(key)
    if type(value) is not int or not 0 <= value <= MAX_SEQ:
        raise MalformedError(f"{key} must be an integer from 0 to 2^40, not {describe(value)}")
    return value


def _accumulations(body: Body) -> int:
    value: Any = 1 if body["accumulations"] is None else body["accumulations"]
    if type(value) not in _NUMBERS or not 1 <= value <= MAX_ACCUMULATIONS or value % 1:
        raise MalformedError(
            f"accumulations must be a whole number from 1 to 2^20, not {describe(value)}"
        )
    return int(value)


def _number(body: Body, key: str) -> float:
    value: Any = body.get(key)
    if type(value) not in _NUMBERS or not math.isfinite(value):
        raise MalformedError(f"{key} must be a finite number, not {describe(value)}")
    return float(value)


def _position(body: Body, key: str) -> float | None:
    value = body.get(key)
    return None if value is None or value != value else _number(body, key)
