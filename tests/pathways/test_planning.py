"""Pathways composed in code."""

from dataclasses import dataclass, replace

import pytest

import gsep
from tests.pathways.cases import SMALL_COST, case, solved
from tests.systems import system, unit

TWENTY_YEARS = gsep.Economics(interest_rate=0, lifetime_years=20, unserved_cost=1000)
WAYS = pytest.mark.parametrize("way", [{"method": "direct", "solver": "scip"}, {"method": "benders"}], ids=str)


def year(demand, generators, *blocks, **options):
    return system(demand, generators, *blocks, **{"economics": TWENTY_YEARS} | options)


def built(plan, name, size="built_mw"):
    return [each.capacity.loc[name, size] for each in plan.plans.values()]


@WAYS
def test_prices_are_in_the_money_of_their_year(tmp_path, way):
    plan = solved(gsep.read_pathway(case(tmp_path), set=["economics.discount_rate=0.1"]), **way)
    assert plan.plans[2030].method == way["method"]
    # One more MW in 2040 is built at 2 and run at 2. In 2030 it costs 5 + 2, and 5 − 2 again ten years on.
    prices = [each.prices.iloc[0, 0] for each in plan.plans.values()]
    assert prices == pytest.approx([7 + 3 / 1.1**10, 4])


@WAYS
def test_whole_units_stay_whole_as_they_are_added_and_wear_out(way):
    sets = unit("sets", candidate_mw=40, units=4, whole_units=True, investment_per_kw=0.1)
    plan = solved(
        gsep.Pathway({y: year([mw, 1], [sets], days=2) for y, mw in {2030: 25, 2040: 31, 2050: 5}.items()}), **way
    )
    assert built(plan, "sets") == pytest.approx([30, 40, 10])
    assert plan.cost.total == pytest.approx(10 * 5 * 80)
    changes = plan.tables["builds"][["year", "built_mw", "retired_mw"]].round(6).to_numpy().tolist()
    assert changes == [[2030, 30, 0], [2040, 10, 0], [2050, 0, 30]]


def test_units_of_another_size_are_refused():
    sets = unit("sets", candidate_mw=40, units=4, whole_units=True, investment_per_kw=0.1)
    with pytest.raises(gsep.InputError, match="not of one size"):
        gsep.Pathway({2030: year([5], [sets]), 2040: year([5], [replace(sets, units=5)])}).solve()


@pytest.mark.parametrize(
    ("myopic", "retired_mw", "cost"), [(False, [0, 0], 10 * 2 * 10), (True, [8, 8], 10 * (4 + 8 * 5))]
)
def test_what_is_retired_stays_retired(myopic, retired_mw, cost):
    units = [
        unit("old", 10, retirable=True, fixed_cost_per_kw=0.001),
        unit("new", candidate_mw=50, investment_per_kw=0.1),
    ]
    plan = solved(gsep.Pathway({2030: year([2], units), 2040: year([10], units)}), myopic=myopic)
    assert built(plan, "old", "retired_mw") == pytest.approx(retired_mw)
    assert plan.cost.total == pytest.approx(cost)


def test_each_build_of_a_store_has_its_own_years_duration():
    def with_store(hours, mw):
        store = gsep.Store("b", "a", candidate_mw=100, duration_hours=hours, investment_per_kwh=0.02)
        sun = gsep.GeneratorBlock([unit("sun", 100, profile="p")], {"p": [1, 0]}, name="sun")
        lossless = replace(store, charge_efficiency=1, discharge_efficiency=1)
        return year([0, mw], [], sun, gsep.StorageBlock([lossless]))

    plan = solved(gsep.Pathway({2030: with_store(2, 10), 2040: with_store(4, 15)}, weights={2030: 10, 2040: 1}))
    assert built(plan, "b") + built(plan, "b", "built_mwh") == pytest.approx([10, 15, 20, 40])


def test_a_line_is_absent_before_it_is_online_and_after_it_is_retired():
    lines = [
        gsep.Line("old", "a", "b", reactance_pu=0.1, capacity_mw=4, retirement_year=2040),
        gsep.Line("new", "a", "b", reactance_pu=0.1, capacity_mw=10, online_year=2035),
    ]
    one = year(
        {"a": [0], "b": [10]}, [unit("cheap", 10), unit("dear", 10, 1, "b")], gsep.NetworkBlock(["a", "b"], lines)
    )
    plan = solved(gsep.Pathway(dict.fromkeys([2030, 2035, 2040], one)))
    # Side by side, the old line takes half and so holds both to 8 MW.
    assert [each.cost.total for each in plan.plans.values()] == pytest.approx([6, 2, 0])


@dataclass(frozen=True)
class Engines(gsep.Block):
    fee: float
    lifetime_years: float = 10

    def declare(self, m):
        size, output = m.capacity("size_mw", upper=100), m.variable("output_mw")
        m.require("within_size", output <= size)
        m.inject("a", output)
        m.annual_cost("investment", self.fee * size)


def test_a_users_capacity_keeps_its_price_and_wears_out(tmp_path):
    years = {2030: (10, 7), 2035: (15, 3), 2040: (15, 1)}
    plan = solved(gsep.Pathway({y: year([mw], [], Engines(fee)) for y, (mw, fee) in years.items()}), method="benders")
    costs = [10 * 7, 10 * 7 + 5 * 3, 5 * 3 + 10 * 1]
    assert [each.cost.investment for each in plan.plans.values()] == pytest.approx(costs)
    assert gsep.revenues(plan.plans[2035])["cost"].sum() == pytest.approx(costs[1])
    gsep.write_result(plan, tmp_path / "result")
    again = gsep.read_pathway_result(tmp_path / "result", blocks=[Engines])
    assert [each.find(Engines)[0].fee for each in again.pathway.planners.values()] == [7, 3, 1]


