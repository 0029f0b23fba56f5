"""Sums, means and deviations of floats that do not depend on the order of the values.

A rounding error that depended on order would make equal states differ, and so fail to coalesce.
A sum is therefore kept as an expansion (Shewchuk): floats of rising magnitude, without common
bits, that add up to it exactly. It is rounded once, at the end. A list of expansions is a pair
of offsets and terms.
"""

import math

import numpy as np

from physical.kernels.arrays.buffers import ensure_capacity
from physical.kernels.arrays.counting_sort import rows_by
from physical.kernels.arrays.tables import Floats, Ints
from physical.kernels.compilation.decorators import inner, kernel
from physical.kernels.compilation.intrinsics import fused_multiply_add

_MAX_TERMS = 2100  # One for each bit position that a float can occupy.


@kernel
def segment_sums(
    first: Ints, stop: Ints, offsets: Ints, terms: Floats, segments: int
) -> tuple[Ints, Floats]:
    """For each segment, the expansion of all terms of the rows that cover it."""
    entering, leaving = rows_by(first, segments + 1), rows_by(stop, segments + 1)
    sum_offsets, sums = np.zeros(segments + 1, np.int64), np.empty(segments)
    total, size = np.empty(_MAX_TERMS), 0
    upward = downward = 0  # Infinite terms; NaN counts as one of each.
    for segment in range(segments):
        for sign in (-1, 1):
            bounds, rows = leaving if sign < 0 else entering
            for position in range(bounds[segment], bounds[segment + 1]):
                for i in range(offsets[rows[position]], offsets[rows[position] + 1]):
                    if math.isfinite(terms[i]):
                        size = _add(total, size, sign * terms[i])
                    else:
                        upward += sign * (not terms[i] < 0)
                        downward += sign * (not terms[i] > 0)
        if size and not math.isfinite(total[size - 1]):
            raise OverflowError("a sum is too large for a double")
        used = sum_offsets[segment]
        sums = ensure_capacity(sums, used + size + 1)
        if upward or downward:
            sums[used] = (math.inf if upward else 0.0) - (math.inf if downward else 0.0)
            sum_offsets[segment + 1] = used + 1
        else:
            for i in range(size):
                sums[used + i] = total[i]
            sum_offsets[segment + 1] = used + size
    return sum_offsets, sums[: sum_offsets[segments]]


@kernel
def scaled(offsets: Ints, terms: Floats, factors: Floats) -> tuple[Ints, Floats]:
    """Multiply each row's terms by the row's factor, without rounding."""
    new_offsets, products = np.zeros(len(offsets), np.int64), np.empty(2 * len(terms))
    used = 0
    for row, factor in enumerate(factors):
        for i in range(offsets[row], offsets[row + 1]):
            product = terms[i] * factor
            for part in (fused_multiply_add(terms[i], factor, -product), product):
                if part != 0 and (math.isfinite(product) or part == product or product != product):
                    products[used] = part
                    used += 1
        new_offsets[row + 1] = used
    return new_offsets, products[:used]


@kernel
def rounded(offsets: Ints, terms: Floats) -> Floats:
    """The float nearest to each expansion."""
    results = np.empty(len(offsets) - 1)
    for row in range(len(results)):
        results[row] = _round(terms[offsets[row] : offsets[row + 1]])
    return results


@kernel
def means(weight_at: Ints, weights: Floats, sum_at: Ints, sums: Floats) -> Floats:
    """Each sum divided by its weight."""
    results, scratch = np.empty(len(sum_at) - 1), np.empty(_MAX_TERMS)
    for row in range(len(results)):
        weight = weights[weight_at[row] : weight_at[row + 1]]
        results[row] = _divide(sums[sum_at[row] : sum_at[row + 1]], weight, scratch)
    return results


@kernel
def deviations(
    weight_at: Ints,
    weights: Floats,
    sum_at: Ints,
    sums: Floats,
    square_at: Ints,
    squares: Floats,
    correction: float,
) -> Floats:
    """Standard deviations; `correction` is 1 for a sample and 0 for a population."""
    results = np.empty(len(sum_at) - 1)
    above, below, scratch = np.empty(_MAX_TERMS), np.empty(_MAX_TERMS), np.empty(_MAX_TERMS)
    for row in range(len(results)):
        total = sums[sum_at[row] : sum_at[row + 1]]
        n_above = n_below = 0
        for weight in weights[weight_at[row] : weight_at[row + 1]]:
            square = squares[square_at[row] : square_at[row + 1]]
            n_above = _add_times(above, n_above, square, weight)
            n_below = _add_times(
                below, n_below, weights[weight_at[row] : weight_at[row + 1]], weight
            )
            n_below = _add(below, n_below, -correction * weight)
        for term in total:
            n_above = _add_times(above, n_above, total, -term)
        variance = _divide(above[:n_above], below[:n_below], scratch)
        results[row] = 0.0 if variance < 0 else math.sqrt(variance)  # Below 0 by underflow only.
    return results


@inner
def _add(total: Floats, size: int, value: float) -> int:
    kept = 0
    for i in range(size):
        large, small = (value, total[i]) if abs(value) > abs(total[i]) else (total[i], value)
        value = large + small
        error = small - (value - large)
        if error != 0 and math.isfinite(value):
            total[kept] = error
            kept += 1
    total[kept] = value
    return kept + (value != 0)


@inner
def _add_times(total: Floats, size: int, terms: Floats, factor: float) -> int:
    for term in terms:
        product = term * factor
        size = _add(total, _add(total, size, fused_multiply_add(term, factor, -product)), product)
    return size


@inner
def _round(terms: Floats) -> float:
    result = 0.0
    for i in range(len(terms) - 1, -1, -1):
        before, result = result, result + terms[i]
        error = terms[i] - (result - before)
        if error != 0:
            # A tie was rounded to even, but smaller terms on the error's side break it.
            leaning = i > 0 and (error < 0) == (terms[i - 1] < 0)
            if leaning and (result + 2 * error) - result == 2 * error:
                result += 2 * error
            break
    return result


@inner
def _divide(above: Floats, below: Floats, scratch: Floats) -> float:
    divisor = _round(below)
    estimate = _round(above) / divisor
    if not math.isfinite(estimate):
        return estimate
    size = _add_times(scratch, _add_times(scratch, 0, above, 1.0), below, -estimate)
    return estimate + _round(scratch[:size]) / divisor
