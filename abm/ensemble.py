"""Many well-mixed populations, each run until one species is left."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm import checks, gillespie
from abm.model import MAX_SECONDS, too_much_work, whole_seed
from abm.rule import load_rule
from abm.starts import read_initial
from abm.streams import stream_key, words
from abm.threads import in_parallel, thread_count
from abm.well_mixed import population_size

MAX_REPLICATES = 10**8
_KEYWORDS = ["n", "replicates", "rng", "initial", "until", "rule"]


def extinction_times(
    *,
    n: int | None = None,
    replicates: int = 1000,
    rng: Any = None,
    initial: Any = "equal",
    until: float = 1e5,
    rule: Any = "three-agent",
    **rates: float,
) -> pd.DataFrame:
    """A row for each replicate: `t`, when one species was left; `first_loss_time`; `survivor`.

    A run that has not ended by `until` has t = NaN and no survivor. More replicates only add
    rows, and the seed stands in the frame's `attrs`.
    """
    rule = load_rule(rule)
    for name in rates:
        if name not in rule.rates:
            raise TypeError(checks.unknown_key(name, [*rule.rates, *_KEYWORDS]))
    table = rule.table(**rates)
    start = read_initial(initial, rule)
    n = population_size(n, start)
    replicates = checks.whole("replicates", replicates, 1, MAX_REPLICATES)
    checks.require_memory(replicates * (120 + 8 * len(rule.species)), f"replicates {replicates:,}")
    until = checks.number("until", until)
    seed = whole_seed("rng", rng)

    counts = start.population(n, np.random.default_rng(seed), replicates)
    keys = words(stream_key(seed, 0), replicates)
    events, times = np.zeros(replicates, dtype=np.int64), np.zeros(replicates)
    first_losses, ends = np.full((2, replicates), np.nan)
    state = counts, gillespie.scaled_rates(table, n), keys, events, times, first_losses, ends
    run_many, budget = gillespie.kernels(rule).run_many, gillespie.slice_budget(rule)

    def advance(row: int, stop: int, budget: int) -> tuple[int, int]:
        return run_many(*state, row, stop, until, budget), stop

    if advance(0, 1, 5 * budget)[0] == 0:  # the first run is long: is the rest possible at all?
        work = gillespie.event_rate(table, counts[0]) * until * replicates
        if (seconds := work * gillespie.SECONDS_PER_EVENT) > MAX_SECONDS:
            raise ValueError(too_much_work(until, work, "events", seconds))
    edges = np.linspace(0, replicates, thread_count() + 1).astype(int).tolist()
    shares = list(pairwise(edges))
    while shares := [(row, stop) for row, stop in shares if row < stop]:
        shares = in_parallel(advance, [(*share, budget) for share in shares])

    left = counts[:, list(rule.living)]
    names = np.array([*(rule.species[i] for i in rule.living), None], dtype=object)
    survivor = names[np.where(np.isnan(ends) | ~left.any(axis=1), -1, left.argmax(axis=1))]
    frame = pd.DataFrame({"t": ends, "first_loss_time": first_losses, "survivor": survivor})
    frame.index.name = "replicate"
    frame.attrs["seed"] = seed
    return frame
