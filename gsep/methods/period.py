"""One period's program, for given values of the master's columns."""

from __future__ import annotations

import copy
import hashlib
import weakref
from dataclasses import dataclass, replace

import numpy as np

from gsep_solvers import Limits, Solved, Status
from gsep_solvers.conic import Columns, Rows
from gsep_solvers.elastic import distance_to_feasible
from gsep_solvers.lazy import LazySolver

_shared_arrays: weakref.WeakValueDictionary[bytes, np.ndarray] = weakref.WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Answer:
    """`cost + slopes·(y − trial)` bounds the period's cost from below; if it is infeasible, that must be at most 0."""

    status: Status
    cost: float
    bound: float
    columns: np.ndarray
    slopes: np.ndarray
    used: np.ndarray  # the values of these columns, with what was used in place of free budgets

    def times(self, factor: float) -> Answer:
        """The answer of `factor` such periods."""
        return replace(self, cost=factor * self.cost, slopes=factor * self.slopes)


class Period:
    def __init__(
        self, solver: LazySolver, columns: np.ndarray, master_columns: np.ndarray, priced: np.ndarray, links: np.ndarray
    ) -> None:
        """`columns` are its own in the layout. `priced` are the rows whose duals matter, and `links` define budgets."""
        self.solver, self.columns, self.master_columns = solver, columns, master_columns
        self._priced, self._links = priced, links
        self._elastic: LazySolver | None = None
        self._last: tuple[object, Answer] | None = None
        self._latest_values = self._latest_duals = self.values = np.zeros(0)
        self._duals: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.stays_loaded = True

    def fork(self) -> Period:
        twin = copy.copy(self)
        twin.solver, twin._duals, twin._elastic = self.solver.copy(), dict(self._duals), None
        return twin

    def extend(self, rows: Rows, columns: Columns, places: np.ndarray) -> None:
        self.solver.extend(rows, columns)
        self.columns, self._elastic, self._last = np.concatenate([self.columns, places]), None, None

    def solve(self, trial: np.ndarray, number: int, limits: Limits, *, relaxed: bool) -> Answer:
        """Solve at the master's trial values, and keep the duals under the trial's number."""
        parameters = trial[self.master_columns]
        question = (parameters.tobytes(), relaxed, limits.gap)
        answer = (
            self._last[1] if self._last and self._last[0] == question else self._answer(parameters, limits, relaxed)
        )
        self._last = (question, answer) if answer.status is Status.OPTIMAL else None
        nonzero = np.flatnonzero(self._latest_duals).astype(np.int32)
        self._duals[number] = nonzero, self._latest_duals[nonzero]
        return answer

    def _answer(self, parameters: np.ndarray, limits: Limits, relaxed: bool) -> Answer:
        found = self.solver.solve(limits, parameters, relaxed=relaxed)
        status, used = found.status, parameters
        if found.has_point:
            self._latest_values = found.values
            used = self._with_use(parameters, found.values)
        elif status is Status.INFEASIBLE and parameters.size and relaxed:
            found = self._nearest_feasible(parameters, limits)
            status = Status.NO_POINT if found.status is Status.NO_POINT else status
        self._latest_duals = found.row_duals[self._priced] if found.has_point else np.zeros(0)
        if not self.stays_loaded:
            self.solver.release()
        return Answer(status, found.cost, found.bound, self.master_columns, found.slopes, used)

    def _nearest_feasible(self, parameters: np.ndarray, limits: Limits) -> Solved:
        self._elastic = self._elastic or distance_to_feasible(self.solver)
        found = self._elastic.solve(limits, parameters)
        self._elastic = self._elastic if self.stays_loaded else None
        return found

    def _with_use(self, parameters: np.ndarray, values: np.ndarray) -> np.ndarray:
        free = np.isnan(parameters)
        if not free.any():
            return parameters
        links = self.solver.rows[self._links]
        own = links.coupling[:, np.flatnonzero(free)]  # ±1 where a row defines a free budget
        used = np.nan_to_num(parameters)
        used[free] = (links.rhs - links.matrix @ values - links.coupling @ used) @ own
        return np.asarray(used)

    def accept(self) -> None:
        """Make the latest solution the one that is reviewed and reported."""
        self.values = self._latest_values

    def duals(self, weights: dict[int, float]) -> np.ndarray:
        """The priced rows' duals, mixed from those of several trials."""
        mixed = np.zeros(len(self._priced))
        for number, weight in weights.items():
            rows, values = self._duals[number]
            mixed[rows] += weight * values
        return mixed


def sharing_memory(columns: Columns, rows: Rows) -> tuple[Columns, Rows]:
    """The same, made of arrays that other periods hold already. Periods differ in little but their right-hand sides."""

    def shared(array: np.ndarray) -> np.ndarray:
        key = hashlib.blake2b(
            np.ascontiguousarray(array).data, digest_size=16, person=array.dtype.str.encode()
        ).digest()
        return _shared_arrays.setdefault(key, array)

    for matrix in (rows.matrix, rows.coupling):
        matrix.sum_duplicates()  # SciPy would else sort it in place some day, under the other periods' feet
        matrix.data, matrix.indices, matrix.indptr = shared(matrix.data), shared(matrix.indices), shared(matrix.indptr)
    columns = Columns(columns.cost, shared(columns.lower), shared(columns.upper), shared(columns.integer))
    return columns, replace(rows, rhs=shared(rows.rhs), kind=shared(rows.kind))
