"""A setup laid out for the pixels of one axis."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ramand.base.arrays import Floats
from ramand.detector.correction import Correction, Frames
from ramand.detector.screening import Screened, Screening
from ramand.pipeline.assembly import Setup
from ramand.pipeline.result import COMPONENTS, OTHERS
from ramand.spectra.axis import resample
from ramand.unmix.drift import Drift
from ramand.unmix.held_out import FalseAlarms
from ramand.unmix.interface import Covarying, Fit, Method
from ramand.unmix.learning.learner import Learner, prepare_to_learn
from ramand.unmix.methods import held_out_alarms, make_method
from ramand.unmix.mixing import Mixing
from ramand.unmix.ratios import ratios
from ramand.unmix.references import Library, warn_of_binning
from ramand.unmix.regression import Predictor
from ramand.unmix.reweighting import Reweighting

if TYPE_CHECKING:  # these need SciPy, which is slow to import
    from ramand.pipeline.standards import Standards
    from ramand.unmix.search.method import Search


class Layout:
    """The correction and the method, laid out for one axis."""

    def __init__(self, setup: Setup, axis: Floats) -> None:
        settings, self._pairs = setup.analysis, setup.pairs
        self.key, self._settings = axis.tobytes(), settings
        fitted = setup.fitted(axis)
        wanted = fitted | setup.read(axis) if setup.measurements else fitted
        self.correction = Correction(setup.detector, axis, wanted, on_drift=setup.note_drift)
        window = self.correction.window
        self.axis, self._usable = axis[window], fitted[window]
        self._measures = [
            each.on_axis(self.axis, wanted[window], settings) for each in setup.measurements
        ]
        self._components = len(setup.names)
        beside = sum(len(each.outputs) for each in setup.measurements)
        self._is_of_fit = (self._pairs < len(setup.measured) - beside).all(axis=1)
        self._mixing = Mixing(setup.references, self._pairs[self._is_of_fit], settings)
        self._learner: Learner | None = None
        self.search: Search | None = None
        if setup.regression is not None:
            setup = replace(setup, regression=replace(setup.regression.for_axis(axis), others=()))
        if setup.standards is None:  # which would correct for it
            warn_of_binning(setup.own_axes, axis)
        self.method = self._method(setup, float(np.ptp(axis[setup.wanted(axis)])))
        if self._measures:
            self._screening = Screening(self._shapes(), self._usable, settings.reject_spikes)
        self.drift = None
        if isinstance(self.method, Reweighting):
            self.drift = Drift(self.method, self.axis, self._usable)
            if settings.keep_learning:
                prepare_to_learn(self._library, settings)

    def _method(self, setup: Setup, span_cm1: float) -> Method | None:
        laid_out = self._mixing.references, self.axis, self._usable, self._mixing.pairs
        if setup.searches:
            from ramand.unmix.search import method

            self.search = method.Search(*laid_out, self._settings, span_cm1)
            return self.search
        if setup.references:
            self._library = Library.on(*laid_out)
            return make_method(self._library, self._settings)
        if setup.regression is not None:
            return Predictor(setup.regression, self.axis, self._usable, self._settings)
        return None

    def _shapes(self) -> Floats:
        """What the fit's amounts are of, if it has one fixed set of references."""
        has_means = isinstance(self.method, Reweighting)
        return self._library.means if has_means else np.empty((0, len(self.axis)))

    def learning(self) -> Self:
        """A twin whose method learns from what it fits."""
        assert isinstance(self.method, Reweighting)
        twin, drift = copy(self), self.drift if self._settings.correct_drift else None
        twin._learner = Learner(self.method, drift, self._library, self._settings)
        return twin

    def as_it_stands(self) -> Self:
        """A twin that learns no more."""
        twin = copy(self)
        twin._learner = None
        return twin

    def fork(self) -> Self:
        twin = copy(self)
        twin._learner = self._learner and self._learner.fork()
        return twin

    def false_alarms(self) -> FalseAlarms | None:
        if not isinstance(self.method, Reweighting):
            return None
        return held_out_alarms(self.method, self._library, self._settings)

    def to_fit(self, frames: Frames) -> Frames:
        """Without the pixels that only measurements use."""
        if not self._measures or self.method is None:
            return frames
        return replace(frames, signal=np.where(self._usable, frames.signal, np.nan))

    def by_epoch(self, frames: Frames) -> list[Frames]:
        """In runs, within which the method does not change."""
        return [frames] if self._learner is None else self._learner.by_epoch(frames)

    def resampled(self, frames: Frames, axis: Floats) -> Frames:
        """Spectra that were corrected on an `axis` of their own, on this layout's."""
        if np.array_equal(axis, self.axis):
            return frames
        signal = np.where(self._usable, resample(frames.signal, axis, self.axis), np.nan)
        return replace(frames, signal=np.ascontiguousarray(signal), noise=self.correction.noise)

    def reweighting_for(self, frame: Frames) -> "Reweighting | Search | None":
        """What would fit one spectrum, if the method has references."""
        if self.search is not None:
            return self.search
        if self.drift is not None and self._settings.correct_drift:
            return self.drift.method_for(frame)
        return self.method if isinstance(self.method, Reweighting) else None

    def fit(self, frames: Frames, standards: "Standards | None") -> dict[str, Any]:
        """The arrays of a `Result`."""
        method = self.drift if self.drift and self._settings.correct_drift else self.method
        if method is None:
            fit = unmixed = _no_fit(frames)
        else:
            unmixed = (self._learner or method).fit(self.to_fit(frames))
            fit = self._mixing.apply(unmixed)
        if self._measures:
            found = unmixed.concentration, unmixed.stderr, unmixed.flags
            fit = self._with_measurements(fit, self._screening.apply(frames, *found))
        if self._learner is not None:
            self.method, self.drift = self._learner.method, self._learner.drift or self.drift
        if standards is not None:
            fit = standards.apply(fit, self._pairs)
        arrays = dict(vars(fit))
        arrays["ratio"], arrays["ratio_stderr"] = ratios(fit, self._pairs)
        if (covariance := arrays.pop("covariance")) is not None and len(self._pairs):
            arrays["ratio_covariance"] = covariance
        if fit.concentration.shape[1] > self._components:
            for key, other in zip(COMPONENTS, OTHERS, strict=True):
                arrays[str(key)], rest = np.hsplit(arrays[str(key)], [self._components])
                arrays |= {other: rest} if other else {}
        return arrays

    def _with_measurements(self, fit: Fit, frames: Screened) -> Fit:
        """As further components, so that standards and ratios take them alike."""
        readings, flags = zip(*(measure(frames) for measure in self._measures), strict=True)
        columns: dict[str, Any] = {
            str(key): np.hstack([getattr(fit, str(key)), *parts])
            for key, *parts in zip(COMPONENTS, *readings, strict=True)
        }
        covariance = np.zeros((len(fit.flags), len(self._pairs)))
        covariance[:, self._is_of_fit] = 0 if fit.covariance is None else fit.covariance
        first = fit.concentration.shape[1]
        for measure, own in zip(self._measures, readings, strict=True):
            places, count = self._pairs - first, own.value.shape[1]
            for k in np.flatnonzero(((places >= 0) & (places < count)).all(axis=1)):
                if isinstance(measure, Covarying):
                    covariance[:, k] = measure.covariance(frames, *places[k])
            first += count
        columns["flags"] = np.bitwise_or.reduce([fit.flags, *flags])
        return replace(fit, covariance=covariance, **columns)


def _no_fit(frames: Frames) -> Fit:
    nothing = np.empty((len(frames.flags), 0))
    chi2, durbin_watson, misfit = np.full((3, len(nothing)), np.nan)
    return Fit(nothing, nothing, chi2, durbin_watson, misfit, frames.flags, nothing > 0, nothing)
