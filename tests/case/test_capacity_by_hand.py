"""`--fix` with a table that was typed by hand."""

import json

import pandas as pd
import pytest

import gsep
from tests.support import run_gsep


@pytest.fixture
def planner():
    """10 MW for 100 hours. A MW costs 1,000 a year, and a MWh of the store 500."""
    rows = [
        gsep.Generator("old", "a", existing_mw=10, marginal_cost=50, retirable=True),
        gsep.Generator("gas", "a", candidate_mw=20, investment_per_kw=1, marginal_cost=2),
        gsep.Generator("sun", "a", candidate_mw=20, investment_per_kw=1),
    ]
    store = gsep.Store("bat", "a", candidate_mw=9, duration_hours=2, investment_per_kw=1, investment_per_kwh=0.5)
    blocks = [gsep.DemandBlock({"a": [10]}), gsep.GeneratorBlock(rows), gsep.StorageBlock([store])]
    horizon = gsep.Horizon([gsep.Day("all", 100, steps=1)])
    return gsep.Planner(horizon, blocks, gsep.Economics(interest_rate=0, lifetime_years=1))


def fixed(planner, folder, table):
    gsep.write_case(planner, folder / "case")
    (folder / "mine.csv").write_text(table)
    return run_gsep("solve", folder / "case", "--fix", folder / "mine.csv", "--json")


def test_name_and_built_mw_are_enough_and_what_is_assumed_is_told(planner, tmp_path):
    summary = json.loads(fixed(planner, tmp_path, "Name,Built (MW),Note\ngas,4,agreed in phase 2\nbat,3,\n").stdout)
    assert summary["cost"]["total"] == pytest.approx(7 * 1000 + 6 * 500 + 100 * (4 * 2 + 6 * 50))
    assert "lacks 'sun', 'old', so nothing is built or retired" in " ".join(summary["warnings"])
    assert "no built_mwh for 'bat'" in " ".join(summary["warnings"])


def test_it_may_be_the_least_that_is_built(planner):
    plan = planner.solve(at_least=pd.DataFrame({"name": ["gas"], "built_mw": [4]}))
    assert plan.capacity["built_mw"][["gas", "sun"]].tolist() == pytest.approx([4, 6])


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("name,built_mw\ngass,4", "column name: The table of capacities has 'gass', which this case lacks. Did you"),
        ("name,built_mw\ngas,40", "column built_mw: The table of capacities has built_mw = 40 for 'gas'"),
        ("name,built_mw\ngas,inf", "column built_mw: The table of capacities has no finite number for 'gas'"),
        ("name,built_mw\ngas,four", "row 2, column built_mw"),
        ("name,built_mw\ngas,1\ngas,2", "column name: The table of capacities lists 'gas' twice"),
        ("name,size\ngas,4", "column size: The table of capacities has a column 'size', which is no decision"),
    ],
)
def test_an_error_names_the_file_and_the_column(planner, tmp_path, table, said):
    run = fixed(planner, tmp_path, table)
    assert run.exit_code == 2
    assert f"mine.csv, {said}" in " ".join(run.stderr.split())


@pytest.mark.parametrize("flag", ["--fix", "--at-least"])
def test_doubts_about_how_it_was_read_are_told(planner, tmp_path, flag):
    gsep.write_case(planner, tmp_path / "case")
    (tmp_path / "mine.csv").write_text("name,built_mw,note\ngas,4,Bełchatów\nsun,1\n", encoding="cp1250")
    summary = json.loads(run_gsep("solve", tmp_path / "case", flag, tmp_path / "mine.csv", "--json").stdout)
    assert "taken as Windows-1252, in which it has 'Be³chatów'" in " ".join(summary["warnings"])
    assert "row 3: This row has 2 cells" in " ".join(summary["warnings"])


def test_a_name_that_is_garbled_is_an_error_that_names_the_encoding(planner, tmp_path):
    gsep.write_case(planner, tmp_path / "case")
    (tmp_path / "mine.csv").write_text("name,built_mw\nBełchatów,4\n", encoding="cp1250")
    assert "Windows-1252" in run_gsep("solve", tmp_path / "case", "--fix", tmp_path / "mine.csv").stderr
