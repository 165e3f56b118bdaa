"""A recording's raw frames as a spectra file."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.export.frames import Stack, column, stacks_of
from ramand.recording.reader import Recording
from ramand.spectra.linearity import keys_of


def write_npz(path: Path, recording: Recording) -> None:
    stack = _only_stack(recording)
    if stack.axis is None:
        raise InputError(
            "the recording has no axis for its frames, and a spectra file needs one. "
            "Export it as .h5, or have the sender put `axis` in its `start`."
        )
    dtypes = {"seq": "<i8"} | dict.fromkeys(sorted(stack.stated), "<f8")
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive, ExitStack() as files:
        # An archive takes one member at a time, so the small columns wait their turn on disk.
        spools = {key: files.enter_context(tempfile.TemporaryFile()) for key in dtypes}
        with _array(archive, "counts", stack.dtype, stack.count, stack.pixels) as stream:
            for block in recording.frames():
                stream.write(block.counts.astype(stack.dtype, copy=False).tobytes())
                for key, spool in spools.items():
                    spool.write(column(block, key).astype(dtypes[key]).tobytes())
        with _array(archive, "wavenumber", stack.axis.dtype, stack.pixels) as stream:
            stream.write(stack.axis.tobytes())
        for key, values in keys_of(recording.start.linearity).items():
            with _array(archive, key, (array := np.atleast_1d(values)).dtype, len(array)) as stream:
                stream.write(array.tobytes())
        for key, spool in spools.items():
            spool.seek(0)
            with _array(archive, key, dtypes[key], stack.count) as stream:
                shutil.copyfileobj(spool, stream)


def _only_stack(recording: Recording) -> Stack:
    stacks = list(stacks_of(recording).values())
    if not stacks:
        raise InputError("the recording holds no frames. If its scan is running, try again later.")
    if len(stacks) > 1:
        raise InputError(
            "the frames' length or axis changes during the scan, and a spectra file has only one. "
            "Export it as .h5, which keeps them all."
        )
    return stacks[0]


@contextmanager
def _array(
    archive: zipfile.ZipFile, key: str, dtype: DTypeLike, *shape: int
) -> Iterator[IO[bytes]]:
    with archive.open(f"{key}.npy", "w", force_zip64=True) as stream:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(stream, header)
        yield stream
