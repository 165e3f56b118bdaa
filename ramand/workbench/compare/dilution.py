"""A semi-synthetic dilution series: each analyte added to backgrounds that no method has seen."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.detector.correction import Correction
from ramand.pipeline.assembly import Setup
from ramand.spectra.axis import resample
from ramand.spectra.linearity import CORRECTED
from ramand.spectra.types import Raw
from ramand.unmix.references import Reference
from ramand.workbench.compare.contenders import Contender

DILUTIONS = 2.0 ** -np.arange(14)
_FEWEST_TO_SPLIT = 8
_HELD_OUT_SHARE = 0.3
_MOST_TRIALS = 200
_MOST_ANALYTES = 6


@dataclass(frozen=True, eq=False)
class Curve:
    """How one method did with one analyte, at each of `concentration` from high to low."""

    method: str
    analyte: Reference
    concentration: Floats
    fractional_error: Floats
    detected: Floats
    false_alarms: float
    microseconds: float

    def lowest_with(self, holds: np.typing.NDArray[np.bool_]) -> float:
        """The concentration down to which something holds without a break; NaN if at none."""
        count = int(np.cumprod(holds).sum())
        return float(self.concentration[count - 1]) if count else np.nan


class DilutionSeries:
    """Splits a setup's spectra into those to fit with, in `setup`, and those to test on."""

    def __init__(self, setup: Setup) -> None:
        rng = np.random.default_rng(0)
        pairs = [_split(reference, rng) for reference in setup.references]
        # What is added here is in the references' own terms.
        self.setup = replace(
            setup,
            references=tuple(training for training, _ in pairs),
            analysis=setup.analysis.model_copy(update={"closure": False}),
            standards=None,
        )
        held_out = [test for _, test in pairs]
        analytes = [
            k for k, each in enumerate(held_out) if not (each.is_background or each.is_solvent)
        ]
        if not analytes:
            raise InputError(
                "there is no analyte to compare methods on. Add a [[component]] for one."
            )
        spaced = analytes[:: -(-len(analytes) // _MOST_ANALYTES)]
        self._analytes = {k: held_out[k] for k in spaced}

        backgrounds = [each for each in held_out if each.is_background]
        richest = max(backgrounds or held_out, key=lambda each: len(each.spectra))
        self._axis, self._exposure_s = richest.axis, richest.exposure_s
        self._correction = Correction(setup.detector, self._axis)
        self.is_measured = bool(backgrounds) and len(richest.spectra) > 1
        """Whether the blanks are measured spectra, and not the detector's simulated noise."""
        if self.is_measured:
            self._blanks = richest.concentration * self._signal(
                richest, _MOST_TRIALS, rng, once=True
            )
            return
        noise = self._correction.noise
        if not noise.known:
            raise InputError(
                f"comparing needs a background component of {_FEWEST_TO_SPLIT} spectra or more, "
                "or [detector] gain so that noise can be simulated, or --mixtures."
            )
        mean = sum(each.concentration * self._signal(each, 1, rng) for each in backgrounds)
        variance = noise.of(np.asarray(mean), self._exposure_s)
        self._blanks = mean + np.sqrt(variance) * rng.normal(size=(_MOST_TRIALS, len(self._axis)))

    def blanks(self) -> tuple[Floats, float, Floats]:
        """Raw counts with no analyte, their exposure and their axis."""
        return (
            self._correction.restore(self._blanks, self._exposure_s),
            self._exposure_s,
            self._axis,
        )

    def curves(self, contender: Contender) -> Iterator[Curve]:
        rng, noise = np.random.default_rng(1), self._correction.noise
        for k, analyte in self._analytes.items():
            levels = analyte.concentration * DILUTIONS
            shapes = self._signal(analyte, len(self._blanks), rng)
            estimates, detected = [], []
            for level in (*levels, 0.0):
                added = level * shapes
                if noise.known:
                    added = added + np.sqrt(noise.shot * added.clip(0)) * rng.normal(
                        size=added.shape
                    )
                counts = self._correction.restore(self._blanks + added, self._exposure_s)
                exposures = np.full(len(counts), self._exposure_s)
                result = contender.process(Raw(counts, exposures, self._axis, None, CORRECTED))
                estimates.append(result.concentration[:, k])
                detected.append(result.detected[:, k].mean())
            errors = np.nanmean(abs(np.array(estimates[:-1]) / levels[:, None] - 1), axis=1)
            yield Curve(
                contender.method,
                analyte,
                levels,
                errors,
                np.array(detected[:-1]),
                detected[-1],
                contender.microseconds,
            )

    def _signal(
        self, reference: Reference, count: int, rng: Generator, once: bool = False
    ) -> Floats:
        """Counts at unit concentration, of spectra drawn at random or, if `once`, each in turn."""
        spectra = reference.spectra[:count] if once else rng.choice(reference.spectra, count)
        return self._exposure_s * resample(spectra, reference.axis, self._axis)


def _split(reference: Reference, rng: Generator) -> tuple[Reference, Reference]:
    """Too few spectra to spare any are fitted with, and their mean is tested on."""
    count = len(reference.spectra)
    if count < _FEWEST_TO_SPLIT:
        return reference, replace(reference, spectra=reference.mean_on(reference.axis)[None])
    test, training = np.split(rng.permutation(reference.spectra), [round(_HELD_OUT_SHARE * count)])
    return replace(reference, spectra=training), replace(reference, spectra=test)
