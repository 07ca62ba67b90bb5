"""The whole model as one program."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gsep.methods.partition import Duals
from gsep.methods.piece import Piece
from gsep.methods.run import Stopped
from gsep.methods.search import Search
from gsep.methods.subproblem import Integers, Request


class Direct(Search):
    stage = "direct"

    def optimise(self, gap: float) -> None:
        self.run.report(self.stage)
        self.run.begin(self.stage, 1, "program")
        limits = replace(self.run.limits, gap=gap, watch=None if self.is_restricted else self._watch)
        requests = [Request(np.zeros(0), limits, Integers.SEARCHED)]
        [[answer]] = self.pool.call_each(Piece.solve, requests)
        self.raise_bound(answer.bound)
        if not answer.optimality:
            raise Stopped(answer.status)
        self.accept(requests, answer.cost)
        self._duals = Duals([answer.optimality.duals], np.zeros(0))

    def _watch(self, cost: float, bound: float) -> None:
        self.run.report(self.stage, cost, bound)

    def duals(self) -> list[Duals]:
        return [self._duals]
