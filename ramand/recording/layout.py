"""The recording format, version 2. docs/recordings.md describes it.

SQLite in WAL mode survives a kill at any moment and can be read while it is written. HDF5 does
neither, so it is only an export. SQLite notices little damage, and stops at what it does notice.
So each row has a checksum, and what all rows depend on is stored twice.
"""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from ramand.base.arrays import Counts

SUFFIX = ".ramand"
VERSION = 2
APPLICATION_ID = 0x52414D44  # "RAMD"
MAGIC = b"SQLite format 3\0"
PAGE_BYTES = 32768
# Where the header tells whether the file is in WAL mode.
MODE, ONE_FILE, WITH_LOG = slice(18, 20), b"\1\1", b"\2\2"

# `summary` and `spares` are far enough apart that one fault seldom takes both.
SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA auto_vacuum = NONE;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE summary (id INTEGER PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE scan (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE axes (id INTEGER PRIMARY KEY, wavenumber BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE frames (
    first INTEGER PRIMARY KEY, count INTEGER NOT NULL, axis INTEGER REFERENCES axes,
    arrays BLOB NOT NULL, dtype TEXT NOT NULL, counts BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE models (
    id TEXT PRIMARY KEY, labels TEXT NOT NULL, setup BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE results (
    first INTEGER PRIMARY KEY, count INTEGER NOT NULL, model TEXT NOT NULL REFERENCES models,
    arrays BLOB NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE messages (
    id INTEGER PRIMARY KEY, topic TEXT NOT NULL, json TEXT NOT NULL, checksum INTEGER NOT NULL
);
CREATE TABLE spares (
    id INTEGER PRIMARY KEY, source TEXT NOT NULL, data BLOB NOT NULL, checksum INTEGER NOT NULL
);
"""

Row = tuple[Any, ...]

# For more, zlib gives up the GIL, and getting it back costs more than the sum does.
_PIECE_BYTES = 5120


class DamageError(Exception):
    """The file is not as it was written."""


def checksum(table: str, row: Row) -> int:
    packed, crc = memoryview(msgpack.packb((table, *row))), 0
    for first in range(0, len(packed), _PIECE_BYTES):
        crc = zlib.crc32(packed[first : first + _PIECE_BYTES], crc)
    return crc


def log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def lock_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-shm")


def pack_arrays(arrays: dict[str, Counts]) -> bytes:
    """A msgpack map of name to [dtype, shape, bytes]."""
    return msgpack.packb(
        {key: [each.dtype.str, each.shape, each.tobytes()] for key, each in arrays.items()}
    )


def unpack_arrays(packed: bytes) -> dict[str, Counts]:
    return {
        key: np.frombuffer(data, dtype).reshape(shape)
        for key, (dtype, shape, data) in msgpack.unpackb(packed).items()
    }


def stored_columns(source: object, *names: str) -> dict[str, Counts]:
    """None becomes NaN, and a column that is None is left out."""
    columns = {name: getattr(source, name) for name in names}
    return {name: np.array(each, np.float64) for name, each in columns.items() if each is not None}


def optional_values(values: Counts) -> Sequence[float | None]:
    return [value if value == value else None for value in values.tolist()]
