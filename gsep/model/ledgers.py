"""The records through which blocks tell each other, and the Planner, what they do. Terms have a row per step."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsep.assets import Generator, Store
from gsep.horizon import Steps
from gsep.model.algebra import Term
from gsep.model.axes import Axis

USUAL_TALLIES = ("co2_tonnes", "renewable_mw", "demand_mw", "firm_mw")


class Ledger:
    """A record that must be posted before `couple`, in which blocks count on having seen them all."""


@dataclass(frozen=True)
class Buses(Ledger):
    """Buses that exist."""

    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Injection(Ledger):
    """Power fed into buses."""

    buses: tuple[str, ...]
    mw: Term


@dataclass(frozen=True, eq=False)
class Withdrawal(Ledger):
    """Power drawn from buses, which can be shed. `actual_mw` is what is drawn once opposite flows cancel."""

    buses: tuple[str, ...]
    mw: Term
    actual_mw: Term


@dataclass(frozen=True, eq=False)
class Circuits(Ledger):
    """AC lines, which join buses into islands."""

    names: tuple[str, ...]
    from_buses: tuple[str, ...]
    to_buses: tuple[str, ...]
    reactance_pu: np.ndarray
    flow_mw: Term
    emergency_mw: np.ndarray  # by line, or by step and line; before any reinforcement; may be inf
    reinforcement_mw: Term
    phase_shift_mw: Term = 0.0


@dataclass(frozen=True, eq=False)
class Trips(Ledger):
    """Units that may be lost, as `Model.may_trip` describes them."""

    keys: tuple[str, ...]
    buses: tuple[str, ...]
    output_mw: Term
    rate_per_hour: np.ndarray
    units: np.ndarray
    may_withdraw: bool


@dataclass(frozen=True, eq=False)
class LineTrips(Ledger):
    """AC lines and links of which one of `units` circuits or poles is lost at a time, each at its rate."""

    names: tuple[str, ...]
    rate_per_hour: np.ndarray
    units: np.ndarray


@dataclass(frozen=True, eq=False)
class Infeeds(Ledger):
    """Net power fed into buses, which an `Event` loses if it has one of the `names` in its column `kind`."""

    kind: str  # "unit", "demand_at", or "line" for the ends of links
    names: tuple[str, ...]
    buses: tuple[str, ...]
    mw: Term
    drawn_mw: Term = None  # the withdrawal that is lost with it, and so can no longer be shed
    keys: tuple[str, ...] | None = None  # of the response and inertia that are lost with it
    may_withdraw: bool = True


@dataclass(frozen=True, eq=False)
class Meter(Ledger):
    """A count of the energy that responders give beyond `free_mw`. The expected MWh an hour stay within `booked_mw`."""

    columns: np.ndarray  # which of the offer's responders are metered
    free_mw: Term
    booked_mw: Term


@dataclass(frozen=True, eq=False)
class Offer(Ledger):
    """Response to an outage, as `Model.offer_response` describes it."""

    keys: tuple[str, ...]
    buses: tuple[str, ...]
    up_mw: Term
    down_mw: Term
    droop: np.ndarray | None
    size_mw: Term
    nameplate_mw: Term
    largest_mw: np.ndarray | None
    energy_mwh: Term
    output_mw: Term
    meter: Meter | None = None
    size_when_on_mw: Term = None  # for units that are wholly on or off: it gives the same response as `size_mw`
    response_seconds: Term = math.nan  # NaN for that of the FrequencyBlock
    delay_seconds: Term = 0.0


@dataclass(frozen=True, eq=False)
class Inertia(Ledger):
    """Kinetic energy, or its imitation by an inverter."""

    keys: tuple[str, ...]
    buses: tuple[str, ...]
    mws: Term
    synthetic: bool
    free: np.ndarray  # which of these give it without running or paying to be online


@dataclass(frozen=True, eq=False)
class Tally(Ledger):
    """A part of a named total."""

    name: str
    amount: Term


@dataclass(frozen=True)
class SeparateUnits(Ledger):
    """An announcement that the units of a row cannot share their variables, in the rows that `applies` picks."""

    applies: Callable[[Any], bool]


@dataclass(frozen=True, eq=False)
class Headroom(Ledger):
    """How far some units could move from their schedule, as `Model.offer_headroom` describes it."""

    block: str
    keys: tuple[str, ...]
    rows: tuple[str, ...]
    buses: tuple[str, ...]
    up_mw: Term
    down_mw: Term
    energy_mwh: Term
    space_mwh: Term
    ramp_up_mw_per_h: np.ndarray
    ramp_down_mw_per_h: np.ndarray


@dataclass(frozen=True, eq=False)
class Claim(Ledger):
    """What `Model.claim` holds of some columns of a headroom. `mw` has all its columns."""

    room: Headroom
    direction: str
    columns: np.ndarray
    mw: Term
    hours: float


@dataclass(frozen=True, eq=False)
class Quantity:
    """What `Model.lookup` finds. `values` has a column for each label, and rows by step unless `per` says otherwise."""

    name: str
    labels: tuple[str, ...]
    values: Term
    table: str | None = None
    per: Axis | None = None


@dataclass(frozen=True, eq=False)
class Fleet(Ledger):
    """A generator block's variables. A column is a row of the case, or one unit of a row whose units are separate."""

    block: str
    units: tuple[Generator, ...]
    rows: tuple[str, ...]  # the case's name for each column
    built_mw: Term
    retired_mw: Term
    capacity_mw: Term
    factor: np.ndarray
    output_mw: Term
    offer: Offer | None
    inertia: Inertia | None
    room: Headroom
    online: Quantity
    spinning: Quantity  # the inertia of every column
    must_run: np.ndarray  # the least output, as a share of capacity
    floor_mw: Term = None  # ramps count from here

    @property
    def names(self) -> list[str]:
        """The name of each column."""
        return [unit.name for unit in self.units]

    @property
    def separate(self) -> np.ndarray:
        """Whether each column is one unit of a row."""
        return np.array([unit.name != row for unit, row in zip(self.units, self.rows, strict=True)])


@dataclass(frozen=True, eq=False)
class Stores(Ledger):
    """A storage block's variables."""

    stores: tuple[Store, ...]
    energy_mwh: Term
    charge_mw: Term
    discharge_mw: Term
    offer: Offer | None
    credited_mw: Term  # what each adds to the total "firm_mw"
    deliverable_mwh: Term  # when it is full


@dataclass(frozen=True, eq=False)
class Load(Ledger):
    """A block's demand. `mw` gives it, with a column for each bus, for any steps: also those of the whole horizon."""

    mw: Callable[[Steps], np.ndarray]
