"""Where the two models mean the same, an imported network costs what PyPSA says."""

import numpy as np
import pandas as pd
import pytest

import gsep
from tests.case.importers.random_networks import Maker, compare
from tests.case.importers.sources import assets, least_cost, matpower_file, network, optimum, pypsa_optimum, said
from tests.support import shared

WIND = [0.9, 0.8, 0.3, 0.0, 0.2, 0.7]


def meshed():
    """Loops over two voltages, in which lines, a transformer and a link are all full at times."""
    n = network()
    n.add("Bus", ["b", "c", "d"], v_nom=[380, 220, 220])
    n.add("Bus", "island")
    n.add("Line", "ab", bus0="a", bus1="b", x=30, s_nom=80, s_max_pu=0.7)
    n.add("Line", "cd", bus0="c", bus1="d", type="Al/St 240/40 2-bundle 220.0", length=60, num_parallel=2, s_nom=70)
    n.add("Transformer", "bc", bus0="b", bus1="c", x=0.1, s_nom=200, tap_ratio=1.1)
    n.add("Transformer", "da", bus0="a", bus1="d", x=0.08, s_nom=45)
    n.add("Link", "cable", bus0="a", bus1="island", p_min_pu=-1, p_nom_extendable=True, p_nom_max=25, capital_cost=9e3)
    n.add("Load", "port", bus="d", p_set=20)
    n.add("Generator", "coal", bus="c", carrier="coal", p_nom=150, p_max_pu=0.9, marginal_cost=25, ramp_limit_up=0.1)
    n.add("Generator", "wind", bus="island", carrier="offwind", p_max_pu=WIND, p_nom_extendable=True, capital_cost=9e4)
    return n


def with_linked_store():
    n = meshed()
    n.add("Bus", "tank", carrier="hydrogen")
    n.add("Store", "tank", bus="tank", e_nom_extendable=True, capital_cost=4e3, e_cyclic=True, e_min_pu=0.1)
    n.add(
        "Link", "fill", bus0="a", bus1="tank", p_nom_extendable=True, capital_cost=3e3, efficiency=0.8, marginal_cost=1
    )
    n.add("Link", "draw", bus0="tank", bus1="a", p_nom=20, efficiency=0.9, marginal_cost=2)
    return n


def with_policy():
    """A CO2 cap, whole units, a reinforced line, a yearly limit and overnight costs."""
    n = meshed()
    n.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.34])
    n.generators.loc[["gas", "coal"], "efficiency"] = [0.5, 0.4]
    n.add("GlobalConstraint", "co2", sense="<=", constant=2.5e5)
    loan = {"overnight_cost": 3e6, "discount_rate": 0.07, "lifetime": 40, "fom_cost": 2e4}
    n.add("Generator", "nuclear", bus="b", p_nom_extendable=True, p_nom_mod=35, marginal_cost=8, **loan)
    n.add("Generator", "dam", bus="a", carrier="hydro", p_nom=30, e_sum_max=5e4)
    n.lines.loc["ab", ["s_nom", "s_nom_min", "s_nom_extendable", "capital_cost"]] = [20.0, 20.0, True, 5e3]
    return n


def with_commitment():
    """The day ends as it begins, with only gas online, so that it does not matter whether it is cyclic."""
    n = network(8, weight=1.0)
    n.loads_t.p_set["town"] = [60.0, 70, 250, 190, 260, 120, 80, 60]
    n.generators.loc["gas", ["committable", "p_min_pu", "stand_by_cost"]] = [True, 0.25, 100.0]
    off = {"bus": "a", "committable": True, "up_time_before": 0}
    costs = {"marginal_cost": 70, "start_up_cost": 500, "shut_down_cost": 100, "stand_by_cost": 40}
    n.add("Generator", "oil", p_nom=80, p_min_pu=0.5, min_up_time=4, min_down_time=2, **costs, **off)
    n.add("Generator", "engines", p_nom=60, p_nom_mod=20, p_min_pu=0.8, marginal_cost=75, start_up_cost=90, **off)
    return n


