"""The level-set method: the next iterate is the nearest to the best so far that the master promises to be cheaper.

It is asked to promise a share of the gap (Lemaréchal, Nemirovskii and Nesterov 1995; Pecci and Jenkins 2025).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from gsep.methods.master import Master
from gsep.methods.misses import Misses, Point
from gsep.methods.run import Stopped
from gsep_solvers import Bounds, Limits, Solved, Status, relative_gap

_LEAST_SHARE, _MOST_SHARE, _SHARE_STEP = 0.25, 0.7, 1.4  # measured: larger shares often fail, and slowly
# Steps with levels often fail by their misses. At first they still give good cuts, but near the end they overshoot.
_EARLY_SHARE_WITH_LEVELS, _LATE_SHARE_WITH_LEVELS = 0.4, 0.12
_WELL_KEPT, _FULLY_KEPT = 0.6, 0.99  # of a promise
_NEAR_GAP, _FINEST_GAP = 1e-2, 1e-7  # within the first the master's optimum may be tried, and within the second it is
_FEW_VARIABLES = 30  # with many more, most stay at 0 and the master's optimum is far off, so steps are less bold
_BOTTOMLESS = 1e9  # times the first cost
_MOST_PROBES, _PROBE_SHARE = 6, 0.2  # of a promise: an iterate whose probe finds more error is not worth a round
_MOST_IDLE_ITERATES, _MOST_INFEASIBLE_ITERATES, _MOST_STALLS = 30, 2000, 10  # only rounding gets this far
_UNMEASURABLE = 1e-8  # a tenth of the solvers' tolerance
_DEPTH = 0.6  # of the gap: the level inside which a point is sought, where days hand on levels
_MISS_TO_MEND, _SMALL_MISS = 0.1, 0.5  # shares of the gap that are paid for misses


@dataclass(eq=False)
class Descent:
    """`evaluate` solves the subproblems at an iterate, and adds their cuts to the master.

    `probe` does so for a few, and says by how much the master underestimated them. It is far cheaper, and weeds out
    poor iterates first.
    """

    master: Master
    evaluate: Callable[[np.ndarray], Point]
    misses: Misses
    scale: np.ndarray  # of each linking variable
    limits: Limits
    probe: Callable[[np.ndarray], float] | None = None
    centre: Point = field(init=False)  # the cheapest point, if misses are paid for
    share: float = 0.5
    most_promised: float = math.inf  # holds steps back while the bound is far too low

    @property
    def _boldness(self) -> float:
        return max(0.1, _FEW_VARIABLES / max(len(self.scale), _FEW_VARIABLES))

    def nearest(self, point: np.ndarray, bounds: Bounds) -> np.ndarray:
        """The nearest point that is not known to be infeasible."""
        point = np.asarray(np.clip(point, *bounds))
        if self.master.allows(point):
            return point
        found = self.master.nearest(point, self.scale, bounds, self.limits)
        if not found.has_point:
            raise Stopped(found.status)
        return np.asarray(np.clip(found.values[: len(point)], *bounds))

    def steps(
        self, start: Point, bounds: Bounds, aim: float, known: Point | None = None
    ) -> Iterator[tuple[Point, Solved]]:
        """Yield the best feasible point and the master's optimum, until nothing improves. The caller aims at a gap."""
        with self.misses.only_if_needed():
            best = (
                _cheaper(known or start, start) if start.is_feasible else known or self._first_feasible(start, bounds)
            )
        self.misses.allow(best.cost, self.scale)
        size = max(abs(best.cost), 1.0)
        self.most_promised = min(self.most_promised, size)
        centre = latest = _cheaper(best, start)
        tried = best  # the last centre that was mended
        gap, floor, idle, probes, kept, was_mended = math.inf, -math.inf, 0, 0, 0.0, False
        while idle < _MOST_IDLE_ITERATES:
            lowest = self._lowest(centre, floor, bounds)
            floor = lowest.bound
            if lowest.status is not Status.UNBOUNDED and not lowest.has_point:
                raise Stopped(lowest.status)
            if not lowest.has_point and best.cost < -_BOTTOMLESS * size:
                raise Stopped(Status.UNBOUNDED)
            self.centre = centre
            yield best, lowest
            is_stale = max(best.cost - centre.cost, centre.paid / _MISS_TO_MEND) > centre.cost - lowest.bound
            may_mend = not (self.master.chains_days or self.misses.are_cut_off or was_mended or centre is tried)
            if is_stale and may_mend and centre.mended is not None:
                latest, tried, was_mended = self.evaluate(self.nearest(centre.mended, bounds)), centre, True
            else:
                if self._has_small_misses(centre, lowest) and not latest.is_feasible:
                    centre, gap = _cheaper(best, self.misses.raise_prices_of_levels(centre)), math.inf
                while not centre.is_feasible and is_within(centre.cost, lowest, aim / 2):
                    centre, gap = _cheaper(best, self.misses.raise_prices(centre)), math.inf
                has_closed = centre.cost - lowest.bound < gap - 1e-11 * size or (not lowest.has_point and kept > 0)
                gap, idle = centre.cost - lowest.bound, 0 if has_closed else idle + 1
                self.master.drop_slack_cuts([centre.values, best.values, latest.values], lowest)
                iterate = self._step(centre, lowest, bounds, is_trusted=kept > _FULLY_KEPT)
                promised = centre.cost - self.master.estimate(iterate)
                if self.probe and probes < _MOST_PROBES and self.probe(iterate) > _PROBE_SHARE * promised:
                    probes, kept = probes + 1, 0.0
                    continue
                latest, probes, was_mended = self.evaluate(iterate), 0, False
                kept = (centre.cost - latest.cost) / max(promised, 1e-12)
                self._learn(kept, promised)
            best = _cheaper(best, latest) if latest.is_feasible else best
            centre = _cheaper(best, _cheaper(centre, latest))

    def _lowest(self, centre: Point, floor: float, bounds: Bounds) -> Solved:
        """The master's optimum, or nearly that. The last was at the `floor`."""
        fall, found = centre.cost - floor, None
        if self.master.is_slow_for_simplex and _FINEST_GAP < relative_gap(centre.cost, floor) < math.inf:
            found = self.master.solve_roughly(centre.values, fall, self.scale, bounds, self.limits)
        return found or self.master.solve(bounds, self.limits)

    def _has_small_misses(self, centre: Point, lowest: Solved) -> bool:
        """What one day hands on cannot be mended alone. But near the end, dearer misses slow the search no longer."""
        is_near = self.master.chains_days and is_within(centre.cost, lowest, _NEAR_GAP)
        return is_near and 0 < centre.paid < _SMALL_MISS * (centre.cost - lowest.bound)

    def _step(self, centre: Point, lowest: Solved, bounds: Bounds, *, is_trusted: bool) -> np.ndarray:
        gap, furthest = centre.cost - lowest.bound, lowest.values[: len(centre.values)]
        if is_within(centre.cost, lowest, _NEAR_GAP * self._boldness if is_trusted else _FINEST_GAP):
            return self.nearest(furthest, bounds) if self.master.is_slow_for_simplex else np.clip(furthest, *bounds)
        promise = min(self.share * gap, self.most_promised)
        # Near an optimum the cost is about quadratic, so moves shrink with the root of the promise.
        reach = np.minimum(self.scale, self._boldness * self.scale + np.abs(centre.values))
        reach = reach * min(1.0, promise / max(abs(centre.cost), 1.0)) ** 0.5
        depth = max(promise, min(_DEPTH * gap, self.most_promised)) if self.master.chains_days else promise
        found = self.master.within_level(centre.values, centre.cost - depth, reach, bounds, self.limits)
        if found is None and not lowest.has_point:
            raise Stopped
        if found is None:  # by convexity, this point is within the level too
            found = centre.values + promise / gap * (furthest - centre.values)
        elif depth > promise:  # an interior point is as far off as it likes, so go only part of the way
            found = centre.values + promise / depth * (found - centre.values)
        return self.nearest(found, bounds)

    def _learn(self, kept: float, promised: float) -> None:
        """Ask for more after a promise that was kept, and for less after one that made things worse."""
        if kept > _WELL_KEPT:
            self.share = min(self.share * _SHARE_STEP, _MOST_SHARE)
        elif kept < 0 and self.master.chains_days and promised < _NEAR_GAP / 2 * abs(self.centre.cost):
            self.share = max(self.share / _SHARE_STEP ** (1 + (kept < -1)), _LATE_SHARE_WITH_LEVELS)
        elif kept < 0:
            least = _EARLY_SHARE_WITH_LEVELS if self.master.chains_days else _LEAST_SHARE * self._boldness**0.25
            self.share = max(self.share / _SHARE_STEP, least)
        self.most_promised = max(self.most_promised, (4 if kept > _WELL_KEPT else 1) * promised)

    def _first_feasible(self, start: Point, bounds: Bounds) -> Point:
        iterate, move, stalls = start.values, np.zeros(len(start.values)), 0
        if start.paid:
            iterate = self.nearest(iterate if start.mended is None or self.master.chains_days else start.mended, bounds)
            if (point := self.evaluate(iterate)).is_feasible:
                return point
        self.misses.are_cut_off = True
        for _ in range(_MOST_INFEASIBLE_ITERATES):
            needed = self.nearest(iterate, bounds) - iterate
            if np.abs(needed).max(initial=0) > _UNMEASURABLE:
                move = 1.2 * needed  # the nearest point lies on the very edge of what the cuts know
            elif (stalls := stalls + 1) <= _MOST_STALLS:
                move = 4 * move  # it is infeasible by less than a cut can tell, so go on in the same direction
            else:
                break
            iterate = self.nearest(iterate + move, bounds)
            if (point := self.evaluate(iterate)).is_feasible:
                return point
        raise Stopped


def _cheaper(first: Point, second: Point) -> Point:
    return second if second.cost < first.cost else first


def is_within(cost: float, lowest: Solved, gap: float) -> bool:
    return relative_gap(cost, lowest.bound) <= gap + 1e-10
