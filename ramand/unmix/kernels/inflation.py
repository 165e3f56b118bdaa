"""Error bars for a fit whose residual is not white noise.

An amount is a weighted sum of the pixels. What is wrong with it is the same sum of the spectrum's
noise and misfit, which the fit has removed from the residual; but the residual shows how strong
they are nearby, in place and in scale. So the variance is the sum, over cells and octaves, of the
weights' power times the residual's: a sandwich estimate.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, aligned_rows
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.loops import across
from ramand.unmix.kernels import cholesky, octaves, spline
from ramand.unmix.kernels.cholesky import Factor, new_factor
from ramand.unmix.kernels.layout import MIDDLING, SOFT, Basis, Batch
from ramand.unmix.kernels.misfit import Cells, gather, unexplained
from ramand.unmix.kernels.normal import Normal, new_normal, set_up, spline_freedom
from ramand.unmix.kernels.octaves import OCTAVES, WHITE_SHARES, Octaves, new_octaves
from ramand.unmix.kernels.products import combine, dot, first_positive
from ramand.unmix.kernels.spline import Curve

# A cell's power is drawn towards its octave's, and that towards the finer octave's, as if by this
# many degrees of freedom.
_PRIOR = 2.0
_LEAST_FREEDOM = 4.0
# A component may vary more than its training spectra by this many deviations of chi-square.
_CHANCE = 2.0
# In a large library, this many components that are not in use stand for all the others.
_MOST_ABSENT = 12


@by_reference
class SandwichWork(NamedTuple):
    """The workspace for one spectrum's sandwich estimate of variance."""

    normal: Normal
    factor: Factor
    octaves: Octaves
    values: Floats
    """(pixels,)"""
    excess: Floats
    mixture: Floats
    """(terms,)"""
    residual: Floats
    """(OCTAVES, cells) the residual's power."""
    influence: Floats
    """(OCTAVES, cells) the power of the weights that make one amount."""
    cells: Cells


def new_sandwich_work(basis: Basis) -> SandwichWork:
    terms, pixels = basis.rows.shape
    split = new_octaves(pixels)
    cells = len(split.edges) - 1
    residual, influence = np.empty((2, OCTAVES, cells))
    values, excess = aligned_rows(2, pixels)
    solving = new_normal(basis), new_factor(terms), split, values, excess, np.empty(terms)
    return SandwichWork(*solving, residual, influence, Cells(*np.empty((5, cells))))


@kernel
def inflate_variance(
    basis: Basis, priors: Indices, sigmas: float, batch: Batch, work: SandwichWork, rows: Indices
) -> None:
    """Give final fits their misfit, foreign share, variance inflation and detection variance.

    The last terms may be held by a prior, whose deviation is the term that `priors` names.
    """
    for row in rows:
        unit = first_positive(batch.weights[row])
        octaves.weigh(work.octaves, batch.weights[row], unit)
        _measure_bands(work, basis, batch, row)
        _split_residual(work, basis, priors, batch, row, unit)
        batch.misfit[row], batch.foreign[row] = unexplained(work.cells, work.residual)
        _inflate_each(work, basis, priors, sigmas, batch, row, unit)


@kernel
def add_cross_talk(basis: Basis, cross_talk: Floats, batch: Batch, rows: Indices) -> None:
    """Add what each component in a fit is known to put into the others."""
    for row in rows:
        for j in range(basis.components):
            power = batch.coefficients[row, basis.free + j] ** 2
            for k in range(basis.components if power else 0):
                more = cross_talk[k, j] * power / batch.variance[row, k]
                batch.variance_inflation[row, k] += more
                batch.detection_variance[row, k] += more


@routine
def _measure_bands(work: SandwichWork, basis: Basis, batch: Batch, row: int) -> None:
    weights, values = batch.weights[row], work.values
    cells, edges = work.cells, work.octaves.edges
    combine(basis.rows, batch.coefficients[row], values)
    _flatten(basis, work.normal.curve, weights, MIDDLING, values)
    _square(values)
    gather(values, weights, edges, cells.bands)
    for i in across(values, 2):
        values[i] = 1 / weights[i]
    gather(values, weights, edges, cells.variance)
    values[:] = 1.0
    gather(values, weights, edges, cells.used)


