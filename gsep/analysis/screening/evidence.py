"""What the screens read of a plan. Each part is worked out when it is first needed."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gsep.analysis.readback.claims import Claims
from gsep.analysis.readback.events import Parts
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.risks import event_risks
from gsep.analysis.readback.system import System
from gsep.blocks.contingency import ContingencyBlock
from gsep.horizon import STEP_KEYS
from gsep.plan import Plan
from gsep.selection import blocks_of

MOST_PLACES = 3
# A plan without outages states no frequency. So wide a deviation lets each governor give all its headroom.
_ANY_DEVIATION = ContingencyBlock(nominal_hz=50, max_deviation_hz=24)


@dataclass(frozen=True)
class Evidence:
    plan: Plan

    @cached_property
    def system(self) -> System:
        return System(self.plan)

    @cached_property
    def rules(self) -> ContingencyBlock | None:
        """None if outages were not planned for."""
        return next(iter(blocks_of(self.plan.planner.blocks, "contingency")), None)

    @cached_property
    def response(self) -> Response:
        return Response(self.system, self.rules or _ANY_DEVIATION)

    @cached_property
    def claims(self) -> Claims:
        """Only of a plan whose outages were tested."""
        return Claims(self.response)

    @cached_property
    def risks(self) -> pd.DataFrame:
        return event_risks(self.claims)

    @cached_property
    def cover_mw(self) -> np.ndarray:
        """By step and plant, all the upward response on its island, its own included."""
        response = self.response
        held_mw = response.by_island(response.up_mw, response.recorded_up_mw + response.recorded_governor_mw)
        return np.asarray(held_mw[:, response.island])

    @cached_property
    def short_mw(self) -> np.ndarray:
        """By step and plant, what the others cannot make up of its loss, if lines set no limit."""
        return np.asarray((self.response.output_mw - self.cover_mw + self.response.up_mw).clip(min=0))

    def short_in(self, parts: Parts, steps: np.ndarray | slice = slice(None)) -> np.ndarray:
        """By step and part, what the response that is left in it cannot make up, if lines set no limit."""
        response = self.response
        recorded_mw = response.recorded_up_mw[steps] + response.recorded_governor_mw[steps]
        return np.asarray(parts.lost_mw[steps] - parts.left(response, response.up_mw[steps], recorded_mw)).clip(min=0)

    @cached_property
    def demand_digest(self) -> str:
        system = self.system
        served = sorted(np.flatnonzero(system.demand_mw.any(axis=0)), key=lambda bus: system.buses[bus])
        values = np.column_stack([system.calendar.expected_hours, system.demand_mw[:, served]])
        return hashlib.sha256(values.astype(np.float32).tobytes()).hexdigest()[:16]  # single precision drops rounding

    def worst(self, by_step: np.ndarray, above: float) -> list[tuple[int, int]]:
        """The columns whose peaks are highest, each after the step of its peak."""
        peaks = by_step.max(axis=0)
        columns = np.argsort(-peaks, kind="stable")[:MOST_PLACES]
        return [(int(by_step[:, column].argmax()), int(column)) for column in columns if peaks[column] > above]

    def place(self, step: int, **facts: Any) -> dict[str, Any]:
        """A record for `Finding.worst`. As in all of the summary, an infinite figure is None."""
        scenario, day, hour = self.plan.planner.horizon.steps.index[step]
        record = dict(zip(STEP_KEYS, (str(scenario), str(day), int(hour)), strict=True))
        for name, fact in facts.items():
            record[name] = fact if isinstance(fact, str) else float(f"{fact:.9g}") if np.isfinite(fact) else None
        return record | {"when": self.system.calendar[step]}
