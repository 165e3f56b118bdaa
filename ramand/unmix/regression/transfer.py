"""What spectra are to look like, once standards have carried a regression to another instrument."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, stdtrit

from ramand.base.arrays import Floats, Indices, Mask
from ramand.unmix.regression.domain import BRIGHTNESS_SIGMAS, learn_domain
from ramand.unmix.regression.folds import deal
from ramand.unmix.regression.trained import Domain, Elsewhere, Regression, residual_and_distance

_MOST_FOLDS, _FEWEST_TO_TELL_ONE_ODD = 10, 5
# A spectrum may be this many times nearer to the training set than the standards, or further.
_SLACK = 3.0


def carried_over(regression: Regression, features: Floats, groups: Indices) -> Regression:
    """`features` are of the standards, whose samples `groups` numbers from 0."""
    odd, home = _odd(features, groups), regression.domain
    if regression.features.unit_norm:  # nothing between a blank and the rest is then like either
        features, groups, odd = features[~odd], groups[~odd], odd[~odd]
    domain, samples = _domain_of(features, groups, odd), len(np.unique(groups))
    # That limit is for a spread of brightness that is known, which a few samples leave in doubt.
    doubt = float(stdtrit(samples - 1, ndtr(BRIGHTNESS_SIGMAS))) / BRIGHTNESS_SIGMAS
    domain = replace(domain, brightness_limit=doubt * (domain.brightness_limit or 0))
    off = residual_and_distance(features - regression.centre, home.directions, home.spread)[0]
    # A few standards leave their own limits wide, and these still tell the instruments apart.
    least = min(float(off.min()) / _SLACK, home.residual_limit)
    most = max(float(off.max()) * _SLACK, home.residual_limit)
    reach = least * (least > home.usual_residual), most
    return replace(regression, elsewhere=Elsewhere(features.mean(axis=0), domain, reach))


def _domain_of(features: Floats, groups: Indices, odd: Mask | None = None) -> Domain:
    names, groups = np.unique(groups, return_inverse=True)
    return learn_domain(features, deal(len(names), _MOST_FOLDS)[groups], len(names), odd)


def _odd(features: Floats, groups: Indices) -> Mask:
    """The spectra of the furthest sample, if it is so far that it would widen every limit."""
    apart = np.sum((features - np.median(features, axis=0)) ** 2, axis=1)
    own: Mask = groups == np.argmax(np.bincount(groups, apart) / np.bincount(groups))
    if groups.max() + 1 < _FEWEST_TO_TELL_ONE_ODD:
        return np.zeros_like(own)
    rest, centre = _domain_of(features[~own], groups[~own]), features[~own].mean(axis=0)
    residual = residual_and_distance(features[own] - centre, rest.directions, rest.spread)[0]
    return own & bool(np.median(residual) > _SLACK * rest.residual_limit)
