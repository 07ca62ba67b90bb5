"""Solves a program again and again as its parameters change and it grows, showing the solver as little as it can.

- A row on one column becomes a bound.
- A lazy row stays out until it is violated, and a column stays out, at 0, while none of its rows is in.
- A cone is replaced by tangent planes, added until it holds. So cones work alike on every solver.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, cast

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
    worst_of_each_group,
)
from gsep_solvers.integers import solve_with_integers
from gsep_solvers.interface import open_solver
from gsep_solvers.program import Bounds, Limits, LpSolver, Program, Solution, Solved, SolverSettings, Status

_VIOLATED = 2e-7  # just above the solvers' own tolerance
_TYPICAL_COST = 32.0
_FIRST_BOX, _LAST_BOX = 1e6, 1e12


@dataclass(eq=False)
class _Sides:
    """The bounds and right-hand sides of one solve. An absent side is infinite."""

    parameters: np.ndarray
    rhs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class LazySolver:
    def __init__(self, settings: SolverSettings, columns: Columns, rows: Rows, offset: float = 0.0) -> None:
        self.settings, self.columns, self.rows, self.offset = settings, columns, rows, offset
        costs = np.abs(columns.cost[columns.cost != 0])
        self._scale = 2.0 ** round(math.log2(np.median(costs) / _TYPICAL_COST)) if costs.size else 1.0
        self._rows_in = self._columns_in = np.zeros(0, dtype=np.int32)  # in the solver's order
        self.tangent_heads: dict[int, int] = {}  # the cone that each tangent row belongs to
        self._tangents: list[Tangents] = []
        self._lp: LpSolver | None = None
        self._basis: Any = None
        self._shown: tuple[np.ndarray, ...] = ()
        self._classify()

    def extend(self, rows: Rows, columns: Columns | None = None) -> None:
        """Add rows, over the old columns and any new ones."""
        self.columns = Columns.joined([self.columns, columns]) if columns else self.columns
        self.rows = Rows.stacked([self.rows, rows], len(self.columns))
        self._classify()

    def release(self) -> None:
        """Free the solver's memory, and keep only its basis."""
        if self._lp:
            self._basis, self._lp, self._shown = self._lp.basis, None, ()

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
        if other._tangents:
            self._add_tangents(other._tangents)
        is_in = np.zeros(len(self.columns), dtype=bool)
        is_in[other._columns_in] = True
        if is_in[self.rows.matrix[other._rows_in].indices].all():
            self._rows_in, self._columns_in = other._rows_in, other._columns_in
            self._basis = other._lp.basis if other._lp else other._basis

    @property
    def size_in_solver(self) -> int:
        return len(self._rows_in) + len(self._columns_in)

    def solve(
        self,
        limits: Limits,
        parameters: np.ndarray | None = None,
        *,
        bounds: Bounds | None = None,
        relaxed: bool = False,
    ) -> Solved:
        """Solve, within other `bounds` if given, and without integers if `relaxed`. A NaN parameter frees its rows."""
        parameters = np.zeros(0) if parameters is None else parameters
        bounds = bounds or (self.columns.lower, self.columns.upper)
        if relaxed or not self.columns.integer.any():
            return self._solve_relaxed(limits, parameters, bounds)
        return solve_with_integers(self, limits, parameters, bounds)

    def _classify(self) -> None:
        rows, columns, matrix = self.rows, self.columns, self.rows.matrix
        self._cones = Cones(rows.kind)
        is_single = (np.diff(matrix.indptr) == 1) & (rows.kind == AT_MOST)
        self._singles = np.flatnonzero(is_single).astype(np.int32)
        self._single_columns, self._single_values = (
            each[matrix.indptr[self._singles]] for each in (matrix.indices, matrix.data)
        )
        self._linear = (rows.kind <= AT_MOST) & ~is_single
        self._always_in = (columns.cost < 0) | (columns.lower != 0) | columns.integer
        self._always_in[self._single_columns[self._single_values < 0]] = True
        self._always_in[:1] = True  # the solvers want a column
        self._has_news = True

    def _sides(self, parameters: np.ndarray, bounds: Bounds) -> _Sides | None:
        """None if bounds cross."""
        rhs = self.rows.rhs - self.rows.coupling @ parameters
        rhs[np.isnan(rhs)] = np.inf
        lower, upper = bounds[0].copy(), bounds[1].copy()
        implied, is_upper = rhs[self._singles] / self._single_values, self._single_values > 0
        np.minimum.at(upper, self._single_columns[is_upper], implied[is_upper])
        np.maximum.at(lower, self._single_columns[~is_upper], implied[~is_upper])
        if (lower > upper + 1e-6).any():
            return None
        return _Sides(parameters, rhs, lower, np.maximum(lower, upper))

    def _solve_relaxed(self, limits: Limits, parameters: np.ndarray, bounds: Bounds) -> Solved:
        if (sides := self._sides(parameters, bounds)) is None:
            return Solved(Status.INFEASIBLE)
        if not len(self.columns):
            return self._without_columns(sides)
        lp, per_group, box = self._load(sides), 2, math.inf
        while True:
            found = lp.solve(limits)
            if found.status is Status.UNBOUNDED and (waiting := np.flatnonzero(self._waiting())).size:
                self._take_in(waiting, sides)
                continue
            if found.status is Status.UNBOUNDED and self._cones.heads.size and box == math.inf:
                box = _FIRST_BOX  # a point, however far out, gives tangents
                self._show(sides, box)
                continue
            if found.status is not Status.OPTIMAL:
                return Solved(Status.NO_POINT if found.has_point else found.status)
            values = np.zeros(len(self.columns))
            values[self._columns_in] = found.values
            if self._add_violated(values, sides, limits, per_group):
                per_group = min(4 * per_group, len(self.rows))
            elif np.abs(values).max() < box:
                return self._solved(found, values, sides)
            elif (box := box * 1e3) > _LAST_BOX:
                return Solved(Status.UNBOUNDED)
            if box < math.inf:
                self._show(sides, box)

    def _without_columns(self, sides: _Sides) -> Solved:
        lower, upper = self._row_sides(np.arange(len(self.rows)), sides)
        if (lower > _VIOLATED).any() or (upper < -_VIOLATED).any():
            return Solved(Status.INFEASIBLE)
        return Solved(
            Status.OPTIMAL,
            self.offset,
            self.offset,
            row_duals=np.zeros(len(self.rows)),
            slopes=np.zeros(len(sides.parameters)),
        )

    def _waiting(self) -> np.ndarray:
        waiting = self._linear.copy()
        waiting[self._rows_in] = False
        return np.asarray(waiting)

    def _add_violated(self, values: np.ndarray, sides: _Sides, limits: Limits, per_group: int) -> bool:
        slack = sides.rhs - self.rows.matrix @ values
        violation = np.where(self.rows.kind == EQUAL, np.abs(slack), -slack)
        new = np.flatnonzero((violation > _VIOLATED) & self._waiting() & np.isfinite(slack))
        new = new[worst_of_each_group(violation[new], self.rows.group[new], per_group)]
        tolerance = min(max(limits.gap * 1e-2, 1e-10), CONE_SHARE_MISSED)
        if self._cones.heads.size and (tangents := self._cones.tangents(self.rows, slack, tolerance, per_group)):
            rows = self._add_tangents([tangents])
            sides.rhs = np.concatenate([sides.rhs, rows.rhs - rows.coupling @ sides.parameters])
            new = np.concatenate([new, np.arange(len(self.rows) - len(rows), len(self.rows))])
        if new.size:
            self._take_in(new, sides)
        return bool(new.size)

    def _add_tangents(self, batches: list[Tangents]) -> Rows:
        rows = Rows.stacked([batch.of(self.rows) for batch in batches], len(self.columns))
        heads = np.concatenate([batch.heads for batch in batches]).tolist()
        self.tangent_heads |= dict(enumerate(heads, start=len(self.rows)))
        self._tangents = [*self._tangents, *batches]
        self.rows = Rows.stacked([self.rows, rows], len(self.columns))
        self._linear = np.concatenate([self._linear, np.ones(len(rows), dtype=bool)])
        return rows

    def _row_sides(self, rows: np.ndarray, sides: _Sides) -> tuple[np.ndarray, np.ndarray]:
        upper = sides.rhs[rows]
        return np.where((self.rows.kind[rows] == EQUAL) & (upper < np.inf), upper, -np.inf), upper

    def _seen(self, matrix: sp.csr_array) -> sp.csr_array:
        """Rows over the solver's own columns."""
        return sp.csr_array(matrix[:, self._columns_in])

    def _program(self, sides: _Sides) -> Program:
        columns = self._columns_in
        return Program(
            self.columns.cost[columns] / self._scale,
            sides.lower[columns],
            sides.upper[columns],
            self._seen(self.rows.matrix[self._rows_in]),
            *self._row_sides(self._rows_in, sides),
            offset=self.offset / self._scale,
        )

    def _load(self, sides: _Sides) -> LpSolver:
        """The solver, with these sides and all the rows that must be in."""
        if self._lp is None and self._basis is None:
            self._take_in_news(sides)
        if self._lp is None:
            program = self._program(sides)
            self._lp = cast(LpSolver, open_solver(self.settings, program))
            self._shown = (program.lower, program.upper, program.row_lower, program.row_upper)
            if self._basis is not None:
                self._lp.basis, self._basis = self._basis, None
        self._show(sides)
        self._take_in_news(sides)
        return self._lp

    def _take_in_news(self, sides: _Sides) -> None:
        if self._has_news:
            self._take_in(np.flatnonzero(self._waiting() & (self.rows.group == EAGER)), sides)
            self._has_news = False

    def _show(self, sides: _Sides, box: float = math.inf) -> None:
        """Pass on the sides that have changed."""
        assert self._lp
        lower, upper = sides.lower[self._columns_in], sides.upper[self._columns_in]
        if box < math.inf:
            lower, upper = np.where(np.isinf(lower), -box, lower), np.where(np.isinf(upper), box, upper)
        wanted = (lower, upper, *self._row_sides(self._rows_in, sides))
        for change, pair in ((self._lp.set_bounds, slice(0, 2)), (self._lp.set_row_bounds, slice(2, 4))):
            (low, high), (old_low, old_high) = wanted[pair], self._shown[pair]
            if (changed := np.flatnonzero((low != old_low) | (high != old_high))).size:
                change(changed, low[changed], high[changed])
        self._shown = wanted

    def _take_in(self, rows: np.ndarray, sides: _Sides) -> None:
        matrix, needed = self.rows.matrix[rows], self._always_in.copy()
        needed[matrix.indices] = True
        needed[self._columns_in] = False
        columns = np.flatnonzero(needed)
        self._columns_in = np.concatenate([self._columns_in, columns], dtype=np.int32)
        self._rows_in = np.concatenate([self._rows_in, rows], dtype=np.int32)
        if self._lp:
            added = (sides.lower[columns], sides.upper[columns], *self._row_sides(rows, sides))
            if columns.size:
                self._lp.add_columns(self.columns.cost[columns] / self._scale, *added[:2])
            if rows.size:
                self._lp.add_rows(self._seen(matrix), *added[2:])
            self._shown = tuple(map(np.concatenate, zip(self._shown, added, strict=True)))

    def _solved(self, found: Solution, values: np.ndarray, sides: _Sides) -> Solved:
        row_duals, column_duals = np.zeros(len(self.rows)), np.zeros(len(self.columns))
        row_duals[self._rows_in], column_duals[self._columns_in] = (
            found.row_duals * self._scale,
            found.column_duals * self._scale,
        )
        # A bound's dual belongs to the row that set it, and to only one where several tie.
        duals = column_duals[self._single_columns] / self._single_values
        pressed = np.flatnonzero(duals < 0)
        columns, coefficients = self._single_columns[pressed], self._single_values[pressed]
        bound = np.where(coefficients > 0, sides.upper[columns], sides.lower[columns])
        setting = pressed[(sides.rhs[self._singles[pressed]] / coefficients - bound) * np.sign(coefficients) <= 0]
        setter = np.full(len(self.columns), -1)
        setter[self._single_columns[setting]] = setting
        setting = setter[setter >= 0]
        row_duals[self._singles[setting]] += duals[setting]
        column_duals[self._single_columns[setting]] = 0
        cost = found.cost * self._scale
        return Solved(Status.OPTIMAL, cost, cost, values, row_duals, column_duals, -(row_duals @ self.rows.coupling))

    def search(self, limits: Limits, parameters: np.ndarray, bounds: Bounds, start: np.ndarray | None) -> Solved:
        """Branch and bound on the tangents so far. Every lazy row is in, since a second search would cost more."""
        whole, sides = self.copy(), self._sides(parameters, bounds)
        assert sides
        whole._take_in(np.flatnonzero(whole._waiting()), sides)
        columns, watch, scale = whole._columns_in, limits.watch, self._scale
        program = replace(whole._program(sides), integer=self.columns.integer[columns])
        program = program if start is None else replace(program, start=start[columns])
        scaled = replace(limits, watch=watch and (lambda cost, bound: watch(cost * scale, bound * scale)))
        found, values = open_solver(self.settings, program).solve(scaled), np.zeros(len(self.columns))
        if found.has_point:
            values[columns] = found.values
        return Solved(found.status, found.cost * scale, found.bound * scale, values)
