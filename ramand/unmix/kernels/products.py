"""The sums over pixels, which are nearly all of a fit's cost.

Each loop works on six rows at once, so that a value loaded once is used several times. Tuples of
six live in registers, and the compiler drops any sum that is never stored. An index past the end
repeats the last row, which costs less than a second loop for the remainder.
"""

from typing import Any

from ramand.base.arrays import Floats, Indices
from ramand.base.compiled import routine

Six = tuple[Any, Any, Any, Any, Any, Any]

_ZEROS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@routine
def project(rows: Floats, weights: Floats, signal: Floats, out: Floats) -> None:
    """out = rows @ (weights * signal), over the pixels that have weight."""
    for first in range(0, len(rows), 6):
        places = _six_from(first, len(rows))
        six, sums = _pick(rows, places), _ZEROS
        for i in range(len(weights)):
            product = weights[i] * signal[i]
            sums = _plus(sums, product if weights[i] > 0 else 0.0, _column(six, i))
        for n in range(6):
            out[places[n]] = sums[n]


@routine
def dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@routine
def weighted_power(row: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(len(row)):
        total += row[i] * row[i] * weights[i]
    return total


@routine
def combine(rows: Floats, coefficients: Floats, out: Floats) -> None:
    """out = coefficients @ rows, skipping zeros."""
    j0, c0 = _next_term(coefficients, 0)
    if j0 == len(rows):
        out[:] = 0.0
    is_begun = False
    while j0 < len(rows):
        j1, c1 = _next_term(coefficients, j0 + 1)
        j2, c2 = _next_term(coefficients, j1 + 1)
        j3, c3 = _next_term(coefficients, j2 + 1)
        j4, c4 = _next_term(coefficients, j3 + 1)
        j5, c5 = _next_term(coefficients, j4 + 1)
        six = _pick(rows, _at_most((j0, j1, j2, j3, j4, j5), len(rows) - 1))
        for i in range(len(out)):
            v0, v1, v2, v3, v4, v5 = _column(six, i)
            so_far = out[i] if is_begun else 0.0
            out[i] = so_far + c0 * v0 + c1 * v1 + c2 * v2 + c3 * v3 + c4 * v4 + c5 * v5
        (j0, c0), is_begun = _next_term(coefficients, j5 + 1), True


@routine
def _next_term(coefficients: Floats, start: int) -> tuple[int, float]:
    for j in range(start, len(coefficients)):
        if coefficients[j] != 0:
            return j, float(coefficients[j])
    return len(coefficients), 0.0


@routine
def fill_gram(
    rows: Floats, weights: Floats, order: Indices, start: int, stop: int, gram: Floats
) -> None:
    """Complete the weighted Gram matrix's rows `order[start:stop]`, given those before them."""
    for first in range(start, stop, 6):
        own = _pick(order, _six_from(first, len(order)))
        _triangle(rows, weights, own, gram)
        for other in range(first + 6, len(order), 6):
            others = _pick(order, _six_from(other, len(order)))
            _rectangle(rows, weights, own[:3], others, gram)
            if first + 3 < stop:
                _rectangle(rows, weights, own[3:], others, gram)


@routine
def _triangle(rows: Floats, weights: Floats, terms: Six, gram: Floats) -> None:
    """Six terms with each other."""
    six = _pick(rows, terms)
    s0 = s1 = s2 = s3 = s4 = s5 = _ZEROS
    for i in range(len(weights)):
        v, w = _column(six, i), weights[i]
        s0, s1, s2 = _plus(s0, w * v[0], v), _plus(s1, w * v[1], v), _plus(s2, w * v[2], v)
        s3, s4, s5 = _plus(s3, w * v[3], v), _plus(s4, w * v[4], v), _plus(s5, w * v[5], v)
    _store(gram, terms[0], terms, s0)
    _store(gram, terms[1], terms[1:], s1[1:])
    _store(gram, terms[2], terms[2:], s2[2:])
    _store(gram, terms[3], terms[3:], s3[3:])
    _store(gram, terms[4], terms[4:], s4[4:])
    _store(gram, terms[5], terms[5:], s5[5:])


@routine
def _rectangle(rows: Floats, weights: Floats, three: Any, terms: Six, gram: Floats) -> None:
    """Three terms with six others."""
    a, b, c, six = rows[three[0]], rows[three[1]], rows[three[2]], _pick(rows, terms)
    s0, s1, s2 = _products(a, b, c, six, weights)
    _store(gram, three[0], terms, s0)
    _store(gram, three[1], terms, s1)
    _store(gram, three[2], terms, s2)


@routine
def three_by_six(
    three: Floats, rows: Floats, weights: Floats, first: int, stop: int, out: Floats, column: int
) -> None:
    """out[:, column : column + 3] += rows @ (weights * three).T, over some of the pixels."""
    a, b, c = three[0][first:stop], three[1][first:stop], three[2][first:stop]
    part = weights[first:stop]
    for term in range(0, len(rows), 6):
        r0, r1, r2, r3, r4, r5 = _pick(rows, _six_from(term, len(rows)))
        six = r0[first:], r1[first:], r2[first:], r3[first:], r4[first:], r5[first:]
        s0, s1, s2 = _products(a, b, c, six, part)
        for n in range(min(6, len(rows) - term)):
            out[term + n, column] += s0[n]
            out[term + n, column + 1] += s1[n]
            out[term + n, column + 2] += s2[n]


@routine
def _products(a: Floats, b: Floats, c: Floats, six: Six, weights: Floats) -> tuple[Six, Six, Six]:
    s0 = s1 = s2 = _ZEROS
    for i in range(len(weights)):
        v, w = _column(six, i), weights[i]
        s0, s1, s2 = _plus(s0, w * a[i], v), _plus(s1, w * b[i], v), _plus(s2, w * c[i], v)
    return s0, s1, s2


@routine
def _store(gram: Floats, term: int, others: Any, sums: Any) -> None:
    for n in range(len(sums)):
        gram[term, others[n]] = gram[others[n], term] = sums[n]


@routine
def _six_from(first: int, stop: int) -> Six:
    return _at_most((first, first + 1, first + 2, first + 3, first + 4, first + 5), stop - 1)


@routine
def _at_most(six: Six, last: int) -> Six:
    a, b, c, d, e, f = six
    return min(a, last), min(b, last), min(c, last), min(d, last), min(e, last), min(f, last)


@routine
def _pick(values: Any, at: Six) -> Six:
    return values[at[0]], values[at[1]], values[at[2]], values[at[3]], values[at[4]], values[at[5]]


@routine
def _column(six: Six, i: int) -> Six:
    return six[0][i], six[1][i], six[2][i], six[3][i], six[4][i], six[5][i]


@routine
def _plus(sums: Six, scale: float, v: Six) -> Six:
    return (
        sums[0] + scale * v[0], sums[1] + scale * v[1], sums[2] + scale * v[2],
        sums[3] + scale * v[3], sums[4] + scale * v[4], sums[5] + scale * v[5],
    )  # fmt: skip
