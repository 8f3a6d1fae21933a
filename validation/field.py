"""The field against the same equations typed into py-pde, linear-noise theory and the patches."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import rps3
from benchmarks.harness import Row, in_peer

UNTIL = 3
THREE_AGENT = "laplace({a}) + {c}*{c}*{a} - {a}*{a}*{b} + 4*({a}*{a}*{c} - {b}*{b}*{a})"
PUBLISHED_CHASE = " + 2*2*{b}*({c}*laplace({a}) - {a}*laplace({c}))"
LOTKA_VOLTERRA = "laplace({a}) + {a}*({c} - {b})"
# Exchange at 1 and hopping at 3, as in the paper's Eq. (6.3).
MAY_LEONARD = (
    "{a}*(1 - r - p - s - {b}) + 3*laplace({a})"
    " + (3 - 1)*({a}*(laplace({b}) + laplace({c})) - ({b} + {c})*laplace({a}))"
)
PUBLISHED = {"d_p": 4, "chase": 2, "chase_operator": "published"}
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("three agents", THREE_AGENT, {"d_p": 4}),
    ("three agents, closed", THREE_AGENT, {"d_p": 4, "boundary": "closed"}),
    ("three agents, published chase", THREE_AGENT + PUBLISHED_CHASE, PUBLISHED),
    ("Lotka-Volterra", LOTKA_VOLTERRA, {"rule": "lotka-volterra"}),
    ("May-Leonard with hopping", MAY_LEONARD, {"rule": "may-leonard", "hopping": 3}),
]


def against_py_pde() -> Iterator[Row]:
    def build(keywords: dict[str, Any], **more: Any) -> Any:
        return rps3.FieldModel(size=(24, 32), exchange=1, rng=1, **keywords, **more)

    with tempfile.TemporaryDirectory() as folder:
        cases = []
        for number, (_, text, keywords) in enumerate(CASES):
            np.save(file := f"{folder}/{number}.npy", build(keywords).field()[:3])
            equations = {a: text.format(a=a, b=b, c=c) for a, b, c in ("rps", "psr", "srp")}
            periodic = "boundary" not in keywords
            cases.append(
                {"start": file, "equations": equations, "periodic": periodic, "until": UNTIL}
            )
        script = Path(__file__).parent / "peers" / "py_pde_equations.py"
        solutions = in_peer("py-pde", script, cases=cases)

    for (name, _, keywords), theirs in zip(CASES, solutions, strict=True):
        gaps = []
        for model in (build(keywords), build(keywords, method="ssprk4", dt=0.01)):
            model.advance(UNTIL)
            gaps.append(np.abs(model.field()[:3] - theirs).max())
        yield Row(
            f"field against py-pde: {name}",
            f"{gaps[0]:.1e}; {gaps[1]:.1e}",
            "< 1e-3; < 1e-7",
            bool(gaps[0] < 1e-3 and gaps[1] < 1e-7),
            f"largest difference at t = {UNTIL}, from a random start: defaults; ssprk4, dt = 0.01",
        )


def variances() -> Iterator[Row]:
    for noise, theory in [("full", 0.2527), ("reactions", 0.0457)]:
        model = rps3.FieldModel(
            size=64, exchange=1, d_e=2, capacity=256, noise=noise, initial="equal", rng=1
        )
        model.advance(20)
        samples = []
        for _ in range(400):
            model.advance(2)
            samples.append(256 * np.mean((model.field() - 1 / 3) ** 2))
        found = float(np.mean(samples))
        yield Row(
            f'field, M·Var(r) with noise="{noise}"',
            f"{found:.4f}",
            f"{theory} ± 3 %",
            abs(found / theory - 1) < 0.03,
            "linear noise at 64², γ₂ = 1, d_e = 2, d_p = 1; M = 256 and the automatic step",
        )


def front_speed(model_class: Any, capacity: int, seed: int) -> float:
    start = np.broadcast_to(np.arange(250) < 20, (16, 250))
    model = model_class(
        initial=start, d_p=8, exchange=1, capacity=capacity, boundary="closed", rng=seed
    )
    model.advance(10)
    before = model.densities()[1]
    model.advance(60)
    return (model.densities()[1] - before) * 250 / 60


def fronts() -> Iterator[Row]:
    for capacity in (64, 256):
        field, patches = (
            np.array([front_speed(model_class, capacity, seed) for seed in range(4)])
            for model_class in (rps3.FieldModel, rps3.PatchModel)
        )
        error = np.hypot(field.std(ddof=1), patches.std(ddof=1)) / np.sqrt(4) / patches.mean()
        yield Row(
            f"speed of a front, noisy field against patches, M = {capacity}",
            f"{100 * (field.mean() / patches.mean() - 1):+.1f} ± {100 * error:.1f} %",
            detail=f"P invades R at d_p = 8, γ₂ = 1: {field.mean():.3f} and {patches.mean():.3f}",
        )


def measure() -> list[Row]:
    return [*against_py_pde(), *variances(), *fronts()]
