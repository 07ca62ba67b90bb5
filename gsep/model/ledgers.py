"""The records through which blocks tell each other, and the Planner, what they do. Terms have a row per step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsep.model.algebra import Term

USUAL_TALLIES = ("co2_tonnes", "renewable_mw", "demand_mw", "firm_mw")


@dataclass(frozen=True)
class Buses:
    """Buses that exist."""

    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Injection:
    """Power fed into buses."""

    buses: tuple[str, ...]
    mw: Term


@dataclass(frozen=True, eq=False)
class Withdrawal:
    """Power drawn from buses, which can be shed. `actual_mw` is what is drawn once opposite flows cancel."""

    buses: tuple[str, ...]
    mw: Term
    actual_mw: Term


@dataclass(frozen=True, eq=False)
class Circuits:
    """AC lines, which join buses into islands."""

    names: tuple[str, ...]
    from_buses: tuple[str, ...]
    to_buses: tuple[str, ...]
    reactance_pu: np.ndarray
    flow_mw: Term
    emergency_mw: np.ndarray  # before any reinforcement; may be inf
    reinforcement_mw: Term


@dataclass(frozen=True, eq=False)
class Trips:
    """Units that may be lost, as `Model.may_trip` describes them."""

    keys: tuple[str, ...]
    buses: tuple[str, ...]
    output_mw: Term
    rate_per_hour: np.ndarray
    units: np.ndarray
    may_withdraw: bool


@dataclass(frozen=True, eq=False)
class Meter:
    """A count of the energy that responders give beyond `free_mw`. The expected MWh an hour stay within `booked_mw`."""

    columns: np.ndarray  # which of the offer's responders are metered
    free_mw: Term
    booked_mw: Term


@dataclass(frozen=True, eq=False)
class Offer:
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


@dataclass(frozen=True, eq=False)
class Inertia:
    """Kinetic energy, or its imitation by an inverter."""

    keys: tuple[str, ...]
    buses: tuple[str, ...]
    mws: Term
    synthetic: bool
    free: np.ndarray  # which of these give it without running or paying to be online


@dataclass(frozen=True, eq=False)
class Tally:
    """A part of a named total."""

    name: str
    amount: Term


@dataclass(frozen=True)
class SeparateUnits:
    """An announcement that the units of a row cannot share their variables, in the rows that `applies` picks."""

    applies: Callable[[Any], bool]
