"""From mixtures to a regression."""

import logging
from dataclasses import replace

import numpy as np

from ramand.unmix.regression import Regression
from ramand.unmix.regression.domain import learn_domain, learn_shapes
from ramand.workbench.train.mixtures import Mixtures
from ramand.workbench.train.recipes import Recipe
from ramand.workbench.train.validation import Progress, Trial, Validation

log = logging.getLogger(__name__)


def train_regression(
    mixtures: Mixtures, recipe: Recipe, progress: Progress | None = None, excuses: bool = True
) -> tuple[Regression, Validation]:
    """Choose the settings by cross-validation, and fit all the mixtures with them."""
    trial, labels = Trial(mixtures, recipe), mixtures.labels
    validation = trial.validate(progress, excuses)
    if (odd := validation.odd).any() and validation.features.unit_norm:
        # Normalised, a blank is learnt by heart, and what lies between it and the rest is wrong.
        # Left out, those are flagged.
        rest = mixtures.of(np.flatnonzero(~odd))
        regression, theirs = train_regression(rest, recipe, progress, False)
        predicted = validation.predicted.copy()
        predicted[~odd] = theirs.predicted
        return regression, replace(theirs, predicted=predicted, odd=odd, is_odd_left_out=True)
    centre, coefficients, intercept = trial.fit(validation.features, validation.place)
    values, samples = (
        trial.values(validation.features, mixtures.rates),
        int(labels.groups.max()) + 1,
    )
    batches = (
        f" in {labels.batches.max() + 1} batches"
        if trial.by_batch and labels.batches is not None
        else ""
    )
    errors = (validation.predicted - labels.concentration) ** 2
    # An odd sample counts by what this regression makes of it, and never lowers the error.
    fitted = (values[odd] - centre) @ coefficients.T + intercept
    errors[odd] = np.maximum((fitted - labels.concentration[odd]) ** 2, errors[~odd].mean(axis=0))
    regression = Regression(
        names=labels.names,
        units=labels.units,
        exposure_s=mixtures.exposure_s,
        detector_axis=mixtures.detector_axis,
        linearity=mixtures.linearity,
        features=validation.features,
        # The domain is about the mean of single spectra, even if the regression saw only means.
        centre=values.mean(axis=0),
        coefficients=coefficients,
        intercept=intercept + coefficients @ (values.mean(axis=0) - centre),
        # The daemon sees single spectra, whichever scheme chose the settings.
        rmse=np.sqrt(
            np.max([errors[rows].mean(axis=0) for rows in mixtures.by_instrument], axis=0)
        ),
        shapes=learn_shapes(mixtures.rates[:, np.isin(mixtures.axis, validation.features.axis)]),
        domain=learn_domain(values, trial.singles.folds, samples, odd),
        description=(
            f"{recipe.method}, {validation.setting}; "
            f"chosen by {recipe.scheme} on {len(values)} spectra of {samples} samples{batches}"
        ),
    )
    return regression, validation


def note_odd_samples(mixtures: Mixtures, validation: Validation, about: str = "") -> None:
    labels = mixtures.labels
    for sample in np.unique(labels.groups[validation.odd]):
        rows = np.flatnonzero(labels.groups == sample)
        truth = labels.concentration[rows]
        errors = np.sqrt(np.mean((validation.predicted[rows] - truth) ** 2, axis=0))
        k = int(np.argmax(errors / np.maximum(validation.rmse, np.finfo(float).eps)))
        log.warning(
            "%sthe sample of spectrum %d is unlike all the others, which read its %r of %.3g with "
            "an error of %.2g. That is left out of the held-out error, %s. If such samples "
            "matter, add more like it",
            *(about, mixtures.rows[rows[0]] + 1, labels.names[k], truth[0, k], errors[k]),
            "and the sample out of the model, which flags spectra like it"
            if validation.is_odd_left_out
            else "so the model is trained on it, but not tested there",
        )
