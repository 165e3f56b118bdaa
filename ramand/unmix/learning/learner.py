"""A method whose backgrounds learn from the frames that it fits."""

from collections import deque
from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.base.errors import InputError
from ramand.detector.correction import Frames
from ramand.unmix.drift import Drift, moved
from ramand.unmix.interface import Fit
from ramand.unmix.kernels.background_variance import add_background_variance
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.learning.memory import Memory
from ramand.unmix.learning.space import Space
from ramand.unmix.learning.timetable import EPOCH, Timetable
from ramand.unmix.learning.training_batch import TrainingBatch
from ramand.unmix.pieces import joined, joined_frames, take
from ramand.unmix.references import Library
from ramand.unmix.reweighting import Reweighting
from ramand.unmix.settings import Settings
from ramand.unmix.variation import Varying

_EPOCHS_A_TRAINING_BATCH = 2


class _Piece(NamedTuple):
    frames: Frames
    flags: Flags
    chi2: Floats
    batch: Batch | None
    """None if each frame was fitted at a shift of its own."""


def prepare_to_learn(library: Library, settings: Settings) -> None:
    """Find the mistakes and do the compiling at load, not in the middle of a scan."""
    if library.is_analyte.all():
        raise InputError(
            'keep_learning needs a component with role = "background". Add a pre-scan as one.'
        )
    if settings.principal_components == 0:
        raise InputError(
            "keep_learning learns principal components, but principal_components is 0. Remove it."
        )
    add_background_variance(np.empty((0, 0, 0)), np.empty((0, 0)), 0, np.empty((0, 0)))


class Learner:
    """For the frames of one scan, in order. It changes only between epochs, which are counted in
    frames, so a result depends on the frames before it and not on how they were batched."""

    def __init__(
        self, method: Reweighting, drift: Drift | None, library: Library, settings: Settings
    ) -> None:
        """With a `drift`, each frame is corrected by it."""
        self.method, self.drift = method, drift
        self._library, self._count = library, settings.principal_components
        self._timetable = Timetable()
        self._memories: dict[int, Memory] = {}
        self._scale = np.empty(0)
        self._epoch: list[_Piece] = []
        self._room = EPOCH
        self._unlearned: deque[tuple[list[_Piece], Mask]] = deque(maxlen=_EPOCHS_A_TRAINING_BATCH)

    def fork(self) -> Self:
        """A twin that learns apart. What is only ever replaced, and never changed, is shared."""
        shared = self.method, self.drift, self._library, *(m.space for m in self._memories.values())
        return deepcopy(self, {id(each): each for each in shared})

    def fit(self, frames: Frames) -> Fit:
        if not len(frames.signal):
            return self.method.fit(frames)
        return joined([self._fit_within_epoch(each) for each in self.by_epoch(frames)])

    def by_epoch(self, frames: Frames) -> list[Frames]:
        """The next frames, cut wherever the method may change."""
        count = len(frames.signal)
        edges = 0, *range(self._room, count, EPOCH), count
        return [take(frames, slice(*ends)) for ends in pairwise(edges)]

    def _fit_within_epoch(self, frames: Frames) -> Fit:
        if self.drift is None:
            batch = self.method.converge(frames)
            fit = self.method.report(frames, batch)
        else:
            batch, fit = None, self.drift.fit(frames)
        # The caller may write to its results.
        self._epoch.append(_Piece(frames, fit.flags.copy(), fit.chi2.copy(), batch))
        self._room -= len(fit.flags)
        if not self._room:
            self._end_epoch()
        return fit

    def _end_epoch(self) -> None:
        epoch, self._epoch, self._room = self._epoch, [], EPOCH
        chosen, is_due = self._timetable.review(
            np.concatenate([piece.flags for piece in epoch]),
            np.concatenate([piece.chi2 for piece in epoch]),
        )
        self._unlearned.append((epoch, chosen))
        if is_due:
            parts = [self._training_batch(*each) for each in self._unlearned if each[1].any()]
            self._unlearned.clear()
            self._learn(TrainingBatch.joined(parts))

    def _training_batch(self, epoch: list[_Piece], chosen: Mask) -> TrainingBatch:
        usable = self._library.usable
        if self.drift is None:
            batches = [piece.batch for piece in epoch if piece.batch is not None]
            batch = Batch._make(map(np.concatenate, zip(*batches, strict=True)))
            return TrainingBatch.of(self.method.basis, batch, chosen, usable)
        frames = take(joined_frames([piece.frames for piece in epoch]), np.flatnonzero(chosen))
        parts = []
        for rows, steps, method in self.drift.groups(frames):
            batch = method.converge(take(frames, rows))
            training = TrainingBatch.of(method.basis, batch, np.ones(len(rows), np.bool_), usable)
            parts.append(training._replace(rest=moved(training.rest, usable, -steps)))
        return TrainingBatch.joined(parts)

    def _learn(self, training: TrainingBatch) -> None:
        solver, is_analyte = self.method.solver, self._library.is_analyte
        assert isinstance(solver, Varying)
        if not self._memories:
            self._begin(solver, training.weights)
        basis, backgrounds = solver.basis, np.flatnonzero(~is_analyte)
        owners = np.array([*[-1] * basis.free, *range(basis.components), *solver.owners])
        # How the analytes vary, and the other backgrounds, are no part of a background.
        is_shared = np.r_[np.ones(basis.free, np.bool_), is_analyte, [False] * len(solver.owners)]
        noise = np.sqrt(np.sum(self._scale**2) / training.weights.sum(axis=1))
        sizes = np.linalg.norm(self._library.means[backgrounds], axis=1)
        main = backgrounds[np.argmax(sizes * training.coefficients[:, basis.free + backgrounds], 1)]
        modes, variances = {}, {}
        for k, memory in self._memories.items():
            rows, terms = main == k, np.logical_or(is_shared, owners == k)
            spectra = training.rest[rows] + (training.coefficients[rows] * terms) @ basis.rows
            memory.learn(spectra / noise[rows, None])
            modes[k], variances[k] = (
                memory.modes,
                np.zeros((len(is_analyte), *memory.background_variance.shape[1:])),
            )
            variances[k][is_analyte] = memory.background_variance
        self.method = self.method.with_solver(solver.having_learned(modes, variances))
        self.drift = self.drift and self.drift.of(self.method)

    def _begin(self, solver: Varying, weights: Floats) -> None:
        library = self._library
        self._scale = np.sqrt(np.mean(weights / weights.mean(axis=1, keepdims=True), axis=0))
        for k in np.flatnonzero(~library.is_analyte).tolist():
            known = library.means[k], solver.modes[k], len(library.references[k].spectra)
            self._memories[k] = Memory(Space(library, k, self._scale), *known, self._count)
