import math
import os
import signal

import cvxpy as cp
import numpy as np
import pytest

import gsep
from gsep.methods import solving
from tests.systems import block, system, unit

SOLVERS = pytest.mark.parametrize("solver", ["highs", "scip"])
PEAKER = unit("peaker", 0, 50, candidate_mw=500, investment_per_kw=0.1)


@SOLVERS
@pytest.mark.parametrize("unserved_cost", [10_000, math.inf])
def test_prices_hold_the_scarcity_rent(solver, unserved_cost):
    # The peak hour alone pays the peaker's 100 a year.
    economics = gsep.Economics(interest_rate=0, lifetime_years=1, unserved_cost=unserved_cost)
    plan = system([40, 120, 30, 150], [unit("base", 100, 10), PEAKER], days=2, economics=economics).solve(
        method="benders", solver=solver
    )
    assert plan.method == "benders"
    assert plan.cost.total == pytest.approx(50 * 100 + 270 * 10 + 70 * 50)
    assert plan.prices["a"].tolist() == pytest.approx([10, 50, 10, 150])


@SOLVERS
def test_an_unlimited_candidate(solver):
    plan = system([4000, 12_000], [unit("A", 0, 1, candidate_mw=math.inf, investment_per_kw=0.1)], days=2).solve(
        method="benders", solver=solver
    )
    assert plan.cost.total == pytest.approx(12_000 * 100 + 16_000)


@SOLVERS
@pytest.mark.parametrize("currency", [1e-3, 1, 1e4])
@pytest.mark.parametrize("size", [1e-3, 1, 30])
def test_cuts_against_infeasible_trials_hold_at_any_scale(solver, currency, size):
    nuclear = unit("nuclear", candidate_mw=1600 * size, whole_units=True, investment_per_kw=6000 * currency)
    gas = unit("gas", candidate_mw=2000 * size, investment_per_kw=800 * currency)
    economics = gsep.Economics(interest_rate=0, lifetime_years=1, unserved_cost=math.inf)
    plan = system([900 * size], [nuclear, gas], economics=economics).solve(method="benders", solver=solver)
    assert (plan.method, plan.status) == ("benders", "optimal")
    assert plan.cost.total == pytest.approx(900 * size * 800_000 * currency)


@pytest.mark.parametrize("candidate_mw", [999_999, 1e9, 1e14])
def test_a_huge_number_for_no_limit(candidate_mw):
    clean = unit("clean", 0, 30, candidate_mw=candidate_mw, investment_per_kw=0.001)
    planner = system(
        [10, 10], [unit("coal", 100, 10, co2_per_mwh=1), clean], gsep.PolicyBlock(co2_cap_tonnes=12), days=2
    )
    assert planner.solve(method="benders").cost.total == pytest.approx(12 * 10 + 8 * 30 + 4)


@pytest.fixture
def small_pieces(monkeypatch):
    """Small pieces, and no solver that stays loaded: a small case then takes the path of a whole year."""
    monkeypatch.setattr(solving, "PIECE", 300)
    monkeypatch.setattr(solving, "SOLVER_MEMORY_BYTES", 0)


@SOLVERS
def test_a_long_horizon_in_pieces(solver, small_pieces):
    # With shed at 30 over its running cost, the peaker is worth building for the four highest hours, not for three.
    demand = np.random.default_rng(0).permutation(np.arange(1.0, 301))
    plan = system(
        demand, [PEAKER], days=150, economics=gsep.Economics(interest_rate=0, lifetime_years=1, unserved_cost=80)
    ).solve(method="benders", solver=solver, gap=1e-9)
    assert plan.cost.total == pytest.approx(297 * 100 + 50 * demand.sum() + 30 * (1 + 2 + 3))
    assert plan.unserved["a"].to_numpy() == pytest.approx(np.maximum(demand - 297, 0), abs=1e-6)
    assert plan.prices["a"].to_numpy() == pytest.approx(np.select([demand > 297, demand == 297], [80, 60], 50))


def test_yearly_limits_hold_across_pieces(small_pieces):
    generators = [unit("coal", 100, 10, co2_per_mwh=1), unit("dam", 5, 0, max_mwh_per_year=100), unit("clean", 100, 30)]
    scenarios = [gsep.Scenario("low", 0.5), gsep.Scenario("high", 0.5, demand_scale=2)]
    plan = system([10] * 100, generators, gsep.PolicyBlock(co2_cap_tonnes=600), days=20, scenarios=scenarios).solve(
        method="benders"
    )
    assert plan.cost.total == pytest.approx(600 * 10 + 800 * 30)
    assert plan.summary["shadow_prices"] == pytest.approx({"co2_cap": 20})


