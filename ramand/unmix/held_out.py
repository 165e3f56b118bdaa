"""What a fit makes of references that it has not seen.

A residual cannot show a change in one substance's spectrum that looks like another substance. The
references' own spectra can: each holds one component, so any other that is found is an error. They
also show how much misfit is ordinary.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.flags import Flag
from ramand.detector.correction import Frames
from ramand.detector.kernels.noise import Noise
from ramand.unmix.interface import Fit, Method
from ramand.unmix.references import Library

# Neighbours in a file are most alike, so each fold is one run of them.
_FOLDS = 3
_FEWEST_SPECTRA = 6
# Enough to know a variance to a third, and few enough to leave loading quick.
_MOST_A_FOLD, _MOST_IN_ALL = 20, 1000
# Blanks set the false-alarm rate, which a tenth more variance doubles.
_MOST_BLANKS_A_FOLD = 200
# By this many standard deviations must the errors exceed what the fit expected. With plenty
# of spectra it takes fewer, since an excess by chance is then too small to harm.
_CHANCE, _PLENTY = 4.0, 100


class HeldOut(NamedTuple):
    cross_talk: Floats
    """(k, k) the variance that a unit of the column's component, squared, adds to the row's.

    It has no rows if the errors are those that the fits expected.
    """
    usual_misfit: float = 0.0
    """What nine in ten stay under, of the component that varies most."""


class FalseAlarms(NamedTuple):
    """In the held-out spectra of each reference that were fitted with no flag."""

    tried: Indices
    """(k,)"""
    detected: Indices
    """(k, k) how often the row's analyte was detected in those of the column's reference."""


def try_held_out(library: Library, make: Callable[[Library], Method]) -> HeldOut:
    count, many = len(library.references), _with_many(library)
    if not many:
        return HeldOut(np.zeros((0, count)))
    trials = (
        (fit.concentration, fit.stderr**2, fit.misfit, owners)
        for fit, owners in _trials(library, make, _MOST_A_FOLD)
    )
    amounts, variances, misfits, owners = map(np.concatenate, zip(*trials, strict=True))
    cross_talk = np.zeros((count, count))
    for k in many:
        rows = (owners == k) & np.isfinite(amounts).all(axis=1)
        if rows.sum() >= _FEWEST_SPECTRA and (power := np.sum(amounts[rows, k] ** 2)):
            cross_talk[:, k] = _excess(amounts[rows], variances[rows]) / power
    np.fill_diagonal(cross_talk, 0)
    usual = max(np.quantile(np.nan_to_num(misfits[owners == k]), 0.9) for k in many)
    return HeldOut(cross_talk if cross_talk.any() else cross_talk[:0], float(usual))


def count_false_alarms(library: Library, make: Callable[[Library], Method]) -> FalseAlarms:
    count = len(library.references)
    tried, detected = np.zeros(count, np.int64), np.zeros((count, count), np.int64)
    for fit, owners in _trials(library, make, _MOST_BLANKS_A_FOLD) if _with_many(library) else ():
        is_clean = fit.flags <= Flag.SPIKE
        np.add.at(tried, owners, is_clean)
        np.add.at(detected.T, owners, fit.detected & library.is_analyte & is_clean[:, None])
    np.fill_diagonal(detected, 0)
    return FalseAlarms(tried, detected)


def _with_many(library: Library) -> list[int]:
    return [k for k, each in enumerate(library.references) if len(each.spectra) >= _FEWEST_SPECTRA]


def _trials(
    library: Library, make: Callable[[Library], Method], most: int
) -> Iterator[tuple[Fit, Indices]]:
    """For each fold: the fit of at most so many spectra of each analyte, and whose each was."""
    many = _with_many(library)
    most = int(np.clip(_MOST_IN_ALL // (_FOLDS * len(many)), 2, most))
    samples = {k: library.samples(k) for k in many}
    unknown = Noise(False, *np.ones((3, len(library.axis)), np.float32))
    for fold in range(_FOLDS):
        references, means, tried = list(library.references), library.means.copy(), {}
        for k, spectra in samples.items():
            out = np.array_split(np.arange(len(spectra)), _FOLDS)[fold]
            limit = _MOST_BLANKS_A_FOLD if references[k].is_background else most
            tried[k] = spectra[out[:: -(-len(out) // limit)]]
            rest = np.delete(references[k].spectra, out, axis=0)
            references[k] = replace(references[k], spectra=rest)
            mean = references[k].mean_on(library.axis)
            means[k] = np.where(library.usable & np.isfinite(mean), mean, means[k])
        signal = np.where(library.usable, np.vstack(list(tried.values())), np.nan)
        frames = Frames(signal, np.ones(len(signal)), np.zeros(len(signal), np.uint32), unknown)
        fit = make(replace(library, references=references, means=means)).fit(frames)
        yield fit, np.repeat(many, [len(each) for each in tried.values()])


def _excess(errors: Floats, variances: Floats) -> Floats:
    """For each column, the summed squares beyond those expected, or 0 if chance explains them."""
    # A fit that allows no negative amount shows only half of its errors.
    squares = 2 * errors.clip(0) ** 2
    squares = np.where(squares.sum(axis=0) > (errors**2).sum(axis=0), squares, errors**2)
    chance = _CHANCE * min(_PLENTY / len(errors), 1) * (5 / len(errors)) ** 0.5
    with np.errstate(divide="ignore", invalid="ignore"):
        is_real = np.mean(squares / variances, axis=0) > 1 + chance
    return np.where(is_real, (squares - variances).sum(axis=0).clip(0), 0)
