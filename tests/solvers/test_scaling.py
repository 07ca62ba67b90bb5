"""A system's size changes nothing but the size of its answer."""

import shutil

import pandas as pd
import pytest

import gsep
from tests.support import ROOT
from tests.systems import system, unit

WAYS = [{"solver": solver, "method": method} for solver in ("highs", "scip") for method in ("direct", "benders")]


def resized(folder, factor):
    """The case of 10 kW, with every amount in MW times a factor."""
    shutil.copytree(ROOT / "tests/fixtures/ten-kilowatts", folder)
    for file in (folder / f"{name}.csv" for name in ("generators", "lines", "storage", "demand")):
        table = pd.read_csv(file)
        table[[name for name in table if name.endswith("_mw") or name in ("b0", "b1")]] *= factor
        table.to_csv(file, index=False)
    return gsep.read_case(folder)


@pytest.fixture(scope="module")
def optimum_at_100_mw(tmp_path_factory):
    """At this size the solvers' tolerances do not matter."""
    return resized(tmp_path_factory.mktemp("sizes") / "case", 1e4).solve(method="direct", gap=1e-8).cost.total


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("factor", [1, 1e7])
def test_the_optimum_lies_between_bound_and_cost_at_10_kw_and_100_gw(way, factor, optimum_at_100_mw, tmp_path):
    plan, optimum = resized(tmp_path / "case", factor).solve(**way), optimum_at_100_mw * factor / 1e4
    assert (plan.status, plan.method) == ("optimal", way["method"])
    assert plan.bound <= optimum * (1 + 1e-6)
    assert plan.cost.total >= optimum * (1 - 1e-6)


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("mw", [1e-3, 1e5])
def test_a_whole_unit_is_built_for_the_last_fifty_thousandth_of_demand(solver, mw):
    units = unit("new", 0, 0, candidate_mw=3 * mw, units=3, whole_units=True, investment_per_kw=1000)
    economics = gsep.Economics(interest_rate=0, lifetime_years=1, unserved_cost=float("inf"))
    plan = system([1.00002 * mw], [units], economics=economics).solve(solver=solver)
    assert plan.cost.total == pytest.approx(2 * mw * 1e6)
