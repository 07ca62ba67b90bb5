"""What the direct solve and Benders have in common: the record of a run, and what refinement asks of either."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gsep.methods.piece import MasterPart, Verdict
from gsep.methods.pool import Pool
from gsep.methods.tabulation import Excerpt
from gsep_solvers import Limits, Status, relative_gap

LP_GAP, PAPERS_GAP = 1e-5, 5e-4
_ROUNDING_OF_BOUNDS = 1e-4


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

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(eq=False)
class Run:
    """One solve: its limits, and the best true cost and valid bound that any search has found."""

    limits: Limits
    asked_gap: float | None
    listener: Callable[[Progress], None] | None
    started: float = field(default_factory=time.monotonic)
    is_linear: bool = True
    cost: float = math.inf
    bound: float = -math.inf
    best: list[Excerpt] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def gap(self) -> float:
        """The gap within which a plan is called optimal."""
        return self.asked_gap if self.asked_gap is not None else LP_GAP if self.is_linear else PAPERS_GAP

    def is_within(self, gap: float) -> bool:
        return relative_gap(self.cost, self.bound) <= gap + 1e-9

    def drop_false_bound(self) -> None:
        """A plan that costs less than the bound shows that rounding, or a block's review, has spoilt the bound."""
        if relative_gap(self.bound, self.cost) > _ROUNDING_OF_BOUNDS:
            self.bound = -math.inf

    def report(self, stage: str, cost: float = math.inf, bound: float = -math.inf, note: str = "") -> None:
        if self.listener:
            cost = self.cost if math.isfinite(self.cost) else cost
            self.listener(Progress(stage, time.monotonic() - self.started, cost, max(self.bound, bound), note))


class Search(ABC):
    """Optimises the model as it stands. `cost` is that of the accepted point, before any review."""

    stage: str
    trial: np.ndarray

    def __init__(self, pool: Pool, run: Run) -> None:
        self.pool, self.run = pool, run
        self.parts: list[MasterPart] = pool.call("describe")
        self.cost, self.is_restricted, self.has_unreviewed_point, self.has_kept = math.inf, False, False, False
        self.awaits_review = any(part.awaits_review for part in self.parts)
        run.is_linear &= all(part.is_linear for part in self.parts)
        for note in dict.fromkeys(note for part in self.parts for note in part.notes):
            run.report(self.stage, note=note)

    @abstractmethod
    def optimise(self, gap: float) -> None:
        """Accept a point within `gap` of the model's optimum, or raise Stopped."""

    @abstractmethod
    def duals(self) -> list[tuple[list[dict[int, float]], np.ndarray]]:
        """For each piece, the arguments of its `keep`."""

    def raise_bound(self, bound: float) -> None:
        if not self.is_restricted:
            self.run.bound = max(self.run.bound, bound)

    def accept(self, cost: float) -> None:
        self.pool.call("accept")
        self.cost, self.has_unreviewed_point = cost, True

    def review(self) -> Verdict:
        """Find the accepted point's true cost, and keep it if it is the best."""
        verdicts = self.pool.call("review", self.trial)
        verdict = Verdict(sum(each.cost for each in verdicts), frozenset().union(*(each.offers for each in verdicts)))
        self.has_unreviewed_point = False
        self.run.is_linear &= not verdict.offers & {"pin", "branch"}
        if verdict.cost < self.run.cost:
            self.pool.call_each("keep", self.duals())
            self.run.cost, self.has_kept = verdict.cost, True
        self.run.report(self.stage)
        return verdict

    def refine(self, way: str) -> bool:
        """Whether the blocks added anything."""
        return any(rows is not None for rows in self.pool.call("refine", way))

    def restrict(self) -> None:
        """From here to `lift_restriction`, what is added may cut off true plans, and bounds do not count."""
        self.pool.call("save")
        self.is_restricted = True

    def lift_restriction(self, *, keep_point: bool = False) -> None:
        """Drop what was added since `restrict`, and go back to the point of that time unless `keep_point`."""
        self.pool.call("restore")
        self.is_restricted = self.has_unreviewed_point = False
