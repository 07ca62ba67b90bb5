import math
from dataclasses import replace

import numpy as np
import pytest

import gsep
from gsep.methods import benders, descent, master, misses, solving, subproblem
from gsep_solvers import highs
from tests.systems import ONE_YEAR, system, unit

SOLVERS = pytest.mark.parametrize("solver", ["highs", "scip"])


@pytest.fixture
def calls(monkeypatch):
    """`calls(owner, name)` is a list that gets what each call of that function returns."""

    def watch(owner, name):
        function, results = getattr(owner, name), []

        def watched(*arguments, **named):
            results.append(function(*arguments, **named))
            return results[-1]

        monkeypatch.setattr(owner, name, watched)
        return results

    return watch


def seasons(demand, *, sunny_days, **store):
    """A day of one hour for each demand, with 200 MW of sun on the first ones, and a store that keeps half."""
    sun = gsep.GeneratorBlock([unit("pv", 200, 1, profile="sun")], {"sun": (np.arange(len(demand)) < sunny_days) * 1.0})
    cavern = gsep.Store("cavern", "a", charge_efficiency=0.5, discharge_efficiency=1, long_term=True, **store)
    blocks = replace(sun, name="sun"), gsep.StorageBlock([cavern])
    return system(demand, [unit("gas", 100, 60)], *blocks, days=len(demand))


def many_candidates(count=40):
    """Each serves an hour of its own at no running cost, for 10 to 49 a MW, against gas at 30.5."""
    units = [unit(f"g{n}", candidate_mw=500, investment_per_kw=(10 + n) / 1000, profile=f"g{n}") for n in range(count)]
    profiles = {f"g{n}": np.eye(count)[n] for n in range(count)}
    candidates = gsep.GeneratorBlock(units, profiles, name="candidates")
    return system([100] * count, [unit("gas", 100, 30.5)], candidates, days=2)


MANY_CANDIDATES_COST = 100 * (sum(range(10, 31)) + 19 * 30.5)


@SOLVERS
def test_many_candidates_take_fewer_rounds_than_there_are_of_them(solver, calls):
    steps = calls(master, "nearest_point")
    plan = many_candidates().solve(method="benders", solver=solver, gap=1e-2)
    assert (plan.method, plan.cost.total) == ("benders", pytest.approx(MANY_CANDIDATES_COST, rel=1e-2))
    assert 0 < len(steps) < 40
    assert all(step is not None for step in steps)


def test_slack_cuts_are_dropped(monkeypatch):
    monkeypatch.setattr(master, "_MOST_SLACK_ROUNDS", 2)
    monkeypatch.setattr(master, "_SHARE_TO_DROP", 0)
    drop, dropped = master.Master.drop_slack_cuts, []

    def counted(self, *arguments):
        before = len(self.cuts()["rhs"])
        drop(self, *arguments)
        dropped.append(before - len(self.cuts()["rhs"]))

    monkeypatch.setattr(master.Master, "drop_slack_cuts", counted)
    plan = many_candidates().solve(method="benders", gap=1e-2)
    assert any(dropped)
    assert plan.bound <= MANY_CANDIDATES_COST * (1 + 1e-9) <= plan.cost.total * (1 + 2e-9)
    assert plan.status == "optimal"


def test_no_bound_is_below_what_days_cost_at_least():
    bounds = []
    planner = seasons([100] * 12, sunny_days=6, existing_mw=100, candidate_mwh=10_000, investment_per_kwh=0.005)
    planner.solve(method="benders", gap=0.2, progress=lambda progress: bounds.append(progress.bound))
    assert min(filter(math.isfinite, bounds)) >= 0


@SOLVERS
def test_levels_between_days_need_no_second_solver(solver, calls):
    # Six sunny days store 50 MWh each, at 5 a MWh of store, and the six dark ones burn gas for the other 300.
    second = calls(subproblem, "with_elastic_parameters")
    planner = seasons([100] * 12, sunny_days=6, existing_mw=100, candidate_mwh=10_000, investment_per_kwh=0.005)
    plan = planner.solve(method="benders", solver=solver)
    assert (plan.method, plan.status) == ("benders", "optimal")
    assert plan.cost.total == pytest.approx(1200 + 300 * 5 + 300 * 60, rel=1e-5)
    assert not second
    assert gsep.verify(plan).ok


def test_the_master_never_asks_a_day_for_more_than_its_store_can_move(calls):
    # At 100 MW the store gains 50 MWh in a day of one hour, or gives 100.
    answers = calls(subproblem.Subproblem, "solve")
    seasons([100] * 12, sunny_days=6, existing_mw=100, existing_mwh=10_000).solve(method="benders")
    changes = [np.diff(answer.used[-2:]).item() for answer in answers]
    assert min(changes) >= -100 - 1e-6
    assert max(changes) == pytest.approx(50)


