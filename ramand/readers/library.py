"""A library of references: a file for each substance, or one file with a spectrum for each."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.errors import InputError, concerning
from ramand.readers.files import open_spectra, read_spectra
from ramand.readers.library_cache import Entry, LibraryCache
from ramand.readers.notes import noted_together, say
from ramand.readers.options import Keywords
from ramand.readers.paths import (
    is_collection,
    plain_name,
    require_files,
    split_options,
    with_options,
)
from ramand.spectra.types import Spectra, picked

log = logging.getLogger(__name__)

MAX_REFERENCES = 100_000
_FEWEST_CACHED = 20


def read_library(path: Path, options: Keywords) -> list[tuple[str, Spectra]]:
    """Each substance with its name. One that cannot be read is named in a note, and left out."""
    place, written = split_options(path)
    if is_collection(place):
        with concerning(place):
            files = require_files(place)
        _require_few_enough(len(files))
        entries = _of_files(place, files, written, options)
    else:
        spectra = read_spectra(path, **options)
        _require_few_enough(len(spectra))
        names, unnamed = spectra.names or [""] * len(spectra), replace(spectra, names=None)
        entries = [
            (
                name.strip() or f"{plain_name(path).stem} {row + 1}",
                picked(unnamed, slice(row, row + 1)),
            )
            for row, name in enumerate(names)
        ]
    sound = [
        np.count_nonzero(np.isfinite(each.counts) & (each.counts != 0)) > 0 for _, each in entries
    ]
    if blank := [
        repr(name) for (name, _), is_sound in zip(entries, sound, strict=True) if not is_sound
    ]:
        log.warning("left out of the library, as blank: %s", ", ".join(blank))
    if not any(sound):
        raise InputError(
            f"{place}: it holds no spectrum that can be used. Check it with `ramand inspect`."
        )
    return [entry for entry, is_sound in zip(entries, sound, strict=True) if is_sound]


def _of_files(
    place: Path, files: list[Path], written: str, options: Keywords
) -> list[tuple[str, Spectra]]:
    cache = (
        LibraryCache(place, files, repr((written, options)))
        if len(files) >= _FEWEST_CACHED
        else None
    )
    if (entries := None if cache is None else cache.load()) is None:
        entries = [_read(with_options(file, written), options) for file in files]
        if cache is not None:
            cache.save(entries)
    if all(entry.spectra is None for entry in entries):
        raise InputError(entries[0].notes[0])
    with noted_together():
        for file, entry in zip(files, entries, strict=True):
            if entry.spectra is None:
                log.warning("left out of the library: %s", entry.notes[0])
            else:
                say(file, entry.notes)
    pairs = zip(files, entries, strict=True)
    return [
        (plain_name(file).stem, each.spectra) for file, each in pairs if each.spectra is not None
    ]


def _read(path: Path, options: Keywords) -> Entry:
    try:
        with noted_together(is_silent=True), open_spectra(path, **options) as file:
            (spectra,) = file.blocks(file.count)
    except InputError as error:
        return Entry(None, (str(error),))
    return Entry(spectra, file.notes)


def _require_few_enough(count: int) -> None:
    if count > MAX_REFERENCES:
        raise InputError(
            f"it has {count:,} references, and the limit is {MAX_REFERENCES:,}. Split it."
        )
