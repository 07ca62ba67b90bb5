"""A user's block as a part of the case format. The case is 10 MW for 2 × 50 hours, which gas serves at 100 a MWh."""

import importlib.metadata
import inspect
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import gsep
from gsep.case import own_blocks
from gsep.case.layout import BUILT_IN
from tests.case.small_case import workbook
from tests.support import ROOT, run_gsep

SOURCE = """
from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cvxpy as cp
import gsep

@dataclass(frozen=True)
class Engine:
    name: str
    bus: str
    max_mw: float = gsep.field(unit="MW", least=0)
    fuel_cost: float | str = gsep.field(0.0, unit="money/MWh", least=0, series=True)
    size: Literal["small", "large"] = "small"

@dataclass(frozen=True)
class Charge:
    engine: str = gsep.field(refers_to="engines")
    amount: float = 0.0
    on: str = gsep.field("generators", selects=True)

@dataclass(frozen=True)
class Hire(gsep.Block):
    engines: Sequence[Engine] = gsep.table("engines")
    charges: Sequence[Charge] = gsep.table("hire_charges")
    fee: float = gsep.field(0.0, least=0)
    splits_by_day = True

    def __post_init__(self):
        super().__post_init__()
        if any(each.name == "banned" for each in self.engines):
            raise gsep.InputError("Engine 'banned': it may not run.")

    @functools.cached_property
    def fixed(self):
        return self.fee + sum(each.amount for each in self.charges)

    def declare(self, m):
        names = [each.name for each in self.engines]
        output = m.variable("output_mw", over=names, upper=m.column(self.engines, "max_mw"))
        m.inject([each.bus for each in self.engines], output)
        m.hourly_cost("operation", cp.multiply(m.column(self.engines, "fuel_cost"), output))
        m.annual_cost("fees", self.fixed * m.capacity("permits", lower=1, upper=1))
"""
FILES = {
    "case.toml": "format = 1\n[hire]\nfee = 7\n",
    "generators.csv": "name,bus,existing_mw,marginal_cost\ngas,a,20,100\n",
    "demand.csv": "day,hour,a\nmon,1,10\ntue,1,10\n",
    "days.csv": "day,weight\nmon,50\ntue,50\n",
    "engines.csv": "Name;Bus;Max (kW);Fuel cost;Size\ndiesel;a;4000;oil;Large\n",
    "hire_charges.csv": "engine,amount\ndiesel,1\ndiesel,2\n",
    "series.csv": "day,hour,oil\ntue,1,150\nmon,1,30\n",
}
TOTAL = 100_000 - 4 * 50 * (100 - 30) + 7 + 1 + 2  # the engine runs on Monday alone


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hire.py").write_text(SOURCE)
    Path("case").mkdir()
    for name, text in FILES.items():
        Path("case", name).write_text(text)


def read(case="case", **options):
    return gsep.read_case(case, blocks=["hire.py"], **options)


def total(planner, **options):
    return pytest.approx(planner.solve(**options).cost.total)


@pytest.mark.parametrize("options", [{"method": "benders"}, {"solver": "scip"}])
def test_its_section_its_tables_and_their_series_are_read(options):
    assert read().warnings == ()
    assert total(read(), **options) == TOTAL


def test_they_are_read_from_a_workbook():
    sheets = {
        name[:-4]: [row.replace(";", ",").split(",") for row in text.splitlines()] for name, text in FILES.items()
    }
    del sheets["case."]
    workbook("book.xlsx", sheets | {"settings": [["key", "value"], ["format", 1], ["hire.fee", 7]]})
    assert total(read("book.xlsx")) == TOTAL


