"""Folders that a release wrote open, whole, in every later one. The fixtures are never changed."""

import json

import pandas as pd
import pytest

import gsep
from tests.support import ROOT
from tests.systems import Standby

FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"
STORED = json.loads((FORMAT_1 / "result" / "summary.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("folder", ["case", "result/case"])
def test_a_case_of_format_1_means_what_it_meant(folder):
    planner = gsep.read_case(FORMAT_1 / folder)
    assert [day.name for day in planner.horizon.days] == ["01", "summer"]
    assert planner.find(gsep.NetworkBlock)[0].buses == ("NA", "Zürich")
    coal = planner.find(gsep.GeneratorBlock)[0].generators[0]
    assert (coal.name, coal.existing_mw, coal.units, coal.retirable) == ("=coal", 100, 2, True)
    plan = planner.adding(Standby("standby", "NA", 10, 5000, 300)).solve()
    assert plan.cost.total == pytest.approx(STORED["cost"]["total"], rel=5e-4)


def test_a_result_of_format_1_opens_whole(tmp_path):
    plan = gsep.read_result(FORMAT_1 / "result")
    assert {key: plan.summary[key] for key in STORED} == STORED
    stored = pd.read_csv(FORMAT_1 / "result" / "dispatch.csv")
    assert plan.dispatch["gas"].tolist() == pytest.approx(stored["gas"].tolist())
    assert {"standby.output_mw", "unit_capacity", "wear", "outage_nadir"} <= set(plan.tables)
    assert len(plan.contingencies) == 8
    assert gsep.verify(plan).ok
    assert "Format 1" in gsep.write_report(plan, tmp_path / "report.html").read_text(encoding="utf-8")
