"""The cheap first look at a whole library: products with a coarse copy, in single precision."""

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask, Singles
from ramand.unmix.search.bands import Grid

_STEP_CM1, _BLUR_CM1 = 5.0, 3.0
_ROWS_AT_ONCE = 512
_MOST_PARTS, _KEPT_A_ROUND = 8, 3
# The search for a mixture's parts ends when one more takes less than this share of what is left.
# Once little is left, it is mostly noise, which some reference always resembles.
_LEAST_GAIN, _GAIN_FROM_LITTLE, _LITTLE = 0.06, 0.25, 0.05
# Of a reference's bands, or of the grid. With less in range, a likeness means nothing.
_LEAST_OVERLAP = 0.05


class Screen:
    def __init__(self, grid: Grid, spectra: Singles) -> None:
        """`spectra` is (references, pixels), NaN outside each one's range."""
        self._grid, self._stride = grid, max(round(_STEP_CM1 / grid.step), 1)
        self._rows = np.empty((len(spectra), len(grid.axis[:: self._stride])), np.float32)
        self._ends = np.empty((2, len(spectra)), np.int64)
        self.sizes = np.empty(len(spectra))
        """The norm of each one's bands, over the points of the grid."""
        self.coverage = np.zeros(len(grid))
        """The share of the library that covers each point."""
        for first in range(0, len(spectra), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            values, known = grid.sampled(spectra[part])
            known = known & (known.mean(axis=1, keepdims=True) >= _LEAST_OVERLAP)
            sharp = grid.sharp_part(values) * known
            self.sizes[part] = sizes = np.linalg.norm(sharp, axis=1)
            coarse = self._coarse(sharp / np.where(sizes > 0, sizes, 1)[:, None])
            norms = np.linalg.norm(coarse, axis=1, keepdims=True)
            self._rows[part] = coarse / np.where(norms > 0, norms, 1)
            inside = known[:, :: self._stride]
            self._ends[:, part] = inside.argmax(axis=1), inside.shape[1] - inside[:, ::-1].argmax(1)
            self.coverage += known.sum(axis=0) / len(spectra)

    def _coarse(self, values: Floats) -> Singles:
        """Of values near 1. Those near 0 become it, since subnormal numbers are slow."""
        coarse = self._grid.smoothed(values, _BLUR_CM1)[..., :: self._stride]
        return np.where(abs(coarse) > 1e-9, coarse, 0).astype(np.float32)

    def nearest(self, values: Floats, shifts_cm1: Floats, handicap: Floats, count: int) -> Indices:
        """The references most like one spectrum over their own ranges, at any of some shifts."""
        axis, sharp = self._grid.axis, self._grid.sharp_part(values)
        sharp = sharp / max(abs(sharp).max(), np.finfo(float).tiny)
        moved = self._coarse(np.array([np.interp(axis + s, axis, sharp) for s in shifts_cm1]))
        moved *= self.coverage[:: self._stride] > 0
        power = np.r_[0, np.cumsum(np.mean(moved**2, axis=0))]
        in_range = power[self._ends[1]] - power[self._ends[0]]
        products = ((moved * handicap[:, None].astype(np.float32)) @ self._rows.T).max(axis=0)
        return _highest(products / np.maximum(in_range, 0.1 * power[-1] + 1e-30) ** 0.25, count)

    def likely_parts(self, values: Floats, known: Mask) -> list[Indices]:
        """For each of (n, points), a few references among which its parts should be, best first.

        This is orthogonal matching pursuit, with the runners-up of each choice.
        """
        sharp = self._grid.sharp_part(values) * known
        sharp /= np.maximum(abs(sharp).max(axis=1, keepdims=True), np.finfo(float).tiny)
        targets = self._coarse(sharp)
        left, rows = targets.copy(), np.arange(len(targets))
        chosen = np.empty((len(rows), 0), np.int64)
        found: list[list[Indices]] = [[] for _ in rows]
        while len(rows):
            best = _highest(left @ self._rows.T, _KEPT_A_ROUND)
            chosen = np.c_[chosen, best[:, 0]]
            parts = self._parts(targets[rows], chosen)
            after = targets[rows] - parts.sum(axis=1)
            whole, before, now = (np.sum(v**2, axis=1) for v in (targets[rows], left, after))
            gain = np.where(before > _LITTLE * whole, _LEAST_GAIN, _GAIN_FROM_LITTLE)
            goes_on = now < (1 - gain) * before
            goes_on &= chosen.shape[1] < _MOST_PARTS
            for row, each in zip(rows, best, strict=True):
                found[row].append(each)
            if chosen.shape[1] > 2:
                # An early choice was made among the other parts' bands, so each is made again.
                alone = after[~goes_on, None] + parts[~goes_on, :-1]
                again = _highest(alone.reshape(-1, left.shape[1]) @ self._rows.T, 2)
                for row, each in zip(
                    rows[~goes_on], np.split(again, max(len(alone), 1)), strict=False
                ):
                    found[row].append(each.ravel())
            rows, left, chosen = rows[goes_on], after[goes_on], chosen[goes_on]
        return [np.array(list(dict.fromkeys(np.concatenate(each).tolist()))) for each in found]

    def _parts(self, targets: Singles, chosen: Indices) -> Singles:
        """(n, chosen, points) by least squares."""
        rows = self._rows[chosen]
        gram = rows @ rows.swapaxes(1, 2) + np.float32(1e-5) * np.eye(chosen.shape[1], dtype="f4")
        return np.asarray(np.linalg.solve(gram, rows @ targets[..., None]) * rows, np.float32)


def _highest(scores: Floats | Singles, count: int) -> Indices:
    """Along the last axis, best first. `scores` is used up."""
    rows = np.atleast_2d(scores)
    best = np.empty((len(rows), min(count, rows.shape[1])), np.int64)
    for place in range(best.shape[1]):
        best[:, place] = rows.argmax(axis=1)
        rows[np.arange(len(rows)), best[:, place]] = -np.inf
    return best if scores.ndim > 1 else best[0]
