"""Closes the gap between a model and what its blocks find when they review its plans.

Tightening raises the bound. Pinning finds cheaper true plans. Branching, on small models, closes what gap is left.
"""

from __future__ import annotations

import os
import time

from gsep.methods.piece import Verdict
from gsep.methods.search import Search, Stopped
from gsep_solvers import Status, relative_gap

_MOST_PINS = 25
_MOST_ROUNDS = 4


def prove(search: Search, *, may_branch: bool, aim: float | None = None) -> Status:
    """Search until the run's gap, or a smaller `aim`, is met or nothing more helps. Returns why there may be no plan."""
    try:
        _Proof(search, aim).close_gap(may_branch)
    except Stopped as stop:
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

    def _advance(self, gap: float, *, hold_capacities: bool = False) -> Verdict:
        if self._run.limits.reached:
            raise Stopped(Status.NO_POINT)
        t = time.monotonic()
        self._search.optimise(gap, hold_capacities=hold_capacities)
        t1 = time.monotonic()
        v = self._search.review()
        if os.environ.get("DBR"):
            print(
                f"{t - self._run.started:.1f} opt {t1 - t:.2f} rev {time.monotonic() - t1:.2f} pin={self._search.is_restricted} gap={gap:.1e} model={self._search.cost:.8g} true={v.cost:.8g} best={self._run.cost:.8g} bound={self._run.bound:.8g}",
                flush=True,
            )
        return v

    def close_gap(self, may_branch: bool) -> None:
        verdict = self._advance(self._gap)
        for _ in range(_MOST_ROUNDS):
            verdict, is_exhausted = self._tighten(verdict)
            if self._is_done or "pin" not in verdict.offers:
                break
            self._pin()
            if self._is_done:
                return
            verdict = self._advance(self._gap / 10)
            if is_exhausted:
                break
        while may_branch and not self._is_done and self._search.refine("branch"):
            verdict = self._advance(self._gap / 2)
            verdict, _ = self._tighten(verdict) if "branch" not in verdict.offers else (verdict, True)

    def _tighten(self, verdict: Verdict) -> tuple[Verdict, bool]:
        """Add valid rows until the bound stalls. Also says whether the blocks had no more to add."""
        search, bounds = self._search, [self._run.bound]
        gap = finest = self._gap
        while not self._is_done:
            can_pin = "pin" in verdict.offers
            finest = self._gap / (10 if can_pin else 2)
            if can_pin and len(bounds) > 2 and gap <= finest and relative_gap(bounds[-1], bounds[-3]) < self._gap / 20:
                return verdict, False
            if not search.refine("tighten"):
                if gap <= finest or not verdict.offers:
                    return verdict, True
                gap = finest
            else:
                # While much is understated, the model is not worth solving finely.
                gap = max(
                    finest, min(gap if len(bounds) > 1 else 1e-3, relative_gap(verdict.cost, search.cost) / 10) / 2
                )
            verdict = self._advance(gap)
            bounds.append(self._run.bound)
        return verdict, True

    def _pin(self) -> None:
        """Make the model exact around its plan: first at the same capacities, which is quick, and then at any."""
        search = self._search
        search.restrict()
        try:
            for hold_capacities in (True, False):
                for number in range(_MOST_PINS):
                    if self._is_done or not (search.refine("pin") or (number == 0 and not hold_capacities)):
                        break
                    self._advance(self._gap / 5, hold_capacities=hold_capacities)
        except Stopped:
            if search.has_unreviewed_point:
                search.review()
        finally:
            search.lift_restriction()
