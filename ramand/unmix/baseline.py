"""The two kinds of baseline: a polynomial, and a penalised spline."""

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.unmix.kernels.layout import MIDDLING, STIFFNESSES, UNPENALISED, Basis, Spline

# Several times a Raman band's width, so that even the least stiff spline cannot follow one.
_SEGMENT_CM1 = 75.0
_FEWEST_PIXELS_A_SEGMENT = 16
_SEGMENTS = 4, 60


def polynomials(axis: Floats, usable: Mask, order: int | None) -> Floats:
    """Rows in the Raman shift, orthonormal over the usable pixels."""
    if order is None:
        return np.empty((0, len(axis)))
    shift = axis[usable]
    scaled = 2 * (shift - shift.min()) / np.ptp(shift) - 1
    orthonormal = np.linalg.qr(np.polynomial.legendre.legvander(scaled, order)).Q.T
    rows = np.zeros((len(orthonormal), len(axis)))
    rows[:, usable] = orthonormal
    return rows


def make_spline(axis: Floats, usable: Mask) -> Spline:
    """Quadratic B-splines on even knots across the usable pixels."""
    shift = axis[usable]
    wanted = int(np.clip(round(np.ptp(shift) / _SEGMENT_CM1), *_SEGMENTS))
    segments = max(min(wanted, len(shift) // _FEWEST_PIXELS_A_SEGMENT), 1)
    place = (segments * (axis - shift[0]) / (shift[-1] - shift[0])).clip(0, segments)
    segment = np.minimum(place.astype(np.int64), segments - 1)
    t = place - segment
    shapes = np.array([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2])
    edges = np.searchsorted(segment, np.arange(segments + 1))

    differences = np.diff(np.eye(segments + 2), UNPENALISED, axis=0)
    penalty = differences.T @ differences
    bands = np.zeros((segments + 2, UNPENALISED + 1))
    for offset in range(UNPENALISED + 1):
        bands[offset:, offset] = np.diag(penalty, -offset)
    rows = _rows(edges, shapes)[:, usable]
    gram = rows @ rows.T
    freedom = [np.trace(np.linalg.pinv(_penalised(gram, each)) @ gram) for each in STIFFNESSES]
    return Spline(edges, shapes, bands, np.array(freedom))


def spline_rows(spline: Spline) -> Floats:
    """(knots, pixels)"""
    return _rows(spline.edges, spline.shapes)


def without_spline(spline: Spline, weights: Floats, values: Floats, stiffness: int) -> Floats:
    """(..., pixels) less the spline that fits each, for callers outside kernels."""
    rows = spline_rows(spline)
    inverse = np.linalg.pinv(_penalised(rows * weights @ rows.T, STIFFNESSES[stiffness]))
    return values - np.where(weights > 0, values, 0) @ (rows * weights).T @ inverse @ rows


def above_baseline(basis: Basis, usable: Mask, rows: Floats) -> Floats:
    """What a fit's baseline leaves of (n, pixels) spectra, under even weights."""
    if basis.is_flexible:
        return usable * without_spline(basis.spline, usable.astype(np.float64), rows, MIDDLING)
    free = basis.rows[: basis.free]
    return rows - rows @ free.T @ free


def _rows(edges: Indices, shapes: Floats) -> Floats:
    segment, pixels = np.repeat(np.arange(len(edges) - 1), np.diff(edges)), np.arange(edges[-1])
    rows = np.zeros((len(edges) + 1, len(pixels)))
    for offset, shape in enumerate(shapes):
        rows[segment + offset, pixels] = shape
    return rows


def _penalised(gram: Floats, stiffness: float) -> Floats:
    differences = np.diff(np.eye(len(gram)), UNPENALISED, axis=0)
    return np.asarray(gram + stiffness * gram.diagonal().mean() * differences.T @ differences)
