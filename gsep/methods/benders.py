"""Benders decomposition: a master chooses the linking variables, and each subproblem answers with a cut."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gsep.methods.checkpoint import Checkpoint
from gsep.methods.descent import Descent, is_within
from gsep.methods.linking import Linking
from gsep.methods.master import Master
from gsep.methods.misses import Misses, Point
from gsep.methods.partition import Duals
from gsep.methods.piece import Piece
from gsep.methods.pool import Pool
from gsep.methods.run import LP_GAP, Run, Stopped
from gsep.methods.sample import Sample
from gsep.methods.search import Search
from gsep.methods.subproblem import Answer, Integers, Request
from gsep_solvers import Bounds, SolverSettings, Status, relative_gap
from gsep_solvers.conic import Rows

_FEWEST_TO_SAMPLE, _LARGEST_SAMPLE = 6, 40  # a third of the subproblems, but at least two
_SAMPLING_ERROR = 2  # times its gap: about what a plan for the sample loses on all
_LITTLE = 0.02  # of what may be built: more than nothing, at which the slopes say little
_FEWEST_TO_PROBE = 100  # with fewer, a twelfth of them tells too little
_POLISHING_SOLVES = 165  # of subproblems: a second or two
_MOST_ROUNDS_TO_HALVE = 30  # a gap, which mostly takes three or four
_WIDEST_GAP_WITH_PRICES = 0.01  # further from the optimum, the master's duals say little about the incumbent
_QUICK_SECONDS, _SHARE_FOR_SPARES = 0.5, 0.1  # a spare plan is fetched if that is quick, or a small share of the time


class Benders(Search):
    stage = "benders"
    may_give_up = has_stalled = False  # the first is set where another method could take over

    def __init__(self, pool: Pool, run: Run, solver: SolverSettings, checkpoint: Checkpoint | None = None) -> None:
        super().__init__(pool, run)
        self._linking = linking = Linking(self.parts)
        self._solver, self._master, columns = solver, Master(linking, solver, linking.floors), linking.columns
        self._bounds: Bounds = (columns.lower, columns.upper)
        self.has_integer_operation = any(part.has_integer_operation for part in self.parts)
        scale = linking.scale()
        self._descent = Descent(self._master, self._try, Misses(linking), scale, replace(run.limits, gap=run.gap))
        if self._master.subproblem_count >= _FEWEST_TO_PROBE and not linking.chains_days:
            self._descent.probe = self._probe
        # With all built that may be, and nothing retired, the subproblems are most likely to be feasible.
        least = np.maximum(columns.lower, 0)
        self.incumbent = np.where(columns.cost < 0, least, np.minimum(columns.upper, least + scale))
        self._number, self._rounds, self._integers = 0, 0, Integers.RELAXED
        self._requests: list[Request] = []
        self._has_started = self.starts_with_little = False
        self._errors = np.zeros(self._master.subproblem_count)
        self._is_stale = True  # whether `cost` predates a change of the model
        self._duals: list[Duals] | None = None
        self._start_point: Point | None = None
        self._saved: tuple[Master, np.ndarray] | None = None
        self._next_spare = 0.0 if pool.can_lose_pieces else math.inf
        self._checkpoint = checkpoint if len(columns) else None  # else one round is all that there is
        if self._checkpoint:
            self._checkpoint.confirm(pieces=pool.call(Piece.digest))
            self._resume(self._checkpoint.earlier)

    def _resume(self, earlier: Mapping[str, np.ndarray]) -> None:
        if earlier:
            self._master.take_cuts(earlier)
            self.raise_bound(float(earlier["bound"]))
            self.run.report(self.stage, note=f"The search goes on from {len(earlier['rhs']):,} cuts and its best plan.")
        if self.run.bound > -math.inf:  # it had got past its start
            self.incumbent, self._descent.scale, self._has_started = earlier["incumbent"], earlier["scale"], True

    def write_checkpoint(self, *, at_once: bool = False) -> None:
        """Not while the cuts hold only for some pins or some integers."""
        if self._checkpoint and self._number and not self.is_restricted and self._integers is Integers.RELAXED:
            state = {"incumbent": self.incumbent, "scale": self._descent.scale, "bound": self.run.bound}
            self._checkpoint.write(lambda: self._master.cuts() | state, at_once=at_once)

    def optimise(self, gap: float) -> None:
        if self._is_stale:
            self.cost = math.inf
        if not self._has_started:
            self._start()
        if self._master.columns.integer.any():
            self._search_whole_units(gap)
        else:
            self._descend(gap)
            if self.run.asked_gap is None and self.run.is_linear and not self.awaits_review:
                # The last few iterates are quick, and only at their end are the prices exact in every hour.
                self._descend(0, most_iterates=_POLISHING_SOLVES // self._master.subproblem_count)
        if self.has_integer_operation:
            # Any whole units at first, so that there is a plan however early the search for the best is stopped.
            self._make_operation_whole(1.0)
            self.review()
            self._make_operation_whole(gap)
            self.keep_as_spare()
            self._descend_with_operation_held(gap)

    def _start(self) -> None:
        """Find a first iterate that keeps the master's rows, and is as good as little work can make it."""
        columns, most, count = self._master.columns, self.incumbent, self._master.subproblem_count
        self._has_started, least = True, np.maximum(columns.lower, 0)
        if starts_with_little := self.starts_with_little and bool(most.size):
            # With all built, prices are flat and ties are many: a large subproblem then takes ten times as long.
            self._start_at(np.where((columns.cost > 0) & ~columns.integer, least + _LITTLE * (most - least), most))
        if not (starts_with_little and self._try(self.incumbent).is_feasible):
            self._start_at(most.copy())
        if most.size and count >= _FEWEST_TO_SAMPLE:
            self._start_from_a_sample(min(count // 3, _LARGEST_SAMPLE))

    def _start_at(self, point: np.ndarray) -> None:
        descent, is_budget = self._descent, self._linking.is_budget
        if is_budget.any():
            # Budgets start from what the subproblems use when left free.
            loose = replace(descent, scale=np.where(is_budget, 1e3 * descent.scale, descent.scale))
            point = loose.nearest(np.where(is_budget, 0, point), self._bounds)
            for answer in self._solve(np.where(self._linking.is_defined, np.nan, point)):
                point[answer.columns] = np.nan_to_num(answer.used)
            used = np.abs(point[is_budget])
            descent.scale[is_budget] = np.maximum(used, max(used.mean(), 1.0))
        self.incumbent = descent.nearest(point, self._bounds)

    def _start_from_a_sample(self, size: int) -> None:
        """Plan on a few subproblems, and go on from there with all. The first steps are the slowest."""
        answers = self._solve(self.incumbent)
        first = self._count(self.incumbent, answers)
        sample = Sample(self._linking, answers, size)
        if not (first.is_feasible and sample.is_possible):
            return
        master = Master(self._linking, self._solver, sample.floors)
        master.add_rows(sample.ties)

        def evaluate(iterate: np.ndarray) -> Point:
            self._report(" on a sample")
            found = self._solve(iterate, only=sample.chosen)
            self._master.add_cuts(found, sample.chosen)
            master.add_cuts(scaled := sample.scaled(found), np.arange(len(found)))
            return Point.of(iterate, master.cost_of(iterate), scaled)

        # A larger sample is worth solving more finely, and ends nearer to the optimum.
        descent, gap = replace(self._descent, master=master, evaluate=evaluate, probe=None), 0.25 / size**2
        best = first
        with contextlib.suppress(Stopped):  # whatever stops the sample, the whole problem has the last word
            start = evaluate(descent.nearest(first.values, self._bounds))
            for _, lowest in descent.steps(start, self._bounds, 0):
                best = descent.centre
                if is_within(best.cost, lowest, gap) or self._is_time_to_commit:
                    break
        self._start_point = self._try(best.values)
        self._descent.most_promised = _SAMPLING_ERROR * gap * max(abs(best.cost), 1.0) + self._start_point.paid

    @property
    def _is_time_to_commit(self) -> bool:
        """With integers in operation an iterate is no plan yet, so half of a time limit is kept for them."""
        is_relaxed = self.has_integer_operation and self._integers is Integers.RELAXED
        return is_relaxed and self.run.limits.seconds_left < self.run.seconds

    def _report(self, remark: str = "") -> None:
        self.write_checkpoint()
        is_true_cost = not (self.awaits_review or self.has_integer_operation)
        self.run.report(f"benders, iterate {self._number}{remark}", self.cost if is_true_cost else math.inf)

    def _probe(self, iterate: np.ndarray) -> float:
        """Solve the subproblems that the master last got most wrong."""
        worst = np.sort(np.argsort(-self._errors, kind="stable")[: self._master.subproblem_count // 12])
        answers = self._solve(iterate, only=worst)
        missed = np.array([each.cost for each in answers]) - self._master.estimates(iterate)[worst]
        self._master.add_cuts(answers, worst)
        return float(missed.sum())

    def _solve(self, iterate: np.ndarray, *, only: np.ndarray | None = None, gap: float | None = None) -> list[Answer]:
        """Solve all the subproblems, or some. With a `gap`, search for their integers."""
        self._number += 1
        linking, limits = self._linking, replace(self.run.limits, gap=self._descent.limits.gap if gap is None else gap)
        integers = self._integers if gap is None else Integers.SEARCHED
        only = np.arange(len(linking.weights)) if only is None else only
        misses, self._requests = self._descent.misses, []
        for columns, own in zip(linking.column_places, linking.subproblems, strict=True):
            which = only[(only >= own.start) & (only < own.stop)] - own.start
            prices = None if misses.prices is None else misses.prices[columns]
            request = Request(iterate[columns], limits, integers, which, prices, misses.are_cut_off, misses.are_chosen)
            self._requests.append(request)
        self.run.begin(f"benders, iterate {self._number}", len(only), "subproblems")
        by_piece = zip(self.pool.call_each(Piece.solve, self._requests), linking.column_places, strict=True)
        answers = [replace(each, columns=places[each.columns]) for own, places in by_piece for each in own]
        for answer in answers:
            if not (answer.optimality or answer.feasibility):  # not even another iterate would help
                raise Stopped(answer.status)
        return answers

    def _try(self, iterate: np.ndarray) -> Point:
        point = self._count(iterate, self._solve(iterate))
        if math.isinf(self.cost):
            self._report(" is infeasible")
        return point

    def _count(self, iterate: np.ndarray, answers: list[Answer]) -> Point:
        """Add an iterate's cuts, and accept it if it is the cheapest yet that builds whole units."""
        self._errors = np.array([each.cost for each in answers]) - self._master.estimates(iterate)
        self._master.add_cuts(answers, np.arange(len(answers)))
        self._descent.misses.learn(answers)
        self._rounds += 1
        point, whole = Point.of(iterate, self._master.cost_of(iterate), answers), iterate[self._master.columns.integer]
        if point.is_feasible and point.cost < self.cost and np.allclose(whole, np.round(whole), rtol=0, atol=1e-9):
            if self._is_stale or not np.array_equal(whole, self.incumbent[self._master.columns.integer]):
                self._duals = None
            self.incumbent, self._is_stale = iterate, False
            self.accept(self._requests, point.cost)
            self.has_unreviewed_point = self._integers is Integers.HELD or not self.has_integer_operation
            if self.has_unreviewed_point and (started := time.monotonic()) >= self._next_spare:
                self.keep_as_spare()
                seconds = time.monotonic() - started
                self._next_spare = started + (seconds > _QUICK_SECONDS) * seconds / _SHARE_FOR_SPARES
        return point

    def _descend(self, gap: float, whole_units: np.ndarray | None = None, most_iterates: float = math.inf) -> None:
        """Optimise until the best iterate is within the gap, or cannot beat `cost`.

        The master's integers are relaxed, which gives a bound; or else they are those of the point `whole_units`.
        """
        integer, bounds, last = self._master.columns.integer, self._bounds, self._number + most_iterates
        start = self.incumbent if whole_units is None else whole_units
        if whole_units is not None:
            bounds = np.where(integer, start, bounds[0]), np.where(integer, start, bounds[1])
        known = Point(start, self.cost) if not self._is_stale and np.array_equal(start, self.incumbent) else None
        first, self._start_point = self._start_point or known or self._try(start), None
        gives_duals = whole_units is not None or not integer.any()
        halved_at, half = self._rounds, math.inf
        for best, lowest in self._descent.steps(first, bounds, gap, known):
            centre, cost = best.values, best.cost
            if whole_units is None and self._integers is Integers.RELAXED:
                self.raise_bound(lowest.bound)
            self._report()
            is_near = is_within(cost, lowest, min(max(gap, self.run.gap, LP_GAP), _WIDEST_GAP_WITH_PRICES))
            if gives_duals and is_near and np.array_equal(centre[integer], self.incumbent[integer]):
                self._duals = self._master.duals(lowest.row_duals)
            if is_within(min(cost, self.cost), lowest, gap) or self._number >= last or self._is_time_to_commit:
                return
            if (left := relative_gap(self._descent.centre.cost, lowest.bound)) < half or left < LP_GAP:
                halved_at, half = self._rounds, left / 2
            elif self.may_give_up and self._rounds > halved_at + _MOST_ROUNDS_TO_HALVE:
                self.has_stalled = True
                raise Stopped

    def _search_whole_units(self, gap: float) -> None:
        """Gather cuts without integrality. Then let the master choose whole units, and optimise the rest for each."""
        integer, tried = self._master.columns.integer, set()
        self._descend(max(gap, 1e-4))
        while True:
            chosen = self._master.solve(self._bounds, replace(self.run.limits, gap=gap / 4), relaxed=False)
            self.raise_bound(min(chosen.bound, self.cost))
            if not chosen.has_point:
                raise Stopped(chosen.status)
            point = chosen.values[: len(integer)]
            point = np.clip(np.where(integer, np.round(point), point), *self._bounds)
            is_done = relative_gap(self.cost, chosen.bound) <= gap + 1e-10 or point[integer].tobytes() in tried
            tried.add(point[integer].tobytes())
            try:
                self._descend(gap / 2, self.incumbent if is_done else point)  # the best once more, for its duals
            except Stopped as stop:
                if stop.status is not Status.INFEASIBLE or is_done:
                    raise
            if is_done:
                return

    def _make_operation_whole(self, gap: float) -> None:
        """Cuts come from subproblems without integrality. At the capacities that they give, solve each with it."""
        self.run.report("benders, committing whole units")
        try:
            answers = self._solve(self.incumbent, gap=gap / 2)
        except Stopped:
            raise Stopped from None
        fixed_cost = self._master.cost_of(self.incumbent)
        if not self.incumbent.size:
            self.raise_bound(fixed_cost + sum(answer.bound for answer in answers))
        self._duals, self._is_stale = None, True
        self.accept(self._requests, fixed_cost + sum(answer.cost for answer in answers))

    def _descend_with_operation_held(self, gap: float) -> None:
        """The prices of a plan with integers are those of the LP in which they are fixed. It may also be cheaper."""
        with self._holding_operation():
            self.cost = math.inf
            self._descend(min(gap, LP_GAP), self.incumbent)

    @contextlib.contextmanager
    def _holding_operation(self) -> Iterator[None]:
        """Cuts that hold only for these integers go to a copy of the master."""
        master, self._integers = self._master, Integers.HELD
        self._master = self._descent.master = master.copy()
        try:
            yield
        finally:
            self._master = self._descent.master = master
            self._integers, self._is_stale = Integers.RELAXED, True

    def duals(self) -> list[Duals] | None:
        return self._duals

    def take_in(self, master_rows: Sequence[Rows]) -> None:
        rows, _ = self._linking.joined(master_rows)
        self._master.add_rows(rows)
        if len(rows):  # on capacities alone, which the incumbent may break
            self.incumbent = self._descent.nearest(self.incumbent, self._bounds)
        self._is_stale = True

    def restrict(self) -> None:
        super().restrict()
        self._saved = self._master.copy(), self.incumbent

    def lift_restriction(self, *, keep_point: bool = False) -> None:
        assert self._saved
        super().lift_restriction(keep_point=keep_point)
        (self._master, incumbent), self._saved = self._saved, None
        self.incumbent, self._descent.master = self.incumbent if keep_point else incumbent, self._master
        self._is_stale = True
