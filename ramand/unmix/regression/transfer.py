"""What spectra are to look like, once standards have carried a regression to another instrument."""

from dataclasses import replace

from scipy.special import ndtr, stdtrit

from ramand.base.arrays import Floats, Indices
from ramand.unmix.regression.domain import BRIGHTNESS_SIGMAS, learn_domain
from ramand.unmix.regression.folds import deal
from ramand.unmix.regression.trained import Elsewhere, Regression, residual_and_distance

_MOST_FOLDS = 10
# A spectrum may be this many times nearer to the training set than the standards, or further.
_SLACK = 3.0


def carried_over(regression: Regression, features: Floats, groups: Indices) -> Regression:
    """`features` are of the standards, whose samples `groups` numbers from 0."""
    samples, home = int(groups.max()) + 1, regression.domain
    domain = learn_domain(features, deal(samples, min(samples, _MOST_FOLDS))[groups], samples)
    # That limit is for a spread of brightness that is known, which a few samples leave in doubt.
    doubt = float(stdtrit(samples - 1, ndtr(BRIGHTNESS_SIGMAS))) / BRIGHTNESS_SIGMAS
    domain = replace(domain, brightness_limit=doubt * (domain.brightness_limit or 0))
    off = residual_and_distance(features - regression.centre, home.directions, home.spread)[0]
    # A few standards leave their own limits wide, and these still tell the instruments apart.
    least = min(float(off.min()) / _SLACK, home.residual_limit)
    most = max(float(off.max()) * _SLACK, home.residual_limit)
    reach = least * (least > home.usual_residual), most
    return replace(regression, elsewhere=Elsewhere(features.mean(axis=0), domain, reach))
