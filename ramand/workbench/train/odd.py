"""Samples of which the others can say nothing, such as a lone blank.

Held out, such a one is an extrapolation, with an error of any size: above all if its fold, which
has seen nothing like it, chooses to normalise. But that fold's model would have flagged it, so that
error is of no result that a user would be given as sound.
"""

from collections.abc import Callable

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.unmix.regression.domain import learn_domain
from ramand.workbench.train.recipes import FEWEST_FOLDS

_TIMES_THE_OTHERS, _RICHER = 4.0, 2.0
# Beyond the first. More than this share are a part of what the model has to meet.
_MOST_SHARE = 0.05


def odd_samples(
    errors: Floats,
    truth: Floats,
    groups: Indices,
    folds: Indices,
    values_in: Callable[[int], Floats],
) -> Mask:
    """(n,) those with a gross held-out error, and spectra unlike their fold's training set too.

    A gross error of an ordinary spectrum could happen to any, and is not excused. Nor is that
    of the only sample with much of a component, on which the model rests. `values_in`
    gives every spectrum's features, as a fold chose them.
    """
    odd = np.zeros(len(groups), np.bool_)
    for sample in _gross(errors, groups):
        own = groups == sample
        if (truth[own] > _RICHER * truth[~own].max(axis=0)).any() or not np.ptp(
            truth[~own], axis=0
        ).all():
            continue
        fold = int(folds[own][0])
        rest, values = folds != fold, values_in(fold)
        inner = np.unique(folds[rest], return_inverse=True)[1]
        domain = learn_domain(values[rest], inner, len(np.unique(groups[rest])))
        odd[own] = domain.excludes(values[own] - values[rest].mean(axis=0)).mean() > 0.5
    return odd


def _gross(errors: Floats, groups: Indices) -> list[int]:
    sizes, found = np.bincount(groups), set[int]()
    most = min(1 + int(_MOST_SHARE * len(sizes)), len(sizes) - FEWEST_FOLDS)
    for component in errors.T:
        squares = np.bincount(groups, component**2) / sizes
        worst = np.argsort(-squares)
        # Several at once, since one would hide the next.
        for count in range(1, most + 1):
            if squares[worst[count - 1]] > _TIMES_THE_OTHERS**2 * squares[worst[count:]].mean():
                found.update(worst[:count].tolist())
    return sorted(found)
