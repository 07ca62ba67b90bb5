from dataclasses import dataclass, replace

import numpy as np
import pytest

import gsep
from gsep import Generator, Line, Store

YEAR = gsep.Horizon([gsep.Day("day", 365, 1)], step_hours=24)  # one step that stands for 8,760 hours
FLAT = gsep.Economics(interest_rate=0, lifetime_years=10, unserved_cost=10_000)
OUTAGES = gsep.ContingencyBlock(nominal_hz=50, max_deviation_hz=0.5)  # a droop of 0.05 then gives a fifth of the size


def one_bus(demand_mw, generators, *blocks):
    return gsep.Planner(YEAR, [gsep.DemandBlock({"a": [demand_mw]}), gsep.GeneratorBlock(generators), *blocks], FLAT)


@dataclass(frozen=True)
class Standby(gsep.Block):
    name: str = "standby"
    key: str | None = None

    def declare(self, m):
        hired, output = m.capacity("hired_mw", upper=500), m.variable("output_mw")
        m.require("within_hire", output <= hired)
        m.inject("a", output)
        m.offer_response("a", up=hired - output, key=self.key)
        m.annual_cost("investment", 8760 * hired)
        m.hourly_cost("operation", 90 * output)


def base(**changes):
    return Generator("base", "a", **{"existing_mw": 200, "marginal_cost": 10, "outage_rate": 0.001} | changes)


def test_a_unit_that_sheds_when_it_trips_pays_what_the_responder_earns():
    # Base gives 100 MW, and the governor covers 20 of them. A MW lost costs 0.001 × 10,000 = 10 an hour, which is the
    # price of response; so energy costs 10 + 10.
    governor = Generator("governor", "a", existing_mw=100, marginal_cost=50, droop=0.05)
    table = gsep.revenues(one_bus(100, [base(), governor], OUTAGES).solve())
    columns = ["energy_revenue", "response_revenue", "outage_cost", "cost", "margin"]
    assert list(table.loc["base", columns] / 8760) == pytest.approx([2000, 0, 1000, 1000, 0], abs=1e-6)
    assert list(table.loc["governor", columns] / 8760) == pytest.approx([0, 200, 0, 0, 200], abs=1e-6)


@pytest.mark.parametrize("whole_units", [False, True])
def test_the_units_of_a_row_earn_by_covering_each_other(whole_units):
    # Each of two units loses 50 MW and holds 20 MW for the other: 2 × 20 × 10 earned, and 2 × 50 × 10 caused.
    table = gsep.revenues(one_bus(100, [base(units=2, droop=0.05, whole_units=whole_units)], OUTAGES).solve())
    assert list(table.index) == ["base"]
    assert list(table.loc["base", ["response_revenue", "outage_cost"]] / 8760) == pytest.approx([400, 1000])


@pytest.mark.parametrize("key", [None, "engines"])
def test_a_users_block_that_is_hired_part_way_breaks_even(key, tmp_path):
    # 100 MW are hired at 1 an hour, which is then the price of response.
    gsep.write_result(one_bus(100, [base()], OUTAGES, Standby(key=key)).solve(), tmp_path)
    row = gsep.revenues(gsep.read_result(tmp_path)).loc["standby"]
    assert list(row[["response_revenue", "cost", "margin"]]) == pytest.approx([876_000, 876_000, 0], abs=1e-3)


def test_what_a_block_does_not_record_is_unknown_and_not_zero():
    class Secretive(Standby):
        keeps_own_tables = True

    row = gsep.revenues(one_bus(100, [base()], OUTAGES, Secretive()).solve()).loc["standby"]
    assert row["response_revenue"] == pytest.approx(876_000)
    assert row[["energy_revenue", "cost", "margin"]].isna().all()


def test_a_link_earns_the_difference_in_price():
    # The 30 MW that exist and 20 new ones carry energy from 10 to 40; a new MW costs 100 × 1000 / 10 a year.
    link = Line("link", "a", "b", capacity_mw=30, candidate_mw=20, investment_per_kw=100, controllable=True)
    generators = gsep.GeneratorBlock([base(), Generator("dear", "b", existing_mw=100, marginal_cost=40)])
    blocks = [gsep.DemandBlock({"b": [80]}), generators, gsep.NetworkBlock(["a", "b"], [link])]
    row = gsep.revenues(gsep.Planner(YEAR, blocks, FLAT).solve()).loc["link"]
    assert list(row[["energy_revenue", "cost"]]) == pytest.approx([50 * 30 * 8760, 200_000])


