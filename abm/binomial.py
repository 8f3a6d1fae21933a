"""Binomial and hypergeometric variates for a row of vector lanes, one random word each.

Up to a mean of SMALL the binomial is inverted exactly. Above it, a normal variate is given the
right skew and rounded, which keeps mean and variance within 0.1 % and 1 %.
"""

import math

import numpy as np
from numba import njit

from abm.streams import log, uniform, word

SMALL = 6.0
TERMS = 24  # beyond them lies less than 1e-8 of a binomial whose mean is SMALL


@njit(nogil=True, cache=True, error_model="numpy")
def binomial(
    out: np.ndarray, trials: np.ndarray, chances: np.ndarray, key: np.uint64, first: int, count: int
) -> None:
    """Lane i < `count` draws from whole `trials[i]` by word `first` + i."""
    small = large = 0
    for i in range(count):
        mean = trials[i] * min(chances[i], 1.0 - chances[i])
        small += (mean > 0.0) & (mean <= SMALL)
        large += mean > SMALL
        out[i] = 0.0
    for i in range(count if small else 0):
        p = min(chances[i], 1.0 - chances[i])
        out[i] = _by_inversion(trials[i], p, uniform(word(key, first + i)))
    for i in range(count if large else 0):
        p = min(chances[i], 1.0 - chances[i])
        drawn = _by_normal(trials[i], p, word(key, first + i))
        out[i] = drawn if trials[i] * p > SMALL else out[i]
    for i in range(count):
        drawn = min(max(out[i], 0.0), trials[i])
        out[i] = trials[i] - drawn if chances[i] > 0.5 else drawn


@njit(inline="always")
def _by_inversion(n: float, p: float, u: float) -> float:
    # (1 − p)ⁿ, as the 32nd power of a short series.
    x = max(n * log(1.0 - p), -9.0) / 32
    term = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(5):
        term *= term
    odds = p / (1.0 - p)
    most, drawn = (n + 1.0) * odds, 0.0
    for k in range(1, TERMS + 1):
        u -= term
        drawn = float(k) if u > 0.0 else drawn
        term *= most * (1.0 / k) - odds
    return drawn


@njit(inline="always")
def _by_normal(n: float, p: float, bits: np.uint64) -> float:
    # Box and Muller's method, on the two halves of the word.
    radius = math.sqrt(-2.0 * log(uniform(bits)))
    a = math.pi * (uniform(bits << np.uint64(32)) - 0.5)
    b = a * a
    z = radius * a * (1 - b / 6 * (1 - b * (1 / 20 - b * (1 / 840 - b * (1 / 60480)))))
    skew = (1.0 - 2.0 * p) * (1 / 6)
    # The skew and the rounding each bring some variance of their own.
    spread = math.sqrt(max(n * p * (1.0 - p) - 2.0 * skew * skew - 1 / 12, 0.0))
    return np.rint(n * p + spread * z + skew * (z * z - 1.0))


@njit(nogil=True, cache=True, error_model="numpy")
def hypergeometric(
    out: np.ndarray,
    good: np.ndarray,
    total: np.ndarray,
    taken: np.ndarray,
    scratch: np.ndarray,
    key: np.uint64,
    first: int,
    count: int,
) -> None:
    """How many are `good` among `taken` of `total`: a binomial of the same mean and range, with
    the number of trials that comes nearest to the right variance."""
    trials, chances = scratch[0], scratch[1]
    for i in range(count):
        n = max(total[i], 1.0)
        g, k = min(good[i], total[i] - good[i]), min(taken[i], total[i] - taken[i])
        mean = g * k / n
        best = g * k * (n - 1.0) / max(n * (g + k - 1.0) - g * k, 1.0)
        trials[i] = min(max(np.rint(best), 1.0), min(g, k))
        chances[i] = mean / max(trials[i], 1.0)
    binomial(out, trials, chances, key, first, count)
    for i in range(count):
        k = min(taken[i], total[i] - taken[i])
        among_k = k - out[i] if 2.0 * good[i] > total[i] else out[i]
        out[i] = good[i] - among_k if 2.0 * taken[i] > total[i] else among_k
