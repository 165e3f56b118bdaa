"""Reference spectra: as measured, and laid out on a detector's axis."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError
from ramand.detector.repeats import average
from ramand.spectra.axis import resample, span
from ramand.unmix.baseline import make_spline
from ramand.unmix.kernels.layout import Spline

log = logging.getLogger(__name__)

# Squared sines of the angle between two references.
_IDENTICAL = 1e-14
_NEARLY_IDENTICAL = 2e-3
_AXES_COMPARED, _FEWEST_COMPARED, _SAME_BINNING = 32, 16, 0.03


@dataclass(frozen=True, eq=False)
class Reference:
    """One or many corrected spectra of a component, in counts a second at unit concentration."""

    name: str
    spectra: Floats
    axis: Floats
    unit: str = ""
    is_background: bool = False
    exposure_s: float = 1.0
    concentration: float = 1.0
    """Like `exposure_s`, of the measurement that the spectra were scaled from."""
    origin: Literal["component", "library", "elsewhere"] = "component"
    """A library that is corrected already may be from another instrument."""
    is_solvent: bool = False

    @property
    def mean(self) -> Floats:
        return self.spectra[0] if len(self.spectra) == 1 else average(self.spectra)

    def mean_on(self, axis: Floats) -> Floats:
        return resample(self.mean, self.axis, axis)


@dataclass(frozen=True, eq=False)
class Library:
    """References on the pixels of a fit. Every spectrum is zero where `usable` is not set."""

    references: Sequence[Reference]
    axis: Floats
    usable: Mask
    means: Floats
    """(components, pixels)"""
    pairs: Indices
    """(r, 2) the numerator and denominator of each ratio."""
    spline: Spline

    @classmethod
    def on(
        cls, references: Sequence[Reference], axis: Floats, usable: Mask, pairs: Indices
    ) -> "Library":
        means = np.where(usable, [reference.mean_on(axis) for reference in references], 0)
        _require_distinct([reference.name for reference in references], means)
        return cls(references, axis, usable, means, pairs, make_spline(axis, usable))

    @property
    def is_analyte(self) -> Mask:
        return np.array([not reference.is_background for reference in self.references])

    def samples(self, component: int) -> Floats:
        """All the spectra of a component, (n, pixels)."""
        reference = self.references[component]
        spectra = resample(reference.spectra, reference.axis, self.axis)
        return np.where(self.usable & np.isfinite(spectra), spectra, self.means[component])


def covered(references: Sequence[Reference], axis: Floats, wanted: Mask) -> Mask:
    """The wanted pixels that every reference covers. Warns of a range lost, and refuses none."""
    remaining = wanted.copy()
    for reference in references:
        remaining &= np.isfinite(reference.mean_on(axis))
        if remaining.sum() < 2:
            raise InputError(
                f"component {reference.name!r} covers {span(reference.axis)}, which leaves "
                f"nothing to fit of the spectra's {span(axis[wanted])}. "
                "Give references that overlap the spectra and each other, in cm-1."
            )
    if np.ptp(axis[remaining]) < 0.99 * np.ptp(axis[wanted]):
        log.warning(
            "fitting only the overlap with the references, %s, of the spectra's %s",
            span(axis[remaining]),
            span(axis[wanted]),
        )
    return remaining


def reached(references: Sequence[Reference], axis: Floats, wanted: Mask) -> Mask:
    """The wanted pixels within the span of a library, whose references each have their own."""
    if len(axis) < _FEWEST_COMPARED:
        raise InputError(
            f"too few points: a search needs {_FEWEST_COMPARED}, and the spectra have {len(axis)}. "
            "Give the whole spectrum, not a list of its peaks."
        )
    ends = np.array([each.axis[[0, -1]] for each in references])
    slack = 1e-3 * abs(axis[1] - axis[0])
    remaining: Mask = wanted & (axis >= ends.min() - slack) & (axis <= ends.max() + slack)
    if remaining.sum() < _FEWEST_COMPARED:
        raise InputError(
            f"the library covers {span(ends)}, which leaves too little of the spectra's "
            f"{span(axis[wanted])}. Give references that overlap the spectra, in cm-1."
        )
    return remaining


def warn_of_binning(known: Sequence[Floats], axis: Floats) -> None:
    """Nothing tells whether binned pixels were added or averaged, so it cannot be allowed for."""
    for own in known[:_AXES_COMPARED]:
        low, high = max(own.min(), axis.min()), min(own.max(), axis.max())
        theirs, ours = (np.count_nonzero((each >= low) & (each <= high)) for each in (own, axis))
        if min(theirs, ours) < _FEWEST_COMPARED:
            continue
        factor = max(theirs, ours) / min(theirs, ours)
        if round(factor) > 1 and abs(factor / round(factor) - 1) < _SAME_BINNING:
            binned, wrong = ("spectra", "high") if ours < theirs else ("references", "low")
            log.warning(
                "the %s seem to be binned by %d. If their pixels were added, as a detector adds "
                "them, concentrations are %d times too %s. Measure both with the same binning",
                *(binned, round(factor), round(factor), wrong),
            )
            return


def _require_distinct(names: list[str], means: Floats) -> None:
    norms = np.linalg.norm(means, axis=1)
    if not norms.all():
        raise InputError(
            f"component {names[int(norms.argmin())]!r} is zero wherever it is fitted. "
            "Check its file and `corrected`."
        )
    units = means / norms[:, None]
    cosines = np.triu(units @ units.T, 1)
    alike = []
    for j, k in np.argwhere(1 - cosines**2 < _NEARLY_IDENTICAL):
        pair = f"{names[j]!r} and {names[k]!r}"
        if np.sum((units[j] - np.sign(cosines[j, k]) * units[k]) ** 2) < _IDENTICAL:
            raise InputError(
                f"components {pair} have the same spectrum, so no fit can tell them apart. "
                "Remove one."
            )
        alike.append(pair)
    if alike:
        log.warning(
            "references are nearly alike, so errors will be large: %s", "; ".join(alike[:5])
        )
