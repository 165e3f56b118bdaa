"""The pages of an SQLite file and its write-ahead log, read without SQLite.

The layout is that of sqlite.org/fileformat.html.
"""

import os
import struct
from collections.abc import Iterator
from functools import cache
from typing import BinaryIO, NamedTuple

import numpy as np

from ramand.base.arrays import Counts
from ramand.recording.layout import PAGE_BYTES

LOG_MAGIC = b"\x37\x7f\x06"
_LOG_HEADER_BYTES, _ENTRY_HEADER_BYTES = 32, 24
_ENTRY_BYTES = _ENTRY_HEADER_BYTES + PAGE_BYTES


class _Entry(NamedTuple):
    """A page in the log, which SQLite calls a frame."""

    place: int
    page: int
    is_commit: bool


class Log:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._header = _read(stream, 0, _LOG_HEADER_BYTES)
        self._word = ">u4" if self._header[:4] == LOG_MAGIC + b"\x83" else "<u4"
        self._has_header = self._header.startswith(LOG_MAGIC) and self._sums_to(
            bytes(8), self._header[:24], self._header[24:]
        )
        # A log is used again from its start, and its salt tells new entries from old ones.
        second = _LOG_HEADER_BYTES + _ENTRY_BYTES
        self._salt = self._header[16:24] if self._has_header else _read(stream, second + 8, 8)

    def is_damaged(self) -> bool:
        """SQLite takes a bad entry for the end of the log, whatever was committed after it."""
        end = max((entry.place for entry in self._entries() if entry.is_commit), default=0)
        # A bad last entry is what a writer at work, or a power cut, leaves.
        places = range(_LOG_HEADER_BYTES, end, _ENTRY_BYTES)
        is_bad = bool(places) and not (self._has_header and all(map(self._is_whole, places)))
        # Unless a writer has begun the log again meanwhile.
        return is_bad and _read(self._stream, 0, _LOG_HEADER_BYTES) == self._header

    def places(self) -> dict[int, int]:
        """Where the newest committed copy of each page is."""
        committed: dict[int, int] = {}
        pending = {}
        for entry in self._entries():
            pending[entry.page] = entry.place + _ENTRY_HEADER_BYTES
            if entry.is_commit:
                committed |= pending
                pending = {}
        return committed

    def page_at(self, place: int) -> bytes:
        return _read(self._stream, place, PAGE_BYTES)

    def _entries(self) -> Iterator[_Entry]:
        size = self._stream.seek(0, os.SEEK_END)
        for place in range(_LOG_HEADER_BYTES, size - _ENTRY_BYTES + 1, _ENTRY_BYTES):
            header = _read(self._stream, place, 16).ljust(16, b"\0")
            page, pages_after, salt = struct.unpack(">II8s", header)
            if page and salt == self._salt:
                yield _Entry(place, page, pages_after > 0)

    def _is_whole(self, place: int) -> bool:
        before = 24 if place == _LOG_HEADER_BYTES else place - _ENTRY_BYTES + 16
        entry = _read(self._stream, place, _ENTRY_BYTES)
        summed = entry[:8] + entry[_ENTRY_HEADER_BYTES:]
        return entry[8:16] == self._salt and self._sums_to(
            _read(self._stream, before, 8), summed, entry[16:24]
        )

    def _sums_to(self, seed: bytes, data: bytes, wanted: bytes) -> bool:
        """The log's checksum adds each word to the two sums before it, as Fibonacci's rule does."""
        if len(seed) != 8 or len(data) % 8:
            return False
        first, second = struct.unpack(">II", seed)
        words, weights = np.frombuffer(data, self._word), _fibonacci()
        sums = [
            first * int(weights[k])
            + second * int(weights[k + 1])
            + int(words[:k] @ weights[k:0:-1])
            for k in (len(words) - 1, len(words))
        ]
        return struct.pack(">II", *(each % 2**32 for each in sums)) == wanted


@cache
def _fibonacci() -> Counts:
    """From F(0), modulo 2^32."""
    numbers = [0, 1]
    while len(numbers) < _ENTRY_BYTES // 4:
        numbers.append((numbers[-1] + numbers[-2]) % 2**32)
    return np.array(numbers, np.uint32)


class Pages:
    """Numbered from 1. What the file lacks of a page reads as zeros."""

    def __init__(self, stream: BinaryIO, log: Log | None) -> None:
        self._stream, self._log = stream, log
        self._logged = {} if log is None else log.places()
        in_file = -(-stream.seek(0, os.SEEK_END) // PAGE_BYTES)
        self.numbers = sorted({*range(1, in_file + 1), *self._logged})

    def __getitem__(self, number: int) -> bytes:
        if self._log is not None and number in self._logged:
            data = self._log.page_at(self._logged[number])
        else:
            data = _read(self._stream, (number - 1) * PAGE_BYTES, PAGE_BYTES)
        return data.ljust(PAGE_BYTES, b"\0")


def _read(stream: BinaryIO, place: int, size: int) -> bytes:
    """A sector that the disk cannot read is damage like any other."""
    try:
        stream.seek(place)
        return stream.read(size)
    except OSError:
        return b""
