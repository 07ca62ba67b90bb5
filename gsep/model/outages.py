"""What all blocks that plan for outages share: the rules, the responders, and totals over each part that is left."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep.errors import InputError, Problem, listed
from gsep.model.algebra import Term, incidence, pick, side_by_side, times
from gsep.model.entries import Requirement
from gsep.model.events import Parts
from gsep.model.grid import Grid
from gsep.model.ledgers import Ledger, Offer
from gsep.model.model import Model


@dataclass(frozen=True)
class OutageRules(Ledger):
    """The contingency settings, with their defaults filled in. Other blocks may amend them."""

    nominal_hz: float
    max_deviation_hz: float
    unserved_cost: float
    surplus_cost: float
    storage_response: bool
    response_hours: float
    droop_basis: str
    line_limits: bool

    def offers(self, m: Model) -> list[Offer]:
        """The offers of response that count. Those with a droop come first."""
        offers = [offer for offer in m.find(Offer) if offer.energy_mwh is None or self.storage_response]
        return sorted(offers, key=lambda offer: offer.droop is None)


@dataclass(frozen=True, eq=False)
class Response(Ledger):
    """The ContingencyBlock's variables: what each responder could give upwards, within all its limits."""

    keys: tuple[str, ...]
    up_mw: Term


class Responders:
    """All that responds to outages. Get it with `m.once(Responders)`. The `governor_count` with a droop come first."""

    def __init__(self, m: Model) -> None:
        self._rules = rules = m.find(OutageRules)[0]
        self.offers = offers = rules.offers(m)
        self.keys = tuple(key for offer in offers for key in offer.keys)
        if repeated := [key for key, count in Counter(self.keys).items() if count > 1]:
            what = "responder (see the `key` of m.offer_response)"
            raise InputError(f"More than one {what} is called {listed(repeated)}. Give each its own name.")
        self.bus = m.once(Grid).locate(bus for offer in offers for bus in offer.buses)
        self.down_mw = side_by_side([offer.down_mw for offer in offers], len(m.steps))
        self.response_seconds, self.delay_seconds = (
            np.concatenate([[], *(np.broadcast_to(getattr(offer, name), len(offer.keys)) for offer in offers)])
            for name in ("response_seconds", "delay_seconds")
        )
        starts = np.cumsum([0, *(len(offer.keys) for offer in offers)])
        self.up_limits = [
            (np.arange(start, start + len(offer.keys)), limit)
            for start, offer in zip(starts, offers, strict=False)
            for limit in self._up_limits(offer, m.step_hours)
        ]
        governed = [offer for offer in offers if offer.droop is not None]
        droop = np.concatenate([[], *(offer.droop for offer in governed)])
        self.governor_count, self.gain_per_mw = len(droop), 1 / (droop * rules.nominal_hz)
        self.largest_mw = np.concatenate([[], *(offer.largest_mw for offer in governed)])
        if on_nameplate := rules.droop_basis == "nameplate":
            self.require_finite_sizes('droop_basis = "nameplate"')
        sizes = [offer.nameplate_mw if on_nameplate else offer.size_mw for offer in governed]
        self.gain_mw_per_hz = times(self.gain_per_mw, side_by_side(sizes, len(m.steps)))

    def _up_limits(self, offer: Offer, step_hours: float) -> list[Term]:
        """A store must keep its output up for response_hours: as the schedule does, if that outlasts the step."""
        if offer.energy_mwh is None:
            return [offer.up_mw]
        hours = self._rules.response_hours
        limits = [offer.up_mw, (offer.energy_mwh - step_hours * offer.output_mw) / hours]
        return [*limits, offer.energy_mwh / hours - offer.output_mw] if hours < step_hours else limits

    def require_finite_sizes(self, needed_by: str) -> None:
        """Refuse a governor that may be built without limit."""
        if (unlimited := np.flatnonzero(np.isinf(self.largest_mw))).size:
            text = f"{needed_by} needs the size of {listed(self.keys[i] for i in unlimited)}."
            raise InputError(Problem(text, "Give a finite candidate_mw."))

    def _room(self, direction: str) -> list[tuple[np.ndarray, Term]]:
        return self.up_limits if direction == "up" else [(np.arange(len(self.keys)), self.down_mw)]

    def limit(self, m: Model, response_mw: Term, direction: str) -> None:
        """Hold variables, with a column for each responder, to what it could give "up" or "down"."""
        for number, (columns, most_mw) in enumerate(self._room(direction) if self.keys else (), start=1):
            names = [self.keys[i] for i in columns]
            m.require(f"{direction}_within_room_{number}", pick(response_mw, columns) <= most_mw, over=names)
        if count := self.governor_count:
            within = pick(response_mw, np.arange(count)) <= self._rules.max_deviation_hz * self.gain_mw_per_hz
            m.require(f"{direction}_within_droop", within, over=self.keys[:count])

    def response_mw(self, m: Model, direction: str) -> Term:
        """What each could give: the ContingencyBlock's variables where it has them all, else new ones of this block."""
        if not self.keys:
            return np.zeros((len(m.steps), 0))
        if direction == "up" and (shared := [each for each in m.find(Response) if each.keys == self.keys]):
            return shared[0].up_mw
        own_mw = m.variable(f"own_{direction}_mw", over=self.keys)
        self.limit(m, own_mw, direction)
        return own_mw

    def room_mw(self, m: Model, direction: str) -> np.ndarray:
        """In `review`, how far each could move, whatever its droop."""
        room_mw = np.full((len(m.steps), len(self.keys)), np.inf)
        for columns, most_mw in self._room(direction):
            room_mw[:, columns] = np.clip(m.value(most_mw), 0, room_mw[:, columns])
        return room_mw


