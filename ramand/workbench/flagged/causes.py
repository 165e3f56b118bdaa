"""Why spectra fit poorly, and what to try."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import decompose
from ramand.spectra.types import Raw
from ramand.unmix.baseline import make_spline, without_spline
from ramand.unmix.kernels.layout import MIDDLING
from ramand.unmix.variation import ENOUGH_TO_VARY

# Power is smoothed over a band's width, so that a band which has moved still overlaps itself.
_BAND_CM1 = 10.0
# A reference is doubted if the residual's power lies as its own does, by Bhattacharyya's measure,
# and if half of it could come of changing the reference's bands by twice their height.
_ALIKE, _LARGEST_CHANGE = 0.8, 2.0
# A range is doubted if half the residual lies within this share of the axis from one end.
_END = 0.15
_MOST_BANDS, _LEAST_HEIGHT = 4, 0.2


@dataclass(frozen=True, eq=False)
class _Powers:
    """Above the baseline, at each pixel, as shares of the residual's whole."""

    axis: Floats
    residual: Floats
    surplus: Floats
    """Where the spectra lie above their fits."""
    components: dict[int, Floats]


def causes(setup: Setup, pipeline: Pipeline, spectra: Raw) -> Iterator[str]:
    """A setting is suggested only after it has been tried on these spectra."""
    powers = _powers(pipeline, spectra)
    best = 0.0
    for advice, changes in _remedies(setup, powers):
        cleared = _share_cleared(setup, changes, spectra)
        if cleared >= max(0.5, best):
            yield f"{advice} in [analysis], which cleared {cleared:.0%} of a sample of them."
            best = cleared
        if best > 0.8:
            return
    yield _doubt(setup, powers) or _missing(powers)


def _remedies(setup: Setup, powers: _Powers) -> Iterator[tuple[str, dict[str, Any]]]:
    settings = setup.analysis
    if settings.baseline is None:
        instead = "" if settings.baseline_order is None else " for baseline_order"
        changes = {"baseline": "flexible", "baseline_order": None}
        yield f'The baseline is not followed. Set baseline = "flexible"{instead}', changes
    if not settings.correct_drift:
        yield (
            "The axis has moved. Calibrate it, or set correct_drift = true",
            {"correct_drift": True},
        )
    if (kept := _range_without_its_worst_end(powers)) is not None:
        yield f"One end of the range does not fit. Set range_cm1 = {kept}", {"range_cm1": kept}


def _share_cleared(setup: Setup, changes: dict[str, Any], spectra: Raw) -> float:
    changed = replace(setup, analysis=setup.analysis.model_copy(update=changes))
    logging.disable(logging.WARNING)  # they have been given once
    try:
        flags = Pipeline(changed).process(spectra).flags
    except InputError:
        return 0.0
    finally:
        logging.disable(logging.NOTSET)
    return float(np.mean(flags & (Flag.POOR_FIT | Flag.NO_DATA) == 0))


def _powers(pipeline: Pipeline, spectra: Raw) -> _Powers:
    sums: dict[int | str, Floats] = {}
    for row in range(len(spectra.counts)):
        parts = decompose(pipeline, spectra.row(row))
        assert parts.fit is not None
        curves = np.nan_to_num([parts.signal - parts.fit, *parts.components.values()])
        spline, weights = make_spline(parts.axis, parts.used), parts.used.astype(np.float64)
        residual, *bands = weights * without_spline(spline, weights, curves, MIDDLING)
        own: dict[int | str, Floats] = dict(zip(parts.components, bands, strict=True))
        own |= {"residual": residual, "surplus": residual.clip(0)}
        for key, curve in own.items():
            sums[key] = sums.get(key, 0) + curve**2 / max(residual @ residual, np.finfo(float).tiny)
    width = max(_BAND_CM1 / abs(np.median(np.diff(parts.axis))), 1)
    reach = min(int(3 * width), (len(parts.axis) - 1) // 2)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    smooth = {key: np.convolve(each, bell, "same") for key, each in sums.items()}
    # Noise is everywhere.
    left, surplus = (smooth.pop(key) for key in ("residual", "surplus"))
    left = (left - np.quantile(left, 0.25)).clip(0)
    total = max(left.sum(), np.finfo(float).tiny)
    components = {int(k): each / total for k, each in smooth.items()}
    return _Powers(parts.axis, left / total, surplus / total, components)


def _range_without_its_worst_end(powers: _Powers) -> list[int] | None:
    order = np.argsort(powers.axis)
    axis, residual, end = powers.axis[order], powers.residual[order], int(_END * len(order))
    for step in (1, -1):
        gathered = np.cumsum(residual[::step][: end + 1])
        if gathered[-1] > 0.5:
            cut = axis[::step][np.searchsorted(gathered, 0.95 * gathered[-1])]
            return sorted([round(cut), round(axis[::step][-1])])
    return None


def _doubt(setup: Setup, powers: _Powers) -> str | None:
    likeness = {
        k: np.sqrt(powers.residual * power / power.sum()).sum()
        for k, power in powers.components.items()
        if np.minimum(powers.residual, _LARGEST_CHANGE**2 * power).sum() > 0.5
    }
    if not likeness or likeness[k := max(likeness, key=likeness.__getitem__)] < _ALIKE:
        return None
    reference, settings = setup.references[k], setup.analysis
    advice = "Measure it again, in the state that it has in the sample"
    if settings.method not in ("hlp", "hla") and len(reference.spectra) >= ENOUGH_TO_VARY:
        advice += ', or let it vary with method = "hlp"'
    elif (
        settings.method in ("hlp", "hla") and reference.is_background and not settings.keep_learning
    ):
        advice += ", or set keep_learning = true"
    return (
        f"Doubt the reference {reference.name!r}: what is left over lies at its bands, most near "
        f"{_peaks(powers.axis, powers.residual)} cm-1. {advice}."
    )


def _missing(powers: _Powers) -> str:
    return (
        f"No one reference is to blame. Bands are left over near "
        f"{_peaks(powers.axis, powers.surplus)} cm-1: add a reference that has them."
    )


def _peaks(axis: Floats, power: Floats) -> str:
    beside = np.pad(power, 1)
    tops = np.flatnonzero((power >= beside[:-2]) & (power >= beside[2:]))
    tops = tops[np.argsort(-power[tops])][:_MOST_BANDS]
    shifts = sorted(axis[tops[power[tops] >= _LEAST_HEIGHT * power.max()]])
    return ", ".join(f"{shift:.0f}" for shift in shifts)
