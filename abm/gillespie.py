"""Gillespie's direct method, written out for one rule so that the counts stay in registers.

Event number e takes its waiting time from word 2e of the run's stream and its reaction from word
2e + 1. Stopping and going on therefore changes nothing.
"""

from functools import cache
from itertools import pairwise
from types import ModuleType

import numpy as np

from abm.compile import load_kernels
from abm.rule import Rule
from abm.table import ReactionTable

OUT_OF_BUDGET, REACHED_UNTIL, LOST_SPECIES = range(3)
SECONDS_PER_EVENT = 1e-8

_SOURCE = '''
import numpy as np
from numba import njit

from abm.streams import exponential, uniform, word


@njit(nogil=True, cache=True, error_model="numpy")
def run(counts, rates, key, event, t, until, watch, budget):
    """Fire events after the one at time t. Returns the next event's number, t and the reason."""
    {load}
    reason, last = {OUT_OF_BUDGET}, event + budget
    while event < last:
        {cumulate}
        later = t + exponential(word(key, 2 * event)) / total
        if later > until:
            reason = {REACHED_UNTIL}
            break
        x = uniform(word(key, 2 * event + 1)) * total
        {update}
        t = later
        event += 1
        if {alive} < watch:
            reason = {LOST_SPECIES}
            break
    {store}
    return event, t, reason


@njit(nogil=True, cache=True)
def run_many(counts, rates, keys, events, times, first_losses, ends, row, stop, until, budget):
    """Run the rows from `row` to `stop` to extinction. Returns the first unfinished row."""
    while row < stop and budget > 0:
        state = counts[row]
        {load_state}
        alive = {alive}
        if alive < {living} and np.isnan(first_losses[row]):
            first_losses[row] = times[row]
        if alive < {quorum}:
            ends[row] = times[row]
            row += 1
            continue
        watch = {living} if np.isnan(first_losses[row]) else {quorum}
        event, times[row], reason = run(
            state, rates, keys[row], events[row], times[row], until, watch, budget
        )
        budget -= event - events[row] + 1
        events[row] = event
        if reason == {REACHED_UNTIL}:
            row += 1
    return row
'''


def scaled_rates(table: ReactionTable, n: int) -> np.ndarray:
    """Each reaction's rate for one ordered group of distinct agents."""
    return table.rates / np.array([float(n) ** (len(group) - 1) for group in table.reactants])


def slice_budget(rule: Rule) -> int:
    """The number of events that take about a twentieth of a second."""
    return (1 << 25) // (len(rule.parsed) + 2)


def event_rate(table: ReactionTable, counts: np.ndarray) -> float:
    """Events a unit time that change the head counts."""
    n, heads, total = float(counts.sum()), counts.tolist(), 0.0
    for reactions in reactions_by_change(table.rule).values():
        for reaction in reactions:
            group, rate = table.reactants[reaction], n * float(table.rates[reaction])
            for place, species in enumerate(group):
                rate *= max(heads[species] - group[:place].count(species), 0) / n
            total += rate
    return total


@cache
def reactions_by_change(rule: Rule) -> dict[tuple[int, ...], list[int]]:
    """Reactions that change the counts alike are one event to the kernel."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for reaction, change in enumerate(rule.table().stoichiometry.tolist()):
        if any(change):
            groups.setdefault(tuple(change), []).append(reaction)
    return groups


@cache
def kernels(rule: Rule) -> ModuleType:
    species = range(len(rule.species))
    changes = reactions_by_change(rule)
    cumulate = [
        f"c{j} = {f'c{j - 1} + ' if j else ''}({' + '.join(_term(rule, r) for r in reactions)})"
        for j, reactions in enumerate(changes.values())
    ]
    cumulate.append(f"total = c{len(changes) - 1}" if changes else "total = 0.0")
    update = [f"n{s} += {_chosen_change(list(changes), s)}" for s in species if changes]
    load = [f"n{s} = float(counts[{s}])" for s in species]
    load += [f"k{r} = rates[{r}]" for r in range(len(rule.parsed))]
    source = _SOURCE.format(
        load="\n    ".join(load),
        load_state="\n        ".join(f"n{s} = state[{s}]" for s in species),
        cumulate="\n        ".join(cumulate),
        update="\n        ".join(update),
        store="\n    ".join(f"counts[{s}] = np.int64(n{s})" for s in species),
        alive=" + ".join(f"np.int64(n{s} > 0)" for s in rule.living),
        living=len(rule.living),
        quorum=rule.quorum,
        OUT_OF_BUDGET=OUT_OF_BUDGET,
        REACHED_UNTIL=REACHED_UNTIL,
        LOST_SPECIES=LOST_SPECIES,
    )
    return load_kernels("gillespie", source)


def _term(rule: Rule, reaction: int) -> str:
    """The propensity, bracketed so that it is two multiplications deep."""
    group = rule.parsed[reaction].reactants
    factors = [
        f"(n{s} - {taken}.0)" if (taken := group[:place].count(s)) else f"n{s}"
        for place, s in enumerate(group)
    ]
    rest = f" * ({' * '.join(factors[1:])})" if factors[1:] else ""
    return f"(k{reaction} * {factors[0]}){rest}"


def _chosen_change(changes: list[tuple[int, ...]], species: int) -> str:
    """The change of one count, as a sum of steps in x: a branch here could not be predicted."""
    steps = [
        f"{after[species] - before[species]}.0 * (x >= c{j})"
        for j, (before, after) in enumerate(pairwise(changes))
        if after[species] != before[species]
    ]
    return " + ".join([f"{changes[0][species]}.0", *steps])
