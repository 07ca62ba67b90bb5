"""A trial plan in numbers: all that a replay of its outages needs."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gsep.modelling import Model, incidence

from .allowances import allowed_mw
from .droop import least_deviation, saturation_hz
from .outages import Outages, States


class Trial:
    def __init__(self, m: Model) -> None:
        self._m = m
        self.outages = outages = m.once(Outages)
        responders, grid, largest_hz = outages.responders, outages.grid, outages.rules.max_deviation_hz
        count = responders.governor_count
        self.governors, self.flexible = slice(0, count), slice(count, None)
        self.infeed_mw, self.lost_mw = m.value(outages.parts.infeed_mw), m.value(outages.parts.lost_mw)
        self.gain = np.maximum(m.value(responders.gain_mw_per_hz), 0)
        self.headroom_mw, self.footroom_mw = responders.room_mw(m, "up"), responders.room_mw(m, "down")
        self.fall_stops_hz = saturation_hz(self.headroom_mw[:, :count], self.gain, largest_hz)
        self.rise_stops_hz = saturation_hz(self.footroom_mw[:, :count], self.gain, largest_hz)
        self.up_mw = np.hstack([self.gain * self.fall_stops_hz, self.headroom_mw[:, count:]])
        self.down_mw = np.hstack([self.gain * self.rise_stops_hz, self.footroom_mw[:, count:]])
        self.free_mw = np.maximum(m.value(outages.free_mw), 0)
        self.at_bus = incidence(responders.bus, len(grid.buses))
        if outages.is_limited.any():
            self._sheddable_mw, self._flow_mw = m.value(outages.actually_sheddable_mw), m.value(grid.flow_mw)
            self._drawn_mw = outages.parts.is_drawn * np.maximum(-self.infeed_mw, 0)
            self._rating_mw = np.maximum(outages.emergency_mw + m.value(grid.reinforcement_mw), np.abs(self._flow_mw))

    def need_mw(self, states: States) -> np.ndarray:
        return np.asarray(self.lost_mw[states.step, states.part])

    def sheddable_mw(self, states: States) -> np.ndarray:
        """States by buses: the withdrawals that are left in the part."""
        left_mw = self._sheddable_mw[states.step] * self.outages.parts.contains[states.part]
        if self.outages.parts.is_drawn.any():
            left_mw -= self.outages.lost_at_buses(self._drawn_mw, states)
        return np.asarray(np.maximum(left_mw, 0))

    def flows_mw(self, states: States, change_mw: np.ndarray | float = 0.0) -> np.ndarray:
        """States by lines: the flows after the event and a change by bus. Only one that balances the part is real."""
        change_mw = change_mw - self.outages.lost_at_buses(self.infeed_mw, states)
        return np.asarray(self._flow_mw[states.step] + self.outages.factors.flows_mw(states.part, change_mw))

    def rating_mw(self, states: States) -> np.ndarray:
        """States by lines: the limit on each flow, or inf."""
        rating_mw = self._rating_mw[states.step]
        rating_mw[self.outages.factors.gone(states.part)] = np.inf
        rating_mw[~self.outages.is_limited[states.part]] = np.inf
        return np.asarray(rating_mw)

    def flexible_range_mw(self, states: States) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """States by responders without a droop: the most up without wear, the most up in all, and the most down."""
        outages = self.outages
        helps, metered = outages.helps[states.part, self.flexible], outages.metered - self.governors.stop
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
        return np.asarray(self.outages.helps[states.part, self.governors] * self.gain[step] * followed_hz)

    def settle(self, states: States, need_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least fall in frequency at which governors give as much of a signed need as they can, and that much."""
        outages = self.outages
        fall_hz, given_mw = np.zeros(len(states)), np.zeros(len(states))
        parts, governor_island = outages.parts, outages.grid.island[outages.responders.bus[self.governors]]
        for island in np.intersect1d(governor_island, parts.island):
            gain = self.gain * (governor_island == island)
            missing = sp.csr_array((governor_island == island) - outages.helps[:, self.governors])
            for sign, stops_hz in ((1, self.fall_stops_hz), (-1, self.rise_stops_hz)):
                these = np.flatnonzero((parts.island[states.part] == island) & (sign * need_mw > 0))
                found = least_deviation(
                    gain, stops_hz, states.step[these], missing[states.part[these]], sign * need_mw[these]
                )
                fall_hz[these], given_mw[these] = sign * found[0], sign * found[1]
        return fall_hz, given_mw
