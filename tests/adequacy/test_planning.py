import json
from dataclasses import replace

import numpy as np
import pytest

import gsep
from tests.adequacy.by_hand import cheapest_on_all_draws, random_system
from tests.support import run_gsep
from tests.systems import system, unit


def finding(plan):
    (found,) = (each for each in plan.verdict.findings if each.topic == "adequacy")
    return found


@pytest.mark.parametrize(
    ("buses", "stores", "max_mwh", "solver", "method"),
    [
        (1, 0, 4.3, "scip", "benders"),
        (1, 1, 2.3, "highs", "benders"),
        (3, 0, 14.3, "scip", "direct"),
        (3, 2, 4.3, "highs", "direct"),
    ],
)
def test_the_optimum_is_that_of_the_lp_with_all_draws(buses, stores, max_mwh, solver, method):
    planner = random_system(buses + stores, buses=buses, stores=stores, candidates=True)
    cost, price = cheapest_on_all_draws(planner, "planning 3", 20, max_mwh)
    standard = gsep.AdequacyBlock(max_unserved_mwh=max_mwh, years=20, seed=3, tolerance=0)
    plan = planner.adding(standard).solve(solver=solver, method=method, gap=1e-6)
    assert (plan.status, plan.method, plan.solver) == ("optimal", method, solver)
    assert cost > 0
    assert plan.cost.total == pytest.approx(cost, rel=1e-5)
    assert plan.bound <= cost * (1 + 1e-6)
    assert plan.figures["shadow_prices"]["adequacy"] == pytest.approx(price, rel=0.02)


def year(*blocks):
    """Demand is 60 MW, but 100 MW on two dates, which one representative day cannot show."""
    demand = np.full(365, 60.0)
    demand[[20, 200]] = 100
    rows = [
        unit("old", 120, 10, units=2, outage_rate=0.02, repair_hours=48),
        unit("firm", 0, 50, candidate_mw=200, investment_per_kw=1),
    ]
    return system(demand.tolist(), rows, *blocks, days=365, step_hours=24)


def on_one_day(planner):
    return gsep.reduce_days(planner, days=1).planner


def test_the_verdict_gives_the_hours_of_every_date(tmp_path):
    hours = 24 * (363 * 0.02**2 + 2 * (1 - 0.98**2))  # 5.39
    plan = on_one_day(year()).solve()
    gsep.write_result(plan, tmp_path / "plan")
    for each in (plan, gsep.read_result(tmp_path / "plan")):
        assert finding(each).outcome == "fails"
        assert f"lost for {hours:.2f} hours a year;" in finding(each).text
        assert np.sum(each.plot.lost_load().data[0].z) == pytest.approx(hours)
    store = gsep.StorageBlock([gsep.Store("battery", "a", existing_mw=60, existing_mwh=60)])
    assert f"{24 * 2 * 0.02**2:.4f} to {hours:.2f} hours" in finding(on_one_day(year(store)).solve()).text


def test_the_verdict_guesses_no_repair_times():
    plan = system([60], [unit("old", 120, units=2, trips_per_year=5)], weight=8760).solve()
    assert (finding(plan).outcome, "no unit has repair_hours" in finding(plan).text) == ("unknown", True)


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_a_standard_in_hours_is_judged_on_every_date(method, tmp_path):
    """With 40 MW more, one old unit serves the peak, and 3.5 hours are left. With 60 MW, only 0.02 are."""
    plan = on_one_day(year(gsep.AdequacyBlock(max_lole_hours=4.5))).solve(method=method)
    assert plan.capacity.loc["firm", "built_mw"] == pytest.approx(40, abs=0.5)
    assert plan.figures["adequacy"]["lole_hours"] == pytest.approx(24 * 365 * 0.02**2)
    assert (finding(plan).planned, finding(plan).outcome) == (True, "holds")
    assert "The bound is for the limit on unserved energy" in finding(plan).text
    if method == "direct":
        return

    assert gsep.verify(plan).ok
    gsep.write_result(plan, tmp_path / "plan")
    saved = gsep.read_result(tmp_path / "plan")
    assert (finding(saved), gsep.verify(saved).ok) == (finding(plan), True)
    assert run_gsep("report", tmp_path / "plan", "--out", tmp_path / "page.html").exit_code == 0
    assert "Hours of lost load a year, as measured" in (tmp_path / "page.html").read_text()


def test_the_figures_come_from_fresh_draws_and_are_audited():
    planner = random_system(2, stores=1, candidates=True).adding(gsep.AdequacyBlock(max_unserved_mwh=1, years=30))
    figures = (plan := planner.solve()).figures["adequacy"]
    assert figures["planning"]["eue_mwh"] == pytest.approx(1, rel=0.006)
    assert figures["eue_mwh"] == gsep.adequacy(plan, years=60).eue_mwh != pytest.approx(1, rel=0.006)
    assert gsep.verify(plan).ok
    flattered = replace(plan, figures={**plan.figures, "adequacy": figures | {"lole_hours": 0.01}})
    assert "lost load, measured again" in str(gsep.verify(flattered))
    assert not gsep.verify(flattered).ok


