"""Fitting with weights that come from the fit itself.

Iterated, this is the Poisson-Gaussian quasi-likelihood estimate. Each spectrum stops when its own
weights settle, so a result never depends on what else is in the batch.
"""

from copy import copy
from typing import Self

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.flags import Flag
from ramand.detector.correction import Frames
from ramand.unmix.interface import Decomposition, Fit, Solver
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.report import report
from ramand.unmix.kernels.review import Policy, costs, review, start
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings

_MAX_PASSES = 6
# How far chi-square may stray by chance, in its own standard deviations.
_CHANCE = 5.0


class Reweighting:
    """Drives a solver through fit, reweight and refit, rejecting spikes on the way."""

    def __init__(self, solver: Solver, library: Library, settings: Settings) -> None:
        self.solver = solver
        self._limit_sigmas = settings.limit_sigmas
        usable = int(library.usable.sum())
        worst_chi2 = settings.poor_fit_chi2 * (1 + _CHANCE * (2 / usable) ** 0.5)
        self._policy = Policy(usable, settings.weighted, settings.reject_spikes, worst_chi2)
        self._tested = np.where(library.is_analyte & solver.selects, 0, settings.detection_sigmas)
        self._relative_error = np.zeros(len(library.means)) + solver.relative_error
        self.leakage = np.zeros((0, len(library.means)))
        """(k, k) the variance that a unit of the column's component, squared, adds to the row's.

        With no rows, there is none.
        """

    @property
    def basis(self) -> Basis:
        return self.solver.basis

    def with_solver(self, solver: Solver, leakage: Floats | None = None) -> Self:
        """The same method, with another solver of the same components."""
        twin = copy(self)
        twin.solver = solver
        twin.leakage = self.leakage if leakage is None else leakage
        return twin

    def with_basis(self, basis: Basis) -> Self:
        """The same method, on a basis of the same layout."""
        solver = copy(self.solver)
        solver.basis = basis
        return self.with_solver(solver)

    def fit(self, frames: Frames) -> Fit:
        return self.report(frames, self.converge(frames))

    def report(self, frames: Frames, batch: Batch) -> Fit:
        errors = self._relative_error, self.leakage, self._tested, self._limit_sigmas
        return Fit(*report(self.basis, batch, frames.flags, frames.noise.known, *errors))

    def costs(self, batch: Batch, rows: Indices, out: Floats) -> None:
        """Fit some rows once under the weights that they have, and give their chi-squares."""
        self.solver.solve(batch, rows, True)
        costs(self.basis, batch, rows, out)

    def decompose(self, frames: Frames, axis: Floats) -> Decomposition:
        """Of the first spectrum."""
        basis, batch = self.basis, self.converge(frames)
        if frames.flags[0] & Flag.NO_DATA:
            return Decomposition(axis, frames.signal[0], np.zeros(len(axis), np.bool_))
        terms = batch.coefficients[0, :, None] * basis.rows
        terms[:, ~basis.rows.any(axis=0) & np.isnan(frames.signal[0])] = np.nan
        owners = np.array([*[-1] * basis.free, *range(basis.components), *self.solver.owners])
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
            return np.full(len(signal), np.nan)
        weights = self.converge(frames).weights[0]
        if frames.noise.known:  # the fit lacks the unknown, and so its shot noise
            weights = np.fmin(weights, 1 / frames.noise.of(signal, exposure_s))
        return extract(self.basis, signal, weights) / exposure_s

    def converge(self, frames: Frames) -> Batch:
        fixed = self.solver.basis, self._policy, frames.noise
        batch, rows = start(*fixed, frames.signal, frames.exposure_s, frames.flags)
        for done in range(_MAX_PASSES):
            rough = done == 0 and self._policy.weighted
            self.solver.solve(batch, rows, rough)
            rows = review(*fixed, batch, rows, not rough, done == _MAX_PASSES - 1)
            if not len(rows):
                break
        self.solver.judge(batch)
        return batch
