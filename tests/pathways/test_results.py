"""What is made of a pathway's plan: its tables, its audit, its report, and the commands."""

import json
from dataclasses import replace

import openpyxl
import pytest

import gsep
from gsep.report.across_years import SITES, headed_tables
from gsep.report.pathway import audits_of
from tests.pathways.cases import SMALL, SMALL_COST, case
from tests.support import run_gsep
from tests.systems import system, unit

NAME = "=1+1 <b>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return case(tmp_path_factory.mktemp("small"), generators=SMALL["generators.csv"].replace("gas", f"'{NAME}"))


@pytest.fixture(scope="module")
def result(folder):
    run = run_gsep("solve", folder, "--out", folder.parent / "result")
    assert run.exit_code == 0, run.stderr
    assert "present value is 1,440" in run.stdout
    return folder.parent / "result"


@pytest.fixture(scope="module")
def plan(result):
    return gsep.read_pathway_result(result)


def test_the_tables_across_years(plan):
    tables = {name: table.round(6) for name, table in plan.tables.items()}
    assert tables["costs"].loc["investment"].tolist() == [30, 58, 880]
    changes = tables["builds"][["year", "name", "built_mw", "retired_mw"]].to_numpy().tolist()
    assert changes == [[2030, "new", 6, 0], [2040, "old", 0, 4], [2040, "new", 14, 0]]
    for name in ("capacity_mw", "energy_mwh"):
        assert tables[name].T.to_dict("list") == {"coal": [4, 0], NAME: [6, 20]}
    years = tables["years"][["cost_per_mwh", "peak_mw", "firm_mw", "co2_tonnes", "present_value"]]
    assert years.to_numpy().tolist() == [[4.6, 10, 10, 14, 460], [4.9, 20, 20, 20, 980]]
    assert plan.summary["co2_tonnes"] == pytest.approx(340)


def test_each_year_is_an_ordinary_result(result):
    year = gsep.read_result(result / "2040")
    assert (year.cost.investment, year.summary["bound"]) == (pytest.approx(58), None)
    assert gsep.verify(year).ok
    assert gsep.revenues(year).loc["new", "cost"] == pytest.approx(98)
    assert "2030" in run_gsep("sample", result).stderr


def changed(*changes):
    return lambda plan: replace(plan, pathway=gsep.change_case(plan.pathway, changes))


def with_free_vintage(plan):
    year = plan.plans[2040]
    tables = {**year.tables, "vintages": year.tables["vintages"].assign(repricing=0.0)}
    cheaper = replace(year, tables=tables, cost=type(year.cost)({**year.cost, "investment": 40}))
    return replace(plan, plans={**plan.plans, 2040: cheaper}, bound=SMALL_COST - 180)


def with_years_swapped(plan):
    return replace(plan, plans=dict(zip(plan.plans, reversed(plan.plans.values()), strict=True)))


@pytest.mark.parametrize(
    ("check", "tamper"),
    [
        ("vintages keep their price", with_free_vintage),
        ("what is built stands", with_years_swapped),
        ("vintages", changed("generators.lifetime_years=10")),
        ("build rate", changed("generators.max_build_mw=13")),
        ("online and retirement years", changed("generators[name=new].online_year=2035")),
        ("online and retirement years", changed("generators[name=old].retirement_year=2030")),
        ("whole units", changed("generators[name=new].whole_units=true", "generators.units=25")),
        ("CO2 budget", changed("policy.co2_budget_tonnes=339")),
        ("each year is the pathway's", changed("generators.marginal_cost*=2")),
        ("spans and weights", changed("economics.discount_rate=0.01")),
        ("status, bound and gap", lambda plan: replace(plan, myopic=True)),
    ],
)
def test_the_audit_finds_a_broken_chain(plan, check, tamper):
    assert not gsep.verify(tamper(plan)).table.loc[check, "ok"]


def test_verify_passes_the_result(result):
    run = run_gsep("verify", result, "--json")
    assert (run.exit_code, json.loads(run.stdout)["cost"]) == (0, pytest.approx(SMALL_COST))


