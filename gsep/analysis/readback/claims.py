"""What a plan says of its outages, laid out by the parts that the events of its case leave."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from gsep.analysis.readback.events import events_of, parts_of
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.tables import columns_of, damaged, positions, record_table, step_values, steps_of
from gsep.errors import listed
from gsep.horizon import STEP_KEYS
from gsep.selection import blocks_of

AMOUNTS = ["shed_mw", "surplus_mw"]
_LISTED = ("lost_mw", "deviation_hz", "governor_mw", "storage_mw", *AMOUNTS, "trips_per_year")


class Claims:
    """A state's number is its step × the number of parts + its part. The units' own trips are the first parts.

    The `foreign` outages lose a unit of a block that is not known here.
    """

    def __init__(self, response: Response) -> None:
        system, plan = response.system, response.system.plan
        self.response, self.parts = response, (parts := parts_of(response, events_of(response)))
        self.lost_mw = step_values(plan, "outage_loss", parts.names)
        self.deviation_hz = step_values(plan, "outage_deviation", parts.names)
        self.trips_per_hour = np.array([event.trips_per_hour for event in parts.events])
        self.is_limited = (np.diff(parts.open_ac_share.indptr) > 0) | response.settings.line_limits
        self.foreign = list(pd.Index(columns_of(plan, "outage_loss"), dtype=object).difference(parts.names, sort=False))
        if self.foreign and not system.unknown_blocks:
            raise damaged(f"outage_loss has outages of {listed(self.foreign)}, which its case does not")

        records = record_table(plan.tables.get("contingencies"), "contingencies", [*STEP_KEYS, "unit"], _LISTED)
        foreign = records.index.get_level_values("unit").isin(self.foreign)
        self.of_unknown_units, records = records[foreign], records[~foreign]
        self.listed = records.set_axis(self._numbers(records, "contingencies"))
        self._amounts = np.vstack([self.listed[AMOUNTS].to_numpy(), [0, 0]])

        self.rationed = np.zeros(len(response.names), dtype=bool)
        self.rationed[response.is_store] = np.isfinite(system.stores.field("cycle_life"))
        self.rationed &= bool(blocks_of(plan.planner.blocks, "degradation"))
        extra = record_table(
            plan.tables.get("extra_discharge"), "extra_discharge", [*STEP_KEYS, "unit", "store"], ["extra_mw"]
        )
        extra = extra[~extra.index.get_level_values("unit").isin(self.foreign)]
        store = positions(response.names, extra.index.get_level_values("store"), "extra_discharge names the store")
        # By state and plant, the extra discharge that the plan allows each of the `rationed` stores.
        self.booked_mw = sparse.csr_array(
            (extra["extra_mw"].to_numpy().clip(min=0), (self._numbers(extra, "extra_discharge"), store)),
            shape=(self.lost_mw.size, len(response.names)),
        )

    def amounts(self, numbers: np.ndarray) -> np.ndarray:
        """The shed and the surplus of some states, as two columns. One that is not listed has none."""
        return np.asarray(self._amounts[self.listed.index.get_indexer(numbers)])

    def _numbers(self, records: pd.DataFrame, name: str) -> np.ndarray:
        part = positions(self.parts.names, records.index.get_level_values("unit"), f"{name} has outages of")
        return np.asarray(steps_of(self.response.system.plan, records, name) * len(self.parts.names) + part)
