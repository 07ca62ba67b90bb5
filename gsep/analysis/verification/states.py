"""Outage states under the droop law, many at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gsep.analysis.readback.grid import Grid
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.system import membership

_CELLS_AT_A_TIME = 200_000  # states × plants, which bounds the memory


class Island:
    """The plants that share one frequency.

    `booked_mw` has a row per step and tripped plant, and a column per plant: the extra discharge that the plan allows
    each of the `rationed` stores in that state.
    """

    def __init__(self, response: Response, number: int, rationed: np.ndarray, booked_mw: sparse.csr_array) -> None:
        self.response, self.rationed, self.booked_mw = response, rationed, booked_mw
        self.grid = Grid(response.system, np.flatnonzero(response.system.island == number))
        here = response.island == number
        self.governors = np.flatnonzero(here & response.gain_mw_per_hz.any(axis=0))
        self.stores = np.flatnonzero(here & response.is_store)
        self.local_bus = np.searchsorted(self.grid.buses, response.bus)

    def by_bus(self, plants: np.ndarray) -> sparse.csr_array:
        return membership(self.local_bus[plants], len(self.grid.buses))

    def batches(self, step: np.ndarray, tripped: np.ndarray) -> Iterator[States]:
        width = max(len(self.governors), len(self.stores), len(self.grid.buses), len(self.grid.lines))
        size = max(1, _CELLS_AT_A_TIME // width)
        for start in range(0, len(step), size):
            yield States(self, step[start : start + size], tripped[start : start + size])


@dataclass(frozen=True)
class States:
    """Some states of one island. Arrays have a row per state. Indexing gives a state's name."""

    island: Island
    step: np.ndarray
    tripped: np.ndarray

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, state: int) -> str:
        response = self.island.response
        return f"{response.system.calendar[self.step[state]]}, outage of {response.names[self.tripped[state]]}"

    def take(self, states: np.ndarray) -> States:
        return replace(self, step=self.step[states], tripped=self.tripped[states])

    @property
    def numbers(self) -> np.ndarray:
        return np.asarray(self.step * len(self.island.response.names) + self.tripped)

    @property
    def lost_mw(self) -> np.ndarray:
        return np.asarray(self.island.response.output_mw[self.step, self.tripped])

    def at_buses(self, by_step_and_bus: np.ndarray) -> np.ndarray:
        return np.asarray(by_step_and_bus[np.ix_(self.step, self.island.grid.buses)])

    @cached_property
    def at_tripped_bus(self) -> np.ndarray:
        return np.asarray(self.island.by_bus(self.tripped).toarray())

    @cached_property
    def governors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gain, and the room down and up, of the governors that are left."""
        response, plants = self.island.response, self.island.governors
        left = response.count[plants] - (plants == self.tripped[:, None])
        steps, of_state = np.unique(self.step, return_inverse=True)
        gain, down_mw, up_mw = (
            left * values[np.ix_(steps, plants)][of_state]
            for values in (response.gain_mw_per_hz, response.down_mw, response.up_mw)
        )
        return gain, down_mw, up_mw

    def governed_mw(self, deviation_hz: np.ndarray) -> np.ndarray:
        """By bus, how much more the governors give at a deviation."""
        gain, down_mw, up_mw = self.governors
        response_mw = np.clip(-gain * deviation_hz[:, None], -down_mw, up_mw)
        return np.asarray(response_mw @ self.island.by_bus(self.island.governors))

    @cached_property
    def free_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """By bus, the room down and up of all that responds without a droop."""
        island, response = self.island, self.island.response
        plants, cells = island.stores, np.ix_(self.step, island.stores)
        up_mw = response.up_mw[cells]
        if island.rationed[plants].any():
            store = plants - len(response.system.units.names)
            charge_mw = response.system.stores.charge_mw[np.ix_(self.step, store)]
            extra_mw = island.booked_mw[self.numbers][:, plants].toarray()
            up_mw = np.where(island.rationed[plants], np.minimum(up_mw, (charge_mw + extra_mw).clip(min=0)), up_mw)
        left, by_bus = plants != self.tripped[:, None], island.by_bus(plants)
        return (
            (left * response.down_mw[cells]) @ by_bus + self.at_buses(response.recorded_down_mw),
            (left * up_mw) @ by_bus + self.at_buses(response.recorded_up_mw),
        )

    def injection_mw(self, deviation_hz: np.ndarray) -> np.ndarray:
        """By bus, once the unit has tripped and the governors have answered."""
        scheduled_mw = self.at_buses(self.island.response.system.injection_mw)
        return np.asarray(scheduled_mw - self.at_tripped_bus * self.lost_mw[:, None] + self.governed_mw(deviation_hz))

    def shortfall_mw(self, least_governed_mw: np.ndarray, most_governed_mw: np.ndarray) -> np.ndarray:
        """The least shed and the least surplus, as two columns, if lines set no limit."""
        down_mw, up_mw = (each.sum(axis=1) for each in self.free_mw)
        amounts = [self.lost_mw - most_governed_mw - up_mw, least_governed_mw - down_mw - self.lost_mw]
        return np.column_stack(amounts).clip(min=0)
