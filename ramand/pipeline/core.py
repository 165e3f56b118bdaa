"""Counts in, results out. The daemon, `analyze` and the Python API all take this one path."""

import logging
import os
from collections.abc import Callable, Hashable, Iterator
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ramand.base.arrays import Counts, Floats
from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.flags import Flag
from ramand.detector.correction import Detector, Frames
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import load_config
from ramand.pipeline.layout import Layout
from ramand.pipeline.result import Result
from ramand.spectra import Spectra
from ramand.spectra.axis import as_axis
from ramand.spectra.exposure import Readouts, summed_as_stated
from ramand.spectra.linearity import CORRECTED
from ramand.spectra.types import Raw
from ramand.unmix.settings import Settings

if TYPE_CHECKING:  # these need SciPy, which is slow to import
    from ramand.pipeline.standards import Standards

log = logging.getLogger(__name__)

# Enough to hide Python's overhead, and little enough to stay in the processor's cache.
_VALUES_AT_ONCE = 1 << 18
_AXES_REMEMBERED = 8


class Pipeline:
    """Corrects and unmixes spectra. Make one with `from_config`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._layouts: dict[Hashable, Layout] = {}
        self._doubts_exposure = not setup.states_exposure
        self._standards: Standards | None = None
        self._known: tuple[Floats, list[Frames]] | None = None
        """The standards' axis and corrected spectra, if a scan will fit them again."""
        with announcing_compilation():
            self._warm_up()
            self._standards, self._known = _standards_of(setup)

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
        return self._setup.names

    @property
    def units(self) -> tuple[str, ...]:
        return self._setup.units

    def process(
        self,
        counts: ArrayLike | Spectra | Raw,
        exposure_s: ArrayLike | None = None,
        *,
        axis: ArrayLike | None = None,
        accumulations: ArrayLike | None = None,
    ) -> Result:
        """Unmix raw spectra. Each result is the same however the spectra are batched.

        It learns nothing, even with `keep_learning`, unless the pipeline came from `for_scan`.

        Args:
            counts: (n, pixels), or (pixels,) for one spectrum, or (n, rows, pixels) to be binned
                over `[detector] rows`. It is not changed. Or what `read_spectra` gives, which
                brings the other arguments with it.
            exposure_s: one exposure, or one a spectrum. By default, that of the references.
            axis: (pixels,) in cm-1. By default `[detector] axis`, else the axis of the first
                reference with as many pixels.
            accumulations: how many readouts each spectrum is the sum of, in `exposure_s` in all.

        Raises:
            InputError: the arguments do not suit each other or the config.
        """
        layout, count, parts = self._corrected(counts, exposure_s, axis, accumulations)
        fits = self._fits(layout, parts)
        arrays = next(fits)
        if (done := len(arrays["flags"])) < count:
            arrays = {key: _with_room(values, count) for key, values in arrays.items()}
        for fit in fits:
            rows = slice(done, done := done + len(fit["flags"]))
            for key, values in fit.items():
                arrays[key][rows] = values
        return Result(**self._setup.labels, **arrays)

    def for_scan(self) -> "Pipeline":
        """A pipeline for the spectra of one scan, to be given in order and from one thread.

        With `keep_learning`, its `process` learns from them, as the daemon and `analyze` do, and
        this pipeline stays as it is. Without, it is this pipeline.
        """
        return _OfScan(self) if self._setup.analysis.keep_learning else self

    def extract_unknown(
        self,
        counts: ArrayLike | Spectra | Raw,
        exposure_s: ArrayLike | None = None,
        *,
        axis: ArrayLike | None = None,
        accumulations: ArrayLike | None = None,
    ) -> Spectra:
        """The part of each spectrum that no mixture of the references explains.

        The arguments are those of `process`. The spectra that come back are corrected, for an
        exposure of 1 s, and cover the fitted range. Each takes some tens of milliseconds.
        """
        layout, _, parts = self._corrected(counts, exposure_s, axis, accumulations, at_once=1)
        unknown = []
        for frame in (layout.to_fit(each) for each in parts if len(each.signal)):
            if (method := layout.reweighting_for(frame)) is None:
                raise InputError("there are no references to tell an unknown from. Add some.")
            unknown.append(method.unknown(frame))
        rates = np.reshape(unknown, (len(unknown), len(layout.axis)))
        return Spectra(rates, layout.axis.copy(), exposure_s=np.ones(len(rates)))

    def _fits(self, layout: Layout, parts: Iterator[Frames]) -> Iterator[dict[str, Any]]:
        return (layout.fit(frames, self._standards) for frames in parts)

    def _warm_up(self) -> None:
        """Find the mistakes and do the compiling now, not on a scan's first frame."""
        setup, axis = self._setup, self._setup.likely_axis
        if setup.measurements and setup.known_axes and setup.axis is None:
            # The axis is only a guess, which a band need not lie on.
            Pipeline(setup.fit_alone())
            setup = replace(setup, references=(), regression=None, ratios=(), standards=None)
            Pipeline(replace(setup, analysis=Settings(), detector=Detector()))
            return
        try:
            setup.detector.usable(axis)
        except InputError:
            if setup.axis is not None:
                raise
            # The axis is only a guess, such as another instrument's library's.
            Pipeline(replace(setup, detector=Detector(), standards=None))
            return
        for dtype in (np.uint16, np.float64):
            counts = np.arange(len(axis), dtype=dtype)[None]
            self.process(Raw(counts, np.ones(1), axis, linearity=CORRECTED))

    def _corrected(
        self,
        counts: ArrayLike | Spectra | Raw,
        exposure_s: ArrayLike | None = None,
        axis: ArrayLike | None = None,
        accumulations: ArrayLike | None = None,
        at_once: int | None = None,
    ) -> tuple[Layout, int, Iterator[Frames]]:
        """There is a part even for no spectra."""
        readouts = linearity = None
        if isinstance(counts, Spectra | Raw):
            if isinstance(counts, Spectra) and counts.corrected:
                self._setup.refuse_second_subtraction()
            linearity = (Raw.of(counts) if isinstance(counts, Spectra) else counts).linearity
            exposure_s = counts.exposure_s if exposure_s is None else exposure_s
            axis, readouts = counts.axis if axis is None else axis, counts.readouts
            counts = counts.counts
        raw = _as_counts(counts)
        if accumulations is not None:
            readouts = _summing(accumulations, len(raw))
        if raw.ndim == 3:
            raw = self._setup.binned(raw, summed=int(readouts.count.min()) if readouts else 1)
        layout, exposures = self._layout(raw.shape[1], axis), self._exposures(exposure_s, len(raw))
        step = at_once or max(
            _VALUES_AT_ONCE // max(raw.shape[1], len(self._setup.measured) // 4), 1
        )
        parts = (slice(first, first + step) for first in range(0, max(len(raw), 1), step))
        return (
            layout,
            len(raw),
            (
                frames
                for rows in parts
                for frames in layout.correction.runs(
                    raw[rows], exposures[rows], readouts and readouts[rows], linearity
                )
            ),
        )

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

    def _layout(self, pixels: int, axis: ArrayLike | None) -> Layout:
        """Remembered by the axis as it was given too, which is then not checked at every call."""
        given = axis if axis is None or isinstance(axis, np.ndarray) else as_axis(axis)
        asked = pixels, given is not None and (given.shape, given.dtype, given.tobytes())
        layout = self._layouts.get(asked)
        if layout is None:
            true = self._setup.axis_for(pixels, None if given is None else as_axis(given))
            layout = self._layouts.get(true.tobytes()) or Layout(self._setup, true)
            known = self._layouts | {true.tobytes(): layout, asked: layout}
            self._layouts = dict(list(known.items())[-2 * _AXES_REMEMBERED :])
        return layout


