from dataclasses import replace

import pandas as pd
import pytest

import gsep
from gsep.analysis.study import read_study
from gsep.analysis.study.variants import gas_only
from tests.support import run_gsep

PRICES = {"high": (2000, 80), "medium": (1000, 40), "low": (500, 20)}
NUMBERS = ["II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII", "XIII", "XIV", "XV", "XVI"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def study(folder):
    return gsep.run_study("three_bus", out=folder, workers=1)


def solved(price, *overrides, **options):
    per_kw, per_kwh = PRICES[price]
    prices = [f"storage.investment_per_kw={per_kw}", f"storage.investment_per_kwh={per_kwh}"]
    return gsep.read_case("three_bus", set=[*prices, *overrides]).solve(**options)


def total(study, variant, price):
    return study.table.set_index(["variant", "storage_price"]).total[variant, price]


AS_GAS = ["generators[name=peaker].investment_per_kw=750", "generators[name=peaker].marginal_cost=40"]


@pytest.mark.parametrize(
    ("variant", "price", "overrides"),
    [
        ("no outages", "high", ["contingency.enabled=false"]),
        ("governors", "medium", ["contingency.storage_response=false"]),
        ("storage", "low", []),
        ("degradation 0.8", "low", ["degradation.enabled=true", "degradation.limit=0.8"]),
        ("shed 50,000", "low", ["economics.unserved_cost=50000", "contingency.unserved_cost=50000"]),
        ("gas only", "high", AS_GAS),
    ],
)
def test_each_run_is_the_solve_that_a_user_would_set_up(study, variant, price, overrides):
    assert total(study, variant, price) == pytest.approx(solved(price, *overrides).cost.total, rel=2e-5)


def test_part_a_meets_outages_with_the_plan_that_ignored_them(study):
    traditional = solved("low", "contingency.enabled=false")
    fixed = solved("low", "contingency.storage_response=false", fix=traditional)
    planned = solved("low", "contingency.storage_response=false")
    costs = study.tables["IV"].values.loc["low"] * 1e6
    assert costs.loc["After outages, M", "Without PFR"] == pytest.approx(fixed.cost.contingency)
    assert costs.loc["Total, M", "Δ"] == pytest.approx(planned.cost.total - fixed.cost.total)
    figure = study.expansion.set_index(["storage_price", "planning", "technology"]).built_mw
    assert figure["low", "without PFR", "storage"] == pytest.approx(traditional.capacity.built_mw["battery"])
    assert figure["low", "with PFR", "gas"] == pytest.approx(planned.capacity.built_mw["gas"])


def test_the_tables_have_the_papers_shape(study):
    assert list(study.tables) == NUMBERS
    prices = {number: list(table.values.index.unique("storage_price")) for number, table in study.tables.items()}
    assert (prices["II"], prices["IX"], prices["XI"]) == (["high", "medium", "low"], ["medium", "low"], ["low"])
    gas = study.tables["XIV"].values.loc["high"]
    assert gas.loc["oil, MW"].tolist() == pytest.approx([0, -solved("high").summary["built_mw"]["oil"]])


def test_a_difference_is_marked_once_the_gap_covers_it(study):
    assert not study.tables["V"].unproven.loc["low"].any(axis=None)
    runs = [
        replace(run, summary={**run.summary, "bound": 0.0}) if run.labels["variant"] == "governors" else run
        for run in study.runs
    ]
    table = replace(study, runs=tuple(runs)).tables["V"]
    assert table.unproven.loc["low"].all().to_dict() == {"Storage responds": False, "Δ": True}
    assert table.text.loc["low", "Δ"].str.endswith(" ?").all()


def test_the_folder_reads_back(study, folder):
    read = read_study(folder)
    pd.testing.assert_frame_equal(read.table, study.table)
    written = pd.read_csv(folder / "table_V.csv", index_col=[0, 1])
    pd.testing.assert_frame_equal(written.drop(columns="unproven"), read.tables["V"].values)
    with pytest.raises(gsep.InputError):
        gsep.sweep("three_bus", {"economics.interest_rate": [0]}, out=folder)


def test_the_command_resumes_and_prints_every_table(study, folder):
    run = run_gsep("study", "three_bus", "--out", folder)
    assert run.exit_code == 0
    assert run.stderr.count("solved already") == len(study.runs) == 22
    assert all(f"Table {number}. " in run.stdout for number in NUMBERS)


def small(*generators, **economics):
    blocks = [gsep.DemandBlock({"town": [10]}), gsep.GeneratorBlock(generators), gsep.ContingencyBlock(nominal_hz=50)]
    return gsep.Planner(gsep.Horizon([gsep.Day("all", 8760, steps=1)]), blocks, gsep.Economics(**economics))


def test_parts_that_do_not_apply_are_left_out_and_runs_without_a_plan_leave_blanks():
    too_small = gsep.Generator("set", "town", technology="diesel", candidate_mw=5, trips_per_year=1)
    study = gsep.run_study(small(too_small, unserved_cost=float("inf")), workers=1)
    assert list(study.tables) == ["X", "XI", "XII"]  # only part D may shed
    status = study.table.groupby("variant").status.first()
    assert (status["no outages"], status["no outages, fixed"]) == ("infeasible", "not_run")
    assert all(words in " ".join(study.warnings) for words in ("part C", "Part E", "'diesel'"))


def test_gas_only_converts_the_other_conventional_candidates():
    planner = small(
        gsep.Generator("a", "town", technology="gas", candidate_mw=9, marginal_cost=30, ramp_up_mw_per_h=4, droop=0.04),
        gsep.Generator("b", "town", technology="gas", candidate_mw=1, marginal_cost=50, ramp_up_mw_per_h=12,
                       units=2, trips_per_year=6),
        gsep.Generator("coal", "town", technology="coal", existing_mw=3, candidate_mw=7, marginal_cost=9, units=3),
        gsep.Generator("dam", "town", technology="hydro", candidate_mw=5, renewable=True),
    )  # fmt: skip
    before, after = (each.find(gsep.GeneratorBlock)[0].generators for each in (planner, gas_only(planner, "gas")))
    new = gsep.Generator("coal (gas)", "town", technology="gas", candidate_mw=7, units=3, marginal_cost=40, droop=0.04)
    new = replace(new, ramp_up_mw_per_h=3 * (4 + 6) / 2, trips_per_year=3)
    assert after == (*before[:2], replace(before[2], candidate_mw=0), new, before[3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "contingency.enabled=false"], "nominal_hz"),
        (["--storage-prices", "1,2,3"], "three pairs"),
        (["--storage-prices", "1:2"], "three times"),
        (["--storage-prices", "1:2,3:4,-5:6"], "cannot be -5"),
    ],
)
def test_a_study_that_cannot_work_is_refused(tmp_path, arguments, message):
    run = run_gsep("study", "three_bus", "--out", tmp_path / "out", *arguments)
    assert (run.exit_code, message in run.stderr, (tmp_path / "out").exists()) == (2, True, False)
