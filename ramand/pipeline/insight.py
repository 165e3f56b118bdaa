"""What a pipeline can tell beside its results. None of it is public."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ramand.base.arrays import Floats
from ramand.pipeline.core import Pipeline
from ramand.spectra.types import Raw
from ramand.unmix.drift import Shift
from ramand.unmix.held_out import FalseAlarms
from ramand.unmix.interface import Decomposition

if TYPE_CHECKING:  # it needs SciPy, which is slow to import
    from ramand.unmix.standards import Curve


def decompose(pipeline: Pipeline, spectrum: Raw) -> Decomposition:
    """What the fit of one spectrum is made of."""
    layout, _, (frames,) = pipeline._corrected(spectrum)
    if (method := layout.reweighting_for(fitted := layout.to_fit(frames))) is not None:
        return replace(method.decompose(fitted, layout.axis), signal=frames.signal[0])
    return Decomposition(layout.axis, frames.signal[0], np.isfinite(frames.signal[0]))


def measure_drift(pipeline: Pipeline, spectra: Raw) -> Shift | None:
    """How far some spectra lie from the references, if they can tell."""
    layout, _, parts = pipeline._corrected(spectra, at_once=len(spectra.counts))
    return None if layout.drift is None else layout.drift.measure(layout.to_fit(next(parts)))


def rank(pipeline: Pipeline, spectrum: Raw, count: int) -> list[tuple[int, float]]:
    """The library's references that best explain one spectrum alone, with their scores."""
    layout, _, (frames,) = pipeline._corrected(spectrum)
    return [] if layout.search is None else layout.search.ranking(layout.to_fit(frames), count)


def false_alarms_of(pipeline: Pipeline, pixels: int, axis: Floats | None) -> FalseAlarms | None:
    """What the references' own spectra raise when they are held out, if it has references."""
    return pipeline._layout(pixels, axis).false_alarms()


def curves_of(pipeline: Pipeline) -> "dict[int, Curve]":
    """What the standards have shown, by the component's place."""
    return {} if pipeline._standards is None else pipeline._standards.curves
