"""The verdict, on plans whose faults are worked out by hand."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import gsep
from gsep.analysis.screening import flows
from gsep.analysis.screening.evidence import Evidence
from gsep.analysis.screening.island_flows import IslandFlows
from tests.report.plans import text_of
from tests.support import ROOT, run_gsep
from tests.systems import system, unit

NO_SHED = gsep.ContingencyBlock(nominal_hz=60, unserved_cost=math.inf)
OUTAGES = gsep.ContingencyBlock(nominal_hz=60)


def finding(plan, topic):
    (found,) = [each for each in plan.verdict.findings if each.topic == topic]
    return found


def battery(mw, bus="a", **fields):
    return gsep.StorageBlock([gsep.Store("b", bus, existing_mw=mw, existing_mwh=4 * mw, initial_soc=1, **fields)])


def behind_a_line(*blocks, line_mw=1, demand=(4, 10, 7)):
    """The only backup for `local` lies behind the line."""
    network = gsep.NetworkBlock(["a", "b"], [gsep.Line("l", "a", "b", reactance_pu=0.1, capacity_mw=line_mw)])
    generators = [unit("local", 10, 50, trips_per_year=5), unit("far", 100, 100, bus="b", droop=0.05)]
    return system(list(demand), generators, network, *blocks)


def test_one_verdict_serves_the_terminal_the_json_verify_the_report_and_the_notebook(tmp_path):
    gsep.write_case(behind_a_line(NO_SHED), tmp_path / "case")
    solved = run_gsep("solve", tmp_path / "case", "--out", tmp_path / "result").stdout
    plan = gsep.read_result(tmp_path / "result")
    stored = json.loads((tmp_path / "result" / "summary.json").read_text())["verdict"]
    for text in (
        solved,
        run_gsep("verify", tmp_path / "result").stdout,
        text_of(gsep.write_report(plan, tmp_path / "report.html")),
        plan._repr_html_(),
        str(gsep.verify(plan).verdict),
    ):
        assert "Conditionally secure" in text and "Secure:" not in text
        _, unplanned = text.split("Not planned for")
        assert "line l would carry 10 MW against its 1 MW on losing local (day d1, hour 2)" in unplanned
    assert stored == json.loads(run_gsep("verify", tmp_path / "result", "--json").stdout)["verdict"]
    assert stored["headline"] == "conditionally secure"
    assert plan.secure is True


@pytest.mark.parametrize(
    ("planner", "headline", "planned", "outcome"),
    [
        (behind_a_line(NO_SHED, line_mw=10), "secure", False, "holds"),
        (behind_a_line(NO_SHED, line_mw=9.9), "conditionally secure", False, "fails"),
        (behind_a_line(replace(NO_SHED, line_limits=True), line_mw=10), "secure", True, "holds"),
        (behind_a_line(), "not tested", False, "fails"),
    ],
)
def test_flows_are_always_screened(planner, headline, planned, outcome):
    plan = planner.solve()
    found = finding(plan, "line flows after an outage")
    assert (plan.verdict.headline, found.planned, found.outcome) == (headline, planned, outcome)


def test_what_the_screen_has_no_time_for_is_said(monkeypatch):
    monkeypatch.setattr(flows, "_CELLS_AT_A_TIME", 1)
    monkeypatch.setattr(flows, "_MOST_CELLS", 1)
    found = finding(behind_a_line(NO_SHED, line_mw=5).solve(), "line flows after an outage")
    assert found.worst[0]["flow_mw"] == 10  # the most doubtful hour comes first
    assert "1 outage went unscreened" in found.text  # the bound clears the hour of 4 MW


@pytest.mark.parametrize("blocks", [(), (gsep.ContingencyBlock,)])
def test_the_bound_lies_above_every_flow_with_stores_shed_and_surplus(blocks):
    island = IslandFlows(Evidence(gsep.read_case("three_bus").without(*blocks).solve()), 0)
    step, trip = np.nonzero(island.lost_mw)
    excess_mw = np.abs(island.flows_mw(step, trip, np.arange(len(island.lines)))) - island.limit_mw[step]
    assert (excess_mw <= island.most_excess_mw(np.arange(len(island.lost_mw)))[step] + 1e-6).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_screen_agrees_with_a_power_flow_of_every_outage(seed):
    random, buses = np.random.default_rng(seed), list("abcde")
    ends = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]
    reactance, rating = random.uniform(0.1, 0.3, 6), random.uniform(8, 20, 6)
    lines = [
        gsep.Line(f"l{n}", buses[i], buses[j], reactance_pu=reactance[n], capacity_mw=rating[n])
        for n, (i, j) in enumerate(ends)
    ]
    sizes, demand = random.uniform(30, 70, 5), random.uniform(10, 30, (3, 5))
    generators = [unit(f"g{n}", sizes[n], 10 + n, bus, droop=0.05, trips_per_year=1) for n, bus in enumerate(buses)]
    plan = system(dict(zip(buses, demand.T, strict=True)), generators, gsep.NetworkBlock(buses, lines), OUTAGES).solve()

    incidence = np.array([np.eye(5)[i] - np.eye(5)[j] for i, j in ends])
    ptdf = (incidence / reactance[:, None]) @ np.linalg.pinv(incidence.T @ (incidence / reactance[:, None]))
    peak = np.zeros(6)
    for state in plan.contingencies.query("lost_mw > 1e-3").itertuples():
        output, served = plan.dispatch.to_numpy()[state.hour - 1], demand[state.hour - 1]
        served = served - plan.unserved[buses].to_numpy()[state.hour - 1]
        after = np.minimum(sizes, output - state.deviation_hz * sizes / (0.05 * 60))
        after[int(state.unit[1])] = 0
        peak = np.maximum(peak, np.abs(ptdf @ (after - served * (1 - state.shed_mw / served.sum()))))
    expected = {f"l{n}": peak[n] for n in np.argsort(rating - peak)[:3] if peak[n] > rating[n] + 1e-2}
    assert expected
    worst = finding(plan, "line flows after an outage").worst
    assert {each["line"]: each["flow_mw"] for each in worst} == pytest.approx(expected, abs=1e-3)


def test_a_frequency_that_never_turns_is_not_plainly_secure():
    # The battery holds 2 × 2 / 60 × 40 MW for inertia, which leaves 7.3 MW for a loss of 10.
    generators = [unit("g", 10, 100, trips_per_year=5), unit("spin", 100, 900, inertia_s=5)]
    limit = gsep.FrequencyBlock(max_rocof_hz_per_s=2)
    plan = system([10], generators, battery(10, inertia_s=4), NO_SHED, limit).solve()
    rocof, nadir = finding(plan, "rate of change of frequency"), finding(plan, "frequency nadir")
    assert (plan.secure, plan.verdict.headline) == (True, "conditionally secure")
    assert rocof.planned and rocof.worst[0]["rocof_hz_per_s"] == pytest.approx(10 * 60 / (2 * 540))
    assert not nadir.planned and "never turns" in nadir.text


def test_a_fall_that_was_not_limited_is_stated():
    # 10 MW arrive within 1 s: 5 MW s are missing, against 500 MW s of inertia.
    generators = [unit("g", 10, 100, trips_per_year=5), unit("spin", 100, 900, inertia_s=5)]
    plan = system([10], generators, battery(10), NO_SHED).solve()
    assert "not limited. At worst the frequency strays by 0.3 Hz" in finding(plan, "frequency nadir").text
    assert plan.verdict.headline == "secure"


@pytest.mark.parametrize(
    ("fields", "blocks", "cure"),
    [
        ({"candidate_mw": 180, "investment_per_kw": 1}, [], "whole_units"),
        ({"existing_mw": 180, "retirable": True, "fixed_cost_per_kw": 1}, [], "whole_units"),
        ({"existing_mw": 180, "no_load_cost_per_mw_h": 5}, [gsep.CommitmentBlock()], "commitment.mode"),
    ],
)
def test_shrunken_units_are_named_with_the_true_shortfall(fields, blocks, cure):
    engines = unit("engine", marginal_cost=100, units=10, trips_per_year=5, **fields)
    plan = system([18], [engines], battery(2), NO_SHED, *blocks).solve()
    found = finding(plan, "whole units")
    assert (plan.secure, plan.verdict.headline) == (True, "conditionally secure")
    assert "trips as 1.8 MW, but a whole unit of 18 MW would lose 18 MW and leave 16 MW short" in found.text
    assert f"Set {cure}" in found.text


def test_shrunken_units_are_no_fault_if_a_whole_one_is_covered():
    engines = unit("engine", 0, 100, candidate_mw=180, investment_per_kw=1, units=10, trips_per_year=5)
    assert system([18], [engines], battery(18), NO_SHED).solve().verdict.headline == "secure"


def test_not_secure_names_the_worst_units_hours_and_mw():
    generators = [unit("big", 30, 1, trips_per_year=1e-3), unit("small", 20, 2, trips_per_year=1e-3)]
    plan = system([25, 42], generators, OUTAGES).solve()
    assert plan.verdict.headline == "not secure"
    assert "losing big sheds 30 MW (day d1, hour 2); losing small sheds 12 MW (day d1, hour 2)" in str(plan.verdict)


def test_a_plan_that_is_secure_by_shedding_on_schedule_says_so():
    plan = system([3, 10], [unit("g", 10, 1, trips_per_year=1)], battery(4), NO_SHED).solve()
    assert (plan.secure, plan.verdict.doubts) == (True, ["scheduled shed"])
    assert "The most is 6 MW (day d1, hour 2)" in finding(plan, "scheduled shed").text


def test_surplus_is_not_called_shed(tmp_path):
    # The store must charge 5 MW in the first hour, and nothing can back down if it trips then.
    store = gsep.Store("b", "a", existing_mw=5, existing_mwh=5, trips_per_year=1e-3)
    blocks = gsep.StorageBlock([store]), replace(OUTAGES, unserved_cost=0)
    plan = system([5, 15], [unit("g", 10, 1)], *blocks).solve()
    assert "losing b leaves 5 MW (day d1, hour 1)" in finding(plan, "surplus").text
    plan = system([5, 15], [unit("g", 10, 1), unit("spare", 100, 50, droop=0.05)], *blocks).solve()
    text = text_of(gsep.write_report(plan, tmp_path / "report.html"))
    assert "The cost of outages is the expected cost of their surplus." in text


def test_plans_for_different_demands_are_not_ranked(tmp_path):
    plans = {str(mw): system([mw], [unit("g", 50, 10)]).solve() for mw in (10, 20)}
    text = text_of(gsep.write_report(plans, tmp_path / "report.html"))
    assert "not ranked" in text and "cheapest" not in text and "Difference" not in text


def test_a_result_of_format_1_gets_a_verdict():
    plan = gsep.read_result(ROOT / "tests" / "fixtures" / "format-1" / "result")
    assert finding(plan, "outages").outcome == "holds" and finding(plan, "frequency nadir").planned


def test_a_plan_that_cannot_be_screened_is_not_called_secure():
    plan = behind_a_line(NO_SHED, line_mw=10).solve()
    damaged = replace(plan, tables={name: table for name, table in plan.tables.items() if name != "flows"})
    assert damaged.verdict.headline != "secure" and "not screened" in str(damaged.verdict)
