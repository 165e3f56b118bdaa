"""Choosing the reader for a file, and putting its axis in cm-1."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError, concerning
from ramand.readers.collection import open_collection
from ramand.readers.hdf5 import open_hdf5
from ramand.readers.npz import open_npy, open_npz
from ramand.readers.options import Keywords, Options, settle
from ramand.readers.paths import (
    HDF5,
    JCAMP,
    is_collection,
    plain_name,
    require_files,
    split_options,
)
from ramand.readers.text.reader import open_text
from ramand.readers.vendors.andor import open_sif
from ramand.readers.vendors.galactic import open_spc
from ramand.readers.vendors.horiba import open_labspec
from ramand.readers.vendors.jcampdx import open_jcamp
from ramand.readers.vendors.princeton import open_spe
from ramand.readers.vendors.renishaw import open_wdf
from ramand.spectra.axis import as_axis, is_laser_nm, suits_laser
from ramand.spectra.types import Spectra, SpectraFile

_Reader = Callable[[Path, Options], AbstractContextManager[SpectraFile]]
_BINARY: dict[str, _Reader] = {
    ".wdf": open_wdf,
    ".spc": open_spc,
    ".sif": open_sif,
    ".spe": open_spe,
    ".xml": open_labspec,
    **dict.fromkeys(HDF5, open_hdf5),
    ".npz": open_npz,
    ".npy": open_npy,
}
_FEWEST_PIXELS = 128
_PROPRIETARY = {
    (".l6s", ".l6m", ".l6v", ".ngs", ".ngc"): ("Horiba LabSpec", "text (.txt) or XML"),
    (".wip", ".wid"): ("WITec Project", "a table (.txt) or .spc"),
    (".wxd",): ("Renishaw WiRE 3", ".wdf, .spc or text"),
    (".spa", ".spg"): ("OMNIC", ".csv, .spc or JCAMP-DX"),
    (".xls", ".ods"): ("a spreadsheet program", ".xlsx or .csv"),
    (".mat",): ("MATLAB", "text, with writematrix"),
}


@contextmanager
def open_spectra(
    path: str | os.PathLike[str], **options: Unpack[Keywords]
) -> Iterator[SpectraFile]:
    """Open what `read_spectra` reads, to read in blocks. Every error in it names the file."""
    path, written = split_options(path)
    with ExitStack() as stack:
        with concerning(path):
            open_one = partial(_open_file, options=settle(options, written))
            paths = require_files(path) if is_collection(path) else None
        yield stack.enter_context(open_collection(paths, open_one) if paths else open_one(path))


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
            file = _in_cm1(stack.enter_context(_reader_for(path)(path, options)), options)

        def read(size: int) -> Iterator[Counts]:
            with concerning(path):
                yield from file.read(size)

        yield replace(file, read=read)


def _reader_for(path: Path) -> _Reader:
    with path.open("rb") as stream:
        head = stream.read(1000)
    suffix = plain_name(path).suffix.lower()
    for suffixes, (program, export) in _PROPRIETARY.items():
        if suffix in suffixes:
            raise InputError(
                f"{suffix} is a proprietary format. Open it in {program} and save it as {export}."
            )
    if suffix in _BINARY:
        if suffix != path.suffix.lower():
            raise InputError("only text is read while compressed. Unpack it first.")
        return _BINARY[suffix]
    # As a table, its several values to a line would pass for several spectra.
    return open_jcamp if suffix in JCAMP or b"##JCAMP" in head else open_text


def _in_cm1(file: SpectraFile, options: Options) -> SpectraFile:
    if file.count < 1 or len(file.axis) < 2:
        raise InputError("it holds no spectrum. Save or export it again.")
    # Vendors write 0 for a laser that they do not know.
    stated_nm = file.laser_nm if file.laser_nm and is_laser_nm(file.laser_nm) else None
    file = replace(file, laser_nm=options.laser_nm or stated_nm)
    if options.axis == "pixel":
        return replace(file, axis=np.arange(len(file.axis), dtype=np.float64), axis_unit="pixel")
    axis, unit = as_axis(file.axis), options.axis or file.axis_unit
    if unit == "pixel":
        raise InputError(
            "its axis counts pixels, and is not a Raman shift. Save it with a `wavenumber` axis; "
            "or add #axis=pixel to the path, which is enough for `ramand calibrate`."
        )
    if not unit:
        _refuse_doubtful_unit(axis, file.laser_nm)
        remark = "the axis has no unit and is taken as cm-1; #axis=nm says otherwise"
        file, unit = replace(file, remarks=(*file.remarks, remark)), "cm-1"
    if unit == "nm":
        if file.laser_nm is None:
            raise InputError(
                "the axis is a wavelength, and the file does not give the laser's. "
                "Add it to the path, as in #laser_nm=785."
            )
        if axis.min() <= 0:
            raise InputError("the axis reaches 0, so it is not in nm. Add #axis=cm-1 to the path.")
        axis = 1e7 / file.laser_nm - 1e7 / axis
    return replace(file, axis=axis, axis_unit=unit)


def _refuse_doubtful_unit(axis: Floats, laser_nm: float | None) -> None:
    if laser_nm is not None and suits_laser(axis, laser_nm):
        raise InputError("the axis could be in nm or cm-1. Add #axis=nm or #axis=cm-1 to the path.")
    if len(axis) >= _FEWEST_PIXELS and axis[0] in (0, 1) and (np.diff(axis) == 1).all():
        raise InputError(
            "the axis seems to count pixels. Add #axis=pixel to the path, or #axis=cm-1 if it "
            "is a Raman shift."
        )
