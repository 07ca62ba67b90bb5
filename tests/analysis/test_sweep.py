import json
import math
import os
import signal
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import gsep
from gsep.analysis.sweep import read_sweep
from tests.support import run_gsep

FUEL, PRICE = "generators.marginal_cost", "generators.investment_per_kw"


@pytest.fixture
def planner():
    """10 MW for 100 hours: the total is 1,000 × FUEL + 1,000 × PRICE."""
    gas = gsep.Generator("gas", "town", technology="gas", candidate_mw=50, investment_per_kw=1, marginal_cost=2)
    blocks = [gsep.DemandBlock({"town": [10]}), gsep.GeneratorBlock([gas])]
    economics = gsep.Economics(interest_rate=0, lifetime_years=10, unserved_cost=math.inf)
    return gsep.Planner(gsep.Horizon([gsep.Day("all", 100, steps=1)]), blocks, economics)


@pytest.fixture
def case(planner, tmp_path):
    gsep.write_case(planner, tmp_path / "case")
    return tmp_path / "case"


def sweep(*args, **options):
    return gsep.sweep(*args, **{"workers": 1} | options)


def reused(done):
    return [run.reused for run in done.runs]


def test_every_combination_is_a_row(planner):
    done = sweep(planner, {FUEL: [2, 3], PRICE: np.array([10, 20])})
    table = done.table
    assert table[[FUEL, PRICE]].to_numpy().tolist() == [[2, 10], [2, 20], [3, 10], [3, 20]]
    assert table.total.tolist() == pytest.approx([12_000, 22_000, 13_000, 23_000])
    assert table.difference.tolist() == pytest.approx([0, 10_000, 1_000, 11_000])
    assert table["built_mw.gas"].tolist() == pytest.approx([10] * 4)
    assert done.runs[3].plan.cost.operation == pytest.approx(3_000)


def test_keys_vary_together_and_equal_totals_are_not_proven_to_differ(planner):
    table = sweep(planner, {(FUEL, PRICE): [(2, 10), (3, 9), (3, 10)]}).table
    assert table.total.tolist() == pytest.approx([12_000, 12_000, 13_000])
    assert table.proven.tolist() == [False, False, True]


