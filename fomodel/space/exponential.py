"""exp for the blocks of a large table, in vector instructions.

Without AVX-512, NumPy takes exp of one double at a time. Here several go at once, by the usual
range reduction: 2^y = 2^k 2^r, where k is the whole number nearest to y. The first factor is made
from its bits, and the second from a Taylor series, since |r| <= 1/2.
"""

from math import factorial, log

import numpy as np

from ..support.checks import Floats
from ..support.compiled import compiler, inlined

MANTISSA, BIAS = 52, 1023  # a double's bits after the point, and the offset of its exponent
ROUNDER = 1.5 * 2.0**MANTISSA + BIAS  # added to y, this leaves k + BIAS in the lowest bits
LN2 = log(2)
TERMS = 14  # of the series; the next is below 1e-17
SERIES = [LN2**n / factorial(n) for n in range(TERMS)]
EVEN, ODD = tuple(SERIES[0::2]), tuple(SERIES[1::2])

FUSED = {"contract"}  # any freer arithmetic would cancel ROUNDER against itself
SUMMING = {"contract", "reassoc"}  # a sum may go in any order; `_exp2` keeps its own rules


def vector_exp(factor: float, block: Floats) -> Floats:
    """exp(factor * block)."""
    return _powers_of_two(factor / LN2, block.ravel()).reshape(block.shape)


@compiler(nogil=True, fastmath=FUSED)
def _powers_of_two(factor: float, values: Floats) -> Floats:
    powers = np.empty(len(values))
    for i in range(len(values)):
        powers[i] = _exp2(factor * values[i])
    return powers


@compiler(nogil=True, fastmath=SUMMING)
def exp_dot(factor: float, block: Floats, v: Floats) -> Floats:
    """exp(factor * block) @ v, with no table in between."""
    sums, scale = np.empty(len(block)), factor / LN2
    for i in range(len(block)):
        total = 0.0
        for j in range(len(v)):
            total += _exp2(scale * block[i, j]) * v[j]
        sums[i] = total
    return sums


@compiler(nogil=True, fastmath=FUSED)
def dot_exp(u: Floats, factor: float, block: Floats) -> Floats:
    """u @ exp(factor * block), likewise."""
    sums, scale = np.zeros(block.shape[1]), factor / LN2
    for i in range(len(u)):
        weight = u[i]
        for j in range(len(sums)):
            sums[j] += weight * _exp2(scale * block[i, j])
    return sums


@inlined(fastmath=FUSED)
def _exp2(y: float) -> float:
    """2^y. Within a factor of two of the ends of the normal range, it is zero or infinite."""
    rounded = y + ROUNDER
    r = y - (rounded - ROUNDER)
    # Horner's rule, on the even and the odd terms side by side, so that neither waits.
    even, odd = EVEN[-1], ODD[-1]
    for n in range(TERMS // 2 - 2, -1, -1):
        even = even * (r * r) + EVEN[n]
        odd = odd * (r * r) + ODD[n]
    bits = np.int64(np.float64(rounded).view(np.int64) << MANTISSA)
    power = (even + r * odd) * float(bits.view(np.float64))
    if y < 2 - BIAS:
        return 0.0
    return np.inf if y > BIAS else power
