"""What a block posts to the ledgers: power, outages, headroom, response, inertia and tallies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gsep.errors import suggest
from gsep.model.algebra import Term, incidence
from gsep.model.ledgers import USUAL_TALLIES, Claim, Headroom, Inertia, Injection, Offer, Tally, Trips, Withdrawal
from gsep.model.scope import Names, Scope, as_names


class Postings(Scope):
    def inject(self, bus: Names, mw: Term) -> None:
        """Feed power into buses."""
        self.publish(Injection(as_names(bus), self._columns(bus, mw)))

    def withdraw(self, bus: Names, mw: Term, *, actual: Term = None) -> None:
        """Draw power, at least 0, from buses. It can be shed after an outage; only `actual` of it, if that is given."""
        drawn = self._columns(bus, mw)
        self.publish(
            Withdrawal(as_names(bus), drawn, drawn if actual is None else self._columns(bus, actual, linear=False))
        )

    def may_trip(
        self,
        bus: Names,
        output: Term,
        *,
        rate: Term,
        key: Names | None = None,
        units: Term = 1,
        may_withdraw: bool = True,
    ) -> Trips:
        """Say that a net `output` is lost `rate` times an hour, with the response and inertia offered under its `key`.

        One of `units` identical units is lost at a time, each at that rate. Set `may_withdraw` to False if the output
        is never negative, which saves rows.
        """
        buses = as_names(bus)
        rates, counts = (np.array(np.broadcast_to(each, len(buses)), dtype=float) for each in (rate, units))
        return self.publish(
            Trips(self._keys(key, buses), buses, self._columns(bus, output), rates, counts, may_withdraw)
        )

    def offer_response(
        self,
        bus: Names,
        *,
        up: Term,
        down: Term = 0.0,
        key: Names | None = None,
        droop: Term = None,
        size: Term = None,
        nameplate: Term = None,
        energy: Term = None,
        output: Term = None,
        response_seconds: Term = math.nan,
        delay_seconds: Term = 0.0,
    ) -> Offer:
        """Offer to raise output by `up` MW, or to lower it by `down`, after an outage. Both are linear and at least 0.

        Without a `droop`, any part of that is given at will. With one it follows the frequency, in proportion to
        `size` (linear) or `nameplate` (a number, at least the size), as the droop basis says; `up + down` is at most
        the size. A store also gives the `energy` that it can deliver at the step's start, and its net `output`.
        Against a nadir, it ramps up over `response_seconds` (by default the FrequencyBlock's) after `delay_seconds`.
        """
        if droop is not None and nameplate is None:
            raise self._error("an offer with a droop needs a nameplate, in MW")
        if (energy is None) != (output is None):
            raise self._error("a store's offer needs both energy and output")
        buses = as_names(bus)
        droops, largest = (None if droop is None else np.broadcast_to(each, len(buses)) for each in (droop, nameplate))
        terms = (up, down, nameplate if size is None else size, nameplate, energy, output)
        up, down, size, nameplate, energy, output = (None if t is None else self._columns(bus, t) for t in terms)
        timing: dict[str, Any] = {"response_seconds": response_seconds, "delay_seconds": delay_seconds}
        if any(np.any(np.less(each, 0) | np.isinf(each)) for each in timing.values()) or np.isnan(delay_seconds).any():
            raise self._error("an offer's response_seconds and delay_seconds must be finite, and at least 0")
        return self.publish(
            Offer(self._keys(key, buses), buses, up, down, droops, size, nameplate, largest, energy, output, **timing)
        )

    def offer_headroom(
        self,
        bus: Names,
        *,
        up: Term,
        down: Term = 0.0,
        key: Names | None = None,
        rows: Sequence[str] | None = None,
        energy: Term = None,
        space: Term = None,
        ramp_up: Term = math.inf,
        ramp_down: Term = math.inf,
    ) -> Headroom:
        """Say that output could rise by `up` MW, or fall by `down`, for reserves to `claim`. Both are linear.

        An offer of response implies as much, unless headroom is posted under its `key`. `rows` gives each key's row of
        the block's table, where they differ. A store also gives the `energy` that it could deliver, and the `space`
        that it could take in, from its level at the step's end, in MWh at the bus. Ramps are in MW an hour.
        """
        buses = as_names(bus)
        keys = self._keys(key, buses)
        up, down, energy, space = (None if t is None else self._columns(bus, t) for t in (up, down, energy, space))
        rises, falls = (np.broadcast_to(each, len(buses)) for each in (ramp_up, ramp_down))
        return self.publish(
            Headroom(self._block, keys, tuple(rows or keys), buses, up, down, energy, space, rises, falls)
        )

    def claim(
        self,
        room: Headroom,
        *,
        up: Term = None,
        down: Term = None,
        hours: float = 0.0,
        columns: np.ndarray | None = None,
    ) -> None:
        """In `revise`, hold some MW of a `Headroom`, or of some of its `columns`, for `hours` if it is a store's.

        The claims of all blocks add up, and must fit. What they leave answers outages.
        """
        if self._contents.phase != "revise" or not any(room is each for each in self.find(Headroom)):
            raise self._error("it must claim in revise, from a Headroom that m.find gives")
        held = np.arange(len(room.keys)) if columns is None else np.arange(len(room.keys))[columns]
        for direction, mw in (("up", up), ("down", down)):
            if mw is not None:
                mw = mw[:, None] if np.shape(mw) == (len(self.steps),) and len(held) == 1 else mw
                placed = self._columns([room.keys[n] for n in held], mw) @ incidence(held, len(room.keys))
                self.publish(Claim(room, direction, held, placed, hours))

    def offer_inertia(
        self, bus: Names, mws: Term, *, key: Names | None = None, synthetic: bool = False, free: Term = False
    ) -> Inertia:
        """Offer inertia, in MW·s. If it is `synthetic`, its power comes out of the response offered under its `key`.

        `free` marks inertia that is counted whether or not the unit runs, so that users are warned of it.
        """
        buses = as_names(bus)
        marks = np.broadcast_to(free, len(buses))
        return self.publish(Inertia(self._keys(key, buses), buses, self._columns(bus, mws), synthetic, marks))

    def tally(self, name: str, amount: Term) -> None:
        """Add to a named total: your own, "firm_mw", or by step "co2_tonnes" an hour, "renewable_mw" or "demand_mw"."""
        self.publish(Tally(name, amount))

    def total(self, name: str) -> Term:
        """From `revise` on, the sum of all that was tallied under a name."""
        if self._contents.phase == "declare":
            raise self._error(f"it reads the total {name!r} in declare; do that in couple")
        if name not in (known := [*USUAL_TALLIES, *(tally.name for tally in self.find(Tally))]):
            self.warn(f"Block {self._block!r} reads the total {name!r}, which nothing adds to. {suggest(name, known)}")
        return sum((tally.amount for tally in self.find(Tally) if tally.name == name), start=0.0)

    def _keys(self, key: Names | None, buses: tuple[str, ...]) -> tuple[str, ...]:
        if key is not None:
            return as_names(key)
        return (self._block,) if len(buses) == 1 else tuple(f"{self._block}#{n}" for n in range(1, len(buses) + 1))
