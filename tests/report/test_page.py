import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gsep
from gsep.plan import Cost
from tests.report import plans
from tests.report.plans import charts_of, gas, single_bus, smallest, text_of
from tests.support import run_gsep


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_opens_with_the_answer():
    assert (
        "The plan builds 100 MW of gas. The system costs 18.76 million a year, of which 10 million pays off what is "
        "built. The plan is optimal: it costs 18,760,000, and no plan can cost less than the bound "
        "of 18,760,000, a gap of 0%."
    ) in text_of(gsep.write_report(smallest()))[:600]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"bound": 9_380_000},
            "not proven optimal: it costs 18,760,000, and no plan can cost less than the bound of 9,380,000, "
            "a gap of 50%.",
        ),
        (
            {"bound": -math.inf, "interrupted": True},
            "no bound on the cost is known, and so no gap. The search was interrupted.",
        ),
    ],
)
def test_an_unproven_plan_is_not_called_optimal(changes, words):
    plan = replace(smallest(), status="feasible", **changes)
    for text in (text_of(gsep.write_report(plan)), plan._repr_html_()):
        assert words in text
        assert "is optimal" not in text


def test_it_says_what_is_shed():
    # 80 of 100 MW are served. They trip 8.76 times a year, and nothing responds.
    unit = gas(candidate_mw=80, outage_rate=0.001)
    text = text_of(gsep.write_report(single_bus([100], unit, blocks=[gsep.ContingencyBlock(nominal_hz=50)]).solve()))
    assert "the schedule leaves 175,200 MWh a year unserved, in 8,760 hours." in text
    assert "Outages: load is shed in 100% of the 1 outage tested, an expected 701 MWh a year." in text


def test_a_policy_is_shown_with_its_shadow_price():
    planner = single_bus([100], gas(co2_per_mwh=0.5), blocks=[gsep.PolicyBlock(reserve_margin=0.1, co2_cap_tonnes=5e5)])
    text = text_of(gsep.write_report(planner.solve()))
    assert "CO₂, t a year 438,000 500,000" in text
    assert "Reserve margin over peak demand 10% 10%" in text
    assert "reserve_margin 100,000 a MW and year" in text  # the annuity of gas


def test_a_fault_comes_first():
    tampered = replace(smallest(), cost=Cost({**smallest().cost, "operation": 1}))
    assert "Do not rely on this result" in text_of(gsep.write_report(tampered))[:200]
    assert "Do not rely on “bad”" in text_of(gsep.write_report({"good": smallest(), "bad": tampered}))[:200]


def test_it_knows_every_block_also_from_a_folder():
    gsep.write_result(plans.everything(), "result")
    page = gsep.write_report("result")
    text, charts = text_of(page), charts_of(page)
    for words in (
        "It retires 40 MW of coal. It adds 25 MW to the lines.",
        f"It sets hired_mw of {plans.BLOCK} to 12.",
        "Implied life, years",
        "cost a year: <s>fee</s> 120",
        "cable (link) 40 0 27 67.5",
        "checks pass.",
    ):
        assert words in text
    drawn = " ".join(caption for caption, _ in charts)
    assert all(title in drawn for title in ("Capacity online", "Inertia", "worst outages", "scenario “high”", "Shed"))
    assert page.read_text("utf-8").count("* plotly.js v") == 1
    for caption, spec in charts:
        units = [spec["layout"].get(axis, {}).get("title", {}).get("text", "") for axis in ("xaxis", "yaxis")]
        units += [trace["colorbar"]["title"]["text"] for trace in spec["data"] if "colorbar" in trace]
        assert "network" in caption or re.search("MW|GWh|Hz|a year", " ".join(units)), caption


def costing(total, bound):
    return replace(smallest(), cost=Cost({"investment": 1e7, "operation": total - 1e7}), bound=bound)


def test_differences_that_the_bounds_do_not_prove_are_marked():
    page = gsep.write_report({"a": smallest(), "near": costing(18_760_500, 18e6), "far": costing(19e6, 18.9e6)})
    text = text_of(page)
    assert "The cheapest is “a”, at 18.76 million a year. The bounds do not prove it cheaper than “near”." in text
    assert "18,760,500 +500 ? 18,000,000" in text
    assert "19,000,000 +240,000 18,900,000" in text
    for _, spec in charts_of(page)[:3]:
        assert spec["layout"]["yaxis"]["ticktext"] == ["a", "near ?", "far"]


def test_a_technology_keeps_its_colour_in_all_charts_and_plans():
    def plan(*technologies):
        units = [replace(gas(candidate_mw=50), name=name, technology=name) for name in technologies]
        return single_bus([100], *units).solve()

    page, markers = gsep.write_report([plan("tidal", "wave"), plan("wave", "zinc")]), {}
    for _, spec in charts_of(page):
        for trace in spec["data"]:
            markers.setdefault(trace.get("name"), set()).add(str(trace.get("marker")))
    assert [len(markers[name]) for name in ("tidal", "wave", "zinc")] == [1, 1, 1]
    assert len(markers["tidal"] | markers["wave"] | markers["zinc"]) == 3
    assert "One bus (2)" in text_of(page)


def test_a_sweep_shows_its_failed_runs_too():
    gsep.sweep(single_bus([100], gas()), {"generators.investment_per_kw": [2000, 1000, -1]}, out="sweep", workers=1)
    text = text_of(gsep.write_report("sweep"))
    assert "The cheapest is “1000”, at 18.76 million a year. The bounds prove that it is the cheapest." in text
    assert "Of the 3 runs, 2 are optimal and 1 is without a plan." in text
    assert "1000 optimal 18,760,000 -10,000,000 18,760,000 0%" in text
    assert "-1 bad input" in text
    with pytest.raises(gsep.InputError, match="cannot be compared"):
        gsep.write_report(["sweep", smallest()])


