"""Taking dependent columns out changes neither the optimum nor the duals. SciPy's solver is the judge."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from gsep_solvers import Limits, SolverSettings, Status
from gsep_solvers.conic import AT_MOST, EAGER, EQUAL, Columns, Rows
from gsep_solvers.elimination import eliminate
from gsep_solvers.lazy import LazySolver

BUSES, LINES, STEPS = 40, 70, 3
SOLVERS = pytest.mark.parametrize(
    "solver", [SolverSettings("highs"), SolverSettings("scip")], ids=lambda each: each.name
)


def network(seed):
    """In each step: flows, angles and outputs. One parameter widens the first lines, and another adds demand."""
    random = np.random.default_rng(seed)
    starts = np.concatenate([np.arange(BUSES), random.integers(0, BUSES, LINES - BUSES)])
    ends = (starts + np.concatenate([np.ones(BUSES, int), random.integers(1, BUSES, LINES - BUSES)])) % BUSES
    incidence = np.eye(BUSES)[starts] - np.eye(BUSES)[ends]
    angles = (random.uniform(1, 5, (LINES, 1)) * incidence)[:, 1:]
    width = LINES + 2 * BUSES - 1
    step = np.vstack(
        [
            np.hstack([-incidence.T, np.zeros((BUSES, BUSES - 1)), np.eye(BUSES)]),
            np.hstack([np.eye(LINES), -angles, np.zeros((LINES, BUSES))]),
            np.eye(10, width),
            np.eye(10, width, 10) + 0.7 * np.eye(10, width, 30),
        ]
    )
    kind = np.tile(np.repeat([EQUAL, AT_MOST], [BUSES + LINES, 20]), STEPS)
    rhs = np.concatenate([[*random.uniform(5, 30, BUSES), *[0] * LINES, *[5] * 10, *[20] * 10] for _ in range(STEPS)])
    coupling = np.zeros((len(step), 2))
    coupling[BUSES + LINES : -10, 0] = coupling[0, 1] = -1
    rows = Rows(
        sp.csr_array(sp.block_diag([sp.csr_array(step)] * STEPS)),
        sp.csr_array(np.tile(coupling, (STEPS, 1))),
        rhs,
        kind,
        np.full(len(rhs), EAGER),
    )
    upper = np.tile([*random.uniform(15, 60, LINES), *[np.inf] * (BUSES - 1), *[80] * BUSES], STEPS)
    dependent = np.tile(np.arange(width) < width - BUSES, STEPS)
    cost = np.where(dependent, 0, random.uniform(10, 90, len(upper)))
    return Columns(cost, np.where(dependent, -upper, 0), upper, np.zeros(len(cost), bool), dependent), rows


def assert_agrees(found, columns, rows, parameters):
    rhs = rows.rhs - rows.coupling @ parameters
    equal, at_most = ((rows.kind == kind) & ~np.isnan(rhs) for kind in (EQUAL, AT_MOST))
    matrix, bounds = rows.matrix, np.column_stack([columns.lower, columns.upper])
    judged = linprog(columns.cost, matrix[at_most], rhs[at_most], matrix[equal], rhs[equal], bounds)
    assert found.cost == pytest.approx(judged.fun, rel=1e-9)
    assert found.values == pytest.approx(judged.x, abs=1e-5)
    assert found.row_duals[equal] == pytest.approx(judged.eqlin.marginals, abs=1e-5)
    assert found.row_duals[at_most] == pytest.approx(judged.ineqlin.marginals, abs=1e-5)
    assert found.column_duals == pytest.approx(judged.lower.marginals + judged.upper.marginals, abs=1e-5)
    assert (judged.ineqlin.marginals < -0.1).any()


@SOLVERS
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_are_those_of_the_whole_program(solver, seed):
    columns, rows = network(seed)
    lazy = LazySolver(solver, columns, rows)
    for number, parameters in enumerate(np.array([[0.0, 0], [8, 12], [3, -2]])):
        assert_agrees(lazy.solve(Limits(), parameters), columns, rows, parameters)
        if number:
            lazy.release()
    assert lazy.size_in_solver < (len(rows) + len(columns)) / 2


@SOLVERS
def test_a_follower_starts_with_the_leaders_rows_and_rows_can_be_added(solver):
    columns, rows = network(0)
    leader, follower = (
        LazySolver(solver, columns, rows),
        LazySolver(solver, columns, replace(rows, rhs=1.05 * rows.rhs)),
    )
    leader.solve(Limits(), np.zeros(2))
    follower.start_like(leader)
    assert follower.size_in_solver == leader.size_in_solver
    across_steps = sp.csr_array(([1.0, 1.0], ([0, 0], [45, len(columns) // STEPS + 50])), shape=(1, len(columns)))
    for kind, rhs in ((AT_MOST, -9.0), (EQUAL, -11.0)):
        follower.extend(replace(Rows.plain(across_steps, np.array([rhs]), kind), coupling=sp.csr_array((1, 2))))
        assert_agrees(follower.solve(Limits(), np.zeros(2)), columns, follower.rows, np.zeros(2))


@SOLVERS
def test_an_equality_that_is_set_free_determines_nothing(solver):
    columns, rows = network(1)
    coupling = rows.coupling.toarray()
    coupling[:, 1], coupling[BUSES + 3, 1] = 0, 1
    rows, parameters = replace(rows, coupling=sp.csr_array(coupling)), np.array([0, np.nan])
    assert_agrees(LazySolver(solver, columns, rows).solve(Limits(), parameters), columns, rows, parameters)


@SOLVERS
def test_a_bound_on_a_dependent_column_can_be_what_is_infeasible(solver):
    columns, rows = network(2)
    columns.lower[20] = columns.upper[20] = 1e4
    assert LazySolver(solver, columns, rows).solve(Limits(), np.zeros(2)).status is Status.INFEASIBLE


def test_only_columns_that_are_determined_and_free_of_cost_are_taken_out():
    columns, rows = network(0)
    assert sorted(eliminate(columns, rows).columns) == np.flatnonzero(columns.dependent).tolist()
    assert eliminate(replace(columns, dependent=np.ones(len(columns), bool), cost=0 * columns.cost), rows) is None
    columns.cost[0] = 1
    assert 0 not in eliminate(columns, rows).columns
    assert_agrees(LazySolver(SolverSettings(), columns, rows).solve(Limits(), np.zeros(2)), columns, rows, np.zeros(2))


@SOLVERS
def test_dependent_columns_come_back_once_their_rows_fill_the_solver(solver, monkeypatch):
    monkeypatch.setattr("gsep_solvers.elimination._FEW_ENTRIES", 0)
    monkeypatch.setattr("gsep_solvers.elimination._MOST_FILL", 0.3)
    monkeypatch.setattr("gsep_solvers.lazy.LARGE_ROWS", 0)
    monkeypatch.setattr("gsep_solvers.lazy._MANY_NEW_ROWS", 0)
    (columns, rows), parameters = network(11), np.zeros(2)
    lazy = LazySolver(solver, columns, rows[:-10])
    lazy.solve(Limits(), parameters)
    assert lazy.size_in_solver == len(columns) + len(rows) - 10 - 10 * STEPS  # rows on one column are bounds
    lazy.extend(rows[-10:])
    assert_agrees(lazy.solve(Limits(), parameters), columns, rows, parameters)
