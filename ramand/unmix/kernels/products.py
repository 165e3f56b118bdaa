"""The sums over pixels, which are nearly all of a fit's cost. They are in the rows' precision.

Each loop works on several rows at once, so that a value loaded once is used several times. Three
rows by four, with the three weighted values and one loaded, just fill AVX2's 16 registers. An index
past the end repeats the last row, which costs less than a second loop for the remainder.
"""

from typing import Any

from ramand.base.arrays import Floats, Indices, Singles
from ramand.base.compiled import routine
from ramand.base.loops import across

Values = Floats | Singles
Three = tuple[Any, Any, Any]


@routine
def project(rows: Values, weights: Values, signal: Values, out: Floats) -> None:
    """out = rows @ (weights * signal), over the pixels that have weight."""
    last, zero = len(rows) - 1, rows.dtype.type(0)
    for first in range(0, len(rows), 6):
        these, those = _three_from(first, last), _three_from(first + 3, last)
        (a, b, c), (d, e, f) = _pick(rows, these), _pick(rows, those)
        near = far = zero, zero, zero
        for i in across(weights, 2):
            product = weighted(weights[i], signal[i], zero)
            near = _plus(near, product, (a[i], b[i], c[i]))
            far = _plus(far, product, (d[i], e[i], f[i]))
        for n in range(3):
            out[these[n]], out[those[n]] = near[n], far[n]


@routine
def fill_diagonal(
    rows: Values, weights: Values, signal: Values, terms: Indices, gram: Floats, rhs: Floats
) -> None:
    """Some terms' weighted powers, and their part of `project`."""
    zero = rows.dtype.type(0)
    for first in range(0, len(terms), 3):
        own = _pick(terms, _three_from(first, len(terms) - 1))
        (a, b, c), powers, sums = _pick(rows, own), (zero, zero, zero), (zero, zero, zero)
        for i in across(weights, 1):
            w, x, y, z = weights[i], a[i], b[i], c[i]
            powers = _plus(powers, w, (x * x, y * y, z * z))
            sums = _plus(sums, weighted(w, signal[i], zero), (x, y, z))
        for n in range(3):
            gram[own[n], own[n]], rhs[own[n]] = powers[n], sums[n]


@routine
def fill_gram(
    rows: Values,
    weights: Values,
    signal: Values,
    order: Indices,
    start: int,
    stop: int,
    gram: Floats,
    rhs: Floats,
) -> None:
    """Complete the weighted Gram matrix's rows `order[start:stop]`, given those before them, and
    give those terms' part of `project`."""
    last = len(order) - 1
    for first in range(start, stop, 3):
        own = _pick(order, _three_from(first, stop - 1))
        three = _pick(rows, own)
        _triangle(three, weights, signal, own, gram, rhs)
        for place in range(min(first + 3, stop), len(order), 4):
            a, b, c = _pick(order, _three_from(place, last))
            others = a, b, c, order[min(place + 3, last)]
            sums = _rectangle(three, weights, rows[a], rows[b], rows[c], rows[others[3]])
            for n in range(4):
                for k in range(3):
                    gram[own[k], others[n]] = gram[others[n], own[k]] = sums[n][k]


@routine
def three_by_rows(
    three: Floats, rows: Floats, weights: Floats, first: int, stop: int, out: Floats, column: int
) -> None:
    """out[:, column : column + 3] += rows @ (weights * three).T, over some of the pixels."""
    own, last = (three[0][first:], three[1][first:], three[2][first:]), len(rows) - 1
    for term in range(0, len(rows), 4):
        (a, b, c), d = _pick(rows, _three_from(term, last)), rows[min(term + 3, last)]
        sums = _rectangle(own, weights[first:stop], a[first:], b[first:], c[first:], d[first:])
        for n in range(4):
            for k in range(3):
                if term + n <= last:
                    out[term + n, column + k] += sums[n][k]


@routine
def dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for i in across(short, 1):
        total += short[i] * long[i]
    return total


@routine
def weighted_power(values: Floats, weights: Floats) -> tuple[float, int]:
    """Over the pixels that have weight, and how many they are."""
    power, used = 0.0, 0
    for i in across(values, 4):
        power += weighted(weights[i], values[i] * values[i], 0.0)
        used += weights[i] > 0
    return power, used


