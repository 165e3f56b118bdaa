"""Which reader a file needs."""

import codecs
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from ramand.base.errors import InputError
from ramand.readers.hdf5 import open_hdf5
from ramand.readers.matlab import open_mat
from ramand.readers.npz import open_npy, open_npz
from ramand.readers.options import Options
from ramand.readers.paths import HDF5, JCAMP, is_opus, plain_name, witec_parts
from ramand.readers.text.reader import open_text
from ramand.readers.vendors.andor import open_sif
from ramand.readers.vendors.bruker import open_opus
from ramand.readers.vendors.galactic import open_spc
from ramand.readers.vendors.horiba import open_labspec_binary, open_labspec_xml
from ramand.readers.vendors.jcampdx import open_jcamp
from ramand.readers.vendors.princeton import open_spe
from ramand.readers.vendors.renishaw import open_wdf
from ramand.readers.vendors.witec import open_project, open_witec_text
from ramand.spectra.types import SpectraFile

_Reader = Callable[[Path, Options], AbstractContextManager[SpectraFile]]
_BINARY: dict[str, _Reader] = {
    ".wdf": open_wdf,
    ".spc": open_spc,
    ".sif": open_sif,
    ".spe": open_spe,
    ".xml": open_labspec_xml,
    ".l6s": open_labspec_binary,
    ".l6m": open_labspec_binary,
    ".wip": open_project,
    ".wid": open_project,
    ".mat": open_mat,
    **dict.fromkeys(HDF5, open_hdf5),
    ".npz": open_npz,
    ".npy": open_npy,
}
# By suffix or by first bytes: whose format it is, and what to save it as there.
_UNREAD: dict[tuple[str | bytes, ...], tuple[str, str]] = {
    (".l6v", ".ngs", ".ngc", ".ngv", ".tsf", ".tvf", b"NGSNextGen"): (
        "Horiba LabSpec",
        "text (.txt) or XML",
    ),
    (".wxd",): ("Renishaw WiRE 3", ".wdf, .spc or text"),
    (".spa", ".spg", ".srs", ".map", b"Spectral Data File"): ("OMNIC", ".csv, .spc or JCAMP-DX"),
    (".sp", ".fsm", b"PEPE"): ("PerkinElmer Spectrum", ".asc, .csv or JCAMP-DX"),
    (".jws", ".jwa", ".jwb"): ("JASCO Spectra Manager", "text (.txt) or JCAMP-DX"),
    (".procspec",): ("Ocean SpectraSuite", "tab-delimited text"),
    (".raw8", ".rwd8", ".abs8", ".trm8", ".rfl8", ".irr8", ".roh"): ("AvaSoft", "ASCII"),
    (".smd", ".mdt"): ("NanoFinder or Nova", "text (.txt)"),
    (".opj", ".opju"): ("Origin", ".csv"),
    (".xls", ".ods", ".numbers"): ("a spreadsheet program", ".xlsx or .csv"),
    (".rda", ".rds", ".rdata"): ("R", ".csv, with write.csv"),
    (".pkl", ".pickle"): ("Python", ".npz, with numpy.savez"),
}
_ALSO_TEXT = (".map", ".sp", ".mdt", ".smd", ".roh")
_OF_TEXT = ("decimal", "encoding", "layout", "sheet")
_USES: dict[_Reader, tuple[str, ...]] = {
    open_text: _OF_TEXT,
    open_jcamp: ("encoding",),
    open_npy: ("layout",),
    open_mat: ("layout",),
}


def reader_for(path: Path) -> _Reader:
    with path.open("rb") as stream:
        head = stream.read(1000)
    suffix = plain_name(path).suffix.lower()
    is_binary = b"\0" in head and not head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for marks, (program, export) in _UNREAD.items():
        starts = tuple(mark for mark in marks if isinstance(mark, bytes))
        if (suffix in marks and (is_binary or suffix not in _ALSO_TEXT)) or head.startswith(starts):
            raise InputError(
                f"it is in a proprietary format. Open it in {program} and save it as {export}."
            )
    if is_opus(head):
        return open_opus
    if suffix in _BINARY:
        if suffix != path.suffix.lower():
            raise InputError("only text is read while compressed. Unpack it first.")
        return _BINARY[suffix]
    if witec_parts(path):
        return open_witec_text
    # As a table, its several values to a line would pass for several spectra.
    return open_jcamp if suffix in JCAMP or b"##JCAMP" in head else open_text


def unused(reader: _Reader, options: Options) -> list[str]:
    """A note for each option that this format has no use for."""
    used = _USES.get(reader, ())
    given = [name for name in _OF_TEXT if getattr(options, name) is not None and name not in used]
    return [f"the option {name} means nothing for this format, and is not used" for name in given]