def over_days():
    n = network(pd.date_range("2030-01-01", periods=12, freq="4h"))
    n.snapshot_weightings["objective"] = np.repeat([400.0, 1060], 6)
    n.snapshot_weightings["generators"] = n.snapshot_weightings["objective"] / 4
    n.add("Generator", "wind", bus="a", p_max_pu=WIND + WIND[::-1], p_nom_extendable=True, capital_cost=1.5e5)
    n.add("Generator", "dam", bus="a", p_nom=30, e_sum_max=1e4)
    n.add("Generator", "shed", bus="a", carrier="load", sign=1e-3, p_nom=1e9, marginal_cost=0.3)
    n.generators.loc["gas", "p_nom"] = 70
    return n


def with_scenarios():
    n = network()
    n.add("Generator", "wind", bus="a", p_max_pu=WIND, p_nom_extendable=True, capital_cost=1.5e5)
    n.set_scenarios({"calm": 0.3, "windy": 0.7})
    n.generators_t.p_max_pu["calm", "wind"] *= 0.5
    n.loads_t.p_set["windy", "town"] += 20
    return n


@pytest.mark.parametrize(
    "build",
    [meshed, with_linked_store, with_policy, with_commitment, over_days, with_scenarios],
)
def test_the_optimum_is_pypsas(build):
    n = build()
    expected = pypsa_optimum(n)
    imported = gsep.from_pypsa(n)
    assert optimum(imported) == pytest.approx(expected, rel=1e-6)
    assert imported.planner.solve(fix=imported.capacity, gap=1e-8).cost.total == pytest.approx(expected, rel=1e-6)
    # Each candidate matters, or its cost would be left untested.
    records = assets(imported) | assets(imported, "storage") | assets(imported, "lines")
    for name, row in imported.capacity.iterrows():
        assert (row["built_mw"] > 0) == bool(records[name].candidate_mw), name
        assert (row["built_mwh"] > 0) == bool(getattr(records[name], "candidate_mwh", 0)), name


def test_the_stated_offset_is_the_difference_from_pypsas_objective():
    n = meshed()
    n.generators.loc["wind", "p_nom"] = 10.0  # PyPSA takes 10 × 90,000 off its objective
    n.generators.loc["gas", "fom_cost"] = 100.0  # and leaves out 200 × 100
    imported = gsep.from_pypsa(n)
    assert imported.cost_offset == pytest.approx(920_000)
    assert optimum(imported) == pytest.approx(least_cost(n) + 920_000, rel=1e-6)


def test_a_plan_goes_back_as_a_network_that_runs_at_the_plans_cost():
    n = with_policy()
    n.add("StorageUnit", "battery", bus="a", p_nom=10, max_hours=2, cyclic_state_of_charge=True, efficiency_store=0.9)
    plan = gsep.from_pypsa(n).planner.solve(gap=1e-8)
    back = gsep.to_pypsa(plan)
    sizes = plan.capacity["existing_mw"] + plan.capacity["built_mw"]
    assert back.generators.p_nom["nuclear"] == pytest.approx(sizes["nuclear"])
    assert back.lines.s_nom["ab"] == pytest.approx(sizes["ab"])
    assert not back.generators.p_nom_extendable.any()
    assert back.meta["gsep"]["status"] == "optimal"
    assert least_cost(back) == pytest.approx(plan.cost.operation, rel=1e-6)


def test_a_line_without_a_rating_goes_back(tmp_path):
    pytest.importorskip("pypsa")
    plan = gsep.from_matpower(matpower_file(tmp_path), load_shape=[1]).planner.solve()
    assert least_cost(gsep.to_pypsa(plan)) == pytest.approx(8760 * (90 * 10 + 60 * 30))


def test_commitment_goes_back():
    plan = gsep.from_pypsa(with_commitment()).planner.solve(gap=1e-8)
    back = gsep.to_pypsa(plan)
    back.generators.loc[["oil", "engines"], "up_time_before"] = 0
    assert least_cost(back) == pytest.approx(plan.cost.total, rel=1e-6)


