"""Fig. 9: the spiral's wavelength and speed against the Ginzburg-Landau equation."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import rps3
from rps3.paper import Data, Finding, Job, Panel, Size, claim, grids, verdict, within

TITLE = "Fig. 9: wavelength and speed against Ginzburg-Landau"
EXCHANGE = {"a": 1, "b": 2, "c": 4}
# Grid, final time, and the powers of 1.2 that d_p takes. The paper gives neither t nor its ε.
SIZES = {
    "tiny": (64, 15, [12, 14]),
    "default": (384, 100, [7, 8, 9, 10, 11, 12, 13, 14]),
    "full": (512, 400, [7, 8, 9, 10, 11, 12, 13, 14]),
}
ACCURACY = 0.01  # of `measure_spiral`, relative
LOW, HIGH = 1.55, 1.60


def panels(size: Size) -> list[Panel]:
    side, until, powers = SIZES[size]
    d_ps, made = [1.2**power for power in powers], []
    for name, exchange in EXCHANGE.items():
        model = {"size": side, "exchange": exchange, "method": "ssprk4"}
        cost = sum(grids.seconds(model | {"d_p": d_p}, until + 10) for d_p in d_ps)
        made.append(Panel(name, spirals, {"model": model, "until": until, "d_ps": d_ps}, cost))
    return made


def note(size: Size) -> str:
    side, until, _ = SIZES[size]
    grid = "The paper's own grid, 512²," if side == 512 else f"Not coarsened, but {side}² for 512²,"
    return (
        f"{grid} from the quadrants to t = {until}. Lines: the prediction, with the wavelength "
        "divided by the mean μ of each γ₂. Lengths are in cells."
    )


def spirals(job: Job, model: grids.Keywords, until: float, d_ps: list[float]) -> pd.DataFrame:
    def measure(d_p: float) -> list[dict[str, Any]]:
        field = rps3.FieldModel(**model, d_p=d_p, initial="quadrants", rng=job.seed)
        found = []
        for t in grids.late_times(until)[::2]:
            field.advance(t - field.t)
            found.append(rps3.measure_spiral(field, timed=t == until))
        lengths = pd.Series([spiral.wavelength for spiral in found], dtype=float)
        theory = rps3.theory.ginzburg_landau(exchange=model["exchange"], d_p=d_p)
        row = {"exchange": model["exchange"], "epsilon": d_p - 1, "wavelength": lengths.mean()}
        row["relative_error"] = math.hypot(lengths.std() / lengths.mean(), ACCURACY)
        row["speed"] = found[-1].speed or math.nan
        row |= {"predicted_wavelength": theory.wavelength, "predicted_speed": theory.speed}
        return [row | {"mu": theory.wavelength / row["wavelength"]}]

    return job.each(d_ps, measure)


def draw(figure: Figure, data: Data) -> None:
    figure.set_size_inches(11, 4.2)
    lengths, speeds, factors = figure.subplots(1, 3)
    factors.axhspan(LOW, HIGH, color="0.88", label="the paper's range")
    for name in data.done:
        table, colour = data[name].table, f"C{data.names.index(name)}"
        x, points = table.epsilon, {"color": colour, "fmt": "o", "markersize": 4}
        lengths.plot(x, table.predicted_wavelength / table.mu.mean(), color=colour)
        speeds.plot(x, table.predicted_speed, color=colour)
        for ax, y in ((lengths, table.wavelength), (speeds, table.speed), (factors, table.mu)):
            ax.errorbar(x, y, y * table.relative_error, label=f"γ₂ = {EXCHANGE[name]}", **points)
    lengths.set(xlabel="ε", ylabel="wavelength", ylim=(0, None))
    speeds.set(xlabel="ε", ylabel="speed", ylim=(0, None))
    factors.set(xlabel="ε", ylabel="μ = predicted / measured wavelength")
    factors.legend()


@claim("The predicted wavelength is μ times the measured one", paper="μ = 1.55 to 1.60")
def mu_in_range(data: Data) -> Finding:
    """At each γ₂, the mean μ over ε agrees with the range within its error: the measure's 1 % and
    the scatter of three late snapshots. It differs if one is clearly outside."""
    groups = data.table().groupby("exchange")
    mu = groups.mu.mean()
    errors = mu * groups.relative_error.mean()
    measured = f"μ = {grids.listed(mu, '.3f')} at γ₂ = 1, 2, 4"
    return Finding(measured, grids.listed(errors, ".3f"), within(mu, errors, LOW, HIGH))


@claim("μ does not depend on ε", paper="the same at every ε")
def mu_is_constant(data: Data) -> Finding:
    """At each γ₂, μ varies over ε by no more than the width of the paper's range, 0.05, plus one
    error. It differs if it clearly varies by more."""
    table = data.table().dropna(subset="mu")
    groups = table.groupby("exchange")
    spread = (groups.mu.max() - groups.mu.min()).where(groups.size() > 1)
    spread = spread.reindex(EXCHANGE.values())
    errors = np.sqrt(2) * (groups.mu.mean() * groups.relative_error.mean()).reindex(spread.index)
    span = f"ε = {table.epsilon.min():.1f} to {table.epsilon.max():.1f}"
    measured = f"μ varies by {grids.listed(spread, '.3f')} over {span}"
    return Finding(measured, grids.listed(errors, ".3f"), within(spread, errors, 0, HIGH - LOW))


@claim("At large ε the speed's factor is a little below μ", paper="slightly smaller")
def speed_factor(data: Data) -> Finding:
    """At the largest ε and each γ₂, predicted over measured speed lies between 0.75μ and μ."""
    table = data.table().query("epsilon == epsilon.max()")
    factors = table.predicted_speed / table.speed
    shares = factors / table.mu
    inside = shares.between(0.75, 1)
    outcome = verdict(holds=inside.all(), differs=(shares.notna() & ~inside).any())
    measured = f"{grids.listed(factors, '.2f')}, where μ = {grids.listed(table.mu, '.2f')}"
    return Finding(measured, grids.listed(factors * table.relative_error, ".2f"), outcome)


CLAIMS = [mu_in_range, mu_is_constant, speed_factor]
