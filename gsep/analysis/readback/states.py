"""Outage states under the droop law, many at a time, each on the network that its event leaves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gsep.analysis.readback.claims import Claims
from gsep.analysis.readback.grid import Grid
from gsep.analysis.readback.system import membership

_CELLS_AT_A_TIME = 200_000  # states × plants, which bounds the memory
_BISECTIONS = 40


def batches(claims: Claims, parts: np.ndarray) -> Iterator[States]:
    """Every state of some parts. Those that are left with the same buses and lines share one factorised network."""
    alike: dict[tuple[bytes, ...], list[int]] = defaultdict(list)
    opened = claims.parts.open_ac_share
    for part in parts:
        own = slice(*opened.indptr[part : part + 2])
        key = (claims.parts.inside[part], opened.indices[own], opened.data[own])
        alike[tuple(each.tobytes() for each in key)].append(part)
    for members in alike.values():
        island = Island(claims, members[0])
        step, part = np.divmod(np.arange(len(claims.lost_mw) * len(members)), len(members))
        size = max(1, _CELLS_AT_A_TIME // island.width)
        for start in range(0, len(step), size):
            yield States(island, step[start : start + size], np.array(members)[part[start : start + size]])


class Island:
    """The buses, lines and plants that share one frequency after an event."""

    def __init__(self, claims: Claims, part: int) -> None:
        self.claims, self.response, self.parts, self._part = claims, claims.response, claims.parts, part
        response, inside = claims.response, claims.parts.inside[part]
        self.buses, here = np.flatnonzero(inside), inside[response.bus]
        self.is_limited = claims.is_limited[part]
        self.governors = np.flatnonzero(here & response.is_governor)
        self.stores = np.flatnonzero(here & response.is_store)
        self.width = max(len(self.governors), len(self.stores), 2 * len(self.buses))
        self.governors_at, self.stores_at = (self.by_bus(response.bus[each]) for each in (self.governors, self.stores))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.response.system, self.buses, 1 - self.parts.open_ac_share[[self._part]].toarray()[0])

    def by_bus(self, bus: np.ndarray) -> sparse.csr_array:
        return membership(np.searchsorted(self.buses, bus), len(self.buses))


@dataclass(frozen=True)
class States:
    """Some states of one island. Arrays have a row per state. Indexing gives a state's name.

    Shed and surplus are the two columns of an `amounts` array.
    """

    island: Island
    step: np.ndarray
    part: np.ndarray

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, state: int) -> str:
        island = self.island
        return f"{island.response.system.calendar[self.step[state]]}, outage of {island.parts.names[self.part[state]]}"

    def take(self, states: np.ndarray) -> States:
        return replace(self, step=self.step[states], part=self.part[states])

    @property
    def numbers(self) -> np.ndarray:
        return np.asarray(self.step * len(self.island.parts.names) + self.part)

    @property
    def lost_mw(self) -> np.ndarray:
        return np.asarray(self.island.parts.lost_mw[self.step, self.part])

    @property
    def claimed_hz(self) -> np.ndarray:
        return np.asarray(self.island.claims.deviation_hz[self.step, self.part])

    @property
    def claimed_amounts(self) -> np.ndarray:
        return self.island.claims.amounts(self.numbers)

    def at_buses(self, by_step_and_bus: np.ndarray) -> np.ndarray:
        return np.asarray(by_step_and_bus[np.ix_(self.step, self.island.buses)])

    def _left(self, plants: np.ndarray) -> np.ndarray:
        """How many units of each of these plants are still there."""
        return np.asarray(self.island.response.count[plants] - self._lost_count[:, plants].toarray())

    @cached_property
    def _lost_count(self) -> sparse.csr_array:
        return self.island.parts.lost_count[self.part]

    @cached_property
    def _lost_at_buses(self) -> tuple[np.ndarray, np.ndarray]:
        """The net power that is no longer fed in, and the withdrawals of links and demand that go with it."""
        infeeds = self.island.parts.infeeds
        state, column = infeeds.of_part[self.part].nonzero()
        mw, places = (
            infeeds.mw[self.step[state], column],
            (state, np.searchsorted(self.island.buses, infeeds.bus[column])),
        )
        fed_mw, drawn_mw = np.zeros((2, len(self), len(self.island.buses)))
        np.add.at(fed_mw, places, mw)
        np.add.at(drawn_mw, places, infeeds.is_drawn[column] * np.maximum(-mw, 0))
        return fed_mw, drawn_mw

    @cached_property
    def start_mw(self) -> np.ndarray:
        """By bus, the injection before anything responds."""
        return np.asarray(self.at_buses(self.island.response.system.injection_mw) - self._lost_at_buses[0])

    @cached_property
    def sheddable_mw(self) -> np.ndarray:
        return np.asarray(self.at_buses(self.island.response.system.sheddable_mw) - self._lost_at_buses[1]).clip(min=0)

    @cached_property
    def governors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gain, and the room down and up, of the governors that are left."""
        response, plants = self.island.response, self.island.governors
        left, (steps, of_state) = self._left(plants), np.unique(self.step, return_inverse=True)
        gain, down_mw, up_mw = (
            left * values[np.ix_(steps, plants)][of_state]
            for values in (response.gain_mw_per_hz, response.down_mw, response.up_mw)
        )
        return gain, down_mw, up_mw

    def governed_mw(self, deviation_hz: np.ndarray) -> np.ndarray:
        """By bus, how much more the governors give at a deviation."""
        gain, down_mw, up_mw = self.governors
        return np.asarray(np.clip(-gain * deviation_hz[:, None], -down_mw, up_mw) @ self.island.governors_at)

    @cached_property
    def free_mw(self) -> tuple[np.ndarray, np.ndarray]:
        """By bus, the room down and up of all that responds without a droop."""
        island, response, claims = self.island, self.island.response, self.island.claims
        plants, cells = island.stores, np.ix_(self.step, island.stores)
        up_mw = response.up_mw[cells]
        if claims.rationed[plants].any():
            store = plants - len(response.system.units.names)
            charge_mw = response.system.stores.charge_mw[np.ix_(self.step, store)]
            extra_mw = claims.booked_mw[self.numbers][:, plants].toarray()
            up_mw = np.where(claims.rationed[plants], np.minimum(up_mw, (charge_mw + extra_mw).clip(min=0)), up_mw)
        left = self._left(plants)
        return (
            (left * response.down_mw[cells]) @ island.stores_at + self.at_buses(response.recorded_down_mw),
            (left * up_mw) @ island.stores_at + self.at_buses(response.recorded_up_mw),
        )

    def shortfall_mw(self, least_governed_mw: np.ndarray, most_governed_mw: np.ndarray) -> np.ndarray:
        """The least amounts, if lines set no limit."""
        down_mw, up_mw = (each.sum(axis=1) for each in self.free_mw)
        amounts = [self.lost_mw - most_governed_mw - up_mw, least_governed_mw - down_mw - self.lost_mw]
        return np.column_stack(amounts).clip(min=0)

    def without_lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The deviation and the amounts if lines set no limit."""
        gain, down_mw, up_mw = self.governors
        low_hz, high_hz = np.outer([-1, 1], np.full(len(self), self.island.response.max_deviation_hz))
        for _ in range(_BISECTIONS):
            middle_hz = (low_hz + high_hz) / 2
            is_short = np.clip(-gain * middle_hz[:, None], -down_mw, up_mw).sum(axis=1) < self.lost_mw
            low_hz, high_hz = np.where(is_short, low_hz, middle_hz), np.where(is_short, middle_hz, high_hz)
        return low_hz, self.shortfall_mw(-down_mw.sum(axis=1), up_mw.sum(axis=1))

    def pro_rata_mw(self, deviation_hz: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """By bus, the injection if stores respond, and buses shed, in proportion to what they can."""
        island = self.island
        injection_mw = self.start_mw + self.governed_mw(deviation_hz) + _shared_out(amounts[:, 0], self.sheddable_mw)
        injection_mw[np.arange(len(self)), np.searchsorted(island.buses, island.parts.bus[self.part])] -= amounts[:, 1]
        missing_mw, (down_mw, up_mw) = -injection_mw.sum(axis=1), self.free_mw
        return np.asarray(injection_mw + _shared_out(missing_mw, up_mw) - _shared_out(-missing_mw, down_mw))

    def flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        """On the lines of the island's grid."""
        return np.asarray(self.island.grid.flows_mw(injection_mw) + self.island.grid.circulating_mw)

    @property
    def rating_mw(self) -> np.ndarray:
        return self.island.grid.emergency_mw(self.step)


def _shared_out(total_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    all_room_mw = np.maximum(room_mw.sum(axis=1), 1e-30)
    return np.asarray(room_mw * (total_mw / all_room_mw).clip(0, 1)[:, None])
