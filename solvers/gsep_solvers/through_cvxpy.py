"""Any solver that CVXPY has installed. It gets the whole program at once, cones and squares as they are.

Solvers mean different things by "optimal", so the point is checked here, and the bound is worked out from the duals.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import AT_MOST, EQUAL, HEAD, TAIL, Columns, Rows, typical_amount
from gsep_solvers.from_cvxpy import CVXPY_LOCK
from gsep_solvers.program import Limits, Solution, Status, relative_gap
from gsep_solvers.scaling import Scale
from gsep_solvers.settings import CannotSolve, SolverSettings
from gsep_solvers.squares import Squares

_ACCURACY = 1e-6  # the share of its size by which a row may miss, and by which an optimum may be in doubt
_MOST_IMBALANCE, _MOST_BALANCINGS = 30.0, 4


@dataclass(frozen=True)
class _Dialect:
    """A solver's options for the time limit and the gap, the argument that holds its options, and our defaults."""

    seconds: str | None = None
    gap: str | None = None
    within: str | None = None
    defaults: dict[str, Any] = field(default_factory=dict)


_DIALECTS = {
    "clarabel": _Dialect("time_limit", defaults={"tol_gap_rel": 1e-9, "tol_feas": 1e-9}),
    "scs": _Dialect("time_limit_secs", defaults={"eps_abs": 1e-9, "eps_rel": 1e-9}),
    "osqp": _Dialect("time_limit", defaults={"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 1_000_000}),
    "scipy": _Dialect("time_limit", "mip_rel_gap", "scipy_options"),
    "gurobi": _Dialect("TimeLimit", "MIPGap", defaults={"QCPDual": 1}),
    "cplex": _Dialect("timelimit", "mip.tolerances.mipgap", "cplex_params"),
    "mosek": _Dialect("MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP", "mosek_params"),
    "copt": _Dialect("TimeLimit", "RelGap"),
    "xpress": _Dialect("timelimit", "miprelstop"),
    "cbc": _Dialect("maximumSeconds", "allowableFractionGap"),
}


def solve_at_once(
    settings: SolverSettings, columns: Columns, rows: Rows, offset: float, squares: Squares, limits: Limits
) -> Solution:
    """Solve rows without parameters. Squares in constraints are balanced anew until they fit what was found."""
    typical, in_rows = typical_amount(columns, rows), squares[squares.column < 0]
    ratio, found = np.maximum(2 * typical / in_rows.constant, 1), Solution(Status.NO_POINT)
    for _ in range(_MOST_BALANCINGS):
        mix = in_rows.balancing(ratio, len(rows))
        balanced = replace(rows, matrix=mix @ rows.matrix, rhs=mix @ rows.rhs) if len(in_rows) else rows
        found = _Problem(columns, balanced, offset, squares[squares.column >= 0], typical).solve(settings, limits)
        if not len(in_rows) or limits.reached:
            break
        if found.values.size:
            slack = rows.rhs - rows.matrix @ found.values
            fitting = np.sqrt(np.maximum(in_rows.size(slack), 0) / in_rows.constant)
            found = replace(found, row_duals=found.row_duals @ mix) if found.row_duals.size else found
            if found.status is Status.OPTIMAL and (fitting < _MOST_IMBALANCE * ratio).all():
                break
            ratio = np.where(fitting > 0, fitting, ratio)
        else:
            ratio = ratio * _MOST_IMBALANCE**2  # a square far larger than was guessed can look infeasible
    return found


def check_options(settings: SolverSettings) -> None:
    """Raise if the solver refuses its options, or cannot run at all, as when it has no licence."""
    x = cp.Variable(2)
    try:
        _run(cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1]), replace(settings, log=False), Limits(), is_integer=False)
    except Exception as error:  # each solver has exceptions of its own
        raise CannotSolve(
            f"{settings.name} does not run{' with these options' * bool(settings.options)}: {error}"
        ) from None


