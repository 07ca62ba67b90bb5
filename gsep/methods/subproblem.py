"""One period's program, for given values of the linking variables."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gsep_solvers import Bounds, Limits, Solved, Status
from gsep_solvers.conic import Columns, Rows, widened
from gsep_solvers.elastic import with_elastic_parameters
from gsep_solvers.lazy import LazySolver

_NO_MISS = 1e-7  # the solvers' tolerance


class Integers(Enum):
    """How a subproblem treats its integer variables."""

    RELAXED = auto()
    SEARCHED = auto()
    HELD = auto()  # where the last search left them


@dataclass(frozen=True, eq=False)
class Request:
    """Solve some subproblems of a piece, or all, at an iterate of its master columns. NaN leaves a budget free.

    One that is infeasible may miss the iterate, at `miss_prices` for each unit, and so still has a cost.
    """

    iterate: np.ndarray
    limits: Limits
    integers: Integers = Integers.RELAXED
    which: np.ndarray | None = None
    miss_prices: np.ndarray | None = None
    wants_feasibility_cuts: bool = True
    misses_by_choice: bool = False  # of what is handed on, wherever that is cheaper


@dataclass(frozen=True, eq=False)
class Cut:
    """The plane `value + slopes·(y − used)`, with the duals of the priced rows that gave it."""

    value: float
    slopes: np.ndarray
    duals: np.ndarray


@dataclass(frozen=True, eq=False)
class Answer:
    """The optimality cut is nowhere above the subproblem's cost. The feasibility cut is at most 0 where it has one."""

    status: Status
    bound: float
    columns: np.ndarray  # of the master
    used: np.ndarray  # the values of these columns, with what was used in place of free budgets
    optimality: Cut | None = None
    feasibility: Cut | None = None
    misses: np.ndarray | None = None  # how much more of each column it took
    paid: float = 0.0  # for them

    @property
    def has_point(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def cost(self) -> float:
        """With what it paid for misses."""
        return self.optimality.value if self.optimality else math.inf

    def times(self, factor: float) -> Answer:
        """The answer of `factor` such subproblems."""
        cut = self.optimality and Cut(factor * self.cost, factor * self.optimality.slopes, self.optimality.duals)
        return replace(self, optimality=cut, paid=factor * self.paid)


class Subproblem:
    def __init__(
        self,
        solver: LazySolver,
        columns: np.ndarray,
        linked: np.ndarray,
        is_handed: np.ndarray,
        priced: np.ndarray,
        budget_rows: np.ndarray,
    ) -> None:
        """`columns` are its own in the layout, and `linked` the master's that its rows hold. See `with_misses`."""
        self._handed = np.flatnonzero(is_handed)
        self._misses = slice(len(columns) - 2 * len(self._handed), len(columns))
        self.solver, self.columns, self.linked = solver, columns, linked
        self._priced, self._budget_rows = priced, budget_rows
        self._elastic: dict[bytes, LazySolver] = {}  # by their prices
        self._last: tuple[object, Answer] | None = None
        self._latest_values = self._searched_values = self.values = np.zeros(0)
        self.stays_loaded = True

    @property
    def floor(self) -> float:
        """The least that it can cost, by its columns' bounds alone."""
        own = self.solver.columns[np.flatnonzero(self.solver.columns.cost)]
        return float(own.cost @ np.where(own.cost > 0, own.lower, own.upper))

    def fork(self) -> Subproblem:
        twin = copy.copy(self)
        twin.solver, twin._elastic = self.solver.copy(), {}
        return twin

    def extend(self, rows: Rows, columns: Columns, places: np.ndarray, newly_linked: np.ndarray) -> None:
        self.linked, old = np.concatenate([self.linked, newly_linked]), self.solver.rows
        self.solver.rows = replace(old, coupling=widened(old.coupling, len(self.linked)))
        self.solver.extend(rows, columns)
        self.columns, self._elastic, self._last = np.concatenate([self.columns, places]), {}, None

    def solve(self, request: Request) -> Answer:
        question = self._question(request)
        if not (self._last and self._last[0] == question and self._last[1].status is Status.OPTIMAL):
            self._last = question, self._answer(request)
        return self._last[1]

    def accept(self, request: Request) -> bool:
        """Make the solution for a request the one that is reviewed and reported. False if there is none."""
        answer = self._last[1] if self._last and self._last[0] == self._question(request) else self.solve(request)
        if answer.has_point:
            self.values = self._latest_values
        return answer.has_point

    def _question(self, request: Request) -> object:
        return request.iterate[self.linked].tobytes(), request.integers, request.limits.gap

    def _answer(self, request: Request) -> Answer:
        parameters, limits = request.iterate[self.linked], request.limits
        is_searched, bounds = request.integers is Integers.SEARCHED, self._bounds(request.integers)
        may_miss = bool(parameters.size) and not is_searched
        loose = self._allow_misses(request.miss_prices, bounds) if may_miss else None
        tries = [loose] if loose and request.misses_by_choice else [bounds]
        tries += [loose] if loose and not (request.misses_by_choice or request.wants_feasibility_cuts) else []
        for within in tries:
            found = self.solver.solve(
                replace(limits, believes_infeasible=may_miss), parameters, bounds=within, relaxed=not is_searched
            )
            if found.status is not Status.INFEASIBLE:
                break
        answer = self._answer_with_misses(request, bounds) if found.status is Status.INFEASIBLE and may_miss else None
        if found.status is Status.INFEASIBLE and may_miss and not answer:
            found = self.solver.solve(limits, parameters, bounds=bounds, relaxed=True)
        missed = found.values[self._misses]
        if found.has_point and missed.max(initial=0) > _NO_MISS * self.solver.scale.amount:
            paid, net = float(self.solver.columns.cost[self._misses] @ missed), np.zeros(len(parameters))
            net[self._handed] = np.subtract(*np.split(missed, 2))
            answer = Answer(Status.INFEASIBLE, -math.inf, self.linked, parameters, self._cut(found), None, net, paid)
        elif found.has_point:
            self._latest_values = found.values
            self._searched_values = found.values if is_searched else self._searched_values
            answer = Answer(found.status, found.bound, self.linked, self._with_use(parameters, found), self._cut(found))
        for solver in () if self.stays_loaded else (self.solver, *self._elastic.values()):
            solver.release()
        return answer or Answer(found.status, found.bound, self.linked, parameters)

    def _allow_misses(self, prices: np.ndarray | None, bounds: Bounds | None) -> Bounds | None:
        """Price the misses of what is handed on, and return bounds that let them be, if there are any."""
        if prices is None or not self._handed.size:
            return None
        columns, own = self.solver.columns, np.tile(prices[self.linked[self._handed]], 2)
        if not np.array_equal(columns.cost[self._misses], own):
            self.solver.release()
            self.solver.columns = replace(columns, cost=columns.cost.copy())
            self.solver.columns.cost[self._misses] = own
        lower, upper = (each.copy() for each in bounds or (columns.lower, columns.upper))
        upper[self._misses] = np.inf
        return lower, upper

    def _answer_with_misses(self, request: Request, bounds: Bounds | None) -> Answer | None:
        """None if nothing need be missed after all: a warm solver can call a feasible program infeasible."""
        parameters, count = request.iterate[self.linked], len(self.linked)
        prices = None if request.miss_prices is None else request.miss_prices[self.linked]
        wanted = [prices] * (prices is not None) + [None] * (request.wants_feasibility_cuts or prices is None)
        keys = [b"" if each is None else each.tobytes() for each in wanted]
        self._elastic = {
            key: self._elastic.get(key) or with_elastic_parameters(self.solver, each)
            for key, each in zip(keys, wanted, strict=True)
        }
        answer = Answer(Status.INFEASIBLE, -math.inf, self.linked, parameters)
        within = bounds and (
            np.append(bounds[0], np.zeros(2 * count)),
            np.append(bounds[1], np.full(2 * count, np.inf)),
        )
        for key, elastic in self._elastic.items():
            found = elastic.solve(request.limits, parameters, bounds=within)
            if found.status is Status.UNBOUNDED:  # the prices are too low
                return self._answer_with_misses(replace(request, miss_prices=None), bounds)
            if not found.has_point:
                return Answer(found.status, -math.inf, self.linked, parameters)
            misses = found.values[-2 * count :]
            if (
                not misses.any()
                and self.solver.solve(request.limits, parameters, bounds=bounds, relaxed=True).has_point
            ):
                return None
            if key:
                paid, net = float(elastic.columns.cost[-2 * count :] @ misses), misses[:count] - misses[count:]
                answer = replace(answer, optimality=self._cut(found), misses=net, paid=paid)
            else:
                answer = replace(answer, feasibility=self._cut(found))
        return answer

    def _cut(self, found: Solved) -> Cut:
        return Cut(found.cost, found.slopes, found.row_duals[self._priced])

    def _bounds(self, integers: Integers) -> Bounds | None:
        if integers is not Integers.HELD:
            return None
        columns, held = self.solver.columns, np.round(self._searched_values)
        return np.where(columns.integer, held, columns.lower), np.where(columns.integer, held, columns.upper)

    def _with_use(self, parameters: np.ndarray, found: Solved) -> np.ndarray:
        free = np.isnan(parameters)
        if not free.any():
            return parameters
        rows = self.solver.rows[self._budget_rows]
        own = rows.coupling[:, np.flatnonzero(free)]  # ±1 where a row defines a free budget
        used = np.nan_to_num(parameters)
        used[free] = (rows.rhs - rows.matrix @ found.values - rows.coupling @ used) @ own
        return np.asarray(used)
