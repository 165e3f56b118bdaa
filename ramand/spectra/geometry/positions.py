"""Recognising a raster in a file that has only positions."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.spectra.geometry.grid import grid_of
from ramand.spectra.geometry.lines import raster_in_order
from ramand.spectra.types import SpectraFile

# In steps. Positions that keep to no lattice are 0.29 from the nearest point of any.
_MAX_JITTER_RMS = 0.18
# An interrupted raster fills over half of its rectangle. A diagonal line or a spiral does not.
_MIN_FILL = 0.35
# A map shows one frame a cell, so it would hide most of a series taken at a few places.
_MIN_DISTINCT = 0.9
_FEWEST_PLACES = 6
# As shares of the widest gap between positions, which may span many missing lines.
_GAPS_TRIED = 0.7 ** np.arange(1, 16)


class _Lattice(NamedTuple):
    """Evenly spaced places along one axis."""

    first: float
    step: float
    places: int


def describe_positions(
    x: Floats | None, y: Floats | None, z: Floats | None = None, seq: Indices | None = None
) -> dict[str, Any] | None:
    """The geometry of the raster that the positions lie on; else None.

    `seq` numbers the frames, if some are missing.
    """
    if x is None or y is None or not len(x) or not all((abs(v) < 1e30).all() for v in (x, y)):
        return None
    seq = np.arange(len(x)) if seq is None else seq
    # Where z only follows a surface, each place is measured once.
    if (flat := _plane(x, y, seq)) is not None or z is None or not (abs(z) < 1e30).all():
        return flat
    for layers in _lattices(z):
        stack = {"depth": layers.places, "z0": layers.first, "dz": layers.step}
        first = abs(z - z[0]) < layers.step / 2
        plane = _plane(x[first], y[first], seq[first]) if layers.places > 1 else None
        if plane and plane["width"] * plane["height"] > 1 and (grid := grid_of(plane | stack)):
            voxels = grid.voxels(seq, x, y, z)
            if voxels.min() >= 0 and len(np.unique(voxels)) > _MIN_DISTINCT * len(x):
                return plane | stack
    return None


def geometry_of(file: SpectraFile) -> dict[str, Any] | None:
    geometry = describe_positions(file.x, file.y, file.z)
    if geometry is not None and file.position_unit:
        geometry["unit"] = file.position_unit
    return geometry


def why_no_map(x: Floats | None, y: Floats | None) -> str | None:
    """For positions that have no geometry, unless they are plainly a line or a few places."""
    if x is None or y is None or not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    places = np.unique(np.c_[x, y], axis=0)
    if len(places) < _FEWEST_PLACES or not (abs(places) < 1e30).all():
        return None
    wide, narrow = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    note = "the positions lie on no grid, so the spectra are shown in their order, not as a map"
    return note if narrow > 0.01 * wide else None


def _plane(x: Floats, y: Floats, seq: Indices) -> dict[str, Any] | None:
    lattice, placed = _on_a_lattice(x, y)
    if lattice is not None and placed == len(x):
        spare = lattice["width"] * lattice["height"] - placed
        if spare < max(lattice["width"], lattice["height"]):
            return lattice
    return raster_in_order(x, y, seq) or lattice


def _on_a_lattice(x: Floats, y: Floats) -> tuple[dict[str, Any] | None, float]:
    """In whatever order. Also how many frames have a cell of their own."""
    best, most = None, _MIN_DISTINCT * len(x)
    for across, down in product(_lattices(x), _lattices(y)):
        geometry = {
            "kind": "raster",
            "width": across.places,
            "height": down.places,
            "x0": across.first,
            "y0": down.first,
            "dx": across.step or down.step or 1.0,
            "dy": down.step or across.step or 1.0,
        }
        size = across.places * down.places
        if not most < size <= len(x) / _MIN_FILL or (grid := grid_of(geometry)) is None:
            continue
        cells = grid.cells(np.arange(len(x)), x, y)
        if cells.min() >= 0 and (distinct := np.count_nonzero(np.bincount(cells))) > most:
            best, most = geometry, int(distinct)
    return best, most


def _lattices(values: Floats) -> Iterator[_Lattice]:
    """Those that fit, coarsest first. Only both axes together can tell jitter from a step."""
    ordered = np.sort(values)
    yield _Lattice(float(np.median(ordered)), 0.0, 1)
    gaps, seen = np.diff(ordered), {0}
    for widest_jitter in gaps.max(initial=0) * _GAPS_TRIED:
        borders = np.flatnonzero(gaps > widest_jitter) + 1
        if len(borders) not in seen:
            seen.add(len(borders))
            if lattice := _fitted(ordered, np.r_[0, borders]):
                yield lattice


def _fitted(ordered: Floats, starts: Indices) -> _Lattice | None:
    """Through the centres of the clusters that begin at the indices `starts`."""
    sizes = np.diff(starts, append=len(ordered))
    centres = np.add.reduceat(ordered - ordered[0], starts) / sizes
    # A stray point between two lines must not count as a third.
    if np.count_nonzero(full := sizes >= sizes.max() / 4) > 1:
        centres = centres[full]
    spacings = np.diff(centres)
    typical = np.quantile(spacings, 0.5, method="lower")
    index = np.r_[0, np.cumsum(np.rint(spacings / typical))]
    step = np.dot(index - index.mean(), centres) / np.sum((index - index.mean()) ** 2)
    origin = ordered[0] + centres.mean() - step * index.mean()
    steps = (ordered - origin) / step
    nearest = np.rint(steps)
    if np.sqrt(np.mean((steps - nearest) ** 2)) > _MAX_JITTER_RMS:
        return None
    places = int(nearest[-1] - nearest[0]) + 1
    return _Lattice(float(origin + step * nearest[0]), float(step), places)
