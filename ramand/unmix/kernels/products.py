"""The sums over pixels, which are nearly all of a fit's cost.

Each loop keeps several sums going, so that a value loaded once is used several times. An index
past the end repeats the last row, which costs less than a second loop for the remainder.
"""

from ramand.arrays import Floats, Indices
from ramand.compiled import routine


@routine
def project(rows: Floats, weights: Floats, signal: Floats, out: Floats) -> None:
    """out = rows @ (weights * signal), over the pixels that have weight."""
    last = len(rows) - 1
    for j in range(0, len(rows), 3):
        k, m = min(j + 1, last), min(j + 2, last)
        a, b, c = rows[j], rows[k], rows[m]
        sa = sb = sc = 0.0
        for i in range(len(weights)):
            product = weights[i] * signal[i]
            value = product if weights[i] > 0 else 0.0
            sa += a[i] * value
            sb += b[i] * value
            sc += c[i] * value
        out[j], out[k], out[m] = sa, sb, sc


@routine
def weighted_power(row: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(len(row)):
        total += row[i] * row[i] * weights[i]
    return total


@routine
def combine(rows: Floats, coefficients: Floats, out: Floats) -> None:
    """out = coefficients @ rows, skipping zeros."""
    out[:] = 0.0
    j = _next_nonzero(coefficients, 0)
    while j < len(rows):
        k = _next_nonzero(coefficients, j + 1)
        m = _next_nonzero(coefficients, k + 1)
        a, ca = rows[j], coefficients[j]
        b, cb = (rows[k], coefficients[k]) if k < len(rows) else (a, 0.0)
        c, cc = (rows[m], coefficients[m]) if m < len(rows) else (a, 0.0)
        for i in range(len(out)):
            out[i] += ca * a[i] + cb * b[i] + cc * c[i]
        j = _next_nonzero(coefficients, m + 1)


@routine
def _next_nonzero(values: Floats, start: int) -> int:
    while start < len(values) and values[start] == 0:
        start += 1
    return start


@routine
def fill_gram(
    rows: Floats, weights: Floats, order: Indices, start: int, stop: int, gram: Floats
) -> None:
    """Complete the weighted Gram matrix's rows `order[start:stop]`, given those before them."""
    last = len(order) - 1
    for p in range(start, stop, 3):
        j0, j1, j2 = order[p], order[min(p + 1, last)], order[min(p + 2, last)]
        a0, a1, a2 = rows[j0], rows[j1], rows[j2]
        for q in range(p, len(order), 3):
            k0, k1, k2 = order[q], order[min(q + 1, last)], order[min(q + 2, last)]
            b0, b1, b2 = rows[k0], rows[k1], rows[k2]
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for i in range(len(weights)):
                u0, u1, u2 = a0[i] * weights[i], a1[i] * weights[i], a2[i] * weights[i]
                s00, s01, s02 = s00 + u0 * b0[i], s01 + u0 * b1[i], s02 + u0 * b2[i]
                s10, s11, s12 = s10 + u1 * b0[i], s11 + u1 * b1[i], s12 + u1 * b2[i]
                s20, s21, s22 = s20 + u2 * b0[i], s21 + u2 * b1[i], s22 + u2 * b2[i]
            _store(gram, j0, k0, k1, k2, s00, s01, s02)
            _store(gram, j1, k0, k1, k2, s10, s11, s12)
            _store(gram, j2, k0, k1, k2, s20, s21, s22)


@routine
def _store(
    gram: Floats, j: int, k0: int, k1: int, k2: int, s0: float, s1: float, s2: float
) -> None:
    gram[j, k0] = gram[k0, j] = s0
    gram[j, k1] = gram[k1, j] = s1
    gram[j, k2] = gram[k2, j] = s2
