"""The compact formulation: all the states of a step share one set of response variables.

Total response is continuous and monotone in the frequency, so without line limits a state sheds just what the
others cannot give at the largest deviation:

    up ≤ gain × max_deviation_hz      up ≤ headroom       shed_k    ≥  lost_k − (Σ up − up_k)
    down ≤ gain × max_deviation_hz    down ≤ footroom     surplus_k ≥ −lost_k − (Σ down − down_k)
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from gsep.blocks.base import chosen
from gsep.blocks.contingency.outages import Outages
from gsep.model import Model
from gsep.model.algebra import Term, incidence, pick, times


class Losses:
    """The shed and surplus that each state is charged for. Get it with `m.once(Losses)`."""

    def __init__(self, m: Model) -> None:
        outages = m.once(Outages)
        self.has_surplus = outages.may_withdraw | bool(outages.rated_lines.size) | (m.formulation == "literal")
        self.shed_mw = self._charge(
            m, "shed_mw", np.ones(len(outages.tripping), dtype=bool), outages.rules.unserved_cost
        )
        self.surplus_mw = self._charge(m, "surplus_mw", self.has_surplus, outages.rules.surplus_cost)

    @staticmethod
    def _charge(m: Model, name: str, trips: np.ndarray, cost: float) -> Term:
        outages = m.once(Outages)
        if not trips.any():
            return np.zeros((len(m.steps), len(trips)))
        amount = m.variable(name, over=chosen(outages.tripping, trips), upper=math.inf if math.isfinite(cost) else 0)
        m.hourly_cost("contingency", amount @ (outages.trips_per_hour[trips] * (cost if math.isfinite(cost) else 0)))
        return amount if trips.all() else amount @ incidence(np.flatnonzero(trips), len(trips))


class Headroom:
    """What each responder could give upwards. Get it with `m.once(Headroom)`."""

    def __init__(self, m: Model) -> None:
        outages = m.once(Outages)
        names, governors = outages.responders, np.arange(outages.governor_count)
        self.up_mw = m.variable("up_mw", over=names) if names else np.zeros((len(m.steps), 0))
        for number, (columns, limit) in enumerate(outages.up_limits, start=1):
            m.require(f"up_within_room_{number}", pick(self.up_mw, columns) <= limit, over=[names[i] for i in columns])
        if governors.size:
            most_mw = outages.rules.max_deviation_hz * outages.gain_mw_per_hz
            m.require("up_within_droop", pick(self.up_mw, governors) <= most_mw, over=names[: governors.size])


class Pools:
    """Response summed by island, or by bus under line limits. Get it with `m.once(Pools)`."""

    def __init__(self, m: Model) -> None:
        self._outages = outages = m.once(Outages)
        grid = outages.grid
        self._region = region = np.arange(len(grid.buses)) if outages.rated_lines.size else grid.island
        self.bus = np.unique(region, return_index=True)[1]  # one bus of each pool
        self._names = [grid.buses[bus] for bus in self.bus]
        self._members = incidence(region[outages.responder_bus], len(self.bus))

        self.each_up_mw = m.once(Headroom).up_mw
        self.up_mw = m.variable("pooled_up_mw", over=self._names, lower=-math.inf)
        pooled = m.require("up_is_pooled", self.each_up_mw @ self._members - self.up_mw == 0, over=self._names)
        m.price("response_prices", pooled, over=grid.buses, columns=region)
        self.each_down_mw, self.down_mw = np.zeros((len(m.steps), len(outages.responders))), np.zeros(self.up_mw.shape)
        if outages.responders and m.once(Losses).has_surplus.any():
            self._pool_downwards(m)

    def _pool_downwards(self, m: Model) -> None:
        # A governor can always back down by a fixed share of its footroom. That nearly always suffices, and then the
        # solver never sees the variables and rows for the rest.
        outages, names = self._outages, self._outages.responders
        governors = np.arange(outages.governor_count)
        share = np.zeros(len(names))
        share[governors] = np.minimum(1, outages.gain_per_mw * outages.rules.max_deviation_hz)
        sure_mw, further_mw = times(share, outages.down_mw), m.variable("further_down_mw", over=names)
        self.each_down_mw = sure_mw + further_mw
        m.require("down_within_room", further_mw <= times(1 - share, outages.down_mw), over=names, lazy=True)
        if governors.size:
            within = pick(self.each_down_mw, governors) <= outages.rules.max_deviation_hz * outages.gain_mw_per_hz
            m.require("down_within_droop", within, over=names[: governors.size], lazy=True)
        pooled_sure = m.variable("pooled_down_mw", over=self._names, lower=-math.inf)
        pooled_further = m.variable("pooled_further_down_mw", over=self._names)
        pooled = m.require("down_is_pooled", sure_mw @ self._members - pooled_sure == 0, over=self._names)
        m.price("down_response_prices", pooled, over=outages.grid.buses, columns=self._region)
        m.require("further_down_is_pooled", pooled_further <= further_mw @ self._members, over=self._names, lazy=True)
        self.down_mw = pooled_sure + pooled_further

    def from_others(self, pooled_mw: Term, each_mw: Term, trips: np.ndarray) -> Term:
        """For each of some trips, the response of its island without the unit that is lost."""
        outages = self._outages
        same_island = outages.grid.island[self.bus, None] == outages.trip_island[trips]
        total = pooled_mw @ sp.csr_array(same_island * 1.0)
        return total - each_mw @ sp.csr_array(outages.lost_share[trips].T) if outages.lost_share[trips].any() else total


def write_compact(m: Model) -> None:
    outages, losses, pools = m.once(Outages), m.once(Losses), m.once(Pools)
    if outages.rated_lines.size:
        m.leave_for_review("line limits after outages")
    if outages.metered.size:
        m.leave_for_review("the wear that responding causes")
    every = np.ones(len(outages.tripping), dtype=bool)
    covered = losses.shed_mw >= outages.lost_mw - pools.from_others(pools.up_mw, pools.each_up_mw, every)
    m.price("outage_prices", m.require("outage_is_covered", covered, over=outages.tripping, lazy=True))
    if (draws := outages.may_withdraw).any():
        left_over = -pick(outages.lost_mw, draws) - pools.from_others(pools.down_mw, pools.each_down_mw, draws)
        absorbed = pick(losses.surplus_mw, draws) >= left_over
        m.require("lost_withdrawal_is_absorbed", absorbed, over=chosen(outages.tripping, draws), lazy=True)
