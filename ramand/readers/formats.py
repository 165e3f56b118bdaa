"""Which reader a file needs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from ramand.base.errors import InputError
from ramand.readers.hdf5 import open_hdf5
from ramand.readers.npz import open_npy, open_npz
from ramand.readers.options import Options
from ramand.readers.paths import HDF5, JCAMP, plain_name
from ramand.readers.text.reader import open_text
from ramand.readers.vendors.andor import open_sif
from ramand.readers.vendors.galactic import open_spc
from ramand.readers.vendors.horiba import open_labspec
from ramand.readers.vendors.jcampdx import open_jcamp
from ramand.readers.vendors.princeton import open_spe
from ramand.readers.vendors.renishaw import open_wdf
from ramand.spectra.types import SpectraFile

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
_PROPRIETARY = {
    (".l6s", ".l6m", ".l6v", ".ngs", ".ngc"): ("Horiba LabSpec", "text (.txt) or XML"),
    (".wip", ".wid"): ("WITec Project", "a table (.txt) or .spc"),
    (".wxd",): ("Renishaw WiRE 3", ".wdf, .spc or text"),
    (".spa", ".spg"): ("OMNIC", ".csv, .spc or JCAMP-DX"),
    (".xls", ".ods"): ("a spreadsheet program", ".xlsx or .csv"),
    (".mat",): ("MATLAB", "text, with writematrix"),
}


def reader_for(path: Path) -> _Reader:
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
