"""What each generator and store of a plan can do when another trips."""

from __future__ import annotations

import copy

import numpy as np

from gsep.analysis.readback.assets import Stores
from gsep.analysis.readback.headroom import Headroom
from gsep.analysis.readback.system import System, membership
from gsep.analysis.readback.tables import positions, record_table, step_values
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.selection import blocks_of

_PRICE_WITHOUT_ANY = 10_000.0


class Response:
    """Arrays have a row per step and a column per plant: the single generators, then the stores.

    A column stands for `count` identical plants and holds the figures of one. `up_mw` and `down_mw` are the most by
    which it can move, for a governor within the permitted deviation.
    """

    def __init__(self, system: System, settings: ContingencyBlock) -> None:
        units, stores = system.units, system.stores
        self.system, self.settings = system, settings
        self.limits = sorted(blocks_of(system.plan.planner.blocks, "frequency"), key=lambda block: block.name)
        self.frequency = next(iter(self.limits), None)
        nadirs_hz = [block.max_nadir_deviation_hz or np.inf for block in self.limits]
        self.max_deviation_hz = min([settings.max_deviation_hz, *nadirs_hz])

        self.names = [*units.names, *stores.names]
        self.is_store = np.arange(len(self.names)) >= len(units.names)
        self.count = np.concatenate([units.count, np.ones(len(stores.names))])
        self.bus = np.concatenate([system.generator_bus[units.row], system.store_bus])
        self.island = system.island[self.bus]
        self.output_mw = np.hstack([units.output_mw, stores.net_mw])
        from_count = self.field("trips_per_year") / 8760
        from_rate = self.field("outage_rate", blank=0) / self.field("repair_hours", blank=1)
        self.trips_per_hour = np.where(np.isnan(from_count), from_rate, from_count)
        self.tripping = np.flatnonzero(self.trips_per_hour > 0)
        self.tripping_names = [self.names[plant] for plant in self.tripping]

        nameplate_mw = units.share("existing_mw") + units.share("candidate_mw")
        size_mw = nameplate_mw if settings.droop_basis == "nameplate" else units.capacity_mw
        droop = units.field("droop", blank=np.inf)
        size_mw = np.where(units.committed, units.online_mw, np.where(np.isfinite(droop), size_mw, 0))
        gain = np.maximum(size_mw, 0) / (droop * settings.nominal_hz)
        self.gain_mw_per_hz = np.hstack([gain, np.zeros_like(stores.net_mw)])
        self.is_governor = self.gain_mw_per_hz.any(axis=0)

        reach_mw = gain * self.max_deviation_hz
        self.responds = (stores.field("responds") > 0) & settings.storage_response  # of each store
        room = Headroom(system)
        up_mw, down_mw = (room.mw[way] - room.claimed_mw[way] for way in ("up", "down"))
        held_mwh = room.claimed_mwh["up"][:, self.is_store]
        lasting_mw = (
            _sustained_mw(stores, held_mwh, settings.response_hours, system.calendar.step_hours) - stores.net_mw
        )
        up_mw = np.minimum(up_mw, np.hstack([reach_mw, self.responds * lasting_mw]))
        down_mw = np.minimum(down_mw, np.hstack([reach_mw, np.where(self.responds, np.inf, 0 * lasting_mw)]))
        self.up_mw, self.down_mw = up_mw.clip(min=0), down_mw.clip(min=0)

        known = set(self.names)
        self.unknown_governors, _, self.recorded_governor_mw = _unknown_responders(system, known, has_droop=True)
        _, self.has_unknown_responder, held_mw = _unknown_responders(system, known, has_droop=False)
        # A block may offer what the case does not take, as a store does without storage_response.
        self.recorded_up_mw = np.minimum(system.recorded("up_mw"), held_mw).clip(min=0)
        self.recorded_down_mw = system.recorded("down_mw").clip(min=0) * self.has_unknown_responder
        self.recorded_synthetic_mws = system.recorded("synthetic_inertia_mws") * self.has_unknown_responder
        self.recorded_inertia_mws = system.recorded("inertia_mws") + self.recorded_synthetic_mws

    @property
    def prices(self) -> np.ndarray:
        """Of a MW shed, and of a MW left over."""
        scheduled = self.system.plan.planner.economics.unserved_cost
        fallback = scheduled if np.isfinite(scheduled) else _PRICE_WITHOUT_ANY
        stated = (self.settings.unserved_cost, self.settings.surplus_cost)
        return np.array([fallback if each is None else each for each in stated])

    def field(self, name: str, blank: float = np.nan) -> np.ndarray:
        return np.concatenate([self.system.units.field(name, blank), self.system.stores.field(name, blank)])

    def by_island(self, of_plants: np.ndarray, at_buses: np.ndarray) -> np.ndarray:
        system = self.system
        by_bus = (of_plants * self.count) @ system.by_bus(self.bus) + at_buses
        return np.asarray(by_bus @ membership(system.island, system.island_count))

    def under(self, limits: FrequencyBlock) -> Response:
        """The same, with the ramps and the rate of change of one FrequencyBlock."""
        twin = copy.copy(self)
        twin.frequency = limits
        return twin


def response_of(system: System) -> Response | None:
    """None if the plan was made without outages."""
    return next((Response(system, rules) for rules in blocks_of(system.plan.planner.blocks, "contingency")), None)


def _sustained_mw(stores: Stores, held_mwh: np.ndarray, response_hours: float, step_hours: float) -> np.ndarray:
    """The highest net output that each store can keep up for the time of a response, with what reserves leave it."""
    usable_mwh = stores.level_before_mwh + step_hours * stores.inflow_mw - stores.field("min_soc") * stores.energy_mwh
    deliverable_mwh = stores.field("discharge_efficiency") * usable_mwh - held_mwh
    budget_mwh = deliverable_mwh + stores.net_mw * (response_hours - step_hours)
    if response_hours < step_hours:
        budget_mwh = np.minimum(budget_mwh, deliverable_mwh)
    return np.asarray(budget_mwh / response_hours)


def _unknown_responders(
    system: System, known: set[str], *, has_droop: bool
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Some responders of unknown blocks; and by bus, whether it has any, and the upward response that they hold."""
    table = record_table(system.plan.tables.get("responders"), "responders", ["unit", "bus"], ["has_droop"])
    chosen = table.index[(table["has_droop"] > 0) == has_droop] if system.unknown_blocks else []
    buses = {unit: bus for unit, bus in chosen if unit not in known}
    at_bus = system.by_bus(positions(system.buses, list(buses.values()), "responders names the bus"))
    return list(buses), at_bus.sum(axis=0) > 0, step_values(system.plan, "response_mw", list(buses)) @ at_bus
