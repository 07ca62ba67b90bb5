"""The part of a program that a warm solver holds.

- A row on one column becomes a bound.
- A lazy row stays out until it is violated, and leaves again once it has been slack for a while.
- A column stays out, at 0, while none of its rows is in. So do totals and what they sum: see `totals.py`.
- Dependent columns stay out, with the equalities that determine them. Their bounds and other rows are lazy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep_solvers.conic import AT_MOST, EAGER, EQUAL, Columns, Rows, typical_amount, widened
from gsep_solvers.elimination import Elimination
from gsep_solvers.loaded import Loaded
from gsep_solvers.program import Bounds, Program, Solution
from gsep_solvers.scaling import Scale
from gsep_solvers.settings import SolverSettings
from gsep_solvers.singles import Singles
from gsep_solvers.totals import find_totals

VIOLATED = 2e-7  # just above the solvers' own tolerance
_CROSSED, _SLACK = 1e-6, 1e-4
_MOST_SLACK_SOLVES, _SHARE_TO_DROP = 2, 0.2  # of the rows that are in: each drop costs new factors
_FEWEST_TO_DROP = 100
_NONE = np.zeros(0, dtype=np.int32)


@dataclass(eq=False)
class Sides:
    """The bounds and right-hand sides of one solve. An absent side is infinite."""

    parameters: np.ndarray
    rhs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    origin: np.ndarray | None = None  # the dependent columns, where all others are 0


class WorkingSet:
    """`settings` are those of the solver that runs."""

    _rows_in: np.ndarray  # in the solver's order; ~j stands for the bounds of the dependent column j
    _slack_solves: np.ndarray  # for each of those, as are the entries
    _entries_in: np.ndarray
    _columns_in: np.ndarray
    _elimination: Elimination | None
    _basis: Any

    def __init__(self, settings: SolverSettings, columns: Columns, rows: Rows, offset: float) -> None:
        self.settings, self.columns, self.rows, self.offset = settings, columns, rows, offset
        self.tangent_heads: dict[int, int] = {}  # the cone that each tangent row belongs to
        self._lp: Loaded | None = None
        self.scale = Scale()
        self._classify()

    @property
    def size_in_solver(self) -> int:
        return len(self._rows_in) + len(self._columns_in)

    def release(self) -> None:
        """Free the solver's memory, and keep only its basis."""
        if self._lp:
            self._basis, self._lp = self._lp.basis, None

    def _classify(self) -> None:
        rows, columns = self.rows, self.columns
        self._singles, self._totals = Singles(rows), find_totals(columns, rows)
        self._linear = rows.kind <= AT_MOST
        self._linear[self._singles.rows] = False
        self._always_in = (columns.cost < 0) | (columns.lower != 0) | columns.integer
        self._always_in[self._totals.columns if self._totals else _NONE] = False
        self._always_in[self._singles.columns[self._singles.values < 0]] = True
        self._always_in[np.flatnonzero(~columns.dependent)[:1]] = True  # the solvers want a column
        self._has_news = True
        if (scale := Scale.of(columns.cost, typical_amount(columns, rows))).amount != self.scale.amount or not self._lp:
            self.release()
            self.scale = scale

    def _start_afresh(self, elimination: Elimination | None) -> None:
        self._elimination, self._has_news = elimination, True
        self._rows_in = self._slack_solves = self._entries_in = self._columns_in = _NONE
        self._lp = self._basis = None

    def _hold_the_same(self, other: WorkingSet) -> None:
        """Take another's rows and basis, unless these rows need other columns."""
        is_in = np.zeros(len(self.columns), dtype=bool)
        is_in[other._columns_in] = True
        if self.rows.matrix.indices is other.rows.matrix.indices or is_in[self._shown(other._rows_in).indices].all():
            self._rows_in, self._columns_in = other._rows_in, other._columns_in
            self._slack_solves, self._entries_in = other._slack_solves, other._entries_in
            self._basis = other._lp.basis if other._lp else other._basis

    def _sides(self, parameters: np.ndarray, bounds: Bounds) -> Sides | None:
        """None if bounds cross."""
        rhs = self.rows.rhs - self.rows.coupling @ parameters
        rhs[np.isnan(rhs)] = np.inf
        lower, upper = self._singles.tighten(bounds, rhs)
        if (lower > upper + _CROSSED * self.scale.amount).any():
            return None
        sides = Sides(parameters, rhs, lower, np.maximum(lower, upper))
        if self._elimination and np.isinf(rhs[self._elimination.rows]).any():
            self._start_afresh(None)
        if self._elimination:
            sides.origin = np.zeros(len(self.columns))
            sides.origin[self._elimination.columns] = self._elimination.solve(rhs[self._elimination.rows])
        return sides

    def _waiting(self) -> np.ndarray:
        waiting = self._linear.copy()
        waiting[self._rows_in[self._rows_in >= 0]] = False
        waiting[self._elimination.rows if self._elimination else _NONE] = False
        return np.asarray(waiting)

    def _are_eager(self, rows: np.ndarray) -> np.ndarray:
        """Which of these rows must always be in."""
        is_eager = (self.rows.group == EAGER) & self._linear
        is_eager[self._totals.rows if self._totals else _NONE] = False
        is_eager[list(self.tangent_heads)] = False
        found = np.asarray((rows >= 0) & is_eager[rows.clip(min=0)])
        if self._elimination:
            own = rows[found]
            found[found] = (self.rows.kind[own] == EQUAL) | (self._elimination.system_of(self.rows.matrix[own]) < 0)
        return found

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

    def _row_sides(self, rows: np.ndarray, sides: Sides) -> Bounds:
        is_bound, lower, upper = rows < 0, np.empty(len(rows)), np.empty(len(rows))
        own, columns = rows[~is_bound], ~rows[is_bound]
        lower[is_bound], upper[is_bound] = sides.lower[columns], sides.upper[columns]
        upper[~is_bound] = rhs = sides.rhs[own]
        lower[~is_bound] = np.where((self.rows.kind[own] == EQUAL) & (rhs < np.inf), rhs, -np.inf)
        at_origin = np.zeros(len(rows))
        if self._elimination and sides.origin is not None:
            at_origin[is_bound], at_origin[~is_bound] = sides.origin[columns], (self.rows.matrix @ sides.origin)[own]
        return lower - at_origin, upper - at_origin

    def _program(self, sides: Sides) -> Program:
        columns = self._columns_in
        return Program(
            self.columns.cost[columns],
            sides.lower[columns],
            sides.upper[columns],
            self._shown(self._rows_in)[:, columns],
            *self._row_sides(self._rows_in, sides),
            offset=self.offset,
        )

    def _load(self, sides: Sides) -> Loaded:
        """The solver, with these sides and all the rows that must be in."""
        if self._lp is None and self._basis is None:
            self._take_in_news(sides)
        if self._lp is None:
            self._lp, self._basis = Loaded(self.settings, self._program(sides), self.scale, self._basis), None
        else:
            self._show(sides)
        self._take_in_news(sides)
        self._drop_slack_rows(self._lp)
        return self._lp

    def _take_in_news(self, sides: Sides) -> None:
        if self._has_news:
            waiting = np.flatnonzero(self._waiting())
            self._take_in(waiting[self._are_eager(waiting)], sides)
            self._has_news = False

    def _show(self, sides: Sides, box: float = math.inf) -> None:
        assert self._lp
        lower, upper = sides.lower[self._columns_in], sides.upper[self._columns_in]
        if box < math.inf:
            lower, upper = np.where(np.isinf(lower), -box, lower), np.where(np.isinf(upper), box, upper)
        self._lp.show((lower, upper), self._row_sides(self._rows_in, sides))

    def _take_in(self, rows: np.ndarray, sides: Sides) -> None:
        matrix, needed = self._shown(rows), self._always_in.copy()
        needed[matrix.indices] = True
        needed[self._columns_in] = False
        if self._totals and needed[self._totals.columns].any():
            more, waiting = self._totals.rows_of(needed), self._waiting()
            waiting[rows[rows >= 0]] = False
            if (more := more[waiting[more]]).size:
                self._take_in(np.append(rows, more), sides)
                return
        needed[self._elimination.columns if self._elimination else _NONE] = False
        columns = np.flatnonzero(needed)
        self._columns_in = np.concatenate([self._columns_in, columns], dtype=np.int32)
        self._rows_in = np.concatenate([self._rows_in, rows], dtype=np.int32)
        self._slack_solves = np.append(self._slack_solves, np.zeros(len(rows), dtype=np.int32))
        self._entries_in = np.append(self._entries_in, np.diff(matrix.indptr))
        if self._lp and (rows.size or columns.size):
            bounds = sides.lower[columns], sides.upper[columns]
            self._lp.add(self.columns.cost[columns], bounds, matrix[:, self._columns_in], self._row_sides(rows, sides))

    def _count_slack_rows(self, found: Solution, values: np.ndarray, slack: np.ndarray, sides: Sides) -> None:
        """The rows of totals count as slack too, since they stay for as long as any other row needs them."""
        rows, is_bound = self._rows_in, self._rows_in < 0
        is_slack, columns = slack > _SLACK * self.scale.amount, ~rows[is_bound]
        is_slack[self._totals.rows if self._totals else _NONE] = True
        room = np.minimum(sides.upper[columns] - values[columns], values[columns] - sides.lower[columns])
        is_idle = found.row_duals == 0
        is_idle[is_bound] &= room > _SLACK * self.scale.amount
        is_idle[~is_bound] &= is_slack[rows[~is_bound]]
        self._slack_solves = (self._slack_solves + 1) * is_idle

    def _drop_slack_rows(self, lp: Loaded) -> None:
        rows, stays = self._rows_in, self._slack_solves < _MOST_SLACK_SOLVES
        most_kept = len(rows) - max(_SHARE_TO_DROP * len(rows), _FEWEST_TO_DROP)
        if stays.sum() > most_kept or (stays := stays | self._are_eager(rows)).sum() > most_kept:
            return
        written, needed = self._written(rows), self._always_in.copy()
        needed[self._elimination.inputs if self._elimination else _NONE] = True
        needed[written[stays].indices] = True
        if self._totals:
            stays |= np.isin(rows, self._totals.rows_of(needed), kind="table")
            needed[written[stays].indices] = True
        if stays.sum() > most_kept:
            self._slack_solves = np.zeros(len(rows), dtype=np.int32)  # so as not to look again at once
            return
        lp.keep(needed[self._columns_in], stays)
        self._rows_in, self._slack_solves = rows[stays], self._slack_solves[stays]
        self._columns_in, self._entries_in = self._columns_in[needed[self._columns_in]], self._entries_in[stays]

    def _of_all_columns(self, found: Solution, sides: Sides) -> tuple[np.ndarray, np.ndarray]:
        """The value of every column, and the slack of every row."""
        values = np.zeros(len(self.columns))
        values[self._columns_in] = found.values
        if self._elimination:
            values[self._elimination.columns] = self._elimination.values(sides.rhs, values)
        if not self._totals:
            return values, sides.rhs - self.rows.matrix @ values
        # Amounts that are in rise too, which spares rounds; unless that breaks a row that is in.
        rows = self._rows_in[self._rows_in >= 0]
        for kept in (_NONE, self._columns_in):
            raised = self._totals.completed(values, sides.rhs, sides.upper, kept)
            slack = sides.rhs - self.rows.matrix @ raised
            if not (violations(self.rows.kind[rows], slack[rows]) > VIOLATED * self.scale.amount).any():
                break
        return raised, slack

    def _of_all_rows(self, found: Solution, values: np.ndarray) -> Solution:
        row_duals, column_duals, is_bound = np.zeros(len(self.rows)), np.zeros(len(self.columns)), self._rows_in < 0
        row_duals[self._rows_in[~is_bound]] = found.row_duals[~is_bound]
        column_duals[self._columns_in] = found.column_duals
        column_duals[~self._rows_in[is_bound]] = found.row_duals[is_bound]
        if self._elimination:
            pressure = (row_duals @ self.rows.matrix + column_duals)[self._elimination.columns]
            row_duals[self._elimination.rows] = -self._elimination.solve(pressure, transposed=True)
        return replace(found, values=values, row_duals=row_duals, column_duals=column_duals)


def violations(kind: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """By how much linear rows are broken. One without a limit never is."""
    return np.where((kind == EQUAL) & (slack < np.inf), np.abs(slack), -slack)