class _Problem:
    """The program as the solver gets it: scaled, without fixed columns, and with squares back in the cost."""

    def __init__(self, columns: Columns, rows: Rows, offset: float, squares: Squares, typical: float) -> None:
        self._columns, self._rows, self._offset, self._squares, self._typical = columns, rows, offset, squares, typical
        self._head = np.maximum.accumulate(np.where(rows.kind == TAIL, 0, np.arange(len(rows))))
        in_square = np.isin(self._head, squares.heads)
        self._squared = np.flatnonzero(in_square & (np.arange(len(rows)) > self._head + 1))
        self._square = np.searchsorted(squares.heads, self._head[self._squared])
        # A square's column is (‖r‖² / c − s at 0) / slope.
        self._slope = -2 * rows.matrix[squares.heads].sum(axis=1)
        price = columns.cost[squares.column] / self._slope
        self._weights = (price / squares.constant)[self._square]
        self._is_free = (columns.lower < columns.upper) & ~np.isin(np.arange(len(columns)), squares.column)
        self._fixed = np.where(columns.lower == columns.upper, columns.lower, 0)
        self._constant = offset + columns.cost @ self._fixed - price @ squares.size(rows.rhs)
        self._matrix, self._rhs = rows.matrix[:, np.flatnonzero(self._is_free)], rows.rhs - rows.matrix @ self._fixed
        is_idle = (rows.kind <= AT_MOST) & (np.diff(self._matrix.indptr) == 0)
        self._is_needed = ~in_square & np.isfinite(rows.rhs) & ~is_idle
        self._is_broken = (is_idle & (self._misses(self._fixed) > _ACCURACY)).any()

    def solve(self, settings: SolverSettings, limits: Limits) -> Solution:
        if self._is_broken or limits.reached:
            return Solution(Status.INFEASIBLE if self._is_broken else Status.NO_POINT)
        own = self._columns[self._is_free]
        scale = replace(Scale.of(own.cost, self._typical), amount=2.0 ** round(math.log2(self._typical / 8)))
        units, is_integer = np.where(own.integer, 1.0, scale.amount), bool(own.integer.any())
        matrix, rhs = sp.csr_array(self._matrix @ sp.diags_array(units / scale.amount)), self._rhs / scale.amount
        with CVXPY_LOCK:
            # The last column is 1, and carries the constant: CVXPY would keep that out of the solver's gap.
            bounds = [np.append(each / units, 1.0) for each in (own.lower, own.upper)]
            x = cp.Variable(len(own) + 1, bounds=bounds, integer=is_integer and (np.flatnonzero(own.integer),))
            matrix.resize((len(rhs), x.size))
            cost = np.append(own.cost * units, self._constant) / scale.money @ x
            if self._weights.any():
                slack = rhs[self._squared] - matrix[self._squared] @ x
                cost += self._weights * scale.amount / scale.price @ cp.square(slack)
            constraints = self._constraints(matrix, rhs, x)
            problem = cp.Problem(cp.Minimize(cost), [constraint for constraint, _ in constraints])
        try:
            gap = _run(problem, settings, limits, is_integer=is_integer)
        except cp.SolverError:
            return Solution(Status.NO_POINT)
        except Exception as error:
            raise CannotSolve(f"{settings.name} failed: {error}") from None
        if x.value is None:
            certain = {cp.INFEASIBLE: Status.INFEASIBLE, cp.UNBOUNDED: Status.UNBOUNDED}
            certain |= {cp.settings.INFEASIBLE_OR_UNBOUNDED: Status.INFEASIBLE}
            return Solution(certain.get(problem.status, Status.NO_POINT))
        values = self._values(np.clip(x.value[:-1] * units, own.lower, own.upper))
        if not self._misses(values).max(initial=0) <= _ACCURACY:
            return Solution(Status.NO_POINT, values=values)
        total = float(self._columns.cost @ values + self._offset)
        if is_integer or not settings.abilities.duals or any(each.dual_value is None for each, _ in constraints):
            doubt = gap * abs(total) if problem.status == cp.OPTIMAL else math.inf
            row_duals, column_duals = np.full(len(rhs), np.nan), np.full(len(values), np.nan)
        else:
            row_duals = self._duals(constraints, values, scale.price)
            column_duals = np.where(self._is_free | (self._columns.lower == self._columns.upper), self._columns.cost, 0)
            column_duals -= row_duals @ self._rows.matrix
            doubt = self._doubt(values, row_duals, column_duals)
        is_optimal = relative_gap(total, total - doubt) <= max(limits.gap, _ACCURACY)
        status = Status.OPTIMAL if is_optimal else Status.FEASIBLE
        return Solution(status, total, total - doubt, values, row_duals, column_duals)

    def _constraints(self, matrix: sp.csr_array, rhs: np.ndarray, x: Any) -> list[tuple[Any, np.ndarray]]:
        """Each with its rows. Cones of one size go together, with a column of rows for each."""
        equal, at_most, heads = (
            np.flatnonzero(self._is_needed & (self._rows.kind == k)) for k in (EQUAL, AT_MOST, HEAD)
        )
        constraints = [(matrix[equal] @ x == rhs[equal], equal)] if equal.size else []
        constraints += [(matrix[at_most] @ x <= rhs[at_most], at_most)] if at_most.size else []
        sizes = np.bincount(self._head)[heads]
        for size in np.unique(sizes).tolist():
            members = heads[sizes == size] + np.arange(size)[:, None]
            head, tails = (rhs[each] - matrix[each] @ x for each in (members[0], members[1:].ravel(order="F")))
            constraints.append((cp.SOC(head, tails.reshape(members[1:].shape, order="F"), axis=0), members))
        return constraints

    def _values(self, free: np.ndarray) -> np.ndarray:
        values, squares = self._fixed.copy(), self._squares
        values[self._is_free] = free
        slack = self._rhs[self._squared] - self._matrix[self._squared] @ free
        size = np.bincount(self._square, slack**2, len(squares)) / squares.constant
        values[squares.column] = (size - squares.size(self._rows.rhs)) / self._slope
        return values

    def _misses(self, values: np.ndarray) -> np.ndarray:
        """By what share of its size each row fails to hold."""
        rows = self._rows
        slack = rows.rhs - rows.matrix @ values
        norm = np.sqrt(np.bincount(self._head, np.where(rows.kind == TAIL, slack, 0) ** 2, len(rows)))
        misses = np.select([rows.kind == EQUAL, rows.kind == TAIL], [np.abs(slack), 0], norm - slack)
        return np.asarray(np.where(np.isinf(rows.rhs), 0, misses) / (self._typical + abs(rows.matrix) @ np.abs(values)))

    def _duals(self, constraints: list[tuple[Any, np.ndarray]], values: np.ndarray, price: float) -> np.ndarray:
        duals = np.zeros(len(self._rows))
        for constraint, rows in constraints:
            if rows.ndim == 1:
                duals[rows] = -price * constraint.dual_value
            else:
                head, tails = constraint.dual_value
                duals[rows[0]], duals[rows[1:]] = -price * head, -price * np.reshape(tails, rows[1:].shape)
        duals[self._rows.kind == AT_MOST] = np.minimum(duals[self._rows.kind == AT_MOST], 0)
        duals[self._squared] = 2 * self._weights * (self._rows.rhs - self._rows.matrix @ values)[self._squared]
        return duals

    def _doubt(self, values: np.ndarray, row_duals: np.ndarray, column_duals: np.ndarray) -> float:
        """The duality gap. A column is taken to move as far as its bound, but no further than its size suggests."""
        slack = (self._rows.rhs - self._rows.matrix @ values)[self._is_needed]
        room = np.where(column_duals > 0, values - self._columns.lower, self._columns.upper - values)
        room = np.minimum(room, np.abs(values) + self._typical)[self._is_free]
        return float(abs(row_duals[self._is_needed] @ slack) + np.abs(column_duals[self._is_free]) @ room)


