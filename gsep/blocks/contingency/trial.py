"""A trial plan in numbers: all that a replay of its outages needs."""

from __future__ import annotations

import numpy as np

from gsep.blocks.contingency.allowances import allowed_mw
from gsep.blocks.contingency.droop import least_deviation, saturation_hz
from gsep.blocks.contingency.outages import Outages, States
from gsep.model import Model
from gsep.model.algebra import incidence


class Trial:
    def __init__(self, m: Model) -> None:
        self._m = m
        self.outages = outages = m.once(Outages)
        count, largest_hz = outages.governor_count, outages.rules.max_deviation_hz
        self.governors, self.flexible = slice(0, count), slice(count, None)
        self.lost_mw = m.value(outages.lost_mw)
        self.gain = np.maximum(m.value(outages.gain_mw_per_hz), 0)
        self.footroom_mw = np.maximum(m.value(outages.down_mw), 0)
        self.headroom_mw = np.full(self.footroom_mw.shape, np.inf)
        for columns, limit in outages.up_limits:
            self.headroom_mw[:, columns] = np.clip(m.value(limit), 0, self.headroom_mw[:, columns])
        self.fall_stops_hz = saturation_hz(self.headroom_mw[:, :count], self.gain, largest_hz)
        self.rise_stops_hz = saturation_hz(self.footroom_mw[:, :count], self.gain, largest_hz)
        self.up_mw = np.hstack([self.gain * self.fall_stops_hz, self.headroom_mw[:, count:]])
        self.down_mw = np.hstack([self.gain * self.rise_stops_hz, self.footroom_mw[:, count:]])
        self.free_mw = np.maximum(m.value(outages.free_mw), 0)
        self.at_bus = incidence(outages.responder_bus, len(outages.grid.buses))
        self.sheddable_mw = np.maximum(m.value(outages.actually_sheddable_mw), 0)
        lines, grid = outages.rated_lines, outages.grid
        flow_mw = m.value(grid.flow_mw)[:, lines]
        self.rating_mw = np.tile(grid.emergency_mw[lines] + m.value(grid.reinforcement_mw)[:, lines], 2)
        self._margin_mw = np.maximum(self.rating_mw - np.hstack([flow_mw, -flow_mw]), 0)

    def need_mw(self, states: States) -> np.ndarray:
        return np.asarray(self.lost_mw[states.step, states.trip])

    def margin_mw(self, states: States) -> np.ndarray:
        """States by directed lines: the room that is left once the unit is gone, before anything responds."""
        factors = self.outages.directed_factors[self.outages.trip_bus[states.trip]]
        return np.asarray(self._margin_mw[states.step] + self.need_mw(states)[:, None] * factors)

    def flexible_range_mw(self, states: States) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """States by responders without a droop: the most up without wear, the most up in all, and the most down."""
        outages = self.outages
        helps, metered = outages.helps[states.trip, self.flexible], outages.metered - outages.governor_count
        free_mw = up_mw = self.up_mw[states.step, self.flexible]
        if metered.size:
            free_mw, up_mw = free_mw.copy(), up_mw.copy()
            free_mw[:, metered] = np.minimum(up_mw[:, metered], self.free_mw[states.step])
            up_mw[:, metered] = np.minimum(up_mw[:, metered], self.free_mw[states.step] + allowed_mw(self._m, states))
        return helps * free_mw, helps * up_mw, helps * self.down_mw[states.step, self.flexible]

    def governed_mw(self, states: States, fall_hz: np.ndarray) -> np.ndarray:
        """States by governors: the response to a fall in frequency, which is negative for a rise."""
        step = states.step
        followed_hz = np.clip(fall_hz[:, None], -self.rise_stops_hz[step], self.fall_stops_hz[step])
        return np.asarray(self.outages.helps[states.trip, self.governors] * self.gain[step] * followed_hz)

    def settle(self, states: States, need_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least fall in frequency at which governors give as much of a signed need as they can, and that much."""
        outages = self.outages
        fall_hz, given_mw = np.zeros(len(states)), np.zeros(len(states))
        own = outages.own[states.trip]
        is_governor = (own >= 0) & (own < outages.governor_count)
        own, own_share = own * is_governor, is_governor / outages.units[states.trip]
        governor_island = outages.grid.island[outages.responder_bus[self.governors]]
        for island in np.intersect1d(governor_island, outages.trip_island):
            gain = self.gain * (governor_island == island)
            for sign, stops_hz in ((1, self.fall_stops_hz), (-1, self.rise_stops_hz)):
                these = np.flatnonzero((outages.trip_island[states.trip] == island) & (sign * need_mw > 0))
                found = least_deviation(
                    gain, stops_hz, states.step[these], own[these], own_share[these], sign * need_mw[these]
                )
                fall_hz[these], given_mw[these] = sign * found[0], sign * found[1]
        return fall_hz, given_mw
