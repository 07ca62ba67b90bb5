"""The ways to solve one problem, each of which makes sure that it was the one taken."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field, replace
from typing import Any
from unittest import mock

from gsep.methods import solving
from gsep.methods.run import Progress
from gsep.model import Block, Model
from gsep.plan import Plan
from gsep.planner import Planner

GAP = 1e-6
FEWEST_PERIODS_IN_PIECES = 4


@dataclass(frozen=True)
class Way:
    """With `in_pieces`, a small problem is solved as a long one is: compiled a few days at a time, and often unloaded.

    `may_fall_back` lets the direct solve finish for Benders, which cannot always close the gap that integers leave.
    """

    solver: str = "highs"
    method: str = "direct"
    in_pieces: bool = False
    may_fall_back: bool = False

    def __str__(self) -> str:
        return f"{self.method} on {self.solver}{', in pieces' * self.in_pieces}"

    def solve(self, planner: Planner, **options: Any) -> Plan:
        witness, notes = _Witness(), []

        def listen(progress: Progress) -> None:
            notes.extend([progress.note] if progress.note else [])

        small = mock.patch.multiple(solving, PIECE=1, SOLVER_MEMORY_BYTES=0, create=True)
        with small if self.in_pieces else contextlib.nullcontext():
            plan = (planner.adding(witness) if self.in_pieces else planner).solve(
                solver=self.solver, method=self.method, gap=GAP, workers=1, progress=listen, **options
            )
        why = " ".join([*notes, *plan.warnings])
        if plan.method != self.method and not self.may_fall_back:
            raise AssertionError(f"The plan was to be made by {self}, but was made by {plan.method}. {why}")
        if plan.formulation == "literal" and len(plan.contingencies) and "literal formulation has" not in why:
            raise AssertionError("The literal formulation was asked for, but was never written.")
        if self.in_pieces and min(witness.period_counts) == planner.horizon.period_count:
            raise AssertionError(f"Every block promises splits_by_day, but the model was never in pieces. {why}")
        blocks = {name: kind for name, kind in plan.blocks.items() if name != witness.name}
        return replace(plan, planner=planner, blocks=blocks)


@dataclass(frozen=True, eq=False)
class _Witness(Block):
    """Notes how many periods the models had that were solved."""

    period_counts: set[int] = field(default_factory=set)
    name: str = "witness of pieces"
    splits_by_day = True
    keeps_own_tables = True

    def review(self, m: Model) -> None:
        self.period_counts.add(len(m.steps.periods))
