"""Solves a program again and again as its parameters change and it grows, showing the solver as little as it can.

- A row on one column becomes a bound.
- A lazy row stays out until it is violated, and a column stays out, at 0, while none of its rows is in.
- Dependent columns stay out, with the equalities that determine them. Their bounds and other rows are lazy.
  Those rows are dense, so if very many are needed, the columns come back.
- A cone is replaced by tangent planes, added until it holds.

All this lives on warm starts. A solver without them gets the whole program each time, and so does the one to which
HiGHS and SCIP hand a program with squares.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import (
    AT_MOST,
    CONE_SHARE_MISSED,
    EAGER,
    EQUAL,
    Columns,
    Cones,
    Rows,
    Tangents,
    typical_amount,
    widened,
    worst_of_each_group,
)
from gsep_solvers.elimination import Elimination, eliminate
from gsep_solvers.integers import solve_with_integers
from gsep_solvers.interface import open_solver
from gsep_solvers.loaded import Loaded
from gsep_solvers.program import Bounds, Limits, Program, Solution, Solved, Status
from gsep_solvers.scaling import Scale
from gsep_solvers.settings import FOR_SQUARES, LARGE_ROWS, SolverSettings
from gsep_solvers.singles import Singles
from gsep_solvers.squares import find_squares
from gsep_solvers.through_cvxpy import solve_at_once

_VIOLATED = 2e-7  # just above the solvers' own tolerance
_CROSSED = 1e-6
_SAME_COST, _SMALL_GROUP = 1e-10, 100
_MANY_NEW_ROWS = 400
_FIRST_BOX, _LAST_BOX = 1e6, 1e12
_NONE = np.zeros(0, dtype=np.int32)


@dataclass(eq=False)
class _Sides:
    """The bounds and right-hand sides of one solve. An absent side is infinite."""

    parameters: np.ndarray
    rhs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    origin: np.ndarray | None = None  # the dependent columns, where all others are 0


class LazySolver:
    """`settings` are those of the solver that runs."""

    _rows_in: np.ndarray  # in the solver's order; ~j stands for the bounds of the dependent column j
    _columns_in: np.ndarray
    _elimination: Elimination | None
    _basis: Any

    def __init__(self, settings: SolverSettings, columns: Columns, rows: Rows, offset: float = 0.0) -> None:
        self.settings = self._asked = settings
        self.columns, self.rows, self.offset = columns, rows, offset
        self.tangent_heads: dict[int, int] = {}  # the cone that each tangent row belongs to
        self._tangents: list[Tangents] = []
        self._lp: Loaded | None = None
        self.scale = Scale()
        self._is_tangled = False  # so many rows on dependent columns bind that each new row costs many slow pivots
        self._classify()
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

    def release(self) -> None:
        """Free the solver's memory, and keep only its basis."""
        if self._lp:
            self._basis, self._lp = self._lp.basis, None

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
        is_in = np.zeros(len(self.columns), dtype=bool)
        is_in[other._columns_in] = True
        if self.rows.matrix.indices is other.rows.matrix.indices or is_in[self._shown(other._rows_in).indices].all():
            self._rows_in, self._columns_in = other._rows_in, other._columns_in
            self._basis = other._lp.basis if other._lp else other._basis

    @property
    def size_in_solver(self) -> int:
        return len(self._rows_in) + len(self._columns_in)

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
        rows, columns = self.rows, self.columns
        self._cones, self._singles, self._squares = Cones(rows.kind), Singles(rows), find_squares(columns, rows)
        self._linear = rows.kind <= AT_MOST
        self._linear[self._singles.rows] = False
        self._always_in = (columns.cost < 0) | (columns.lower != 0) | columns.integer
        self._always_in[self._singles.columns[self._singles.values < 0]] = True
        self._always_in[np.flatnonzero(~columns.dependent)[:1]] = True  # the solvers want a column
        self._has_news = True
        if (scale := Scale.of(columns.cost, typical_amount(columns, rows))).amount != self.scale.amount or not self._lp:
            self.release()
            self.scale = scale

    def _start_afresh(self, elimination: Elimination | None) -> None:
        self._elimination, self._has_news, self._entries_in = elimination, True, 0
        self._rows_in = self._columns_in = _NONE
        self._lp = self._basis = None

    def _sides(self, parameters: np.ndarray, bounds: Bounds) -> _Sides | None:
        """None if bounds cross."""
        rhs = self.rows.rhs - self.rows.coupling @ parameters
        rhs[np.isnan(rhs)] = np.inf
        lower, upper = self._singles.tighten(bounds, rhs)
        if (lower > upper + _CROSSED * self.scale.amount).any():
            return None
        sides = _Sides(parameters, rhs, lower, np.maximum(lower, upper))
        if self._elimination and np.isinf(rhs[self._elimination.rows]).any():
            self._start_afresh(None)
        if self._elimination:
            sides.origin = np.zeros(len(self.columns))
            sides.origin[self._elimination.columns] = self._elimination.solve(rhs[self._elimination.rows])
        return sides

    def _solve_at_once(self, sides: _Sides, limits: Limits, integer: np.ndarray) -> Solution:
        rhs = sides.rhs.copy()
        rhs[self._singles.rows] = np.inf
        columns = Columns(self.columns.cost, sides.lower, sides.upper, integer)
        return solve_at_once(self.settings, columns, replace(self.rows, rhs=rhs), self.offset, self._squares, limits)

    def _solve_lazily(self, sides: _Sides, limits: Limits) -> Solved:
        lp, per_group, box, costs = self._load(sides), 2, math.inf, [-math.inf] * 2
        while True:
            if self._elimination and self._entries_in > self._elimination.most_entries:
                self._start_afresh(None)
                self._is_tangled = True
                self._take_in(np.flatnonzero(self._waiting()), sides)
                lp = self._load(sides)
            found = lp.solve(limits)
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
            values = np.zeros(len(self.columns))
            values[self._columns_in] = found.values
            if self._elimination:
                values[self._elimination.columns] = self._elimination.values(sides.rhs, values)
            is_wandering, costs = found.cost - costs[0] <= _SAME_COST * abs(found.cost), [costs[1], found.cost]
            if self._add_violated(values, sides, limits, per_group, is_wandering):
                per_group = min(4 * per_group, len(self.rows))
            elif np.abs(values).max() < box:
                return self._solved(self._of_all_rows(found, values), sides)
            elif (box := box * 1e3) > _LAST_BOX:
                return Solved(Status.UNBOUNDED)
            if box < math.inf:
                self._show(sides, box)

    def _without_columns(self, sides: _Sides) -> Solved:
        (lower, upper), allowed = self._row_sides(np.arange(len(self.rows)), sides), _VIOLATED * self.scale.amount
        if (lower > allowed).any() or (upper < -allowed).any():
            return Solved(Status.INFEASIBLE)
        return self._solved(Solution(Status.OPTIMAL, self.offset, self.offset, row_duals=np.zeros(len(lower))), sides)

    def _waiting(self) -> np.ndarray:
        waiting = self._linear.copy()
        waiting[self._rows_in[self._rows_in >= 0]] = False
        waiting[self._elimination.rows if self._elimination else _NONE] = False
        return np.asarray(waiting)

    def _add_violated(
        self, values: np.ndarray, sides: _Sides, limits: Limits, per_group: int, is_wandering: bool
    ) -> bool:
        slack, allowed = sides.rhs - self.rows.matrix @ values, _VIOLATED * self.scale.amount
        violation = np.where(self.rows.kind == EQUAL, np.abs(slack), -slack)
        new = np.flatnonzero((violation > allowed) & self._waiting() & np.isfinite(slack))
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

    def _written(self, rows: np.ndarray) -> sp.csr_array:
        """Rows, and bounds as rows, as they were given."""
        is_bound = rows < 0
        if not is_bound.any():
            return self.rows.matrix[rows]
        count = int(is_bound.sum())
        bounds = sp.csr_array((np.ones(count), ~rows[is_bound], np.arange(count + 1)), (count, len(self.columns)))
        both = sp.vstack([widened(self.rows.matrix[rows[~is_bound]], len(self.columns)), bounds], format="csr")
        return both[np.argsort(np.argsort(is_bound, kind="stable"))]

    def _shown(self, rows: np.ndarray) -> sp.csr_array:
        """The same, without dependent columns."""
        return self._elimination.substituted(self._written(rows)) if self._elimination else self._written(rows)

    def _row_sides(self, rows: np.ndarray, sides: _Sides) -> Bounds:
        is_bound, lower, upper = rows < 0, np.empty(len(rows)), np.empty(len(rows))
        lower[is_bound], upper[is_bound] = sides.lower[~rows[is_bound]], sides.upper[~rows[is_bound]]
        upper[~is_bound] = rhs = sides.rhs[rows[~is_bound]]
        lower[~is_bound] = np.where((self.rows.kind[rows[~is_bound]] == EQUAL) & (rhs < np.inf), rhs, -np.inf)
        at_origin = self._written(rows) @ sides.origin if self._elimination else 0
        return lower - at_origin, upper - at_origin

    def _program(self, sides: _Sides) -> Program:
        columns = self._columns_in
        return Program(
            self.columns.cost[columns],
            sides.lower[columns],
            sides.upper[columns],
            self._shown(self._rows_in)[:, columns],
            *self._row_sides(self._rows_in, sides),
            offset=self.offset,
        )

    def _load(self, sides: _Sides) -> Loaded:
        """The solver, with these sides and all the rows that must be in."""
        if self._lp is None and self._basis is None:
            self._take_in_news(sides)
        if self._lp is None:
            self._lp, self._basis = Loaded(self.settings, self._program(sides), self.scale, self._basis), None
        else:
            self._show(sides)
        self._take_in_news(sides)
        return self._lp

    def _take_in_news(self, sides: _Sides) -> None:
        if self._has_news:
            rows = np.flatnonzero(self._waiting() & (self.rows.group == EAGER))
            if self._elimination:
                rows = rows[(self.rows.kind[rows] == EQUAL) | (self._elimination.system_of(self._written(rows)) < 0)]
            self._take_in(rows, sides)
            self._has_news = False

    def _show(self, sides: _Sides, box: float = math.inf) -> None:
        assert self._lp
        lower, upper = sides.lower[self._columns_in], sides.upper[self._columns_in]
        if box < math.inf:
            lower, upper = np.where(np.isinf(lower), -box, lower), np.where(np.isinf(upper), box, upper)
        self._lp.show((lower, upper), self._row_sides(self._rows_in, sides))

    def _take_in(self, rows: np.ndarray, sides: _Sides) -> None:
        matrix, needed = self._shown(rows), self._always_in.copy()
        needed[matrix.indices] = True
        needed[self._columns_in] = needed[self._elimination.columns if self._elimination else _NONE] = False
        columns = np.flatnonzero(needed)
        self._columns_in = np.concatenate([self._columns_in, columns], dtype=np.int32)
        self._rows_in = np.concatenate([self._rows_in, rows], dtype=np.int32)
        self._entries_in += matrix.nnz
        if self._lp and (rows.size or columns.size):
            bounds = sides.lower[columns], sides.upper[columns]
            self._lp.add(self.columns.cost[columns], bounds, matrix[:, self._columns_in], self._row_sides(rows, sides))

    def _of_all_rows(self, found: Solution, values: np.ndarray) -> Solution:
        row_duals, column_duals, is_bound = np.zeros(len(self.rows)), np.zeros(len(self.columns)), self._rows_in < 0
        row_duals[self._rows_in[~is_bound]] = found.row_duals[~is_bound]
        column_duals[self._columns_in] = found.column_duals
        column_duals[~self._rows_in[is_bound]] = found.row_duals[is_bound]
        if self._elimination:
            pressure = (row_duals @ self.rows.matrix + column_duals)[self._elimination.columns]
            row_duals[self._elimination.rows] = -self._elimination.solve(pressure, transposed=True)
        return replace(found, values=values, row_duals=row_duals, column_duals=column_duals)

    def _solved(self, found: Solution, sides: _Sides) -> Solved:
        self._singles.claim_duals((sides.lower, sides.upper), sides.rhs, found.row_duals, found.column_duals)
        return Solved(**vars(found), slopes=-(found.row_duals @ self.rows.coupling))
