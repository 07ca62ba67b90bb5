"""Cutting planes steadied by a trust region around the incumbent."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gsep.methods.master import Master
from gsep.methods.run import Stopped
from gsep_solvers import Bounds, Limits, Solved, Status, relative_gap

_LARGEST_RADIUS = 1e9
_LEAST_PROMISE = 0.002  # of the gap
_MOST_PROBES = 6
_MOST_IDLE_ITERATES, _MOST_INFEASIBLE_ITERATES, _MOST_STALLS = 30, 2000, 10
_UNMEASURABLE = 1e-8


@dataclass(eq=False)
class Descent:
    """`evaluate` gives an iterate's cost, inf if it is infeasible, and adds its cuts to the master.

    `probe` does so for a few subproblems, and says by how much the master underestimated them. It is far cheaper, and
    weeds out poor iterates first.
    """

    master: Master
    evaluate: Callable[[np.ndarray], float]
    scale: np.ndarray  # the box reaches radius × scale
    limits: Limits
    radius: float = 0.2
    probe: Callable[[np.ndarray], float] | None = None

    def nearest(self, point: np.ndarray, bounds: Bounds) -> np.ndarray:
        """The nearest point that is not known to be infeasible."""
        found = self.master.nearest(point, self.scale, bounds, self.limits)
        if not found.has_point:
            raise Stopped(found.status)
        return np.asarray(np.clip(found.values[: len(point)], *bounds))

    def steps(self, centre: np.ndarray, cost: float, bounds: Bounds) -> Iterator[tuple[np.ndarray, float, Solved]]:
        """From an evaluated centre, yield the best point, its cost and the master's optimum, until nothing improves."""
        if not math.isfinite(cost):
            centre, cost = self._first_feasible(centre, bounds)
        gap, idle, probes = math.inf, 0, 0
        while idle < _MOST_IDLE_ITERATES:
            lowest = self.master.solve("bound", bounds, self.limits)
            if lowest.status is not Status.UNBOUNDED and not lowest.has_point:
                raise Stopped(lowest.status)
            yield centre, cost, lowest
            idle = idle + 1 if lowest.has_point and cost - lowest.bound > gap - 1e-11 * abs(cost) else 0
            gap = cost - lowest.bound
            step = self._step(centre, cost, bounds, gap)
            iterate = np.clip(step.values[: len(centre)], *bounds)
            if self.probe and probes < _MOST_PROBES and self.probe(iterate) > (cost - step.cost) / 5:
                probes += 1
                continue
            iterate_cost, probes = self.evaluate(iterate), 0
            achieved = (cost - iterate_cost) / max(cost - step.cost, 1e-12)
            if achieved > 0.5 and (np.abs(iterate - centre) >= 0.99 * self.radius * self.scale).any():
                self.radius *= 2
            elif achieved < -1 and math.isfinite(iterate_cost):
                self.radius /= 2
            if iterate_cost < cost:
                centre, cost = iterate, iterate_cost

    def _first_feasible(self, iterate: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, float]:
        move, stalls = np.zeros(len(iterate)), 0
        for _ in range(_MOST_INFEASIBLE_ITERATES):
            needed = self.nearest(iterate, bounds) - iterate
            if np.abs(needed).max(initial=0) > _UNMEASURABLE:
                move = 1.2 * needed  # the nearest point lies on the very edge of what the cuts know
            elif (stalls := stalls + 1) <= _MOST_STALLS:
                move = 4 * move  # it is infeasible by less than a cut can tell, so go on in the same direction
            else:
                break
            iterate = self.nearest(iterate + move, bounds)
            if math.isfinite(cost := self.evaluate(iterate)):
                return iterate, cost
        raise Stopped(Status.NO_POINT)

    def _step(self, centre: np.ndarray, cost: float, bounds: Bounds, gap: float) -> Solved:
        """The master's best point in the box, which grows until it promises a fair part of the gap."""
        wanted = _LEAST_PROMISE * gap if math.isfinite(gap) else 1e-7 * abs(cost)
        while self.radius < _LARGEST_RADIUS:
            reach = self.radius * self.scale
            box = np.maximum(bounds[0], centre - reach), np.minimum(bounds[1], centre + reach)
            step = self.master.solve("step", box, self.limits)
            if step.has_point and cost - step.cost >= wanted:
                return step
            if step.status is Status.NO_POINT:
                break
            self.radius *= 2
        raise Stopped(Status.UNBOUNDED if self.radius >= _LARGEST_RADIUS and math.isinf(gap) else Status.NO_POINT)


def is_within(cost: float, lowest: Solved, gap: float) -> bool:
    return relative_gap(cost, lowest.bound) <= gap + 1e-10
