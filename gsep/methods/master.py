"""The Benders master: the yearly decisions, and a piecewise linear estimate of each subproblem's cost."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gsep.methods.linking import Linking
from gsep.methods.partition import Duals
from gsep.methods.subproblem import Answer
from gsep_solvers import Bounds, Limits, Solved, SolverSettings, Status
from gsep_solvers.conic import EAGER, Columns, Rows, widened
from gsep_solvers.lazy import LazySolver

_NEGLIGIBLE_SLOPE = 1e-9  # HiGHS would drop it anyway, but leave the cut off its iterate


@dataclass(frozen=True, eq=False)
class _Cuts:
    """The rows that one iterate gave."""

    rows: slice
    subproblems: np.ndarray
    is_on_cost: np.ndarray
    duals: list[np.ndarray]


class Master:
    def __init__(self, linking: Linking, solver: SolverSettings, subproblem_count: int | None = None) -> None:
        self._linking, self._settings, self._rows = linking, solver, linking.rows
        self.columns, self.offset = linking.columns, linking.offset
        self.subproblem_count = subproblem_count or len(linking.weights)
        self._solvers: dict[str, LazySolver] = {}
        self._money_unit = 1.0
        self._is_estimated = np.zeros(self.subproblem_count, dtype=bool)
        self._cuts: list[_Cuts] = []

    def copy(self) -> Master:
        twin = copy.copy(self)
        twin._solvers = {purpose: solver.copy() for purpose, solver in self._solvers.items()}
        twin._cuts = list(self._cuts)
        return twin

    def cost_of(self, iterate: np.ndarray) -> float:
        return float(self.columns.cost @ iterate + self.offset)

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self._rows = Rows.stacked([self._rows, rows], max(rows.matrix.shape[1], self._rows.matrix.shape[1]))
            for solver in self._solvers.values():
                solver.extend(rows)

    def add_cuts(self, iterate: np.ndarray, answers: Sequence[Answer], subproblems: np.ndarray | None = None) -> float:
        """Add a cut for each subproblem, or for some: on its cost, or against the iterate if that was infeasible.

        Returns the iterate's cost, as far as these answers tell it.
        """
        subproblems = np.arange(self.subproblem_count) if subproblems is None else subproblems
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
            (-1.0 * is_feasible, (np.arange(len(answers)), subproblems)), (len(answers), self.subproblem_count)
        )
        matrix = sp.hstack([on_capacities, on_estimate], format="csr")
        matrix.eliminate_zeros()
        rhs = np.bincount(cut, slopes * used, len(answers)) - costs / divisor
        rows = slice(len(self._rows), len(self._rows) + len(answers))
        self._cuts.append(_Cuts(rows, subproblems, is_feasible, [answer.duals for answer in answers]))
        # Each subproblem's first cut is always in, since without one its estimate has no lower limit.
        self.add_rows(Rows.plain(matrix, rhs, group=np.where(self._is_estimated[subproblems], subproblems, EAGER)))
        self._is_estimated = self._is_estimated | np.isin(np.arange(self.subproblem_count), subproblems[is_feasible])
        return self.cost_of(iterate) + float(costs.sum()) if is_feasible.all() else math.inf

    def misses(self, iterate: np.ndarray, answers: Sequence[Answer], subproblems: np.ndarray) -> np.ndarray:
        """By how much the cuts so far underestimate what each of some subproblems has answered."""
        estimates, point = np.full(self.subproblem_count, -np.inf), np.zeros(self._rows.matrix.shape[1])
        point[: len(iterate)] = iterate
        by_row = (self._rows.matrix @ point - self._rows.rhs) * self._money_unit
        for cuts in self._cuts:
            np.maximum.at(estimates, cuts.subproblems[cuts.is_on_cost], by_row[cuts.rows][cuts.is_on_cost])
        return np.asarray(
            [answer.cost if answer.status is Status.OPTIMAL else np.inf for answer in answers] - estimates[subproblems]
        )

    def solve(self, purpose: str, bounds: Bounds, limits: Limits, *, relaxed: bool = True) -> Solved:
        """Minimise the estimated cost. Each purpose has its own solver, which so starts near its next answer."""
        count = self.subproblem_count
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
        """The values nearest to a point that keep the master's rows, and its cuts against infeasible iterates."""
        width = len(self.columns)
        matrix = widened(self._rows.matrix, width + self.subproblem_count)
        rows = self._rows[np.flatnonzero(np.diff(matrix[:, width:].indptr) == 0)]
        identity, stretch = sp.eye_array(width), sp.diags_array(scale)
        largest = sp.csr_array(np.ones((width, 1)))
        # The largest move counts as much as their sum, so that no one value takes it all.
        moves = sp.block_array(
            [[identity, -stretch, None], [-identity, -stretch, None], [None, identity, -largest]], format="csr"
        )
        own = Rows.plain(
            sp.csr_array(widened(rows.matrix, width + self.subproblem_count)[:, :width]), rows.rhs, rows.kind
        )
        columns = Columns.joined(
            [Columns.continuous(np.zeros(width), *bounds), Columns.continuous(np.append(np.ones(width), width))]
        )
        stacked = Rows.stacked([own, Rows.plain(moves, np.concatenate([point, -point, np.zeros(width)]))], len(columns))
        return LazySolver(self._settings, columns, stacked).solve(limits)

    def duals(self, row_duals: np.ndarray) -> list[Duals]:
        """The duals of the cuts mix those of the subproblems into duals of the whole problem, for each piece."""
        mixed: list[Any] = [0.0] * self.subproblem_count
        for cuts in (cuts for cuts in self._cuts if cuts.rows.stop <= len(row_duals)):
            shares = -row_duals[cuts.rows] / np.where(cuts.is_on_cost, self._money_unit, 1.0)
            for row in np.flatnonzero(shares > 1e-12):
                mixed[cuts.subproblems[row]] += shares[row] * cuts.duals[row]
        pieces = zip(self._linking.subproblems, self._linking.row_places, strict=True)
        return [Duals(mixed[own.start : own.stop], row_duals[rows]) for own, rows in pieces]
