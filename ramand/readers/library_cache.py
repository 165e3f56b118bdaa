"""A folder of references as it was last read, since reading thousands of files is slow.

It may be deleted at any time, so whatever goes wrong with it only means reading the files.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from ramand.base.arrays import Counts
from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.base.system import cache_folder
from ramand.spectra.exposure import Readouts
from ramand.spectra.linearity import keys_of, linearity_in
from ramand.spectra.types import Spectra


class Entry(NamedTuple):
    spectra: Spectra | None
    notes: tuple[str, ...]
    """If there are no spectra, why."""


class LibraryCache:
    def __init__(self, place: Path, files: list[Path], options: str) -> None:
        name = hashlib.sha256(os.fsencode(place.absolute())).hexdigest()[:24]
        self._path = cache_folder() / "libraries" / name
        # A change to the readers may change what a file means.
        readers = sorted(Path(__file__).parent.rglob("*.py"))
        self._state = hashlib.sha256(
            ascii([options, *map(_state, [*readers, *files])]).encode()
        ).digest()

    def load(self) -> list[Entry] | None:
        with suppress(OSError, ValueError, TypeError, KeyError, msgpack.UnpackException):
            with self._path.open("rb") as stream:
                check, data = stream.read(32), stream.read()
            if check == hashlib.sha256(self._state + data).digest():
                axes: dict[bytes, Counts] = {}
                return [_unpacked(notes, rest, axes) for notes, rest in msgpack.unpackb(data)]
        return None

    def save(self, entries: list[Entry]) -> None:
        # A file that could not be read may be readable next time, and look no different.
        if any("permissions" in each.notes[0] for each in entries if each.spectra is None):
            return
        with suppress(OSError, InputError, UnicodeError):
            data = msgpack.packb([_packed(entry) for entry in entries])
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as partial:
                partial.write_bytes(hashlib.sha256(self._state + data).digest() + data)


def _state(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        return str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def _packed(entry: Entry) -> tuple[Any, ...]:
    if (spectra := entry.spectra) is None:
        return entry.notes, None
    readouts = spectra.readouts and [
        spectra.readouts.count.tolist(),
        spectra.readouts.scale.tolist(),
    ]
    exposure_s = None if spectra.exposure_s is None else spectra.exposure_s.tolist()
    counts = spectra.counts.dtype.str, spectra.counts.tobytes()
    stated = readouts, spectra.corrected, keys_of(spectra.linearity)
    return entry.notes, (*counts, spectra.axis.tobytes(), exposure_s, *stated)


def _unpacked(notes: list[str], packed: list[Any] | None, axes: dict[bytes, Counts]) -> Entry:
    if packed is None:
        return Entry(None, tuple(notes))
    dtype, counts, shifts, exposure_s, readouts, corrected, linearity = packed
    axis = axes.setdefault(shifts, np.frombuffer(shifts))
    spectra = Spectra(
        np.frombuffer(counts, dtype).reshape(-1, len(axis)),
        axis,
        exposure_s=exposure_s and np.array(exposure_s),
        corrected=corrected,
        readouts=readouts and Readouts(*np.array(readouts)),
        linearity=linearity_in(linearity),
    )
    return Entry(spectra, tuple(notes))