def test_misses_of_levels_that_get_dearer_near_the_end_leave_the_optimum_as_it_is(calls, monkeypatch):
    # Gas fills the store's 50 MWh, and the last day sheds 30. So small a system ends before any miss counts as small.
    monkeypatch.setattr(descent, "_SMALL_MISS", math.inf)
    monkeypatch.setattr(descent, "_NEAR_GAP", 1.0)
    monkeypatch.setattr(misses, "_PRICE_OVER_WORTH", 1.1)
    raised = calls(misses.Misses, "raise_prices_of_levels")
    plan = seasons([200] + [50] * 6 + [180], sunny_days=1, existing_mw=100, existing_mwh=50).solve(method="benders")
    assert (plan.status, plan.cost.total) == ("optimal", pytest.approx(200 + 500 * 60 + 30 * 10_000, rel=1e-5))
    assert raised


def test_a_cut_that_is_repeated_is_kept_once(calls):
    repeated = calls(master.Master, "_has_already")
    planner = system([50, 100], [unit("gas", 50, 10), unit("new", 0, 20, candidate_mw=80, investment_per_kw=1)], days=2)
    assert planner.solve(method="benders").cost.total == pytest.approx(100 * 10 + 50 * (20 + 1000))
    assert not repeated[0].any()
    assert repeated[-1][0]  # the first day never needs the new unit


@SOLVERS
def test_an_interior_point_gives_a_large_master_a_true_bound(solver, calls, monkeypatch):
    monkeypatch.setattr(master, "_MOST_ENTRIES_FOR_SIMPLEX", 0)
    rough, least = calls(master.Master, "solve_roughly"), 1200 + 300 * 5 + 300 * 60
    planner = seasons([100] * 12, sunny_days=6, existing_mw=100, candidate_mwh=10_000, investment_per_kwh=0.005)
    plan = planner.solve(method="benders", solver=solver)
    assert (plan.method, plan.status, plan.cost.total) == ("benders", "optimal", pytest.approx(least, rel=1e-5))
    assert 0.999 * least < max(found.bound for found in rough if found) <= least * (1 + 1e-9)
    assert gsep.verify(plan).ok


@SOLVERS
def test_a_level_that_is_worth_far_more_than_at_first(solver, calls):
    # Gas fills the store's 50 MWh. The last day lacks 80, so there a stored MWh is worth as much as shed.
    planner = seasons([200] + [50] * 6 + [180], sunny_days=1, existing_mw=100, existing_mwh=50)
    raises = calls(misses.Misses, "raise_prices")
    plan = planner.solve(method="benders", solver=solver)
    assert (plan.method, plan.status) == ("benders", "optimal")
    assert plan.cost.total == pytest.approx(200 + 500 * 60 + 30 * 10_000, rel=1e-5)
    assert raises


@SOLVERS
def test_a_budget_that_is_missed_needs_no_second_solver(solver, calls):
    # Nothing may be shed, and each MW of clean power saves 3 t of the 60 that coal would emit, up to 10 MW.
    second, answers = calls(subproblem, "with_elastic_parameters"), calls(subproblem.Subproblem, "solve")
    generators = [unit("coal", 100, 10, co2_per_mwh=1), unit("clean", candidate_mw=100, investment_per_kw=0.1)]
    economics = replace(ONE_YEAR, unserved_cost=math.inf)
    planner = system([10, 20, 30], generators, gsep.PolicyBlock(co2_cap_tonnes=36), days=3, economics=economics)
    plan = planner.solve(method="benders", solver=solver)
    assert (plan.method, plan.cost.total) == ("benders", pytest.approx(8 * 100 + 36 * 10))
    assert any(answer.paid for answer in answers)
    assert not second


def test_auto_solves_many_small_days_directly(monkeypatch):
    monkeypatch.setattr(solving, "SMALL", 0)
    planner = system(np.arange(1.0, 41), [unit("gas", 100, 10)], days=20)
    assert planner.solve().method == "direct"
    monkeypatch.setattr(solving, "OVERHEAD", 0)
    assert planner.solve().method == "benders"


def test_auto_changes_over_when_benders_stalls(monkeypatch):
    monkeypatch.setattr(solving, "SMALL", 0)
    monkeypatch.setattr(solving, "OVERHEAD", 0)
    monkeypatch.setattr(benders, "_MOST_ROUNDS_TO_HALVE", 0)
    notes = []
    plan = many_candidates().solve(progress=lambda progress: notes.append(progress.note))
    assert (plan.method, plan.status, plan.cost.total) == ("direct", "optimal", pytest.approx(MANY_CANDIDATES_COST))
    assert any("the direct solve takes over" in note for note in notes)
    assert many_candidates().solve(method="benders", gap=0.1).method == "benders"


def test_a_large_direct_program_goes_to_the_interior_point(monkeypatch, capfd):
    monkeypatch.setattr(highs, "LARGE_ROWS", 10)
    plan = many_candidates().solve(method="direct", log=True, solver_options={"presolve": "off"})
    assert plan.cost.total == pytest.approx(MANY_CANDIDATES_COST)
    assert "IPX" in "".join(capfd.readouterr())
