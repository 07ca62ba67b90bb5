"""Benders decomposition with a cut for each period, steadied by a box around the best capacities so far."""

from __future__ import annotations

import math
import os
import time
from dataclasses import replace

import numpy as np

from gsep.methods.master import Bounds, Master
from gsep.methods.period import Answer
from gsep.methods.pool import Pool
from gsep.methods.search import Run, Search, Stopped
from gsep_solvers import Limits, Status, relative_gap
from gsep_solvers.lazy import Solved

_FIRST_RADIUS = float(os.environ.get("R0", 0.25))
_SHRINK = float(os.environ.get("SH", 0.5))
_GROW = float(os.environ.get("GR", 2))
_POW = float(os.environ.get("POW", 0))
_START = float(os.environ.get("ST", 1))
_BAD = float(os.environ.get("BAD", -1))
_MOST_IDLE_TRIALS = 30


class Benders(Search):
    stage = "benders"

    def __init__(self, pool: Pool, run: Run, solver: str, start: np.ndarray | None = None) -> None:
        super().__init__(pool, run)
        self._master = Master(self.parts, solver)
        self._saved: tuple[Master, np.ndarray, float] | None = None
        self._number, self._radius, self._is_stale = 0, _FIRST_RADIUS, True
        self._last_bounding: Solved | None = None
        self._last_accepted_number = 0
        columns = self._master.columns
        self._bounds: Bounds = (columns.lower, columns.upper)
        self.has_integer_operation = any(part.has_integer_operation for part in self.parts)
        span = np.where(self._master.is_budget, np.inf, columns.upper - columns.lower)
        typical = float(np.median(span[np.isfinite(span)])) if np.isfinite(span).any() else 100.0
        self._scale = np.where(np.isfinite(span), span**_POW * typical ** (1 - _POW) if _POW >= 0 else span, typical)
        # With all that may be built, the periods are most likely to be feasible.
        generous = np.where(np.isfinite(columns.upper), columns.upper * _START, np.maximum(columns.lower, 0) + typical)
        self.trial = generous if start is None else start
        self._has_started = False

    @property
    def _limits(self) -> Limits:
        return replace(self.run.limits, gap=self.run.gap)

    def optimise(self, gap: float, *, hold_capacities: bool = False) -> None:
        if not self._has_started:
            self._start()
        if hold_capacities:
            self.cost = math.inf
            self._try(self.trial)
        elif self._master.columns.integer.any():
            self._search_whole_units(gap)
        else:
            self._descend(gap, self._bounds)
        if not math.isfinite(self.cost):
            raise Stopped(Status.INFEASIBLE if not hold_capacities else Status.NO_POINT)
        if self.has_integer_operation:
            self._make_operation_whole(gap)

    def _start(self) -> None:
        """Find a first trial that keeps the master's rows. Budgets start from what the periods use if left free."""
        master, point = self._master, self.trial.copy()
        point[master.is_budget] = 0
        if master.is_defined.any():
            point = self._nearest(point, self._bounds, np.where(master.is_budget, 1e9, self._scale))
            answers = self._solve_periods(np.where(master.is_defined, np.nan, point))
            for answer in answers:
                point[answer.columns] = np.nan_to_num(answer.used)
            used = np.abs(point[master.is_budget])
            self._scale[master.is_budget] = np.maximum(used, max(used.mean(), 1.0))
        self.trial, self._has_started = self._nearest(point, self._bounds), True

    def _nearest(self, point: np.ndarray, bounds: Bounds, scale: np.ndarray | None = None) -> np.ndarray:
        found = self._master.nearest(point, self._scale if scale is None else scale, bounds, self._limits)
        if not found.has_point:
            raise Stopped(found.status)
        return np.clip(found.values[: len(point)], *bounds)

    def _solve_periods(self, trial: np.ndarray, limits: Limits | None = None, *, relaxed: bool = True) -> list[Answer]:
        self._number += 1
        pieces = self.pool.call("solve", trial, self._number, limits or self._limits, relaxed)
        answers = [answer for piece in pieces for answer in piece]
        for answer in answers:
            if not math.isfinite(answer.cost):  # not even another trial would help
                raise Stopped(answer.status)
        return answers

    def _try(self, trial: np.ndarray, ceiling: float = math.inf) -> float:
        """The cost of a trial, which gives cuts, and is accepted if it is the cheapest yet."""
        answers = self._solve_periods(trial)
        self._master.add_cuts(self._number, answers)
        is_feasible = all(answer.status is Status.OPTIMAL for answer in answers)
        cost = self._master.cost_of(trial) + sum(answer.cost for answer in answers) if is_feasible else math.inf
        if cost < self.cost and self._counts(trial):
            self.trial, self._last_accepted_number, self._is_stale = trial, self._number, False
            self.accept(cost)
        return cost

    def _counts(self, trial: np.ndarray) -> bool:
        whole = trial[self._master.columns.integer]
        return bool(np.allclose(whole, np.round(whole), rtol=0, atol=1e-6))

    def _descend(self, gap: float, bounds: Bounds, centre: np.ndarray | None = None) -> None:
        """Optimise within bounds, without integrality, until the best trial is within the gap or cannot beat `cost`."""
        master, is_whole_problem, width = self._master, bounds is self._bounds, len(self.trial)
        if self._is_stale:
            self.cost = math.inf
        if centre is None and not self._is_stale:
            centre, centre_cost = self.trial, self.cost
        else:
            centre = self.trial if centre is None else centre
            centre_cost = self._try(centre)
        bound, idle = -math.inf, 0
        while idle < _MOST_IDLE_TRIALS:
            if not master.estimates_every_period:
                centre = self._nearest(centre, bounds)
                centre_cost, idle = self._try(centre), idle + 0.01
                continue
            lowest = master.solve("bound", bounds, self._limits)
            if lowest.status is not Status.UNBOUNDED and not lowest.has_point:
                raise Stopped(lowest.status)
            if lowest.has_point:
                idle = 0 if relative_gap(lowest.cost, bound) > 1e-11 else idle
                bound = lowest.cost
                if centre is self.trial:
                    self._last_bounding = lowest
                if is_whole_problem:
                    self.raise_bound(bound)
            self.run.report(f"benders, trial {self._number}", self.cost)
            if relative_gap(min(centre_cost, self.cost), bound) <= gap + 1e-10:
                return
            step = self._step(centre, bounds, centre_cost, bound)
            trial = np.clip(step.values[:width], *bounds)
            cost, idle = self._try(trial), idle + 1
            achieved = (centre_cost - cost) / max(centre_cost - step.cost, 1e-12) if math.isfinite(centre_cost) else 0.0
            if os.environ.get("DBG"):
                print(
                    f"{self._number} {time.monotonic() - self.run.started:.2f} r={self._radius:.3g} c={centre_cost:.8g} t={cost:.8g} m={step.cost:.8g} b={bound:.8g} a={achieved:.2f}"
                )
            if cost < centre_cost or not math.isfinite(centre_cost):
                at_edge = (np.abs(trial - centre) >= 0.99 * self._radius * self._scale).any()
                self._radius *= _GROW if achieved > 0.5 and at_edge else 1
                centre, centre_cost, idle = (
                    trial,
                    cost,
                    0 if relative_gap(centre_cost, cost) > 1e-11 and math.isfinite(cost) else idle - 0.99,
                )
            elif achieved < _BAD and math.isfinite(cost):
                self._radius *= _SHRINK

    def _step(self, centre: np.ndarray, bounds: Bounds, centre_cost: float, bound: float) -> Solved:
        """The master's best point in a box around the centre, which grows until it promises a fair part of the gap."""
        while True:
            reach = self._radius * self._scale
            box = np.maximum(bounds[0], centre - reach), np.minimum(bounds[1], centre + reach)
            step = self._master.solve("step", box, self._limits)
            wanted = (
                float(os.environ.get("W", 0.05)) * (centre_cost - bound)
                if math.isfinite(bound)
                else 1e-7 * abs(centre_cost)
            )
            if step.has_point and (not math.isfinite(centre_cost) or centre_cost - step.cost >= wanted):
                return step
            if self._radius > 1e9 or step.status is Status.NO_POINT:
                raise Stopped(Status.UNBOUNDED if step.has_point and not math.isfinite(bound) else Status.NO_POINT)
            self._radius *= 2

    def _search_whole_units(self, gap: float) -> None:
        """Gather cuts without integrality. Then let the master choose whole units, and optimise the rest for each choice."""
        integer, width, tried = self._master.columns.integer, len(self.trial), set()
        self._descend(max(gap, 1e-4), self._bounds, self.trial)
        while True:
            chosen = self._master.solve("bound", self._bounds, replace(self._limits, gap=gap / 4), relaxed=False)
            self.raise_bound(min(chosen.bound, self.cost))
            if not chosen.has_point:
                raise Stopped(chosen.status)
            point = np.clip(np.where(integer, np.round(chosen.values[:width]), chosen.values[:width]), *self._bounds)
            is_done = relative_gap(self.cost, chosen.bound) <= gap + 1e-10 or point[integer].tobytes() in tried
            tried.add(point[integer].tobytes())
            point = self.trial if is_done else point  # once more for the best, to have its duals
            try:
                held = np.where(integer, point, self._bounds[0]), np.where(integer, point, self._bounds[1])
                self._descend(gap / 2, held, point)
            except Stopped as stop:
                if stop.status is not Status.INFEASIBLE:
                    raise
            if is_done:
                return

    def _make_operation_whole(self, gap: float) -> None:
        """Cuts come from periods without integrality. At the capacities that they lead to, solve each period with it."""
        self.has_unreviewed_point = False
        limits = replace(self.run.limits, gap=gap / 2)
        try:
            answers = self._solve_periods(self.trial, limits, relaxed=False)
        except Stopped:
            raise Stopped(Status.NO_POINT) from None
        fixed_cost = self._master.cost_of(self.trial)
        if not self.trial.size:
            self.raise_bound(fixed_cost + sum(answer.bound for answer in answers))
        self._last_bounding, self._last_accepted_number, self._is_stale = None, self._number, True
        self.accept(fixed_cost + sum(answer.cost for answer in answers))

    def accept(self, cost: float) -> None:
        super().accept(cost)
        self.has_unreviewed_point = not self.has_integer_operation or self._is_stale

    def duals(self) -> list[tuple[list[dict[int, float]], np.ndarray]]:
        """The master's duals mix the periods' into duals of the whole problem, with the rents that pay for capacity."""
        counts = [part.period_count for part in self.parts]
        if self._last_bounding:
            row_duals = self._last_bounding.row_duals
            mixes = self._master.weights(row_duals)
        else:
            row_duals, mixes = np.zeros(len(self.parts[0].rows)), [{self._last_accepted_number: 1.0}] * sum(counts)
        ends = np.cumsum(counts)
        own = [
            row_duals[: len(part.rows)] if not number else np.zeros(len(part.rows))
            for number, part in enumerate(self.parts)
        ]
        return [(mixes[end - count : end], duals) for count, end, duals in zip(counts, ends, own, strict=True)]

    def refine(self, way: str) -> bool:
        additions = [rows for rows in self.pool.call("refine", way) if rows is not None]
        for rows in additions:
            self._master.add_rows(rows)
        self._is_stale |= bool(additions)
        return bool(additions)

    def restrict(self) -> None:
        super().restrict()
        self._saved = self._master.copy(), self.trial, self._radius

    def lift_restriction(self) -> None:
        assert self._saved
        super().lift_restriction()
        (self._master, self.trial, self._radius), self._saved = self._saved, None
        self._is_stale, self._last_bounding = True, None
