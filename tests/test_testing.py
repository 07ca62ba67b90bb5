"""gsep.testing passes what is right, and catches what is wrong."""

import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

import gsep
from gsep.testing import check_balance, check_block, check_bounds, check_mccormick, check_prices, systems
from tests.properties.own_blocks import Electrolyser, Engines
from tests.systems import Standby, block, system, unit

DEMAND_MW = np.array([30.0, 80, 20, 95, 60, 40, 10, 70])
UNITS = [unit("coal", 50, 10, co2_per_mwh=1), unit("gas", 200, 50)]
FOUR_DAYS = system(DEMAND_MW, UNITS, days=4)


def with_table(plan, name, table):
    return replace(plan, tables={**plan.tables, name: table})


def test_right_blocks_pass():
    check_block(Electrolyser("hydrogen", "a", max_mw=30, most_mwh=100, earns=150), FOUR_DAYS)
    check_block(Standby("engines", "a", max_mw=30, fee_per_mw=5, fuel_per_mwh=20), FOUR_DAYS)


@block(splits_by_day=True)
def takes_the_first_rows(m):
    m.withdraw("a", DEMAND_MW[: len(m.steps)])


@block(splits_by_day=True)
def takes_the_whole_series(m):
    m.hourly_cost("fuel", cp.multiply(DEMAND_MW, m.variable("mw", lower=1)))


@block(splits_by_day=True)
def spreads_a_year_over_what_it_sees(m):
    m.withdraw("a", 40 / m.steps.weight.sum())


@block(splits_by_day=True)
def ramps_across_midnight(m):
    mw = m.variable("mw", upper=40)
    m.require("ramp", mw[1:] - mw[:-1] <= 5)
    m.inject("a", mw)


@block(splits_by_day=True)
def sizes_for_the_peak_that_it_sees(m):
    m.annual_cost("investment", 3 * m.steps.align(DEMAND_MW).max())


@pytest.mark.parametrize(
    "own",
    [
        takes_the_first_rows,
        takes_the_whole_series,
        spreads_a_year_over_what_it_sees,
        ramps_across_midnight,
        sizes_for_the_peak_that_it_sees,
    ],
    ids=lambda own: type(own).__name__,
)
def test_a_false_promise_to_split_by_day_is_caught(own):
    with pytest.raises(AssertionError, match="does not keep the promise of splits_by_day"):
        check_block(own, FOUR_DAYS)


def test_the_built_in_systems_tell_right_from_wrong():
    check_block(Electrolyser("hydrogen", "b", max_mw=30, most_mwh=4000, earns=150))
    with pytest.raises(AssertionError, match="does not keep the promise of splits_by_day"):
        check_block(spreads_a_year_over_what_it_sees)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ramps_across_midnight, system(DEMAND_MW, UNITS, days=2)), "needs 4 days"),
        ((ramps_across_midnight, FOUR_DAYS.adding(Standby("engines", "a", 1, 1, 1))), "beside 'engines'"),
        ((Standby,), "an instance"),
    ],
)
def test_what_cannot_be_tested_is_refused(arguments, message):
    with pytest.raises(gsep.InputError, match=message):
        check_block(*arguments)


@pytest.mark.parametrize(("price", "is_right"), [(9.9, False), (10, True), (33, True), (50, True), (50.5, False)])
def test_a_price_at_a_kink_may_be_anything_between_its_slopes(price, is_right):
    plan = system([50], UNITS, weight=100).solve()
    claimed = with_table(plan, "prices", plan.prices * 0 + price)
    if is_right:
        assert check_prices(claimed) == ["prices"]
    else:
        with pytest.raises(AssertionError, match="'prices' are wrong"):
            check_prices(claimed)


@pytest.mark.parametrize("price", [0, 39, -40])
def test_a_wrong_yearly_price_is_caught(price):
    plan = FOUR_DAYS.adding(gsep.PolicyBlock(co2_cap_tonnes=100)).solve()
    assert check_prices(plan) == ["prices", "co2_cap"]
    with pytest.raises(AssertionError, match="are wrong"):
        check_prices(replace(plan, figures={**plan.figures, "shadow_prices": {"co2_cap": price}}))


def test_two_blocks_of_a_type_each_have_their_own_price():
    north, south = (Engines(name, "a", 10, 0, fee=0, fuel=fuel) for name, fuel in (("north", 10), ("south", 30)))
    plan = system([80, 90], UNITS, north, south).solve()
    assert [plan.tables[name].iloc[0, 0] for name in ("rent", "south.rent")] == pytest.approx([50 - 10, 50 - 30])
    assert check_prices(plan) == ["rent", "south.rent", "prices"]


def test_with_integers_no_price_is_said_to_be_checked():
    whole = unit("whole", candidate_mw=70, whole_units=True, investment_per_kw=0.1)
    assert check_prices(system([50], [*UNITS, whole]).solve()) == []


@pytest.mark.parametrize("by_mw", [0.01, np.nan])
def test_power_from_nowhere_is_caught(by_mw):
    plan = FOUR_DAYS.solve()
    dispatch = plan.dispatch.copy()
    dispatch.iloc[3, 0] += by_mw
    with pytest.raises(AssertionError, match=r"bus 'a' is off by .* day d2, hour 2"):
        check_balance(with_table(plan, "dispatch", dispatch))


def test_a_bound_above_another_plan_is_caught():
    plan = FOUR_DAYS.solve()
    check_bounds(plan, replace(plan, bound=0))
    with pytest.raises(AssertionError, match="no plan can cost less"):
        check_bounds(plan, replace(plan, bound=1.001 * plan.cost.total))


@pytest.mark.parametrize(("units", "table"), [(1, "online"), (2, "unit_online")])
def test_a_unit_that_is_half_online_is_caught(units, table):
    new = unit("new", candidate_mw=100, investment_per_kw=0.001, min_output=0.5, units=units)
    plan = system([60], [new], gsep.CommitmentBlock(mode="integer")).solve()
    check_mccormick(plan)
    with pytest.raises(AssertionError, match="All or nothing"):
        check_mccormick(with_table(plan, table, plan.tables[table] / 2))


@settings(max_examples=settings().max_examples // 3)
@given(systems(buses=[2, 3], outages=False, days=3))
def test_systems_have_the_features_asked_for_and_a_plan(planner):
    assert (len(planner.horizon.days), planner.find(gsep.ContingencyBlock)) == (3, [])
    assert list(planner.solve().prices) in (["a", "b"], ["a", "b", "c"])


def test_an_unknown_feature():
    with pytest.raises(gsep.InputError, match="Did you mean 'outages'"):
        systems(outage=True)


def test_without_hypothesis(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    with pytest.raises(gsep.InputError, match="'testing' extra"):
        systems()
