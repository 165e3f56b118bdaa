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
from ramand.detector.kernels.noise import Noise
from ramand.unmix.baseline import spline_rows, without_spline
from ramand.unmix.interface import Decomposition, Fit, Solver
from ramand.unmix.kernels.fitted import costs, new_scratch
from ramand.unmix.kernels.inflation import add_cross_talk, inflate_variance, new_sandwich_work
from ramand.unmix.kernels.layout import Basis, Batch, new_batch
from ramand.unmix.kernels.report import new_amounts, report
from ramand.unmix.kernels.review import Policy, review, start
from ramand.unmix.poor_fit import flag_poor_fits
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings

_MAX_PASSES = 6
# How far chi-square may stray by chance, in its own standard deviations.
_CHANCE = 5.0


class Reweighting:
    """Drives a solver through fit, reweight and refit, rejecting spikes on the way."""

    def __init__(self, solver: Solver, library: Library, settings: Settings) -> None:
        self.solver = solver
        self._sigmas = settings.detection_sigmas, settings.limit_sigmas
        usable = int(library.usable.sum())
        worst_chi2 = (settings.poor_fit_chi2 or np.inf) * (1 + _CHANCE * (2 / usable) ** 0.5)
        self._policy = Policy(usable, settings.weighted, settings.reject_spikes, worst_chi2)
        self._is_selected = library.is_analyte & solver.selects
        self._relative_error = np.zeros(len(library.means)) + solver.relative_error
        self.cross_talk = np.zeros((0, len(library.means)))
        """(k, k) the variance that a unit of the column's component, squared, adds to the row's."""
        self.usual_misfit = 0.0
        """The misfit that is ordinary for the references' own spectra, when they are held out."""
        self._has_inflated = False

    @property
    def basis(self) -> Basis:
        return self.solver.basis

    def with_solver(self, solver: Solver, cross_talk: Floats | None = None) -> Self:
        """The same method, with another solver of the same components."""
        twin = copy(self)
        twin.solver = solver
        twin.cross_talk = self.cross_talk if cross_talk is None else cross_talk
        return twin

    def with_basis(self, basis: Basis) -> Self:
        """The same method, on a basis of the same layout."""
        solver = copy(self.solver)
        solver.basis = basis
        return self.with_solver(solver)

    def fit(self, frames: Frames) -> Fit:
        return self.report(frames, self.converge(frames))

    def report(self, frames: Frames, batch: Batch) -> Fit:
        errors = self._relative_error, self._is_selected, *self._sigmas
        amounts = new_amounts(self.basis, len(frames.flags))
        report(self.basis, batch, frames.flags, *errors, amounts)
        concentration, stderr, limit, detected, covariance = amounts
        statistics = batch.chi2, batch.durbin_watson, batch.misfit, batch.flags
        return Fit(concentration, stderr, *statistics, detected, limit, covariance)

    def costs(self, batch: Batch, rows: Indices, out: Floats) -> None:
        """Fit some rows once under the weights that they have, and give their chi-squares."""
        self.solver.solve(batch, rows, True)
        costs(self.basis, batch, new_scratch(self.basis), rows, out)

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
        signal, weights, fit = frames.signal[0], batch.weights[0], terms.sum(axis=0)
        if basis.is_flexible:
            rest = np.nan_to_num(signal - fit)
            fit += rest - without_spline(basis.spline, weights, rest, batch.stiffness[0])
        return Decomposition(axis, signal, weights > 0, fit, components)

    def unknown(self, frames: Frames, references: Floats | None = None) -> Floats:
        """What the references cannot account for in the first spectrum, in counts a second."""
        from ramand.unmix.unknown import extract  # SciPy is slow to import, and rarely needed

        signal, exposure_s = frames.signal[0], float(frames.exposure_s[0])
        if frames.flags[0] & Flag.NO_DATA:
            return np.full(len(signal), np.nan)
        weights = self.converge(frames).weights[0]
        if frames.noise.known:  # the fit lacks the unknown, and so its shot noise
            weights = np.fmin(weights, 1 / frames.noise.of(signal, exposure_s))
        basis = self.basis
        baseline = spline_rows(basis.spline) if basis.is_flexible else basis.rows[: basis.free]
        references = basis.rows[basis.free :] if references is None else references
        return extract(baseline, references, signal, weights) / exposure_s

    def converge(self, frames: Frames) -> Batch:
        batch = new_batch(self.basis, frames.signal, frames.exposure_s)
        fixed = self._policy, frames.noise, batch, new_scratch(self.basis)
        fitted = np.empty(len(frames.flags), np.int64)
        fitted = fitted[: start(*fixed, frames.flags, fitted)]
        rows = fitted.copy()
        for done in range(_MAX_PASSES):
            rough = done == 0 and (self._policy.weighted or self.basis.is_flexible)
            self.solver.solve(batch, rows, rough)
            rows = rows[: review(self.basis, *fixed, rows, not rough, done == _MAX_PASSES - 1)]
            if not len(rows):
                break
        self._inflate_variance(batch, fitted, frames.noise)
        if self.solver.selects and len(rows := self._chosen_too_readily(batch)):
            self.solver.solve(batch, rows, False)
            review(self.basis, *fixed, rows, True, True)
            self._inflate_variance(batch, rows, frames.noise)
        self.solver.judge(batch)
        return batch

    def _inflate_variance(self, batch: Batch, rows: Indices, noise: Noise) -> None:
        basis, solver = self.basis, self.solver
        # The first call compiles the kernel, before a scan needs it.
        if len(coloured := rows[np.isnan(batch.misfit[rows])]) or not self._has_inflated:
            self._has_inflated = True
            priors = basis.free + np.array(solver.owners if solver.has_priors else (), np.int64)
            inflate_variance(
                basis, priors, self._sigmas[0], batch, new_sandwich_work(basis), coloured
            )
            if self._policy.worst_chi2 == np.inf:
                flag_poor_fits(batch, coloured, self.usual_misfit if noise.known else np.inf)
        if len(self.cross_talk):
            add_cross_talk(basis, self.cross_talk, batch, rows)

    def _chosen_too_readily(self, batch: Batch) -> Indices:
        """The rows with an analyte that passed for white noise, and fails for the real one."""
        count, free = self.basis.components, self.basis.free
        amounts = batch.coefficients[:, free : free + count] * self._is_selected
        detection_variance = np.where(
            batch.detection_variance > np.fmax(batch.chi2, 1)[:, None], batch.detection_variance, 0
        )
        with np.errstate(invalid="ignore"):
            fails = (
                amounts**2 < self._sigmas[0] ** 2 * detection_variance * batch.variance[:, :count]
            )
        return np.flatnonzero((fails & (amounts > 0)).any(axis=1))
