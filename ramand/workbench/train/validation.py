"""Nested cross-validation by sample.

Li et al. choose the settings on the folds that they test on, which flatters the error. Here each
fold is predicted with the settings that did best among the other folds alone. A fit without folds
i and j serves twice: on j when i is tested, and on i when j is.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError
from ramand.pipeline.config.labels import Labels
from ramand.spectra.axis import span
from ramand.unmix.regression.features import HAT_REACH, Features, mean_wavelet
from ramand.workbench.train.folds import Folded, Moments, deal
from ramand.workbench.train.mixtures import Mixtures
from ramand.workbench.train.recipes import FEWEST_FOLDS, Recipe
from ramand.workbench.train.regressions import REGRESSIONS

log = logging.getLogger(__name__)

Progress = Callable[[int, int], object]
"""Is told how many fits are done, and how many there will be."""

# Both span what Li et al. found best on their three data sets.
_SCALES = (2, 3, 5, 8, 12, 20, 32)
_BASELINE_ORDERS = (3, 5, 7, 9, 11)
_MOST_COMPONENTS, _SAY_OF_KIN = 30, 2.0
# The fingerprint region, and the same without its ends, where filters and windows show most.
_RANGES_CM1 = ((400, 1800), (700, 1700))
_FEWEST_PIXELS, _WORTH_TRYING = 64, 0.85


@dataclass(frozen=True, eq=False)
class Validation:
    predicted: Floats
    """(n, k) each single spectrum, by a regression fitted and chosen without its sample."""
    rmse: Floats
    """(k,) nested, of what the scheme tests on: single spectra or samples' means."""
    flattered_rmse: Floats
    """(k,) the same with the settings that do best on the test folds, as in the paper."""
    features: Features
    place: int
    """With `features`, the settings that all the folds together choose."""
    setting: str


@dataclass(frozen=True, eq=False)
class _Set:
    rates: Floats
    truth: Floats
    folds: Indices


class Trial:
    """Mixtures, split and averaged as a recipe asks."""

    def __init__(self, mixtures: Mixtures, recipe: Recipe) -> None:
        _require_variety(mixtures)
        self._axis, self._recipe = mixtures.axis, recipe
        self._regression = REGRESSIONS[recipe.regression]
        groups, truth = mixtures.labels.groups, mixtures.labels.concentration
        samples = int(groups.max()) + 1
        batch_of = _batch_of_each_sample(mixtures.labels)
        self.by_batch = batch_of is not None
        kept_together = np.arange(samples) if batch_of is None else batch_of
        self._count = min(recipe.folds, int(kept_together.max()) + 1)
        folds = deal(int(kept_together.max()) + 1, self._count)[kept_together]
        self.singles = _Set(mixtures.rates, truth, folds[groups])
        rates, amounts = (
            np.array([each[groups == group].mean(axis=0) for group in range(samples)])
            for each in (mixtures.rates, truth)
        )
        means = _Set(rates, amounts, folds)
        self._training = means if recipe.scheme == "cvaa" else self.singles
        self._testing = self.singles if recipe.scheme == "cvd" else means
        fewest = np.sort(np.bincount(self._training.folds))[:-2].sum()
        self._most = int(min(_MOST_COMPONENTS, fewest - 1, len(self._axis)))

    def validate(self, progress: Progress | None = None) -> Validation:
        candidates, testing = self._candidates(), self._testing
        total, done = len(candidates) * self._count * (self._count + 1) // 2, 0

        def advance() -> None:
            nonlocal done
            done += 1
            if progress is not None:
                progress(done, total)

        scored = [self._score(features, advance) for features in candidates.values()]
        inner, outer, singles = (np.array(each) for each in zip(*scored, strict=True))
        kinds = [(len(each.axis), each.unit_norm) for each in candidates.values()]
        kin = np.array([[a == b for b in kinds] for a in kinds])
        predicted, nested = np.empty_like(self.singles.truth), np.zeros(testing.truth.shape[1])
        for fold in range(self._count):
            choice, place = _best(inner[:, fold], testing.truth[testing.folds != fold], kin)
            held = self.singles.folds == fold
            predicted[held] = singles[choice, place, held]
            nested += outer[choice, fold, place]
        choice, place = _best(outer.sum(axis=1), testing.truth, kin)
        name, features = list(candidates.items())[choice]
        return Validation(
            predicted=predicted,
            rmse=np.sqrt(nested / len(testing.truth)),
            flattered_rmse=np.sqrt(outer[choice, :, place].sum(axis=0) / len(testing.truth)),
            features=features,
            place=place,
            setting=name + self._regression.setting(place, len(nested)),
        )

    def fit(self, features: Features, place: int) -> tuple[Floats, Floats, Floats]:
        """From all the samples: a centre (pixels,), coefficients (k, pixels) and an intercept."""
        training = self._training
        folded = Folded(
            self.values(features, training.rates), training.truth, np.zeros_like(training.folds)
        )
        moments = folded.without()
        return folded.origin, folded.on_pixels(self._path(moments, ())[place].T), moments.y_mean

    def values(self, features: Features, rates: Floats) -> Floats:
        return features.of(np.ascontiguousarray(rates[:, np.isin(self._axis, features.axis)]))

    def _candidates(self) -> dict[str, Features]:
        recipe = self._recipe
        norms = (False, True) if recipe.normalise is None else (recipe.normalise,)
        axes = _ranges(self._axis) if recipe.tries_ranges else [self._axis]
        # With more to choose, a coarser choice of the rest keeps the time down.
        step = 1 if len(axes) * len(norms) == 1 else 2
        return {
            f"{name}{'normalised, ' * norm}{f'{span(axis)}, ' * (len(axes) > 1)}": features
            for axis in axes
            for norm in norms
            for name, features in _steps(recipe.preparation, axis, norm, step).items()
        }

    def _score(
        self, features: Features, advance: Callable[[], None]
    ) -> tuple[Floats, Floats, Floats]:
        """Inner and outer squared errors (folds, settings, k), and predictions (settings, n, k)."""
        training, testing, singles = self._training, self._testing, self.singles
        values = {each: self.values(features, each.rates) for each in {training, testing, singles}}
        folded = Folded(values[training], training.truth, training.folds)
        values = {each: folded.coordinates(values[each]) for each in {testing, singles}}

        def predict(moments: Moments, path: Floats, rows: _Set, fold: int) -> Floats:
            centred = values[rows][rows.folds == fold] - moments.x_mean
            return np.tensordot(centred, path, (1, 1)).transpose(1, 0, 2) + moments.y_mean

        def squared_error(moments: Moments, path: Floats, fold: int) -> Floats:
            errors = predict(moments, path, testing, fold) - testing.truth[testing.folds == fold]
            total: Floats = (errors**2).sum(axis=1)
            return total

        outer, predictions = [], []
        for fold in range(self._count):
            moments = folded.without(fold)
            path = self._path(moments, (fold,))
            outer.append(squared_error(moments, path, fold))
            predictions.append(predict(moments, path, singles, fold))
            advance()
        inner = np.zeros(np.shape(outer))
        for pair in combinations(range(self._count), 2):
            moments = folded.without(*pair)
            path = self._path(moments, pair)
            for tested, other in (pair, pair[::-1]):
                inner[tested] += squared_error(moments, path, other)
            advance()
        in_file_order = np.argsort(np.argsort(singles.folds, kind="stable"))
        return inner, np.array(outer), np.concatenate(predictions, axis=1)[:, in_file_order]

    def _path(self, moments: Moments, held: tuple[int, ...]) -> Floats:
        scale = _scale(self._training.truth[~np.isin(self._training.folds, held)])
        return self._regression.path(moments.xx, moments.xy / scale, self._most) * scale


