"""Fitting with weights that come from the fit itself.

Iterated, this is the Poisson-Gaussian quasi-likelihood estimate. Each spectrum stops when its own
weights settle, so a result never depends on what else is in the batch.
"""

import numpy as np

from ramand.detector.model import Frames
from ramand.unmix.interface import Fit, Settings, Solver
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.review import review, start
from ramand.unmix.references import Library

_MAX_PASSES = 6


class Reweighting:
    """Drives a solver through fit, reweight and refit, rejecting spikes on the way."""

    def __init__(self, solver: Solver, library: Library, settings: Settings) -> None:
        self._solver = solver
        self._usable = int(library.usable.sum())
        self._settings = settings

    def fit(self, frames: Frames) -> Fit:
        basis, settings = self._solver.basis, self._settings
        count = len(frames.signal)
        uniform, fitted_terms, penalty = np.zeros((3, count))
        chi2, durbin_watson = np.full((2, count), np.nan)
        batch = Batch(
            signal=frames.signal,
            weights=np.empty_like(frames.signal),
            uniform=uniform,
            coefficients=np.zeros((count, len(basis.rows))),
            variance=np.full((count, basis.components), np.nan),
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

        amounts = batch.coefficients[:, basis.free : basis.free + basis.components]
        per_s = 1 / frames.exposure_s[:, None]
        # Misfit that the noise does not explain, such as a noisy reference, widens the error bars.
        widening = (np.fmax if frames.noise.known else np.maximum)(chi2, 1)[:, None]
        variance = batch.variance * widening + (self._solver.relative_error * amounts) ** 2
        return Fit(
            concentration=np.where(np.isnan(batch.variance), np.nan, amounts * per_s),
            stderr=np.sqrt(variance) * per_s,
            chi2=chi2,
            durbin_watson=durbin_watson,
            flags=frames.flags | batch.flags,
        )