@routine
def _square(values: Floats) -> None:
    for i in across(values, 2):
        values[i] *= values[i]


@routine
def _split_residual(
    work: SandwichWork, basis: Basis, priors: Indices, batch: Batch, row: int, unit: float
) -> None:
    signal, weights, values = batch.signal[row], batch.weights[row], work.values
    combine(basis.rows, batch.coefficients[row], values)
    for i in across(values, 2):
        values[i] = signal[i] - values[i]
    if basis.is_flexible:
        _flatten(basis, work.normal.curve, weights, batch.stiffness[row], values)
    if _find_excess(batch.coefficients[row], priors, work.mixture):
        combine(basis.rows, work.mixture, work.excess)
        _flatten(basis, work.normal.curve, weights, SOFT, work.excess)
        for i in across(values, 2):
            values[i] += work.excess[i]
    octaves.split(work.octaves, values, np.sqrt(unit), work.residual)
    _square(values)
    gather(values, weights, work.octaves.edges, work.cells.residual)


@routine
def _find_excess(x: Floats, priors: Indices, excess: Floats) -> bool:
    """The coefficients of any variation beyond what the priors make plausible.

    It is residual in disguise: given enough principal components, a fit will bend an absent
    substance into whatever it lacks.
    """
    held, first, is_found = len(x) - len(priors), 0, False
    excess[:] = 0.0
    for stop in range(1, len(priors) + 1):
        if stop < len(priors) and priors[stop] == priors[first]:
            continue
        own, count = x[held + first : held + stop], stop - first
        plausible = (count + _CHANCE * np.sqrt(2.0 * count)) * x[priors[first]] ** 2
        if dot(own, own) > plausible:
            share, is_found = 1 - np.sqrt(plausible / dot(own, own)), True
            for p in range(count):
                excess[held + first + p] = share * own[p]
        first = stop
    return is_found


@routine
def _flatten(basis: Basis, curve: Curve, weights: Floats, stiffness: int, values: Floats) -> None:
    spline.prepare(basis.spline, curve, weights, stiffness)
    spline.add_fit(basis.spline, curve, weights, values, -1.0, values)


@routine
def _inflate_each(
    work: SandwichWork,
    basis: Basis,
    priors: Indices,
    sigmas: float,
    batch: Batch,
    row: int,
    unit: float,
) -> None:
    x, weights = batch.coefficients[row], batch.weights[row]
    inflation, detection = batch.variance_inflation[row], batch.detection_variance[row]
    size, fitted_terms = _factor_terms_in_use(work, basis, priors, batch, row)
    broad = basis.free + spline_freedom(basis, batch, row)
    absent, most_inflation, most_detection = 0, 0.0, 0.0
    for k in range(basis.components):
        is_absent = x[basis.free + k] == 0
        absent += is_absent
        if is_absent and absent > _MOST_ABSENT:
            inflation[k], detection[k] = most_inflation, most_detection
            continue
        white = _mix(work, size, basis.free + k)
        if not 0 < white < np.inf:
            continue
        combine(basis.rows, work.mixture, work.values)
        if basis.is_flexible:
            spline.add_fit(basis.spline, work.normal.curve, weights, work.values, -1.0, work.values)
        octaves.split(work.octaves, work.values, np.sqrt(unit / white), work.influence)
        ratio, freedom = _sandwich(work, broad, fitted_terms - basis.free)
        inflation[k] = max(inflation[k], ratio)
        detection[k] = max(detection[k], ratio * _student(sigmas, freedom))
        if is_absent:
            most_inflation, most_detection = (
                max(most_inflation, inflation[k]),
                max(most_detection, detection[k]),
            )


