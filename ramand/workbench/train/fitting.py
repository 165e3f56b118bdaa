"""From mixtures to a regression."""

import numpy as np

from ramand.unmix.regression import Regression
from ramand.workbench.train.domain import learn_domain, learn_shapes
from ramand.workbench.train.mixtures import Mixtures
from ramand.workbench.train.recipes import Recipe
from ramand.workbench.train.validation import Progress, Trial, Validation


def train_regression(
    mixtures: Mixtures, recipe: Recipe, progress: Progress | None = None
) -> tuple[Regression, Validation]:
    """Choose the settings by cross-validation, and fit all the mixtures with them."""
    trial, labels = Trial(mixtures, recipe), mixtures.labels
    validation = trial.validate(progress)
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
    regression = Regression(
        names=labels.names,
        units=labels.units,
        exposure_s=mixtures.exposure_s,
        detector_axis=mixtures.detector_axis,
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
        domain=learn_domain(values, trial.singles.folds, samples),
        description=(
            f"{recipe.method}, {validation.setting}; "
            f"chosen by {recipe.scheme} on {len(values)} spectra of {samples} samples{batches}"
        ),
    )
    return regression, validation
