"""NumPy arrays and archives, read a block at a time and never unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.readers.arrays import beside_its_axis
from ramand.readers.frames import binned
from ramand.readers.limits import require_modest_expansion
from ramand.readers.options import Options
from ramand.readers.quantities import quantity
from ramand.spectra.axis import as_axis, require_length
from ramand.spectra.exposure import summed_as_stated
from ramand.spectra.linearity import KEYS, linearity_in
from ramand.spectra.stitching import could_be_axis
from ramand.spectra.types import SpectraFile, in_blocks

_COUNTS_KEYS = ("counts", "intensity")
_AXIS_UNITS = {"wavenumber": "cm-1", "wavelength": "nm"}
# Archives may hold anything under these names, which at first meant nothing.
_ONCE_FREE = ("z", "time", "accumulations")
_Opener = Callable[[], IO[bytes]]
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, tokenize.TokenError)


@contextmanager
def open_npz(path: Path, options: Options) -> Iterator[SpectraFile]:
    with _reporting_damage():
        archive = zipfile.ZipFile(path)
    with archive:
        with _reporting_damage():
            file = _describe(archive, options)
        yield file


@contextmanager
def open_npy(path: Path, options: Options) -> Iterator[SpectraFile]:
    """Counts alone; or a table whose first row or column is the axis."""
    with _reporting_damage():
        file, height = _counts(lambda: path.open("rb"), "the array")
        file = binned(file, height, options) if height else file
        if options.axis != "pixel":
            table = np.load(path, mmap_mode="r", allow_pickle=False)
            file = beside_its_axis(table, options) or file
    yield file


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"not a readable NumPy file ({error}). Save it again with numpy.savez."
        ) from None


def _describe(archive: zipfile.ZipFile, options: Options) -> SpectraFile:
    keys = [name.removesuffix(".npy") for name in archive.namelist()]
    counts_key = next((key for key in _COUNTS_KEYS if key in keys), None)
    axis_key = next((key for key in _AXIS_UNITS if key in keys), None)
    if counts_key is None:
        raise InputError(
            f"it holds {', '.join(keys) or 'nothing'}. Save the spectra as `counts` (n, pixels) "
            "and their axis as `wavenumber`."
        )
    file, height = _counts(partial(archive.open, f"{counts_key}.npy"), f"`{counts_key}`")
    if axis_key is not None and options.axis != "pixel":
        axis = _load(archive, axis_key)
        is_stitched = axis.dtype.kind in "uif" and axis.ndim == 1 and could_be_axis(axis)
        axis = axis.astype(np.float64) if is_stitched else as_axis(axis)
        require_length(axis, len(file.axis))
        file = replace(file, axis=axis, axis_unit=_AXIS_UNITS[axis_key])
    x, y, z, time, exposure_s, laser_nm, accumulations = (
        _per_spectrum(archive, key, file.count) if key in keys else None
        for key in ("x", "y", "z", "time", "exposure_s", "laser_nm", "accumulations")
    )
    is_one_laser = laser_nm is not None and (laser_nm == laser_nm[0]).all()
    file = replace(
        file,
        x=x,
        y=y,
        z=z,
        time=time,
        readouts=summed_as_stated(accumulations),
        exposure_s=exposure_s,
        names=_names(archive, file.count) if "name" in keys else None,
        laser_nm=float(laser_nm[0]) if laser_nm is not None and is_one_laser else None,
        corrected="corrected" in keys and _load(archive, "corrected").ravel().tolist() == [True],
        format="NumPy archive",
        linearity=linearity_in({key: _load(archive, key) for key in KEYS if key in keys}),
    )
    file = _dated(file, _load(archive, "time").ravel()) if time is None and "time" in keys else file
    if unused := [key for key in keys if quantity(key) and _is_unused(file, key)]:
        file = file.noting(
            f"not used: {', '.join(unused)}. The arrays that are read are x, y, z, time, "
            "exposure_s and accumulations, with one number or one a spectrum"
        )
    if "name" in keys and file.names is None:
        file = file.noting(
            "not used: name. Save one text a spectrum, and from pandas with .to_numpy(str)"
        )
    return binned(file, height, options) if height else file


def _dated(file: SpectraFile, time: Counts) -> SpectraFile:
    if len(time) != file.count or time.dtype.kind not in "MmU":
        return file
    if time.dtype.kind == "U":
        return replace(file, stamps=tuple(time.tolist()))
    elapsed: Any = time - np.datetime64(0, "s") if time.dtype.kind == "M" else time
    return replace(file, time=elapsed / np.timedelta64(1, "s"))


def _is_unused(file: SpectraFile, key: str) -> bool:
    if key in ("x", "y", "exposure_s", "accumulations") or (key == "time" and file.stamps):
        return False
    return key not in ("z", "time") or getattr(file, key) is None


def _counts(opener: _Opener, name: str) -> tuple[SpectraFile, int]:
    """An array alone, on an axis of pixel numbers; and the height of its frames, if it has any."""
    with opener() as stream:
        shape, _, dtype = _header(stream)
    if dtype.kind not in "uif" or len(shape) not in (1, 2, 3) or 0 in shape:
        raise InputError(
            f"{name} is {dtype} of shape {shape}. Save real numbers of shape (n, pixels), or "
            "frames of shape (n, rows, pixels)."
        )
    count, pixels = shape[0] if len(shape) > 1 else 1, np.arange(shape[-1], dtype=np.float64)
    file = SpectraFile(
        count, pixels, partial(_blocks, opener), axis_unit="pixel", format="NumPy array"
    )
    return file, shape[1] if len(shape) == 3 else 0


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    old = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)


def _load(archive: zipfile.ZipFile, key: str) -> Counts:
    packed = sum(each.compress_size for each in archive.infolist())
    require_modest_expansion(packed, archive.getinfo(f"{key}.npy").file_size)
    with archive.open(f"{key}.npy") as stream:
        return npy.read_array(stream, allow_pickle=False)


def _per_spectrum(archive: zipfile.ZipFile, key: str, count: int) -> Floats | None:
    values = _load(archive, key).ravel()
    if values.dtype.kind not in "uif" or len(values) not in (1, count):
        if key in _ONCE_FREE:
            return None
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


def _blocks(opener: _Opener, size: int) -> Iterator[Counts]:
    with _reporting_damage(), opener() as stream:
        shape, by_column, dtype = _header(stream)
        count, *each = shape if len(shape) > 1 else (1, *shape)
        if by_column:  # which has no whole spectrum until its last byte
            stream.seek(0)
            yield from in_blocks(np.atleast_2d(npy.read_array(stream, allow_pickle=False)))(size)
            return
        for first in range(0, count, size):
            rows = min(size, count - first)
            data = stream.read(rows * math.prod(each) * dtype.itemsize)
            yield np.frombuffer(data, dtype).reshape(rows, *each).astype(dtype.newbyteorder("="))
