"""What the reserve margin and the renewable share count."""

from dataclasses import replace

import pytest

import gsep
from tests.systems import block, system, unit

GAS, PEAKER = unit("gas", 100, 10), unit("peaker", 0, 50, candidate_mw=100, investment_per_kw=0.004)
MARGIN = gsep.PolicyBlock(reserve_margin=0.2)


def battery(**fields):
    return gsep.StorageBlock([gsep.Store("battery", "a", **fields)])


@pytest.mark.parametrize(
    ("fields", "built_mw"), [({"max_output": 0}, 20), ({"max_output": 0.5, "capacity_credit": 0.5}, 7.5)]
)
def test_a_generator_is_firm_for_what_it_can_give(fields, built_mw):
    plan = system([100], [GAS, PEAKER, unit("other", 50, 99, **fields)], MARGIN).solve()
    assert plan.cost.total == pytest.approx(1000 + 4 * built_mw)
    assert gsep.verify(plan).ok


@pytest.mark.parametrize("options", [{"method": "direct"}, {"method": "benders"}, {"solver": "scip"}])
@pytest.mark.parametrize(("per_kwh", "firm_hours", "per_mw"), [(0.1, 1, 4), (0.0005, 3, 3.5)])
def test_a_store_must_buy_the_energy_to_be_firm(options, per_kwh, firm_hours, per_mw):
    store = battery(candidate_mw=100, candidate_mwh=400, investment_per_kw=0.002, investment_per_kwh=per_kwh)
    policy = replace(MARGIN, firm_hours=firm_hours)
    plan = system([100, 100], [GAS, PEAKER], store, policy, days=2, weight=0.5).solve(**options)
    assert plan.method == options.get("method", "direct")
    assert plan.cost.total == pytest.approx(1000 + 20 * per_mw)
    assert plan.summary["shadow_prices"] == pytest.approx({"reserve_margin": per_mw})
    assert gsep.verify(plan).ok


@pytest.mark.parametrize(
    ("fields", "firm_mw"), [({}, 8), ({"capacity_credit": 0.5}, 5), ({"min_soc": 0.5, "discharge_efficiency": 0.75}, 3)]
)
def test_a_store_is_firm_for_what_it_can_deliver(fields, firm_mw):
    store = battery(existing_mw=10, existing_mwh=16, **fields)
    plan = system([100], [GAS, PEAKER], store, replace(MARGIN, firm_hours=2, name="rules")).solve()
    assert plan.capacity.loc["peaker", "built_mw"] == pytest.approx(20 - firm_mw)
    assert gsep.revenues(plan)["policy_revenue"].tolist() == pytest.approx([400, 80 - 4 * firm_mw, 4 * firm_mw])
    assert gsep.verify(plan).ok


def test_verify_holds_a_plan_to_the_rule_of_its_release():
    plan = system([100], [GAS, unit("condenser", 50, max_output=0)], gsep.PolicyBlock()).solve()
    plan = replace(plan, planner=plan.planner.without("policy").adding(MARGIN))
    assert gsep.verify(plan).table.loc["reserve margin", "worst"] == pytest.approx(20)
    earlier = {"co2_tonnes": 0, "renewable_share": 0, "firm_mw": 150, "peak_mw": 100}
    checked = gsep.verify(replace(plan, figures={**plan.figures, "policy": earlier}))
    assert checked.ok
    assert "ignored max_output" in " ".join(checked.notes)


