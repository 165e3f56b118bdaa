"""Training on several instruments, and whether that serves better than standards would."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.pipeline.config.groups import numbered
from ramand.pipeline.config.labels import Labels
from ramand.spectra.axis import resample, span
from ramand.spectra.linearity import CORRECTED
from ramand.unmix.regression import Regression
from ramand.unmix.regression.trained import apart
from ramand.unmix.standards import fit_curve
from ramand.workbench.train.mixtures import Mixtures

_FEWEST_PIXELS, _MOST_FITTED = 16, 48
_SAME_CM1 = 0.01
_FILTER_ORDER, _FILTER_WIDTHS_CM1 = 5, (2.0, 4.0, 8.0)


def pooled(sets: list[Mixtures]) -> Mixtures:
    """On the first one's axis, where they all overlap.

    After them come the largest set's spectra as each instrument with few samples would see them.
    """
    if len(sets) == 1:
        return sets[0]
    sets = _on_one_axis(sets)
    if len({each.linearity for each in sets}) > 1:
        # No detector's correction may be lent to another, so each goes by what it states.
        sets = [replace(each, linearity=CORRECTED) for each in sets]
    richest = max(sets, key=_samples)
    sets[0] = replace(sets[0], labels=_like(sets[0].labels, richest.labels))
    return _joined(sets + [_as_seen_by(each, richest) for each in sets if _has_few(each, richest)])


def newcomers(sets: list[Mixtures]) -> dict[Mixtures, Mixtures]:
    """What to train a regression of its own on, for each instrument that should have one.

    Such a one has few samples, and can be told from the others by its axis.
    """
    richest, found = max(sets, key=_samples), {}
    for each in sets:
        twins = sum(apart(each.detector_axis, other.detector_axis) < _SAME_CM1 for other in sets)
        if twins == 1 and _has_few(each, richest):
            own, home = _on_one_axis([each, richest])
            own = replace(own, labels=_like(own.labels, richest.labels))
            found[each] = _joined([own, _as_seen_by(own, home)])
    return found


def _has_few(mixtures: Mixtures, richest: Mixtures) -> bool:
    return 2 * _samples(mixtures) <= _samples(richest)


def _like(labels: Labels, other: Labels) -> Labels:
    truth = _in_order(labels, other.names, other.units)
    return replace(labels, names=other.names, units=other.units, concentration=truth)


def _on_one_axis(sets: list[Mixtures]) -> list[Mixtures]:
    first = sets[0]
    low, high = max(each.axis[0] for each in sets), min(each.axis[-1] for each in sets)
    if len(axis := first.axis[(first.axis >= low) & (first.axis <= high)]) < _FEWEST_PIXELS:
        spans = "; ".join(span(each.axis) for each in sets)
        raise InputError(f"the instruments' ranges ({spans}) hardly overlap. Check their axes.")
    return [replace(each, rates=resample(each.rates, each.axis, axis), axis=axis) for each in sets]


def _joined(sets: list[Mixtures]) -> Mixtures:
    first = sets[0]
    names, units = first.labels.names, first.labels.units
    truth = np.vstack([_in_order(each.labels, names, units) for each in sets])
    instruments = np.repeat(np.arange(len(sets)), [len(each.rates) for each in sets])
    groups = np.concatenate([each.labels.groups for each in sets])
    # One mixture on two instruments must not be both trained and tested on.
    samples = np.unique(truth, axis=0, return_inverse=True)[1].ravel()
    batches = None
    if any(each.labels.batches is not None for each in sets):
        # Nor must one patient or batch, which the tables know by one name.
        batches = numbered(
            key
            for each in sets
            for key in each.labels.batch_names
            or map(tuple, _in_order(each.labels, names, units).tolist())
        )
        samples = np.unique(groups * len(sets) + instruments, return_inverse=True)[1]
    return replace(
        first,
        rates=np.ascontiguousarray(np.vstack([each.rates for each in sets])),
        labels=Labels(names, units, truth, samples, batches),
        rows=np.concatenate([each.rows for each in sets]),
        instruments=instruments,
    )


def _samples(mixtures: Mixtures) -> int:
    return int(mixtures.labels.groups.max()) + 1


def _as_seen_by(other: Mixtures, home: Mixtures) -> Mixtures:
    """Through the filter that best turns `home`'s view of the other's samples into its own.

    It shifts, blurs and scales, by amounts that change smoothly along the axis. That is a few dozen
    numbers from thousands of pixels, so a few samples settle it, which need not be measured twice.
    """
    names, units = home.labels.names, home.labels.units
    known, given = (
        np.c_[np.ones(len(each.rates)), _in_order(each.labels, names, units)]
        for each in (home, other)
    )
    expected = given @ np.linalg.lstsq(known, home.rates)[0]
    along = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(home.axis)), _FILTER_ORDER).T
    step_cm1 = float(np.median(np.diff(home.axis)))

    def terms(rates: Floats) -> Iterator[Floats]:
        versions = [rates, np.gradient(rates, axis=1), np.ones_like(rates)]
        versions += [
            gaussian_filter1d(rates, width / step_cm1, order=order)
            for width, order in product(_FILTER_WIDTHS_CM1, (0, 1))
        ]
        return (version * curve for version in versions for curve in along)

    rows = slice(None, None, -(-len(expected) // _MOST_FITTED))
    design = np.array([each.ravel() for each in terms(expected[rows])])
    sizes = np.linalg.norm(design, axis=1)
    design /= sizes[:, None]
    taps = np.linalg.lstsq(design @ design.T, design @ other.rates[rows].ravel(), rcond=1e-12)[0]
    seen = sum(tap * term for tap, term in zip(taps / sizes, terms(home.rates), strict=True))
    return replace(home, rates=np.asarray(seen))


def by_standards(home: Regression, other: Mixtures, order: Regression) -> Iterator[float]:
    """For each component of `order`, the held-out error of `home` once standards correct it."""
    axis = home.features.axis
    rates = resample(other.rates, other.axis, axis.clip(other.axis[0], other.axis[-1]))
    results = (home.features.of(rates) - home.centre) @ home.coefficients.T + home.intercept
    for name, truth in zip(
        order.names, _in_order(other.labels, order.names, order.units).T, strict=True
    ):
        result = results[:, home.names.index(name)]
        try:
            curve = fit_curve(truth, result, 0 * result, other.labels.groups, other.labels.held_out)
        except InputError:
            yield np.inf
        else:
            yield float(np.sqrt(np.mean((curve.held_out - truth) ** 2)))


def _in_order(labels: Labels, names: tuple[str, ...], units: tuple[str, ...]) -> Floats:
    if set(zip(labels.names, labels.units, strict=True)) != set(zip(names, units, strict=True)):
        raise InputError(
            f"one table has {', '.join(names)} and another {', '.join(labels.names)}. Give them "
            "the same columns, with the same units."
        )
    return labels.concentration[:, [labels.names.index(name) for name in names]]
