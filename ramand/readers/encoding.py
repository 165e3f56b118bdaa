"""Opening text as people save it."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO, TextIO

from ramand.base.errors import InputError
from ramand.readers.limits import require_modest_expansion, require_short_line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNPACKERS: dict[str, Callable[[Path, str], Any]] = {
    ".gz": gzip.open,
    ".xz": lzma.open,
    ".bz2": bz2.open,
}
_BYTES_AT_ONCE = 1 << 16
_MOST_LINES_IN_A_CELL = 5
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*$')


class _Bounded(io.RawIOBase):
    """Holds a stream to the limits as it is read."""

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self._stream, self._size, self._line = stream, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._line *= (offset, whence) == (0, io.SEEK_CUR)
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), _BYTES_AT_ONCE))
        end = max(data.rfind(b"\n"), data.rfind(b"\r"))
        self._line = self._line * (end < 0) + len(data) - end - 1
        require_short_line(self._line)
        require_modest_expansion(self._size, self._stream.tell())
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def open_decoded(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32, else Windows-1252, with any line ending, compressed or not."""
    try:
        with _UNPACKERS.get(path.suffix.lower(), Path.open)(path, "rb") as stream:
            marked = _encoding(stream.read(1 << 20)) if encoding in (None, "utf-8") else encoding
            stream.seek(0)
            # Asked for by name, UTF-8 may still begin with a mark.
            chosen = encoding if encoding and marked != "utf-8-sig" else marked
            bounded = io.BufferedReader(_Bounded(stream, path.stat().st_size), _BYTES_AT_ONCE)
            with io.TextIOWrapper(bounded, chosen, errors="replace") as text:
                yield text
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(f"it cannot be unpacked ({error}). Copy it again.") from None
    except UnicodeError:
        raise InputError(f"it is not in {encoding}. Give #encoding another, or none.") from None


def whole_lines(stream: IO[str]) -> Iterator[str]:
    """A line break inside quotes becomes a space. Empty lines come first, to keep the numbering."""
    while line := stream.readline():
        if line.count('"') % 2 and _OPEN_QUOTE.search(line[-1000:]):
            mark, parts = stream.tell(), [line]
            while len(parts) < _MOST_LINES_IN_A_CELL and "".join(parts).count('"') % 2:
                parts.append(stream.readline())
            if "".join(parts).count('"') % 2:
                stream.seek(mark)
            else:
                yield from ["\n"] * (len(parts) - 1)
                line = " ".join(part.rstrip("\n") for part in parts) + "\n"
        yield line


def garbled_line(lines: Iterable[str], encoding: str | None) -> int | None:
    """The first line, comments aside, that shows the guessed encoding to be wrong."""
    # Read as Windows-1252, Cyrillic or Chinese is a run of accents, as no Western word is.
    pattern = r"\ufffd|[^\x00-\x7f\xa0]{4}" if encoding == "cp1252" else r"\ufffd"
    for number, line in enumerate(lines, start=1):
        if re.search(pattern, re.split(r"(?:^|\s)#", line)[0]):
            return number
    return None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head.rstrip(b"\0"):
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
            return "utf-16-le" if odd > even else "utf-16-be"
        # Some programs pad a name in their header with NULs.
        if re.search(rb"[\x01-\x08\x0e-\x19]", head) or even + odd > 0.2 * len(head):
            raise InputError("this is not a text file. Export it as delimited text or .npz.")
    # A stray byte does not make UTF-8 something else, and a code page is rarely valid UTF-8.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return "utf-8" if valid >= invalid else "cp1252"
