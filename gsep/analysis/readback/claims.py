"""What a plan says of its outages, laid out like the arrays of a Response."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from gsep.analysis.readback.response import Response
from gsep.analysis.readback.tables import event_parts, positions, record_table, step_values, steps_of
from gsep.horizon import STEP_KEYS
from gsep.selection import blocks_of

_LISTED = ("lost_mw", "deviation_hz", "governor_mw", "storage_mw", "shed_mw", "surplus_mw", "trips_per_year")


class Claims:
    """A state's number is its step × the number of plants + its tripped plant."""

    def __init__(self, response: Response) -> None:
        self._response = response
        system, plan = response.system, response.system.plan
        self.lost_mw = step_values(plan, "outage_loss", response.tripping_names)
        self.deviation_hz = step_values(plan, "outage_deviation", response.tripping_names)

        listed = record_table(plan.tables.get("contingencies"), "contingencies", [*STEP_KEYS, "unit"], _LISTED)
        foreign = self._is_foreign(listed.index.get_level_values("unit"))
        self.of_unknown_units, listed = listed[foreign], listed[~foreign]
        self.listed = listed.set_axis(self._numbers(listed, "contingencies"))

        self.rationed = np.zeros(len(response.names), dtype=bool)
        self.rationed[response.is_store] = np.isfinite(system.stores.field("cycle_life"))
        self.rationed &= bool(blocks_of(plan.planner.blocks, "degradation"))
        extra = record_table(
            plan.tables.get("extra_discharge"), "extra_discharge", [*STEP_KEYS, "unit", "store"], ["extra_mw"]
        )
        foreign = self._is_foreign(extra.index.get_level_values("unit"))
        extra = extra[~foreign]
        store = positions(response.names, extra.index.get_level_values("store"), "extra_discharge names the store")
        self.booked_mw = sparse.csr_array(
            (extra["extra_mw"].to_numpy().clip(min=0), (self._numbers(extra, "extra_discharge"), store)),
            shape=(response.output_mw.size, len(response.names)),
        )

    def _is_foreign(self, units: pd.Index) -> np.ndarray:
        """Which units are events, or can only belong to a block that the audit does not know."""
        system = self._response.system
        unknown = ~units.isin(self._response.names) & bool(system.unknown_blocks)
        return np.asarray(unknown | units.isin(event_parts(system.plan)))

    def _numbers(self, records: pd.DataFrame, name: str) -> np.ndarray:
        response = self._response
        column = positions(response.tripping_names, records.index.get_level_values("unit"), f"{name} has outages of")
        return np.asarray(
            steps_of(response.system.plan, records, name) * len(response.names) + response.tripping[column]
        )
