"""Runs of a reaction network in rebop, in its own environment."""

import json
import sys
import time
from typing import Any

import rebop


def main(
    *,
    reactions: list[Any],
    start: dict[str, int],
    until: float,
    runs: int = 1,
    samples: int = 1,
    repeats: int = 1,
) -> dict[str, Any]:
    """Seconds for `runs` runs on the faster storage, and each run's counts at `samples` times."""
    network = rebop.Gillespie()
    for rate, reactants, products in reactions:
        network.add_reaction(rate, reactants, products)
    # The core under `run`, which would spend more on an xarray Dataset than on a short run.
    core = network.gillespie
    core.set_init(start)
    times = []
    for sparse in (False, True) * repeats:
        began = time.perf_counter()
        results = [
            core.run(until, samples, {}, seed=seed, sparse=sparse)[1] for seed in range(runs)
        ]
        times.append(time.perf_counter() - began)
    counts = [[list(map(int, result[name])) for name in start] for result in results]
    return {"seconds": min(times), "counts": counts}


print(json.dumps(main(**json.loads(sys.argv[1]))))
