"""From `[standards]` and its files to spectra and what is known of them."""

import logging
from dataclasses import replace

import numpy as np

from ramand.base.errors import InputError, concerning
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.inputs import reading_options
from ramand.pipeline.config.labels import Labels, read_labels
from ramand.pipeline.config.schema import StandardsTable
from ramand.readers import read_spectra
from ramand.spectra import Spectra

log = logging.getLogger(__name__)


def read_standards(
    table: StandardsTable, detector: DetectorTable, names: tuple[str, ...]
) -> tuple[Spectra, Labels]:
    with concerning("[standards]"):
        spectra = read_spectra(table.spectra, **reading_options(detector))
        labels = read_labels(table.table, len(spectra), spectra.names)
        own = {name.casefold(): name for name in names} | {name: name for name in names}
        found = [own.get(name) or own.get(name.casefold()) for name in labels.names]
        if not any(found):
            raise InputError(
                f"the table's columns ({', '.join(labels.names)}) name no component. "
                f"Spell them as in the config, such as {names[0]!r}."
            )
    if table.exposure_s is not None:
        spectra = replace(spectra, exposure_s=np.full(len(spectra), table.exposure_s))
    varies = np.ptp(labels.concentration, axis=0) > 0
    kept = [k for k, name in enumerate(found) if name and (varies[k] or not varies.any())]
    for k in sorted(set(range(len(found))) - set(kept)):
        why = "is the same in every standard" if found[k] else "names no component"
        log.warning("[standards]: the column %r %s, and corrects nothing", labels.names[k], why)
    return spectra, replace(
        labels,
        names=tuple(str(found[k]) for k in kept),
        units=tuple(labels.units[k] for k in kept),
        concentration=labels.concentration[:, kept],
    )
