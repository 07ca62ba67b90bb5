"""Cases, results and tables that are written and read back."""

import csv
import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from gsep.case.csv_output import read_written_table, write_table
from gsep.case.results import read_capacity
from tests.case.small_case import content, generators, read
from tests.support import run_gsep, shared

AWKWARD = ["=1+1", "+a", "-5", "@x", "'=y", "'t", "01", "1", "NA", "true", "day", "Hour", "scenario", "name", " pad ",
           'a,"b";c', "x\ny", "# z", "#N/A", "u\u0308", "ü", "A (kW)", "A"]  # fmt: skip


def awkward_planner(names):
    """Each name is that of a bus, a generator, a profile, a line and a day. The days differ in length."""
    days = [gsep.Day(name, 0.1 + n, 1 + n % 2) for n, name in enumerate(names)]
    horizon = gsep.Horizon(days, [gsep.Scenario(names[0], 1 / 3), gsep.Scenario("other one", 2 / 3)], step_hours=1 / 12)
    values = np.random.default_rng(0).random((len(horizon.steps), len(names)))
    units = [gsep.Generator(name, name, technology=name, existing_mw=1.234, profile=name) for name in names]
    blocks = [
        gsep.DemandBlock(pd.DataFrame(values / 7, horizon.steps.index, names)),
        gsep.GeneratorBlock(units, pd.DataFrame(values, horizon.steps.index, names)),
        gsep.NetworkBlock(names, [gsep.Line(name, name, names[0], reactance_pu=1e-7) for name in names[1:]]),
    ]
    return gsep.Planner(horizon, blocks, gsep.Economics(unserved_cost=math.inf), names[0])


def assert_same_plan(read_back, plan):
    assert read_back.summary == plan.summary and read_back.blocks == plan.blocks
    assert read_back.figures == plan.figures and read_back.planner.warnings == plan.planner.warnings
    pd.testing.assert_frame_equal(read_back.capacity, plan.capacity, check_exact=True)
    assert list(read_back.tables) == list(plan.tables)
    for name, table in plan.tables.items():
        pd.testing.assert_frame_equal(
            read_back.tables[name], table, check_exact=True, check_column_type=False, obj=name
        )


@dataclass(frozen=True)
class Engine(gsep.Block):
    name: str

    def declare(self, m):
        hired, output = m.capacity("hired_mw", upper=10), m.variable("output_mw")
        m.require("within_hire", output <= hired)
        m.inject("north", output)
        m.annual_cost("hire", hired)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter") / "case"
    run_gsep("new", folder)
    planner = gsep.read_case(folder, set=["storage.cycle_life=5000", "storage.trips_per_year=2", "policy.co2_price=1"])
    return planner.adding(Engine("../=my engine"), Engine("../=MY engine")).solve()


def test_awkward_names_and_uneven_days_come_back_and_no_cell_is_a_formula(tmp_path):
    planner = awkward_planner(AWKWARD)
    plan = planner.solve()
    gsep.write_result(plan, tmp_path / "result")
    read_back = gsep.read_result(tmp_path / "result")
    assert content(read_back.planner) == content(planner)
    assert_same_plan(read_back, plan)
    for path in (tmp_path / "result").rglob("*.csv"):
        header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines(keepends=True))
        assert len(set(header)) == len(header)
        assert not {"=1+1", "+a", "-5", "@x"} & {cell for row in (header, *rows) for cell in row}


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.lists(
        st.text("a1'=#\"., ;\t\n\r\x00é(|`", min_size=1, max_size=4).filter(str.strip),
        min_size=1,
        max_size=4,
        unique=True,
    )
)
def test_any_names_come_back(tmp_path_factory, names):
    planner, folder = awkward_planner(names), tmp_path_factory.mktemp("case")
    gsep.write_case(planner, folder)
    assert content(gsep.read_case(folder)) == content(planner)


@pytest.mark.parametrize("name", ["isone8", "rts-gmlc"])
def test_real_cases_come_back(tmp_path, name):
    sections = [
        "degradation.limit=0.5",
        "commitment.mode=integer",
        "frequency.max_rocof_hz_per_s=1",
        "policy.enabled=true",
    ]
    planner = gsep.read_case(shared(f"cases/{name}"), set=sections)
    gsep.write_case(planner, tmp_path)
    assert content(gsep.read_case(tmp_path)) == content(planner)