@pytest.mark.parametrize("standard", [{"max_unserved_mwh": 1}, {"max_lole_hours": 1}])
def test_a_standard_beyond_reach_is_refused(standard):
    rows = [unit("only", 50, candidate_mw=500, investment_per_kw=1e-3, outage_rate=0.5, repair_hours=2)]
    with pytest.raises(gsep.SolveError, match="cannot be met: even with all built"):
        system([40] * 6, rows, gsep.AdequacyBlock(years=50, **standard)).solve()


def test_a_block_needs_a_standard():
    with pytest.raises(gsep.InputError, match="states no standard"):
        gsep.AdequacyBlock()


@pytest.mark.parametrize("myopic", [False, True])
def test_each_year_of_a_pathway_keeps_the_standard(myopic, tmp_path):
    """`old` is out half the time, and then all that `firm` does not serve is lost: 10 MW of it may be."""

    def in_year(demand_mw):
        rows = [
            unit("old", 100, outage_rate=0.5, repair_hours=2),
            unit("firm", 0, 1, candidate_mw=99, investment_per_kw=1, lifetime_years=30),
        ]
        return system([demand_mw] * 10, rows, gsep.AdequacyBlock(max_unserved_mwh=50, years=2000))

    plan = gsep.Pathway({2030: in_year(40), 2040: in_year(70)}).solve(myopic=myopic)
    built_mw = [each.capacity.loc["firm", "built_mw"] for each in plan.plans.values()]
    assert built_mw == pytest.approx([30, 60], abs=0.3)
    assert plan.tables["years"]["eue_mwh"].tolist() == pytest.approx([50, 50], rel=0.03)
    # One MWh less takes 0.2 MW more, at 1,000 / 30 a year each.
    assert plan.plans[2040].figures["shadow_prices"]["adequacy"] == pytest.approx(0.2 * 1000 / 30, rel=0.03)
    if myopic:
        return

    assert gsep.verify(plan).ok
    gsep.write_result(plan, tmp_path / "plan")
    gsep.write_case(plan.pathway, tmp_path / "case")
    for source, expected in (([], [50, 50]), (["--case", tmp_path / "case"], [50, 50]), (None, [200, 350])):
        source = [tmp_path / "case"] if source is None else [tmp_path / "plan", *source]
        found = json.loads(run_gsep("adequacy", *source, "--json").stdout)["by_year"]
        assert [found[year]["eue_mwh"] for year in ("2030", "2040")] == pytest.approx(expected, rel=0.03)
    assert "2040" in run_gsep("adequacy", tmp_path / "plan").stdout
    assert "no planning year 2035" in run_gsep("adequacy", tmp_path / "plan", "--year", 2035).stderr


def test_the_verdict_does_not_vouch_for_energy_that_the_measure_takes_for_granted():
    standard = gsep.AdequacyBlock(max_unserved_mwh=500, years=4)

    def planned(*blocks, **fields):
        row = unit("old", 300, 10, units=3, outage_rate=0.001, repair_hours=24, **fields)
        return system([50] * 365, [row], standard, *blocks, days=365, step_hours=24).solve(method="direct")

    assert finding(planned()).outcome == "holds"
    capped = planned(gsep.PolicyBlock(co2_cap_tonnes=50 * 8760 - 1000), co2_per_mwh=1)
    assert finding(capped).outcome == "unscreened"
    assert "the schedule itself leaves 1,000 MWh unserved" in finding(capped).text
    assert any("limit on CO2 does not hold" in each for each in capped.warnings)
    dam = gsep.Store("dam", "a", existing_mw=20, existing_mwh=100, existing_charge_mw=0, inflow_mw=1)
    found = finding(planned(gsep.StorageBlock([dam])))
    assert (found.outcome, "takes dam to start the year full" in found.text) == ("unscreened", True)


@pytest.mark.parametrize("myopic", [False, True])
def test_a_pathway_names_the_year_that_cannot_meet_the_standard(myopic):
    def with_demand(mw):
        row = unit("old", 120, 10, units=2, outage_rate=0.001, repair_hours=24)
        return system([mw], [row], gsep.AdequacyBlock(max_unserved_mwh=999, years=4), weight=365, step_hours=24)

    with pytest.raises(gsep.SolveError, match=r"2040 has no plan\. The standard of adequacy cannot be met"):
        gsep.Pathway({2030: with_demand(50), 2040: with_demand(130)}).solve(myopic=myopic, workers=1)
