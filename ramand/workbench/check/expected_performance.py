"""What a config promises, before any scan."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.result import Result
from ramand.spectra.linearity import CORRECTED
from ramand.spectra.types import Raw, Spectra
from ramand.unmix.baseline import above_baseline
from ramand.unmix.interface import make_basis
from ramand.unmix.references import Library, covered
from ramand.workbench.compare.dilution import DilutionSeries
from ramand.workbench.flagged.tally import Tally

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


@dataclass(frozen=True, eq=False)
class Trial:
    result: Result
    kind: str
    """What the spectra were."""
    flagged: list[str]
    is_sample: bool


def likeness(setup: Setup, axis: Floats) -> Likeness:
    usable = covered(setup.references, axis, setup.wanted(axis))
    library = Library.on(setup.references, axis, usable, setup.pairs[:0])
    basis = make_basis(library, setup.analysis)
    shapes = above_baseline(basis, usable, library.means)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny)
    cosines = shapes @ shapes.T
    values, vectors = np.linalg.eigh(cosines)
    inflation = np.sqrt((vectors**2 / np.maximum(values, np.finfo(float).eps)).sum(axis=1))
    np.fill_diagonal(cosines, 0)
    nearest = [setup.names[k] if len(shapes) > 1 else "" for k in abs(cosines).argmax(axis=1)]
    return Likeness(axis[usable], nearest, abs(cosines).max(axis=1), inflation)


def trial(setup: Setup, pipeline: Pipeline, sample: Spectra | None) -> Trial | None:
    """Results on the sample, else on blanks; None if there are neither."""
    kind, tally = "your spectra", Tally()
    if sample is not None:
        spectra = Raw.of(sample)
    else:
        try:
            series = DilutionSeries(setup)
        except InputError:
            return None
        counts, seconds, axis = series.blanks()
        kind = "held-out backgrounds" if series.is_measured else "simulated blanks"
        kind = f"{kind} of {seconds:g} s"
        spectra = Raw(counts, np.full(len(counts), seconds), axis, linearity=CORRECTED)
        setup, pipeline = series.setup, Pipeline(series.setup)
    result = pipeline.process(spectra)
    tally.add(result.flags, spectra)
    return Trial(result, kind, list(tally.lines(setup, pipeline)), sample is not None)
