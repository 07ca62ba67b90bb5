"""Closes the gap between a model and what its blocks find when they review its plans.

Tightening raises the bound. Pinning finds cheaper true plans. Branching, on small models, closes what gap is left.
"""

from __future__ import annotations

import contextlib

from gsep.methods.reviewing import Refinement, Verdict
from gsep.methods.run import Stopped
from gsep.methods.search import Search
from gsep_solvers import Status, relative_gap

_COARSE_GAP = 1e-3  # a first plan need only be good enough to show which rows the model lacks
_MOST_PINS, _MOST_REPINS = 25, 10  # pinning has no proof that it ends


def prove(search: Search, *, may_branch: bool, aim: float | None = None) -> Status:
    """Search until the run's gap, or a smaller `aim`, is met or nothing helps. Returns why there may be no plan."""
    try:
        _Proof(search, aim).close_gap(may_branch)
    except Stopped as stop:
        with contextlib.suppress(Stopped):
            if search.has_unreviewed_point:
                search.review()
        return stop.status
    return Status.NO_POINT


class _Proof:
    def __init__(self, search: Search, aim: float | None) -> None:
        self._search, self._run, self._aim = search, search.run, aim

    @property
    def _gap(self) -> float:
        return self._run.gap if self._aim is None else self._aim

    @property
    def _is_done(self) -> bool:
        return self._run.is_within(self._gap)

    def _advance(self, gap: float) -> Verdict:
        if self._run.limits.reached:
            raise Stopped
        self._search.optimise(gap)
        return self._search.review()

    def close_gap(self, may_branch: bool) -> None:
        search = self._search
        gap = max(self._gap, _COARSE_GAP) if search.awaits_review else self._gap
        verdict = self._tighten(self._advance(gap), gap)
        if not self._is_done and Refinement.PIN in verdict.offers:
            self._pin()
            if may_branch and not self._is_done:
                verdict = self._advance(self._gap / 2)
        while (
            may_branch and not self._is_done and (search.refine(Refinement.BRANCH) or search.refine(Refinement.TIGHTEN))
        ):
            verdict = self._advance(self._gap / 2)

    def _tighten(self, verdict: Verdict, gap: float) -> Verdict:
        """Add valid rows until there are no more, or until the bound stalls and pinning can take over."""
        search, bounds = self._search, [self._run.bound]
        while not self._is_done:
            # Where a gap will stay open, the bound must give away as little as it can.
            finest = self._gap / (50 if Refinement.PIN in verdict.offers else 2)
            has_stalled = len(bounds) > 2 and relative_gap(bounds[-1], bounds[-3]) < self._gap / 20
            if Refinement.PIN in verdict.offers and gap <= finest and has_stalled:
                break
            if search.refine(Refinement.TIGHTEN):
                # While much is understated, the model is not worth solving finely.
                gap = max(finest, min(gap / 3, relative_gap(verdict.cost, search.cost) / 20))
            elif gap > finest and (search.awaits_review or verdict.offers):
                gap = finest
            else:
                break
            verdict = self._advance(gap)
            bounds.append(self._run.bound)
        return verdict

    def _pin(self) -> None:
        """Make the model exact around its plan, and solve it; then around the new plan, for as long as that pays."""
        search = self._search
        search.restrict()
        try:
            for _ in range(_MOST_REPINS):
                before = self._run.cost
                for _ in range(_MOST_PINS):
                    if self._is_done or not search.refine(Refinement.PIN):
                        break
                    if relative_gap(self._advance(self._gap / 20).cost, search.cost) < self._gap / 20:
                        break
                if self._is_done or relative_gap(before, self._run.cost) < self._gap / 50:
                    break
                search.lift_restriction(keep_point=True)
                search.restrict()
        except Stopped:
            if search.has_unreviewed_point:
                search.review()
        search.lift_restriction()
