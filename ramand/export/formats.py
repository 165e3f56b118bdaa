"""Choosing the writer for a file's extension."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.export.csv import write_csv
from ramand.export.figure import write_figure
from ramand.export.nexus import write_nexus
from ramand.export.npz import write_npz
from ramand.export.report import write_report
from ramand.export.results import Backing, ScanResults
from ramand.export.setup import write_setup
from ramand.export.spool import spooled
from ramand.export.tiff import write_tiff
from ramand.protocol.rows import Rows
from ramand.recording.reader import Recording
from ramand.recording.sources import Source

_OF_RESULTS: dict[str, Callable[[Path, ScanResults], None]] = {
    ".csv": write_csv,
    ".h5": write_nexus,
    ".hdf5": write_nexus,
    ".nxs": write_nexus,
    ".tif": write_tiff,
    ".tiff": write_tiff,
    ".png": write_figure,
    ".svg": write_figure,
    ".pdf": write_figure,
    ".html": write_report,
}
_OF_RECORDINGS: dict[str, Callable[[Path, Recording], None]] = {
    ".npz": write_npz,
    ".zip": write_setup,
}
_NEEDS: dict[object, str] = {
    write_nexus: "h5py",
    write_tiff: "tifffile",
    write_figure: "matplotlib",
    write_report: "matplotlib",
}


def check_output(path: Path, *, of_recording: bool) -> None:
    """Call before the work whose outcome is to be written."""
    suffix, known = _suffix(path), [*_OF_RESULTS, *(_OF_RECORDINGS if of_recording else ())]
    if suffix not in known:
        raise InputError(
            f"{path}: this command does not write {suffix}. End the name with one of "
            f"{', '.join(known)}."
        )
    if module := _NEEDS.get(_OF_RESULTS.get(suffix)):
        require_extra("export", module)
    if os.path.isdir(path):  # noqa: PTH112 - Path's raises for a name that is too long
        raise InputError(f"cannot write {path}: it is a folder. Give -o a file's name.")
    if not os.access(path, os.W_OK) and not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}. Check that its folder exists and can be written.")


def export_results(path: Path, source: Source, blocks: Iterable[Rows], backing: Backing) -> None:
    """Write results that can be had only once, all by one model."""
    check_output(path, of_recording=False)
    with spooled(blocks) as read:
        results = ScanResults(source.start, read, None, backing, source.map_geometry)
        _OF_RESULTS[_suffix(path)](path, results)


def export_recording(path: Path, recording: Recording, backing: Backing | None = None) -> None:
    check_output(path, of_recording=True)
    if write := _OF_RECORDINGS.get(_suffix(path)):
        write(path, recording)
        return
    start, geometry = recording.start, recording.map_geometry
    results = ScanResults(start, recording.results, recording, backing, geometry)
    _OF_RESULTS[_suffix(path)](path, results)


def is_report(path: Path) -> bool:
    return _OF_RESULTS.get(_suffix(path)) is write_report


def _suffix(path: Path) -> str:
    return path.suffix.lower() or ".csv"  # /dev/stdout has none
