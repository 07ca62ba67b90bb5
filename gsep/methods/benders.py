"""Benders decomposition: a master chooses capacities and budgets, and each period answers with a cut."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from gsep.methods.descent import Descent, is_within
from gsep.methods.master import Master
from gsep.methods.period import Answer
from gsep.methods.pool import Pool
from gsep.methods.search import Run, Search, Stopped
from gsep_solvers import Bounds, Limits, Solved, SolverSettings, Status, relative_gap

_FEWEST_TO_SAMPLE, _LARGEST_SAMPLE = 15, 40
_FEWEST_TO_PROBE = 100
_POLISHING_SOLVES = 165
_AS_GOOD_AS_UNLIMITED = 999_000  # people write 999999 or 1e9 for no limit


class Benders(Search):
    stage = "benders"

    def __init__(self, pool: Pool, run: Run, solver: SolverSettings, start: np.ndarray | None = None) -> None:
        super().__init__(pool, run)
        self._solver, self._master = solver, Master(self.parts, solver)
        columns = self._master.columns
        self._bounds: Bounds = (columns.lower, columns.upper)
        self.has_integer_operation = any(part.has_integer_operation for part in self.parts)
        span = columns.upper - columns.lower
        is_limited = span < _AS_GOOD_AS_UNLIMITED
        known_spans = span[is_limited & ~self._master.is_budget]
        typical = float(np.median(known_spans)) if known_spans.size else 100.0
        scale = np.where(is_limited, span, typical)
        self._descent = Descent(self._master, self._try, scale, replace(run.limits, gap=run.gap))
        # With all built that may be, and nothing retired, the periods are most likely to be feasible.
        least = np.maximum(columns.lower, 0)
        generous = np.where(columns.cost < 0, least, np.minimum(columns.upper, least + scale))
        self.trial, self._is_fresh_start = generous if start is None else start, start is None
        self._number = self._accepted_number = 0
        self._misses = np.zeros(self._master.period_count)
        self._is_stale = True  # whether `cost` predates a change of the model
        self._lowest: Solved | None = None  # the master's optimum when `trial` was last the centre
        self._saved: tuple[Master, np.ndarray, float] | None = None

    def optimise(self, gap: float) -> None:
        if self._is_stale:
            self.cost = math.inf
        if not self._number:
            self._start()
        if self._master.columns.integer.any():
            self._search_whole_units(gap)
        else:
            self._descend(gap, self._bounds, self.trial)
            if self.run.asked_gap is None and self.run.is_linear and not self.awaits_review:
                # The last few trials are quick, and only at their end are the prices exact in every hour.
                self._descend(0, self._bounds, self.trial, _POLISHING_SOLVES // self._master.period_count)
        if self.has_integer_operation:
            # Any whole units at first, so that there is a plan however early the search for the best is stopped.
            self._make_operation_whole(1.0)
            self.review()
            self._make_operation_whole(gap)

    def _start(self) -> None:
        """Find a first trial that keeps the master's rows, and is as good as little work can make it."""
        master, descent, point = self._master, self._descent, self.trial.copy()
        if master.is_budget.any() and self._is_fresh_start:
            # Budgets start from what the periods use when left free.
            loose = replace(descent, scale=np.where(master.is_budget, 1e3 * descent.scale, descent.scale))
            point = loose.nearest(np.where(master.is_budget, 0, point), self._bounds)
            for answer in self._solve_periods(np.where(master.is_defined, np.nan, point)):
                point[answer.columns] = np.nan_to_num(answer.used)
        if master.is_budget.any():
            used = np.abs(point[master.is_budget])
            descent.scale[master.is_budget] = np.maximum(used, max(used.mean(), 1.0))
        self.trial = descent.nearest(point, self._bounds)
        if master.period_count >= _FEWEST_TO_PROBE:
            descent.probe = self._probe
        can_sample = self._is_fresh_start and point.size and not master.is_budget.any()
        if can_sample and master.period_count >= _FEWEST_TO_SAMPLE:
            self._start_from_a_sample(min(master.period_count // 3, _LARGEST_SAMPLE))

    def _start_from_a_sample(self, size: int) -> None:
        """Plan on a few periods, and go on from there with all."""
        answers = self._solve_periods(self.trial)
        self._count(self.trial, answers)
        stands_for = _stratified(answers, np.concatenate([part.period_weights for part in self.parts]), size)
        sample = np.array(sorted(stands_for))
        master = Master(self.parts, self._solver, period_count=len(sample))

        def evaluate(trial: np.ndarray) -> float:
            self._report(" on a sample")
            found = self._solve_periods(trial, only=sample)
            self._master.add_cuts(self._number, trial, found, sample)
            return master.add_cuts(
                0, trial, [answer.times(stands_for[period]) for answer, period in zip(found, sample, strict=True)]
            )

        # A larger sample is worth solving more finely, and ends nearer to the optimum.
        descent, gap = replace(self._descent, master=master, evaluate=evaluate, probe=None), 0.25 / size**2
        best = self.trial
        with contextlib.suppress(Stopped):  # whatever stops the sample, the whole problem has the last word
            for centre, cost, lowest in descent.steps(best, evaluate(best), self._bounds):
                best = centre
                if is_within(cost, lowest, gap):
                    break
        self._descent.radius = min(self._descent.radius, 8 / size**2)
        self._try(best)

    def _report(self, remark: str = "") -> None:
        is_true_cost = not (self.awaits_review or self.has_integer_operation)
        self.run.report(f"benders, trial {self._number}{remark}", self.cost if is_true_cost else math.inf)

    def _probe(self, trial: np.ndarray) -> float:
        """Solve the periods that the master last got most wrong."""
        worst = np.sort(np.argsort(-self._misses, kind="stable")[: self._master.period_count // 12])
        answers = self._solve_periods(trial, only=worst)
        missed = self._master.misses(trial, answers, worst)
        self._master.add_cuts(self._number, trial, answers, worst)
        return float(missed.sum())

    def _solve_periods(
        self, trial: np.ndarray, *, only: np.ndarray | None = None, limits: Limits | None = None, relaxed: bool = True
    ) -> list[Answer]:
        self._number += 1
        ends = np.cumsum([len(part.period_weights) for part in self.parts])
        only = np.arange(ends[-1]) if only is None else only
        chosen = [only[(only >= start) & (only < end)] - start for start, end in zip([0, *ends], ends, strict=False)]
        given = [(trial, self._number, limits or self._descent.limits, relaxed, periods) for periods in chosen]
        answers = [answer for piece in self.pool.call_each("solve", given) for answer in piece]
        for answer in answers:
            if not math.isfinite(answer.cost):  # not even another trial would help
                raise Stopped(answer.status)
        return answers

    def _try(self, trial: np.ndarray) -> float:
        cost = self._count(trial, self._solve_periods(trial))
        if math.isinf(cost):
            self._report(" is infeasible")
        return cost

    def _count(self, trial: np.ndarray, answers: list[Answer]) -> float:
        """Add a trial's cuts, and accept it if it is the cheapest yet that builds whole units. Returns its cost."""
        self._misses = self._master.misses(trial, answers, np.arange(len(answers)))
        cost, whole = self._master.add_cuts(self._number, trial, answers), trial[self._master.columns.integer]
        if cost < self.cost and np.allclose(whole, np.round(whole), rtol=0, atol=1e-9):
            self.trial, self._accepted_number, self._is_stale, self._lowest = trial, self._number, False, None
            self.accept(cost)
            self.has_unreviewed_point = not self.has_integer_operation
        return cost

    def _descend(self, gap: float, bounds: Bounds, start: np.ndarray, most_trials: float = math.inf) -> None:
        """Optimise within bounds, without integrality, until the best trial is within the gap or cannot beat `cost`."""
        is_known, last = start is self.trial and not self._is_stale, self._number + most_trials
        for centre, cost, lowest in self._descent.steps(start, self.cost if is_known else self._try(start), bounds):
            if centre is self.trial and lowest.has_point:
                self._lowest = lowest
            if bounds is self._bounds:
                self.raise_bound(lowest.bound)
            self._report()
            if is_within(min(cost, self.cost), lowest, gap) or self._number >= last:
                return

    def _search_whole_units(self, gap: float) -> None:
        """Gather cuts without integrality. Then let the master choose whole units, and optimise the rest for each."""
        integer, tried = self._master.columns.integer, set()
        self._descend(max(gap, 1e-4), self._bounds, self.trial)
        while True:
            chosen = self._master.solve("bound", self._bounds, replace(self.run.limits, gap=gap / 4), relaxed=False)
            self.raise_bound(min(chosen.bound, self.cost))
            if not chosen.has_point:
                raise Stopped(chosen.status)
            point = chosen.values[: len(integer)]
            point = np.clip(np.where(integer, np.round(point), point), *self._bounds)
            is_done = relative_gap(self.cost, chosen.bound) <= gap + 1e-10 or point[integer].tobytes() in tried
            tried.add(point[integer].tobytes())
            point = self.trial if is_done else point  # the best once more, for its duals
            try:
                self._descend(
                    gap / 2,
                    (np.where(integer, point, self._bounds[0]), np.where(integer, point, self._bounds[1])),
                    point,
                )
            except Stopped as stop:
                if stop.status is not Status.INFEASIBLE or is_done:
                    raise
            if is_done:
                return

    def _make_operation_whole(self, gap: float) -> None:
        """Cuts come from periods without integrality. At the capacities that they give, solve each period with it."""
        self.run.report("benders, committing whole units")
        try:
            answers = self._solve_periods(self.trial, limits=replace(self.run.limits, gap=gap / 2), relaxed=False)
        except Stopped:
            raise Stopped(Status.NO_POINT) from None
        fixed_cost = self._master.cost_of(self.trial)
        if not self.trial.size:
            self.raise_bound(fixed_cost + sum(answer.bound for answer in answers))
        self._lowest, self._accepted_number, self._is_stale = None, self._number, True
        self.accept(fixed_cost + sum(answer.cost for answer in answers))

    def duals(self) -> list[tuple[list[dict[int, float]], np.ndarray]]:
        """The master's duals mix the periods' into duals of the whole problem, with the rents that pay for capacity."""
        counts = [len(part.period_weights) for part in self.parts]
        yearly = [np.zeros(len(part.rows)) for part in self.parts]
        mixes = [{self._accepted_number: 1.0}] * sum(counts)
        if self._lowest:
            mixes, yearly[0] = self._master.weights(self._lowest.row_duals), self._lowest.row_duals[: len(yearly[0])]
        return [
            (mixes[end - count : end], own) for count, end, own in zip(counts, np.cumsum(counts), yearly, strict=True)
        ]

    def refine(self, way: str) -> bool:
        additions = [rows for rows in self.pool.call("refine", way) if rows is not None]
        for rows in additions:
            self._master.add_rows(rows)
        if any(map(len, additions)):  # rows on capacities alone, which the trial may break
            self.trial = self._descent.nearest(self.trial, self._bounds)
        self._is_stale |= bool(additions)
        return bool(additions)

    def restrict(self) -> None:
        super().restrict()
        self._saved = self._master.copy(), self.trial, self._descent.radius

    def lift_restriction(self, *, keep_point: bool = False) -> None:
        assert self._saved
        super().lift_restriction(keep_point=keep_point)
        (self._master, trial, self._descent.radius), self._saved = self._saved, None
        self.trial, self._descent.master = self.trial if keep_point else trial, self._master
        self._is_stale, self._lowest = True, None


def _stratified(answers: list[Answer], weights: np.ndarray, size: int) -> dict[int, float]:
    """Some periods, each with how many it stands for among those of a like cost. The dearest stand for the fewest."""
    costs = np.array([answer.cost if answer.status is Status.OPTIMAL else np.inf for answer in answers])
    skew = max(1, 0.75 * math.log(len(answers) / size))
    edges = np.unique(np.round(np.linspace(0, 1, size + 1) ** skew * len(answers)).astype(int))
    strata = np.split(np.argsort(-costs / weights, kind="stable"), edges[1:-1])
    return {int(each[len(each) // 2]): weights[each].sum() / weights[each[len(each) // 2]] for each in strata}
