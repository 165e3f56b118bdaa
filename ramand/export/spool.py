"""Keeping results on disk, since no format's shape is known before the last of them."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ramand.base.errors import concerning
from ramand.protocol.rows import Rows
from ramand.recording.layout import optional_values, pack_arrays, stored_columns, unpack_arrays

_SUBJECT = "a temporary file (TMPDIR chooses its folder)"


@contextmanager
def spooled(blocks: Iterable[Rows]) -> Iterator[Callable[[], Iterator[Rows]]]:
    """Use up one model's `blocks`, and give a function that yields them again at each call."""
    with tempfile.TemporaryFile(buffering=0) as spool:
        sizes: list[int] = []
        for rows in blocks:
            columns = {"seq": np.array(rows.seq)} | stored_columns(rows, "time", "x", "y", "z")
            packed = memoryview(pack_arrays(columns | rows.arrays))
            sizes.append(len(packed))
            with concerning(_SUBJECT):
                while packed:
                    packed = packed[spool.write(packed) :]

        def read() -> Iterator[Rows]:
            place = 0
            for size in sizes:
                spool.seek(place)
                place += size
                arrays: dict[str, Any] = unpack_arrays(spool.read(size))
                seq, time = arrays.pop("seq").tolist(), arrays.pop("time").tolist()
                x, y = optional_values(arrays.pop("x")), optional_values(arrays.pop("y"))
                z = optional_values(arrays.pop("z")) if "z" in arrays else None
                yield Rows(seq, time, x, y, replace(rows.result, **arrays), rows.model, z)

        yield read
