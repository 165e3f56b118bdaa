"""The envelope of every message: an ASCII topic and a msgpack map with a version."""

import json
import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import msgpack
import numpy as np

from ramand.base.arrays import Counts

VERSION = 1

MAX_VALUES = 1 << 21
MAX_CONTAINERS = 1 << 14
_LARGE_BYTES = 1 << 18
_TAGGED_FLOAT = np.dtype([("tag", "u1"), ("value", ">f8")])

Parts = Sequence[bytes]
Body = dict[str, Any]


class MalformedError(ValueError):
    """A message that breaks the protocol. The text says how."""


def pack(topic: str, body: Body) -> Parts:
    """One-dimensional arrays in the body become lists."""
    return topic.encode("ascii"), _packed({"v": VERSION, **body})


def _packed(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return _packed_array(value)
    try:
        return msgpack.packb(value)
    except TypeError:  # there is an array somewhere inside
        if isinstance(value, dict):
            head, items = msgpack.Packer().pack_map_header(len(value)), chain(*value.items())
        elif isinstance(value, list):
            head, items = msgpack.Packer().pack_array_header(len(value)), chain(value)
        else:
            raise
    return b"".join([head, *map(_packed, items)])


def _packed_array(values: Counts) -> bytes:
    """As msgpack would pack the list, without making a Python object of each value."""
    head = b"\xdd" + len(values).to_bytes(4, "big")
    if values.dtype == np.bool_:
        return head + (values + np.uint8(0xC2)).tobytes()
    if values.dtype != np.float64:
        return msgpack.packb(values.tolist())
    tagged = np.empty(len(values), _TAGGED_FLOAT)
    tagged["tag"], tagged["value"] = 0xCB, values
    return head + tagged.tobytes()


def unpack(parts: Parts) -> Body:
    if len(parts) != 2:
        raise MalformedError(f"a message has 2 parts, a topic and a map, not {len(parts)}")
    body = unpack_map(parts[1])
    if body.get("v") != VERSION:
        raise MalformedError(f"v must be {VERSION}, not {describe(body.get('v'))}")
    return body


def unpack_map(packed: bytes) -> Body:
    try:
        body = msgpack.unpackb(packed) if len(packed) < _LARGE_BYTES else _unpack_large(packed)
    except (ValueError, msgpack.UnpackException) as error:
        raise MalformedError(f"the body is not msgpack: {error!s:.80}") from None
    if type(body) is not dict:
        raise MalformedError(f"the body must be a map, not {type(body).__name__}")
    return body


def _unpack_large(packed: bytes) -> Any:
    """A byte can stand for a whole list, so a few megabytes could unpack to gigabytes."""
    values = containers = 0

    def count(container: Any) -> Any:
        nonlocal values, containers
        values, containers = values + len(container), containers + 1
        if values > MAX_VALUES or containers > MAX_CONTAINERS:
            raise ValueError(f"over {MAX_VALUES} values or {MAX_CONTAINERS} lists and maps")
        return container

    limits: Body = {
        "max_array_len": MAX_VALUES // 16,
        "max_map_len": MAX_CONTAINERS,
        "max_ext_len": 0,
    }
    return msgpack.unpackb(packed, list_hook=count, object_hook=count, **limits)


def describe(value: object) -> str:
    """A sender's value, safe to put in a log line."""
    if isinstance(value, list | dict | bytes):
        return f"a {type(value).__name__} of {len(value)}"
    return repr(value[:40] if isinstance(value, str) else value)[:60]


def as_json(body: Body) -> str:
    return json.dumps(_finite(body), default=repr)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {str(key): _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
