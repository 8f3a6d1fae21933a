"""The chance that a chain has gone extinct by a given time, by uniformization.

The chain is sampled at the ticks of a Poisson clock faster than any of its states. Every term is
positive, so tiny probabilities keep their digits. Once the surviving distribution has stopped
changing shape, the rest of time is one exponential and costs nothing.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fields.theory.master_equation import Chain

_MOST_WORK = 3e10  # rates visited: about 40 seconds
_COST_OF_A_TICK = 8_000  # Python's share of it, in the same unit
_TICKS_A_CHECK = 256
_NEGLIGIBLE = 1e-280  # flushed, because arithmetic on denormal numbers is slow


@dataclass(frozen=True)
class _History:
    """`extinct[k]` is the chance of extinction within k ticks. After those, a further
    `remaining` goes extinct, a share `hazard` of what is left of it at each tick."""

    extinct: np.ndarray
    remaining: float = 0.0
    hazard: float = 0.0

    def by(self, mean_ticks: float) -> float:
        last, keep = len(self.extinct) - 1, np.log1p(-self.hazard)
        low, high = _likely_ticks(mean_ticks)
        if low > last:
            lost = -np.expm1(-self.hazard * mean_ticks - last * keep)
            return self.extinct[-1] + self.remaining * lost
        ticks = np.arange(int(low), int(high) + 1)
        weights = np.exp(
            scipy.special.xlogy(ticks, mean_ticks) - mean_ticks - scipy.special.gammaln(ticks + 1)
        )
        later = -self.remaining * np.expm1(np.maximum(ticks - last, 0) * keep)
        return weights @ (self.extinct[np.minimum(ticks, last)] + later) / weights.sum()


def _likely_ticks(mean: float) -> tuple[float, float]:
    """The range outside which a Poisson count has a chance below 1e-80."""
    spread = 20 * np.sqrt(mean)
    return max(mean - spread, 0), mean + spread + 200


def _has_settled(chance: np.ndarray, inflow: np.ndarray, outflow: np.ndarray, loss: float) -> bool:
    """Whether every state loses its chance at the same relative rate, or no longer matters."""
    gain = inflow + loss * chance
    balanced = np.abs(gain - outflow) <= 1e-11 * (gain + outflow) + 1e10 * _NEGLIGIBLE
    faded = (gain < outflow) & (chance < 1e-14 * chance.sum()) & (outflow < 1e-14 * loss)
    return bool((balanced | faded).all())


def _follow(chain: Chain, clock: float, ticks: float) -> _History:
    arrivals = (chain.moves.T / clock).tocsr()
    ending, dying = chain.endings.sum(axis=1) / clock, chain.endings[:, :-1].sum(axis=1) / clock
    leaving = chain.moves.sum(axis=1) / clock + ending
    tick = (arrivals + scipy.sparse.diags_array(1 - leaving)).tocsr()
    edge = np.flatnonzero(dying)
    dying_at_edge = dying[edge]
    chance = (np.arange(len(leaving)) == chain.start).astype(float)
    deaths = [0.0]

    while len(deaths) <= ticks:
        for _ in range(_TICKS_A_CHECK):
            deaths.append(dying_at_edge @ chance[edge])
            chance = tick @ chance
            if len(deaths) % 16 == 0:
                chance[chance < _NEGLIGIBLE] = 0
        left = chance.sum()
        if left <= 1e-17:
            break
        hazard = ending @ chance / left
        if _has_settled(chance, arrivals @ chance, leaving * chance, hazard):
            remaining = dying @ chance / hazard if hazard else 0.0
            return _History(np.cumsum(deaths), remaining, hazard)
        if len(deaths) <= ticks and len(deaths) * (tick.nnz + _COST_OF_A_TICK) > _MOST_WORK:
            raise ValueError(
                f"t is beyond the exact solution's limit, which is about {len(deaths) / clock:.3g} "
                "for this n and these rates: lower t or n, or ask for mean_extinction_time"
            )
    return _History(np.cumsum(deaths))


def extinct_by(chain: Chain, times: np.ndarray) -> np.ndarray:
    """The chance that at most one species is left at each time."""
    # A little faster than the fastest state, so that no cycle keeps step with the clock.
    clock = 1.05 * (chain.moves.sum(axis=1) + chain.endings.sum(axis=1)).max()
    with np.errstate(over="ignore"):
        mean_ticks = np.minimum(times * clock, 1e308)
    history = _follow(chain, clock, _likely_ticks(mean_ticks.max())[1])
    return np.minimum([history.by(mean) for mean in mean_ticks], 1)
