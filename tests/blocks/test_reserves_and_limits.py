"""Reserves and limits: their prices, revenues, audit and errors. Their optima are among the known answers."""

from dataclasses import replace

import numpy as np
import pytest

import gsep
from tests.blocks.test_own_blocks import every_way
from tests.systems import Standby, system, unit

CHEAP_AND_SLOW = [unit("A", 100, 10), unit("B", 100, 50, ramp_up_mw_per_h=60, ramp_down_mw_per_h=60)]


def reserves(*rows):
    return gsep.ReserveBlock([{"name": f"r{number}", **row} for number, row in enumerate(rows, 1)])


def limits(*rows):
    return gsep.LimitBlock([gsep.Limit(*row[:3], **row[3]) for row in rows])


def faults(plan, **tables):
    table = gsep.verify(replace(plan, tables={**plan.tables, **tables})).table
    return set(table.index[~table["ok"]])


@every_way
def test_a_reserve_is_priced_paid_and_audited(way, tmp_path):
    planner = system([100, 20], CHEAP_AND_SLOW, reserves({"mw": 30, "minutes": 10}), days=2, weight=3)
    gsep.write_result(planner.solve(**way), tmp_path / "result")
    plan = gsep.read_result(tmp_path / "result")
    assert plan.tables["reserve_prices"]["r1"].tolist() == pytest.approx([40, 0])
    assert gsep.revenues(plan)["reserve_revenue"].to_dict() == pytest.approx({"A": 3 * 20 * 40, "B": 3 * 10 * 40})
    held = plan.tables["reserve.r1"]
    assert faults(plan) == set()
    assert "reserves held" in faults(plan, **{"reserve.r1": held * 0.9})
    assert "reserves from their providers" in faults(plan, **{"reserve.r1": held.assign(A=0.0, B=30.0)})
    assert "reserves within headroom" in faults(plan, **{"reserve.r1": held.assign(A=30.0, B=0.0)})


@every_way
def test_a_downward_reserve_needs_output_or_empty_space(way):
    store = gsep.Store("S", "a", existing_mw=50, existing_mwh=8, charge_efficiency=0.8)
    down = reserves({"direction": "down", "mw": 30, "hours": 2, "providers": "generators[name=B]+storage"})
    plan = system([100], CHEAP_AND_SLOW, gsep.StorageBlock([store]), down).solve(**way)
    # The empty store takes in 8 / 0.8 MWh, or 5 MW for two hours. B runs for the other 25.
    assert plan.cost.total == pytest.approx(75 * 10 + 25 * 50)
    assert faults(plan) == set()


def test_two_reserves_share_a_headroom_and_a_users_block_provides():
    both = reserves({"mw": 10, "providers": "generators[name=A]+hire"}, {"mw": 15, "providers": "generators[name=A]"})
    plan = system([100], CHEAP_AND_SLOW, both, Standby("hire", "a", 4, 5, 200)).solve()
    assert plan.cost.total == pytest.approx(4 * 5 + 79 * 10 + 21 * 50)
    assert gsep.revenues(plan).loc["hire", "reserve_revenue"] == pytest.approx(4 * 40)
    assert faults(plan) == set()


def test_a_shortfall_is_a_warning_or_forbidden():
    plan = system([190], CHEAP_AND_SLOW, reserves({"mw": 30, "shortfall_cost": 7})).solve()
    assert plan.cost.reserve_shortfall == pytest.approx(140) and faults(plan) == set()
    assert "The reserve 'r1' falls short in 1 hours a year, by up to 20 MW." in plan.warnings
    with pytest.raises(gsep.SolveError, match="reserves: r1"):
        system([190], CHEAP_AND_SLOW, reserves({"mw": 300, "shortfall_cost": np.inf})).solve()


