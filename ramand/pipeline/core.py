"""Counts in, results out. The daemon, `analyze` and the Python API all take this one path."""

import logging
import os
from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ramand.base.arrays import Counts, Floats
from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.detector.correction import Correction, Detector, Frames
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import load_config
from ramand.pipeline.result import Result
from ramand.spectra import Spectra
from ramand.spectra.axis import as_axis
from ramand.unmix.drift import Drift, Shift
from ramand.unmix.interface import Decomposition, Method
from ramand.unmix.learning.learner import Learner, prepare_to_learn
from ramand.unmix.methods import make_method
from ramand.unmix.ratios import ratios
from ramand.unmix.references import Library, covered
from ramand.unmix.regression import Predictor
from ramand.unmix.reweighting import Reweighting

log = logging.getLogger(__name__)

# Enough to hide Python's overhead, and little enough to stay in the processor's cache.
_VALUES_AT_ONCE = 1 << 18
_AXES_REMEMBERED = 8


class _Layout:
    """The correction and the method, laid out for one axis."""

    def __init__(self, setup: Setup, axis: Floats) -> None:
        settings, wanted, self._pairs = setup.analysis, setup.wanted(axis), setup.pairs
        if setup.regression is None:
            wanted = covered(setup.references, axis, wanted)
        self.correction = Correction(setup.detector, axis, wanted)
        self.axis, usable = axis[self.correction.window], wanted[self.correction.window]
        self.key, self._settings = axis.tobytes(), settings
        self._learner: Learner | None = None
        self.method: Method
        self.drift: Drift | None = None
        if setup.regression is None:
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

    def reweighting_for(self, frame: Frames) -> Reweighting | None:
        """What would fit one spectrum, if the method has references."""
        if self.drift is not None and self._settings.correct_drift:
            return self.drift.method_for(frame)
        return self.method if isinstance(self.method, Reweighting) else None

    def fit(self, counts: Counts, exposure_s: Floats) -> dict[str, Any]:
        """The arrays of a `Result`."""
        method = self.drift if self.drift and self._settings.correct_drift else self.method
        fit = (self._learner or method).fit(self.correction.apply(counts, exposure_s))
        if self._learner is not None:
            self.method, self.drift = self._learner.method, self._learner.drift or self.drift
        arrays = dict(vars(fit))
        arrays["ratio"], arrays["ratio_stderr"] = ratios(fit, self._pairs)
        del arrays["covariance"]
        return arrays


