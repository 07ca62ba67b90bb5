"""What the direct solve and Benders have in common, which is all that refinement asks of either."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from gsep.methods.partition import Duals
from gsep.methods.piece import Piece
from gsep.methods.pool import Pool
from gsep.methods.reviewing import Refinement, Verdict
from gsep.methods.run import Kept, Run, Stopped
from gsep.methods.subproblem import Request
from gsep_solvers import relative_gap
from gsep_solvers.conic import Rows

_SAME_COST = 1e-9  # the share by which rounding moves a sum of costs


class Search(ABC):
    """Optimises the model as it stands. `cost` is that of the incumbent, before any review."""

    stage: str

    def __init__(self, pool: Pool, run: Run) -> None:
        self.pool, self.run, self.parts = pool, run, pool.call(Piece.describe)
        self.cost, self.is_restricted, self.has_unreviewed_point = math.inf, False, False
        self.awaits_review = any(part.awaits_review for part in self.parts)
        self._accepted: Sequence[Request] = ()
        run.is_linear &= all(part.is_linear for part in self.parts)
        for note in dict.fromkeys(note for part in self.parts for note in part.notes):
            run.report(self.stage, note=note)

    @abstractmethod
    def optimise(self, gap: float) -> None:
        """Accept a point within `gap` of the model's optimum, or raise Stopped."""

    @abstractmethod
    def duals(self) -> Sequence[Duals] | None:
        """For each piece, the duals that go with the incumbent, if they are known."""

    def raise_bound(self, bound: float) -> None:
        if not self.is_restricted:
            self.run.bound = max(self.run.bound, bound)

    def accept(self, requests: Sequence[Request], cost: float) -> None:
        """Make the solution of the latest requests the incumbent."""
        self.has_unreviewed_point = False
        if not all(self.pool.call_each(Piece.accept, requests)):
            raise Stopped
        self._accepted, self.cost, self.has_unreviewed_point = requests, cost, True

    def review(self) -> Verdict:
        """Find the incumbent's true cost, and keep it if it is the best, or as good and newer in its prices."""
        verdict, run = self._verdict(), self.run
        self.has_unreviewed_point = False
        run.is_linear &= verdict.offers <= {Refinement.TIGHTEN}
        duals = self.duals()
        if verdict.cost < run.cost or (duals and relative_gap(verdict.cost, run.cost) <= _SAME_COST):
            run.kept = self._kept(verdict, duals)
        run.report(self.stage)
        return verdict

    def keep_as_spare(self) -> None:
        """Bring the incumbent home, without a change in the course of the search."""
        if (verdict := self._verdict()).cost < min(self.run.cost, self.run.spare.cost):
            self.run.spare = self._kept(verdict, None)

    def _verdict(self) -> Verdict:
        self.run.begin(self.stage, 0, "")
        return Verdict.joined(self.pool.call_each(Piece.review, [request.iterate for request in self._accepted]))

    def _kept(self, verdict: Verdict, duals: Sequence[Duals] | None) -> Kept:
        given: Sequence[Duals | None] = duals or [None] * len(self.parts)
        return Kept(verdict.cost, self.pool.call_each(Piece.excerpts, given), verdict.solvers)

    def refine(self, way: Refinement) -> bool:
        """Whether the blocks added anything."""
        additions = self.pool.call_each(Piece.refine, itertools.repeat(way, len(self.parts)))
        if has_news := any(rows is not None for rows in additions):
            self.take_in(
                [part.rows[:0] if new is None else new for part, new in zip(self.parts, additions, strict=True)]
            )
        return has_news

    def take_in(self, master_rows: Sequence[Rows]) -> None:  # noqa: B027
        """The model has grown, and each piece has these new rows for the master."""

    def restrict(self) -> None:
        """From here to `lift_restriction`, what is added may cut off true plans, and bounds do not count."""
        self.pool.call(Piece.save)
        self.is_restricted = True

    def lift_restriction(self, *, keep_point: bool = False) -> None:
        """Drop what was added since `restrict`, and go back to the point of that time unless `keep_point`."""
        self.pool.call(Piece.restore)
        self.is_restricted = self.has_unreviewed_point = False
