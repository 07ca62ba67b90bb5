"""Chooses a method, runs it, and falls back where a model cannot be split or Benders cannot close its gap."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import ThreadpoolController

from gsep.errors import InputError, listed
from gsep.methods.benders import Benders
from gsep.methods.checkpoint import Checkpoint
from gsep.methods.cluster import Cluster
from gsep.methods.direct import Direct
from gsep.methods.piece import Order
from gsep.methods.pool import Pool, Threads
from gsep.methods.recipes import LinkedRecipes, sample_of
from gsep.methods.refinement import prove
from gsep.methods.run import Run, Stopped
from gsep.methods.search import Search
from gsep.methods.splitting import CannotSplit, NeedsOnePiece
from gsep.methods.squares import has_squares_by_step
from gsep.methods.tabulation import Excerpt, merged
from gsep.methods.workers import connected
from gsep.model.composition import Recipe
from gsep.model.entries import Level
from gsep_solvers import CannotSolve, SolverSettings, Status
from gsep_solvers.from_cvxpy import CVXPY_LOCK

# Sizes are counted in columns.
TINY = 1_500  # unless a gap is given, a refinement is carried to its end
SMALL = 8_000  # one program is faster than Benders, and binaries may close a gap
OVERHEAD = 200  # what Benders spends on each subproblem beside the solver, counted in the same
LARGE_SUBPROBLEM = 50_000
PIECE = 200_000  # compiled at once
LARGEST_DIRECT = 3_000_000
LARGEST_COLD = 1_000_000  # without warm starts, one program is faster for as long as it fits in memory
SOLVER_MEMORY_BYTES = 600e6  # on each machine


@dataclass(frozen=True)
class Options:
    solver: SolverSettings
    method: str
    workers: int
    scheduler: Any
    resume: str | os.PathLike[str] | None = None


def solve(model: Recipe | LinkedRecipes, options: Options, run: Run) -> tuple[str, Status]:
    """Fill the run with the best plan and bound. Returns the method, and why there is no plan if there is none."""
    model = LinkedRecipes([model]) if isinstance(model, Recipe) else model
    run.report("building")
    checkpoint = None if options.resume is None else Checkpoint(options.resume, model, run)
    if checkpoint and checkpoint.earlier and options.method == "direct":
        raise InputError("Only Benders can go on from an earlier search. Leave out the method, or do not resume.")
    options = replace(options, method="benders") if checkpoint and checkpoint.earlier else options
    # BLAS gains nothing on these sizes, and its idle threads spin on the cores that the solvers need.
    with _stopping_on_interrupt(run.limits.stop), _blas().limit(limits=1):
        try:
            outcome = _solve(model, options, run, checkpoint)
        except CannotSolve as error:
            raise InputError(str(error)) from None
    run.best = _whole_plans(model, run.kept.excerpts)
    if checkpoint and (run.is_within(run.gap) or outcome[1] in (Status.INFEASIBLE, Status.UNBOUNDED)):
        checkpoint.remove()
    return outcome


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _solve(model: LinkedRecipes, options: Options, run: Run, checkpoint: Checkpoint | None) -> tuple[str, Status]:
    sizes, are_cold = zip(*(_survey(recipe, options.solver) for recipe in model.recipes), strict=True)
    size, periods = sum(sizes), [recipe.horizon.period_count for recipe in model.recipes]
    is_large = sum(periods) > 1 and size > min(SMALL * len(sizes) + OVERHEAD * sum(periods), PIECE)
    is_large &= model.recipes[0].formulation == "compact"
    is_large &= options.solver.abilities.duals and (size > LARGEST_COLD or not any(are_cold))
    if options.method == "benders" or (options.method == "auto" and (is_large or options.scheduler is not None)):
        options.solver.check_ability(duals=True)
        try:
            status, search = _by_benders(model, options, run, sizes, checkpoint)
            is_stopped = run.limits.reached or run.why_stopped
            is_settled = run.is_within(run.gap) or is_stopped or (status is Status.INFEASIBLE and math.isinf(run.cost))
            has_failed = search.has_stalled or not math.isfinite(run.cost - run.bound)
            largest = LARGEST_DIRECT if search.has_integer_operation else PIECE if has_failed else SMALL
            has_time = search.has_stalled or run.limits.seconds_left > run.seconds / 4
            if status is not Status.UNBOUNDED and (is_settled or not (size <= largest and has_time)):
                return "benders", status
            run.report("benders", note="Benders cannot close this gap, so the direct solve takes over.")
        except Stopped as stop:
            return "benders", stop.status
        except NeedsOnePiece as reason:
            run.report("building", note=f"The model is compiled in one piece, on one worker, because {reason}.")
            recipes = [replace(recipe, in_one_piece=True) for recipe in model.recipes]
            return _solve(replace(model, recipes=recipes), options, run, checkpoint)
        except CannotSplit as reason:
            run.warnings.append(f"The model was solved directly, not by Benders, because {reason}.")
    order = Order(dict(enumerate(map(range, periods))), options.solver, has_link=True, is_split=False)
    try:
        with contextlib.closing(Threads(model, [order], run)) as pool:
            return "direct", _finish(Direct(pool, run), size, may_branch=size <= SMALL)
    except Stopped as stop:
        return "direct", stop.status


def _survey(recipe: Recipe, solver: SolverSettings) -> tuple[float, bool]:
    """About how many columns the whole model has, and whether it is better off without Benders' warm starts."""
    with CVXPY_LOCK:
        contents = sample_of(recipe)
        is_for_clarabel = has_squares_by_step(contents) and not any(each.integer.any() for each in contents.unknowns)
    columns = sum(each.variable.size for each in contents.unknowns if each.level is Level.STEP)
    size = columns * recipe.horizon.period_count / len(contents.steps.periods)
    return size, is_for_clarabel or not solver.abilities.warm_starts


