"""The matrix that is read from an expression is the one that CVXPY's compiler gives."""

import os

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from gsep_solvers import Limits, SolverSettings
from gsep_solvers.affine import AffineReader
from gsep_solvers.conic import HEAD, TAIL, Columns
from gsep_solvers.from_cvxpy import UnsupportedError, _by_cvxpy, compile_problem
from gsep_solvers.lazy import LazySolver

X, V, S = cp.Variable((3, 4)), cp.Variable(4), cp.Variable()
STARTS, WIDTH = {X.id: 5, V.id: 0, S.id: 4}, 17
POINT = np.random.default_rng(0).normal(size=WIDTH)


def step_from(term, random):
    """Some affine function of a term."""
    shape, size = term.shape, term.size

    def numbers(*shape):
        return random.normal(size=shape) * (random.random(shape) < 0.7)

    order = random.choice(["C", "F"])
    steps = [
        lambda: -term + S,
        lambda: term * 2.5 - numbers(*shape),
        lambda: cp.multiply(numbers(*shape), term) + term,
        lambda: term / (3 + random.random(shape)),
        lambda: cp.sum(term) + X,
        lambda: cp.reshape(term, (size, 1), order=order) + V,
        lambda: cp.hstack([term.flatten(order), V, numbers(2)]),
    ]
    if shape:
        steps += [
            lambda: numbers(2, shape[0]) @ term,
            lambda: numbers(shape[0]) @ term,
            lambda: term @ sp.csr_array(numbers(shape[-1], 3)),
            lambda: term @ numbers(shape[-1]),
            lambda: term[::-1],
            lambda: term[random.integers(shape[0], size=3)],
            lambda: cp.vstack([term, 2 * term + 1]),
            lambda: cp.multiply(term, numbers(shape[-1])),
            lambda: cp.sum(term, axis=int(random.integers(len(shape))), keepdims=bool(order == "C")),
            lambda: term.T,
        ]
    if len(shape) == 2:
        steps += [lambda: term[-1, :], lambda: cp.concatenate([term, term[:, :1] - 1], axis=1)]
    return steps[random.integers(len(steps))]()


def test_random_expressions_have_the_rows_that_cvxpy_compiles():
    for seed in range(int(os.environ.get("GSEP_EXAMPLES", 50))):
        random, term = np.random.default_rng(seed), (X, V, S)[seed % 3]
        for _ in range(5):
            term = step_from(term, random)
        own, theirs = AffineReader(STARTS, WIDTH).rows(term <= 1), _by_cvxpy(0, [term <= 1], STARTS, WIDTH).rows
        assert own.matrix.toarray() == pytest.approx(theirs.matrix.toarray()), seed
        assert own.rhs == pytest.approx(theirs.rhs), seed


@pytest.mark.parametrize("axis", [0, 1])
def test_each_cone_is_its_head_and_then_its_tails(axis):
    rows = AffineReader(STARTS, WIDTH).rows(cp.SOC(V + 1, X.T if axis else X, axis=axis))
    assert list(rows.kind) == [HEAD, TAIL, TAIL, TAIL] * 4
    assert rows.rhs - rows.matrix @ POINT == pytest.approx(np.c_[POINT[:4] + 1, POINT[5:].reshape(4, 3)].ravel())


@pytest.mark.parametrize(
    "term", [cp.abs(V), cp.cumsum(V), cp.Variable(4) + V, cp.multiply(V, V), V + cp.Parameter(4), V * np.nan]
)
def test_what_is_not_plain_is_left_to_cvxpy(term):
    assert AffineReader(STARTS, WIDTH).read(term) is None


def test_plain_rows_and_others_make_one_program():
    # |a − 3| ≤ 1 and b = 2a, so a + b + 7 is least at a = 2.
    a, b = cp.Variable(), cp.Variable()
    near, double = 2 * cp.abs(a - 3) <= 2, b == 2 * a
    compiled = compile_problem(a + b + 7, [near, double], {a.id: 0, b.id: 1}, 2)
    solver = LazySolver(SolverSettings(), Columns.continuous(compiled.cost, -np.inf), compiled.rows, compiled.offset)
    found = solver.solve(Limits())
    assert found.cost == pytest.approx(13)
    assert [found.row_duals[compiled.row_ranges[each.id]].item() for each in (near, double)] == pytest.approx([-1.5, 1])


@pytest.mark.parametrize(("cost", "limit"), [(S + np.inf, 1), (S, -np.inf)])
def test_an_infinite_cost_or_an_impossible_limit_is_refused(cost, limit):
    with pytest.raises(UnsupportedError):
        compile_problem(cost, [limit >= S], STARTS, WIDTH)