def mixed_system(*blocks):
    """Nothing exists, and no candidate is built to its limit."""
    horizon = gsep.Horizon(
        [gsep.Day("low", 250, 4), gsep.Day("high", 115, 4)],
        [gsep.Scenario("calm", 0.3, renewable_scale=0.5), gsep.Scenario("windy", 0.7, demand_scale=1.1)],
        step_hours=6,
    )
    large = {"candidate_mw": 5000, "droop": 0.05, "outage_rate": 0.02, "repair_hours": 10, "min_output": 0.3}
    generators = [
        Generator("coal", "a", investment_per_kw=1500, marginal_cost=15, co2_per_mwh=1, units=3, **large),
        Generator("gas", "a", investment_per_kw=600, marginal_cost=45, co2_per_mwh=0.4, start_cost_per_mw=9, **large),
        Generator("wind", "a", candidate_mw=5000, investment_per_kw=900, fixed_cost_per_kw=20, profile="wind"),
    ]
    sizes = {"candidate_mw": 5000, "investment_per_kw": 200, "investment_per_kwh": 30, "lifetime_years": 12}
    parts = [
        gsep.DemandBlock({"a": [300, 420, 500, 380, 450, 700, 900, 600]}),
        gsep.GeneratorBlock(generators, {"wind": [0.7, 0.4, 0.3, 0.6, 0.5, 0.2, 0.1, 0.3]}),
        gsep.StorageBlock(
            [Store("battery", "a", charge_efficiency=0.9, marginal_cost=1, fixed_cost_per_kw=5, **sizes)]
        ),
    ]
    return gsep.Planner(horizon, [*parts, OUTAGES, *blocks])


@pytest.mark.parametrize(
    ("blocks", "method"),
    [
        ((), "direct"),
        ((), "benders"),
        ((gsep.CommitmentBlock(),), "direct"),
        ((gsep.PolicyBlock(co2_cap_tonnes=6e5, co2_price=5, reserve_margin=0.6),), "direct"),
        ((gsep.PolicyBlock(renewable_share=0.8, name="target"),), "direct"),
    ],
)
def test_what_is_built_part_way_breaks_even_and_the_costs_add_up(blocks, method):
    plan = mixed_system(*blocks).solve(method=method, gap=1e-8, workers=1)
    table = gsep.revenues(plan)
    assert (plan.capacity["built_mw"] > 1).sum() >= 3
    assert table["response_revenue"].sum() > 1e4
    assert all(price > 0 for price in plan.figures.get("shadow_prices", {}).values())
    assert table["margin"].to_numpy() == pytest.approx(np.zeros(4), abs=1e-6 * plan.cost.total)
    assert table["cost"].sum() == pytest.approx(plan.cost.total - plan.cost.unserved - plan.cost.contingency)


@pytest.mark.parametrize(("battery_per_kw", "responder"), [(900, "governor"), (300, "battery")])
def test_what_never_trips_breaks_even_on_inertia_and_speed(battery_per_kw, responder):
    condenser = Generator("condenser", "a", candidate_mw=5000, investment_per_kw=40, max_output=0, inertia_s=5)
    governor = Generator("governor", "a", candidate_mw=5000, investment_per_kw=10, marginal_cost=500, droop=0.05)
    battery = Store("battery", "a", candidate_mw=5000, investment_per_kw=battery_per_kw, initial_soc=1, inertia_s=1)
    limits = gsep.FrequencyBlock(max_rocof_hz_per_s=1, max_nadir_deviation_hz=0.5)
    plan = one_bus(100, [base(), condenser, governor], gsep.StorageBlock([battery]), OUTAGES, limits).solve(gap=1e-7)
    table = gsep.revenues(plan).loc[["condenser", responder]]
    assert (table["cost"] > 1e4).all()
    assert table.loc["condenser", "response_revenue"] == 0
    assert list(table["response_revenue"] + table["inertia_revenue"]) == pytest.approx(list(table["cost"]), rel=1e-3)


def test_backing_down_for_a_charging_store_is_paid():
    plan = gsep.read_case("three_bus", set=["contingency.droop_basis=built"]).solve()
    assert plan.tables["down_response_prices"].to_numpy().max() > 0
    assert 1 < plan.capacity.loc["gas", "built_mw"] < 249
    assert gsep.revenues(plan).loc["gas", "margin"] == pytest.approx(0, abs=10)


def test_a_plan_without_prices_is_refused():
    plan = one_bus(100, [base()]).solve()
    with pytest.raises(gsep.InputError, match="prices has no column 'a'"):
        gsep.revenues(replace(plan, tables={name: each for name, each in plan.tables.items() if name != "prices"}))