def _run(problem: Any, settings: SolverSettings, limits: Limits, *, is_integer: bool) -> float:
    """Solve the problem. Returns the gap within which the solver calls it optimal, or inf if that is unknown."""
    dialect = _DIALECTS.get(settings.name, _Dialect())
    options = dict(dialect.defaults)
    if dialect.seconds and limits.seconds_left < math.inf:
        options[dialect.seconds] = max(limits.seconds_left, 1e-3)
    if dialect.gap and is_integer:
        options[dialect.gap] = limits.gap
    given = dict(settings.options)
    given |= given.pop(dialect.within, {}) if dialect.within else {}
    options = {key: value for key, value in options.items() if key.lower() not in map(str.lower, given)} | given
    gaps = [float(value) for key, value in options.items() if dialect.gap and key.lower() == dialect.gap.lower()]
    options = {dialect.within: options} if dialect.within else options
    with CVXPY_LOCK, warnings.catch_warnings(action="ignore"):
        data, chain, inverse = problem.get_problem_data(
            settings.name.upper(), canon_backend="SCIPY", solver_opts=options
        )
    found = chain.solve_via_data(problem, data, warm_start=False, verbose=settings.log, solver_opts=options)
    with CVXPY_LOCK, warnings.catch_warnings(action="ignore"):
        problem.unpack_results(found, chain, inverse)
    return min(gaps, default=math.inf) if is_integer else 0.0
