"""A setup laid out for the pixels of one axis."""

from copy import copy
from typing import TYPE_CHECKING, Any, Self

from ramand.base.arrays import Floats
from ramand.detector.correction import Correction, Frames
from ramand.pipeline.assembly import Setup
from ramand.unmix.drift import Drift
from ramand.unmix.interface import Method
from ramand.unmix.learning.learner import Learner, prepare_to_learn
from ramand.unmix.methods import make_method
from ramand.unmix.ratios import ratios
from ramand.unmix.references import Library, warn_of_binning
from ramand.unmix.regression import Predictor
from ramand.unmix.reweighting import Reweighting

if TYPE_CHECKING:
    from ramand.unmix.search.method import Search


class Layout:
    """The correction and the method, laid out for one axis."""

    def __init__(self, setup: Setup, axis: Floats) -> None:
        settings, self._pairs = setup.analysis, setup.pairs
        wanted = setup.fitted(axis)
        warn_of_binning(setup.own_axes, axis)
        self.correction = Correction(setup.detector, axis, wanted)
        self.axis, usable = axis[self.correction.window], wanted[self.correction.window]
        self.key, self._settings = axis.tobytes(), settings
        self._learner: Learner | None = None
        self.method: Method
        self.drift: Drift | None = None
        self.search: Search | None = None
        if setup.searches:
            from ramand.unmix.search import method  # SciPy is slow to import

            self.method = self.search = method.Search(
                setup.references, self.axis, usable, self._pairs, settings
            )
        elif setup.regression is None:
            self._library = Library.on(setup.references, self.axis, usable, self._pairs)
            self.method = make_method(self._library, settings)
        else:
            self.method = Predictor(setup.regression, self.axis, usable, settings)
        if isinstance(self.method, Reweighting):
            self.drift = Drift(self.method, self.axis, usable)
        if settings.keep_learning:
            prepare_to_learn(self._library, settings)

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

    def reweighting_for(self, frame: Frames) -> "Reweighting | Search | None":
        """What would fit one spectrum, if the method has references."""
        if self.search is not None:
            return self.search
        if self.drift is not None and self._settings.correct_drift:
            return self.drift.method_for(frame)
        return self.method if isinstance(self.method, Reweighting) else None

    def fit(self, frames: Frames) -> dict[str, Any]:
        """The arrays of a `Result`."""
        method = self.drift if self.drift and self._settings.correct_drift else self.method
        fit = (self._learner or method).fit(frames)
        if self._learner is not None:
            self.method, self.drift = self._learner.method, self._learner.drift or self.drift
        arrays = dict(vars(fit))
        arrays["ratio"], arrays["ratio_stderr"] = ratios(fit, self._pairs)
        del arrays["covariance"]
        return arrays