class _OfScan(Pipeline):
    """Has a layout of its own, which learns. Another axis begins again."""

    def __init__(self, origin: Pipeline) -> None:
        self._origin, self._setup = origin, origin._setup
        self._standards, self._known = origin._standards, origin._known
        self._own: Layout | None = None
        self._are_standards_stale = False

    def for_scan(self) -> Pipeline:
        return _OfScan(self._origin)

    def _exposures(self, exposure_s: ArrayLike | None, count: int) -> Floats:
        return self._origin._exposures(exposure_s, count)

    def _layout(self, pixels: int, axis: ArrayLike | None) -> Layout:
        layout = self._origin._layout(pixels, axis)
        if self._own is None or self._own.key != layout.key:
            self._own = layout.learning()
            self._standards, self._are_standards_stale = self._origin._standards, False
        return self._own

    def _fits(self, layout: Layout, parts: Iterator[Frames]) -> Iterator[dict[str, Any]]:
        if self._known is None:
            yield from super()._fits(layout, parts)
            return
        for frames in (each for part in parts for each in layout.by_epoch(part)):
            method, arrays = layout.method, layout.fit(frames, self._standards)
            if self._are_standards_stale:
                arrays["flags"] |= int(Flag.BEYOND_STANDARDS)
            if layout.method is not method:
                self._refit_standards(layout.as_it_stands(), *self._known)
            yield arrays

    def _refit_standards(self, layout: Layout, axis: Floats, parts: list[Frames]) -> None:
        """Learning removes a bias that they measured, and they must not remove it again."""
        assert self._standards is not None
        assert self._setup.standards is not None
        fits = [layout.fit(layout.resampled(frames, axis), None) for frames in parts]
        arrays: dict[str, Any] = {
            key: np.concatenate([fit[key] for fit in fits]) for key in fits[0]
        }
        result = Result(**self._setup.labels, **arrays)
        try:
            self._standards = self._standards.fitted(self._setup, self._setup.standards[1], result)
            self._are_standards_stale = False
        except InputError:  # which must not end a scan
            self._are_standards_stale = True


