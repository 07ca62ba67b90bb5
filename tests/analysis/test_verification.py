"""The audit on real cases, with users' blocks, as a command, and on damaged results."""

import ast
import json
import math
import shutil
from dataclasses import dataclass, replace

import pandas as pd
import pytest

import gsep
from gsep import Generator
from tests.analysis.tampering import cell, solved
from tests.support import ROOT, run_gsep, shared


@dataclass(frozen=True)
class Standby(gsep.Block):
    """30 MW for hire at 1 a MW. They run at 20 a MWh."""

    name: str = "standby"
    droop: float | None = None
    trips_per_hour: float = 0

    def declare(self, m):
        hired = m.capacity("hired_mw", upper=30)
        output = m.variable("output_mw")
        m.require("within_hire", output <= hired)
        m.inject("a", output)
        governor = {"droop": self.droop, "size": hired, "nameplate": 30} if self.droop else {}
        m.offer_response("a", up=hired - output, **governor)
        if self.trips_per_hour:
            m.may_trip("a", output, rate=self.trips_per_hour)
        m.annual_cost("hire", hired)
        m.hourly_cost("operation", 20 * output)


def with_standby(standby):
    """Standby covers 30 of A's 50 MW in hour 1, and must run in hour 2."""
    unit = Generator("A", "a", existing_mw=100, marginal_cost=10, outage_rate=0.001, repair_hours=1)
    return solved([unit], {"a": [50, 110]}, gsep.ContingencyBlock(nominal_hz=50), standby)


@pytest.mark.parametrize(
    ("standby", "outage_cost"), [(Standby(), 1000), (Standby(droop=0.001), 1000), (Standby(trips_per_hour=1e-4), 1010)]
)
def test_an_unknown_block_is_named_and_taken_as_given(standby, outage_cost, tmp_path):
    gsep.write_result(with_standby(standby), tmp_path / "result")
    plan = gsep.read_result(tmp_path / "result")
    assert dict(plan.cost) == pytest.approx(
        {"investment": 0, "hire": 30, "operation": 1700, "unserved": 0, "contingency": outage_cost}
    )
    audit = gsep.verify(plan)
    assert audit.ok, audit.table.to_string()
    assert "'standby'" in audit.notes[0]
    assert ("outage: least shed and surplus" in audit.table.index) == (standby.droop is None)
    assert any("responds by a droop" in note for note in audit.notes) == (standby.droop is not None)


def test_what_an_unknown_block_records_must_still_fit_the_rest():
    plan = with_standby(Standby())
    for table, check in (("standby.injection_mw", "balance"), ("standby.up_mw", "outage: least shed and surplus")):
        assert gsep.verify(cell(table, "a", 1, -4)(plan)).table.loc[check, "worst"] == pytest.approx(4)


def test_the_audit_takes_nothing_but_data_from_the_model():
    analysis = ROOT / "gsep" / "analysis"
    files = [*analysis.glob("readback/*.py"), *analysis.glob("verification/*.py"), analysis / "swing.py"]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    imports = [(node.module, name.name) for node in nodes if isinstance(node, ast.ImportFrom) for name in node.names]
    from_model = {name for module, name in imports if module.startswith(("gsep.blocks", "gsep.model", "gsep.methods"))}
    assert from_model
    assert all(name.endswith("Block") for name in from_model)
    derived = {"factors", "annuity", "most_built", "duration_range_hours", "is_renewable", "nameplate_mw", "weight"}
    assert not derived & {node.attr for node in nodes if isinstance(node, ast.Attribute)}


def test_isone8_passes_and_is_told_what_line_limits_would_cost():
    plan = gsep.read_case(shared("cases/isone8")).solve()
    audit = gsep.verify(plan, line_seconds=math.inf)
    assert audit.ok, audit.table.to_string()
    assert audit.table.loc["outage: least shed and surplus", "checked"] == 360 * 86
    # An independent implementation found 2,789.3 M$ for one of the plans that tie, and no plan at all below 2,779.06.
    assert audit.cost_with_line_limits == pytest.approx(2789.3e6, abs=10e6)


