"""Measuring how far the axis has drifted from the references, and fitting in spite of it.

The references are moved, never the spectrum, whose noise and spikes must stay in their pixels. The
best move is the one with the least chi-square, so it is found the same way for every method.
"""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ramand.arrays import Floats, Indices, Mask
from ramand.detector.model import Frames
from ramand.unmix.interface import Fit
from ramand.unmix.kernels.layout import Basis
from ramand.unmix.reweighting import Reweighting

# Moves are whole steps, so that each is laid out once.
_STEP_PIXELS = 0.1
_PROBE, _LONGEST_MOVE, _FARTHEST = 5, 15, 50
_ROUNDS = 5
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

    def measure(self, frames: Frames) -> Shift | None:
        """One shift for all the spectra together; None if they cannot tell."""
        steps = 0
        for _ in range(_ROUNDS):
            chi2 = np.array([self._at(steps + p).fit(frames).chi2 for p in (-_PROBE, 0, _PROBE)])
            chi2 = chi2[:, np.isfinite(chi2).all(axis=0)]
            move, curvature = _vertex(self._usable.sum() * chi2.sum(axis=1))
            if abs(move) <= _PROBE and curvature > 0:
                stderr = np.sqrt(max(chi2[1].mean(), 1) / curvature) * _STEP_PIXELS
                cm1 = float(steps + move) * _STEP_PIXELS * self._cm1_a_pixel
                width = abs(self._cm1_a_pixel)
                return Shift(cm1, float(stderr) * width, cm1 / width)
            steps = int(np.clip(steps + np.rint(move), -_FARTHEST, _FARTHEST))
        return None

    def fit(self, frames: Frames) -> Fit:
        """Each spectrum at its own best shift, so that no result depends on another."""
        return self._fit_at(frames, self._best_steps(frames))

    def method_for(self, frame: Frames) -> Reweighting:
        return self._at(int(self._best_steps(frame)[0]))

    def _best_steps(self, frames: Frames) -> Indices:
        steps, rows = np.zeros(len(frames.signal), np.int64), np.arange(len(frames.signal))
        for _ in range(_ROUNDS):
            if not len(rows):
                break
            probes = steps[rows] + np.array([[-_PROBE], [0], [_PROBE]])
            chi2 = np.array([self._fit_at(_take(frames, rows), each).chi2 for each in probes])
            move = _vertex(self._usable.sum() * chi2 + (probes / _EXPECTED_STEPS) ** 2)[0]
            steps[rows] = np.clip(steps[rows] + np.rint(move), -_FARTHEST, _FARTHEST)
            rows = rows[abs(move) > _PROBE]
        return steps

    def _fit_at(self, frames: Frames, steps: Indices) -> Fit:
        groups = [np.flatnonzero(steps == each) for each in np.unique(steps)]
        if not groups:
            return self._at(0).fit(frames)
        fits = [self._at(int(steps[rows[0]])).fit(_take(frames, rows)) for rows in groups]
        order = np.argsort(np.concatenate(groups))
        names = (field.name for field in fields(Fit))
        return Fit(*(np.concatenate([getattr(fit, name) for fit in fits])[order] for name in names))

    def _at(self, steps: int) -> Reweighting:
        if steps not in self._methods:
            still = self._methods[0]
            self._methods[steps] = still.with_basis(_moved(still.basis, self._usable, steps))
        return self._methods[steps]


def _take(frames: Frames, rows: Indices) -> Frames:
    return Frames(frames.signal[rows], frames.exposure_s[rows], frames.flags[rows], frames.noise)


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


def _moved(basis: Basis, usable: Mask, steps: int) -> Basis:
    """By Fourier interpolation: any other smooths a reference's noise, which would look like a
    better fit halfway between pixels."""
    pixels, rows = np.arange(len(usable)), basis.rows.copy()
    whole = np.array([np.interp(pixels, pixels[usable], row[usable]) for row in rows[basis.free :]])
    mirrored = np.fft.rfft(np.hstack([whole, whole[:, ::-1]]))
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * len(pixels)) * steps * _STEP_PIXELS)
    rows[basis.free :] = usable * np.fft.irfft(mirrored * turn)[:, : len(pixels)]
    return basis._replace(rows=rows, gram=rows @ rows.T)
