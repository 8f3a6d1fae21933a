"""Gillespie's algorithm beside rebop."""

from pathlib import Path
from typing import Any

import rps3
from benchmarks.harness import Row, fastest, in_peer, ratio_row

PEER = Path(__file__).parent / "peers" / "rebop_runs.py"


def in_rebop(model: Any, until: float, **options: int) -> dict[str, Any]:
    """The model's network and start in rebop, whose mass action counts ordered groups too."""
    table, names = model.table, model.species
    reactions = [
        [rate / model.n ** (len(before) - 1), [names[i] for i in before], [names[i] for i in after]]
        for rate, before, after in zip(table.rates, table.reactants, table.products, strict=True)
    ]
    start = dict(zip(names, model.counts().tolist(), strict=True))
    return in_peer("rebop", PEER, reactions=reactions, start=start, until=until, **options)


def long_run() -> Row:
    model, until = rps3.WellMixedModel(n=10**6, rng=1), 100
    events = model.table.propensities(model.counts()).sum() * until
    peer = in_rebop(model, until, repeats=2)["seconds"]
    model.advance(1)
    ours = fastest(lambda: model.advance(until))
    detail = f"{ours / events * 1e9:.1f} ns an event against {peer / events * 1e9:.1f}; one thread"
    return ratio_row("Gillespie, one long run, against rebop", peer / ours, 5, detail)


def ensemble() -> Row:
    def ours() -> None:
        rps3.extinction_times(n=99, replicates=10_000, rng=1)

    # rebop stops by itself when nothing can happen, but does not say when: that favours it.
    peer = in_rebop(rps3.WellMixedModel(n=99), 1e5, runs=10_000, repeats=2)["seconds"]
    ours()
    threaded = fastest(ours, 7)
    rps3.set_threads(1)
    single = fastest(ours, 7)
    rps3.set_threads(None)
    detail = f"{threaded:.3f} s against {peer:.2f} s; {peer / single:.1f}× on one thread"
    return ratio_row("10,000 extinctions at N = 99, against rebop", peer / threaded, 15, detail)


def measure() -> list[Row]:
    return [long_run(), ensemble()]
