"""The well-mixed model against rebop and against published results for Lotka-Volterra."""

import numpy as np

import rps3
from benchmarks.harness import Row
from benchmarks.well_mixed import in_rebop

RUNS, SAMPLES, MOST_ERRORS = 10_000, 4, 4
NETWORKS = {
    "three-agent": {"initial": (40, 30, 20), "d_rrp": 0.5, "d_ppr": 2, "d_ssp": 1.3},
    "three-agent-mutation": {"initial": (90, 0, 0), "d_p": 3, "mutation": 0.05},
    "lotka-volterra": {"initial": (40, 30, 20), "d_rp": 2},
    "may-leonard": {"initial": (30, 20, 10, 30), "birth": 2},
    "rpsls": {"initial": (30, 20, 20, 10, 10)},
}


def against_rebop(rule: str, until: float = 8) -> Row:
    ours = []
    for seed in range(RUNS):
        model = rps3.WellMixedModel(rule=rule, rng=seed, **NETWORKS[rule])
        for _ in range(SAMPLES):
            model.advance(until / SAMPLES)
            ours.append(model.counts())
    start = rps3.WellMixedModel(rule=rule, **NETWORKS[rule])
    theirs = np.array(in_rebop(start, until, runs=RUNS, samples=SAMPLES)["counts"])
    both = np.array([np.reshape(ours, (RUNS, SAMPLES, -1)), theirs[..., 1:].transpose(0, 2, 1)])
    moments = np.concatenate([both, (both - both.mean(axis=1, keepdims=True)) ** 2], axis=-1)
    gaps = np.diff(moments.mean(axis=1), axis=0) / np.sqrt(moments.var(axis=1).sum(axis=0) / RUNS)
    worst = np.abs(gaps).max()
    return Row(
        f"`{rule}` in rebop",
        f"{worst:.1f} standard errors",
        f"< {MOST_ERRORS}",
        worst < MOST_ERRORS,
        f"the worst of {gaps.size} means and variances; N = 90, {RUNS:,} runs each",
    )


def mean_extinction_time(n: int, reference: float) -> Row:
    t = rps3.extinction_times(rule="lotka-volterra", n=n, replicates=200_000, rng=1).t / n
    return Row(
        f"Lotka-Volterra, mean extinction time / N at N = {n}",
        f"{t.mean():.4f} ± {t.sem():.4f}",
        f"{reference}",
        abs(t.mean() - reference) < MOST_ERRORS * t.sem(),
        f"the target is the master equation's; {len(t):,} runs",
    )


def law_of_the_weakest() -> Row:
    rates = {"rule": "lotka-volterra", "d_rp": 0.4, "d_ps": 1.0, "d_sr": 0.8}
    start, sizes = rps3.theory.fixed_point(**rates), (30, 300, 3000)
    runs = (
        rps3.extinction_times(n=n, initial=start, replicates=1000, rng=1, **rates) for n in sizes
    )
    shares = [(each.survivor == "P").mean() for each in runs]
    return Row(
        "Lotka-Volterra, the chance that the slowest predator survives",
        ", ".join(f"{share:.3f}" for share in shares),
        "rises toward 1",
        shares == sorted(shares) and shares[-1] > 0.9,
        "N = 30, 300, 3000; rates 0.4, 1, 0.8; 1,000 runs each (Berr and others, 2009)",
    )


def measure() -> list[Row]:
    return [
        *map(against_rebop, NETWORKS),
        mean_extinction_time(30, 0.71048),
        mean_extinction_time(99, 0.63101),
        law_of_the_weakest(),
    ]