def test_blocks_of_one_type_are_merged_and_only_the_horizons_days_are_written(tmp_path):
    more = gsep.GeneratorBlock([gsep.Generator("V", "north", profile="wind")], {"wind": [1, 1, 0.5, 0.5]}, name="more")
    planner = read(tmp_path / "in").adding(more, gsep.DemandBlock({"north": [1, 2, 3, 4]}, name="pumps"))
    gsep.write_case(replace(planner, horizon=planner.horizon.only({"tue": 365})), tmp_path / "out")
    assert (tmp_path / "out" / "demand.csv").read_text() == "day,hour,north,south\ntue,1,303.0,30.0\ntue,2,404.0,40.5\n"
    merged = gsep.read_case(tmp_path / "out")
    assert list(generators(merged)) == ["A", "B", "W", "V"]
    assert merged.find(gsep.GeneratorBlock)[0].factors(merged.horizon.steps)[:, 2:].tolist() == [[0.3, 0.5], [0.4, 0.5]]


def test_a_case_refuses_a_users_block_and_a_result_says_that_it_lacks_it(tmp_path, plan):
    with pytest.raises(gsep.InputError, match=r"cannot hold '\.\./=my engine'"):
        gsep.write_case(plan.planner, tmp_path / "case")
    assert not (tmp_path / "case").exists()
    gsep.write_result(plan, tmp_path / "result")
    assert "'../=my engine'" in (tmp_path / "result" / "case" / "case.toml").read_text().splitlines()[0]


def test_a_result_comes_back_with_every_table(tmp_path, plan):
    records = pd.DataFrame({"text": ["01", "NA", ""], "count": [1, 2, 3], "x": [math.inf, math.nan, 0.1], "ok": True})
    odd = {"capacity": records, "CON": records[:0], "Dispatch": plan.dispatch * math.inf, "": records.set_index("text")}
    plan = replace(plan, tables={**plan.tables, **odd}, bound=-math.inf, status="feasible", interrupted=True)
    gsep.write_result(plan, tmp_path / "result")
    assert_same_plan(gsep.read_result(tmp_path / "result"), plan)
    assert list(tmp_path.iterdir()) == [tmp_path / "result"]
    names = [path.name.lower() for path in (tmp_path / "result").iterdir()]
    assert len(set(names)) == len(names) and "contingencies.csv" in names


def test_a_result_has_its_named_files_even_where_the_plan_has_no_such_table(tmp_path):
    gsep.write_result(read(tmp_path / "case").solve(), tmp_path / "result")
    assert (tmp_path / "result" / "storage_level.csv").read_text().splitlines()[:2] == [
        "scenario,day,hour",
        "base,mon,1",
    ]
    assert (tmp_path / "result" / "capacity.csv").read_text().splitlines()[:2] == [
        "name,kind,bus,technology,existing_mw,existing_mwh,built_mw,built_mwh,retired_mw",
        "A,generator,north,coal,1200.0,0.0,0.0,0.0,0.0",
    ]
    assert "storage_level" not in gsep.read_result(tmp_path / "result").tables


def edit_summary(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.mark.parametrize(
    ("file", "edit", "said"),
    [
        ("summary.json", edit_summary(format=2), "has format 2, but .* Upgrade gsep"),
        ("summary.json", edit_summary(gap=0.5), "the gap is not"),
        ("summary.json", edit_summary(cost={"total": 1, "operation": 2}), "not the sum of its terms"),
        ("summary.json", lambda text: text[:50], "not as gsep wrote it"),
        ("contents.json", lambda text: '{"format": 1}', "is missing"),
        ("dispatch.csv", lambda text: text.rsplit("\n", 2)[0] + "\n", "dispatch.csv: Its rows are not the steps"),
        ("prices.csv", lambda text: text.replace("winter,2,", "winter,2,x"), "prices.csv: It is not as gsep wrote it"),
        ("flows.csv", lambda text: "", "flows.csv: It"),
    ],
)
def test_a_damaged_result_is_an_input_error(tmp_path, plan, file, edit, said):
    gsep.write_result(plan, tmp_path)
    (tmp_path / file).write_text(edit((tmp_path / file).read_text()))
    with pytest.raises(gsep.InputError, match=said):
        gsep.read_result(tmp_path)


def test_capacities_may_come_from_a_spreadsheet(tmp_path):
    (tmp_path / "mine.csv").write_text("My plan\nName;Kind;Built (GW);built_mwh\n01;generator;0,0015;\n")
    assert read_capacity(tmp_path / "mine.csv").to_dict("index") == {
        "01": {"kind": "generator", "built_mw": 1.5, "built_mwh": 0}
    }


def test_a_table_tells_its_own_types_and_keeps_every_digit(tmp_path):
    floats = np.random.default_rng(1).integers(0, 2**63, 500).view(float)
    frame = pd.DataFrame({"digits": "007", "x": floats, "n": range(500), "=text": "-a", "ok": False})
    write_table(frame, tmp_path / "table.csv")
    pd.testing.assert_frame_equal(read_written_table(tmp_path / "table.csv"), frame, check_exact=True)
