"""Gap, time limit, status and duals mean the same on both solvers."""

import math
import threading
import time

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from gsep_solvers import Limits, Program, SolverSettings, Status, open_solver, relative_gap
from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, TAIL, Columns, Rows
from gsep_solvers.elastic import find_conflict, with_elastic_parameters
from gsep_solvers.from_cvxpy import compile_problem
from gsep_solvers.lazy import LazySolver

INF = math.inf


@pytest.fixture(params=["highs", "scip"])
def name(request):
    return request.param


def program(cost, upper, matrix, row_lower, row_upper, integer=None, offset=0.0):
    arrays = (np.array(each, dtype=float) for each in (cost, np.zeros(len(cost)), upper, row_lower, row_upper))
    cost, lower, upper, row_lower, row_upper = arrays
    whole = None if integer is None else np.array(integer)
    return Program(cost, lower, upper, sp.csr_array(np.array(matrix, dtype=float)), row_lower, row_upper, whole, offset)


def lazy(name, objective, constraints):
    compiled = compile_problem(objective, constraints, {}, 0)
    return LazySolver(SolverSettings(name), compiled.added, compiled.rows, compiled.offset)


def market_split(count=40):
    """Easy to find points for, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (5, count))
    half, slack = weights.sum(axis=1) // 2, np.hstack([np.eye(5), -np.eye(5)])
    whole = [True] * count + [False] * 10
    return program([0] * count + [1] * 10, [1] * count + [INF] * 10, np.hstack([weights, slack]), half, half, whole)


def test_duals_are_the_change_in_cost(name):
    found = open_solver(name, program([10, 50], [60, 100], [[1, 1]], [100], [100], offset=7)).solve()
    assert (found.status, found.cost, found.bound) == (Status.OPTIMAL, pytest.approx(2607), pytest.approx(2607))
    assert found.row_duals == pytest.approx([50])
    assert found.column_duals == pytest.approx([-40, 0])


@pytest.mark.parametrize("integer", [None, [True]])
def test_statuses(name, integer):
    assert open_solver(name, program([1], [1], [[1]], [2], [INF], integer)).solve().status is Status.INFEASIBLE
    assert open_solver(name, program([1], [1], [[0]], [-INF], [-1], integer)).solve().status is Status.INFEASIBLE
    assert open_solver(name, program([-1], [INF], [[1]], [0], [INF], integer)).solve().status is Status.UNBOUNDED


def test_a_milp_counts_its_offset(name):
    found = open_solver(name, program([3, 2], [5, 5], [[2, 1]], [3.5], [INF], [True, True], offset=100)).solve()
    assert (found.cost, found.bound) == pytest.approx((106, 106))


def test_a_stop_without_a_point_is_no_plan(name):
    found = open_solver(name, market_split()).solve(Limits(deadline=time.monotonic()))
    assert (found.status, found.cost) == (Status.NO_POINT, INF)


def test_a_time_limit_keeps_the_best_point_and_its_bound(name):
    found = open_solver(name, market_split()).solve(Limits(deadline=time.monotonic() + 1))
    assert found.status is Status.FEASIBLE
    assert found.bound < found.cost == pytest.approx(found.values[-10:].sum())


def test_the_stop_event_ends_a_search(name):
    stop = threading.Event()
    limits = Limits(stop=stop, watch=lambda cost, bound: math.isfinite(cost) and stop.set())
    assert open_solver(name, market_split()).solve(limits).status is Status.FEASIBLE


def test_lazy_rows_and_parameters(name):
    # x ≤ y is a bound, and x + z ≥ 10 is lazy. One more of y swaps z at 5 for x at 2.
    matrix, coupling = sp.csr_array([[1.0, 0], [-1, -1]]), sp.csr_array([[-1.0], [0]])
    rows = Rows(matrix, coupling, np.array([0.0, -10]), np.array([AT_MOST, AT_MOST]), np.array([-1, 0]))
    solver = LazySolver(SolverSettings(name), Columns.continuous(np.array([2.0, 5])), rows)
    for capacity, cost, slope in ((4, 38, -3), (12, 20, 0), (6, 32, -3)):
        found = solver.solve(Limits(), np.array([capacity], dtype=float))
        assert (found.cost, *found.slopes) == pytest.approx((cost, slope))
        solver.release()


def test_cones_hold(name):
    x = cp.Variable(2)
    assert lazy(name, 3 * x[0] + 4 * x[1], [cp.norm(x) <= 2]).solve(Limits()).cost == pytest.approx(-10, rel=1e-6)
    y = cp.Variable()
    assert lazy(name, cp.square(y) - 6 * y, []).solve(Limits()).cost == pytest.approx(-9, rel=1e-5)


def test_cones_hold_with_integers(name):
    # The points (1, 2) and (2, 1) are the best within a radius of 2.5.
    x = cp.Variable(2, integer=True)
    found = lazy(name, -3 * x[0] - 4 * x[1], [cp.norm(x) <= 2.5]).solve(Limits(1e-7))
    assert (found.status, found.cost) == (Status.OPTIMAL, pytest.approx(-11))


def test_the_with_elastic_parameters_parameters(name):
    # x = 10 and x ≤ y.
    rows = Rows(
        sp.csr_array([[1.0], [1]]),
        sp.csr_array([[0.0], [-1]]),
        np.array([10.0, 0]),
        np.array([EQUAL, AT_MOST]),
        np.full(2, -1),
    )
    solver = LazySolver(SolverSettings(name), Columns.continuous(np.ones(1)), rows)
    assert solver.solve(Limits(), np.array([4.0])).status is Status.INFEASIBLE
    found = with_elastic_parameters(solver).solve(Limits(), np.array([4.0]))
    assert (found.cost, *found.slopes) == pytest.approx((6, -1))


def test_a_conflict_has_no_bystanders(name):
    # x + y = 10, x ≤ 3 and y's upper bound of 4 clash; z ≤ 1 does not.
    rows = Rows.plain(
        sp.csr_array([[1.0, 1, 0], [0, 0, 1], [1, 0, 0]]), np.array([10.0, 1, 3]), [EQUAL, AT_MOST, AT_MOST]
    )
    clashing, sides = find_conflict(
        SolverSettings(name), Columns.continuous(np.zeros(3), 0, [INF, 4, INF]), rows, Limits()
    )
    assert (clashing.tolist(), sides.tolist()) == ([0, 2], [0, 1, 0])


def test_compiled_columns_and_rows_are_where_they_are_said_to_be(name):
    x, numbers = cp.Variable((2, 3)), np.arange(6.0).reshape(2, 3)
    floor, cone = x >= numbers, cp.SOC(x[1, 2] + 100, x[0, :2])
    compiled = compile_problem(cp.sum(cp.multiply(numbers + 1, x)) + 4, [cone, floor], {x.id: 2}, 8)
    assert compiled.rows.kind[compiled.row_ranges[cone.id]].tolist() == [HEAD, TAIL, TAIL]
    found = LazySolver(SolverSettings(name), Columns.continuous(compiled.cost), compiled.rows, compiled.offset).solve(
        Limits()
    )
    assert found.cost == pytest.approx(74)
    assert found.values[2:].reshape((2, 3), order="F") == pytest.approx(numbers)
    assert -found.row_duals[compiled.row_ranges[floor.id]].reshape((2, 3), order="F") == pytest.approx(numbers + 1)


def test_the_gap():
    assert [relative_gap(200, 150), relative_gap(0.5, 0.25), relative_gap(-10, -20), relative_gap(INF, 0)] == [
        0.25,
        0.25,
        1,
        INF,
    ]


def test_a_nearly_whole_number_hides_no_machine(name):
    # Switched on, x is at least 40; so x = 20 cannot be. At 2e-8, the switch is whole within any tolerance.
    x, on = cp.Variable(), cp.Variable()
    compiled = compile_problem(on, [x == 20, x <= 1e9 * on, x >= 40 * on, on >= 0], {x.id: 0, on.id: 1}, 2)
    columns = Columns(compiled.cost, np.zeros(2), np.array([INF, 1]), np.array([False, True]))
    assert not LazySolver(SolverSettings(name), columns, compiled.rows).solve(Limits(1e-6)).has_point


def test_a_bound_as_small_as_the_tolerance_is_not_infeasible(name):
    """The levels of a store of 1e-7 MWh. All zeros keep every row, yet HiGHS's presolve finds a conflict."""
    equal = [{2: 1, 3: -1, 16: 1}, *({n: 1, n + 1: -1, 15: 1} for n in range(3, 11)), {15: -1, 18: 1}]
    at_most = [{0: -1, 1: 1}, {0: -1, 10: 1}, {0: -1, 12: 1}, {12: -1, 13: 1}, {0: -1, 14: 1, 17: 1}]
    at_most += [{0: -1, 14: 1, 18: 1}, {13: -1, 17: -1}, {13: -0.55, 18: -0.55, 19: 1}]
    matrix = [[row.get(n, 0) for n in range(20)] for row in equal + at_most]
    tiny = program([3e-4] + [0] * 19, [1e-7] + [INF] * 19, matrix, [0] * 10 + [-INF] * 8, [0] * 18)
    tiny.lower[15:19] = -INF
    assert open_solver(name, tiny).solve().status is Status.OPTIMAL
