"""The error of leaps at their default step, against exact patches."""

from typing import Any

import numpy as np

import rps3
from benchmarks.harness import Row

CASES: dict[str, dict[str, Any]] = {
    "isolated patches, d_p = 8": {"d_p": 8},
    "d_p = 8, exchange 1": {"d_p": 8, "exchange": 1},
    "d_p = 4, exchange 1, chase 2": {"d_p": 4, "exchange": 1, "chase": 2},
}


def against_exact(name: str) -> Row:
    # The start does not vary along y, so every row is a replicate.
    wave = 1 + 0.8 * np.sin(2 * np.pi * (np.arange(16) / 16 + np.arange(3)[:, None] / 3))
    start = np.repeat((wave / wave.sum(axis=0))[:, None], 4000, axis=1)
    fields = []
    for method in ("exact", "leap"):
        model = rps3.PatchModel(initial=start, capacity=1024, method=method, rng=1, **CASES[name])
        model.advance(1)
        fields.append(model.field())
    exact, leap = fields
    gap = np.abs(leap.mean(axis=1) - exact.mean(axis=1)).max()
    excess = leap.var(axis=1).mean() / exact.var(axis=1).mean() - 1
    return Row(
        f"leaps against exact patches: {name}",
        f"means within {gap:.4f}, variance {excess:+.1%}",
        "0.005, ±15 %",
        gap < 0.005 and abs(excess) < 0.15,
        f"a wave of 16 patches, 4,000 rows, M = 1024, t = 1, dt = {model.dt:.3f}",
    )


def measure() -> list[Row]:
    return [against_exact(name) for name in CASES]
