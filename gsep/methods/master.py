"""The Benders master: the yearly decisions, and a piecewise linear estimate of each period's cost."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep.methods.period import Answer
from gsep.methods.piece import MasterPart
from gsep.methods.splitting import NeedsOnePiece
from gsep_solvers import Bounds, Limits, Solved, SolverSettings, Status
from gsep_solvers.conic import AT_MOST, EAGER, Columns, Rows, widened
from gsep_solvers.lazy import LazySolver

_NEGLIGIBLE_SLOPE = 1e-9  # HiGHS would drop it anyway, but leave the cut off its trial


@dataclass(frozen=True, eq=False)
class _Cuts:
    """The rows that one trial gave."""

    rows: slice
    number: int
    periods: np.ndarray
    is_on_cost: np.ndarray


class Master:
    def __init__(self, parts: Sequence[MasterPart], solver: SolverSettings, period_count: int | None = None) -> None:
        if len({len(part.columns) for part in parts}) > 1:
            raise NeedsOnePiece("a block has other yearly decisions on other days")
        first, self._settings = parts[0], solver
        self.columns = Columns(
            sum((part.columns.cost for part in parts[1:]), start=first.columns.cost),
            np.max([part.columns.lower for part in parts], axis=0),
            np.min([part.columns.upper for part in parts], axis=0),
            first.columns.integer,
        )
        self.offset = sum(part.offset for part in parts)
        self.is_budget, self.is_defined = first.is_budget, np.any([part.is_defined for part in parts], axis=0)
        self._seen: set[bytes] = set()
        self._unseen(first.rows)  # the first piece keeps all its rows, in order, since prices are read from them
        self._rows = Rows.stacked([first.rows, *(self._unseen(part.rows) for part in parts[1:])], len(self.columns))
        if first.has_added_columns and len(self._rows) > len(first.rows):
            raise NeedsOnePiece("a block has a nonlinear term in each step that depends on capacities alone")
        self.period_count = period_count or sum(len(part.period_weights) for part in parts)
        self._solvers: dict[str, LazySolver] = {}
        self._money_unit = 1.0
        self._is_estimated = np.zeros(self.period_count, dtype=bool)
        self._cuts: list[_Cuts] = []

    def _unseen(self, rows: Rows) -> Rows:
        """Pieces repeat the yearly rows."""
        matrix, new = rows.matrix, []
        for row, (start, end) in enumerate(zip(matrix.indptr, matrix.indptr[1:], strict=False)):
            key = b"".join(
                each.tobytes()
                for each in (matrix.indices[start:end], matrix.data[start:end], rows.rhs[row], rows.kind[row])
            )
            if key not in self._seen or rows.kind[row] > AT_MOST:
                new.append(row)
            self._seen.add(key)
        return rows[np.array(new, dtype=int)]

    def copy(self) -> Master:
        twin = copy.copy(self)
        twin._solvers = {purpose: solver.copy() for purpose, solver in self._solvers.items()}
        twin._seen, twin._cuts = set(self._seen), list(self._cuts)
        return twin

    def cost_of(self, trial: np.ndarray) -> float:
        return float(self.columns.cost @ trial + self.offset)

    def add_rows(self, rows: Rows) -> None:
        self._extend(self._unseen(rows))

    def _extend(self, rows: Rows) -> None:
        if len(rows):
            self._rows = Rows.stacked([self._rows, rows], max(rows.matrix.shape[1], self._rows.matrix.shape[1]))
            for solver in self._solvers.values():
                solver.extend(rows)

    def add_cuts(
        self, number: int, trial: np.ndarray, answers: Sequence[Answer], periods: np.ndarray | None = None
    ) -> float:
        """Add a cut for each period, or for some: on its cost, or against the trial if that was infeasible.

        Returns the trial's cost, as far as these answers tell it.
        """
        periods = np.arange(self.period_count) if periods is None else periods
        costs = np.array([answer.cost for answer in answers])
        is_feasible = np.array([answer.status is Status.OPTIMAL for answer in answers])
        if not self._cuts:
            investments = np.abs(self.columns.cost[self.columns.cost != 0])
            typical = np.median(investments) if investments.size else 1.0
            self._money_unit = max(np.abs(costs[is_feasible]).sum() / 1e4, typical / 10, 1e-2) / len(answers)
        divisor = np.where(is_feasible, self._money_unit, 1.0)
        starts = np.cumsum([0, *(len(answer.columns) for answer in answers)])
        slopes, columns, used = (
            np.concatenate([getattr(answer, name) for answer in answers]) for name in ("slopes", "columns", "used")
        )
        cut = np.repeat(np.arange(len(answers)), np.diff(starts))
        slopes = slopes / divisor[cut]
        slopes[np.abs(slopes) < _NEGLIGIBLE_SLOPE] = 0
        on_capacities = sp.csr_array((slopes, columns, starts), shape=(len(answers), len(self.columns)))
        on_estimate = sp.csr_array(
            (-1.0 * is_feasible, (np.arange(len(answers)), periods)), (len(answers), self.period_count)
        )
        matrix = sp.hstack([on_capacities, on_estimate], format="csr")
        matrix.eliminate_zeros()
        rhs = np.bincount(cut, slopes * used, len(answers)) - costs / divisor
        self._cuts.append(_Cuts(slice(len(self._rows), len(self._rows) + len(answers)), number, periods, is_feasible))
        # Each period's first cut is always in, since without one its estimate has no lower limit.
        self._extend(Rows.plain(matrix, rhs, group=np.where(self._is_estimated[periods], periods, EAGER)))
        self._is_estimated = self._is_estimated | np.isin(np.arange(self.period_count), periods[is_feasible])
        return self.cost_of(trial) + float(costs.sum()) if is_feasible.all() else math.inf

    def misses(self, trial: np.ndarray, answers: Sequence[Answer], periods: np.ndarray) -> np.ndarray:
        """By how much the cuts so far underestimate what each of some periods has answered."""
        estimates, point = np.full(self.period_count, -np.inf), np.zeros(self._rows.matrix.shape[1])
        point[: len(trial)] = trial
        by_row = (self._rows.matrix @ point - self._rows.rhs) * self._money_unit
        for cuts in self._cuts:
            np.maximum.at(estimates, cuts.periods[cuts.is_on_cost], by_row[cuts.rows][cuts.is_on_cost])
        return np.asarray(
            [answer.cost if answer.status is Status.OPTIMAL else np.inf for answer in answers] - estimates[periods]
        )

    def solve(self, purpose: str, bounds: Bounds, limits: Limits, *, relaxed: bool = True) -> Solved:
        """Minimise the estimated cost. Each purpose has its own solver, which so starts near its next answer."""
        count = self.period_count
        if purpose not in self._solvers:
            columns = Columns.joined([self.columns, Columns.continuous(np.full(count, self._money_unit), -np.inf)])
            self._solvers[purpose] = LazySolver(
                self._settings, columns, Rows.stacked([self._rows], len(columns)), self.offset
            )
        lower, upper = (
            np.concatenate([bounds[0], np.full(count, -np.inf)]),
            np.concatenate([bounds[1], np.full(count, np.inf)]),
        )
        return self._solvers[purpose].solve(limits, bounds=(lower, upper), relaxed=relaxed)

    def nearest(self, point: np.ndarray, scale: np.ndarray, bounds: Bounds, limits: Limits) -> Solved:
        """The values nearest to a point that keep the master's rows, and its cuts against infeasible trials."""
        width = len(self.columns)
        matrix = widened(self._rows.matrix, width + self.period_count)
        rows = self._rows[np.flatnonzero(np.diff(matrix[:, width:].indptr) == 0)]
        identity, stretch = sp.eye_array(width), sp.diags_array(scale)
        largest = sp.csr_array(np.ones((width, 1)))
        # The largest move counts as much as their sum, so that no one value takes it all.
        moves = sp.block_array(
            [[identity, -stretch, None], [-identity, -stretch, None], [None, identity, -largest]], format="csr"
        )
        own = Rows.plain(sp.csr_array(widened(rows.matrix, width + self.period_count)[:, :width]), rows.rhs, rows.kind)
        columns = Columns.joined(
            [Columns.continuous(np.zeros(width), *bounds), Columns.continuous(np.append(np.ones(width), width))]
        )
        stacked = Rows.stacked([own, Rows.plain(moves, np.concatenate([point, -point, np.zeros(width)]))], len(columns))
        return LazySolver(self._settings, columns, stacked).solve(limits)

    def weights(self, row_duals: np.ndarray) -> list[dict[int, float]]:
        """For each period, the share that each trial's duals have in those of the whole problem."""
        mixes: list[dict[int, float]] = [defaultdict(float) for _ in range(self.period_count)]
        for cuts in (cuts for cuts in self._cuts if cuts.rows.stop <= len(row_duals)):
            shares = -row_duals[cuts.rows] / np.where(cuts.is_on_cost, self._money_unit, 1.0)
            for row in np.flatnonzero(shares > 1e-12):
                mixes[cuts.periods[row]][cuts.number] += shares[row]
        return mixes
