"""Fitting with weights that come from the fit itself.

Iterated, this is the Poisson-Gaussian quasi-likelihood estimate. Each spectrum stops when its own
weights settle, so a result never depends on what else is in the batch.
"""

from copy import copy
from typing import Self

import numpy as np

from ramand.arrays import Floats
from ramand.detector.model import Frames
from ramand.flags import Flag
from ramand.unmix.interface import Decomposition, Fit, Settings, Solver
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.review import review, start
from ramand.unmix.references import Library

_MAX_PASSES = 6
# How far chi-square may stray by chance, in its own standard deviations.
_CHANCE = 5.0


class Reweighting:
    """Drives a solver through fit, reweight and refit, rejecting spikes on the way."""

    def __init__(self, solver: Solver, library: Library, settings: Settings) -> None:
        self._solver = solver
        self._usable = int(library.usable.sum())
        self._settings = settings
        self._worst_chi2 = settings.poor_fit_chi2 * (1 + _CHANCE * np.sqrt(2 / self._usable))
        self._tested = np.where(library.is_analyte & solver.selects, 0, settings.detection_sigmas)

    @property
    def basis(self) -> Basis:
        return self._solver.basis

    def with_basis(self, basis: Basis) -> Self:
        """The same method, on a basis of the same layout."""
        twin = copy(self)
        twin._solver = copy(self._solver)
        twin._solver.basis = basis
        return twin

    def fit(self, frames: Frames) -> Fit:
        return self._report(frames, *self._converge(frames))

    def decompose(self, frames: Frames, axis: Floats) -> Decomposition:
        """Of the first spectrum."""
        basis, (batch, *_) = self._solver.basis, self._converge(frames)
        if frames.flags[0] & Flag.NO_DATA:
            return Decomposition(axis, frames.signal[0], np.zeros(len(axis), np.bool_))
        terms = batch.coefficients[0, :, None] * basis.rows
        terms[:, ~basis.rows.any(axis=0) & np.isnan(frames.signal[0])] = np.nan
        owners = np.array([*[-1] * basis.free, *range(basis.components), *self._solver.owners])
        present = np.unique(owners[(batch.coefficients[0] != 0) & (owners >= 0)]).tolist()
        components = {k: terms[owners == k].sum(axis=0) for k in present}
        return Decomposition(
            axis, frames.signal[0], batch.weights[0] > 0, terms.sum(axis=0), components
        )

    def unknown(self, frames: Frames) -> Floats:
        """What the references cannot account for in the first spectrum, in counts a second."""
        from ramand.unmix.unknown import extract  # SciPy is slow to import, and rarely needed

        signal, exposure_s = frames.signal[0], float(frames.exposure_s[0])
        if frames.flags[0] & Flag.NO_DATA:
            return np.full_like(signal, np.nan)
        weights = self._converge(frames)[0].weights[0]
        if frames.noise.known:  # the fitted model lacks the unknown, and so its shot noise
            weights = np.fmin(weights, 1 / frames.noise.of(signal, exposure_s))
        return np.divide(extract(self.basis, signal, weights), exposure_s)

    def _converge(self, frames: Frames) -> tuple[Batch, Floats, Floats]:
        """The final fits, with their reduced chi-squares and Durbin-Watson statistics."""
        basis, settings = self._solver.basis, self._settings
        count = len(frames.signal)
        uniform, fitted_terms, penalty = np.zeros((3, count))
        chi2, durbin_watson = np.full((2, count), np.nan)
        batch = Batch(
            signal=frames.signal,
            weights=np.empty_like(frames.signal),
            uniform=uniform,
            coefficients=np.zeros((count, len(basis.rows))),
            variance=np.full((count, basis.components + len(basis.pairs)), np.nan),
            fitted_terms=fitted_terms,
            penalty=penalty,
            flags=np.zeros(count, np.uint32),
        )
        rows = start(batch, frames.noise, frames.exposure_s, frames.flags, self._usable)
        for done in range(_MAX_PASSES):
            if not len(rows):
                break
            rough = done == 0 and settings.weighted
            self._solver.solve(batch, rows, rough)
            rows = review(
                basis,
                batch,
                rows,
                frames.noise,
                frames.exposure_s,
                self._usable,
                settings.weighted,
                settings.reject_spikes,
                not rough,
                done == _MAX_PASSES - 1,
                chi2,
                durbin_watson,
            )
        batch.flags[chi2 > self._worst_chi2] |= int(Flag.POOR_FIT)
        self._solver.judge(batch)
        return batch, chi2, durbin_watson

    def _report(self, frames: Frames, batch: Batch, chi2: Floats, durbin_watson: Floats) -> Fit:
        basis, per_s = self._solver.basis, 1 / frames.exposure_s[:, None]
        amounts = batch.coefficients[:, basis.free : basis.free + basis.components] * per_s
        # Misfit that the noise does not explain, such as a noisy reference, widens the error bars.
        widening = (np.fmax if frames.noise.known else np.maximum)(chi2, 1)[:, None]
        variance = batch.variance * (widening * per_s**2)
        sigma = np.sqrt(variance[:, : basis.components])
        amounts[np.isnan(batch.variance[:, 0])] = np.nan
        with np.errstate(invalid="ignore"):
            detected = amounts > self._tested * sigma
        return Fit(
            concentration=amounts,
            stderr=np.hypot(sigma, self._solver.relative_error * amounts),
            chi2=chi2,
            durbin_watson=durbin_watson,
            flags=frames.flags | batch.flags,
            detected=detected,
            detection_limit=self._settings.limit_sigmas * sigma,
            covariance=variance[:, basis.components :],
        )
