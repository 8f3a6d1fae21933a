"""Coarsening of Lotka-Volterra on a chain, against theory and against a simulation of its walls."""

import numpy as np
from numba import njit

import rps3
from benchmarks.harness import Row

SITES, RUNS = 500_000, 8
TIMES = 4.0 ** np.arange(3, 9)
OURS = 4  # the times that the lattice reaches in a few seconds


def lattice_walls(seed: int) -> list[float]:
    model, walls = rps3.LatticeModel(rule="lotka-volterra", size=(1, SITES), rng=seed), []
    for t in TIMES[:OURS]:
        model.advance(t - model.t)
        sites = model.field().argmax(axis=0)[0]
        walls.append(np.count_nonzero(sites != np.roll(sites, 1)))
    return walls


@njit
def moving_walls(seed: int) -> np.ndarray:
    """The same game without the library: a list of the unlike bonds, each firing at ½."""
    np.random.seed(seed)
    sites, place = np.random.randint(0, 3, SITES), np.full(SITES, -1)
    walls = list(np.flatnonzero(sites != np.roll(sites, -1)))
    place[np.array(walls)] = np.arange(len(walls))
    t, found = 0.0, np.zeros(len(TIMES))
    for k, until in enumerate(TIMES):
        while walls and t < until:
            t += np.random.exponential(2 / len(walls))
            left = walls[np.random.randint(len(walls))]
            right = (left + 1) % SITES
            prey, predator = (
                (left, right) if (sites[right] - sites[left]) % 3 == 1 else (right, left)
            )
            sites[prey] = sites[predator]
            for bond in ((prey - 1) % SITES, prey):
                is_wall = sites[bond] != sites[(bond + 1) % SITES]
                if is_wall and place[bond] < 0:
                    place[bond] = len(walls)
                    walls.append(bond)
                elif not is_wall and place[bond] >= 0:
                    walls[place[bond]], place[walls[-1]] = walls[-1], place[bond]
                    walls.pop()
                    place[bond] = -1
        found[k] = len(walls)
    return found


def exponent(times: np.ndarray, walls: np.ndarray) -> tuple[float, str]:
    slopes = -np.polyfit(np.log(times), np.log(walls).T, 1)[0]
    return slopes.mean(), f"{slopes.mean():.3f} ± {slopes.std(ddof=1) / np.sqrt(RUNS):.3f}"


def measure() -> list[Row]:
    ours, plain = (
        np.array([run(seed) for seed in range(RUNS)]) for run in (lattice_walls, moving_walls)
    )
    slope, shown = exponent(TIMES[:OURS], ours)
    gaps = np.log(ours.mean(axis=0) / plain[:, :OURS].mean(axis=0))
    errors = np.sqrt(
        (np.log(ours).var(axis=0, ddof=1) + np.log(plain).var(axis=0, ddof=1)[:OURS]) / RUNS
    )
    worst = np.abs(gaps / errors).max()
    return [
        Row(
            "Lotka-Volterra on a chain, exponent of the domain size",
            shown,
            "0.75 ± 0.06",
            abs(slope - 0.75) < 0.06,
            f"{RUNS} runs of {SITES:,} sites, t = 64 to 4,096 "
            "(Frachebourg, Krapivsky and Ben-Naim, 1996)",
        ),
        Row(
            "the same, number of domains against a separate simulation of the walls",
            f"{worst:.1f} standard errors",
            "< 4",
            worst < 4,
            f"its own exponent is {exponent(TIMES[OURS - 1 :], plain[:, OURS - 1 :])[1]} "
            "from t = 4,096 to 65,536",
        ),
    ]
