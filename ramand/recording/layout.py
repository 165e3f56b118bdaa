"""The recording format, version 1. docs/recordings.md describes it.

SQLite in WAL mode survives a kill at any moment and can be read while it is written. HDF5 does
neither, so it is only an export.
"""

from collections.abc import Sequence

import msgpack
import numpy as np

from ramand.base.arrays import Counts

SUFFIX = ".ramand"
VERSION = 1
APPLICATION_ID = 0x52414D44  # "RAMD"

SCHEMA = f"""
PRAGMA page_size = 32768;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE scan (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE axes (id INTEGER PRIMARY KEY, wavenumber BLOB NOT NULL);
CREATE TABLE frames (
    first INTEGER PRIMARY KEY, count INTEGER NOT NULL, axis INTEGER REFERENCES axes,
    arrays BLOB NOT NULL, dtype TEXT NOT NULL, counts BLOB NOT NULL
);
CREATE TABLE models (id TEXT PRIMARY KEY, labels TEXT NOT NULL, setup BLOB NOT NULL);
CREATE TABLE results (
    first INTEGER PRIMARY KEY, count INTEGER NOT NULL, model TEXT NOT NULL REFERENCES models,
    arrays BLOB NOT NULL
);
CREATE TABLE messages (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, json TEXT NOT NULL);
"""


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
    """None becomes NaN."""
    return {name: np.array(getattr(source, name), np.float64) for name in names}


def optional_values(values: Counts) -> Sequence[float | None]:
    return [value if value == value else None for value in values.tolist()]
