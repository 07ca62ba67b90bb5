import json
import re

import highspy
import pyscipopt
import pytest

import gsep
from tests.support import run_gsep
from tests.systems import system, unit


@pytest.mark.parametrize("ending", ["mps", "lp"])
@pytest.mark.parametrize("formulation", ["compact", "literal"])
def test_other_solvers_find_the_same_optimum(tmp_path, ending, formulation):
    # B gives 40 MW of response, so A runs at 40; the upkeep is a constant. Two names differ only in what is illegal.
    generators = [unit("A [1]", 100, 10, outage_rate=0.1, fixed_cost_per_kw=0.001), unit("A (1)", 200, 50, droop=0.05)]
    file = tmp_path / f"model.{ending}"
    assert (
        gsep.export_model(
            system([100], generators, gsep.ContingencyBlock(nominal_hz=60)), file, formulation=formulation
        )
        == ()
    )
    assert "generators.output_mw(A__1_,d1,1)" in file.read_text()
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.readModel(str(file))
    highs.run()
    scip.readProblem(str(file))
    scip.optimize()
    assert (highs.getObjectiveValue(), scip.getObjVal()) == pytest.approx((3500, 3500))


@pytest.mark.parametrize(
    ("case", "change", "words"),
    [
        ("three_bus", "contingency.line_limits=true", "line limits"),
        ("island", "frequency.max_nadir_deviation_hz=0.8", "cones"),
    ],
)
def test_a_relaxation_says_so(tmp_path, case, change, words):
    run = run_gsep("export", case, tmp_path / "model.mps", "--set", change)
    assert run.exit_code == 0
    assert "relaxation" in run.stderr
    assert words in run.stderr


def test_an_unknown_ending_writes_nothing(tmp_path):
    assert run_gsep("export", "three_bus", tmp_path / "model.txt").exit_code == 2
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_on_request(tmp_path):
    file = tmp_path / "mine.lp"
    file.write_text("my own work")
    assert (run_gsep("export", "three_bus", file).exit_code, file.read_text()) == (2, "my own work")
    assert run_gsep("export", "three_bus", file, "--overwrite").exit_code == 0
    assert "generators.output_mw" in file.read_text()


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_names_in_any_script_can_be_told_apart_and_traced_back(tmp_path, ending):
    names, file = (
        ["Москва", "Казань", "Zürich", "Zurich", "東京\n", "x" * 300 + "1", "x" * 300 + "2"],
        tmp_path / f"m.{ending}",
    )
    gsep.export_model(system([7], [unit(name, 1, cost) for cost, name in enumerate(names, 1)]), file)
    legend = {spelt: json.loads(name) for spelt, name in re.findall(r"(\S+) stands for (.*)", file.read_text("utf-8"))}
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.readModel(str(file))
    scip.readProblem(str(file))
    costs = dict(zip(highs.getLp().col_names_, highs.getLp().col_cost_, strict=True))
    traced = [(costs[f"generators.output_mw({spelt},d1,1)"], name) for spelt, name in legend.items()]
    assert traced == [(cost, name[:150]) for cost, name in enumerate(names, 1)]
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(28)
