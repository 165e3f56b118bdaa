"""Several files as one series."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.readers.axes import MOST_PIXELS_APART, is_same, onto
from ramand.readers.options import Options
from ramand.readers.paths import plain_name
from ramand.readers.times import noting_clocks_alone, timed
from ramand.spectra.axis import span
from ramand.spectra.exposure import Readouts
from ramand.spectra.types import SpectraFile, joined_if_stated

# Files may be of any setting, so they are held closer than the spectra of one file.
_MOST_RANGE_APART = 0.005


@contextmanager
def open_collection(
    paths: list[Path],
    open_one: Callable[[Path], AbstractContextManager[SpectraFile]],
    options: Options,
) -> Iterator[SpectraFile]:
    """The counts are copied to one temporary file, so that only one of the files is ever open."""
    files: list[SpectraFile] = []
    names: list[str] = []
    dtypes: set[np.dtype[np.generic]] = set()
    notes: dict[str, None] = {}
    with tempfile.TemporaryFile() as store:
        for path in paths:
            with open_one(path) as file:
                axis = (files[0] if files else file).axis
                if files:
                    _require_alike(paths[0], files[0], path, file)
                is_moved = not is_same(file.axis, axis)
                for block in file.blocks():
                    counts = onto(block.counts, file.axis, axis) if is_moved else block.counts
                    dtypes.add(counts.dtype)
                    store.write(counts.astype(np.float64, order="C").data)
            notes |= dict.fromkeys(file.notes)
            if is_moved:
                notes[f"its axes differ a little, and are resampled to {paths[0].name}'s"] = None
            # Without its reader and its own axis, which would hold the file's data in memory.
            files.append(replace(file, axis=axis, read=lambda _: iter(())))
            names += names_in(path, file.count)
        first, pixels = files[0], len(files[0].axis)

        def read(size: int) -> Iterator[Counts]:
            for start in range(0, len(names), size):
                store.seek(8 * pixels * start)
                block = np.frombuffer(store.read(8 * pixels * size)).reshape(-1, pixels)
                # An integer type tells where the detector saturates.
                yield block.astype(np.result_type(*dtypes))

        # One file's date may tell the order of day and month in all.
        stamps = tuple(each for file in files for each in file.stamps or [""] * file.count)
        if any(file.time is not None for file in files):
            files, stamps = [timed(file, options) for file in files], ()
        notes |= dict.fromkeys(noting_clocks_alone(stamps))
        for key, what in ("time", "time"), ("x", "position"), ("z", "depth"):
            if len({getattr(file, key) is None for file in files}) > 1:
                notes[f"only some of its files state their {what}, so it is not used"] = None
        columns: dict[str, Any] = {
            key: joined_if_stated([getattr(file, key) for file in files])
            for key in ("x", "y", "z", "time", "exposure_s")
        }
        yield replace(
            first,
            **columns,
            count=len(names),
            read=read,
            notes=tuple(notes),
            stamps=stamps,
            readouts=Readouts.joined((file.readouts, file.count) for file in files),
            names=tuple(names),
            laser_nm=first.laser_nm if len({file.laser_nm for file in files}) == 1 else None,
            format=f"{len(files)} files: {', '.join(dict.fromkeys(f.format for f in files))}",
        )


def names_in(path: Path, count: int) -> tuple[str, ...]:
    """Those of one file's spectra, among other files'."""
    stem = plain_name(path).stem
    return (stem,) if count == 1 else tuple(f"{stem} {n + 1}" for n in range(count))


def _require_alike(first_path: Path, first: SpectraFile, path: Path, file: SpectraFile) -> None:
    remedy = "Name files of one kind with a pattern, such as 'run1_*.txt'."
    ends = np.array([[each.axis.min(), each.axis.max()] for each in (first, file)])
    slack = MOST_PIXELS_APART * np.ptp(first.axis) / len(first.axis)
    is_apart = np.ptp(ends, axis=0).max() > min(slack, _MOST_RANGE_APART * np.ptp(first.axis))
    if is_apart or abs(len(file.axis) - len(first.axis)) > 2 * MOST_PIXELS_APART:
        raise InputError(
            f"{path.name} has {len(file.axis)} pixels from {span(file.axis)}, which is not the "
            f"axis of {first_path.name}: {len(first.axis)} from {span(first.axis)}. {remedy}"
        )
    if file.corrected != first.corrected:
        raise InputError(
            f"of {first_path.name} and {path.name}, only one has its dark subtracted. {remedy}"
        )
    if file.linearity != first.linearity:
        raise InputError(
            f"{first_path.name} and {path.name} differ in nonlinearity or dark pixels. {remedy}"
        )
    if (file.exposure_s is None) != (first.exposure_s is None):
        raise InputError(
            f"of {first_path.name} and {path.name}, only one states its exposure. {remedy}"
        )
