"""Sparse search of a library: Wu et al., models 5 (L0) and 6 (L1)."""

from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.flags import Flag
from ramand.unmix.kernels.active_set import begin, lawson_hanson, settle
from ramand.unmix.kernels.glrt import (
    Selection,
    eliminate,
    evidence,
    excess,
    explained,
)
from ramand.unmix.kernels.layout import Basis, Batch
from ramand.unmix.kernels.nnls import Work, conclude, optimise, prepare
from ramand.unmix.kernels.normal import signal_power

_NOT_CONVERGED = int(Flag.NOT_CONVERGED)

_OPEN, _KEPT, _BARRED = 0, 1, 2
_NODES_AN_ITERATION = 25
_SCALE_STEPS = 8


@by_reference
class Tree(NamedTuple):
    state: Indices
    path: Indices
    """The terms decided so far, in order."""
    candidates: Indices


@kernel
def sparse_l1(
    basis: Basis,
    selection: Selection,
    batch: Batch,
    work: Work,
    rows: Indices,
    rough: bool,
    max_iterations: int,
) -> None:
    """Minimise |residual| + lambda |x|, then refit what is left without the penalty.

    With the norm unsquared, that is a lasso whose penalty follows the residual's size.
    """
    tested, sigmas = selection.tested, selection.sigmas
    gram, rhs, unshrunk = work.normal.gram, work.normal.rhs, work.spare
    for row in rows:
        size, known = prepare(basis, batch, row, work, False)
        x, (power, used) = batch.coefficients[row], signal_power(work.normal, basis, batch, row)
        for term in range(len(x)):
            unshrunk[term] = rhs[term]
        scale = 1.0
        for _step in range(_SCALE_STEPS):
            for term in range(len(x)):
                penalty = sigmas * np.sqrt(scale * gram[term, term])
                rhs[term] = unshrunk[term] - tested[term] * penalty
            size, known = optimise(basis, batch, row, work, size, known, rough, max_iterations)
            chi2 = power - 2 * explained(x, unshrunk) + explained(x, rhs)
            previous, scale = scale, excess(chi2, used - size)
            if scale < 1.2 * previous:
                break
        for term in range(len(x)):
            rhs[term] = unshrunk[term]
        size = settle(gram, rhs, basis.free, x, work.factor, size)
        if not rough:
            scale = excess(power - explained(x, rhs), used - size)
            size = eliminate(
                work, basis.free, selection, x, size, scale, batch.detection_variance[row]
            )
        conclude(basis, batch, row, work, size, rough)


@kernel
def sparse_l0(
    tree: Tree,
    basis: Basis,
    selection: Selection,
    batch: Batch,
    work: Work,
    rows: Indices,
    rough: bool,
    max_iterations: int,
) -> None:
    """Minimise chi-square plus a price for each analyte, exactly, by branch and bound."""
    terms, best = len(basis.rows), work.spare
    for row in rows:
        x = batch.coefficients[row]
        size, _ = prepare(basis, batch, row, work, True)
        size, _ = optimise(basis, batch, row, work, size, terms, rough, max_iterations)
        if not rough:
            power, used = signal_power(work.normal, basis, batch, row)
            scale = excess(power - explained(x, work.normal.rhs), used - size)
            # A good first answer prunes nearly all of the tree.
            eliminate(work, basis.free, selection, x, size, scale, batch.detection_variance[row])
            price = scale * selection.sigmas**2
            if not _search(work, tree, basis.free, selection, x, price, max_iterations):
                batch.flags[row] |= _NOT_CONVERGED
            for term in range(terms):
                x[term], tree.state[term] = best[term], _BARRED * (best[term] == 0)
            size = _fit_unbarred(work, tree, basis.free, x, max_iterations)
            size = eliminate(
                work, basis.free, selection, x, size, 0.0, batch.detection_variance[row]
            )
        conclude(basis, batch, row, work, size, rough)


@routine
def _search(
    work: Work,
    tree: Tree,
    free: int,
    selection: Selection,
    x: Floats,
    price: float,
    max_iterations: int,
) -> bool:
    """Depth first from a feasible x, leaving the winner in `spare`. Returns whether it finished."""
    state, path = tree.state, tree.path
    state[:] = _OPEN
    lowest = _keep_if_lower(work, selection, x, price, np.inf)
    depth = kept = 0
    for _node in range(_NODES_AN_ITERATION * max_iterations):
        branch = -1
        if kept <= selection.most:
            size = _fit_unbarred(work, tree, free, x, max_iterations)
            lowest = _keep_if_lower(work, selection, x, price, lowest)
            # Nothing below fits better than all that is allowed, or pays for less than is kept.
            if price * kept - explained(x, work.normal.rhs) < lowest:
                branch = _strongest_open(work, state, selection.tested, x, size)
        if branch >= 0:
            state[branch], path[depth] = _KEPT, branch
            depth, kept = depth + 1, kept + 1
            continue
        while depth and state[path[depth - 1]] == _BARRED:
            depth -= 1
            state[path[depth]] = _OPEN
        if depth == 0:
            return True
        state[path[depth - 1]] = _BARRED
        kept -= 1
    return False


@routine
def _fit_unbarred(work: Work, tree: Tree, free: int, x: Floats, max_iterations: int) -> int:
    gram, rhs, factor, slopes = work.normal.gram, work.normal.rhs, work.factor, work.slopes
    candidates, count, in_use = tree.candidates, 0, 0
    for term in range(len(x)):
        if term >= free and tree.state[term] == _BARRED:
            x[term] = 0.0
            continue
        candidates[count] = term
        if term < free or x[term] > 0:
            candidates[count], candidates[in_use] = candidates[in_use], term
            in_use += 1
        count += 1
    size = begin(gram, candidates[:in_use], x, factor)
    allowed = candidates[:count]
    return lawson_hanson(gram, rhs, free, allowed, x, factor, size, slopes, max_iterations)[0]


@routine
def _keep_if_lower(
    work: Work, selection: Selection, x: Floats, price: float, lowest: float
) -> float:
    count = 0
    for term in range(len(x)):
        count += selection.tested[term] and x[term] > 0
    cost = price * count - explained(x, work.normal.rhs)
    if count > selection.most or cost >= lowest:
        return lowest
    for term in range(len(x)):
        work.spare[term] = x[term]
    return cost


@routine
def _strongest_open(work: Work, state: Indices, tested: Mask, x: Floats, size: int) -> int:
    strongest, most = -1, -1.0
    for position in range(size):
        term = work.factor.members[position]
        if tested[term] and state[term] == _OPEN:
            strength = evidence(work, x, size, position)
            if strength > most:
                strongest, most = term, strength
    return strongest
