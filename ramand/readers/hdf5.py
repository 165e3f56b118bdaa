"""The frames in an HDF5 file that `ramand export` wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.options import Options, choose
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.axis import require_length
from ramand.spectra.exposure import exposures, summed_as_stated
from ramand.spectra.linearity import KEYS, linearity_in
from ramand.spectra.types import SpectraFile, in_blocks


@contextmanager
def open_hdf5(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("export", "h5py")
    import h5py

    with reporting_damage("HDF5"):
        document = h5py.File(path, "r")
    with document:
        with reporting_damage("HDF5"):
            file = _describe(document.get("entry/instrument", {}), options)
        yield file


def _describe(instrument: Any, options: Options) -> SpectraFile:
    names = [name for name in instrument if name.startswith("detector")]
    if not names:
        raise InputError(
            "it has no spectra at entry/instrument/detector/data. Give what `ramand export` "
            "writes from a recording, or save the spectra as .npz."
        )
    names.sort(key=lambda name: (len(name), name))
    detector = instrument[choose(names, "stacks of frames", options) if names[1:] else names[0]]
    count, pixels = detector["data"].shape
    axis, x, y, z, time, exposure_s, accumulations = (
        np.array(detector[key], np.float64) if key in detector else None
        for key in ("wavenumber", "x", "y", "z", "time", "exposure_s", "accumulations")
    )
    if axis is not None:
        require_length(axis, pixels)
    columns = x, y, z, time, exposure_s, accumulations
    if any(each is not None and each.shape != (count,) for each in columns):
        raise ValueError("it has not one position and exposure for each frame")

    def read(size: int) -> Iterator[Counts]:
        with reporting_damage("HDF5"):
            yield from in_blocks(detector["data"])(size)

    return SpectraFile(
        count,
        np.arange(pixels, dtype=np.float64) if axis is None else axis,
        read,
        x,
        y,
        exposures(exposure_s, count),
        axis_unit="pixel" if axis is None else "cm-1",
        position_unit="" if y is None else str(detector["y"].attrs.get("units", "")),
        format="NeXus HDF5",
        z=z,
        time=time,
        readouts=summed_as_stated(accumulations),
        is_picked=len(names) > 1,
        linearity=linearity_in({key: detector[key] for key in KEYS if key in detector}),
    )