def _ranges(whole: Floats) -> list[Floats]:
    axes = [whole]
    for low, high in _RANGES_CM1:
        axis = whole[(whole >= low) & (whole <= high)]
        if _FEWEST_PIXELS <= len(axis) <= _WORTH_TRYING * len(axes[-1]):
            axes.append(axis)
    return axes


def _steps(preparation: str, axis: Floats, norm: bool, step: int) -> dict[str, Features]:
    if preparation == "cwt":
        return {
            f"scales 1 to {scales}, ": Features(axis, None, mean_wavelet(scales), norm)
            for scales in _SCALES[::step]
            if HAT_REACH * scales < len(axis)
        }
    if preparation == "baseline":
        return {
            f"baseline of order {order}, ": Features(axis, order, None, norm)
            for order in _BASELINE_ORDERS[::step]
        }
    return {"": Features(axis, unit_norm=norm)}


def cross_validate(
    mixtures: Mixtures, recipe: Recipe, progress: Progress | None = None
) -> Validation:
    """Nested out-of-fold predictions and their error, without making a regression."""
    return Trial(mixtures, recipe).validate(progress)


def _batch_of_each_sample(labels: Labels) -> Indices | None:
    if labels.batches is None:
        return None
    if (count := labels.batches.max() + 1) < FEWEST_FOLDS:
        log.warning(
            "validating by batch or patient needs %d, and the table has %d. It is done by sample, "
            "so a new one may have a larger error than is printed",
            *(FEWEST_FOLDS, count),
        )
        return None
    return labels.batches[np.unique(labels.groups, return_index=True)[1]]


def _scale(truth: Floats) -> Floats:
    """Each component's spread, so that the unit it is given in does not decide its say."""
    scale: Floats = np.where(np.ptp(truth, axis=0) > 0, truth.std(axis=0), abs(truth[0]) + 1)
    return scale


def _best(squared_errors: Floats, truth: Floats, kin: Mask) -> tuple[int, int]:
    """The place of the least error among (candidates, settings, k).

    Among many candidates, the best is partly luck. So with several ranges or norms, each is judged
    mostly by its `kin`, which differ from it only in scale.
    """
    loss = (squared_errors / _scale(truth) ** 2).sum(axis=2)
    if not kin.all():
        loss = np.log(loss + np.finfo(float).tiny)
        loss += _SAY_OF_KIN * kin @ loss / kin.sum(axis=1, keepdims=True)
    return divmod(int(loss.argmin()), int(loss.shape[1]))


def _require_variety(mixtures: Mixtures) -> None:
    labels = mixtures.labels
    if (samples := labels.groups.max() + 1) < FEWEST_FOLDS:
        raise InputError(
            f"nested cross-validation needs {FEWEST_FOLDS} different samples or more, and there "
            f"are only {samples}. Measure more mixtures."
        )
    for name, spread in zip(labels.names, np.ptp(labels.concentration, axis=0), strict=True):
        if spread == 0:
            raise InputError(
                f"{name!r} is the same in every sample, so nothing can be learnt of it. "
                "Remove its column, or add mixtures in which it differs."
            )
    if not np.ptp(mixtures.rates, axis=0).any():
        raise InputError("all the spectra are the same. Check the file.")
