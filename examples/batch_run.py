"""From `mesa.batch_run` to `groupby` to a plot: how long do three species last?

Runs on Mesa 3.3 and 3.5 alike, with the same results.
"""

import inspect

import matplotlib.pyplot as plt
import mesa
import pandas as pd

import rps3

PARAMETERS = {"n": [15, 30], "d_p": [1, 1.5, 2, 3], "interval": 5}
SEEDS = list(range(30))


def run_all() -> pd.DataFrame:
    # Mesa 3.5 takes the seeds itself, and would overwrite any among the parameters.
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        seeded = {"parameters": PARAMETERS, "rng": SEEDS}
    else:
        seeded = {"parameters": PARAMETERS | {"rng": SEEDS}}
    rows = mesa.batch_run(
        rps3.WellMixedModel, **seeded, max_steps=1000, number_processes=1, display_progress=False
    )
    return pd.DataFrame(rows)


if __name__ == "__main__":  # number_processes > 1 needs this guard
    runs = run_all()
    assert runs["extinction_time"].notna().all(), "a mean of only the early ends is too small"
    times = runs.groupby(["n", "d_p"])["extinction_time"].agg(["mean", "sem"])
    print(times.round(2))

    ax = times["mean"].unstack("n").plot(yerr=times["sem"].unstack("n"), marker="o", capsize=3)
    ax.set_ylabel("time to extinction (mean ± standard error)")
    plt.savefig("extinction_times.png")