class Pipeline:
    """Corrects and unmixes spectra. Make one with `from_config`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._names, self._units = setup.names, setup.units
        self._ratio_names = tuple(ratio.name for ratio in setup.ratios)
        self._layouts: dict[Hashable, _Layout] = {}
        self._doubts_exposure = not setup.states_exposure
        with announcing_compilation():
            self._warm_up()

    @classmethod
    def from_config(cls, path: str | os.PathLike[str]) -> Self:
        """Load a TOML config and every file that it names.

        Raises:
            InputError: the config or one of its files has a mistake.
        """
        config = load_config(path)
        with concerning(path), announcing_compilation():
            return cls(assemble(config))

    @property
    def names(self) -> tuple[str, ...]:
        """The components, in the order of a result's columns."""
        return self._names

    @property
    def units(self) -> tuple[str, ...]:
        return self._units

    def process(
        self,
        counts: ArrayLike,
        exposure_s: ArrayLike | None = None,
        *,
        axis: ArrayLike | None = None,
    ) -> Result:
        """Unmix raw spectra. Each result is the same however the spectra are batched.

        It learns nothing, even with `keep_learning`, unless the pipeline came from `for_scan`.

        Args:
            counts: (n, pixels), or (pixels,) for one spectrum, or (n, rows, pixels) to be binned
                over `[detector] rows`. It is not changed.
            exposure_s: one exposure, or one a spectrum. By default, that of the references.
            axis: (pixels,) in cm-1. By default `[detector] axis`, else the axis of the first
                reference with as many pixels.

        Raises:
            InputError: the arguments do not suit each other or the config.
        """
        layout, counts, exposures = self._prepare(counts, exposure_s, axis)
        step = max(_VALUES_AT_ONCE // counts.shape[1], 1)
        fits = [
            layout.fit(counts[first : first + step], exposures[first : first + step])
            for first in range(0, max(len(counts), 1), step)
        ]
        arrays = fits[0]
        if len(fits) > 1:
            arrays = {key: np.concatenate([fit[key] for fit in fits]) for key in arrays}
        return Result(self._names, self._units, ratio_names=self._ratio_names, **arrays)

    def for_scan(self) -> "Pipeline":
        """A pipeline for the spectra of one scan, to be given in order and from one thread.

        With `keep_learning`, its `process` learns from them, as the daemon and `analyze` do, and
        this pipeline stays as it is. Without, it is this pipeline.
        """
        return _OfScan(self) if self._setup.analysis.keep_learning else self

    def extract_unknown(
        self,
        counts: ArrayLike,
        exposure_s: ArrayLike | None = None,
        *,
        axis: ArrayLike | None = None,
    ) -> Spectra:
        """The part of each spectrum that no mixture of the references explains.

        The arguments are those of `process`. The spectra that come back are corrected, for an
        exposure of 1 s, and cover the fitted range. Each takes some tens of milliseconds.
        """
        layout, counts, exposures = self._prepare(counts, exposure_s, axis)
        unknown = np.empty((len(counts), len(layout.axis)))
        for row in range(len(counts)):
            frame = layout.correction.apply(counts[row : row + 1], exposures[row : row + 1])
            if (method := layout.reweighting_for(frame)) is None:
                raise InputError("a calibration model has no references to tell an unknown from.")
            unknown[row] = method.unknown(frame)
        return Spectra(unknown, layout.axis.copy(), exposure_s=np.ones(len(counts)))

    def _warm_up(self) -> None:
        """Find the mistakes and do the compiling now, not on a scan's first frame."""
        setup, axis = self._setup, self._setup.likely_axis
        try:
            setup.detector.usable(axis)
        except InputError:
            if setup.axis is not None:
                raise
            # The axis is only a guess, such as another instrument's library's.
            Pipeline(replace(setup, detector=Detector()))
            return
        for dtype in (np.uint16, np.float64):
            self.process(np.arange(len(axis), dtype=dtype), 1.0, axis=axis)

    def _prepare(
        self, counts: ArrayLike, exposure_s: ArrayLike | None, axis: ArrayLike | None
    ) -> tuple[_Layout, Counts, Floats]:
        counts = _as_counts(counts)
        if counts.ndim == 3:
            counts = self._setup.binned(counts)
        return self._layout(counts.shape[1], axis), counts, self._exposures(exposure_s, len(counts))

    def _exposures(self, exposure_s: ArrayLike | None, count: int) -> Floats:
        if exposure_s is None and self._setup.exposure_s is None:
            raise InputError(
                "the spectra state no exposure, and the references have several. Give exposure_s."
            )
        exposures = np.empty(count)
        try:
            exposures[:] = self._setup.exposure_s if exposure_s is None else exposure_s
        except (TypeError, ValueError):
            raise InputError(
                f"exposure_s must be one number, or {count}: one a spectrum."
            ) from None
        if np.count_nonzero((exposures > 0) & (exposures < np.inf)) < count:
            raise InputError("exposure_s must be finite and above 0.")
        if self._doubts_exposure and np.count_nonzero(exposures != 1):
            self._doubts_exposure = False
            log.warning(
                "the spectra are of %g s, but no reference states an exposure, so 1 s is assumed. "
                "Give each component's exposure_s, or concentrations are off by that factor",
                exposures[exposures != 1][0],
            )
        return exposures

    def _layout(self, pixels: int, axis: ArrayLike | None) -> _Layout:
        """Remembered by the axis as it was given too, which is then not checked at every call."""
        given = axis if axis is None or isinstance(axis, np.ndarray) else as_axis(axis)
        asked = pixels, given is not None and (given.shape, given.dtype, given.tobytes())
        layout = self._layouts.get(asked)
        if layout is None:
            true = self._setup.axis_for(pixels, None if given is None else as_axis(given))
            layout = self._layouts.get(true.tobytes()) or _Layout(self._setup, true)
            known = self._layouts | {true.tobytes(): layout, asked: layout}
            self._layouts = dict(list(known.items())[-2 * _AXES_REMEMBERED :])
        return layout


class _OfScan(Pipeline):
    """Has a layout of its own, which learns. Another axis begins again."""

    def __init__(self, origin: Pipeline) -> None:
        self._origin, self._setup = origin, origin._setup
        self._names, self._units = origin.names, origin.units
        self._ratio_names = origin._ratio_names
        self._own: _Layout | None = None

    def for_scan(self) -> Pipeline:
        return _OfScan(self._origin)

    def _prepare(
        self, counts: ArrayLike, exposure_s: ArrayLike | None, axis: ArrayLike | None
    ) -> tuple[_Layout, Counts, Floats]:
        layout, counts, exposures = self._origin._prepare(counts, exposure_s, axis)
        if self._own is None or self._own.key != layout.key:
            self._own = layout.learning()
        return self._own, counts, exposures


def as_it_stands(pipeline: Pipeline) -> Pipeline:
    """What a scan's pipeline has learned so far, to use without teaching it."""
    if not isinstance(pipeline, _OfScan):
        return pipeline
    twin = copy(pipeline)
    twin._own = twin._own and twin._own.as_it_stands()
    return twin


def decompose(
    pipeline: Pipeline, counts: Counts, exposure_s: ArrayLike | None, axis: Floats | None
) -> Decomposition:
    """What the fit of one spectrum is made of. Not a method, since it is not public."""
    layout, counts, exposures = pipeline._prepare(counts, exposure_s, axis)
    frames = layout.correction.apply(counts, exposures)
    if (method := layout.reweighting_for(frames)) is not None:
        return method.decompose(frames, layout.axis)
    return Decomposition(layout.axis, frames.signal[0], np.isfinite(frames.signal[0]))


def measure_drift(
    pipeline: Pipeline, counts: Counts, exposure_s: ArrayLike | None, axis: Floats | None
) -> Shift | None:
    """How far some spectra lie from the references, if they can tell."""
    layout, counts, exposures = pipeline._prepare(counts, exposure_s, axis)
    if layout.drift is None:
        return None
    return layout.drift.measure(layout.correction.apply(counts, exposures))


def _as_counts(counts: ArrayLike) -> Counts:
    try:
        array = np.asarray(counts)
    except ValueError:
        raise InputError("counts must have the same number of values in every spectrum.") from None
    if array.dtype.kind not in "uif" or array.ndim not in (1, 2, 3):
        raise InputError(
            f"counts is {array.dtype} of shape {array.shape}. Give numbers of shape (n, pixels)."
        )
    return array if array.ndim > 1 else array[None]
