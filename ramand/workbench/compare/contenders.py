"""The methods that a setup allows, each timed."""

import time
from dataclasses import replace

from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.result import Result
from ramand.spectra.types import Raw
from ramand.unmix.methods import SOLVERS


def suitable_methods(setup: Setup) -> list[str]:
    has_background = any(reference.is_background for reference in setup.references)
    return [method for method in SOLVERS if has_background or method != "hla"]


class Contender:
    """One method, with the config's other settings."""

    def __init__(self, setup: Setup, method: str) -> None:
        self.method = method
        analysis = setup.analysis.model_copy(update={"method": method})
        self._pipeline = Pipeline(replace(setup, analysis=analysis))
        self.microseconds = float("inf")
        """For a spectrum, in the fastest call so far."""

    def process(self, spectra: Raw) -> Result:
        counts, axis = spectra.counts, spectra.axis
        self._pipeline.process(counts[:0], 1.0, axis=axis)  # lays out the axis, which is not timed
        began = time.perf_counter()
        result = self._pipeline.process(spectra)
        self.microseconds = min(
            self.microseconds, 1e6 * (time.perf_counter() - began) / len(counts)
        )
        return result
