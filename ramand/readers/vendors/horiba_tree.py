"""The tree of numbered entries in which LabSpec 6 keeps a measurement: as XML, or its own way.

The binary form is not published. What is here was worked out from files and their text exports,
so a measurement that holds anything else, or does not end where it should, is refused.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

_MAGIC, _ROOT, _HEADER_BYTES = b"LabSpec6", 76, 56
# Its kind, its number, and eight bytes: a value, or the handle and length of one that follows.
_RECORD, _FOLLOWING = struct.Struct("<I4xI4x8s"), struct.Struct("<II")
_NOTHING, _INTEGER, _REAL, _ARRAY, _TEXT, _WIDE_TEXT, _TREE = 0, 4, 5, 6, 7, 8, 9
_FOLLOWS, _SHARED = 0x1000, 0x8000
_ITEM_BYTES = {_ARRAY: 4, _TEXT: 1, _WIDE_TEXT: 2}
# The program's working state, which is listed and not saved.
_NOT_SAVED = 0x786D6574


class Entry(NamedTuple):
    number: int
    value: Any
    """Text, a number, an array, or a list of entries."""

    @property
    def children(self) -> list["Entry"]:
        return self.value if isinstance(self.value, list) else []

    def get(self, number: int) -> Any:
        return next((each.value for each in self.children if each.number == number), "")

    def walk(self) -> Iterator["Entry"]:
        yield self
        for child in self.children:
            yield from child.walk()


def from_xml(element: Element) -> Entry:
    number, kind, text = int(element.get("ID", "0"), 16), element.get("Format"), element.text or ""
    if len(element) or kind == str(_TREE):
        return Entry(number, [from_xml(child) for child in element])
    return Entry(
        number, np.array(text.split(), np.float64) if kind == str(_ARRAY) else text.strip()
    )


def from_binary(data: bytes) -> Entry:
    if not data.startswith(_MAGIC):
        raise ValueError("it does not begin as LabSpec 6's files do")
    parser = _Parser(data)
    (root,) = parser.entries(1)
    # Pictures and derived maps may follow, each as a header and a tree of its own.
    rest = data[parser.place :]
    if any(rest) and not rest[_HEADER_BYTES:].startswith(struct.pack("<I", _TREE | _FOLLOWS)):
        raise ValueError(f"its last {len(data) - parser.place} bytes are not understood")
    return root


class _Parser:
    """A tree's records stand together. What they point to follows, in order, and only once."""

    def __init__(self, data: bytes) -> None:
        self._data, self.place = memoryview(data), _ROOT
        self._seen: dict[tuple[int, bytes], Any] = {}

    def entries(self, count: int) -> list[Entry]:
        records = _RECORD.iter_unpack(self._take(count * _RECORD.size))
        return [
            Entry(number, self._value(kind & ~_SHARED, raw))
            for kind, number, raw in records
            if number != _NOT_SAVED
        ]

    def _value(self, kind: int, raw: bytes) -> Any:
        if not kind & _FOLLOWS:
            return _inline(kind, raw)
        if (kind, raw) in self._seen:
            return self._seen[kind, raw]
        length, plain = _FOLLOWING.unpack(raw)[1], kind ^ _FOLLOWS
        if plain == _TREE:
            return self.entries(length)
        if plain not in _ITEM_BYTES:
            raise ValueError(f"it has an entry of the unknown kind {plain}")
        data = self._take(length * _ITEM_BYTES[plain])
        if plain == _ARRAY:
            return np.frombuffer(data, "<f4")
        self._seen[kind, raw] = _text(plain, bytes(data))
        return self._seen[kind, raw]

    def _take(self, size: int) -> memoryview:
        first, self.place = self.place, self.place + size
        if self.place > len(self._data):
            raise ValueError("it is cut short, or laid out in an unknown way")
        return self._data[first : self.place]


def _inline(kind: int, raw: bytes) -> Any:
    if kind in (_TEXT, _WIDE_TEXT):
        return _text(kind, raw)
    if kind in (_INTEGER, _REAL):
        return struct.unpack_from("<i" if kind == _INTEGER else "<d", raw)[0]
    if kind != _NOTHING:
        raise ValueError(f"it has an entry of the unknown kind {kind}")
    return ""


def _text(kind: int, data: bytes) -> str:
    text = data.decode("latin-1" if kind == _TEXT else "utf-16-le", "replace")
    return text.partition("\0")[0].strip()
