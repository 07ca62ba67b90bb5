"""A solve that is stopped or killed goes on from its file."""

import math
import threading

import numpy as np
import pytest

import gsep
from gsep.methods import checkpoint
from gsep.methods.search import Search
from tests.support import run_gsep
from tests.systems import block, system, unit

# A MW costs 1,000 a year, and saves 90 in each hour with more demand: so 11 of the 60 hours are left to the dear unit.
DEMAND = np.random.default_rng(0).permutation(np.arange(1.0, 61))
UNITS = [unit("dear", 100, 100), unit("new", 0, 10, candidate_mw=500, investment_per_kw=1)]
PLANNER = system(DEMAND, UNITS, days=4)
COST = 49 * 1000 + 10 * (1830 - 66) + 100 * 66


class Killed(BaseException):
    pass


def kill_within(gap, planner, path, **options):
    """Nothing runs after it, as after a signal. Returns the last progress."""

    def listen(progress):
        if progress.gap < gap:
            raise Killed(progress)

    with pytest.raises(Killed) as killed:
        planner.solve(method="benders", resume=path, progress=listen, **options)
    return killed.value.args[0]


@pytest.fixture(autouse=True)
def written_in_every_round(monkeypatch):
    monkeypatch.setattr(checkpoint, "_LEAST_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(checkpoint, "_SHARE_FOR_WRITING", math.inf)


def rounds(heard):
    return len({each.stage for each in heard if "iterate" in each.stage})


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_killed_search_goes_on_from_its_cuts_and_its_best_plan(tmp_path, monkeypatch, solver):
    path, afresh, heard, bounds, raise_bound = tmp_path / "search", [], [], [], Search.raise_bound
    PLANNER.solve(method="benders", progress=afresh.append, solver=solver)
    last = kill_within(0.01, PLANNER, path)
    monkeypatch.setattr(Search, "raise_bound", lambda *given: bounds.append(given[1]) or raise_bound(*given))
    plan = PLANNER.solve(resume=path, progress=heard.append, solver=solver)
    assert bounds[:2] == pytest.approx([last.bound] * 2)  # from the file, and then from the master's cuts
    first = next(each for each in heard if math.isfinite(each.cost))
    assert (first.cost, first.bound) == pytest.approx((last.cost, last.bound))
    assert rounds(heard) < rounds(afresh)
    assert (plan.method, plan.status, plan.cost.total) == ("benders", "optimal", pytest.approx(COST))
    assert plan.prices["a"].to_numpy()[DEMAND == 49] == pytest.approx(10 + 1000 - 11 * 90)
    assert not any(tmp_path.iterdir())


def test_the_cuts_of_another_model_are_refused(tmp_path):
    def capped(mw):
        return PLANNER.requiring("cap", lambda m: m.lookup("dispatch", "dear") <= mw, splits_by_day=True)

    def rated(emergency_mw):  # which is in no matrix
        line = gsep.Line("ab", "a", "b", capacity_mw=10, reactance_pu=0.1, emergency_mw=emergency_mw)
        return PLANNER.adding(gsep.NetworkBlock(["a", "b"], [line]))

    for number, (one, other) in enumerate([(capped(30), capped(31)), (rated(11), rated(12))]):
        kill_within(0.1, one, path := tmp_path / str(number))
        before = path.read_bytes()
        with pytest.raises(gsep.InputError, match="another model"):
            other.solve(resume=path)
        assert path.read_bytes() == before
        assert one.solve(resume=path).cost.total == pytest.approx(COST)


def test_a_file_that_is_no_search_is_left_alone(tmp_path):
    kill_within(0.1, PLANNER, path := tmp_path / "search")
    for content in (path.read_bytes()[:-100], b"my notes", b""):
        path.write_bytes(content)
        with pytest.raises(gsep.InputError, match="not a search"):
            PLANNER.solve(resume=path)
        assert path.read_bytes() == content


def test_a_file_that_cannot_be_written_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    plan = PLANNER.solve(method="benders", resume=tmp_path / "file" / "search")
    assert plan.status == "optimal"
    assert sum("could not be kept" in text for text in plan.warnings) == 1


def test_the_command_resumes_only_when_asked(tmp_path):
    case, out, path = tmp_path / "case", tmp_path / "result", tmp_path / "result.checkpoint"
    gsep.write_case(PLANNER, case)
    kill_within(0.1, gsep.read_case(case), path)
    assert "--resume" in run_gsep("solve", case, "--out", out).stderr
    assert run_gsep("solve", case, "--resume").exit_code == 2
    assert "goes on from" in run_gsep("solve", case, "--out", out, "--resume").stderr
    assert (gsep.read_result(out).cost.total, path.exists()) == (pytest.approx(COST), False)


def test_the_time_limit_does_not_wait_for_a_model_to_be_built():
    may_end, built = threading.Event(), []

    @block(splits_by_day=True)
    def slow(m):
        if len(m.steps) == len(DEMAND):
            built.append(may_end.wait(5))

    with pytest.raises(gsep.SolveError, match="time limit"):
        PLANNER.adding(slow).solve(method="direct", time_limit=0.5)
    assert not built
    may_end.set()
