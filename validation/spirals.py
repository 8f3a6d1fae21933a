"""Grown spirals against the paper's Fig. 9, and patches against their field."""

import numpy as np

import rps3
from benchmarks.harness import Row

PAPER_MU = (1.55, 1.60)
TOLERANCE = 0.02


def _wavelength(epsilon: float, exchange: float) -> Row:
    rates = {"d_p": 1 + epsilon, "exchange": exchange}
    model = rps3.FieldModel(size=384, initial="quadrants", **rates)
    model.advance(100)
    spiral = rps3.measure_spiral(model)
    mu = rps3.theory.ginzburg_landau(**rates).wavelength / spiral.wavelength
    low, high = PAPER_MU
    return Row(
        f"Ginzburg-Landau wavelength over ours, ε = {epsilon:g}, exchange {exchange:g}",
        f"μ = {mu:.3f}",
        f"the paper's {low} to {high:.2f}, within 2 %",
        low * (1 - TOLERANCE) <= mu <= high * (1 + TOLERANCE),
        f"384², t = 100: {spiral}",
    )


def _convergence() -> Row:
    y, x = 2 * np.pi * np.indices((16, 16)) / 16
    start = np.array([1 + 0.8 * np.sin(x + 2 * np.pi * k / 3) * np.cos(y + k) for k in range(3)])
    scenario = {"model": "patch", "until": 3, "seed": 1, "initial": start / start.sum(axis=0)}
    table = rps3.compare(scenario, d_p=4, exchange=1, chase=2, capacities=[256, 1024, 4096, 16384])
    last = table[table.t == 3]
    exponent = np.polyfit(np.log(last.capacity), np.log(last.rms), 1)[0]
    scaled = ", ".join(f"{value:.2f}" for value in last.rms * np.sqrt(last.capacity))
    return Row(
        "patches approach the field, with exchange and chase",
        f"rms ∝ M^{exponent:.3f}",
        "−0.5 ± 0.05",
        bool(abs(exponent + 0.5) <= 0.05),
        f"16², t = 3; rms·√M = {scaled} at M = 256, 1024, 4096, 16384",
    )


def measure() -> list[Row]:
    cases = [(9.70, 4), (9.70, 2), (9.70, 1), (6.43, 4)]
    return [*(_wavelength(*case) for case in cases), _convergence()]
