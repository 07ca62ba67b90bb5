"""Solves a program again and again as its parameters change and it grows, showing the solver as little as it can.

`WorkingSet` says what stays out. Rows on dependent columns are dense, so if very many are needed, those columns come
back. A cone is replaced by tangent planes, added until it holds.

All this lives on warm starts. A solver without them gets the whole program each time, and so does the one to which
HiGHS and SCIP hand a program with squares.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from gsep_solvers.conic import CONE_SHARE_MISSED, EAGER, Columns, Cones, Rows, Tangents, worst_of_each_group
from gsep_solvers.elimination import eliminate
from gsep_solvers.integers import solve_with_integers
from gsep_solvers.interface import open_solver
from gsep_solvers.program import Bounds, Limits, Solution, Solved, Status
from gsep_solvers.settings import FOR_SQUARES, LARGE_ROWS, SolverSettings
from gsep_solvers.squares import find_squares
from gsep_solvers.through_cvxpy import solve_at_once
from gsep_solvers.working_set import VIOLATED, Sides, WorkingSet, violations

_SAME_COST, _SMALL_GROUP = 1e-10, 300
_MANY_NEW_ROWS = 400
_FIRST_BOX, _LAST_BOX = 1e6, 1e12


class LazySolver(WorkingSet):
    def __init__(self, settings: SolverSettings, columns: Columns, rows: Rows, offset: float = 0.0) -> None:
        super().__init__(settings, columns, rows, offset)
        self._asked = settings
        self._tangents: list[Tangents] = []
        self._is_tangled = False  # so many rows on dependent columns bind that each new row costs many slow pivots
        has_integers = bool(columns.integer.any())
        if settings.abilities.warm_starts and len(self._squares) and not has_integers:
            self.settings = SolverSettings(FOR_SQUARES, log=settings.log)
        in_cost = int((self._squares.column >= 0).sum())
        self.settings.check_ability(integers=has_integers, cones=len(self._cones.heads) > in_cost, squares=in_cost > 0)
        self._start_afresh(eliminate(columns, rows) if self.settings.abilities.warm_starts else None)

    def extend(self, rows: Rows, columns: Columns | None = None) -> None:
        """Add rows, over the old columns and any new ones."""
        self.columns = Columns.joined([self.columns, columns]) if columns else self.columns
        self.rows = Rows.stacked([self.rows, rows], len(self.columns))
        self._classify()
        if self._is_tangled and len(self._rows_in) > LARGE_ROWS and len(rows) > _MANY_NEW_ROWS:
            self._lp = self._basis = None  # an interior point gets there sooner
        if self.columns.integer.any() and not self.settings.abilities.integers:
            self.settings = self._asked

    def copy(self) -> LazySolver:
        twin = copy.copy(self)
        twin.tangent_heads = dict(self.tangent_heads)
        twin.release()
        return twin

    def start_like(self, other: LazySolver) -> None:
        """Before the first solve, take the rows, the tangents and the basis of a program of the same shape."""
        count = len(other.rows) - len(other.tangent_heads)
        is_alike = len(self.columns) == len(other.columns) and np.array_equal(self.rows.kind, other.rows.kind[:count])
        if self.size_in_solver or not is_alike or min(other.tangent_heads, default=count) < count:
            return
        mine, theirs = self._elimination, other._elimination
        if mine and not theirs:
            self._start_afresh(None)
        elif theirs and not (mine and mine.is_like(theirs)):
            return
        if other._tangents:
            self._add_tangents(other._tangents)
        self._hold_the_same(other)

    @property
    def has_squares_as_cones(self) -> bool:
        """Whether tangents stand in for any square."""
        return self.settings.abilities.warm_starts and bool(len(self._squares))

    def solve(
        self,
        limits: Limits,
        parameters: np.ndarray | None = None,
        *,
        bounds: Bounds | None = None,
        relaxed: bool = False,
    ) -> Solved:
        """Solve, within other `bounds` if given, and without integers if `relaxed`. A NaN parameter frees its rows."""
        if limits.reached:
            return Solved(Status.NO_POINT)
        parameters = np.zeros(0) if parameters is None else parameters
        bounds = bounds or (self.columns.lower, self.columns.upper)
        if not relaxed and self.columns.integer.any():
            if not self.settings.abilities.integers:  # they were added later
                return Solved(Status.NO_POINT)
            return solve_with_integers(self, limits, parameters, bounds)
        if (sides := self._sides(parameters, bounds)) is None:
            return Solved(Status.INFEASIBLE)
        if not len(self.columns):
            return self._without_columns(sides)
        if not self.settings.abilities.warm_starts:
            found = self._solve_at_once(sides, limits, np.zeros(len(self.columns), dtype=bool))
            if found.status is Status.OPTIMAL or limits.reached or self.settings is self._asked:
                return self._solved(found, sides) if found.has_point else Solved(found.status)
            if found.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                return Solved(found.status)
            self.settings = self._asked
        return self._solve_lazily(sides, limits)

    def search(self, limits: Limits, parameters: np.ndarray, bounds: Bounds, start: np.ndarray | None) -> Solved:
        """Branch and bound on the tangents so far. Every lazy row is in, since a second search would cost more."""
        whole, sides, integer = self.copy(), self._sides(parameters, bounds), self.columns.integer
        assert sides
        if not self.settings.abilities.warm_starts:
            found = self._solve_at_once(sides, limits, integer)
            return Solved(found.status, found.cost, found.bound, found.values)
        if self._elimination:
            whole._start_afresh(None)
        whole._take_in(np.flatnonzero(whole._waiting()), sides)
        columns, watch, scale = whole._columns_in, limits.watch, self.scale
        program = replace(whole._program(sides), integer=integer[columns])
        program = program if start is None else replace(program, start=start[columns])
        scaled = replace(limits, watch=watch and (lambda cost, bound: watch(cost * scale.money, bound * scale.money)))
        found = scale.up(open_solver(self.settings, scale.down(program)).solve(scaled), program.integer)
        values = np.zeros(len(self.columns))
        if found.has_point:
            values[columns] = found.values
        return Solved(found.status, found.cost, found.bound, values)

    def _classify(self) -> None:
        super()._classify()
        self._cones, self._squares = Cones(self.rows.kind), find_squares(self.columns, self.rows)

    def _solve_at_once(self, sides: Sides, limits: Limits, integer: np.ndarray) -> Solution:
        rhs = sides.rhs.copy()
        rhs[self._singles.rows] = np.inf
        columns = Columns(self.columns.cost, sides.lower, sides.upper, integer)
        return solve_at_once(self.settings, columns, replace(self.rows, rhs=rhs), self.offset, self._squares, limits)

    def _solve_lazily(self, sides: Sides, limits: Limits) -> Solved:
        lp, per_group, box, costs = self._load(sides), 2, math.inf, [-math.inf] * 2
        is_rough, checked = True, None
        while True:
            if self._elimination and self._entries_in.sum() > self._elimination.most_entries:
                self._start_afresh(None)
                self._is_tangled = True
                self._take_in(np.flatnonzero(self._waiting()), sides)
                lp = self._load(sides)
            found = lp.solve(limits, roughly=is_rough)
            if found.status is Status.UNBOUNDED and self._elimination:
                self._start_afresh(None)  # with all their bounds in, the dependent columns would fill the matrix
                lp = self._load(sides)
                continue
            if found.status is Status.UNBOUNDED and (waiting := np.flatnonzero(self._waiting())).size:
                self._take_in(waiting, sides)
                continue
            if found.status is Status.UNBOUNDED and self._cones.heads.size and box == math.inf:
                box = _FIRST_BOX * self.scale.amount  # a point, however far out, gives tangents
                self._show(sides, box)
                continue
            if found.status is not Status.OPTIMAL:
                return Solved(Status.NO_POINT if found.has_point else found.status)
            is_checked = checked is not None and np.array_equal(checked, found.values)
            if not is_checked:
                values, slack = self._of_all_columns(found, sides)
            cost = float(self.columns.cost @ values)
            is_wandering, costs = cost - costs[0] <= _SAME_COST * abs(cost), [costs[1], cost]
            checked = None
            if not is_checked and self._add_violated(values, slack, sides, limits, per_group, is_wandering):
                per_group = min(4 * per_group, len(self.rows))
            elif found.bound == -math.inf:
                is_rough, checked = False, found.values
            elif np.abs(values).max() < box:
                self._count_slack_rows(found, values, slack, sides)
                return self._solved(self._of_all_rows(found, values), sides)
            elif (box := box * 1e3) > _LAST_BOX:
                return Solved(Status.UNBOUNDED)
            if box < math.inf:
                self._show(sides, box)

    def _without_columns(self, sides: Sides) -> Solved:
        (lower, upper), allowed = self._row_sides(np.arange(len(self.rows)), sides), VIOLATED * self.scale.amount
        if (lower > allowed).any() or (upper < -allowed).any():
            return Solved(Status.INFEASIBLE)
        return self._solved(Solution(Status.OPTIMAL, self.offset, self.offset, row_duals=np.zeros(len(lower))), sides)

    def _add_violated(
        self, values: np.ndarray, slack: np.ndarray, sides: Sides, limits: Limits, per_group: int, is_wandering: bool
    ) -> bool:
        violation, allowed = violations(self.rows.kind, slack), VIOLATED * self.scale.amount
        new = np.flatnonzero((violation > allowed) & self._waiting())
        violation, group = violation[new], self.rows.group[new]
        if self._elimination:
            beyond = np.maximum(values - sides.upper, sides.lower - values)
            beyond[self._columns_in] = beyond[~self._rows_in[self._rows_in < 0]] = 0
            outside = np.flatnonzero(beyond > allowed)
            new, violation = np.append(new, ~outside), np.append(violation, beyond[outside])
            group = np.append(group, np.full(len(outside), EAGER))
            group[group == EAGER] = EAGER - self._elimination.system_of(self._written(new[group == EAGER]))
        new = new[worst_of_each_group(violation, group, per_group)]
        if is_wandering:  # among ties, the solver would break each row of a group in its turn
            new = np.union1d(new, self._rest_of_small_groups(new[new >= 0]))
        share = min(max(limits.gap * 1e-2, 1e-10), CONE_SHARE_MISSED)
        if self._cones.heads.size and (
            tangents := self._cones.tangents(self.rows, slack, self.scale.amount, share, per_group)
        ):
            rows = self._add_tangents([tangents])
            sides.rhs = np.concatenate([sides.rhs, rows.rhs - rows.coupling @ sides.parameters])
            new = np.concatenate([new, np.arange(len(self.rows) - len(rows), len(self.rows))])
        if new.size:
            self._take_in(new, sides)
        return bool(new.size)

    def _rest_of_small_groups(self, rows: np.ndarray) -> np.ndarray:
        group = self.rows.group
        rest = np.flatnonzero(np.isin(group, group[rows]) & (group != EAGER) & self._waiting())
        return np.asarray(rest[np.bincount(group[rest])[group[rest]] <= _SMALL_GROUP])

    def _add_tangents(self, batches: list[Tangents]) -> Rows:
        rows = Rows.stacked([batch.of(self.rows) for batch in batches], len(self.columns))
        heads = np.concatenate([batch.heads for batch in batches]).tolist()
        self.tangent_heads |= dict(enumerate(heads, start=len(self.rows)))
        self._tangents = [*self._tangents, *batches]
        self.rows = Rows.stacked([self.rows, rows], len(self.columns))
        self._linear = np.concatenate([self._linear, np.ones(len(rows), dtype=bool)])
        return rows

    def _solved(self, found: Solution, sides: Sides) -> Solved:
        self._singles.claim_duals((sides.lower, sides.upper), sides.rhs, found.row_duals, found.column_duals)
        return Solved(**vars(found), slopes=-(found.row_duals @ self.rows.coupling))
