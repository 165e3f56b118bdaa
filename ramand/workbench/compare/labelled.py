"""The methods on mixtures whose concentrations are known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.pipeline.assembly import Setup
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.labels import Labels
from ramand.spectra.types import Raw, Spectra
from ramand.workbench.compare.contenders import Contender
from ramand.workbench.train.fitting import note_odd_samples, train_regression
from ramand.workbench.train.mixtures import prepare
from ramand.workbench.train.recipes import Recipe


@dataclass(frozen=True, eq=False)
class Score:
    """How one method did with one component."""

    method: str
    name: str
    unit: str
    truth: Floats
    estimate: Floats
    detection_limit: float
    false_alarms: float
    """NaN if no mixture lacks the component, or the method has seen them all."""
    microseconds: float

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.nanmean((self.estimate - self.truth) ** 2)))


def fitted_scores(contender: Contender, spectra: Spectra, labels: Labels) -> Iterator[Score]:
    result = contender.process(Raw.of(spectra))
    for k, truth in zip(labels.places_among(result.names), labels.concentration.T, strict=True):
        if k is not None:
            alarms = result.detected[truth == 0, k]
            yield Score(
                contender.method,
                result.names[k],
                result.units[k],
                truth,
                result.concentration[:, k],
                float(np.nanmedian(result.detection_limit[:, k])),
                alarms.mean() if len(alarms) else np.nan,
                contender.microseconds,
            )


def trained_scores(
    setup: Setup, detector: DetectorTable, spectra: Spectra, labels: Labels, recipe: Recipe
) -> Iterator[Score]:
    """The estimates are from nested cross-validation; the speed is the final regression's."""
    mixtures = prepare(spectra, labels, detector, None, setup.analysis.range_cm1)
    regression, validation = train_regression(mixtures, recipe)
    method = f"{recipe.method}{' --normalise' * bool(recipe.normalise)}"
    note_odd_samples(mixtures, validation, f"with {method}, ")
    analysis = setup.analysis.model_copy(update={"closure": False, "keep_learning": False})
    trained = replace(setup.fit_alone(), references=(), regression=regression, analysis=analysis)
    contender = Contender(trained, "calibration")
    result = contender.process(Raw.of(spectra))
    for k, name in enumerate(labels.names):
        yield Score(
            method,
            name,
            labels.units[k],
            mixtures.labels.concentration[~validation.odd, k],
            validation.predicted[~validation.odd, k],
            float(np.nanmedian(result.detection_limit[:, k])),
            np.nan,
            contender.microseconds,
        )