class Pool:
    """An amount of some keyed units, summed by zone in variables of the block, so that each part's total is short.

    `zone` numbers the buses, by default as coarsely as the events allow; −1 is for buses that hold nothing. `summed`
    is the requirement whose price is that of the amount in each zone. A `lazy` pool, of an amount that is seldom
    needed, may count less than there is, and has no price.
    """

    def __init__(
        self,
        m: Model,
        name: str,
        keys: Sequence[str],
        bus: np.ndarray,
        amount: Term,
        *,
        zone: np.ndarray | None = None,
        lazy: bool = False,
    ) -> None:
        self._parts, self._grid, self._keys, self.amount = m.once(Parts), m.once(Grid), keys, amount
        grid, self.zone = self._grid, self._parts.zone if zone is None else zone
        numbers, first = np.unique(self.zone, return_index=True)
        self.bus = first[numbers >= 0]  # one of each zone

        def total(label: str, parts_mw: Term, names: Sequence[str]) -> tuple[Term, Requirement]:
            sums = m.variable(label, over=names, lower=0 if lazy else -math.inf)
            holds = sums <= parts_mw if lazy else parts_mw - sums == 0
            return sums, m.require(f"{label}_is_summed", holds, over=names, lazy=lazy)

        by_zone = amount @ incidence(self.zone[bus], len(self.bus))
        self.by_zone, self.summed = total(f"pooled_{name}", by_zone, [grid.buses[each] for each in self.bus])
        self._by_island = self.by_zone @ incidence(grid.island[self.bus], grid.island_count)
        if len(self.bus) > grid.island_count:
            self._by_island = total(f"island_{name}", self._by_island, grid.island_names)[0]

    def price(self, m: Model, name: str) -> None:
        """Report the amount's price at each bus."""
        buses = np.flatnonzero(self.zone >= 0)
        m.price(name, self.summed, over=[self._grid.buses[bus] for bus in buses], columns=self.zone[buses], per="hour")

    def left_in(self, which: np.ndarray) -> Term:
        """The total in each of the parts that a mask picks, without what the event loses."""
        parts, grid = self._parts, self._grid
        inside, on_island = parts.contains[which][:, self.bus], parts.island[which, None] == grid.island[self.bus]
        is_most = 2 * inside.sum(axis=1) > on_island.sum(axis=1)  # then it is shorter to say what is not in it
        total = self._by_island @ incidence(parts.island[which], grid.island_count, is_most).T
        if (zones := sp.csr_array(inside * 1.0 - is_most[:, None] * on_island)).nnz:
            total = total + self.by_zone @ zones.T
        lost = parts.lost_share(self._keys)[np.flatnonzero(which)]
        return total - self.amount @ lost.T if lost.nnz else total
