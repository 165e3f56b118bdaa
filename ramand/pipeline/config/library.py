"""Reading the references that a config names, a library's among them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.errors import concerning
from ramand.base.text import printable
from ramand.pipeline.config.inputs import reading_options, refuse_second_subtraction
from ramand.pipeline.config.schema import (
    ComponentTable,
    Config,
    LibraryTable,
    columns_of,
    reserved_columns,
)
from ramand.readers import read_spectra
from ramand.readers.options import Keywords
from ramand.readers.paths import (
    is_collection,
    plain_name,
    require_files,
    split_options,
    with_options,
)
from ramand.spectra import Spectra
from ramand.spectra.axis import blur
from ramand.spectra.types import picked


def reference_spectra(config: Config) -> Iterator[tuple[ComponentTable, Spectra]]:
    taken, options = reserved_columns(), reading_options(config.detector)
    for component in config.component:
        taken |= columns_of(component.name)
        with concerning(f"component {component.name!r}"):
            spectra = read_spectra(component.spectra, **options)
            _check_corrected(component, config, spectra.corrected)
        yield component, spectra
    if (library := config.library) is None:
        return
    keys = {key: value for key, value in library if key in ComponentTable.model_fields}
    with concerning("[library] spectra"):
        entries = list(_entries(library.spectra, options))
        _check_corrected(library, config, any(spectra.corrected for _, spectra in entries))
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


def _check_corrected(table: ComponentTable | LibraryTable, config: Config, is_said: bool) -> None:
    if is_said and table.corrected is False:
        with concerning(table.spectra):
            refuse_second_subtraction(config.detector, "remove `corrected = false`")


def _entries(path: Path, options: Keywords) -> Iterator[tuple[str, Spectra]]:
    """In a folder or a pattern each file is a substance; in a file, each spectrum."""
    place, written = split_options(path)
    if is_collection(place):
        with concerning(place):
            files = require_files(place)
        for file in files:
            yield plain_name(file).stem, read_spectra(with_options(file, written), **options)
        return
    spectra = read_spectra(path, **options)
    for row in range(len(spectra)):
        name = spectra.names[row].strip() if spectra.names else ""
        one = picked(replace(spectra, names=None), slice(row, row + 1))
        yield name or f"{plain_name(path).stem} {row + 1}", one
