"""Reading the references that a config names, a library's among them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ramand.base.errors import concerning
from ramand.base.text import printable
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.config.inputs import reading_options, refuse_second_subtraction
from ramand.pipeline.config.schema import (
    ComponentTable,
    Config,
    LibraryTable,
)
from ramand.readers import read_spectra
from ramand.readers.library import read_library
from ramand.spectra import Spectra
from ramand.spectra.axis import blur

Listed = list[tuple[ComponentTable, Spectra]]


def reference_spectra(config: Config) -> tuple[Listed, Listed]:
    """The components, and the library's entries."""
    taken, options, components = reserved_columns(), reading_options(config.detector), []
    for component in config.component:
        taken |= columns_of(component.name)
        with concerning(f"component {component.name!r}"):
            spectra = read_spectra(component.spectra, **options)
            _check_corrected(component, config, spectra.corrected)
        components.append((component, spectra))
    if (library := config.library) is None:
        return components, []
    keys = {key: value for key, value in library if key in ComponentTable.model_fields}
    with concerning("[library] spectra"):
        entries = read_library(library.spectra, options)
        _check_corrected(library, config, any(spectra.corrected for _, spectra in entries))
    listed, copies = [], Counter[str]()
    for label, spectra in entries:
        name = printable(label)
        while columns_of(name) & taken:
            copies[label] += 1
            name = f"{printable(label)} ({copies[label] + 1})"
        taken |= columns_of(name)
        if library.blur_fwhm_cm1 is not None:
            counts = blur(spectra.counts.astype(np.float64), spectra.axis, library.blur_fwhm_cm1)
            spectra = replace(spectra, counts=counts)
        listed.append((ComponentTable.model_construct(name=name, **keys), spectra))
    return components, listed


def _check_corrected(table: ComponentTable | LibraryTable, config: Config, is_said: bool) -> None:
    if is_said and table.corrected is False:
        with concerning(table.spectra):
            refuse_second_subtraction(config.detector, "remove `corrected = false`")
