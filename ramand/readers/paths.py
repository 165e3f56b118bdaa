"""What a path names: a file, a folder or a pattern, with any options after a `#`."""

import glob
import os
import re
from pathlib import Path

from ramand.base.errors import InputError

TEXT = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn")
JCAMP = (".jdx", ".dx", ".jcamp", ".jcm")
COMPRESSED = (".gz", ".xz", ".bz2")
HDF5 = (".h5", ".hdf5", ".nxs")
_SUFFIXES = (
    *(*TEXT, *JCAMP, *HDF5, ".npz", ".npy", ".xlsx", ".mat", ".xml", ".l6s", ".l6m"),
    *(".wdf", ".spc", ".sif", ".spe", ".wip", ".wid"),
)
_WITEC_PARTS = ("Header", "X-Axis", "Y-Axis")
_WITEC_PART = re.compile(rf"(.*)({'|'.join(_WITEC_PARTS)})(\)?\.txt)")
_PAPERWORK = re.compile(r"[.]|~\$|(readme|licen[cs]e)\b", re.IGNORECASE)


def split_options(path: str | os.PathLike[str]) -> tuple[Path, str]:
    """The path, and what follows its `#`. A path that exists as written is never split."""
    text = os.fspath(path)
    marks = [match.start() for match in re.finditer(r"(?<=.)#(?=\s*\w+\s*=[^/]*$)", text)]
    if not marks or os.path.lexists(text):
        return Path(text), ""
    mark = next((each for each in reversed(marks) if os.path.lexists(text[:each])), marks[0])
    return Path(text[:mark]), text[mark + 1 :]


def with_options(path: Path, written: str) -> Path:
    return Path(f"{path}#{written}") if written else path


def plain_name(path: str | os.PathLike[str]) -> Path:
    """The last part of a path, without its options or a suffix such as .gz."""
    name = Path(split_options(path)[0].name)
    return Path(name.stem) if name.suffix.lower() in COMPRESSED else name


def without_suffix(name: str) -> str:
    """A name without the suffixes that a spectra file has. "0.5" keeps its end."""
    stem, dot, suffix = name.rpartition(".")
    return (
        without_suffix(stem)
        if stem and (dot + suffix).lower() in (*COMPRESSED, *_SUFFIXES)
        else name
    )


def is_collection(path: Path) -> bool:
    """Whether a path without options is a folder or a pattern."""
    return path.is_dir() or (not path.exists() and any(mark in str(path) for mark in "*?["))


def files_named(path: str | os.PathLike[str]) -> list[Path]:
    """The files that a path stands for, in the order people count: 2 before 10."""
    path, _ = split_options(path)
    if not is_collection(path):
        return [path]
    if path.is_dir():
        found = [each for each in path.iterdir() if _may_hold_spectra(each)]
    else:
        # Brackets in the name of a folder that exists are not a pattern.
        root = next(parent for parent in path.parents if parent.is_dir())
        matches = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207 - skips hidden files
        found = [root / each for each in matches]
    # Of the three files of a WITec export, one stands for all.
    files = {(witec_parts(each) or [each])[-1] for each in found if each.is_file()}
    return sorted(files, key=_counting_order)


def witec_parts(path: Path) -> list[Path]:
    """The header, the axis and the counts, if the file is one of such a set."""
    if not (match := _WITEC_PART.fullmatch(path.name)):
        return []
    parts = [path.with_name(f"{match[1]}{part}{match[3]}") for part in _WITEC_PARTS]
    return parts if all(part.is_file() for part in parts) else []


def require_files(path: str | os.PathLike[str]) -> list[Path]:
    if files := files_named(path):
        return files
    if split_options(path)[0].is_dir():
        raise InputError(f"it holds no spectra file. Put there any of {', '.join(_SUFFIXES)}.")
    raise InputError("no file matches. Check the path.")


def _may_hold_spectra(path: Path) -> bool:
    is_known = path.suffix.lower() in (*COMPRESSED, *_SUFFIXES) or _is_numbered_opus(path)
    return is_known and not _PAPERWORK.match(path.name)


def is_opus(head: bytes) -> bool:
    return head.startswith(b"\n\n\xfe\xfe")


def _is_numbered_opus(path: Path) -> bool:
    """OPUS numbers its files in the suffix."""
    if not (path.suffix[1:].isdecimal() and path.is_file()):
        return False
    with path.open("rb") as stream:
        return is_opus(stream.read(4))


def _counting_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", str(path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
