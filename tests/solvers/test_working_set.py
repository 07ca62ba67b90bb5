"""What a warm solver leaves out, or changes for a while, never shows in its answer."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

from gsep_solvers import Limits, SolverSettings, highs
from gsep_solvers.conic import AT_MOST, EAGER, EQUAL, Columns, Rows
from gsep_solvers.lazy import LazySolver
from gsep_solvers.loaded import Loaded

SOLVERS = pytest.mark.parametrize("solver", [SolverSettings("highs"), SolverSettings("scip")], ids=["highs", "scip"])


def three_units():
    """Outputs at 10, 20 and 30, responses of at most 20, and their total. The parameter is the demand.

    Each unit has 100 for output and response, and lazy rows have the others cover its loss.
    """
    one, none, ones, zeros = np.eye(3), np.zeros((3, 1)), np.ones(3), np.zeros(3)
    demand, total = [*ones, *zeros, 0], [*zeros, *ones, -1]
    matrix = np.vstack([demand, total, np.hstack([one, one, none]), np.hstack([one, one, none - 1])])
    kind, group = np.repeat([EQUAL, AT_MOST], [2, 6]), np.repeat([EAGER, 0], [5, 3])
    rows = Rows.plain(sp.csr_array(matrix), np.repeat([0.0, 100, 0], [2, 3, 3]), kind, group)
    lower, upper = np.repeat([0, -np.inf], [6, 1]), np.repeat([np.inf, 20, np.inf], [3, 3, 1])
    columns = Columns.continuous(np.array([10.0, 20, 30, 0, 0, 0, 0]), lower, upper)
    return columns, replace(rows, coupling=sp.csr_array(-np.eye(8, 1)))


@SOLVERS
def test_a_total_and_what_it_sums_stay_out_until_a_lazy_row_needs_them(solver):
    lazy = LazySolver(solver, *three_units())
    light = lazy.solve(Limits(), np.array([30.0]))
    assert light.values == pytest.approx([30, 0, 0, 20, 20, 20, 60])
    assert lazy.size_in_solver == 3 + 1  # the outputs and the demand
    heavy = lazy.solve(Limits(), np.array([90.0]))  # no unit may give more than 40
    assert heavy.values[:3] == pytest.approx([40, 40, 10])
    assert (heavy.cost, *heavy.slopes) == pytest.approx((1500, 30))


@SOLVERS
def test_rows_that_stay_slack_leave_the_solver_and_come_back(solver):
    # In each of 150 hours, a lazy row limits two cheap sources to the parameter. A dear one makes up the rest of 10.
    hours, each_hour = 150, sp.eye_array(150)
    matrix = sp.csr_array(sp.vstack([sp.kron(each_hour, [[1, 1, 1]]), sp.kron(each_hour, [[1, 1, 0]])]))
    kind, group = np.repeat([EQUAL, AT_MOST], hours), np.repeat([EAGER, 0], hours)
    rows = Rows.plain(matrix, np.repeat([10.0, 0], hours), kind, group)
    rows = replace(rows, coupling=sp.csr_array(np.repeat([[0.0], [-1]], hours, axis=0)))
    lazy, sizes = LazySolver(solver, Columns.continuous(np.tile([1.0, 2, 5], hours)), rows), []
    for limit, cost, slope in [(4, 34, -4), *[(20, 10, 0)] * 3, (6, 26, -4)]:
        found = lazy.solve(Limits(), np.array([float(limit)]))
        assert (found.cost, *found.slopes) == pytest.approx((hours * cost, hours * slope))
        sizes.append(lazy.size_in_solver / hours)
    assert sizes == [5, 5, 5, 4, 5]


def test_the_nudges_that_break_ties_are_gone_from_the_answer(monkeypatch):
    # Fifty sources of 1 differ in cost by less than the nudges do. The ten cheapest run, and the next sets the price.
    monkeypatch.setattr(highs, "_FEWEST_TO_NUDGE", 0)
    cost = 30 + 2e-6 * np.arange(50)
    rows = Rows.plain(sp.csr_array(np.ones((1, 50))), np.array([10.5]), EQUAL)
    solve, points = Loaded.solve, []

    def noted(*arguments, **named):
        points.append(solve(*arguments, **named))
        return points[-1]

    with mock.patch.object(Loaded, "solve", noted):
        found = LazySolver(SolverSettings(), Columns.continuous(cost, 0, 1), rows).solve(Limits())
    assert points[0].values[:10].sum() < 10
    assert found.values == pytest.approx([1] * 10 + [0.5] + [0] * 39)
    assert (found.bound, *found.row_duals) == pytest.approx((cost @ found.values, cost[10]), rel=1e-12)
