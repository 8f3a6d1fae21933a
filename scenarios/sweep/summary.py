"""Means over replicates, with 95 % confidence intervals."""

import numpy as np
import pandas as pd
from scipy import special

CONFIDENCE = 0.95
SINGLE_SURVIVOR = "extinct"
EVENT_TIMES = ("first_loss_time", "extinction_time")
SUMMARY_COLUMNS = ("quantity", "runs", "mean", "low", "high")
_NOT_MEASURED = ("replicate", "seed", "t", "survivor", "error")
_UPPER_TAIL = (1 + CONFIDENCE) / 2


def varied_parameters(results: pd.DataFrame) -> list[str]:
    """The parameters, which stand before `replicate`, that take more than one value."""
    parameters = results.columns[: list(results.columns).index("replicate")]
    return [name for name in parameters if results[name].nunique(dropna=False) > 1]


def species_columns(results: pd.DataFrame) -> list[str]:
    columns = list(results.columns)
    return columns[columns.index("t") + 1 : columns.index("first_loss_time")]


def quantities(results: pd.DataFrame) -> list[str]:
    """What can be averaged: densities, the share of runs that went extinct, times, measures."""
    columns = list(results.columns)
    names = [name for name in columns[columns.index("replicate") :] if name not in _NOT_MEASURED]
    if "extinction_time" in names and results["extinction_time"].notna().any():
        names.insert(names.index("extinction_time"), SINGLE_SURVIVOR)
    return names


def summarize(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A row a point and quantity: `by`, `quantity`, `runs`, `mean`, `low` and `high`.

    Failed runs are left out. `runs` counts those that have a value. A time has no mean unless
    every run saw its event: the mean of the early ones would be too small.
    """
    point = results.groupby(by, sort=False, dropna=False).ngroup() if by else results["seed"] * 0
    points = results.loc[~point.duplicated(), by].reset_index(drop=True)
    succeeded = results["error"].isna()
    finished = succeeded.groupby(point).sum()
    parts = []
    for name in quantities(results):
        if name == SINGLE_SURVIVOR:
            part = _share(results["extinction_time"].notna().groupby(point).sum(), finished)
        else:
            part = _mean(results[name].astype(float), point)
        if name in EVENT_TIMES:
            part.loc[part["runs"] < finished, ["mean", "low", "high"]] = np.nan
        parts.append(pd.concat([points.assign(quantity=name), part], axis=1))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _mean(values: pd.Series, point: pd.Series) -> pd.DataFrame:
    """Student's interval."""
    groups = values.groupby(point)
    runs, mean = groups.count(), groups.mean()
    half = special.stdtrit(runs - 1.0, _UPPER_TAIL) * groups.sem()
    return pd.DataFrame({"runs": runs, "mean": mean, "low": mean - half, "high": mean + half})


def _share(hits: pd.Series, runs: pd.Series) -> pd.DataFrame:
    """Wilson's interval, which keeps a width when all runs agree."""
    z = special.ndtri(_UPPER_TAIL)
    share = hits / runs
    centre = (hits + z**2 / 2) / (runs + z**2)
    half = z * np.sqrt(runs * share * (1 - share) + z**2 / 4) / (runs + z**2)
    low, high = (centre - half).clip(0, share), (centre + half).clip(share, 1)
    return pd.DataFrame({"runs": runs, "mean": share, "low": low, "high": high})
