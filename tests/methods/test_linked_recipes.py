"""Two years in one search. Gas is built for 100 a MW in the first year and for 300 in the second, and then stands."""

import math

import pytest

import gsep
from gsep.methods import solving
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.run import Run
from gsep.planner import recipe_of
from gsep_solvers import Limits, SolverSettings
from tests.systems import system, unit


def link(m, years):
    first, second = (year.lookup("built_mw", "gas") for year in years)
    added = m.capacity("added_mw")
    m.require("standing", second == first + added)
    m.annual_cost("investment", 100 * first + 300 * added)
    m.price("site", m.require("site", first <= 25))


def two_years(link=link):
    generators = [unit("old", 100, 1010), unit("gas", 0, 10, candidate_mw=100)]
    planners = [system(demand, generators, days=4) for demand in ([5, 10, 5, 5], [20, 20, 40, 20])]
    return LinkedRecipes([recipe_of(each, "compact", None, None) for each in planners], [1.0, 0.5], link)


def solved(model, method, solver="highs", scheduler=None):
    run = Run(Limits(), None, None)
    assert solving.solve(model, solving.Options(SolverSettings(solver), method, 1, scheduler), run)[0] == method
    return run


def check(run):
    # A MW for the last peak saves 0.5 × 1,000, so all 40 are built: 25 early, as the site allows, and 15 late.
    first, second, between = run.best
    assert [run.cost, run.bound] == pytest.approx([25 * 100 + 15 * 300 + 250 + 0.5 * 1000] * 2)
    assert [year.capacity.built_mw["gas"] for year in (first, second)] == pytest.approx([25, 40])
    assert [sum(each.costs.values()) for each in run.best] == pytest.approx([250, 1000, 7000])
    assert second.tables["prices"]["a"].tolist() == pytest.approx([10, 10, 10 + 300 / 0.5, 10])
    assert between.shadow_prices == pytest.approx({"site": 200})


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(("method", "piece"), [("direct", math.inf), ("benders", math.inf), ("benders", 1)])
def test_years_are_linked_by_their_capacities(solver, method, piece, monkeypatch):
    monkeypatch.setattr(solving, "PIECE", piece)
    check(solved(two_years(), method, solver))


def test_a_link_holds_nothing_by_step():
    model = two_years(lambda m, years: m.require("both", years[0].lookup("dispatch", "gas") <= 3))
    with pytest.raises(gsep.InputError, match="only yearly variables"):
        solved(model, "direct")