class Hired(gsep.Block):
    def declare(self, m):
        size = m.capacity("built_mw", upper=100)
        m.inject("a", size * m.steps.align([1]))
        m.annual_cost("investment", size)


def test_the_tables_show_a_users_megawatts_and_no_lost_load_that_ignores_them():
    coal = gsep.GeneratorBlock([gsep.Generator("coal", "a", existing_mw=6, outage_rate=0.1, repair_hours=5)])
    short = gsep.Planner(gsep.Horizon([gsep.Day("all", 8760, steps=1)]), [gsep.DemandBlock({"a": [10]}), coal])
    assert gsep.Pathway({2030: short}).solve().tables["years"]["most_lole_hours"].tolist() == pytest.approx([8760])
    tables = solved(gsep.Pathway({2030: short.adding(Hired())})).tables
    assert tables["capacity_mw"]["2030"].tolist() == pytest.approx([6, 4])
    assert "hired" not in tables["energy_mwh"].index
    assert tables["years"]["most_lole_hours"].isna().all()


def test_the_budget_has_a_price_in_each_years_money():
    def with_budget(clean):
        units = [unit("coal", 100, 10, co2_per_mwh=1), unit("clean", 100, clean)]
        return year([10], units, gsep.PolicyBlock(co2_budget_tonnes=120))

    pathway = gsep.Pathway({2030: with_budget(30), 2040: with_budget(90)}, weights={2030: 10, 2040: 5})
    plan = solved(pathway)
    # The last tonne goes to 2030, where it saves 20.
    assert plan.summary["shadow_prices"] == pytest.approx({"co2_budget": 20})
    assert [each.summary["shadow_prices"]["co2_budget"] for each in plan.plans.values()] == pytest.approx([20, 40])
    assert solved(pathway, myopic=True).tables["years"]["co2_tonnes"].tolist() == pytest.approx([10, 2])


def test_an_earlier_pathway_is_fixed_or_built_on(tmp_path):
    pathway = gsep.read_pathway(case(tmp_path))
    plan, grown = pathway.solve(), gsep.change_case(pathway, "scenarios.demand_scale=1.1")
    assert pathway.solve(fix=plan).cost.total == pytest.approx(SMALL_COST)
    assert grown.solve(fix=plan).summary["unserved_mwh"] == pytest.approx(10 * 1 + 10 * 2)
    assert built(solved(grown, at_least=plan), "new") == pytest.approx([7, 22])
    with pytest.raises(gsep.InputError, match="those of one year"):
        pathway.solve(fix=plan.plans[2030])
    with pytest.raises(gsep.InputError, match="those of a pathway"):
        pathway.alone(2030).solve(fix=plan)
    with pytest.raises(gsep.SolveError, match=r"In 2040, the built_mw of 'new' must hold all .* by 14"):
        pathway.solve(fix={2030: plan.plans[2040], 2040: plan.plans[2030]})


@pytest.mark.parametrize(
    ("most_mw", "words"), [(100, r"each year has a plan on its own.*\n.*max_build_mw"), (8, "2040 has no plan")]
)
def test_an_infeasible_pathway_names_the_year_or_the_chain(most_mw, words):
    units = [unit("new", candidate_mw=most_mw, max_build_mw=4, investment_per_kw=0.1)]
    strict = replace(TWENTY_YEARS, unserved_cost=float("inf"))
    with pytest.raises(gsep.SolveError, match=words):
        gsep.Pathway({2030: year([1], units, economics=strict), 2040: year([9], units, economics=strict)}).solve()


def test_a_single_year_keeps_max_build_mw_and_ignores_the_dates():
    units = [unit("new", candidate_mw=50, max_build_mw=4, online_year=2050, investment_per_kw=0.1), unit("old", 9, 99)]
    plan = year([10], units).solve()
    assert plan.capacity.loc["new", "built_mw"] == pytest.approx(4)
    assert any("online_year and retirement_year are ignored" in each for each in plan.warnings)


def test_on_a_cluster(tmp_path):
    from tests.methods.test_cluster import local_cluster

    with local_cluster(2) as (_, client):
        plan = solved(gsep.read_pathway(case(tmp_path, demand="day,hour,a\n1,1,10\n2,1,0\n")), scheduler=client)
    assert (plan.summary["method"], plan.cost.total) == ("benders", pytest.approx(SMALL_COST))


def test_a_years_cost_holds_earlier_builds_at_their_own_price():
    def with_price(per_kw):
        return year([10], [unit("new", candidate_mw=99, investment_per_kw=per_kw)])

    # What 2030 builds at 5 would break 2040's limit of 44, so it builds 8 MW and sheds the rest. 2040 adds 2 MW at 2.
    limited = with_price(0.04).requiring("affordable", lambda m: m.cost() <= 44)
    plan = solved(gsep.Pathway({2030: with_price(0.1), 2040: limited}))
    assert built(plan, "new") == pytest.approx([8, 10])
    assert plan.plans[2040].cost.total == pytest.approx(44)


@pytest.mark.parametrize(
    ("first", "later", "said"),
    [
        ({"retirement_year": 35}, {"retirement_year": 35}, "What exists of 'old' is in no planning year"),
        (*[{"online_year": 2035, "retirement_year": 2040}] * 2, "What exists of 'old' is in no planning year"),
        ({}, {"bus": "b"}, "'old' is at other buses in 2040 than in 2030"),
    ],
)
def test_a_plant_that_is_in_no_year_or_moves_is_a_warning(first, later, said):
    pathway = gsep.Pathway({2030: year([1], [unit("old", 5, **first)]), 2040: year([1], [unit("old", 5, **later)])})
    (warning,) = pathway.warnings
    assert said in warning
