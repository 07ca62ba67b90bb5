import json
import signal
import subprocess
import sys

import gsep
from tests.support import run_gsep


def test_the_summary_says_what_is_built_its_cost_and_its_risk():
    run = run_gsep("solve", "three_bus")
    assert run.exit_code == 0
    for words in ("Optimal: no plan costs less than", "built MW", "investment", "total", "ecure:"):
        assert words in run.stdout


def test_json_is_all_that_is_printed_and_is_what_is_stored(tmp_path):
    run = run_gsep("solve", "three_bus", "--json", "--out", tmp_path / "result")
    assert json.loads(run.stdout) == json.loads((tmp_path / "result" / "summary.json").read_text())


def test_fix_sets_the_true_cost_beside_the_promise(tmp_path):
    run_gsep("solve", "three_bus", "--set", "contingency.enabled=false", "--out", tmp_path / "blind")
    run = run_gsep("solve", "three_bus", "--fix", tmp_path / "blind", "--out", tmp_path / "tested")
    assert "promised" in run.stdout
    blind, tested = (gsep.read_result(tmp_path / name) for name in ("blind", "tested"))
    assert tested.capacity.equals(blind.capacity)
    assert tested.cost.total > blind.cost.total
    assert run_gsep("solve", "three_bus", "--fix", tmp_path / "blind", "--at-least", tmp_path / "blind").exit_code == 2


def test_without_a_plan_nothing_is_written(tmp_path):
    run = run_gsep("solve", "three_bus", "--time-limit", "0", "--json", "--out", tmp_path / "result")
    assert (run.exit_code, json.loads(run.stdout)["status"]) == (3, "no_plan")
    assert not list(tmp_path.iterdir())


def test_ctrl_c_writes_the_best_plan_and_exits_with_130(tmp_path):
    # A gap of 0 on whole units keeps it at work until it is told to stop.
    arguments = ["solve", "island", "--set", "commitment.mode=integer", "--gap", "0", "--out", tmp_path / "result"]
    with subprocess.Popen(
        [sys.executable, "-m", "gsep", *arguments], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        next(line for line in process.stderr if " cost " in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    plan = gsep.read_result(tmp_path / "result")
    assert (plan.status, plan.interrupted) == ("feasible", True)


def test_help_does_not_wait_for_heavy_imports():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gsep", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rsplit("|", 1)[-1].strip() for line in done.stderr.splitlines()}
    assert "solve" in done.stdout
    assert not imported & {"cvxpy", "pandas", "numpy", "plotly"}


def test_the_version():
    assert run_gsep("--version").stdout == f"gsep {gsep.__version__}\n"


def test_a_sweep_can_test_one_plan(tmp_path):
    run_gsep("solve", "three_bus", "--out", tmp_path / "plan")
    vary = ["--vary", "scenarios.demand_scale=0.5,2", "--workers", 1]
    assert run_gsep("sweep", "three_bus", *vary, "--fix", tmp_path / "plan", "--out", tmp_path / "sweep").exit_code == 0
    planned = gsep.read_result(tmp_path / "plan").capacity
    assert [run.plan.capacity.equals(planned) for run in gsep.read_sweep(tmp_path / "sweep").runs] == [True, True]
