"""Choosing the reader for a file."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ramand.arrays import Counts
from ramand.errors import concerning
from ramand.spectra.npz import open_npz
from ramand.spectra.text import open_text
from ramand.spectra.types import Spectra, SpectraFile


@contextmanager
def open_spectra(path: str | os.PathLike[str]) -> Iterator[SpectraFile]:
    """Open a file to read in blocks. Every error in reading it names the file."""
    path = Path(path)
    reader = open_npz if path.suffix.lower() == ".npz" else open_text
    with ExitStack() as stack:
        with concerning(path):
            file = stack.enter_context(reader(path))

        def read(size: int) -> Iterator[Counts]:
            with concerning(path):
                yield from file.read(size)

        yield replace(file, read=read)


def read_spectra(path: str | os.PathLike[str]) -> Spectra:
    """Read all the spectra in an .npz or delimited text file.

    Raises:
        InputError: the file cannot be read, or its layout is ambiguous.
    """
    with open_spectra(path) as file:
        (spectra,) = file.blocks(file.count)
    return spectra