def _orders(
    model: LinkedRecipes, solver: SolverSettings, sizes: Sequence[float], cores: int, machines: int, multiple: int
) -> list[Order]:
    """Pieces of a few days. Each is drawn from all over its horizon, so that all are about as hard."""
    counts = []
    for recipe, size in zip(model.recipes, sizes, strict=True):
        count, periods = max(math.ceil(size / PIECE), 1), recipe.horizon.period_count
        count = max(1, min(multiple * math.ceil(count / multiple), periods // 2))
        counts.append(count if recipe.splits_by_day else 1)
    memory_bytes = SOLVER_MEMORY_BYTES * (machines or 1) / sum(counts)
    at_once = min(cores / sum(counts), 1 if machines else cores)
    orders = [
        Order(
            {number: range(first, recipe.horizon.period_count, count)},
            solver,
            False,
            True,
            count,
            at_once,
            memory_bytes,
        )
        for number, (recipe, count) in enumerate(zip(model.recipes, counts, strict=True))
        for first in range(count)
    ]
    return [*orders, Order({}, solver, has_link=True)] if model.link else orders


def _by_benders(
    model: LinkedRecipes, options: Options, run: Run, sizes: Sequence[float], checkpoint: Checkpoint | None
) -> tuple[Status, Benders]:
    names = listed(name for name, block in model.recipes[0].named_blocks if not block.splits_by_day)
    if names and (sum(sizes) > LARGEST_DIRECT or options.scheduler is not None):
        run.report(
            "building", note=f"The model is compiled in one piece, on one worker: {names} does not set splits_by_day."
        )
    with contextlib.ExitStack() as stack:
        workers = None if options.scheduler is None else stack.enter_context(connected(options.scheduler, run.limits))
        threads = workers.threads() if workers else {}
        # Of pieces, so that no core waits for an odd last one.
        multiple = sum(threads.values()) or (options.workers if sum(sizes) > PIECE * options.workers else 1)
        multiple = checkpoint.as_before("multiple", multiple) if checkpoint else multiple
        orders = _orders(model, options.solver, sizes, sum(threads.values()) or options.workers, len(threads), multiple)
        run.begin("building", len(orders), "pieces")
        pool: Pool = Cluster(workers, model, orders, run) if workers else Threads(model, orders, run, options.workers)
        stack.callback(pool.close)
        search = Benders(pool, run, options.solver, checkpoint)
        search.may_give_up = options.method == "auto" and sum(sizes) <= PIECE and not workers
        search.starts_with_little = sum(sizes) > LARGE_SUBPROBLEM * sum(r.horizon.period_count for r in model.recipes)
        status = _finish(search, sum(sizes), may_branch=False)
        if not run.is_within(run.gap):
            search.write_checkpoint(at_once=True)
        return status, search


def _finish(search: Search, size: float, *, may_branch: bool) -> Status:
    run = search.run
    aim = 1e-7 if run.asked_gap is None and size <= TINY and run.is_linear else None
    status = prove(search, may_branch=may_branch, aim=aim)
    run.settle()
    return status


def _whole_plans(model: LinkedRecipes, pieces: Sequence[dict[int, Excerpt]]) -> list[Excerpt]:
    """The plan of each recipe, and then that of the link."""
    if not pieces:
        return []
    plans = [
        merged([piece[number] for piece in pieces if number in piece], recipe.horizon)
        for number, recipe in enumerate(model.recipes)
    ]
    return [*plans, pieces[-1][len(plans)]] if model.link else plans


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
