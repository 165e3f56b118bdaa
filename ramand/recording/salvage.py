"""The whole rows of a damaged recording, found by searching its pages.

SQLite reaches a row only through the header, the schema and a b-tree, and a fault in any of them
hides all that lies below. This needs none of them: a row's column types tell its table, and its
checksum that it is a row.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ramand.recording.layout import PAGE_BYTES, VERSION, DamageError, Row
from ramand.recording.pages import Pages
from ramand.recording.tables import RUNS, checked

# Null, integer, text and blob. An INTEGER PRIMARY KEY is stored as null.
_VERSION_1 = {
    "tt": "scan",
    "nb": "axes",
    "niibtb": "frames",
    "ninbtb": "frames",
    "ttb": "models",
    "nitb": "results",
    "ntt": "messages",
}
_VERSION_2 = {f"{types}i": table for types, table in _VERSION_1.items() if table != "scan"}
_VERSION_2 |= {"nti": "summary", "ntbi": "spares"}
_FORMS = {
    types: (table, version)
    for version, tables in ((1, _VERSION_1), (2, _VERSION_2))
    for types, table in tables.items()
}
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_VARINT = re.compile(rb"[\x80-\xff]{0,7}[\0-\x7f]")
# A cell's size, its rowid, and the start of its list of types: a null, or two texts.
# It begins with a plain set of bytes, so that a search runs quickly through zeros.
_CELL = re.compile(
    rb"([\x01-\xff](?:(?<![\x80-\xff])|(?<=[\x80-\xff])[\x80-\xff]{0,3}[\0-\x7f]))"
    rb"([\x80-\xff]{0,7}[\0-\x7f])"
    rb"(?=([\x03-\x18])(?:\0[\x01-\xff]|[\x0d-\xff]{2}))"
)
# How much of a row SQLite keeps in its leaf; the rest goes to a chain of pages.
_MOST_LOCAL, _LEAST_LOCAL = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23
_LINK_BYTES = 4
_LEAF = 0x0D


class _Cell(NamedTuple):
    table: str
    version: int
    rowid: int
    row: Row
    end: int
    chain: list[int]


class Salvage:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        found: dict[int, dict[str, list[tuple[int, int, int, int]]]] = {
            version: defaultdict(list) for version in (1, VERSION)
        }
        for page, place, cell in self._search():
            count = cell.row[1] if cell.table in RUNS else 0
            found[cell.version][cell.table].append((cell.rowid, -count, page, place))
        self.version = VERSION if found[VERSION] else 1
        self.is_empty = not found[self.version]
        self._cells = {table: sorted(cells) for table, cells in found[self.version].items()}

    def rows(self, table: str, first: int = 0) -> Iterator[Row]:
        cells, last = self._cells.get(table, []), None
        holder = bisect_right(cells, first, key=lambda cell: cell[0]) - 1
        for rowid, _, page, place in cells:
            # Free space can hold an earlier copy of a row. A summary tells which is its newest.
            is_copy = rowid == last and table not in ("summary", "spares")
            if is_copy or rowid < cells[max(holder, 0)][0]:
                continue
            match = _CELL.match(self._pages[page], place)
            if match is None or (cell := self._cell(match)) is None:
                raise DamageError("it changed while it was read")
            last = rowid
            yield cell.row

    def _search(self) -> Iterator[tuple[int, int, _Cell]]:
        chained: set[int] = set()
        # Pages that say they are leaves go first, so that the chains need not be searched.
        for number in sorted(self._pages.numbers, key=lambda n: self._pages[n][0] != _LEAF):
            if number in chained:
                continue
            page, place = self._pages[number], 0
            while match := _CELL.search(page, place):
                place = match.start() + 1
                if (cell := self._cell(match)) is not None:
                    yield number, match.start(), cell
                    chained.update(cell.chain)
                    place = cell.end

    def _cell(self, match: re.Match[bytes]) -> _Cell | None:
        size, page, start, header_bytes = _number(match[1]), match.string, match.end(), match[3][0]
        if size <= header_bytes:
            return None
        types = [_number(each) for each in _VARINT.findall(page, start + 1, start + header_bytes)]
        if header_bytes + sum(map(_size, types)) != size:
            return None
        if (form := _FORMS.get("".join(map(_kind, types)))) is None:
            return None
        local = _LEAST_LOCAL + (size - _LEAST_LOCAL) % (PAGE_BYTES - _LINK_BYTES)
        local = size if size <= _MOST_LOCAL else local if local <= _MOST_LOCAL else _LEAST_LOCAL
        end = start + local + _LINK_BYTES * (local < size)
        payload, link = bytearray(page[start : start + local]), page[start + local : end]
        chain: list[int] = []
        while len(payload) < size:
            if not (number := int.from_bytes(link)) or len(chain) >= len(self._pages.numbers):
                return None
            chain.append(number)
            following = self._pages[number]
            link = following[:_LINK_BYTES]
            payload += following[_LINK_BYTES:]
        rowid, values = _number(match[2]), _values(types, memoryview(payload)[header_bytes:])
        row = checked(form[0], (values[0] if types[0] else rowid, *values[1:]), form[1])
        return None if row is None or end > PAGE_BYTES else _Cell(*form, rowid, row, end, chain)


def _number(varint: bytes) -> int:
    number = 0
    for byte in varint:
        number = number << 7 | byte & 0x7F
    return number


def _kind(serial_type: int) -> str:
    if serial_type >= 12:
        return "bt"[serial_type % 2]
    return "i" if serial_type in _INTEGER_BYTES else "?" if serial_type else "n"


def _size(serial_type: int) -> int:
    return (serial_type - 12) // 2 if serial_type >= 12 else _INTEGER_BYTES.get(serial_type, 0)


def _values(types: list[int], body: memoryview) -> list[Any]:
    values: list[Any] = []
    for each in types:
        data, body = bytes(body[: _size(each)]), body[_size(each) :]
        match _kind(each):
            case "i":
                values.append(int.from_bytes(data, signed=True) if data else each - 8)
            case "t":
                values.append(data.decode(errors="replace"))
            case kind:
                values.append(data if kind == "b" else None)
    return values
