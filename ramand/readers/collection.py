"""Several files as one series."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.readers.paths import plain_name
from ramand.spectra.axis import span
from ramand.spectra.types import SpectraFile


@contextmanager
def open_collection(
    paths: list[Path], open_one: Callable[[Path], AbstractContextManager[SpectraFile]]
) -> Iterator[SpectraFile]:
    """The counts are copied to one temporary file, so that only one of the files is ever open."""
    files: list[SpectraFile] = []
    names: list[str] = []
    dtypes: set[np.dtype[np.generic]] = set()
    with tempfile.TemporaryFile() as store:
        for path in paths:
            with open_one(path) as file:
                if files:
                    _require_alike(paths[0], files[0], path, file)
                for block in file.blocks():
                    dtypes.add(block.counts.dtype)
                    store.write(block.counts.astype(np.float64, order="C").data)
            # Without its reader and its own axis, which would hold the file's data in memory.
            axis = (files[0] if files else file).axis
            files.append(replace(file, axis=axis, read=lambda _: iter(())))
            stem = plain_name(path).stem
            names += [stem] if file.count == 1 else (f"{stem} {n + 1}" for n in range(file.count))
        first, pixels = files[0], len(files[0].axis)

        def read(size: int) -> Iterator[Counts]:
            for start in range(0, len(names), size):
                store.seek(8 * pixels * start)
                block = np.frombuffer(store.read(8 * pixels * size)).reshape(-1, pixels)
                # An integer type tells where the detector saturates.
                yield block.astype(np.result_type(*dtypes))

        yield replace(
            first,
            count=len(names),
            read=read,
            x=_joined([file.x for file in files]),
            y=_joined([file.y for file in files]),
            exposure_s=_joined([file.exposure_s for file in files]),
            names=tuple(names),
            laser_nm=first.laser_nm if len({file.laser_nm for file in files}) == 1 else None,
            format=f"{len(files)} files: {', '.join(dict.fromkeys(f.format for f in files))}",
        )


def _require_alike(first_path: Path, first: SpectraFile, path: Path, file: SpectraFile) -> None:
    remedy = "Name files of one kind with a pattern, such as 'run1_*.txt'."
    # An axis that went through float32 or a text file is still the same axis.
    slack = 0.02 * abs(np.diff(first.axis)).min()
    if len(file.axis) != len(first.axis) or abs(file.axis - first.axis).max() > slack:
        raise InputError(
            f"{path.name} has {len(file.axis)} pixels from {span(file.axis)}, which is not the "
            f"axis of {first_path.name}: {len(first.axis)} from {span(first.axis)}. {remedy}"
        )
    if file.corrected != first.corrected:
        raise InputError(
            f"of {first_path.name} and {path.name}, only one has its dark subtracted. {remedy}"
        )
    if (file.exposure_s is None) != (first.exposure_s is None):
        raise InputError(
            f"of {first_path.name} and {path.name}, only one states its exposure. {remedy}"
        )


def _joined(parts: list[Floats | None]) -> Floats | None:
    stated = [part for part in parts if part is not None]
    return np.concatenate(stated) if len(stated) == len(parts) else None
