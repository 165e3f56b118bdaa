"""Counts in, results out. The daemon, `analyze` and the Python API all take this one path."""

import os
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ramand.arrays import Counts, Flags, Floats, Mask
from ramand.assembly import Setup, assemble
from ramand.compiled import announcing_compilation
from ramand.config import load_config
from ramand.detector.model import Correction
from ramand.errors import InputError, concerning
from ramand.spectra import Spectra
from ramand.spectra.axis import as_axis, span
from ramand.unmix.calibration import Calibration
from ramand.unmix.interface import Decomposition, Method, Settings
from ramand.unmix.methods import make_method
from ramand.unmix.ratios import ratios
from ramand.unmix.references import Library, covered
from ramand.unmix.reweighting import Reweighting

# Enough to hide Python's overhead, and little enough to stay in the processor's cache.
_VALUES_AT_ONCE = 1 << 18
_AXES_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class Result:
    """What the pipeline found in n spectra, for k components."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    concentration: Floats
    """(n, k) in each component's unit; NaN where a frame held no data."""
    stderr: Floats
    """(n, k) standard error of the concentration."""
    flags: Flags
    """(n,) bits of `Flag`; 0 is clean."""
    chi2: Floats
    """(n,) reduced chi-square; near 1 for a fit as good as the noise allows."""
    durbin_watson: Floats
    """(n,) near 2 for a residual without structure, lower for one with."""
    detected: Mask
    """(n, k) whether a component is there, at the configured false-alarm rate."""
    detection_limit: Floats
    """(n, k) the concentration that would be detected 95 times in 100."""
    ratio_names: tuple[str, ...]
    ratio: Floats
    """(n, r) NaN where the denominator is not detected."""
    ratio_stderr: Floats


class _Model:
    """The correction and the method, laid out for one axis."""

    def __init__(self, setup: Setup, axis: Floats) -> None:
        analysis = setup.analysis
        wanted = setup.detector.usable(axis)
        if analysis.range_cm1 is not None:
            wanted &= (axis >= min(analysis.range_cm1)) & (axis <= max(analysis.range_cm1))
        if wanted.sum() < 2:
            raise InputError(
                f"no usable pixels are left of the spectra's {span(axis)}. "
                "Check [analysis] range_cm1 and the detector's calibration."
            )
        keys = {key.name for key in fields(Settings)}
        settings = Settings(
            **{key: value for key, value in analysis if key in keys}, pairs=setup.pairs
        )
        self._pairs = settings.pair_indices
        if setup.model is None:
            wanted = covered(setup.references, axis, wanted)
        self.correction = Correction(setup.detector, axis, wanted)
        self.axis, usable = axis[self.correction.window], wanted[self.correction.window]
        self.method: Method = (
            make_method(analysis.method, Library.on(setup.references, self.axis, usable), settings)
            if setup.model is None
            else Calibration(setup.model, self.axis, usable, settings)
        )

    def fit(self, counts: Counts, exposure_s: Floats) -> dict[str, Any]:
        """The arrays of a `Result`."""
        fit = self.method.fit(self.correction.apply(counts, exposure_s))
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
        self._models: dict[bytes, _Model] = {}
        # Find the mistakes and do the compiling now, not on a scan's first frame.
        axis = self._likely_axis()
        with announcing_compilation():
            for dtype in (np.uint16, np.float64):
                self._model(axis).fit(np.arange(len(axis), dtype=dtype)[None], np.ones(1))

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

        Args:
            counts: (n, pixels), or (pixels,) for one spectrum. It is not changed.
            exposure_s: one exposure, or one a spectrum. By default, that of the references.
            axis: (pixels,) in cm-1. By default `[detector] axis`, else the axis of the first
                reference with as many pixels.

        Raises:
            InputError: the arguments do not suit each other or the config.
        """
        model, counts, exposures = self._prepare(counts, exposure_s, axis)
        step = max(_VALUES_AT_ONCE // counts.shape[1], 1)
        fits = [
            model.fit(counts[first : first + step], exposures[first : first + step])
            for first in range(0, max(len(counts), 1), step)
        ]
        arrays = fits[0]
        if len(fits) > 1:
            arrays = {key: np.concatenate([fit[key] for fit in fits]) for key in arrays}
        return Result(self._names, self._units, ratio_names=self._ratio_names, **arrays)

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
        model, counts, exposures = self._prepare(counts, exposure_s, axis)
        if not isinstance(model.method, Reweighting):
            raise InputError("a calibration model has no references to tell an unknown from.")
        unknown = model.method.unknown(model.correction.apply(counts, exposures))
        return Spectra(unknown, model.axis.copy(), exposure_s=np.ones(len(counts)))

    def _prepare(
        self, counts: ArrayLike, exposure_s: ArrayLike | None, axis: ArrayLike | None
    ) -> tuple[_Model, Counts, Floats]:
        counts = _as_counts(counts)
        chosen = self._setup.axis_for(counts.shape[1], None if axis is None else as_axis(axis))
        return self._model(chosen), counts, self._exposures(exposure_s, len(counts))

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
        if count and not 0 < exposures.min() <= exposures.max() < np.inf:
            raise InputError("exposure_s must be finite and above 0.")
        return exposures

    def _likely_axis(self) -> Floats:
        setup = self._setup
        maps = (setup.detector.bias, setup.detector.flat, *(g.counts for g in setup.detector.glows))
        axes = (setup.axis, *(each.axis for each in maps))
        return next((axis for axis in axes if axis is not None), setup.known_axes[0])

    def _model(self, axis: Floats) -> _Model:
        key = axis.tobytes()
        model = self._models.get(key)
        if model is None:
            model = _Model(self._setup, axis)
            self._models = dict([*self._models.items(), (key, model)][-_AXES_REMEMBERED:])
        return model


def decompose(
    pipeline: Pipeline, counts: Counts, exposure_s: ArrayLike | None, axis: Floats | None
) -> Decomposition:
    """What the fit of one spectrum is made of. Not a method, since it is not public."""
    model, counts, exposures = pipeline._prepare(counts, exposure_s, axis)
    frames = model.correction.apply(counts, exposures)
    if isinstance(model.method, Reweighting):
        return model.method.decompose(frames, model.axis)
    return Decomposition(model.axis, frames.signal[0], np.isfinite(frames.signal[0]))


def _as_counts(counts: ArrayLike) -> Counts:
    try:
        array = np.asarray(counts)
    except ValueError:
        raise InputError("counts must have the same number of values in every spectrum.") from None
    if array.dtype.kind not in "uif" or array.ndim not in (1, 2):
        raise InputError(
            f"counts is {array.dtype} of shape {array.shape}. Give numbers of shape (n, pixels)."
        )
    return array if array.ndim == 2 else array[None]
