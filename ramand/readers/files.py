"""Opening whatever a path names."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

from ramand.base.arrays import Counts
from ramand.base.errors import InputError, concerning
from ramand.readers.collection import open_collection
from ramand.readers.formats import reader_for, unused
from ramand.readers.notes import say
from ramand.readers.options import Keywords, Options, choose, settle
from ramand.readers.paths import is_collection, require_files, split_options
from ramand.readers.times import noting_backward, timed
from ramand.readers.units import in_cm1
from ramand.spectra.exposure import Readouts
from ramand.spectra.types import Spectra, SpectraFile, in_blocks, picked


@contextmanager
def open_spectra(
    path: str | os.PathLike[str], **options: Unpack[Keywords]
) -> Iterator[SpectraFile]:
    """Open what `read_spectra` reads, to read in blocks. Every error in it names the file."""
    path, written = split_options(path)
    with ExitStack() as stack:
        with concerning(path):
            settled = settle(options, written)
            paths = require_files(path) if is_collection(path) else None
        open_one = partial(_open_file, options=settled)
        opened = open_collection(paths, open_one, settled) if paths else open_one(path)
        file = stack.enter_context(opened)
        file = noting_backward(timed(file, settled))
        say(path, file.notes)
        yield file


def read_spectra(path: str | os.PathLike[str], **options: Unpack[Keywords]) -> Spectra:
    """Read all the spectra in a file, a folder, or the files that match a pattern.

    Options settle what a file leaves open. They may also follow the path, as in
    `map.txt#laser_nm=785,layout=rows`. docs/files.md lists them, and the formats.

    Raises:
        InputError: the file cannot be read, or could be read in two ways.
    """
    with open_spectra(path, **options) as file:
        (spectra,) = file.blocks(file.count)
    return spectra


@contextmanager
def _open_file(path: Path, options: Options) -> Iterator[SpectraFile]:
    with ExitStack() as stack:
        with concerning(path):
            reader = reader_for(path)
            file = stack.enter_context(reader(path, options)).noting(*unused(reader, options))
            if file.count < 1 or len(file.axis) < 2:
                raise InputError("it holds no spectrum. Save or export it again.")
            file = _as_told(in_cm1(_picked(file, options), options), options)

        def read(size: int) -> Iterator[Counts]:
            with concerning(path):
                yield from file.read(size)

        yield replace(file, read=read)


def _picked(file: SpectraFile, options: Options) -> SpectraFile:
    """Where a file has no columns, `column` is one spectrum's name or number."""
    if options.column is None or file.is_picked:
        return file
    file = timed(file, options) if file.count > 1 else file
    names = [name.lower() for name in file.names or ()]
    wanted = options.column.lower()
    row = names.index(wanted) if wanted in names else choose(range(file.count), "spectra", options)
    for block in file.blocks():
        if row < len(block):
            break
        row -= len(block)
    one = vars(picked(block, slice(row, row + 1))).copy()
    return replace(file, count=1, read=in_blocks(one.pop("counts")), **one)


def _as_told(file: SpectraFile, options: Options) -> SpectraFile:
    """The options that say how the readouts were combined."""
    if options.accumulations is None and options.counts is None:
        return file
    stated = file.readouts or Readouts.summing(1, file.count)
    number = stated.count if options.accumulations is None else options.accumulations
    each_s = None if file.exposure_s is None else file.exposure_s / (stated.scale * stated.count)
    counts = options.counts or stated.combination
    if each_s is not None and file.readouts is None and counts == "summed":
        # A file that does not count its readouts is taken to state the time of them all.
        each_s = each_s / number
    told = file.exposed(each_s, number, counts)
    return replace(told, notes=tuple(note for note in told.notes if "#counts=" not in note))