def as_it_stands(pipeline: Pipeline) -> Pipeline:
    """What a scan's pipeline has learned so far, to use without teaching it."""
    return _twin(pipeline, Layout.as_it_stands)


def fork(pipeline: Pipeline) -> Pipeline:
    """A twin of a scan's pipeline, which goes on learning apart from it."""
    return _twin(pipeline, Layout.fork)


def _twin(pipeline: Pipeline, twin_of: Callable[[Layout], Layout]) -> Pipeline:
    if not isinstance(pipeline, _OfScan):
        return pipeline
    twin = copy(pipeline)
    twin._own = twin._own and twin_of(twin._own)
    return twin


def _standards_of(setup: Setup) -> tuple["Standards | None", tuple[Floats, list[Frames]] | None]:
    if setup.standards is None:
        return None, None
    from ramand.pipeline.standards import Standards

    spectra, labels = setup.standards
    detector = setup.detector.after_dark() if spectra.corrected else setup.detector
    with concerning("[standards] spectra"):
        plain = Pipeline(replace(setup, standards=None, detector=detector))
        result = plain.process(spectra)
    standards = Standards.fitted(setup, labels, result)
    standards.note_gross_factors(setup, labels)
    if not setup.analysis.keep_learning:
        return standards, None
    layout, _, parts = plain._corrected(spectra)
    return standards, (layout.axis, list(parts))


def _with_room(values: Counts, count: int) -> Counts:
    room = np.empty((count, *values.shape[1:]), values.dtype)
    room[: len(values)] = values
    return room


def _summing(accumulations: ArrayLike, count: int) -> Readouts | None:
    try:
        summed = np.broadcast_to(np.asarray(accumulations, np.float64), count)
    except (TypeError, ValueError):
        raise InputError(f"accumulations must be one number, or {count}: one a spectrum.") from None
    return summed_as_stated(summed)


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