@pytest.fixture(scope="module")
def sound_result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit") / "result"
    gsep.write_result(gsep.read_case("three_bus").solve(), folder)
    return folder


@pytest.fixture
def result(sound_result, tmp_path):
    return shutil.copytree(sound_result, tmp_path / "result")


def test_the_command_passes_a_sound_result(result):
    run = run_gsep("verify", result)
    assert run.exit_code == 0
    assert "Kirchhoff" in run.stdout
    assert "checks pass" in run.stdout
    assert "optimal" in run.stdout


def test_the_command_exits_with_1_and_places_a_fault(result):
    table = pd.read_csv(result / "dispatch.csv", dtype={"day": str})
    table.iloc[1, 3] += 2
    table.to_csv(result / "dispatch.csv", index=False)
    assert "FAULT" in run_gsep("verify", result).stdout

    run = run_gsep("verify", result, "--json")
    audit = json.loads(run.stdout)
    balance = next(check for check in audit["checks"] if check["check"] == "balance")
    assert (run.exit_code, audit["ok"], balance["ok"]) == (1, False, False)
    assert balance["worst"] == pytest.approx(2)
    assert f"day {table['day'][1]}, hour 2" in balance["where"]


def test_the_command_shows_names_as_they_were_typed(tmp_path):
    plan = solved([Generator("[/b]", "[red]", existing_mw=10)], {"[red]": [5]})
    gsep.write_result(cell("dispatch", "[/b]", 1, 20)(plan), tmp_path / "result")
    assert all(name in run_gsep("verify", tmp_path / "result").stdout for name in ("[/b]", "[red]"))


def last_cells(text):
    return lambda lines: [lines[0], *(f"{line.rpartition(',')[0]},{text}" for line in lines[1:])]


DAMAGE = {
    "emptied": lambda lines: [],
    "without its last column": lambda lines: [line.rpartition(",")[0] for line in lines],
    "with a row twice": lambda lines: [*lines, lines[-1]],
    "with words": last_cells("oops"),
    "with absurd numbers": last_cells("-1e300"),
    "with infinity": last_cells("inf"),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    "table", ["capacity", "dispatch", "flows", "storage_level", "outage_deviation", "contingencies"]
)
def test_a_damaged_table_is_an_error_or_a_fault(result, table, damage):
    path = result / f"{table}.csv"
    path.write_text("\n".join(DAMAGE[damage](path.read_text(encoding="utf-8").splitlines())), encoding="utf-8")
    run = run_gsep("verify", result, "--json")
    assert (run.exit_code == 2 and table in run.stderr) or (run.exit_code == 1 and not json.loads(run.stdout)["ok"])


@pytest.mark.parametrize(
    "change",
    [
        {"status": ["optimal"]},
        {"bound": math.nan},
        {"gap": 0.5},
        {"cost": {"total": 1}},
        {"contingency": 3},
        {"built_mw": "much"},
        {"unserved_mwh": "none"},
    ],
    ids=str,
)
def test_a_damaged_summary_is_an_error_or_a_fault(result, change):
    path = result / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | change), encoding="utf-8")
    assert run_gsep("verify", result).exit_code in (1, 2)


def test_a_plan_that_lacks_a_table_is_refused(sound_result):
    plan = gsep.read_result(sound_result)
    with pytest.raises(gsep.InputError, match="charging has no column"):
        gsep.verify(replace(plan, tables={name: table for name, table in plan.tables.items() if name != "charging"}))


def test_bad_arguments_are_refused(sound_result):
    with pytest.raises(gsep.InputError, match="read_result"):
        gsep.verify(sound_result)
    assert run_gsep("verify", sound_result, "--line-seconds", "-1").exit_code == 2
    assert run_gsep("verify", sound_result / "nowhere").exit_code == 2
