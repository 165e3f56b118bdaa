"""Reading the references that a config names, a library's among them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.config.schema import ComponentTable, Config, LibraryTable, columns_of, reserved_columns
from ramand.errors import InputError, concerning
from ramand.spectra import Spectra, read_spectra
from ramand.spectra.axis import blur
from ramand.text import printable

_SUFFIXES = (".npz", ".csv", ".tsv", ".txt", ".dat")


def reference_spectra(config: Config) -> Iterator[tuple[ComponentTable, Spectra]]:
    taken = reserved_columns()
    for component in config.component:
        taken |= columns_of(component.name)
        with concerning(f"component {component.name!r}"):
            spectra = read_spectra(component.spectra)
        yield component, spectra
    if (library := config.library) is None:
        return
    keys = {key: value for key, value in library if key in ComponentTable.model_fields}
    with concerning("[library] spectra"):
        entries = list(_entries(library))
    for label, spectra in entries:
        name, copy = printable(label), 1
        while columns_of(name) & taken:
            copy += 1
            name = f"{printable(label)} ({copy})"
        taken |= columns_of(name)
        if library.blur_fwhm_cm1 is not None:
            counts = blur(spectra.counts.astype(np.float64), spectra.axis, library.blur_fwhm_cm1)
            spectra = replace(spectra, counts=counts)
        yield ComponentTable.model_construct(name=name, **keys), spectra


def library_files(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir())
    return [p for p in paths if p.suffix.lower() in _SUFFIXES and not p.name.startswith(".")]


def _entries(library: LibraryTable) -> Iterator[tuple[str, Spectra]]:
    """In a folder each file is a substance; in a file, each spectrum."""
    if library.spectra.is_dir():
        paths = library_files(library.spectra)
        if not paths:
            raise InputError(f"{library.spectra} holds no {', '.join(_SUFFIXES)} file.")
        yield from ((path.stem, read_spectra(path)) for path in paths)
        return
    spectra = read_spectra(library.spectra)
    for row, counts in enumerate(spectra.counts):
        name = spectra.names[row] if spectra.names else ""
        exposure_s = None if spectra.exposure_s is None else spectra.exposure_s[row : row + 1]
        yield (
            name.strip() or f"{library.spectra.stem} {row + 1}",
            Spectra(counts[None], spectra.axis, exposure_s=exposure_s),
        )
