"""May-Leonard on the lattice, against published results."""

import numpy as np
from scipy import optimize, special, stats

import rps3
from benchmarks.harness import Row


def spiral_growth() -> Row:
    exchanges, lengths = (2, 4, 8, 16), []
    for exchange in exchanges:
        model = rps3.LatticeModel(rule="may-leonard", size=512, exchange=exchange, rng=1)
        model.advance(200)
        samples = []
        for _ in range(5):
            model.advance(20)
            samples.append(rps3.correlation_length(model))
        lengths.append(np.mean(samples))
    fit = stats.linregress(np.log(exchanges), np.log(lengths))
    return Row(
        "May-Leonard, exponent of the spirals' size in the mobility",
        f"{fit.slope:.2f} ± {fit.stderr:.2f}",
        "0.5 ± 0.1",
        abs(fit.slope - 0.5) < 0.1,
        f"correlation lengths {', '.join(f'{x:.1f}' for x in lengths)} "
        "at exchange 2, 4, 8, 16; 512²",
    )


def critical_mobility(size: int, runs: int) -> Row:
    """Mobility M = 4·exchange / N is an agent's mean squared displacement a unit time, on the unit
    square. The threshold is where half the runs have lost a species by t = N."""
    sites, mobilities = size**2, np.geomspace(1e-4, 3.2e-3, 6)
    lost = np.zeros(len(mobilities))
    for i, seed in np.ndindex(len(mobilities), runs):
        exchange = mobilities[i] * sites / 4
        model = rps3.LatticeModel(rule="may-leonard", size=size, exchange=exchange, rng=seed)
        while model.t < sites and model.first_loss_time is None:
            model.advance(size)
        lost[i] += (model.first_loss_time is not None) / runs
    (middle, _), _ = optimize.curve_fit(
        lambda x, middle, width: special.expit((x - middle) / width),
        np.log(mobilities),
        lost,
        p0=(-7.5, 0.5),
    )
    threshold = np.exp(middle)
    return Row(
        f"May-Leonard, mobility at which coexistence is lost, {size}²",
        f"{threshold:.1e}",
        "a threshold; 4.5e-4 is quoted",
        lost[0] < 0.1 and lost[-1] > 0.9,
        f"share of {runs} runs lost at M = 1e-4, 2e-4, … 3.2e-3: "
        f"{', '.join(f'{x:.2f}' for x in lost)} (Reichenbach, Mobilia and Frey, 2007)",
    )


def measure() -> list[Row]:
    return [
        spiral_growth(),
        critical_mobility(60, 40),
        critical_mobility(100, 12),
    ]
