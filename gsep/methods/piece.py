"""A model of some periods, compiled at once. Pieces are what threads and machines share out between them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gsep.methods.checkpoint import digest_of
from gsep.methods.layout import Layout
from gsep.methods.linking import MasterPart
from gsep.methods.partition import Duals, Partition
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.reviewing import Refinement, Reviews, Verdict
from gsep.methods.squares import refuse_large_squares
from gsep.methods.subproblem import Answer, Integers, Request, Subproblem
from gsep.methods.tabulation import Excerpt
from gsep_solvers import SolverSettings
from gsep_solvers.conic import Rows
from gsep_solvers.from_cvxpy import CVXPY_LOCK
from gsep_solvers.lazy import LazySolver

Mapper = Callable[..., Iterable[Any]]
_BYTES_PER_LOADED_LINE = 700  # measured on HiGHS, for each row and column that it holds


@dataclass(frozen=True)
class Order:
    """Which piece to build. If it is split, it holds some periods of one recipe, or else the link."""

    periods: Mapping[int, Sequence[int]]  # by the number of their recipe
    solver: SolverSettings
    has_link: bool = False
    is_split: bool = True
    piece_count: int = 1  # of its recipe
    at_once: float = 1.0  # how many of its subproblems are solved at one time
    memory_bytes: float = math.inf  # for solvers that stay loaded; beyond it, subproblems keep only their bases


class Piece:
    def __init__(self, model: LinkedRecipes, order: Order, each_subproblem: Mapper = map) -> None:
        self._model, self._order, self._each_subproblem = model, order, each_subproblem
        with CVXPY_LOCK:
            self._layout = Layout(*model.sections(order.periods, order.piece_count, order.has_link))
            whole = self._layout.compile_news()
        self._partition = Partition(self._layout, whole, order.solver, is_split=order.is_split)
        self._reviews: Reviews | None = None
        self._saved: tuple[Layout, Partition] | None = None

    def describe(self) -> MasterPart:
        return self._partition.master_part

    def digest(self) -> str:
        """Of the matrices, before the first solve."""
        programs = [(each.solver.columns, each.solver.rows, each.linked) for each in self._partition.subproblems]
        return digest_of([self.describe().columns, self.describe().rows, programs])

    def solve(self, request: Request) -> list[Answer]:
        return self._each(Subproblem.solve, request)

    def accept(self, request: Request) -> bool:
        """Make a request's solution the incumbent. A piece that was built anew first solves for it."""
        return all(self._each(Subproblem.accept, request))

    def _each(self, act: Callable[[Subproblem, Request], Any], request: Request) -> list[Any]:
        everyone, at_once = self._partition.subproblems, self._order.at_once
        chosen = everyone if request.which is None else [everyone[position] for position in request.which]

        def one(subproblem: Subproblem, waiting: int) -> Any:
            if request.integers is not Integers.SEARCHED:
                return act(subproblem, request)
            # A search for whole units would use up all the time, so each gets its share of what is left.
            deadline = time.monotonic() + request.limits.seconds_left * min(1, at_once / waiting)
            return act(subproblem, replace(request, limits=replace(request.limits, deadline=deadline)))

        waiting, results = range(len(chosen), 0, -1), []
        if len(chosen) > 1 and not self.leaders:
            results = list(self._each_subproblem(one, chosen[: math.ceil(at_once)], waiting))
            self.follow(self.leaders)
        return [*results, *self._each_subproblem(one, chosen[len(results) :], waiting[len(results) :])]

    @property
    def leaders(self) -> list[LazySolver]:
        """The first of its solvers that have begun."""
        solvers = (each.solver for each in self._partition.subproblems)
        return [each for each in solvers if each.size_in_solver][: math.ceil(self._order.at_once)]

    def follow(self, leaders: list[LazySolver]) -> None:
        """Let the subproblems that have not begun start from the rows and the basis of one that has."""
        for position, each in enumerate(self._partition.subproblems if leaders else ()):
            each.solver.start_like(leaders[position % len(leaders)])
            bytes_each = _BYTES_PER_LOADED_LINE * leaders[0].size_in_solver
            each.stays_loaded = (position + 1) * bytes_each <= self._order.memory_bytes
            if not each.stays_loaded:
                each.solver.release()

    def review(self, incumbent: np.ndarray) -> Verdict:
        """Show the incumbent to the blocks."""
        with CVXPY_LOCK:
            self._layout.assign(self._partition.values(incumbent))
            solvers, part = [each.solver for each in self._partition.subproblems], self.describe()
            master = [LazySolver(self._order.solver, part.columns, part.rows)] if len(part.columns) else []
            if any(each.has_squares_as_cones for each in solvers + master):
                for section in self._layout.sections:
                    refuse_large_squares(section.contents)
            self._reviews = Reviews(self._model, self._layout.sections)
        return replace(self._reviews.verdict, solvers=frozenset(each.settings.name for each in solvers + master))

    def excerpts(self, duals: Duals | None) -> dict[int, Excerpt]:
        """The reviewed plan, by the number of its recipe. Without duals, its prices are unknown."""
        assert self._reviews
        with CVXPY_LOCK:
            return self._reviews.excerpts(self._partition.duals_by_price(duals))

    def refine(self, way: Refinement) -> Rows | None:
        """Let the blocks write what their reviews offered. Returns the master's new rows, or None if nothing is new."""
        assert self._reviews
        with CVXPY_LOCK:
            self._reviews.write(way, self._layout.sections)
            news = self._layout.compile_news() if self._layout.has_news else None
        return self._partition.extend(news) if news else None

    def save(self) -> None:
        """Remember the model as it is, for `restore`."""
        self._saved = self._layout.fork(), self._partition.fork()

    def restore(self) -> None:
        assert self._saved
        (self._layout, self._partition), self._saved = self._saved, None
