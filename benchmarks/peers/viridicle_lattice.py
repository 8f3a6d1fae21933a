"""Pairwise Lotka-Volterra on Viridicle's lattice, in its own environment."""

import json
import sys
import time

import numpy as np
import viridicle


def lattice(sites: np.ndarray) -> viridicle.LatticeGeography:
    rules = [f"{prey},{(prey + 1) % 3}->{(prey + 1) % 3},{(prey + 1) % 3}@1" for prey in range(3)]
    return viridicle.LatticeGeography(sites.copy(), rules, generator=1, num_states=3)


def main(*, size: int, changed: float, until: float) -> dict[str, float]:
    """Seconds for `until` of our time. `changed` is the share of a random lattice that differs
    from its start after one unit of our time, which sets the peer's clock."""
    rng = np.random.default_rng(1)
    start = rng.integers(3, size=(1024, 1024), dtype=np.uint8)
    low, high = 0.0, 1.0
    for _ in range(12):
        unit, probe = (low + high) / 2, lattice(start)
        probe.run(elapsed_time=unit, return_counts=False)
        low, high = (unit, high) if (probe.sites != start).mean() < changed else (low, unit)
    model = lattice(rng.integers(3, size=(size, size), dtype=np.uint8))
    times = []
    for _ in range(3):
        began = time.perf_counter()
        model.run(elapsed_time=until * unit, return_counts=False)
        times.append(time.perf_counter() - began)
    return {"seconds": min(times), "unit": unit}


print(json.dumps(main(**json.loads(sys.argv[1]))))
