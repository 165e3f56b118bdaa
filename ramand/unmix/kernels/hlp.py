"""HLP's optimum by Newton's method, in the small space of the weighted Gram matrix.

The model is sum_k w_k (S_k + sum_p c_p Z_p) and the cost is chi-square + |c|^2, each Z being a
principal component scaled by its standard deviation. For given w the best c is a ridge regression,
so the search is over w alone. Nothing is divided by w, so w = 0 needs no special case.
"""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.flags import Flag
from ramand.base.loops import across
from ramand.unmix.kernels import cholesky
from ramand.unmix.kernels.active_set import begin, lawson_hanson
from ramand.unmix.kernels.cholesky import Factor, new_factor
from ramand.unmix.kernels.confounding import find_confounders
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.normal import Normal, new_normal, set_up
from ramand.unmix.kernels.products import dot

_NOT_CONVERGED = int(Flag.NOT_CONVERGED)

# Gains in chi-square not worth another step. A rough fit only has to supply weights.
_NEGLIGIBLE, _NEGLIGIBLE_IF_ROUGH = 1e-8, 1.0
_ROUNDING = 1e-14
_HALVINGS = 30


@by_reference
class Search(NamedTuple):
    """Workspace. `w` covers the free terms and the components; `c` the principal components."""

    owner: Indices
    """For each c, the w that multiplies it."""
    w: Floats
    c: Floats
    ridge: Floats
    """The Cholesky factor of c's normal equations."""
    pull: Floats
    """Half the cost's gradient with respect to each basis row's coefficient."""
    tangent: Floats
    coupling: Floats
    hessian: Floats
    gradient: Floats
    rhs: Floats
    start: Floats
    target: Floats
    slopes: Floats
    terms: Indices
    factor: Factor
    normal: Normal


def new_search(basis: Basis, owner: Indices) -> Search:
    terms, modes = len(basis.rows), len(owner)
    linear = terms - modes
    w, gradient, rhs, start, target, slopes = np.empty((6, linear))
    return Search(
        *(owner, w, np.empty(modes), np.empty((modes, modes)), np.empty(terms), np.empty(terms)),
        *(np.empty((linear, modes)), np.empty((linear, linear)), gradient, rhs, start, target),
        *(slopes, np.arange(linear), new_factor(linear), new_normal(basis)),
    )


@kernel
def hlp(
    basis: Basis, batch: Batch, search: Search, rows: Indices, rough: bool, max_iterations: int
) -> None:
    for row in rows:
        set_up(search.normal, basis, batch, row, len(basis.rows), len(basis.rows))
        _fit(search, search.normal, basis, batch, row, rough, max_iterations)


@routine
def _fit(
    search: Search,
    normal: Normal,
    basis: Basis,
    batch: Batch,
    row: int,
    rough: bool,
    max_iterations: int,
) -> None:
    x, w, c = batch.coefficients[row], search.w, search.c
    free, linear, is_first = basis.free, len(w), True
    for k in range(linear):
        w[k] = x[k]
        is_first &= x[k] == 0
    if is_first:  # the paper's start: the mean spectra alone
        _bounded_minimum(search, normal.gram, normal.rhs[:linear], free, w)
    negligible = _NEGLIGIBLE_IF_ROUGH if rough else _NEGLIGIBLE
    converged = _descend(search, normal, free, negligible, max_iterations)

    for k in range(linear):
        x[k] = w[k]
    penalty = 0.0
    for p in range(len(c)):
        x[linear + p] = w[search.owner[p]] * c[p]
        penalty += c[p] ** 2
    batch.penalty[row] = penalty
    batch.flags[row] = 0 if converged else _NOT_CONVERGED
    if not rough:
        # Gauss-Newton's curvature, with c eliminated: the error bars allow for the variation.
        _differentiate(search, normal, False)
        size = 0
        for k in range(linear):
            if k < free or w[k] > 0:
                size = cholesky.append(search.factor, size, search.hessian, k)
        batch.fitted_terms[row] = size
        cholesky.fill_variance(search.factor, size, search.hessian, basis, batch.variance[row])
        search.slopes[:] = 0.0
        find_confounders(search.factor, size, search.hessian, search.slopes, basis, batch, row)


