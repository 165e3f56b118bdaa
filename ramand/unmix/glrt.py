"""The generalised likelihood ratio test: Mallick et al. (2009), section 4.2.4."""

from statistics import NormalDist

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.unmix.baseline import above_baseline
from ramand.unmix.interface import Solver, analyte_terms, make_basis
from ramand.unmix.kernels.glrt import Selection, glrt
from ramand.unmix.kernels.layout import Batch
from ramand.unmix.kernels.nnls import new_work
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings

_DRAWS = 2000


class Glrt(Solver):
    """NNLS on only those analytes that a blank would not show, at the false-alarm rate."""

    selects = True

    def __init__(self, library: Library, settings: Settings) -> None:
        self.basis = make_basis(library, settings, refines=True)
        tested = analyte_terms(self.basis, library)
        shapes = above_baseline(self.basis, library.usable, library.means)
        self._selection = Selection(
            tested,
            settings.detection_sigmas,
            _sigmas_against_a_blank(shapes, library.is_analyte, settings.false_alarm_rate),
            settings.max_components or len(tested),
        )
        self._max_iterations = settings.max_iterations

    def solve(self, batch: Batch, rows: Indices, rough: bool) -> None:
        work = new_work(self.basis)
        glrt(self.basis, self._selection, batch, work, rows, rough, self._max_iterations)


def _sigmas_against_a_blank(rows: Floats, tested: Mask, rate: float) -> float:
    """The threshold at which a blank raises as many alarms as with unrelated references.

    Noise that looks like one reference looks like its relatives too, and only one of them is kept,
    so the usual threshold would alarm less often than asked, and detect less than it could. The
    chance that any of k scores passes t is k Q(t) E[1 / how many pass, given that one does].
    """
    others = np.linalg.qr(rows[~tested].T).Q
    shapes = rows[tested] - rows[tested] @ others @ others.T
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny)
    count, normal, rng = len(shapes), NormalDist(), np.random.default_rng(0)
    if count < 2:
        return -normal.inv_cdf(rate)
    correlation, chosen = shapes @ shapes.T, np.arange(_DRAWS) % count
    values, vectors = np.linalg.eigh(correlation)
    scores = rng.standard_normal((_DRAWS, count)) @ ((vectors * values.clip(0) ** 0.5) @ vectors.T)
    own, depth = scores[np.arange(_DRAWS), chosen], 1 - rng.random(_DRAWS)
    any_alarm, tail = -np.expm1(count * np.log1p(-rate)), rate
    for _ in range(4):
        passing = -np.array([normal.inv_cdf(each) for each in tail * depth])
        given = scores + (passing - own)[:, None] * correlation[chosen]
        alone = np.mean(1 / np.maximum((given > -normal.inv_cdf(tail)).sum(axis=1), 1))
        tail = float(np.clip(any_alarm / (count * alone), rate, 0.5))
    return -normal.inv_cdf(tail)
