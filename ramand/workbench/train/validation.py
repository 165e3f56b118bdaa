"""Nested cross-validation by sample.

Li et al. choose the settings on the folds that they test on, which flatters the error. Here each
fold is predicted with the settings that did best among the other folds alone. A fit without folds
i and j serves twice: on j when i is tested, and on i when j is.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError
from ramand.pipeline.config.labels import Labels
from ramand.spectra.axis import span
from ramand.unmix.regression.features import HAT_REACH, Features, mean_wavelet
from ramand.unmix.regression.folds import Folded, Moments, deal
from ramand.workbench.train.mixtures import Mixtures
from ramand.workbench.train.odd import odd_samples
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
    odd: Mask
    """(n,) the spectra of samples that the rest cannot predict, and that the errors leave out."""
    is_odd_left_out: bool = False
    """Whether the regression does too."""


@dataclass(frozen=True, eq=False)
class _Set:
    rates: Floats
    truth: Floats
    folds: Indices
    samples: Indices


class _Scores(NamedTuple):
    squares: Floats
    """(candidates, settings, n, k) held-out squared errors of what the scheme tests on."""
    nested: Floats
    """(n, k) those by the choice of the other folds."""
    predicted: Floats
    by_fold: list[Features]
    choice: int
    place: int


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
        self.singles = _Set(mixtures.rates, truth, folds[groups], groups)
        rates, amounts = (
            np.array([each[groups == group].mean(axis=0) for group in range(samples)])
            for each in (mixtures.rates, truth)
        )
        means = _Set(rates, amounts, folds, np.arange(samples))
        self._training = means if recipe.scheme == "cvaa" else self.singles
        self._testing = self.singles if recipe.scheme == "cvd" else means
        fewest = np.sort(np.bincount(self._training.folds))[:-2].sum()
        self._most = int(min(_MOST_COMPONENTS, fewest - 1, len(self._axis)))

    def validate(self, progress: Progress | None = None, excuses: bool = True) -> Validation:
        """Unless it `excuses`, no sample is odd."""
        candidates, singles, testing = self._candidates(), self.singles, self._testing
        total = done = 0

        def advance() -> None:
            nonlocal done
            done += 1
            if progress is not None:
                progress(done, total)

        def scored(named: dict[str, Features], say: Floats) -> _Scores:
            nonlocal total
            total += len(named) * self._count * (self._count + 1) // 2
            parts = [self._score(features, say, advance) for features in named.values()]
            inner, tested, single = map(np.array, zip(*parts, strict=True))
            kinds = [(len(each.axis), each.unit_norm) for each in named.values()]
            kin = np.array([[a == b for b in kinds] for a in kinds])
            truth, folds = testing.truth, range(self._count)
            by_fold = [_best(inner[:, k], truth[testing.folds != k], kin) for k in folds]
            squares = (tested - truth) ** 2
            choice, place = _best((squares * say).sum(axis=2), truth, kin)
            return _Scores(
                squares,
                _as_chosen(squares, by_fold, testing),
                _as_chosen(single, by_fold, singles),
                [list(named.values())[each] for each, _ in by_fold],
                choice,
                place,
            )

        scores = scored(candidates, np.ones_like(testing.truth))
        odd = np.zeros(len(singles.truth), np.bool_)
        if excuses:
            errors, by_fold = scores.predicted - singles.truth, scores.by_fold
            odd = odd_samples(
                errors,
                singles.truth,
                singles.samples,
                singles.folds,
                lambda fold: self.values(by_fold[fold], singles.rates),
            )
        usual = ~np.isin(testing.samples, singles.samples[odd])
        if odd.any() and not list(candidates.values())[scores.choice].unit_norm:
            # Its error has drowned the others', by which the settings are to be chosen.
            is_kept = [not each.unit_norm for each in candidates.values()]
            say = _say(scores.squares[is_kept], scores.nested[usual].mean(axis=0), testing, usual)
            scores = scored(candidates := dict(compress(candidates.items(), is_kept)), say)
        name, features = list(candidates.items())[scores.choice]
        return Validation(
            predicted=scores.predicted,
            rmse=np.sqrt(scores.nested[usual].mean(axis=0)),
            flattered_rmse=np.sqrt(scores.squares[scores.choice, scores.place, usual].mean(axis=0)),
            features=features,
            place=scores.place,
            setting=name + self._regression.setting(scores.place, testing.truth.shape[1]),
            odd=odd,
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
        self, features: Features, say: Floats, advance: Callable[[], None]
    ) -> tuple[Floats, Floats, Floats]:
        """Inner squared errors (folds, settings, k), weighed by `say` (n, k); and held-out
        predictions (settings, n, k) of what is tested on, and of single spectra."""
        training, testing, singles = self._training, self._testing, self.singles
        values = {each: self.values(features, each.rates) for each in {training, testing, singles}}
        folded = Folded(values[training], training.truth, training.folds)
        values = {each: folded.coordinates(values[each]) for each in {testing, singles}}

        def predict(moments: Moments, path: Floats, rows: _Set, fold: int) -> Floats:
            centred = values[rows][rows.folds == fold] - moments.x_mean
            return np.tensordot(centred, path, (1, 1)).transpose(1, 0, 2) + moments.y_mean

        def squared_error(moments: Moments, path: Floats, fold: int) -> Floats:
            held = testing.folds == fold
            errors = predict(moments, path, testing, fold) - testing.truth[held]
            total: Floats = (say[held] * errors**2).sum(axis=1)
            return total

        parts: dict[_Set, list[Floats]] = {each: [] for each in values}
        for fold in range(self._count):
            moments = folded.without(fold)
            path = self._path(moments, (fold,))
            for rows, predictions in parts.items():
                predictions.append(predict(moments, path, rows, fold))
            advance()
        inner = np.zeros((self._count, len(path), say.shape[1]))
        for pair in combinations(range(self._count), 2):
            moments = folded.without(*pair)
            path = self._path(moments, pair)
            for tested, other in (pair, pair[::-1]):
                inner[tested] += squared_error(moments, path, other)
            advance()
        in_file_order = {
            rows: np.concatenate(each, axis=1)[:, np.argsort(np.argsort(rows.folds, kind="stable"))]
            for rows, each in parts.items()
        }
        return inner, in_file_order[testing], in_file_order[singles]

    def _path(self, moments: Moments, held: tuple[int, ...]) -> Floats:
        scale = _scale(self._training.truth[~np.isin(self._training.folds, held)])
        return self._regression.path(moments.xx, moments.xy / scale, self._most) * scale


def _as_chosen(predictions: Floats, chosen: list[tuple[int, int]], rows: _Set) -> Floats:
    """(n, k) of (candidates, settings, n, k), each by the choice of its own fold."""
    choice, place = np.array(chosen)[rows.folds].T
    return predictions[choice, place, np.arange(len(rows.folds))]


def _say(squares: Floats, ordinary: Floats, rows: _Set, usual: Mask) -> Floats:
    """(n, k) weights, by which an odd sample counts as an ordinary one, where it does best."""
    say = np.ones_like(rows.truth)
    for sample in np.unique(rows.samples[~usual]):
        own = rows.samples == sample
        best = np.median(squares[:, :, own].mean(axis=2), axis=1).min(axis=0)
        say[own] = np.divide(ordinary, best, out=np.ones_like(best), where=best > ordinary)
    return say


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
    """Nested out-of-fold predictions and their error, without making a regression.

    Every sample counts, so that recipes can be compared.
    """
    return Trial(mixtures, recipe).validate(progress, excuses=False)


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
