"""NumPy archives, read a block at a time and never unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ramand.arrays import Counts, Floats
from ramand.errors import InputError
from ramand.spectra.axis import as_axis, require_length
from ramand.spectra.types import SpectraFile

_COUNTS_KEYS = ("counts", "intensity")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, tokenize.TokenError)


@contextmanager
def open_npz(path: Path) -> Iterator[SpectraFile]:
    with _reporting_damage():
        archive = zipfile.ZipFile(path)
    with archive:
        with _reporting_damage():
            file = _describe(archive)
        yield file


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"not a readable .npz ({error}). Save it again with numpy.savez."
        ) from None


def _describe(archive: zipfile.ZipFile) -> SpectraFile:
    keys = [name.removesuffix(".npy") for name in archive.namelist()]
    counts_key = next((key for key in _COUNTS_KEYS if key in keys), None)
    if counts_key is None or "wavenumber" not in keys:
        raise InputError(
            f"it holds {', '.join(keys) or 'nothing'}. Save the spectra as `counts` (n, pixels) "
            "and their axis as `wavenumber`."
        )
    with archive.open(f"{counts_key}.npy") as stream:
        shape, _, dtype = _header(stream)
    if dtype.kind not in "uif" or len(shape) not in (1, 2) or 0 in shape:
        raise InputError(
            f"`{counts_key}` is {dtype} of shape {shape}. Save real numbers of shape (n, pixels)."
        )
    count = math.prod(shape[:-1])
    axis = as_axis(_load(archive, "wavenumber"))
    require_length(axis, shape[-1])
    x, y, exposure_s = (
        _per_spectrum(archive, key, count) if key in keys else None
        for key in ("x", "y", "exposure_s")
    )
    names = _names(archive, count) if "name" in keys else None
    return SpectraFile(count, axis, partial(_blocks, archive, counts_key), x, y, exposure_s, names)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    old = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)


def _load(archive: zipfile.ZipFile, key: str) -> Counts:
    with archive.open(f"{key}.npy") as stream:
        return npy.read_array(stream, allow_pickle=False)


def _per_spectrum(archive: zipfile.ZipFile, key: str, count: int) -> Floats:
    values = _load(archive, key).ravel()
    if values.dtype.kind not in "uif" or len(values) not in (1, count):
        raise InputError(
            f"`{key}` has {len(values)} values of {values.dtype} for {count} spectra. "
            "Save one number, or one a spectrum."
        )
    return np.broadcast_to(values, count).astype(np.float64)


def _names(archive: zipfile.ZipFile, count: int) -> tuple[str, ...] | None:
    with archive.open("name.npy") as stream:
        shape, _, dtype = _header(stream)
    if dtype.kind != "U" or shape != (count,):
        return None
    return tuple(_load(archive, "name").tolist())


def _blocks(archive: zipfile.ZipFile, key: str, size: int) -> Iterator[Counts]:
    with _reporting_damage(), archive.open(f"{key}.npy") as stream:
        shape, by_column, dtype = _header(stream)
        count, pixels = math.prod(shape[:-1]), shape[-1]
        # A transposed array has no whole spectrum until its last byte.
        whole = np.atleast_2d(_load(archive, key)) if by_column else None
        for first in range(0, count, size):
            rows = min(size, count - first)
            if whole is None:
                data = stream.read(rows * pixels * dtype.itemsize)
                block = np.frombuffer(data, dtype).reshape(rows, pixels)
            else:
                block = whole[first : first + rows]
            yield block.astype(dtype.newbyteorder("="), order="C")
