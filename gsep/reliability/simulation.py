"""Runs drawn years step by step, with stores that start full, charge when they can and discharge when they must."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep.reliability.draws import Draws
from gsep.reliability.programs import ROWS_AT_ONCE, balance, least, repeated
from gsep.reliability.supply import Situations, Supply
from gsep.reliability.system import LOSS_MW

# In the LP of one step, serving demand comes before sparing the stores, and that before filling them.
_SHED, _DISCHARGE, _CHARGE = 1e3, 1.0, 1e-2


@dataclass(frozen=True, eq=False)
class Trace:
    """The times at which generators alone might not have served demand, in order, and the MW shed by time and bus.

    `since` is the time, at or before each, at whose start the stores were last full.
    """

    times: np.ndarray
    since: np.ndarray
    shed_mw: sp.csr_array

    def spells(self, length: int) -> np.ndarray:
        """The number of each time's spell, which starts with full stores. Spells that touch in a year are one."""
        is_apart = (np.diff(self.times, prepend=-2) > 1) | (self.times % length == 0)
        return np.asarray(np.cumsum((self.since == self.times) & is_apart) - 1)


def simulate(supply: Supply, draws: Draws) -> Trace:
    """Only the steps from a doubtful time until the stores are full again need be run, and all such runs go at once.

    Each takes the stores to be full at its start. If an earlier run gets there before they are, that one takes over.
    """
    system, times, rule = supply.system, supply.doubtful_times(draws), _Rule(supply)
    is_start = (np.diff(times, prepend=-2) > 1) | (times % draws.length == 0) | (not system.has_stores(supply.sizes))
    run, ahead = np.flatnonzero(is_start), np.append(times, -1)
    now, since, level = times[run], times[run], np.repeat(rule.full_mwh, len(run), axis=1)
    notes = [(run[:0], now[:0], since[:0], sp.csr_array((0, len(system.buses))))]
    while len(run):
        for part in supply.parts(len(run)):
            moments = draws.moments(now[part])
            shed_mw = rule.step(supply.at(moments, draws.out(now[part])), system.inflow_mw[moments].T, level[:, part])
            noted = times[np.searchsorted(times, now[part])] == now[part]
            notes.append((run[part][noted], now[part][noted], since[part][noted], sp.csr_array(shed_mw.T[noted])))
        following = np.searchsorted(times, now, side="right")
        is_full, next_time = (level >= rule.full_mwh - LOSS_MW).all(axis=0), ahead[following]
        goes_on = next_time // draws.length == now // draws.length
        is_start[following[goes_on & ~is_full & (next_time == now + 1)]] = False
        goes_on &= is_start[run] & ~(is_full & is_start[np.minimum(following, len(times) - 1)])
        now, since = np.where(is_full, next_time, now + 1), np.where(is_full, next_time, since)
        run, now, since, level = run[goes_on], now[goes_on], since[goes_on], level[:, goes_on]
    run, now, since = (np.concatenate([note[n] for note in notes]) for n in range(3))
    kept = np.flatnonzero(is_start[run])
    kept = kept[np.argsort(now[kept])]
    return Trace(now[kept], since[kept], sp.vstack([note[3] for note in notes], format="csr")[kept])


class _Rule:
    """One step without foresight. The store that would last longest discharges first, and charges last."""

    def __init__(self, supply: Supply) -> None:
        self._system = system = supply.system
        self._power_mw, self._charge_mw = supply.sizes[system.power, None], supply.sizes[system.charge, None]
        self.full_mwh = (supply.sizes[system.energy] * system.usable)[:, None]
        self._at_bus, self._balance = system.network.at(system.store_bus), balance(system)

    def step(self, situations: Situations, inflow_mw: np.ndarray, level_mwh: np.ndarray) -> np.ndarray:
        """Moves the levels on, and returns the MW shed at each bus."""
        system, is_in = self._system, situations.store_is_in
        stored, drawn = system.stored_per_mw[:, None], system.drawn_per_mw[:, None]
        level = system.kept[:, None] * level_mwh + system.year.step_hours * inflow_mw
        gives_mw = is_in * np.minimum(self._power_mw, level / drawn)
        takes_mw = is_in * np.clip((self.full_mwh - level) / stored, 0, self._charge_mw)
        order = np.argsort(-level / drawn / np.maximum(self._power_mw, LOSS_MW), axis=0, kind="stable")

        # What would be done on one bus stands, if the lines can carry it.
        spare_mw = situations.net_mw.sum(axis=0)
        output_mw = _in_turn(-spare_mw, gives_mw, order) - _in_turn(spare_mw, takes_mw, order[::-1])
        net_mw = situations.net_mw + self._at_bus @ output_mw
        lack_mw = (-net_mw).clip(min=0)
        shed_mw = lack_mw * (-net_mw.sum(axis=0)).clip(min=0) / np.maximum(lack_mw.sum(axis=0), LOSS_MW)
        stuck = system.network.may_fall_short(net_mw + shed_mw, situations.forward_mw, situations.reverse_mw)
        stuck, at_once = np.flatnonzero(stuck), ROWS_AT_ONCE // len(net_mw) + 1
        for first in range(0, len(stuck), at_once):
            some = stuck[first : first + at_once]
            limits = gives_mw[:, some], takes_mw[:, some], np.argsort(order[:, some], axis=0) / max(len(order), 1)
            shed_mw[:, some], output_mw[:, some] = self._within_the_lines(situations, some, *limits)
        level_mwh[:] = np.clip(level - output_mw * np.where(output_mw > 0, drawn, stored), 0, self.full_mwh)
        return np.asarray(shed_mw * (shed_mw.sum(axis=0) > LOSS_MW) * (shed_mw > LOSS_MW / len(shed_mw)))

    def _within_the_lines(
        self, situations: Situations, some: np.ndarray, gives_mw: np.ndarray, takes_mw: np.ndarray, rank: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shed at each bus, and each store's output. No bus sheds so that it can export."""
        need_mw = -situations.net_mw[:, some]
        least_mw, most_mw = self._system.network.flow_limits(
            situations.forward_mw[:, some], situations.reverse_mw[:, some]
        )
        cost = [np.full_like(need_mw, _SHED), np.zeros_like(most_mw), _DISCHARGE * (1 + rank), -_CHARGE * (1 + rank)]
        lower = np.vstack([np.zeros_like(need_mw), least_mw, np.zeros_like(rank), np.zeros_like(rank)])
        upper = np.vstack([need_mw.clip(min=0), most_mw, gives_mw, takes_mw])
        values = least(repeated(self._balance, len(some)), np.vstack(cost), lower, upper, need_mw).values
        shed, _, discharge, charge = np.split(values.reshape(len(some), -1).T, np.cumsum(list(map(len, cost[:3]))))
        return shed, discharge - charge


def _in_turn(amount: np.ndarray, limits: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Shares out an amount, if it is positive: each store takes up to its limit before the next has any."""
    ordered, shares = np.take_along_axis(limits, order, axis=0), np.empty_like(limits)
    np.put_along_axis(shares, order, np.clip(amount - np.cumsum(ordered, axis=0) + ordered, 0, ordered), axis=0)
    return shares