@routine
def _descend(
    search: Search, normal: Normal, free: int, negligible: float, max_iterations: int
) -> bool:
    w, start, target = search.w, search.start, search.target
    cost = _best_cost(search, normal)
    for _ in range(max_iterations):
        _differentiate(search, normal, True)
        if begin(search.hessian, search.terms, target, search.factor) < len(w):
            _differentiate(search, normal, False)  # not convex here
        for k in range(len(w)):
            start[k] = target[k] = w[k]
            search.rhs[k] = dot(search.hessian[k], w) - search.gradient[k]
        _bounded_minimum(search, search.hessian, search.rhs, free, target)
        gain = 0.0
        for k in range(len(w)):
            gain -= search.gradient[k] * (target[k] - start[k])
        rounding = _ROUNDING * abs(cost)
        if gain <= negligible + rounding:
            return True
        step, previous = 1.0, cost
        for _ in range(_HALVINGS):
            for k in range(len(w)):
                w[k] = (1 - step) * start[k] + step * target[k]
            cost = _best_cost(search, normal)
            if cost <= previous - 1e-4 * step * gain + rounding:
                break
            step /= 2
    return False


@routine
def _bounded_minimum(search: Search, gram: Floats, rhs: Floats, free: int, x: Floats) -> None:
    size = begin(gram, search.terms, x, search.factor)
    lawson_hanson(gram, rhs, free, search.terms, x, search.factor, size, search.slopes, 5 * len(x))


@routine
def _best_cost(search: Search, normal: Normal) -> float:
    """Set c to the best for the present w. Returns the cost, less the data's own power."""
    gram, rhs, w, c, owner, ridge = (
        normal.gram,
        normal.rhs,
        search.w,
        search.c,
        search.owner,
        search.ridge,
    )
    linear, cost = len(w), 0.0
    for k in range(linear):
        cost += w[k] * (dot(w, gram[k]) - 2 * rhs[k])
    for p in range(len(c)):
        own, row = w[owner[p]], gram[linear + p]
        c[p] = own * (rhs[linear + p] - dot(w, row))
        pivot = own * own * row[linear + p]
        for q in range(p):
            value = own * w[owner[q]] * row[linear + q]
            for k in range(q):
                value -= ridge[p, k] * ridge[q, k]
            ridge[p, q] = value * ridge[q, q]
            pivot -= ridge[p, q] ** 2
        ridge[p, p] = 1 / np.sqrt(1 + max(pivot, 0.0))
    cholesky.forward(ridge, len(c), c)
    cost -= dot(c, c)
    cholesky.backward(ridge, len(c), c)
    return float(cost)


@routine
def _differentiate(search: Search, normal: Normal, exact: bool) -> None:
    """Half the gradient and Hessian of the cost as a function of w; if not exact, Gauss-Newton."""
    gram, w, c, owner = normal.gram, search.w, search.c, search.owner
    pull, tangent, hessian = search.pull, search.tangent, search.hessian
    linear = len(w)
    for j in range(len(pull)):
        pull[j] = dot(w, gram[j]) - normal.rhs[j]
    for p in range(len(c)):
        _add(pull, w[owner[p]] * c[p], gram[linear + p])

    for k in range(linear):
        # The present shape of component k, projected on every basis row.
        for j in range(len(tangent)):
            tangent[j] = gram[k, j]
        search.gradient[k] = pull[k]
        for p in range(len(c)):
            if owner[p] == k:
                _add(tangent, c[p], gram[linear + p])
                search.gradient[k] += c[p] * pull[linear + p]
        coupling = search.coupling[k]
        for j in range(linear):
            hessian[k, j] = tangent[j]
        for p in range(len(c)):
            hessian[k, owner[p]] += c[p] * tangent[linear + p]
            coupling[p] = w[owner[p]] * tangent[linear + p]
            if exact and owner[p] == k and w[k] > 0:
                coupling[p] += pull[linear + p]
        cholesky.forward(search.ridge, len(c), coupling)
        for j in range(k + 1):
            hessian[k, j] -= dot(coupling, search.coupling[j])
            hessian[j, k] = hessian[k, j]


@routine
def _add(total: Floats, scale: float, values: Floats) -> None:
    for i in across(total, 1):
        total[i] += scale * values[i]
