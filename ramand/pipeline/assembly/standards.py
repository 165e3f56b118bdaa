"""From `[standards]` and its files to spectra and what is known of them."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ramand.base.errors import InputError, concerning
from ramand.detector.correction import Correction
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.inputs import reading_options
from ramand.pipeline.config.labels import Labels, read_labels
from ramand.pipeline.config.schema import StandardsTable
from ramand.readers import read_spectra
from ramand.spectra import Spectra
from ramand.spectra.types import linearity_of
from ramand.unmix.regression import Predictor, Regression

if TYPE_CHECKING:
    from ramand.pipeline.assembly.setup import Setup

log = logging.getLogger(__name__)

# If more than this share of the standards are unlike a model's training, they are from elsewhere.
_FOREIGN = 0.2


def read_standards(table: StandardsTable, detector: DetectorTable) -> Spectra:
    with concerning("[standards]"):
        return read_spectra(table.spectra, **reading_options(detector))


def labelled(
    table: StandardsTable, spectra: Spectra, names: tuple[str, ...]
) -> tuple[Spectra, Labels]:
    with concerning("[standards]"):
        labels = read_labels(table.table, len(spectra), spectra.names)
        found = [None if k is None else names[k] for k in labels.places_among(names)]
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


def with_standards(setup: "Setup", spectra: Spectra, labels: Labels) -> "Setup":
    setup = replace(setup, standards=(spectra, labels))
    if (whole := setup.regression) is None:
        return setup
    with concerning("[standards] spectra"):
        axis = setup.axis_for(len(spectra.axis), spectra.axis)
        own = whole.for_axis(axis)
        moved = _judging_by(setup, own, replace(spectra, axis=axis), labels)
    others = tuple(moved if each is own else each for each in whole.others)
    return replace(setup, regression=replace(moved if own is whole else whole, others=others))


def _judging_by(
    setup: "Setup", regression: Regression, spectra: Spectra, labels: Labels
) -> Regression:
    """A correction holds for spectra like its standards, and no longer for the training set's."""
    # These need SciPy, which is slow to import.
    from ramand.unmix.regression.transfer import carried_over
    from ramand.unmix.standards import FEWEST_SAMPLES

    detector = setup.detector.after_dark() if spectra.corrected else setup.detector
    fitted = setup.fitted(spectra.axis)
    correction = Correction(detector, spectra.axis, fitted)
    window = correction.window
    predictor = Predictor(regression, spectra.axis[window], fitted[window], setup.analysis)
    exposures = spectra.exposure_s
    if exposures is None:
        exposures = np.full(len(spectra), setup.exposure_s)
    runs = correction.runs(spectra.counts, exposures, spectra.readouts, linearity_of(spectra))
    parts = map(predictor.features, runs)
    has_data, features, unlike = map(np.concatenate, zip(*parts, strict=True))
    groups = labels.of(np.flatnonzero(has_data)).groups
    if len(np.unique(groups)) < FEWEST_SAMPLES or unlike.mean() <= _FOREIGN:
        return regression
    return carried_over(regression, features, groups)
