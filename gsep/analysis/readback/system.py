"""A whole plan: its assets, and how they meet at the buses."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gsep.analysis.readback.assets import Generators, Lines, Stores, Units
from gsep.analysis.readback.calendar import Calendar
from gsep.analysis.readback.tables import columns_of, positions, step_values
from gsep.plan import Plan
from gsep.selection import blocks_of, records_of

_MERGED_ON_SAVING = ("DemandBlock", "GeneratorBlock", "StorageBlock", "NetworkBlock")  # and dropped if empty
_RECORDED = ("injection_mw", "withdrawal_mw", "up_mw", "down_mw", "inertia_mws")


def membership(group: np.ndarray, groups: int) -> sparse.csr_array:
    """The matrix by which an array's columns are summed into their groups: `values @ membership(...)`."""
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)), shape=(len(group), groups))


class System:
    """Arrays by bus have a row per step and a column per bus."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.calendar = Calendar(plan.planner.horizon)
        self.generators = Generators(plan, self.calendar)
        self.units = Units(plan, self.generators)
        self.stores = Stores(plan, self.calendar)
        self.lines = Lines(plan)
        ours = [type(each).__name__ for each in plan.planner.blocks if each.__module__.startswith("gsep.blocks.")]
        self.unknown_blocks = [name for name, kind in plan.blocks.items() if kind not in (*ours, *_MERGED_ON_SAVING)]

        demands = [block.mw for block in blocks_of(plan.planner.blocks, "demand")]
        named = [
            *records_of(plan.planner.blocks, "buses"),
            *(bus for demand in demands for bus in demand.columns),
            *(record.bus for record in (*self.generators.records, *self.stores.records)),
            *(
                bus
                for block in self.unknown_blocks
                for what in _RECORDED
                for bus in columns_of(plan, f"{block}.{what}")
            ),
        ]
        self.buses = list(dict.fromkeys(named))
        self.generator_bus = self._at([record.bus for record in self.generators.records])
        self.store_bus = self._at([record.bus for record in self.stores.records])
        self.from_bus = self._at([line.from_bus for line in self.lines.records])
        self.to_bus = self._at([line.to_bus for line in self.lines.records])

        self.demand_mw = np.zeros((len(self.calendar), len(self.buses)))
        for demand in demands:
            self.demand_mw[:, self._at(demand.columns)] += plan.planner.horizon.steps.align(demand)
        self.demand_mw *= self.calendar.of_scenario("demand_scale")[:, None]
        self.unserved_mw = step_values(plan, "unserved", self.buses, optional=True)

        ac = ~self.lines.is_link
        joined = self.by_bus(self.from_bus[ac]).T @ self.by_bus(self.to_bus[ac])
        self.island_count, self.island = connected_components(joined, directed=False)

    def _at(self, buses: Sequence[str]) -> np.ndarray:
        return positions(self.buses, buses, "its case has no bus")

    def by_bus(self, bus: np.ndarray) -> sparse.csr_array:
        return membership(bus, len(self.buses))

    def _at_link_ends(self, at_starts: np.ndarray, at_ends: np.ndarray) -> np.ndarray:
        links = self.lines.links
        return np.asarray(at_starts @ self.by_bus(self.from_bus[links]) + at_ends @ self.by_bus(self.to_bus[links]))

    def recorded(self, what: str) -> np.ndarray:
        """What the unknown blocks together say of themselves, by bus."""
        tables = (step_values(self.plan, f"{block}.{what}", self.buses, optional=True) for block in self.unknown_blocks)
        return sum(tables, np.zeros_like(self.demand_mw))

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """A row per line: 1 at the bus that its flow leaves, −1 at the other."""
        return self.by_bus(self.from_bus) - self.by_bus(self.to_bus)

    @cached_property
    def injection_mw(self) -> np.ndarray:
        """What each bus must send into its AC lines."""
        return np.asarray(
            self.generators.output_mw @ self.by_bus(self.generator_bus)
            + self.stores.net_mw @ self.by_bus(self.store_bus)
            + self.recorded("injection_mw")
            - self.recorded("withdrawal_mw")
            - (self.demand_mw - self.unserved_mw)
            + self._at_link_ends(*self.lines.fed_mw)
        )

    @cached_property
    def sheddable_mw(self) -> np.ndarray:
        """Served demand and every other withdrawal."""
        return np.asarray(
            np.maximum(self.demand_mw - self.unserved_mw, 0)
            + self.stores.charge_mw @ self.by_bus(self.store_bus)
            + self._at_link_ends(*(np.maximum(-fed_mw, 0) for fed_mw in self.lines.fed_mw))
            + self.recorded("withdrawal_mw")
        )

    @cached_property
    def tolerance_mw(self) -> float:
        """What a solver may be out by: a millionth of the peak of demand or of generation."""
        peaks = (np.abs(each).sum(axis=1).max() for each in (self.demand_mw, self.generators.output_mw))
        return 1e-6 * float(max(10.0, *peaks))
