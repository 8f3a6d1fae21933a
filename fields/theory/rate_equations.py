"""The rate equations, integrated in log densities so that 1e-300 is as accurate as 0.3."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from abm.table import ReactionTable
from fields.theory.equilibria import exponents
from fields.theory.inputs import (
    DEFAULT_RULE,
    RuleLike,
    reaction_table,
    sample_times,
    start_densities,
)

MOST_EVALUATIONS = 1_000_000
_FIRST_INSTANT = 1e-13


class TooManyStepsError(ValueError):
    """The integration would not end in reasonable time."""


class LogFlow:
    """d ln(x)/dτ of the species that are `present`, where τ = `speed`·t makes the top rate 1."""

    def __init__(self, table: ReactionTable, present: np.ndarray | None = None) -> None:
        if present is None:
            present = np.ones(len(table.species), dtype=bool)
        powers = exponents(table)
        firing = (table.rates > 0) & ~powers[:, ~present].any(axis=1)
        powers, change = powers[firing][:, present], table.stoichiometry[firing][:, present]
        rates = table.rates[firing]
        self.speed = float(rates.max()) if firing.any() else 1.0

        # One term for each species that a reaction changes: its flow over that species' density.
        reactions, species = np.nonzero(change)
        each = np.eye(int(present.sum()))[species]
        self._powers = powers[reactions] - each
        self._log_rates = np.log(rates[reactions]) - np.log(self.speed)
        self._weights = each.T * change[reactions, species]

    def growth(self, logs: np.ndarray) -> np.ndarray:
        terms = self._log_rates + self._powers @ (logs - np.logaddexp.reduce(logs))
        # The cap only tames trial steps, which the solver then rejects.
        return self._weights @ np.exp(np.minimum(terms, 200))

    def solve(
        self,
        logs: np.ndarray,
        duration: float,
        *,
        most_evaluations: int = MOST_EVALUATIONS,
        **options: Any,
    ) -> Any:
        """SciPy's solution over `duration` units of τ; `options` go to `solve_ivp`."""
        evaluations = itertools.count()

        def slope(_time: float, logs: np.ndarray) -> np.ndarray:
            if next(evaluations) > most_evaluations:
                raise TooManyStepsError(
                    "until spans more oscillations than can be followed (about 2,000): "
                    "lower until or the rates"
                )
            return self.growth(logs)

        solution = scipy.integrate.solve_ivp(
            slope, (0, duration), logs, "LSODA", rtol=1e-12, atol=1e-12, **options
        )
        if not solution.success:
            raise TooManyStepsError(
                f"the rate equations could not be followed that far ({solution.message}); "
                "lower until"
            )
        return solution


def normalised_logs(logs: np.ndarray) -> np.ndarray:
    """Log densities (species, times), shifted so that the densities sum to 1."""
    return logs - np.logaddexp.reduce(logs, axis=0)


def _seeded(table: ReactionTable, start: np.ndarray) -> np.ndarray:
    """Log densities an instant later, when every species that can arise from nothing has."""
    powers = exponents(table)
    with np.errstate(divide="ignore"):
        logs, log_rates = np.log(start), np.log(table.rates / (table.rates.max() or 1))
    for _ in table.species:
        flows = log_rates + (powers * np.where(powers > 0, logs, 0)).sum(axis=1)
        gains = np.where(table.stoichiometry > 0, flows[:, None], -np.inf).max(axis=0)
        logs = np.where(np.isinf(logs), gains + np.log(_FIRST_INSTANT), logs)
    return logs


def trajectory(
    initial: str | ArrayLike,
    until: ArrayLike,
    *,
    samples: int = 1001,
    log: bool = False,
    rule: RuleLike = DEFAULT_RULE,
    **rates: float,
) -> pd.DataFrame:
    """The rate equations from `initial` at t = 0: a column `t`, and one for each species.

    `until` is the last of `samples` even times, or a list of the times wanted. With `log`, the
    columns hold natural logarithms, which stay exact where a density is too small for a float.
    """
    table = reaction_table(rule, rates)
    start, times = start_densities(initial, table), sample_times(until, samples)
    first = _seeded(table, start)
    present = np.isfinite(first)
    flow = LogFlow(table, present)
    if not np.isfinite(flow.speed * float(times[-1])):
        raise ValueError("until times the largest rate is too large for a number; lower either")

    logs = np.repeat(first[:, None], times.size, axis=1)
    moved = times * flow.speed > _FIRST_INSTANT
    if moved.any():
        scaled, which = np.unique(times[moved] * flow.speed, return_inverse=True)
        path = flow.solve(first[present], scaled[-1], t_eval=scaled).y
        logs[np.ix_(present, moved)] = normalised_logs(path)[:, which]
    values = logs if log else np.exp(logs)
    with np.errstate(divide="ignore"):
        values[:, ~moved] = (np.log(start) if log else start)[:, None]
    return pd.DataFrame({"t": times, **dict(zip(table.species, values, strict=True))})
