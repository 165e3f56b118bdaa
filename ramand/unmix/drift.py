"""Measuring how far the axis has drifted from the references, and fitting in spite of it.

The references are moved, never the spectrum, whose noise and spikes must stay in their pixels. The
best move is the one with the least chi-square, so it is found the same way for every method.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask, turned
from ramand.detector.correction import Frames
from ramand.unmix.interface import Fit, with_rows
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.pieces import joined, take
from ramand.unmix.reweighting import Reweighting

# Moves are whole steps, so that each is laid out once.
_STEP_PIXELS = 0.1
_PROBE, _NEAR, _LONGEST_MOVE, _FARTHEST = 3, 2, 15, 50
_PROBES = np.array([[-_PROBE], [0], [_PROBE]])
_ROUNDS = 6
# A spectrum too weak to say where it lies stays near where the references are.
_EXPECTED_STEPS = 20.0


class Shift(NamedTuple):
    """Positive if bands lie at higher Raman shifts than in the references."""

    cm1: float
    stderr_cm1: float
    pixels: float


class Drift:
    def __init__(self, method: Reweighting, axis: Floats, usable: Mask) -> None:
        self._usable = usable
        self._cm1_a_pixel = float(np.median(np.diff(axis)))
        self._methods = {0: method}

    def of(self, method: Reweighting) -> Self:
        """The same for another method on this axis."""
        twin = copy(self)
        twin._methods = {0: method}
        return twin

    def measure(self, frames: Frames) -> Shift | None:
        """One shift for all the spectra together; None if they cannot tell."""
        batch, steps = self._at(0).converge(frames), 0
        rows = np.flatnonzero(np.isfinite(batch.chi2))
        for _ in range(_ROUNDS):
            costs = self._probe(batch, rows, np.full(len(rows), steps))
            move, curvature = _vertex(costs.sum(axis=1))
            if abs(move) <= _NEAR and curvature > 0:
                misfit, width = max(costs[1].mean() / self._usable.sum(), 1), abs(self._cm1_a_pixel)
                cm1 = float(steps + move) * _STEP_PIXELS * self._cm1_a_pixel
                return Shift(
                    cm1, float(misfit / curvature) ** 0.5 * _STEP_PIXELS * width, cm1 / width
                )
            steps = int(np.clip(steps + np.rint(move), -_FARTHEST, _FARTHEST))
        return None

    def fit(self, frames: Frames) -> Fit:
        """Each spectrum at its own best shift, so that no result depends on another."""
        if not (groups := self.groups(frames)):
            return self._at(0).fit(frames)
        fits = [method.fit(take(frames, rows)) for rows, _, method in groups]
        return joined(fits, np.argsort(np.concatenate([rows for rows, *_ in groups])))

    def groups(self, frames: Frames) -> list[tuple[Indices, int, Reweighting]]:
        """The rows that share a best move, its steps, and the method so moved."""
        steps = self._best_steps(frames)
        return [
            (np.flatnonzero(steps == each), each, self._at(each))
            for each in np.unique(steps).tolist()
        ]

    def method_for(self, frame: Frames) -> Reweighting:
        return self._at(int(self._best_steps(frame)[0]))

    def _best_steps(self, frames: Frames) -> Indices:
        batch, steps = self._at(0).converge(frames), np.zeros(len(frames.signal), np.int64)
        rows = np.flatnonzero(np.isfinite(batch.chi2))
        for _ in range(_ROUNDS):
            if not len(rows):
                break
            prior = ((steps[rows] + _PROBES) / _EXPECTED_STEPS) ** 2
            move = _vertex(self._probe(batch, rows, steps[rows]) + prior)[0]
            steps[rows] = np.clip(steps[rows] + np.rint(move), -_FARTHEST, _FARTHEST)
            rows = rows[abs(move) > _NEAR]
        return steps

    def _probe(self, batch: Batch, rows: Indices, steps: Indices) -> Floats:
        """(3, rows) chi-squares around each row's steps. Weights and rejected spikes stay as they
        are, or the cost would jump about."""
        costs = np.empty((len(_PROBES), len(batch.signal)))
        for out, probes in zip(costs, steps + _PROBES, strict=True):
            for each in np.unique(probes).tolist():
                self._at(each).costs(batch, rows[probes == each], out)
        return costs[:, rows]

    def _at(self, steps: int) -> Reweighting:
        if steps not in self._methods:
            still = self._methods[0]
            rows, free = still.basis.rows.copy(), still.basis.free
            rows[free:] = moved(rows[free:], self._usable, steps)
            self._methods[steps] = still.with_basis(with_rows(still.basis, rows))
        return self._methods[steps]


def _vertex(costs: Floats) -> tuple[Floats, Floats]:
    """The move to the bottom of a parabola through three probes, and half its curvature."""
    before, here, after = costs
    slope, curvature = (
        (after - before) / (2 * _PROBE),
        (before - 2 * here + after) / (2 * _PROBE**2),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        move = np.where(curvature > 0, -slope / (2 * curvature), -np.sign(slope) * _LONGEST_MOVE)
    return np.nan_to_num(move).clip(-_LONGEST_MOVE, _LONGEST_MOVE), curvature


def moved(spectra: Floats, usable: Mask, steps: int) -> Floats:
    """By Fourier interpolation: any other smooths a reference's noise, which would look like a
    better fit halfway between pixels."""
    pixels = np.arange(len(usable))
    whole = np.array([np.interp(pixels, pixels[usable], row[usable]) for row in spectra])
    mirrored = np.fft.rfft(np.hstack([whole, whole[:, ::-1]]))
    turn = turned(-2 * np.pi * np.fft.rfftfreq(2 * len(pixels)) * steps * _STEP_PIXELS)
    return usable * np.fft.irfft(mirrored * turn)[:, : len(pixels)]
