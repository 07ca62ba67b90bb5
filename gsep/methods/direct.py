"""The whole model as one program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gsep.methods.search import Search, Stopped
from gsep_solvers import Status


class Direct(Search):
    stage = "direct"
    trial = np.zeros(0)

    def optimise(self, gap: float) -> None:
        self.run.report(self.stage)
        limits = replace(self.run.limits, gap=gap, watch=None if self.is_restricted else self._watch)
        [[answer]] = self.pool.call("solve", self.trial, 0, limits, False, np.zeros(1, dtype=int))
        self.raise_bound(answer.bound)
        if answer.status not in (Status.OPTIMAL, Status.FEASIBLE):
            raise Stopped(answer.status)
        self.accept(answer.cost)

    def _watch(self, cost: float, bound: float) -> None:
        self.run.report(self.stage, cost, bound)

    def duals(self) -> list[tuple[list[dict[int, float]], np.ndarray]]:
        return [([{0: 1.0}], np.zeros(0))]