def test_failed_runs_are_recorded_and_the_others_go_on(planner, tmp_path):
    done = sweep(planner, {"generators.candidate_mw": [5, -1, math.inf]}, out=tmp_path / "out")
    assert done.table.status.tolist() == ["infeasible", "bad_input", "optimal"]
    assert "at least 0" in done.runs[1].error
    with pytest.raises(gsep.SolveError, match="candidate_mw=5"):
        _ = done.runs[0].plan
    pd.testing.assert_frame_equal(read_sweep(tmp_path / "out").table, done.table)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "Nothing is varied"),
        ({FUEL: []}, {}, "no list of values"),
        ({FUEL: "23"}, {}, "no list of values"),
        ({(FUEL, PRICE): [(1, 2), (3,)]}, {}, "not 2 values"),
        ({FUEL: [1], (FUEL, PRICE): [(1, 2)]}, {}, "varied twice"),
        ({"generators.marginal_cots": [1, 2]}, {}, "marginal_cost"),
        ({FUEL: [1]}, {"solvr": "scip"}, "Did you mean 'solver'"),
        ({FUEL: [1]}, {"solver": "cplex"}, "cplex"),
        ({FUEL: [1]}, {"gap": -1}, "gap"),
        ({FUEL: [1]}, {"workers": 0}, "workers"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_before_anything_is_written(planner, tmp_path, vary, options, message):
    with pytest.raises(gsep.InputError, match=message):
        sweep(planner, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_resuming_goes_by_content(case, tmp_path):
    out = tmp_path / "out"
    assert reused(sweep(case, {FUEL: [2, 3]}, out=out)) == [False, False]
    (case / "demand.csv").touch()
    assert reused(sweep(case, {FUEL: [4, 3.0, 2]}, out=out)) == [False, True, True]
    assert reused(sweep(case, {FUEL: [2]}, out=out, solver="highs")) == [True]
    assert reused(sweep(case, {FUEL: [2]}, out=out, solver="scip")) == [False]

    demand, before = case / "demand.csv", (case / "demand.csv").stat()
    demand.write_text(demand.read_text().replace("10", "20"))
    os.utime(demand, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert sweep(case, {FUEL: [2]}, out=out).table.total.tolist() == pytest.approx([6_000])


def test_a_value_can_switch_on_a_section_of_the_case(case):
    with (case / "case.toml").open("a") as file:
        file.write("\n[policy]\nenabled = false\nco2_price = 5\n")
    table = sweep(case, {"policy.enabled": [False, True]}, set=["generators.co2_per_mwh=1"]).table
    assert table.total.tolist() == pytest.approx([3_000, 8_000])


def test_all_runs_share_the_representative_days():
    done = sweep("three_bus", {"generators[name=wind].existing_mw": [0, 5000]}, days=1)
    assert [run.plan.planner.horizon.days for run in done.runs] == [(gsep.Day("winter", 365, 6),)] * 2
    assert "miss the peak" in done.warnings[0]


def test_ctrl_c_keeps_what_is_finished(planner, tmp_path):
    def press_ctrl_c(run, ended, count):
        signal.raise_signal(signal.SIGINT)

    sweep(planner, {FUEL: [2, 3]}, out=tmp_path / "out", progress=press_ctrl_c)
    stopped = read_sweep(tmp_path / "out")
    assert (stopped.interrupted, stopped.table.status.tolist()) == (True, ["optimal", "not_run"])
    assert reused(sweep(planner, {FUEL: [2, 3]}, out=tmp_path / "out")) == [True, False]


def test_a_plan_that_ctrl_c_cut_short_is_not_finished(planner, tmp_path, monkeypatch):
    cut_short = replace(planner.solve(), interrupted=True)
    monkeypatch.setattr(gsep.Planner, "solve", lambda self, **options: cut_short)
    done = sweep(planner, {FUEL: [2, 3]}, out=tmp_path / "out")
    assert (done.interrupted, done.table.status.tolist()) == (True, ["not_run"] * 2)
    assert not (tmp_path / "out" / "runs").exists()


def test_values_stay_text_and_name_no_file(planner, tmp_path):
    names = ["../../elsewhere", "=1+1", "CON"]
    sweep(planner, {"generators.technology": names}, out=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert all(int(path.name, 16) for path in (tmp_path / "out" / "runs").iterdir())
    assert "\n=" not in (tmp_path / "out" / "sweep.csv").read_text()
    assert read_sweep(tmp_path / "out").table["generators.technology"].tolist() == names


@pytest.mark.parametrize("name", ["notes.txt", "sweep.json", "sweep.csv"])
def test_a_folder_of_the_users_is_left_alone(planner, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(gsep.InputError):
        sweep(planner, {FUEL: [2]}, out=tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "{}"}


def test_a_table_that_the_user_changed_is_not_overwritten(planner, tmp_path):
    sweep(planner, {FUEL: [2]}, out=tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    sweep(planner, {FUEL: [3]}, out=tmp_path)
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(gsep.InputError, match=r"sweep\.csv"):
        sweep(planner, {FUEL: [2]}, out=tmp_path)
    assert (tmp_path / "sweep.csv").read_text() == (tmp_path / "notes.txt").read_text() == "mine"


def test_a_later_format_is_refused(planner, tmp_path):
    sweep(planner, {FUEL: [2]}, out=tmp_path)
    index = tmp_path / "sweep.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | {"format": 2}))
    with pytest.raises(gsep.InputError, match="format 1"):
        read_sweep(tmp_path)


def test_an_error_in_a_users_block_is_recorded(planner):
    @dataclass(frozen=True)
    class Broken(gsep.Block):
        def declare(self, m):
            raise KeyError("typo")

    (run,) = sweep(planner.adding(Broken()), {FUEL: [2]}).runs
    assert (run.status, run.error) == ("error", "KeyError: 'typo'")


SCRIPT = """
import json, os, sys
from dataclasses import dataclass
import gsep

@dataclass(frozen=True)
class Levy(gsep.Block):
    def declare(self, m):
        if m.economics.lifetime_years == 13:
            os._exit(1)  # as when the system ends a process that took too much memory
        m.annual_cost("levy", FEE * m.capacity("permits", lower=1))

FEE = 7
planner = gsep.read_case(sys.argv[1]).adding(Levy())
done = gsep.sweep(planner, {"economics.lifetime_years": json.loads(sys.argv[3])}, out=sys.argv[2], workers=2)
print(json.dumps([[run.status, run.reused, run.summary and run.summary["cost"]["total"]] for run in done.runs]))
"""


def test_processes_take_a_block_from_a_script_and_outlive_a_crash(case, tmp_path):
    def run(lifetimes):
        command = [sys.executable, "-c", SCRIPT, case, tmp_path / "out", str(lifetimes)]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    assert run([13, 10, 5]) == [["error", False, None], ["optimal", False, 3007], ["optimal", False, 4007]]


def test_on_a_cluster(planner):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        table = gsep.sweep(planner, {"generators.candidate_mw": [5, 50]}, scheduler=client).table
    assert table.status.tolist() == ["infeasible", "optimal"]
    assert table.total[1] == pytest.approx(3_000)


def test_the_command(case, tmp_path):
    together, rows = f"{FUEL}:{PRICE}=2:10,3:9", "generators[name=gas].candidate_mw=50,5"
    run = run_gsep("sweep", case, "--vary", together, "--vary", rows, "--out", tmp_path / "out", "--workers", 1)
    assert run.exit_code == 0
    assert "12,000" in run.stdout
    assert "0 ?" in run.stdout
    assert "2 of 4 runs have no plan" in run.stderr
    assert pd.read_csv(tmp_path / "out" / "sweep.csv").status.tolist() == ["optimal", "infeasible"] * 2


def test_runs_can_be_named(case, tmp_path):
    flags = ["--vary", f"{FUEL}*=1,2", "--out", tmp_path / "out", "--workers", 1, "--names"]
    assert "Give each run one name" in run_gsep("sweep", case, *flags, "same,same").stderr
    assert run_gsep("sweep", case, *flags, 'low,"high, <b>"').exit_code == 0
    assert read_sweep(tmp_path / "out").table[["run", "total"]].to_numpy().tolist() == [
        ["low", 3000],
        ["high, <b>", 5000],
    ]
    page = gsep.write_report(tmp_path / "out", tmp_path / "page.html").read_text(encoding="utf-8")
    assert "The dearest, “high, &lt;b&gt;”" in page


def test_the_command_keeps_a_quoted_comma_and_markup(case, tmp_path):
    vary = 'generators.technology="a,b:c",[red]x'
    run = run_gsep("sweep", case, "--vary", vary, "--out", tmp_path / "out", "--workers", 1)
    assert "[red]x" in run.stdout
    assert read_sweep(tmp_path / "out").table["generators.technology"].tolist() == ["a,b:c", "[red]x"]


@pytest.mark.parametrize(
    ("arguments", "exit_code"),
    [([FUEL], 2), ([f"{FUEL}=1,,2"], 2), ([f"{FUEL}=1", "--vary", f"{FUEL}=2"], 2), (["generators.candidate_mw=1"], 3)],
)
def test_the_commands_exit_status(case, arguments, exit_code):
    assert run_gsep("sweep", case, "--workers", 1, "--vary", *arguments).exit_code == exit_code


def test_the_command_gives_no_differences_between_demands(case):
    (case / "scenarios.csv").write_text("scenario,probability\nbase,1\n")
    run = run_gsep("sweep", case, "--vary", "scenarios.demand_scale=1,2", "--workers", 1)
    assert "6,000" in run.stdout
    assert "+3,000" not in run.stdout
    assert "different demands" in " ".join(run.stdout.split())


@pytest.mark.parametrize("name", ["dear_fuel_and_plant", "x" * 90])
def test_a_table_too_wide_for_the_terminal_keeps_each_figure_whole(case, monkeypatch, name):
    monkeypatch.setattr("gsep.cli.console.out._width", 80)
    vary = ["--vary", f"{FUEL}:{PRICE}=2:1,4000000:1000", "--names", f"cheap,{name}"]
    text = run_gsep("sweep", case, *vary, "--workers", 1).stdout
    assert (text.count("4,001,000,000"), text.count("+4,000,997,000"), text.count("optimal")) == (2, 1, 2)
    assert "…" not in text
    assert max(map(len, text.splitlines())) <= 80
