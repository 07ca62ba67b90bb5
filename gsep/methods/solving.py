"""Chooses a method, runs it, and falls back where a model cannot be split or Benders cannot close its gap."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from gsep.errors import SolveError, listed
from gsep.methods.benders import Benders
from gsep.methods.cluster import Cluster, WorkerLost, connected, worker_threads
from gsep.methods.direct import Direct
from gsep.methods.piece import Order
from gsep.methods.pool import Threads
from gsep.methods.refinement import prove
from gsep.methods.search import Run, Search
from gsep.methods.splitting import CannotSplit, NeedsOnePiece
from gsep.model.composition import Recipe
from gsep.model.entries import Level
from gsep_solvers import SolverSettings, Status
from gsep_solvers.from_cvxpy import CVXPY_LOCK

# Sizes are counted in columns.
TINY = 1_500  # unless a gap is given, a refinement is carried to its end
SMALL = 8_000  # one program is faster than Benders, and binaries may close a gap
PIECE = 200_000  # compiled at once
LARGEST_DIRECT = 3_000_000
SOLVER_MEMORY_BYTES = 600e6  # on each machine
_MOST_LOST_WORKERS = 10


@dataclass(frozen=True)
class Options:
    solver: SolverSettings
    method: str
    workers: int
    scheduler: Any


def solve(recipe: Recipe, options: Options, run: Run) -> tuple[str, Status]:
    """Fill the run with the best plan and bound. Returns the method, and why there is no plan if there is none."""
    run.report("building")
    size, periods = _size(recipe), recipe.horizon.period_count
    is_large = periods > 1 and size > SMALL and recipe.formulation == "compact"
    if options.method == "benders" or (options.method == "auto" and (is_large or options.scheduler is not None)):
        try:
            status, has_integer_operation = _by_benders(recipe, options, run, size)
            is_settled = run.is_within(run.gap) or run.limits.reached or (status is Status.INFEASIBLE and not run.best)
            has_failed = not math.isfinite(run.cost - run.bound)
            may_do_better = size <= (LARGEST_DIRECT if has_integer_operation else PIECE if has_failed else SMALL)
            has_time = run.limits.seconds_left > (time.monotonic() - run.started) / 4
            if status is not Status.UNBOUNDED and (is_settled or not (may_do_better and has_time)):
                return "benders", status
            run.report("benders", note="Benders cannot close this gap, so the direct solve takes over.")
        except NeedsOnePiece as reason:
            run.report("building", note=f"The model is compiled in one piece, on one worker, because {reason}.")
            return solve(replace(recipe, in_one_piece=True), options, run)
        except CannotSplit as reason:
            run.warnings.append(f"The model was solved directly, not by Benders, because {reason}.")
    pool = Threads(recipe, [Order(tuple(range(periods)), options.solver, split=False)], 1)
    with contextlib.closing(pool):
        return "direct", _finish(Direct(pool, run), size, may_branch=size <= SMALL)


def _size(recipe: Recipe) -> float:
    """About how many columns the whole model has."""
    count = recipe.horizon.period_count
    with CVXPY_LOCK:
        contents = recipe.compose(range(min(count, 2) if recipe.splits_by_day else count))
    columns = sum(each.variable.size for each in contents.unknowns if each.level is Level.STEP)
    return columns * count / len(contents.steps.periods)


def _orders(
    recipe: Recipe, solver: SolverSettings, size: float, cores: int, machines: int | None = None
) -> list[Order]:
    """Pieces of a few days. Each is drawn from all over the horizon, so that all are about as hard."""
    periods, count = recipe.horizon.period_count, math.ceil(size / PIECE)
    if machines:
        count = cores * math.ceil(max(count, 1) / cores)
    count = max(1, min(count, periods // 2)) if recipe.splits_by_day else 1
    memory_bytes = SOLVER_MEMORY_BYTES * (machines or 1) / count
    at_once = min(cores / count, 1 if machines else cores)
    return [
        Order(tuple(range(first, periods, count)), solver, True, count, at_once, memory_bytes) for first in range(count)
    ]


def _by_benders(recipe: Recipe, options: Options, run: Run, size: float) -> tuple[Status, bool]:
    """Also says whether operation has integers, which Benders does not optimise with the capacities."""
    names = listed(name for name, block in recipe.named_blocks if not block.splits_by_day)
    if names and (size > LARGEST_DIRECT or options.scheduler is not None):
        run.report(
            "building", note=f"The model is compiled in one piece, on one worker: {names} does not set splits_by_day."
        )
    if options.scheduler is None:
        with contextlib.closing(
            Threads(recipe, _orders(recipe, options.solver, size, options.workers), options.workers)
        ) as pool:
            search = Benders(pool, run, options.solver)
            return _finish(search, size, may_branch=False), search.has_integer_operation
    with connected(options.scheduler) as client:
        return _on_cluster(client, recipe, options, run, size)


def _on_cluster(client: Any, recipe: Recipe, options: Options, run: Run, size: float) -> tuple[Status, bool]:
    search = None
    for _ in range(_MOST_LOST_WORKERS + 1):
        threads, start = worker_threads(client), search.trial if search else None
        orders = _orders(recipe, options.solver, size, sum(threads.values()), len(threads))
        try:
            with contextlib.closing(Cluster(client, recipe, orders)) as pool:
                search = Benders(pool, run, options.solver, start)
                return _finish(search, size, may_branch=False), search.has_integer_operation
        except WorkerLost:
            # Its share of the best plan, and the duals behind its cuts, are gone. The bound and the capacities are not.
            run.cost = math.inf
            run.report("benders", note="A worker was lost. The others go on from the best capacities so far.")
    raise SolveError("no_plan", "The cluster keeps losing workers. See their logs: they may be short of memory.")


def _finish(search: Search, size: float, *, may_branch: bool) -> Status:
    run = search.run
    aim = 1e-7 if run.asked_gap is None and size <= TINY and run.is_linear else None
    with _stopping_on_interrupt(run.limits.stop):
        status = prove(search, may_branch=may_branch, aim=aim)
        if search.has_kept:
            run.best = search.pool.call("kept")
    run.drop_false_bound()
    return status


@contextlib.contextmanager
def _stopping_on_interrupt(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C asks for the best plan so far; a second one gives up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
