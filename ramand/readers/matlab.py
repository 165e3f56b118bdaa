"""MATLAB's .mat. It has no layout of its own, so variables are told by their shapes and names."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.arrays import beside_its_axis
from ramand.readers.limits import require_modest_expansion
from ramand.readers.options import Options
from ramand.readers.quantities import quantity
from ramand.readers.text.headings import axis_unit
from ramand.readers.text.labels import labelled, with_words
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.axis import is_monotonic
from ramand.spectra.exposure import summed_as_stated
from ramand.spectra.stitching import could_be_axis
from ramand.spectra.types import SpectraFile, in_blocks

_AXIS_NAME = re.compile(r"wn|wave|shift|axis|cm|raman|var|freq|^w$|^k$|^xx$", re.IGNORECASE)
_OTHERS = "name", "laser_nm", "corrected"
_FEWEST_PIXELS = 8
_Variables = dict[str, Counts]


@contextmanager
def open_mat(path: Path, options: Options) -> Iterator[SpectraFile]:
    with reporting_damage("MATLAB"):
        variables = dict(_variables(path))
    name, is_picked = _counts_among(variables, options)
    counts = variables.pop(name)
    beside = _beside(name, variables)
    file = _on_an_axis(counts, beside, options) or _on_an_axis(counts, variables, options)
    if file is None and (file := beside_its_axis(counts, options)):
        file = _placed(file, (), beside)
    if file is None:
        pixels = counts.shape[-1 if options.layout != "columns" else 0]
        counts = (counts.T if options.layout == "columns" else counts).reshape(-1, pixels)
        file = SpectraFile(
            len(counts), np.arange(float(pixels)), in_blocks(counts), axis_unit="pixel"
        )
        file = _placed(file, (), beside)
    remarks = (f"the spectra are the variable {name}", *file.remarks)
    yield replace(file, format="MATLAB", remarks=remarks, is_picked=is_picked)


def _beside(name: str, variables: _Variables) -> _Variables:
    """The fields of its own struct; then, if they lack an axis or the like, of those around it."""
    parts, beside = name.split("."), _Variables()
    for depth in reversed(range(len(parts))):
        prefix = "".join(f"{part}." for part in parts[:depth])
        own = {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}
        has_axis = any(_AXIS_NAME.search(key) for key in beside)
        for key, value in own.items():
            is_wanted = quantity(key) or key in _OTHERS or (_AXIS_NAME.search(key) and not has_axis)
            if "." not in key and (depth == len(parts) - 1 or is_wanted):
                beside.setdefault(key, value)
    return beside


def _variables(path: Path) -> Iterator[tuple[str, Counts]]:
    from scipy.io import loadmat, matlab, whosmat

    if matlab.matfile_version(str(path))[0] == 2:
        yield from _of_version_7_3(path)
        return
    # A sparse matrix is no spectra, and its shape says nothing of its size.
    dense = {name: shape for name, shape, kind in whosmat(str(path)) if kind != "sparse"}
    require_modest_expansion(path.stat().st_size, sum(map(math.prod, dense.values())))
    for name, value in loadmat(str(path), squeeze_me=True, variable_names=list(dense)).items():
        if not name.startswith("__"):
            yield from _flattened(name, np.asarray(value))


def _flattened(name: str, value: Counts) -> Iterator[tuple[str, Counts]]:
    """Fields of structs as `a.b`, and cells as `a{2}`."""
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", np.asarray(value[field].item()))
    elif value.dtype == object and value.size and all(isinstance(v, str) for v in value.flat):
        yield name, value.astype(str)
    elif value.dtype == object:
        for place, cell in enumerate(value.ravel(order="F"), 1):
            if isinstance(cell, np.ndarray | str):
                yield from _flattened(f"{name}{{{place}}}", np.asarray(cell))
    elif value.dtype.kind in "uifU" and value.size:
        yield name, value


def _of_version_7_3(path: Path) -> Iterator[tuple[str, Counts]]:
    """It is HDF5, with each array's dimensions reversed."""
    require_extra("formats", "h5py")
    import h5py

    found: dict[str, Any] = {}
    with h5py.File(path, "r") as document:
        document.visititems(lambda name, item: found.__setitem__(name, item))
        for name, item in found.items():
            is_numbers = isinstance(item, h5py.Dataset) and item.dtype.kind in "uif"
            is_numbers = is_numbers and "MATLAB_sparse" not in item.parent.attrs
            if is_numbers and "#" not in name and item.attrs.get("MATLAB_class") != b"char":
                require_modest_expansion(path.stat().st_size, item.size)
                yield name.replace("/", "."), item[()].T.squeeze()


def _counts_among(variables: _Variables, options: Options) -> tuple[str, bool]:
    numeric = {
        name: value
        for name, value in variables.items()
        if value.dtype.kind != "U" and 1 <= value.ndim <= 4 and max(value.shape) > 1
    }
    if options.column in numeric:
        return str(options.column), True
    sizes = {n: v.size for n, v in numeric.items() if v.ndim > 1 or not is_monotonic(v)}
    if not sizes:
        raise InputError("it holds no array of spectra. Save them as a matrix, with their axis.")
    largest = max(sizes, key=sizes.__getitem__)
    pixels = max(numeric[largest].shape)
    alike = [n for n in sizes if pixels in numeric[n].shape and 4 * sizes[n] > sizes[largest]]
    if len(alike) > 1:
        raise InputError(
            f"any of {', '.join(alike[:8])} could be the spectra. Pick one, as in "
            f"#column={alike[0]} after the path."
        )
    return largest, False


