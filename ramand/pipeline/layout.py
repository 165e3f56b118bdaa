"""A setup laid out for the pixels of one axis."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ramand.base.arrays import Floats
from ramand.detector.correction import Correction, Frames
from ramand.pipeline.assembly import Setup
from ramand.unmix.bands import Bands
from ramand.unmix.drift import Drift
from ramand.unmix.interface import Fit, Method
from ramand.unmix.learning.learner import Learner, prepare_to_learn
from ramand.unmix.methods import make_method
from ramand.unmix.mixing import Mixing
from ramand.unmix.ratios import ratios
from ramand.unmix.references import Library, warn_of_binning
from ramand.unmix.regression import Predictor
from ramand.unmix.reweighting import Reweighting

if TYPE_CHECKING:  # these need SciPy, which is slow to import
    from ramand.pipeline.standards import Standards
    from ramand.unmix.search.method import Search

_PER_COMPONENT = ("concentration", "stderr", "detected", "detection_limit")


class Layout:
    """The correction and the method, laid out for one axis."""

    def __init__(self, setup: Setup, axis: Floats) -> None:
        settings, self._pairs = setup.analysis, setup.pairs
        self.key, self._settings = axis.tobytes(), settings
        fitted, sound = setup.fitted(axis), setup.detector.usable(axis)
        for band in setup.bands:
            band.pixels(axis, sound)
        # A band may lie outside the fit, and its noise is estimated from its surroundings.
        wanted = sound if setup.bands else fitted
        self.correction = Correction(setup.detector, axis, wanted)
        window = self.correction.window
        self.axis, self._usable = axis[window], fitted[window]
        self._bands = (
            Bands(list(setup.bands), self.axis, sound[window], settings) if setup.bands else None
        )
        self._has_no_band = (self._pairs < len(setup.names) - len(setup.bands)).all(axis=1)
        self._mixing = Mixing(setup.references, self._pairs[self._has_no_band], settings)
        self._learner: Learner | None = None
        self.search: Search | None = None
        if setup.regression is not None:
            setup = replace(setup, regression=replace(setup.regression.for_axis(axis), others=()))
        if setup.standards is None:  # which would correct for it
            warn_of_binning(setup.own_axes, axis)
        self.method = self._method(setup)
        self.drift = None
        if isinstance(self.method, Reweighting):
            self.drift = Drift(self.method, self.axis, self._usable)
            if settings.keep_learning:
                prepare_to_learn(self._library, settings)

    def _method(self, setup: Setup) -> Method | None:
        laid_out = self._mixing.references, self.axis, self._usable, self._mixing.pairs
        if setup.searches:
            from ramand.unmix.search import method

            self.search = method.Search(*laid_out, self._settings)
            return self.search
        if setup.references:
            self._library = Library.on(*laid_out)
            return make_method(self._library, self._settings)
        if setup.regression is not None:
            return Predictor(setup.regression, self.axis, self._usable, self._settings)
        return None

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

    def to_fit(self, frames: Frames) -> Frames:
        """Without the pixels that only bands use."""
        if self._bands is None or self.method is None:
            return frames
        return replace(frames, signal=np.where(self._usable, frames.signal, np.nan))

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
            assert self._bands is not None
            fit = self._bands.fit(frames)
        else:
            fit = self._mixing.apply((self._learner or method).fit(self.to_fit(frames)))
            fit = fit if self._bands is None else self._joined(fit, self._bands.fit(frames))
        if self._learner is not None:
            self.method, self.drift = self._learner.method, self._learner.drift or self.drift
        if standards is not None:
            fit = standards.apply(fit, self._pairs)
        arrays = dict(vars(fit))
        arrays["ratio"], arrays["ratio_stderr"] = ratios(fit, self._pairs)
        del arrays["covariance"]
        return arrays

    def _joined(self, fit: Fit, bands: Fit) -> Fit:
        columns: dict[str, Any] = {
            key: np.hstack([getattr(fit, key), getattr(bands, key)]) for key in _PER_COMPONENT
        }
        covariance = np.zeros((len(fit.flags), len(self._pairs)))
        covariance[:, self._has_no_band] = 0 if fit.covariance is None else fit.covariance
        return replace(fit, flags=fit.flags | bands.flags, covariance=covariance, **columns)