def test_the_workbook_has_numbers_and_no_formula(result, tmp_path):
    file = tmp_path / "tables.xlsx"
    for _ in range(2):  # it replaces its own
        assert run_gsep("report", result, "--xlsx", "--out", file, "--title", "=2+2\x07").exit_code == 0
    workbook = openpyxl.load_workbook(file)
    assert list(workbook["Capacity, MW"].values)[2] == (NAME, pytest.approx(6), pytest.approx(20))
    assert "f" not in {cell.data_type for sheet in workbook for row in sheet for cell in row}
    workbook.properties.lastModifiedBy = "a reader"
    workbook.save(file)
    assert "is no report of gsep" in run_gsep("report", result, "--out", file).stderr
    assert "one pathway" in run_gsep("report", result / "2030", "--out", tmp_path / "year.xlsx").stderr


def test_the_page_has_the_tables_and_each_year(plan, tmp_path):
    page = gsep.write_report(plan, tmp_path / "report.html").read_text(encoding="utf-8")
    page = page[: page.index("</main>")]
    assert all(words in page for words in ("present value is 1,440", "<td>880</td>", "<option>2040</option>"))
    assert NAME not in page
    with pytest.raises(gsep.InputError, match="cannot be compared"):
        gsep.write_report([plan, plan.plans[2030]], tmp_path / "mixed.html")


def test_a_sweep_varies_a_pathway_and_is_reported_in_present_value(folder, tmp_path):
    vary = {"years[year=2040].demand_scale": [2, 3]}
    done = gsep.sweep(folder, vary, out=tmp_path / "sweep", workers=1, days=1)
    assert done.table["total"].tolist() == pytest.approx([SMALL_COST, SMALL_COST + 10 * 10 * (2 + 2)])
    assert done.runs[1].plan.plans[2040].capacity.loc["new", "built_mw"] == pytest.approx(30)
    assert all(run.reused for run in gsep.sweep(folder, vary, out=tmp_path / "sweep", days=1).runs)
    myopic = gsep.sweep(gsep.read_pathway(folder), {"generators.marginal_cost*": [1]}, myopic=True, workers=1).runs[0]
    assert (myopic.status, gsep.verify(myopic.plan).ok) == ("feasible", True)
    page = gsep.write_report(tmp_path / "sweep", tmp_path / "report.html").read_text(encoding="utf-8")
    assert "in present value" in page
    assert " a year" not in page[: page.index("</main>")]


@pytest.mark.parametrize("words", [["export", "model.lp"], ["study"], ["solve", "--minimise", "x", "--within", "5%"]])
def test_a_command_for_one_year_asks_which(folder, words):
    run = run_gsep(words[0], folder, *words[1:])
    assert (run.exit_code, "--year 2030" in run.stderr) == (2, True)


def test_fix_takes_the_whole_result_or_one_of_its_years(folder, result):
    costs = [
        json.loads(run_gsep("solve", folder, "--fix", result, "--json", *more).stdout)["cost"]["total"]
        for more in ([], ["--year", 2030])
    ]
    assert costs == pytest.approx([SMALL_COST, 46])


def test_a_new_pathway_is_sound_and_can_be_reduced(tmp_path):
    name = "new.xlsx"
    assert run_gsep("new", tmp_path / name, "--pathway").exit_code == 0
    assert "pathway of 3 planning years" in (run := run_gsep("check", tmp_path / name)).stdout
    assert not run.stderr
    assert run_gsep("reduce", tmp_path / name, "--days", 1, "--out", tmp_path / "one").exit_code == 0
    assert [len(each.horizon.days) for each in gsep.read_pathway(tmp_path / "one").planners.values()] == [1, 1, 1]
    assert gsep.read_pathway(tmp_path / name).alone(2040).solve().status == "optimal"


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_charging_has_a_heading_and_an_unbuilt_store_no_arithmetic_on_inf():
    tank = gsep.Store("tank", "a", existing_mw=9, existing_mwh=9, candidate_charge_mw=9, investment_per_charge_kw=0.001)
    stores = gsep.StorageBlock([tank, gsep.Store("dear", "a", candidate_mw=9, investment_per_kw=9)])
    plan = gsep.Pathway({2030: system([0, 8], [unit("base", 5, 1), unit("peak", 9, 50)], stores)}).solve()
    assert headed_tables(plan)[SITES]["Built charging, MW"].tolist() == pytest.approx([3])
    assert audits_of(plan)[0].ok