def _on_an_axis(counts: Counts, beside: _Variables, options: Options) -> SpectraFile | None:
    axes = {
        name: axis
        for name, value in beside.items()
        if value.ndim == 1 and len(value) in counts.shape and (axis := _as_axis(value)) is not None
    }
    # Of a DataSet Object's scales, the first is of the spectra and the second of their pixels.
    named = [n for n in axes if n == "axisscale{2}"] or [n for n in axes if _AXIS_NAME.search(n)]
    unnamed = [n for n in axes if not quantity(n) or len(axes[n]) == max(counts.shape)]
    if not (names := named or unnamed) or options.axis == "pixel":
        return None
    name = next((n for n in names if axis_unit(n) == "cm-1"), names[0])
    if not axis_unit(name) and any(not np.array_equal(axes[n], axes[name]) for n in names[1:]):
        raise InputError(f"any of {', '.join(names)} could be the axis. Name it `wavenumber`.")
    ways = [way for way, size in enumerate(counts.shape) if size == len(axes[name])]
    if len(ways) > 1 and options.layout is None:
        raise InputError("its matrix is square. Add #layout=rows or #layout=columns to the path.")
    cube = np.moveaxis(counts, ways[0 if options.layout == "columns" else -1], -1)
    is_kept = ~np.isnan(axes[name])
    spectra = cube.reshape(-1, len(is_kept))[:, slice(None) if is_kept.all() else is_kept]
    stated = str(beside.get("axisscale{4}", "")) if name == "axisscale{2}" else ""
    unit = axis_unit(stated or name)
    file = SpectraFile(len(spectra), axes[name][is_kept], in_blocks(spectra), axis_unit=unit)
    if not is_kept.all():
        file = file.noting(f"{np.sum(~is_kept)} columns that {name} gives no shift are left out")
    return _placed(file, cube.shape[:-1], {k: v for k, v in beside.items() if k != name})


def _as_axis(value: Counts) -> Floats | None:
    """Labels may be shifts, among which those of other columns become NaN."""
    axis = np.full(len(value), np.nan)
    for place, each in enumerate(value.tolist()):
        with suppress(ValueError):
            axis[place] = float(each)
    known = axis[~np.isnan(axis)]
    is_most = len(known) >= max(_FEWEST_PIXELS, 0.9 * len(axis))
    return axis if is_most and could_be_axis(known) else None


def _placed(file: SpectraFile, shape: tuple[int, ...], beside: _Variables) -> SpectraFile:
    own = {name: value.ravel() for name, value in beside.items() if value.size in (1, file.count)}
    numbers = {n: np.resize(v, file.count) * 1.0 for n, v in own.items() if v.dtype.kind != "U"}
    texts = {n: v for n, v in own.items() if v.dtype.kind == "U" and len(v) == file.count}
    words = {
        name: [each.strip() for each in texts[name].tolist()]
        for name in sorted(texts, key=lambda name: name != "name")
        if file.count > 1 or name == "name" or quantity(name) in ("date", "time")
    }
    laser_nm, corrected = (numbers.pop(key, np.zeros(1))[0] for key in ("laser_nm", "corrected"))
    file = replace(file, laser_nm=float(laser_nm) or None, corrected=bool(corrected))
    # As in an .npz, these are of sums, and `exposure_s` is the time of them all.
    is_sum = "accumulations" in numbers and not set(
        map(quantity, numbers.keys() - {"exposure_s"})
    ) & {"exposure_s"}
    summed = summed_as_stated(numbers.pop("accumulations")) if is_sum else None
    file = with_words(file, list(words), list(words.values()))
    file = labelled(file, list(numbers), list(numbers.values()))
    file = replace(file, readouts=summed or file.readouts)
    if len(size := beside.get("imagesize", np.empty(0)).ravel()) == 2 and size.prod() == file.count:
        # An image is unfolded a column at a time.
        columns, rows = np.divmod(np.arange(file.count), int(size[0]))
        y, x = (
            _scale(beside.get(f"imageaxisscale{{{n + 1}}}"), int(size[n]))[cells]
            for n, cells in enumerate((rows, columns))
        )
        return replace(file, x=x, y=y)
    if len(shape) < 2 or file.x is not None:
        return file
    scales = (_scale(beside.get(name), size) for name, size in zip("yxz", shape, strict=False))
    places = [each.ravel() for each in np.meshgrid(*scales, indexing="ij")]
    note = f"its array is taken as a map of {shape[0]} rows and {shape[1]} columns"
    return labelled(file, list("yxz"[: len(shape)]), places).noting(note)


def _scale(values: Counts | None, size: int) -> Floats:
    is_sound = values is not None and values.shape == (size,) and values.dtype.kind != "U"
    return np.array(values if is_sound else range(size), np.float64)
