"""The record of one solve: its limits, its best plan and bound, and its progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from gsep.methods.tabulation import Excerpt
from gsep_solvers import Limits, Status, relative_gap

LP_GAP, PAPERS_GAP = 1e-5, 5e-4
_ROUNDING_OF_BOUNDS = 1e-4  # far more than the solvers' tolerances add up to
_SECONDS_BETWEEN_COUNTS = 1.0


@dataclass(frozen=True)
class Progress:
    """What `progress` is told: the `stage`, the best `cost` and `bound` after some `seconds`, or else a `note`."""

    stage: str
    seconds: float
    cost: float = math.inf
    bound: float = -math.inf
    note: str = ""

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)


class Stopped(Exception):
    """The search cannot go on: it has no point, or time is up."""

    def __init__(self, status: Status = Status.NO_POINT) -> None:
        self.status = status


@dataclass(frozen=True, eq=False)
class Kept:
    """A reviewed plan with its true cost: from each piece, an excerpt for each of its recipes."""

    cost: float = math.inf
    excerpts: Sequence[dict[int, Excerpt]] = ()
    solvers: frozenset[str] = frozenset()


@dataclass(eq=False)
class Run:
    """One solve: its limits, and the best true cost and valid bound that any search has found.

    `spare` is a plan from the middle of a search, without prices, for the case that the search cannot finish.
    `best` is filled at the end: the whole plan of each recipe, and then that of their link.
    """

    limits: Limits
    asked_gap: float | None
    listener: Callable[[Progress], None] | None
    started: float = field(default_factory=time.monotonic)
    is_linear: bool = True
    bound: float = -math.inf
    kept: Kept = field(default_factory=Kept)
    spare: Kept = field(default_factory=Kept)
    best: list[Excerpt] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    why_stopped: str = ""  # if neither the time limit nor Ctrl-C
    _last: Progress = Progress("", 0.0)
    _task: tuple[str, int, str] = ("", 0, "")

    @property
    def cost(self) -> float:
        return self.kept.cost

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def gap(self) -> float:
        """The gap within which a plan is called optimal."""
        return self.asked_gap if self.asked_gap is not None else LP_GAP if self.is_linear else PAPERS_GAP

    def is_within(self, gap: float) -> bool:
        return relative_gap(self.cost, self.bound) <= gap + 1e-9

    def settle(self) -> None:
        """End a search with the better plan, and without a bound that it disproves."""
        if self.spare.cost < self.cost and not self.is_within(self.gap):
            self.kept = self.spare
        # A plan that costs less than the bound shows that rounding, or a block's review, has spoilt the bound.
        if relative_gap(self.bound, self.cost) > _ROUNDING_OF_BOUNDS:
            self.bound = -math.inf

    def report(self, stage: str, cost: float = math.inf, bound: float = -math.inf, note: str = "") -> None:
        cost = self.cost if math.isfinite(self.cost) else min(cost, self.spare.cost)
        self._last = Progress(stage, self.seconds, cost, max(self.bound, bound), note)
        if self.listener:
            self.listener(self._last)

    def begin(self, stage: str, total: int, things: str) -> None:
        """Name the work that `count` will count."""
        self._task = stage, total, things

    def count(self, done: int) -> None:
        """Report how far the work has come, if it has been quiet for a while."""
        stage, total, things = self._task
        if total > 1 and self.seconds > self._last.seconds + _SECONDS_BETWEEN_COUNTS:
            self.report(f"{stage}: {min(done, total):,} of {total:,} {things}", self._last.cost)