@routine
def first_positive(values: Floats) -> float:
    for value in values:
        if value > 0:
            return float(value)
    return 1.0


@routine
def combine(rows: Values, coefficients: Floats, out: Floats) -> None:
    """out = coefficients @ rows, skipping zeros."""
    j0, c0 = _next_term(rows, coefficients, 0)
    if j0 == len(rows):
        out[:] = 0.0
    is_begun = False
    while j0 < len(rows):
        j1, c1 = _next_term(rows, coefficients, j0 + 1)
        j2, c2 = _next_term(rows, coefficients, j1 + 1)
        j3, c3 = _next_term(rows, coefficients, j2 + 1)
        j4, c4 = _next_term(rows, coefficients, j3 + 1)
        j5, c5 = _next_term(rows, coefficients, j4 + 1)
        a, b, c = rows[j0], rows[j1 if c1 else j0], rows[j2 if c2 else j0]
        d, e, f = rows[j3 if c3 else j0], rows[j4 if c4 else j0], rows[j5 if c5 else j0]
        if is_begun:
            for i in across(out, 2):
                out[i] += c0 * a[i] + c1 * b[i] + c2 * c[i] + c3 * d[i] + c4 * e[i] + c5 * f[i]
        else:
            for i in across(out, 2):
                out[i] = c0 * a[i] + c1 * b[i] + c2 * c[i] + c3 * d[i] + c4 * e[i] + c5 * f[i]
        (j0, c0), is_begun = _next_term(rows, coefficients, j5 + 1), True


@routine
def _next_term(rows: Values, coefficients: Floats, start: int) -> tuple[int, Any]:
    for j in range(start, len(coefficients)):
        if coefficients[j] != 0:
            return j, rows.dtype.type(coefficients[j])
    return len(coefficients), rows.dtype.type(0)


@routine
def _triangle(
    three: Three, weights: Values, signal: Values, terms: Three, gram: Floats, rhs: Floats
) -> None:
    """Three terms with each other, and with the signal."""
    (a, b, c), zero = three, weights.dtype.type(0)
    with_a = sums = zero, zero, zero
    bb = bc = cc = zero
    for i in across(weights, 1):
        w, x, y, z = weights[i], a[i], b[i], c[i]
        with_a = _plus(with_a, w * x, (x, y, z))
        bb, bc, cc = bb + w * y * y, bc + w * y * z, cc + w * z * z
        sums = _plus(sums, weighted(w, signal[i], zero), (x, y, z))
    found = with_a, (with_a[1], bb, bc), (with_a[2], bc, cc)
    for n in range(3):
        rhs[terms[n]] = sums[n]
        for k in range(3):
            gram[terms[n], terms[k]] = found[n][k]


@routine
def _rectangle(
    three: Three, weights: Values, d: Values, e: Values, f: Values, g: Values
) -> tuple[Three, Three, Three, Three]:
    (a, b, c), zero = three, weights.dtype.type(0)
    on_d = on_e = on_f = on_g = zero, zero, zero
    for i in across(weights, 1):
        w = weights[i]
        held = w * a[i], w * b[i], w * c[i]
        on_d, on_e = _plus(on_d, d[i], held), _plus(on_e, e[i], held)
        on_f, on_g = _plus(on_f, f[i], held), _plus(on_g, g[i], held)
    return on_d, on_e, on_f, on_g


@routine
def weighted(weight: Any, value: Any, zero: Any) -> Any:
    """A value with no weight may be NaN. In this form LLVM needs no masked load, which is slow."""
    return weight * (value if value == value else zero)


@routine
def _three_from(first: int, last: int) -> Three:
    return min(first, last), min(first + 1, last), min(first + 2, last)


@routine
def _pick(values: Any, at: Three) -> Three:
    return values[at[0]], values[at[1]], values[at[2]]


@routine
def _plus(sums: Three, scale: Any, values: Three) -> Three:
    return sums[0] + scale * values[0], sums[1] + scale * values[1], sums[2] + scale * values[2]
