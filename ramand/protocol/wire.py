"""The envelope of every message: an ASCII topic and a msgpack map with a version."""

from collections.abc import Sequence
from typing import Any

import msgpack

VERSION = 1

Parts = Sequence[bytes]
Body = dict[str, Any]


class MalformedError(ValueError):
    """A message that breaks the protocol. The text says how."""


def pack(topic: str, body: Body) -> Parts:
    return topic.encode("ascii"), msgpack.packb({"v": VERSION, **body})


def unpack(parts: Parts) -> Body:
    if len(parts) != 2:
        raise MalformedError(f"a message has 2 parts, a topic and a map, not {len(parts)}")
    try:
        body = msgpack.unpackb(parts[1])
    except (ValueError, msgpack.UnpackException) as error:
        raise MalformedError(f"the body is not msgpack: {error!s:.80}") from None
    if type(body) is not dict:
        raise MalformedError(f"the body must be a map, not {type(body).__name__}")
    if body.get("v") != VERSION:
        raise MalformedError(f"v must be {VERSION}, not {describe(body.get('v'))}")
    return body


def describe(value: object) -> str:
    """A sender's value, safe to put in a log line."""
    if isinstance(value, list | dict | bytes):
        return f"a {type(value).__name__} of {len(value)}"
    return repr(value[:40] if isinstance(value, str) else value)[:60]