@every_way
def test_limits_are_priced_paid_and_audited(way):
    contract = ("fuel", "generators[name=A]", "output_mwh", {"max": 150})
    floor = ("floor", "generators[name=B]", "output_mw", {"min": 15})
    # A is worth most where the floor does not bind, so the contract's price is 40 and the floor's then 0.
    plan = system([100, 20], CHEAP_AND_SLOW, limits(contract, floor), days=2, weight=3).solve(**way)
    assert plan.cost.total == pytest.approx(150 * 10 + 210 * 50)
    assert plan.summary["shadow_prices"] == pytest.approx({"fuel.max": 40})
    assert plan.summary["limits"]["fuel"] == pytest.approx({"least": 150, "most": 150, "max": 150})
    assert gsep.revenues(plan).loc["A", ["policy_revenue", "margin"]].tolist() == pytest.approx([-6000, 0], abs=1e-6)
    assert faults(plan) == set()
    tighter = plan.planner.without("limits").adding(limits((*contract[:3], {"max": 140}), (*floor[:3], {"min": 90})))
    assert faults(replace(plan, planner=tighter)) == {"limit: fuel", "limit: floor"}


@every_way
def test_an_inertia_floor_keeps_a_unit_online(way):
    generators = [unit("wind", 100), unit("coal", 100, 30, inertia_s=5, min_output=0.5)]
    floor = limits(("spin", "generators", "inertia_mws", {"min": 200}))
    plan = system([50, 60], generators, gsep.CommitmentBlock(), floor, days=2).solve(**way)
    assert plan.cost.total == pytest.approx(2 * 20 * 30)
    assert plan.tables["limit_prices"]["spin.min"].tolist() == pytest.approx([3, 3])
    assert faults(plan) == set()


@every_way
def test_an_interface_grows_with_what_is_built(way):
    line = gsep.Line("ab", "b", "a", reactance_pu=1, capacity_mw=100)
    generators = [unit("far", 100, 10, "b"), unit("near", 100, 50), unit("support", candidate_mw=10, max_output=0)]
    rows = ("west", "lines", "flow_mw", {"max": 20}), ("west", "generators[name=support]", "built_mw", {"factor": -2})
    plan = system([50, 60], generators, gsep.NetworkBlock(["a", "b"], [line]), limits(*rows), days=2).solve(**way)
    assert plan.cost.total == pytest.approx(80 * 10 + 30 * 50)
    assert faults(plan) == set()


@every_way
def test_a_need_and_a_cap_follow_series_and_a_contract_counts_fuel(way):
    generators = [unit("A", 100, fuel="gas", heat_rate=2), unit("B", 100, 50)]
    need = reserves({"mw": "need", "providers": "generators[name=A]"})
    rows = ("cap", "generators[name=A]", "output_mw", {"max": "cap"}), ("gas", "generators", "fuel_units", {"max": 400})
    blocks = need, limits(*rows), gsep.FuelBlock([gsep.Fuel("gas", price="price")])
    series = {"need": [30, 0, 0], "cap": [100, 60, 100], "price": [5, 5, 10]}
    plan = system([100] * 3, generators, *blocks, days=3, series=series).solve(**way)
    # The contract's 200 MWh go first to the days of cheap gas. A further unit would save (50 − 20) / 2 on the last.
    assert plan.dispatch["A"].tolist() == pytest.approx([70, 60, 70])
    assert plan.summary["shadow_prices"] == pytest.approx({"gas.max": 15})
    assert plan.tables["limit_prices"]["cap.max"].tolist() == pytest.approx([0, 10, 0], abs=1e-6)
    assert faults(plan) == set()
    tighter = replace(plan.planner, series=series | {"cap": [100, 59, 100]})
    assert faults(replace(plan, planner=tighter)) == {"limit: cap"}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("x", "generators", "built_mw", {"max": "cap"})], "only a sum that holds in every step"),
        ([("x", "generators", "built_mw", {})], "neither a min nor a max"),
        ([("x", "generators", "built_mw", {"min": 2, "max": 1})], "min is above max"),
        ([("x", "generators", "built_mw", {"max": most}) for most in (1, 2)], "differ in max"),
        ([("x", "generators", what, {"max": 1}) for what in ("output_mw", "output_mwh")], "a yearly quantity"),
        ([("x", "generators", "flow_mw", {"max": 1})], "generators have no flow_mw"),
    ],
)
def test_a_faulty_limit_is_named(rows, words):
    with pytest.raises(gsep.InputError, match=f"Limit 'x'.*{words}"):
        system([10], CHEAP_AND_SLOW, limits(*rows)).solve()
