"""How often a lazy program goes back to its solver."""

import math
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from gsep_solvers import Limits, SolverSettings
from gsep_solvers.conic import EAGER, Columns, Rows
from gsep_solvers.from_cvxpy import compile_problem
from gsep_solvers.lazy import LazySolver
from gsep_solvers.loaded import Loaded


def cost_and_rounds(columns, rows):
    with mock.patch.object(Loaded, "solve", autospec=True, side_effect=Loaded.solve) as solve:
        return LazySolver(SolverSettings(), columns, rows).solve(Limits()).cost, solve.call_count


def test_tangents_close_in_on_a_circle_faster_than_by_halves():
    # Halving an angle of 45° until the miss is 3e-9 of the radius takes 13 rounds.
    x = cp.Variable(2)
    compiled = compile_problem(-3 * x[0] - 7 * x[1], [cp.SOC(cp.Constant(100), x), x <= 100, x >= 0], {}, 0)
    cost, rounds = cost_and_rounds(compiled.added, compiled.rows)
    assert cost == pytest.approx(-100 * math.hypot(3, 7), rel=1e-8)
    assert rounds <= 10


def test_ties_do_not_cost_a_round_each():
    # Thirty free sources can each give 1 unit, as only lazy rows say. The last one makes up the rest, at 5.
    limits = sp.hstack([sp.eye_array(30), sp.csr_array((30, 1)), np.ones((30, 1))])
    matrix = sp.csr_array(sp.vstack([-np.append(np.ones(31), 0)[None, :], limits]))
    rows = Rows.plain(matrix, np.append(-100, np.ones(30)), group=np.append(EAGER, np.zeros(30)))
    cost, rounds = cost_and_rounds(Columns.continuous(np.append(np.zeros(30), [5, 0])), rows)
    assert (cost, rounds <= 5) == (pytest.approx(70 * 5), True)
