"""The header of an ADZMQ message, which is JSON only by luck.

The plugin prints each attribute with C++'s `<<` and escapes nothing. So a path has bare
backslashes, an 8-bit integer is one raw character, a float that is not finite is spelt as the C
library likes, and an attribute of a type that the plugin does not know leaves only its comma.
"""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress

from ramand.protocol.wire import Body, MalformedError

MAX_BYTES = 1 << 16

_LARGEST = sys.float_info.max
_ATTRIBUTES = re.compile(r'"ndattr" ?: ?\{')
_NAME = re.compile(r', ?"([^"]*)" ?:')
_TIME_STAMP = re.compile(r'(?<="timeStamp":)[^,}]*')
# One fork wraps each value in an object, with its type.
_WRAPPING = re.compile(r'(?<=":)\{ "value":|,"dataType":"\w{0,8}"\}')


def read_header(data: bytes) -> Body:
    """With an integer `frame`, and an `ndattr` of plain values: None for what is not finite."""
    if len(data) > MAX_BYTES:
        raise MalformedError(f"the header is over {MAX_BYTES} bytes")
    text = data.decode("latin-1")
    try:
        try:
            header = json.loads(text, strict=False)
        except ValueError:
            header = _as_printed(text)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"the header is not JSON: {error!s:.80}") from None
    if (
        type(header) is not dict
        or type(header.get("frame")) is not int
        or abs(header["frame"]) >> 63
    ):
        raise MalformedError("the header must be an object with an integer `frame`")
    attributes = header["ndattr"] if type(header.get("ndattr")) is dict else {}
    return header | {"ndattr": {name: _plain(value) for name, value in attributes.items()}}


def _plain(value: object) -> object:
    if isinstance(value, dict):
        value = value.get("value")
    return None if isinstance(value, int | float) and not abs(value) <= _LARGEST else value


def _as_printed(text: str) -> object:
    attributes: Body = {}
    if opening := _ATTRIBUTES.search(text):
        # No other field has a brace, so the last but one closes the attributes.
        first, stop = opening.end(), text.rfind("}", 0, text.rfind("}"))
        if stop >= first:
            attributes = dict(_attributes("," + _WRAPPING.sub("", text[first:stop])))
            text = text[:first] + text[stop:]
    header = json.loads(_TIME_STAMP.sub(lambda found: json.dumps(found[0]), text), strict=False)
    return header | {"ndattr": attributes} if isinstance(header, dict) else header


def _attributes(text: str) -> Iterator[tuple[str, object]]:
    name, begin = None, 0
    for found in _NAME.finditer(text):
        if name is not None:
            if _is_unclosed(text[begin : found.start()]):  # this name is a string's content
                continue
            yield name, _value(text[begin : found.start()])
        name, begin = found[1], found.end()
    if name is not None:
        yield name, _value(text[begin:])


def _is_unclosed(printed: str) -> bool:
    printed = printed.rstrip(",").lstrip(" ")
    return printed.startswith('"') and not printed.endswith('"')


def _value(printed: str) -> object:
    printed = printed.rstrip(",") or printed[:1]
    # The 8-bit values 48 to 57 cannot be told from the digits that they print as.
    if len(printed) == 1 and printed not in "0123456789":
        return ord(printed)
    with suppress(ValueError):
        return float(printed)
    return printed if printed.lstrip().startswith('"') else None