@pytest.mark.parametrize(
    ("change", "more"),
    [
        ("hire.fee+=3", 3),
        ("hire_charges[amount=2].amount*=10", 18),
        ("engines[size=large].fuel_cost*=2", 4 * 50 * 30),
        ("series.oil-=10", -4 * 50 * 10),
        ("hire.enabled=false", 100_000 - TOTAL),
    ],
)
def test_they_are_set_while_reading_and_in_memory(change, more):
    assert total(read(set=change)) == TOTAL + more
    assert total(gsep.change_case(read(), change)) == TOTAL + more


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("case.toml", "format = 1\n[hire]\nfee = -1", "case.toml, row 3: hire.fee cannot be -1"),
        ("engines.csv", "name,bus,max_mw\ndiesel,a,-4", "engines.csv, row 2, column max_mw"),
        ("engines.csv", "name,bus,max_mw\ndiesel,a,4\ndiesel,a,1", "engines.csv, row 3, column name"),
        ("engines.csv", "name,bus,max_mw\ndiesel,a,4\nbanned,a,1", "engines.csv, row 3: Engine 'banned'"),
        ("engines.csv", "name,bus,max_mw\ndiesel,b,4", "more than one bus"),
        ("engines.csv", "name,bus,max_mw,fuel_cost\ndiesel,a,4,oill", "row 2, column fuel_cost: .* mean 'oil'"),
        ("engines.csv", "name,bus,max_mw,fuel_cost ($/kWh)\ndiesel,a,4,oil", "unit that cannot be applied to 'oil'"),
        ("series.csv", "day,hour,oil\nmon,1,3\ntue,1,-1", "engines.csv, row 2.* is -1 at day tue, hour 1"),
        ("series.csv", "day,hour,oil\nmon,1,3", "series.csv: There is no row for day 'tue'"),
        ("hire_charges.csv", "engine\ndiesel\npetrol", "hire_charges.csv, row 3, column engine: .* not in engines"),
        ("hire_charges.csv", "engine,on\ndiesel,engines[name=x]", "hire_charges.csv, row 2, column on: .* no row"),
    ],
)
def test_a_fault_is_told_with_its_place(file, text, said):
    Path("case", file).write_text(text)
    with pytest.raises(gsep.InputError, match=said):
        read()


def test_a_column_of_notes_among_the_series_is_ignored():
    Path("case/series.csv").write_text("day,hour,oil,remarks\nmon,1,30,checked\ntue,1,150,\n")
    assert list(read().series) == ["oil"]
    assert "'remarks' holds no number" in read().warnings[0]


def test_a_case_alone_runs_no_code_and_says_which_flag_to_give():
    assert "--block FILE.py" in gsep.check_case("case").errors[0].cure
    gsep.write_case(read(), "saved")
    Path("hire.py").write_text("open('ran', 'w')")
    shutil.copy("hire.py", "saved")
    assert "--block hire.py" in gsep.check_case("saved").errors[0].cure
    assert run_gsep("reduce", "saved", "--days", 1, "--out", "short").exit_code == 2
    assert not Path("ran").exists()


@pytest.mark.parametrize("new", ["fresh", "fresh.xlsx"])
def test_a_new_case_has_its_section_and_its_tables_to_fill_in(new):
    assert run_gsep("new", new, "--block", "hire.py").exit_code == 0
    assert (read(new).blocks[-1].fee, read(new).warnings) == (0, ())
    assert "engines" in " ".join(map(str, gsep.check_case(new).warnings))


def test_a_block_that_is_given_in_vain_is_told():
    assert "'hire' is not used" in read("three_bus").warnings[-1]


def test_a_result_is_solved_again_with_its_block_and_never_without():
    assert run_gsep("solve", "case", "--block", "hire.py", "--out", "result").exit_code == 0
    assert total(gsep.read_result("result", blocks="hire.py").planner) == TOTAL
    bare = gsep.read_result("result")
    assert gsep.verify(bare).ok
    gsep.write_result(bare, "copy")
    for planner in (bare.planner, gsep.read_case("result/case"), gsep.read_result("copy").planner):
        with pytest.raises(gsep.InputError, match="needs the block 'hire'"):
            planner.solve()
    assert total(bare.planner.without("hire")) == 100_000
    for command in (["verify", "result"], ["report", "result"], ["check", "result/case"], ["export", "case", "m.lp"]):
        assert run_gsep(*command, "--block", "hire.py").exit_code == 0
    assert "hire (Hire)" in Path("report.html").read_text(encoding="utf-8")


def test_a_result_of_format_1_is_not_solved_again_without_its_block():
    with pytest.raises(gsep.InputError, match="needs the block 'standby'"):
        gsep.read_result(ROOT / "tests/fixtures/format-1/result").planner.solve()


