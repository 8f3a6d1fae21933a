"""Rates and rules for the theory's tests, and the paper's rate equations written out."""

import numpy as np
from hypothesis import strategies as st

from rps3 import Rule

NAMES = ("d_rrp", "d_pps", "d_ssr", "d_rrs", "d_ppr", "d_ssp")


def named(*values):
    return dict(zip(NAMES, values, strict=True))


def rates_between(low, high):
    powers = st.floats(np.log10(low), np.log10(high))
    return st.fixed_dictionaries(dict.fromkeys(NAMES, powers.map(lambda power: 10**power)))


RATES = rates_between(0.1, 10)


def paper_drift(x, rates):
    """Eq. (2.2)."""
    r, p, s = x
    rrp, pps, ssr, rrs, ppr, ssp = (rates[name] for name in NAMES)
    return np.array(
        [
            r * r * (rrs * s - rrp * p) + r * (ssr * s * s - ppr * p * p),
            p * p * (ppr * r - pps * s) + p * (rrp * r * r - ssp * s * s),
            s * s * (ssp * p - ssr * r) + s * (pps * p * p - rrs * r * r),
        ]
    )


def numerical_jacobian(drift, point):
    """Within the simplex, without the last species, by central differences."""
    steps = 1e-6 * (np.eye(len(point))[:-1] - np.eye(len(point))[-1])
    return np.array([(drift(point + h) - drift(point - h))[:-1] / 2e-6 for h in steps]).T


@st.composite
def mixing_rules(draw):
    """Random reactions, and a ring of mutations that keeps every species present."""
    species = list("ABCD"[: draw(st.integers(2, 4))])
    ring = zip(species, [*species[1:], species[0]], strict=True)
    reactions = [f"{a} -> {b} @ {draw(st.integers(2, 9)) / 10}" for a, b in ring]
    for agents in draw(st.lists(st.integers(2, 3), min_size=1, max_size=5)):
        side = st.lists(st.sampled_from(species), min_size=agents, max_size=agents).map(" ".join)
        reactions.append(f"{draw(side)} -> {draw(side)} @ {draw(st.integers(1, 20)) / 10}")
    return Rule(species=species, reactions=reactions)
