"""How far each generator and store could move from its schedule, and what reserves hold of that."""

from __future__ import annotations

import numpy as np

from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import step_values


class Headroom:
    """Arrays have a row per step and a column per plant: the single generators, then the stores.

    A column stands for `count` identical plants and holds the figures of one. The dictionaries are by direction.
    """

    def __init__(self, system: System) -> None:
        units, stores, self._plan = system.units, system.stores, system.plan
        self.names = [*units.names, *stores.names]
        self.count = np.concatenate([units.count, np.ones(len(stores.names))])
        self.mw = {
            "up": np.hstack([units.available_mw - units.output_mw, stores.power_mw - stores.net_mw]),
            "down": np.hstack([units.output_mw - units.floor_mw, stores.charge_power_mw + stores.net_mw]),
        }
        endless = np.full(units.output_mw.shape, np.inf)
        usable_mwh = stores.level_mwh - stores.field("min_soc") * stores.energy_mwh
        self.mwh = {
            "up": np.hstack([endless, stores.field("discharge_efficiency") * usable_mwh]),
            "down": np.hstack([endless, (stores.energy_mwh - stores.highest_mwh) / stores.field("charge_efficiency")]),
        }
        self.claimed_mw = {way: self.each(f"claimed_{way}_mw") for way in self.mw}
        self.claimed_mwh = {way: self.each(f"claimed_{way}_mwh") for way in self.mw}

    def each(self, table: str) -> np.ndarray:
        """One plant's part of a table's columns; 0 where it has none."""
        return np.asarray(step_values(self._plan, table, self.names, optional=True) / self.count)