def test_a_reduced_case_keeps_the_block_and_its_days_of_the_series():
    assert run_gsep("reduce", "case", "--days", 1, "--block", "hire.py", "--out", "short").exit_code == 0
    assert Path("short/series.csv").read_text() == "day,hour,oil\nmon,1,30.0\n"
    assert total(read("short")) == 100_000 - 4 * 100 * 70 + 10


def test_a_package_is_swept_in_processes_and_resumed_until_its_source_changes():
    Path("pack").mkdir()
    Path("hire.py").rename("pack/engines.py")
    Path("pack/__init__.py").write_text("from .engines import Hire")

    def sweep(workers):
        flags = ["--block", "pack", "--vary", "hire.fee*=1,3", "--out", "out", "--workers", workers]
        run = run_gsep("sweep", "case", *flags)
        assert pd.read_csv("out/sweep.csv").total.tolist() == pytest.approx([TOTAL, TOTAL + 14])
        return run.stderr.count("solved already")

    assert (sweep(2), sweep(1)) == (0, 2)
    Path("pack/engines.py").write_text(SOURCE + "# changed")
    assert sweep(1) == 0
    assert total(gsep.read_sweep("out", blocks=["pack"]).runs[1].plan.planner) == TOTAL + 14


def test_it_is_swept_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        done = gsep.sweep("case", {"hire.fee": [8]}, blocks=["hire.py"], scheduler=client)
    assert done.table.total.tolist() == pytest.approx([TOTAL + 1])


def test_an_installed_block_needs_no_flag_and_a_broken_one_is_a_warning(tmp_path, monkeypatch):
    Path("hire.py").rename("installed_hire.py")
    Path("hire-1.dist-info").mkdir()
    Path("hire-1.dist-info/METADATA").write_text("Name: hire\nVersion: 1\n")
    Path("hire-1.dist-info/entry_points.txt").write_text("[gsep.blocks]\nhire = installed_hire:Hire\nbad = gone:Lost\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(own_blocks, "_installed", own_blocks._installed.__wrapped__)
    importlib.metadata.MetadataPathFinder().invalidate_caches()
    planner = gsep.read_case("case")
    assert total(planner) == TOTAL
    assert "'gone:Lost' cannot be used" in planner.warnings[0]


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("import gsep\n1 / 0", "hire.py: It fails in line 2 of hire.py with ZeroDivisionError"),
        ("\n\ndef (", "line 3 of hire.py with SyntaxError"),
        ("import gsep", "defines no block"),
        (SOURCE.replace('"hire_charges"', '"../x"'), "cannot have a section or table '../x'"),
        (SOURCE.replace('"hire_charges"', '"storage"'), "replaces it, but it lacks a table 'storage' of Store"),
        (SOURCE.replace("    engines: Seq", "    rule: object\n    engines: Seq"), "A case cannot make a Hire"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_bad_input(source, said):
    Path("hire.py").write_text(source)
    run = run_gsep("check", "case", "--block", "hire.py", "--json")
    (error,) = json.loads(run.stdout)["errors"]
    assert run.exit_code == 2
    assert said in f"{error['file']}: {error['text']}"


def test_a_copy_of_each_built_in_block_replaces_it():
    sources = [Path(inspect.getfile(kind)) for kind in BUILT_IN]
    sources = [path if path.parent.name == "blocks" else path.parent for path in sources]
    copies = [(shutil.copytree if path.is_dir() else shutil.copy)(path, f"my_{path.name}") for path in sources]
    case = ROOT / "tests/fixtures/format-1/case"
    planner = gsep.read_case(case, blocks=copies)
    assert len(planner.blocks) >= 9
    assert not [block for block in planner.blocks if type(block) in BUILT_IN]
    plan = planner.solve()
    assert plan.cost.total == pytest.approx(gsep.read_case(case).solve().cost.total, rel=5e-4)
    gsep.write_result(plan, "result")
    checks = gsep.verify(gsep.read_result("result", blocks=copies)).table
    assert checks["ok"].all()
    assert list(checks.index) == list(gsep.verify(gsep.read_result("result")).table.index)
    with pytest.raises(gsep.InputError, match=r"--block my_policy\.py"):
        gsep.read_result("result").planner.solve()


def test_a_planner_in_code_is_checked_against_its_series():
    with pytest.raises(gsep.InputError, match="is -5 at position 1"):
        replace(read(), series={"oil": [1, -5]}).solve()
