"""The events and the responders together, and the states that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gsep.modelling import (
    Grid,
    Model,
    OutageRules,
    Parts,
    Responders,
    Term,
    Withdrawal,
    flat,
    is_expression,
    side_by_side,
)

from .factors import Factors

_FORBIDDEN_WEIGHT = 1e3


@dataclass(frozen=True, eq=False)
class States:
    """Some states: for each, a step and the position of a part that an event leaves in it."""

    step: np.ndarray
    part: np.ndarray

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, which: Any) -> States:
        return States(self.step[which], self.part[which])

    def positions_in(self, others: States) -> np.ndarray:
        """Where each of these stands among others; −1 if it does not."""
        keys = pd.Index(others.step << 32 | others.part)
        return np.asarray(keys.get_indexer(self.step << 32 | self.part))

    @staticmethod
    def joined(some: list[States]) -> States:
        none = np.zeros(0, dtype=int)
        return States(*(np.concatenate([none, *(getattr(each, name) for each in some)]) for name in ("step", "part")))


class Outages:
    """Get it with `m.once(Outages)`."""

    def __init__(self, m: Model) -> None:
        self.rules, self.grid, self._steps = m.find(OutageRules)[0], m.once(Grid), len(m.steps)
        self.parts, self.responders = m.once(Parts), m.once(Responders)
        offers = self.responders.offers
        starts = np.cumsum([0, *(len(offer.keys) for offer in offers)])
        meters = [(start, offer.meter) for start, offer in zip(starts, offers, strict=False) if offer.meter]
        self.metered = np.concatenate([np.zeros(0, dtype=int), *(start + meter.columns for start, meter in meters)])
        self.metered_keys = [self.responders.keys[column] for column in self.metered]
        self.free_mw = side_by_side([meter.free_mw for _, meter in meters], self._steps)
        self.booked_mw = side_by_side([meter.booked_mw for _, meter in meters], self._steps)
        self._withdrawals = m.find(Withdrawal)
        self.emergency_mw = np.broadcast_to(self.grid.emergency_mw, (self._steps, len(self.grid.lines)))
        self.opens_lines = np.diff(self.parts.opened.indptr) > 0
        # Of each part, whether its flows must keep within their limits.
        self.is_limited = (self.opens_lines | self.rules.line_limits) & np.isfinite(self.emergency_mw).any()

    @cached_property
    def weights(self) -> tuple[float, float]:
        """The costs of shed and surplus relative to each other. What is forbidden weighs far more than what is not."""
        costs = (self.rules.unserved_cost, self.rules.surplus_cost)
        dearest = max((cost for cost in costs if math.isfinite(cost)), default=0.0)
        shed, surplus = (
            cost / (dearest or 1) if math.isfinite(cost) else _FORBIDDEN_WEIGHT if dearest else 1 for cost in costs
        )
        return shed, surplus

    @cached_property
    def lost_share(self) -> sp.csr_array:
        """Parts by responders: the share of each responder that the event loses."""
        return self.parts.lost_share(self.responders.keys)

    @cached_property
    def helps(self) -> np.ndarray:
        """Parts by responders: the share of each responder that is in the part, and still there."""
        return self.parts.left(self.responders.keys, self.responders.bus)

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.grid, self.parts)

    @cached_property
    def sheddable_mw(self) -> Term:
        return self.grid.by_bus((each.buses, each.mw) for each in self._withdrawals)

    @cached_property
    def actually_sheddable_mw(self) -> Term:
        return self.grid.by_bus((each.buses, each.actual_mw) for each in self._withdrawals)

    def lost_at_buses(self, infeeds: Term, states: States) -> Term:
        """States by buses: what is lost of a term that has the columns of the parts' `infeed_mw`."""
        state, bus, column, share = self.parts.losses(states.part)
        shape = (len(states), len(self.grid.buses))
        if not is_expression(infeeds):
            lost = np.zeros(shape)
            np.add.at(lost, (state, bus), share * infeeds[states.step[state], column])
            return lost
        places = (state + bus * len(states), states.step[state] + column * self._steps)
        lost = sp.csr_array((share, places), shape=(math.prod(shape), infeeds.size)) @ flat(infeeds)
        return lost.reshape(shape, order="F")

    def worth_of_lost(self, infeeds: Term, states: States, prices: np.ndarray) -> Term:
        """For each state, `lost_at_buses` summed at a price for each bus."""
        state, bus, column, share = self.parts.losses(states.part)
        places = (state, states.step[state] + column * self._steps)
        return sp.csr_array((share * prices[state, bus], places), shape=(len(states), infeeds.size)) @ flat(infeeds)

    def constant_gain(self, m: Model) -> np.ndarray:
        """Steps by governors: MW per Hz where that is no decision, else NaN. What is off gives nothing at any gain."""
        gain = m.known(self.responders.gain_mw_per_hz)
        sizes = [
            np.zeros((self._steps, len(offer.keys))) if offer.size_when_on_mw is None else offer.size_when_on_mw
            for offer in self.responders.offers
            if offer.droop is not None
        ]
        when_on = self.responders.gain_per_mw * m.known(side_by_side(sizes, self._steps))
        return np.where(np.isnan(gain) & (when_on > 0), when_on, gain)