@routine
def _factor_terms_in_use(
    work: SandwichWork, basis: Basis, priors: Indices, batch: Batch, row: int
) -> tuple[int, float]:
    """Returns how many there are, and the degrees of freedom that they use."""
    x, gram, order = batch.coefficients[row], work.normal.gram, work.normal.order
    known, held, size = 0, len(x) - len(priors), 0
    for term in range(len(x)):
        if term < basis.free or x[term] != 0:
            order[known], known = term, known + 1
    wanted = known
    for term in range(basis.free, basis.free + basis.components):
        if x[term] == 0:
            order[wanted], wanted = term, wanted + 1
    set_up(work.normal, basis, batch, row, known, wanted)
    for term in order[:known]:
        if term >= held:
            gram[term, term] += x[priors[term - held]] ** -2
        size = cholesky.append(work.factor, size, gram, term)
    freedom = float(size)
    for position in range(size):
        term = work.factor.members[position]
        if term >= held:
            variance = cholesky.variance_in_use(work.factor, size, position)
            freedom -= variance / x[priors[term - held]] ** 2
    return size, freedom


@routine
def _mix(work: SandwichWork, size: int, term: int) -> float:
    """Find the mixture of terms that weighs the pixels to give one amount, to within a factor.

    Returns its variance under white noise.
    """
    factor, gram, mixture = work.factor, work.normal.gram, work.mixture
    column, is_in_use = factor.scratch, False
    for i in range(size):
        is_in_use |= factor.members[i] == term
    for i in range(size):
        column[i] = factor.members[i] == term if is_in_use else -gram[factor.members[i], term]
    cholesky.forward(factor.lower, size, column)
    power = 0.0
    for i in range(size):
        power += column[i] ** 2
    cholesky.backward(factor.lower, size, column)
    mixture[:] = 0.0
    mixture[term] = 1.0
    for i in range(size):
        mixture[factor.members[i]] = column[i]
    return power if is_in_use else float(gram[term, term] - power)


@routine
def _sandwich(work: SandwichWork, broad: float, narrow: float) -> tuple[float, float]:
    """The variance over that under white noise, and Satterthwaite's degrees of freedom for it.

    The fit has emptied the residual of `broad` degrees of freedom, from the last octave up, and of
    `narrow` more, which are taken to lie where the influence does.
    """
    residual, influence, used = work.residual, work.influence, work.cells.used
    pixels = _total(used)
    from_pixels = 0.0
    for octave in range(OCTAVES):
        from_pixels += _total(influence[octave])
    variance = spread = level = 0.0
    coarser = pixels
    for octave in range(OCTAVES):
        share, freedom = _total(influence[octave]), pixels * WHITE_SHARES[octave]
        coarser -= freedom
        freedom -= max(broad - coarser, 0.0) + narrow * share / from_pixels
        freedom, prior = max(freedom, 0.0), _PRIOR if octave else 1e-9
        level = (_total(residual[octave]) + prior * level) / (freedom + prior)
        borrowed = 0.0
        for cell in range(len(used)):
            own = freedom * used[cell] / pixels
            part = influence[octave, cell] / (own + _PRIOR)
            variance += part * (residual[octave, cell] + _PRIOR * level)
            borrowed += part * _PRIOR
            work.cells.spare[cell] = (residual[octave, cell] + _PRIOR * level) / (own + _PRIOR)
        for cell in range(len(used)):
            own = freedom * used[cell] / pixels
            reliance = influence[octave, cell] / (own + _PRIOR) + borrowed / (freedom + prior)
            spread += own * (reliance * work.cells.spare[cell]) ** 2
    # The rest is what the priors add.
    variance += max(1 - from_pixels, 0.0)
    return variance, variance**2 / spread if spread > 0 else np.inf


@routine
def _total(values: Floats) -> float:
    total = 0.0
    for i in across(values, 2):
        total += values[i]
    return total


@routine
def _student(sigmas: float, freedom: float) -> float:
    """The square of Student's t over that of the normal deviate with the same tail, nearly."""
    freedom = min(max(freedom, _LEAST_FREEDOM), 1e6)
    return float(freedom * np.expm1(sigmas**2 * (freedom - 1.5) / (freedom - 1) ** 2) / sigmas**2)