def test_the_margin_is_over_the_peak_of_the_whole_year(tmp_path):
    year = system([100, 80, 80], [replace(PEAKER, candidate_mw=500)], days=3, scenarios=[gsep.Scenario("s", 1, 1, 2)])
    gsep.write_case(gsep.reduce_days(year, days=1).planner, tmp_path / "day")
    for scale, built_mw in ((2, 250), (1, 125)):
        changes = {"policy.reserve_margin": 0.25, "scenarios.demand_scale": scale}
        plan = gsep.read_case(tmp_path / "day", set=changes).solve()
        assert (plan.figures["policy"]["firm_mw"], plan.figures["policy"]["peak_mw"]) == pytest.approx(
            (built_mw, 100 * scale)
        )
    gsep.write_result(plan, tmp_path / "result")
    assert gsep.verify(gsep.read_result(tmp_path / "result")).ok
    tighter = gsep.change_case(plan.planner, {"policy.reserve_margin": 0.3})
    assert gsep.verify(replace(plan, planner=tighter)).table.loc["reserve margin", "worst"] == pytest.approx(5)
    swept = gsep.sweep(year, {"policy.reserve_margin": [0.25]}, days=1, workers=1)
    assert swept.runs[0].summary["policy"]["firm_mw"] == pytest.approx(250)


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_a_share_that_rests_on_storage_losses(method):
    planner = system(
        [10, 10],
        [unit("gas", 10, 10), unit("biomass", 10, 50, renewable=True)],
        gsep.GeneratorBlock([unit("wind", 30, profile="wind")], {"wind": [1, 0]}, name="wind"),
        battery(existing_mw=20, existing_mwh=1, charge_efficiency=0.5),
    )
    gross = planner.adding(gsep.PolicyBlock(renewable_share=0.75)).solve(method=method)
    assert gross.cost.total == pytest.approx(90)
    assert "75 % rests on storage losses: without what the stores lose it is 55 %" in " ".join(gross.warnings)
    strict = planner.adding(gsep.PolicyBlock(renewable_share=0.75, share_net_of_losses=True))
    net = strict.solve(method=method)
    assert net.cost.total == pytest.approx(250)
    assert "rests on" not in " ".join(net.warnings)
    assert gsep.verify(net).ok
    assert gsep.verify(replace(gross, planner=strict)).table.loc["renewable share", "worst"] == pytest.approx(4)


@pytest.mark.parametrize(("weight", "count"), [(365, 1), (182.5, 0)])
def test_weights_far_from_a_year_beside_a_yearly_limit(tmp_path, weight, count):
    def doubts(warnings):
        return sum("17,520 hours" in str(text) for text in warnings)

    def case(*blocks, **fields):
        generators = [unit("coal", 10, 10, co2_per_mwh=1, **fields), unit("clean", 10, 30)]
        return system([10, 10], generators, *blocks, days=2, weight=weight, step_hours=24)

    for planner in (case(gsep.PolicyBlock(co2_cap_tonnes=43_800)), case(max_mwh_per_year=43_800)):
        gsep.write_case(planner, tmp_path / "case")
        read = gsep.read_case(tmp_path / "case")
        assert (doubts(read.warnings), doubts(read.solve().warnings)) == (count, count)
    own = block("couple")(lambda m: m.require("fuel", m.yearly(m.lookup("dispatch", "coal")) <= 43_800))
    assert (doubts(case(own).solve().warnings), doubts(case().solve().warnings)) == (count, 0)


@pytest.mark.parametrize(("method", "is_net"), [("direct", False), ("benders", False), ("direct", True)])
def test_a_reservoir_is_renewable(method, is_net):
    """Of 10 MW, the river gives 4, so a share of a half needs 1 of biomass, at 40 more than gas."""
    dam = battery(existing_mw=10, existing_mwh=10, existing_charge_mw=0, inflow_mw=5, discharge_efficiency=0.8)
    planner = system([10], [unit("gas", 10, 10), unit("biomass", 10, 50, renewable=True)], dam)
    plan = planner.adding(gsep.PolicyBlock(renewable_share=0.5, share_net_of_losses=is_net)).solve(method=method)
    assert plan.cost.total == pytest.approx(50 + 5 * 10)
    shares = [plan.summary["policy"][name] for name in ("renewable_share", "renewable_share_net_of_losses")]
    assert shares == pytest.approx([0.5, 0.5])
    assert gsep.revenues(plan)["policy_revenue"].sum() == pytest.approx(5 * 40)
    assert gsep.verify(plan).ok
    assert gsep.Pathway({2030: planner}).solve().tables["years"].loc[2030, "renewable_share"] == pytest.approx(0.4)
