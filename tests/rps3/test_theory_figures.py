"""The judges of Figs. 2 to 5 and of the Hopf lines turn against data that contradict the claim."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rps3.paper import Data, Job, Result, fig02, fig03, fig04, fig05, hopf_lines


@cache
def tables(figure):
    computed = {}
    for panel in figure.panels("tiny"):
        with TemporaryDirectory() as folder:
            computed[panel.name] = panel.compute(Job(1, Path(folder)), **panel.settings)
    return computed


def judged(figure, judge, change=lambda name, table: table):
    results = {name: Result(change(name, table)) for name, table in tables(figure).items()}
    return judge(Data(list(results), results)).verdict


def swapped(first, second):
    return lambda name, table: table.rename(columns={first: second, second: first})


def setting(**columns):
    return lambda name, table: table.assign(**columns)


def orders_swapped(name, table):
    return table.replace({"leading order": "next order", "next order": "leading order"})


def last_panel_stable(name, table):
    return table.assign(stability="stable") if name == "t" else table


def last_curve_far(name, table):
    return table.assign(exact=0.0) if name == "large" else table


@pytest.mark.parametrize(
    ("figure", "judge", "change"),
    [
        (fig02, fig02.next_order_is_closer, orders_swapped),
        (fig02, fig02.no_limit_cycle, setting(has_limit_cycle=1)),
        (fig03, fig03.curves_collapse, last_curve_far),
        (fig03, fig03.lower_than_pairwise, swapped("exact", "pairwise")),
        (fig03, fig03.simulation_is_exact, swapped("gillespie", "pairwise")),
        (fig04, fig04.stable_area_shrinks, last_panel_stable),
        (fig04, fig04.phases_meet, setting(phases=4)),
        (fig04, fig04.rule_of_thumb_is_mostly_right, setting(rule_of_thumb="R<S<P")),
        (fig05, fig05.is_symmetric, lambda name, table: table[table["R"] < 0.4]),
        (fig05, fig05.nears_the_edge, swapped("R", "P")),
        (fig05, fig05.weakest_survives, setting(R=1.0, P=0.0, S=0.0)),
        (hopf_lines, hopf_lines.products_decide, setting(lyapunov_coefficient=1.0)),
    ],
)
def test_contrary_data_differ(figure, judge, change):
    assert judged(figure, judge) != "differs"
    assert judged(figure, judge, change) == "differs"


@pytest.mark.parametrize(("perfect", "expected"), [("R2", "holds"), ("R1", "differs")])
def test_the_best_radius(perfect, expected):
    change = setting(**{perfect: lambda table: table["exact"]})
    assert judged(fig03, fig03.middle_radius_is_best, change) == expected


@pytest.mark.parametrize(
    ("judge", "change"),
    [
        (hopf_lines.all_are_degenerate, setting(kind="degenerate")),
        (hopf_lines.no_stable_cycles, setting(boundary="attracts")),
    ],
)
def test_the_claims_that_differ_could_hold(judge, change):
    assert judged(hopf_lines, judge) == "differs"
    assert judged(hopf_lines, judge, change) == "holds"