def test_a_sweep_without_any_plan():
    short = replace(single_bus([100], gas()), economics=gsep.Economics(unserved_cost=math.inf))
    text = text_of(gsep.write_report(gsep.sweep(short, {"generators.candidate_mw": [1, 2]}, workers=1)))
    assert "Of the 2 runs, 2 are without a plan." in text
    assert "2 infeasible" in text


def test_a_study_has_the_papers_tables_and_figure():
    # Storage is never worth building here, so that letting it respond changes nothing.
    battery = gsep.StorageBlock([gsep.Store("battery", "a", candidate_mw=10, duration_hours=4)])
    unit = gas(outage_rate=1e-5, droop=0.05, units=2)
    planner = single_bus([100], unit, blocks=[battery, gsep.ContingencyBlock(nominal_hz=50)])
    gsep.run_study(planner, out="study", workers=1)
    page = gsep.write_report("study")
    text, ((caption, figure),) = text_of(page), charts_of(page)
    assert "Letting storage respond too makes no proven difference at the high, medium and low price" in text
    assert all(f"Table {number}." in text for number in ("II", "VII", "XII", "XVI"))
    assert "0.000 ?" in text
    assert caption.startswith("Fig. 2")
    assert figure["layout"]["yaxis"]["ticktext"][:2] == ["high, without PFR", "high, with PFR ?"]
    assert figure["data"][0]["x"] == pytest.approx([100] * 6)


def test_a_year_stays_small_and_offers_its_extreme_days():
    days = [gsep.Day(f"d{n}", 1, 24) for n in range(1, 366)]
    demand_mw = np.random.default_rng(0).uniform(100, 900, 8760)
    demand_mw[24 * 199] = 990
    units = [replace(gas(candidate_mw=0, existing_mw=100), name=f"u{n}", technology=f"t{n}") for n in range(10)]
    # Solving a year would take long, and any schedule is as large as the best.
    one_day = single_bus(demand_mw[:24], *units, days=days[:1]).solve()
    planner = single_bus(demand_mw, *units, days=days)
    rng, index = np.random.default_rng(1), planner.horizon.steps.index
    tables = {
        name: pd.DataFrame(rng.uniform(0, 99, (8760, each.shape[1])), index, each.columns)
        for name, each in one_day.tables.items()
    }
    page = gsep.write_report(replace(one_day, planner=planner, tables=tables))
    assert "the day of highest demand: d200" in text_of(page)
    assert page.stat().st_size < 6e6


def test_a_plan_of_a_users_block_alone():
    planner = gsep.Planner(smallest().planner.horizon, [gsep.DemandBlock({plans.BUS: [10]}), plans.Standby()])
    text = text_of(gsep.write_report(planner.solve()))
    assert "The plan builds no generation or storage." in text
    assert "26,280,100" in text  # 10 MW at 300 a MWh, and at 10 a year


def test_the_command_writes_into_the_working_directory():
    for folder in ("one/result", "two/result"):
        gsep.write_result(smallest(), folder)
    done = run_gsep("report", "one/result")
    assert (done.exit_code, done.stdout) == (0, "The report is in report.html\n")
    assert sorted(path.name for path in Path().iterdir()) == ["one", "report.html", "two"]

    assert run_gsep("report", "one/result", Path("two/result").resolve(), "--title", "Board").exit_code == 0
    text = text_of(Path("report.html"))
    assert text.startswith("Board")
    assert "than “two/result”" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["result", "--out", "mine.html"], "is no report of gsep’s"),
        (["result", "--out", "folder.html"], "is no report of gsep’s"),
        (["result", "--out", "result/capacity.csv"], "ends in .html"),
        (["result", "--out", "mine.html/report.html"], "is a file, not a folder"),
        (["result", "--out", "x" * 300 + ".html"], "cannot be used"),
        (["missing"], "does not exist"),
        (["result/case"], "is no result"),
    ],
)
def test_bad_arguments_lose_nothing(arguments, words):
    gsep.write_result(smallest(), "result")
    Path("mine.html").write_text("<!DOCTYPE html> my own")
    Path("folder.html").mkdir()

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before, done = contents(), run_gsep("report", *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
    assert contents() == before


@pytest.mark.parametrize("source", [[], 3, [None], pd.DataFrame()], ids=repr)
def test_only_results_are_reported(source):
    with pytest.raises(gsep.InputError, match=r"nothing to report|cannot be reported"):
        gsep.write_report(source)


def test_a_full_disk_keeps_the_earlier_report(monkeypatch):
    earlier = gsep.write_report(smallest()).read_bytes()

    def write_half(path, page):
        path.write_text(page[:1000].decode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(gsep.InputError, match="No space left"):
        gsep.write_report(smallest(), title="Later")
    assert [path.read_bytes() for path in Path().iterdir()] == [earlier]


def test_an_absent_price_is_not_shown_as_zero():
    plan = smallest()
    tables = {name: table for name, table in plan.tables.items() if name != "prices"}
    page = gsep.write_report(replace(plan, tables=tables, figures={**plan.figures, "absent_prices": {"prices": "why"}}))
    assert "No figure for prices: why." in text_of(page) and "energy 0 a MWh" not in text_of(page)