def test_days_and_scenarios_go_back_with_their_weights_and_no_ramp_at_midnight():
    pytest.importorskip("pypsa")
    horizon = gsep.Horizon(
        [gsep.Day("low", 300, 2), gsep.Day("high", 65, 2)],
        [gsep.Scenario("usual", 0.75), gsep.Scenario("boom", 0.25, demand_scale=1.2)],
    )
    coal = gsep.Generator("coal", "a", existing_mw=100, marginal_cost=10, ramp_up_mw_per_h=12, ramp_down_mw_per_h=12)
    blocks = [gsep.DemandBlock({"a": [10, 20, 90, 100]}), gsep.GeneratorBlock([coal])]
    back = gsep.to_pypsa(gsep.Planner(horizon, blocks, gsep.Economics(unserved_cost=500)).solve())
    served_mwh = 0.75 * (300 * 30 + 65 * 190) + 0.25 * (300 * 36 + 65 * 200)
    assert least_cost(back) == pytest.approx(10 * served_mwh + 500 * 0.25 * 65 * 28)
    assert said(back.meta["gsep"]["left_out"], "scenarios")


@pytest.mark.parametrize(("seed", "options"), [(0, {}), (3, {"periods": True})])
def test_a_random_network_that_imports_exactly_has_pypsas_optimum_both_ways(seed, options):
    pytest.importorskip("pypsa")
    n = Maker(seed, **options).n
    imported = gsep.from_pypsa(n)
    assert imported.differences == ()
    assert compare(n, imported)["differences"] == []


def test_scigrid_costs_what_pypsa_says():
    pytest.importorskip("pypsa")
    imported = gsep.from_pypsa(shared("data/scigrid-de") / "network")
    assert imported.exact and len(imported.planner.find(gsep.NetworkBlock)[0].locations) == 585
    assert optimum(imported) == pytest.approx(6_684_817.3236, rel=1e-7)


def back_and_forth(demand_mw, generators, *blocks):
    pytest.importorskip("pypsa")
    horizon = gsep.Horizon([gsep.Day("d", 1, len(demand_mw))])
    blocks = [gsep.DemandBlock({"a": demand_mw}), gsep.GeneratorBlock(generators), *blocks]
    back = gsep.to_pypsa(gsep.Planner(horizon, blocks).solve())
    return least_cost(back), back.meta["gsep"]["exact"]


def test_a_row_of_units_goes_back_with_its_minimum_down_time():
    row = gsep.Generator("g", "a", existing_mw=150, units=3, marginal_cost=10, min_output=0.2, min_down_hours=2)
    assert back_and_forth([140] * 4, [row], gsep.CommitmentBlock(mode="integer")) == (pytest.approx(5600), False)


def test_linear_commitment_goes_back_as_a_cost_of_output():
    row = gsep.Generator("g", "a", existing_mw=150, marginal_cost=10, min_output=0.4, no_load_cost_per_mw_h=1)
    assert back_and_forth([30, 30, 140, 140], [row], gsep.CommitmentBlock()) == (pytest.approx(340 * 11), True)


def test_a_reservoir_goes_back_with_its_own_levels_on_each_day():
    pytest.importorskip("pypsa")
    # Each day starts with 4 MWh and must keep them. The first day's water is not needed, and is lost to the second.
    dam = gsep.Store("dam", "a", existing_mw=9, existing_mwh=8, existing_charge_mw=0, inflow_mw=3, initial_soc=0.5)
    gas = gsep.Generator("gas", "a", existing_mw=20, marginal_cost=10)
    blocks = [gsep.DemandBlock({"a": [0, 10]}), gsep.GeneratorBlock([gas]), gsep.StorageBlock([dam])]
    plan = gsep.Planner(gsep.Horizon([gsep.Day("wet", 1, 1), gsep.Day("dry", 1, 1)]), blocks).solve()
    plan.storage_level.iloc[0] = 7.0  # as good as spilling it
    back = gsep.to_pypsa(plan)
    assert back.meta["gsep"]["exact"] and least_cost(back) == pytest.approx(7 * 10)


def test_fuels_and_a_lossy_link_go_back():
    row = gsep.Generator("g", "b", existing_mw=150, fuel="gas", heat_rate=2)
    link = gsep.Line("link", "a", "b", controllable=True, capacity_mw=1, reverse_mw=60, efficiency=0.8, marginal_cost=1)
    blocks = gsep.FuelBlock([gsep.Fuel("gas", price=5)]), gsep.NetworkBlock(["a", "b"], [link])
    assert back_and_forth([40], [row], *blocks) == (pytest.approx(50 * 11), True)
