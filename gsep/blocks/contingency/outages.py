"""What can trip and what responds, gathered from the ledgers of all blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gsep.blocks.base import check_unique
from gsep.errors import InputError, Problem, listed
from gsep.model import Model
from gsep.model.algebra import Term, side_by_side, times
from gsep.model.grid import Grid
from gsep.model.ledgers import Offer, Trips, Withdrawal

_FORBIDDEN_WEIGHT = 1e3


@dataclass(frozen=True)
class OutageRules:
    """The contingency settings, with their defaults filled in. Other blocks may amend them."""

    nominal_hz: float
    max_deviation_hz: float
    unserved_cost: float
    surplus_cost: float
    storage_response: bool
    response_hours: float
    droop_basis: str
    line_limits: bool

    @property
    def weights(self) -> tuple[float, float]:
        """The costs of shed and surplus relative to each other. What is forbidden weighs far more than what is not."""
        costs = (self.unserved_cost, self.surplus_cost)
        dearest = max((cost for cost in costs if math.isfinite(cost)), default=0.0)
        shed, surplus = (
            cost / (dearest or 1) if math.isfinite(cost) else _FORBIDDEN_WEIGHT if dearest else 1 for cost in costs
        )
        return shed, surplus


@dataclass(frozen=True, eq=False)
class States:
    """Some states: for each, a step and the position of the unit that trips in it."""

    step: np.ndarray
    trip: np.ndarray

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, which: Any) -> States:
        return States(self.step[which], self.trip[which])

    def positions_in(self, others: States) -> np.ndarray:
        """Where each of these stands among others; −1 if it does not."""
        keys = pd.Index(others.step << 32 | others.trip)
        return np.asarray(keys.get_indexer(self.step << 32 | self.trip))

    @staticmethod
    def joined(parts: list[States]) -> States:
        none = np.zeros(0, dtype=int)
        return States(*(np.concatenate([none, *(getattr(part, name) for part in parts)]) for name in ("step", "trip")))


class Outages:
    """Get it with `m.once(Outages)`. Of the responders, the `governor_count` with a droop come first."""

    def __init__(self, m: Model) -> None:
        self.rules, self.grid, self._steps = m.find(OutageRules)[0], m.once(Grid), len(m.steps)
        self._gather_responders(m)
        self._gather_trips(m.find(Trips))
        self._withdrawals = m.find(Withdrawal)

    def _gather_responders(self, m: Model) -> None:
        offers = [offer for offer in m.find(Offer) if offer.energy_mwh is None or self.rules.storage_response]
        offers = sorted(offers, key=lambda offer: offer.droop is None)
        self.responders = tuple(key for offer in offers for key in offer.keys)
        check_unique(self.responders, "responder (see the `key` of m.offer_response)")
        self.responder_bus = self.grid.locate(bus for offer in offers for bus in offer.buses)
        self.down_mw = self._joined([offer.down_mw for offer in offers])
        starts = np.cumsum([0, *(len(offer.keys) for offer in offers)])
        self.up_limits = [
            (np.arange(start, start + len(offer.keys)), limit)
            for start, offer in zip(starts, offers, strict=False)
            for limit in self._up_limits(offer, m.step_hours)
        ]
        meters = [(start, offer.meter) for start, offer in zip(starts, offers, strict=False) if offer.meter]
        self.metered = np.concatenate([np.zeros(0, dtype=int), *(start + meter.columns for start, meter in meters)])
        self.free_mw = self._joined([meter.free_mw for _, meter in meters])
        self.booked_mw = self._joined([meter.booked_mw for _, meter in meters])

        self._governed = governed = [offer for offer in offers if offer.droop is not None]
        droop = np.concatenate([[], *(offer.droop for offer in governed)])
        self.governor_count, self.gain_per_mw = len(droop), 1 / (droop * self.rules.nominal_hz)
        self.largest_mw = np.concatenate([[], *(offer.largest_mw for offer in governed)])
        on_nameplate = self.rules.droop_basis == "nameplate"
        if on_nameplate:
            self.require_finite_sizes('droop_basis = "nameplate"')
        sizes = self._joined([offer.nameplate_mw if on_nameplate else offer.size_mw for offer in governed])
        self.gain_mw_per_hz = times(self.gain_per_mw, sizes)

    def _up_limits(self, offer: Offer, step_hours: float) -> list[Term]:
        """A store must keep its output up for response_hours: as the schedule does, if that outlasts the step."""
        if offer.energy_mwh is None:
            return [offer.up_mw]
        hours = self.rules.response_hours
        limits = [offer.up_mw, (offer.energy_mwh - step_hours * offer.output_mw) / hours]
        return [*limits, offer.energy_mwh / hours - offer.output_mw] if hours < step_hours else limits

    def _gather_trips(self, trips: list[Trips]) -> None:
        self.tripping = tuple(key for each in trips for key in each.keys)
        check_unique(self.tripping, "unit that can trip (see the `key` of m.may_trip)")
        self.trip_bus = self.grid.locate(bus for each in trips for bus in each.buses)
        self.trip_island = self.grid.island[self.trip_bus]
        self.units = np.concatenate([[], *(each.units for each in trips)])
        self.trips_per_hour = self.units * np.concatenate([[], *(each.rate_per_hour for each in trips)])
        self.lost_mw = self._joined([times(1 / each.units, each.output_mw) for each in trips])
        self.may_withdraw = np.array([each.may_withdraw for each in trips for _ in each.keys], dtype=bool)
        self.own = pd.Index(self.responders, dtype=object).get_indexer(list(self.tripping))

    def _joined(self, terms: list[Term]) -> Term:
        return side_by_side(terms, self._steps)

    def require_finite_sizes(self, needed_by: str) -> None:
        if (unlimited := np.flatnonzero(np.isinf(self.largest_mw))).size:
            text = f"{needed_by} needs the size of {listed(self.responders[i] for i in unlimited)}."
            raise InputError(Problem(text, "Give a finite candidate_mw."))

    @cached_property
    def lost_share(self) -> np.ndarray:
        """Trips by responders: the share of each responder that is lost with the unit."""
        share = np.zeros((len(self.tripping), len(self.responders)))
        responds = np.flatnonzero(self.own >= 0)
        share[responds, self.own[responds]] = 1 / self.units[responds]
        return share

    @cached_property
    def helps(self) -> np.ndarray:
        """Trips by responders: the share of each responder that is on the same island, and still there."""
        return np.asarray((self.trip_island[:, None] == self.grid.island[self.responder_bus]) - self.lost_share)

    def on_island(self, states: States) -> np.ndarray:
        """States by buses: whether the bus feels the outage."""
        return np.asarray(self.trip_island[states.trip, None] == self.grid.island)

    @cached_property
    def sheddable_mw(self) -> Term:
        return self.grid.by_bus((each.buses, each.mw) for each in self._withdrawals)

    @cached_property
    def actually_sheddable_mw(self) -> Term:
        return self.grid.by_bus((each.buses, each.actual_mw) for each in self._withdrawals)

    @cached_property
    def rated_lines(self) -> np.ndarray:
        """The lines whose flow is limited after an outage."""
        return np.flatnonzero(np.isfinite(self.grid.emergency_mw) & self.rules.line_limits)

    @cached_property
    def directed_factors(self) -> np.ndarray:
        """Buses by rated lines, forwards and then backwards: the flow for 1 MW more at the bus."""
        factors = (
            self.grid.flow_factors[:, self.rated_lines]
            if self.rated_lines.size
            else np.zeros((len(self.grid.buses), 0))
        )
        return np.hstack([factors, -factors])

    def constant_gain(self, m: Model) -> np.ndarray:
        """Steps by governors: MW per Hz where that is no decision, else NaN. What is off gives nothing at any gain."""
        gain = m.known(self.gain_mw_per_hz)
        unknown = [np.zeros((self._steps, len(offer.keys))) for offer in self._governed]
        sizes = [
            size if (size := offer.size_when_on_mw) is not None else none
            for offer, none in zip(self._governed, unknown, strict=True)
        ]
        when_on = self.gain_per_mw * m.known(self._joined(sizes))
        return np.where(np.isnan(gain) & (when_on > 0), when_on, gain)
