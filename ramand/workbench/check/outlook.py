"""What a config promises, before any scan."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.result import Result
from ramand.spectra import Spectra
from ramand.unmix.interface import make_basis
from ramand.unmix.references import Library, covered
from ramand.workbench.compare.dilution import DilutionSeries

# Errors this many times those of a component alone make it hard to tell from the others.
CONFUSABLE = 10.0


@dataclass(frozen=True, eq=False)
class Likeness:
    fitted: Floats
    """The Raman shifts that every reference covers."""
    nearest: list[str]
    cosine: Floats
    """With the nearest other reference, above any baseline."""
    inflation: Floats
    """How many times larger its error is for the others being there."""


def likeness(setup: Setup, axis: Floats) -> Likeness:
    usable = covered(setup.references, axis, setup.wanted(axis))
    library = Library.on(setup.references, axis, usable, setup.pairs)
    basis = make_basis(library, setup.analysis)
    baseline, shapes = basis.rows[: basis.free], library.means
    shapes = shapes - shapes @ baseline.T @ baseline
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny)
    cosines = shapes @ shapes.T
    values, vectors = np.linalg.eigh(cosines)
    inflation = np.sqrt((vectors**2 / np.maximum(values, np.finfo(float).eps)).sum(axis=1))
    np.fill_diagonal(cosines, 0)
    nearest = [setup.names[k] if len(shapes) > 1 else "" for k in abs(cosines).argmax(axis=1)]
    return Likeness(axis[usable], nearest, abs(cosines).max(axis=1), inflation)


def trial(setup: Setup, pipeline: Pipeline, sample: Spectra | None) -> tuple[Result, str] | None:
    """Results on the sample, else on blanks, and which it was; None if there are neither."""
    if sample is not None:
        result = pipeline.process(sample.counts, sample.exposure_s, axis=sample.axis)
        return result, "your spectra"
    try:
        series = DilutionSeries(setup)
    except InputError:
        return None
    counts, exposure_s, axis = series.blanks()
    kind = "held-out backgrounds" if series.is_measured else "simulated blanks"
    return Pipeline(series.setup).process(
        counts, exposure_s, axis=axis
    ), f"{kind} of {exposure_s:g} s"