NEED_MW = np.arange(1.0, 201)


@block(splits_by_day=True)
def half_covered(m):
    mw, need = m.capacity("mw"), m.steps.align(NEED_MW)
    m.annual_cost("investment", 7 * mw)
    m.require("shortfall", cp.pos(need - mw) <= need / 2)


@block(splits_by_day=True)
def priced(m):
    mw = m.capacity("mw")
    m.annual_cost("investment", 7 * mw)
    m.price("need_prices", m.require("need", mw >= m.steps.align(NEED_MW)))


@block(splits_by_day=True)
def summed_by_hand(m):
    m.annual_cost("fuel", m.steps.weight @ m.variable("mw", lower=3))


@pytest.mark.parametrize(("own", "cost"), [(half_covered, 7 * 100), (priced, 7 * 200), (summed_by_hand, 3 * 200)])
def test_what_pieces_would_get_wrong_is_compiled_whole(small_pieces, own, cost):
    plan = system(NEED_MW, [unit("free", 200)], own, days=20).solve(method="benders")
    assert (plan.method, plan.status, plan.cost.total) == ("benders", "optimal", pytest.approx(cost))
    if own is priced:
        assert plan.tables["need_prices"].iloc[:, 0].tolist() == pytest.approx([0] * 199 + [7])


@SOLVERS
def test_a_yearly_sum_that_must_be_met_exactly(solver):
    @block("couple", splits_by_day=True)
    def contract(m):
        m.require("take", m.yearly(m.lookup("dispatch", "dear")) == 5000)

    planner = system(NEED_MW, [unit("cheap", 200, 1), unit("dear", 200, 3)], contract, days=20)
    plan = planner.solve(method="benders", solver=solver)
    assert (plan.method, plan.cost.total) == ("benders", pytest.approx(NEED_MW.sum() + 2 * 5000))


def test_auto_takes_benders_for_all_but_small_models():
    assert gsep.read_case("three_bus").solve().method == "direct"
    assert gsep.read_case("new_england").solve(gap=0.5).method == "benders"


def test_ctrl_c_returns_the_best_plan_so_far():
    sent = []

    def interrupt(progress):
        if math.isfinite(progress.bound) and not sent:
            sent.append(progress)
            os.kill(os.getpid(), signal.SIGINT)

    plan = gsep.read_case("new_england").solve(progress=interrupt)
    assert (plan.status, plan.interrupted) == ("feasible", True)
    assert plan.bound < plan.cost.total
    assert gsep.verify(plan).ok
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@block(splits_by_day=True)
def in_either_order(m):
    names = ["cheap", "dear"] if 0 in m.steps.periods else ["dear", "cheap"]
    mw = m.capacity("mw", over=names)
    m.annual_cost("investment", 2 * mw[names.index("cheap")] + 5 * mw[names.index("dear")])
    m.require("need", m.variable("used", lower=m.steps.align(NEED_MW)) <= cp.sum(mw))


def test_linking_variables_are_matched_by_key(small_pieces):
    plan = system(NEED_MW, [unit("free", 200)], in_either_order, days=20).solve(method="benders")
    assert (plan.method, plan.cost.total) == ("benders", pytest.approx(2 * 200))


@SOLVERS
def test_prices_with_integer_operation(solver):
    generators = [unit("coal", 200, 20, co2_per_mwh=1, min_output=0.1), unit("gas", 200, 60)]
    blocks = gsep.PolicyBlock(co2_cap_tonnes=300), gsep.CommitmentBlock(mode="integer")
    plan = system([80] * 8, generators, *blocks, days=2).solve(method="benders", solver=solver)
    assert (plan.method, plan.cost.total) == ("benders", pytest.approx(300 * 20 + 340 * 60))
    assert plan.summary["shadow_prices"] == pytest.approx({"co2_cap": 60 - 20})


@pytest.mark.parametrize(("unserved_cost", "first_cost"), [(1000, 1000 + 2000 + 1000 + 50_000), (math.inf, 55_500)])
def test_large_subproblems_start_with_little_built_if_that_is_feasible(monkeypatch, unserved_cost, first_cost):
    monkeypatch.setattr(solving, "LARGE_SUBPROBLEM", 0)
    economics, heard = gsep.Economics(interest_rate=0, lifetime_years=1, unserved_cost=unserved_cost), []
    planner = system([120, 150], [unit("base", 100, 10), PEAKER], days=2, economics=economics)
    plan = planner.solve(method="benders", progress=heard.append)
    assert next(each.cost for each in heard if math.isfinite(each.cost)) == pytest.approx(first_cost)
    assert plan.cost.total == pytest.approx(50 * 100 + 200 * 10 + 70 * 50)
