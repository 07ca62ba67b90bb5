"""One period's program, for given values of the linking variables."""

from __future__ import annotations

import copy
import hashlib
import weakref
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gsep_solvers import Bounds, Limits, Solved, Status
from gsep_solvers.conic import Columns, Rows, widened
from gsep_solvers.elastic import distance_to_feasible
from gsep_solvers.lazy import LazySolver

_shared_arrays: weakref.WeakValueDictionary[bytes, np.ndarray] = weakref.WeakValueDictionary()


class Integers(Enum):
    """How a subproblem treats its integer variables."""

    RELAXED = auto()
    SEARCHED = auto()
    HELD = auto()  # where the last search left them


@dataclass(frozen=True, eq=False)
class Request:
    """Solve some subproblems of a piece, or all, at an iterate of its master columns. NaN leaves a budget free."""

    iterate: np.ndarray
    limits: Limits
    integers: Integers = Integers.RELAXED
    which: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """A cut: `cost + slopes·(y − used)` is at most the subproblem's cost at y; if it is infeasible, at most 0."""

    status: Status
    cost: float
    bound: float
    columns: np.ndarray  # of the master
    slopes: np.ndarray
    used: np.ndarray  # the values of these columns, with what was used in place of free budgets
    duals: np.ndarray  # of the priced rows

    def times(self, factor: float) -> Answer:
        """The answer of `factor` such subproblems."""
        return replace(self, cost=factor * self.cost, slopes=factor * self.slopes)


class Subproblem:
    def __init__(
        self, solver: LazySolver, columns: np.ndarray, linked: np.ndarray, priced: np.ndarray, budget_rows: np.ndarray
    ) -> None:
        """`columns` are its own in the layout, and `linked` the master's that its rows hold."""
        self.solver, self.columns, self.linked = solver, columns, linked
        self._priced, self._budget_rows = priced, budget_rows
        self._elastic: LazySolver | None = None
        self._last: tuple[object, Answer] | None = None
        self._latest_values = self._searched_values = self.values = np.zeros(0)
        self.stays_loaded = True

    def fork(self) -> Subproblem:
        twin = copy.copy(self)
        twin.solver, twin._elastic = self.solver.copy(), None
        return twin

    def extend(self, rows: Rows, columns: Columns, places: np.ndarray, newly_linked: np.ndarray) -> None:
        self.linked, old = np.concatenate([self.linked, newly_linked]), self.solver.rows
        self.solver.rows = replace(old, coupling=widened(old.coupling, len(self.linked)))
        self.solver.extend(rows, columns)
        self.columns, self._elastic, self._last = np.concatenate([self.columns, places]), None, None

    def solve(self, request: Request) -> Answer:
        question = self._question(request)
        if not (self._last and self._last[0] == question and self._last[1].status is Status.OPTIMAL):
            self._last = question, self._answer(request)
        return self._last[1]

    def accept(self, request: Request) -> bool:
        """Make the solution for a request the one that is reviewed and reported. False if there is none."""
        answer = self._last[1] if self._last and self._last[0] == self._question(request) else self.solve(request)
        if has_point := answer.status in (Status.OPTIMAL, Status.FEASIBLE):
            self.values = self._latest_values
        return has_point

    def _question(self, request: Request) -> object:
        return request.iterate[self.linked].tobytes(), request.integers, request.limits.gap

    def _answer(self, request: Request) -> Answer:
        parameters, limits = request.iterate[self.linked], request.limits
        is_searched, bounds = request.integers is Integers.SEARCHED, self._bounds(request.integers)
        found = self.solver.solve(limits, parameters, bounds=bounds, relaxed=not is_searched)
        status, used = found.status, parameters
        if found.has_point:
            self._latest_values = found.values
            self._searched_values = found.values if is_searched else self._searched_values
            used = self._with_use(parameters, found.values)
        elif status is Status.INFEASIBLE and parameters.size and not is_searched:
            found = self._nearest_feasible(parameters, limits, bounds)
            status = Status.NO_POINT if found.status is Status.NO_POINT else status
        if not self.stays_loaded:
            self.solver.release()
        duals = found.row_duals[self._priced] if found.has_point else np.zeros(0)
        return Answer(status, found.cost, found.bound, self.linked, found.slopes, used, duals)

    def _bounds(self, integers: Integers) -> Bounds | None:
        if integers is not Integers.HELD:
            return None
        columns, held = self.solver.columns, np.round(self._searched_values)
        return np.where(columns.integer, held, columns.lower), np.where(columns.integer, held, columns.upper)

    def _nearest_feasible(self, parameters: np.ndarray, limits: Limits, bounds: Bounds | None) -> Solved:
        elastic = self._elastic or distance_to_feasible(self.solver)
        self._elastic = elastic if self.stays_loaded else None
        if bounds:
            added = elastic.columns[len(bounds[0]) :]
            bounds = np.append(bounds[0], added.lower), np.append(bounds[1], added.upper)
        return elastic.solve(limits, parameters, bounds=bounds)

    def _with_use(self, parameters: np.ndarray, values: np.ndarray) -> np.ndarray:
        free = np.isnan(parameters)
        if not free.any():
            return parameters
        rows = self.solver.rows[self._budget_rows]
        own = rows.coupling[:, np.flatnonzero(free)]  # ±1 where a row defines a free budget
        used = np.nan_to_num(parameters)
        used[free] = (rows.rhs - rows.matrix @ values - rows.coupling @ used) @ own
        return np.asarray(used)


def sharing_memory(columns: Columns, rows: Rows) -> tuple[Columns, Rows]:
    """The same, made of arrays that other subproblems hold already. They differ in little but right-hand sides."""

    def shared(array: np.ndarray) -> np.ndarray:
        key = hashlib.blake2b(
            np.ascontiguousarray(array).data, digest_size=16, person=array.dtype.str.encode()
        ).digest()
        return _shared_arrays.setdefault(key, array)

    for matrix in (rows.matrix, rows.coupling):
        matrix.sum_duplicates()  # SciPy would else sort it in place some day, under the others' feet
        matrix.data, matrix.indices, matrix.indptr = shared(matrix.data), shared(matrix.indices), shared(matrix.indptr)
    columns = replace(
        columns, **{name: shared(getattr(columns, name)) for name in ("lower", "upper", "integer", "dependent")}
    )
    return columns, replace(rows, rhs=shared(rows.rhs), kind=shared(rows.kind))
