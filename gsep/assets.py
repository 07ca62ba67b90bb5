"""The records of what exists or can be built: generators, stores and lines; and fuels."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

from gsep.errors import InputError, Problem
from gsep.fields import Checked, declared, label_of

MOST_UNITS_IN_A_ROW = 10_000
_OUTAGES, _FAILURES, _COMMITMENT = ("contingency",), ("contingency", "adequacy"), ("commitment",)
_CHARGES_ALIKE = "0; but if all three fields of charging are blank, it charges at its power"


def _amount(doc: str, unit: str, default: float | None = 0.0, **more: Any) -> Any:
    return declared(float, doc, default, unit=unit, at_least=0, **more)


def _limit(doc: str, unit: str, default: float | None = math.inf, **more: Any) -> Any:
    return _amount(doc, unit, default, may_be_infinite=True, **more)


def _fraction(doc: str, default: float | None, **more: Any) -> Any:
    return declared(float, doc, default, unit="fraction", **({"at_least": 0, "at_most": 1} | more))


@dataclass(frozen=True)
class _Asset(Checked):
    name: str = declared(str, "A unique name.")
    _: KW_ONLY
    investment_per_kw: float = _amount("What it costs to build, in all and not per year.", "money/kW")
    lifetime_years: float | None = declared(
        float,
        "The years over which investment is paid off; in a pathway, also those for which what is built stands.",
        None,
        unit="years",
        above=0,
        blank="that of [economics]",
    )
    max_build_mw: float = _limit("The most that may be built in one planning year. 0 stops a store's energy too.", "MW")
    online_year: int | None = declared(
        int, "In a pathway, the year before which it neither exists nor can be built.", None, blank="from the start"
    )
    retirement_year: int | None = declared(
        int, "In a pathway, the year from which what existed is gone.", None, blank="never"
    )
    outage_rate: float | None = _fraction(
        "Forced outage rate.", None, at_most=None, below=1, blank="never trips", sections=_FAILURES
    )
    repair_hours: float | None = declared(
        float, "Mean time to repair.", None, unit="h", above=0, blank="1, with a warning", sections=_FAILURES
    )
    trips_per_year: float | None = _amount(
        "Trips of each unit or circuit, in place of outage_rate and repair_hours.",
        "1/year",
        None,
        blank="see outage_rate",
        sections=_FAILURES,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        owner = label_of(type(self), self.name)
        if faults := [fault for holds, *fault in self._contradictions() if holds]:
            raise InputError(*(Problem(f"{owner}: {text}", cure, column=column) for column, text, cure in faults))

    @property
    def trips_per_hour(self) -> float:
        """How often each unit, circuit or pole trips."""
        if self.trips_per_year is not None:
            return self.trips_per_year / 8760
        return (self.outage_rate or 0.0) / (self.repair_hours or 1.0)

    def _contradictions(self) -> list[tuple[bool, str, str, str]]:
        """Faults between fields: whether each is present, its column, its text and its cure."""
        twice = self.trips_per_year is not None and self.outage_rate is not None
        return [(twice, "trips_per_year", "it has both trips_per_year and outage_rate.", "Keep one of them.")]


@dataclass(frozen=True)
class _Plant(_Asset):
    bus: str = declared(str, "The bus that it feeds.", refers_to="buses")
    _: KW_ONLY
    existing_mw: float = _amount("Power that exists already, and costs no annuity.", "MW")
    fixed_cost_per_kw: float = _amount("Upkeep on all the power that is kept.", "money/kW a year")
    inertia_s: float = _amount("Inertia constant; for a store, synthetic.", "s", sections=("frequency",))
    response_seconds: float | None = _amount(
        "The time that it takes to respond in full.",
        "s",
        None,
        blank="governor_seconds or storage_seconds",
        sections=("frequency",),
    )
    delay_seconds: float = _amount("The time before it starts to respond.", "s", sections=("frequency",))


@dataclass(frozen=True)
class Generator(_Plant):
    """One row of generators.csv: `units` identical generators, whose MW figures are given as their sum."""

    _: KW_ONLY
    technology: str = declared(str, "A label by which results are grouped.", "other")
    candidate_mw: float = _limit("The most that may be built.", "MW", 0.0)
    marginal_cost: float | str = declared(float, "Cost of output, fuel aside.", 0.0, unit="money/MWh", series=True)
    fuel: str | None = declared(str, "The fuel that it burns.", None, blank="none", refers_to="fuels")
    heat_rate: float | None = _amount("Fuel burnt for output, in the fuel's own unit.", "units/MWh", None, blank="none")
    must_run: float | str = _fraction(
        "The least output, of what is available. Where that is above 0, the unit is online.", 0.0, series=True
    )
    ramp_up_mw_per_h: float = _limit("The fastest rise in output within a day.", "MW/h")
    ramp_down_mw_per_h: float = _limit("The fastest fall in output within a day.", "MW/h")
    droop: float | None = _fraction(
        "Governor droop: 0.05 is 5 %.",
        None,
        at_least=None,
        above=0,
        at_most=None,
        below=1,
        blank="no response",
        sections=_OUTAGES,
    )
    units: int = declared(
        int, "Identical units in the row; one trips at a time.", 1, at_least=1, at_most=MOST_UNITS_IN_A_ROW
    )
    profile: str | None = declared(
        str, "The column of profiles.csv that gives its availability.", None, blank="always available"
    )
    renewable: bool | None = declared(
        bool, "Whether renewable_scale and renewable_share apply.", None, blank="true if it has a profile"
    )
    max_output: float = _fraction("The most output, of capacity; 0 for a synchronous condenser.", 1.0)
    min_output: float = _fraction("The least output, of what is online.", 0.0, sections=_COMMITMENT)
    min_up_hours: float = _amount("The least time online after a start.", "h", sections=_COMMITMENT)
    min_down_hours: float = _amount("The least time offline after a stop.", "h", sections=_COMMITMENT)
    start_cost_per_mw: float = _amount("Cost of bringing capacity online.", "money/MW", sections=_COMMITMENT)
    no_load_cost_per_mw_h: float = _amount("Cost of keeping capacity online.", "money/MW an hour", sections=_COMMITMENT)
    whole_units: bool = declared(bool, "Each unit is built, or retired, fully or not at all.", False)
    retirable: bool = declared(bool, "Existing capacity may be closed, to save its upkeep.", False)
    co2_per_mwh: float = declared(float, "Emissions of output, beside those of its fuel.", 0.0, unit="t/MWh")
    capacity_credit: float | None = _fraction(
        "Its share that counts towards the reserve margin.", None, blank="1; if renewable, 0", sections=("policy",)
    )
    max_mwh_per_year: float = _limit("The most output over the year of each scenario.", "MWh")

    @property
    def is_renewable(self) -> bool:
        return self.profile is not None if self.renewable is None else self.renewable

    @property
    def nameplate_mw(self) -> float:
        """The row's size if all is built."""
        return self.existing_mw + self.candidate_mw

    def _contradictions(self) -> list[tuple[bool, str, str, str]]:
        return [
            *super()._contradictions(),
            (
                self.fuel is not None and self.heat_rate is None,
                "heat_rate",
                "it has a fuel but no heat_rate.",
                "Give one.",
            ),
            (self.fuel is None and bool(self.heat_rate), "fuel", "it has a heat_rate but no fuel.", "Name one."),
            (self.min_output > self.max_output, "min_output", "min_output is above max_output.", "Lower it."),
            (
                self.whole_units and math.isinf(self.candidate_mw),
                "candidate_mw",
                "whole units need a finite candidate_mw.",
                "Give the size of one unit times `units`.",
            ),
        ]


@dataclass(frozen=True)
class Fuel(Checked):
    """One row of fuels.csv. Its unit is any, such as GJ or MMBtu, in which the heat rates are given too."""

    name: str = declared(str, "A unique name.")
    _: KW_ONLY
    price: float | str = declared(float, "What it costs.", 0.0, unit="money/unit", series=True)
    co2_per_unit: float = declared(float, "What burning it emits.", 0.0, unit="t/unit")


@dataclass(frozen=True)
class Store(_Plant):
    """One row of storage.csv."""

    _: KW_ONLY
    technology: str = declared(str, "A label by which results are grouped.", "storage")
    existing_mwh: float = _amount("Energy capacity that exists already.", "MWh")
    candidate_mw: float | None = _limit(
        "The most power that may be built.", "MW", None, blank="unlimited if candidate_mwh is given, else 0"
    )
    candidate_mwh: float | None = _limit(
        "The most energy capacity that may be built.", "MWh", None, blank="unlimited if candidate_mw is given, else 0"
    )
    duration_hours: float | None = declared(
        float, "Built energy over built power.", None, unit="h", above=0, blank="free"
    )
    min_duration_hours: float = _amount("The least built energy over built power.", "h")
    max_duration_hours: float = declared(
        float, "The most built energy over built power.", math.inf, unit="h", above=0, may_be_infinite=True
    )
    investment_per_kwh: float = _amount("What energy capacity costs to build.", "money/kWh")
    existing_charge_mw: float | None = _amount(
        "Charging capacity that exists already: 0 for a reservoir.", "MW", None, blank=_CHARGES_ALIKE
    )
    candidate_charge_mw: float | None = _limit(
        "The most charging capacity that may be built.", "MW", None, blank=_CHARGES_ALIKE
    )
    investment_per_charge_kw: float | None = _amount(
        "What charging capacity costs to build.", "money/kW", None, blank=_CHARGES_ALIKE
    )
    inflow_mw: float | str = _amount("What flows into the level by itself. It may be spilt.", "MW", series=True)
    long_term: bool = declared(bool, "Whether the level carries from each date to the next.", False)
    charge_efficiency: float = _fraction("The share of charging that is stored.", 1.0, at_least=None, above=0)
    discharge_efficiency: float = _fraction(
        "The share of stored energy that is delivered.", 1.0, at_least=None, above=0
    )
    initial_soc: float | None = _fraction(
        "The level before each day, or if long_term the year, and the least after it.",
        None,
        blank="it ends where it began",
    )
    min_soc: float = _fraction("The lowest level.", 0.0)
    self_discharge_per_hour: float = _fraction("The share of the level lost each hour.", 0.0, at_most=None, below=1)
    marginal_cost: float | str = declared(float, "Cost of discharging.", 0.0, unit="money/MWh", series=True)
    responds: bool = declared(bool, "Whether it responds to outages.", True, sections=_OUTAGES)
    cycle_life: float | None = declared(
        float,
        "Full cycles until it is worn out.",
        None,
        unit="cycles",
        above=0,
        blank="no wear",
        sections=("degradation",),
    )
    capacity_credit: float = _fraction("Its share that counts towards the reserve margin.", 1.0, sections=("policy",))

    @property
    def charges_apart(self) -> bool:
        """Whether charging has a capacity of its own."""
        return (self.existing_charge_mw, self.candidate_charge_mw, self.investment_per_charge_kw) != (None, None, None)

    @property
    def duration_range_hours(self) -> tuple[float, float]:
        """The least and the most built energy per built power."""
        if self.duration_hours is None:
            return self.min_duration_hours, self.max_duration_hours
        return self.duration_hours, self.duration_hours

    @property
    def most_built(self) -> tuple[float, float]:
        """The most MW and MWh that may be built, as the candidate sizes and the duration imply."""
        if self.candidate_mw is None and self.candidate_mwh is None:
            return 0.0, 0.0
        power_mw = math.inf if self.candidate_mw is None else self.candidate_mw
        energy_mwh = math.inf if self.candidate_mwh is None else self.candidate_mwh
        shortest, longest = self.duration_range_hours
        return (
            min(power_mw, energy_mwh / shortest) if shortest else power_mw,
            min(energy_mwh, power_mw * longest) if math.isfinite(longest) else energy_mwh,
        )

    def _contradictions(self) -> list[tuple[bool, str, str, str]]:
        has_range = self.min_duration_hours > 0 or math.isfinite(self.max_duration_hours)
        return [
            *super()._contradictions(),
            (
                self.initial_soc is not None and self.initial_soc < self.min_soc,
                "initial_soc",
                "initial_soc is below min_soc.",
                "Raise it, or leave it blank.",
            ),
            (
                self.duration_hours is not None and has_range,
                "duration_hours",
                "it has both duration_hours and a range of durations.",
                "Keep one of them.",
            ),
            (
                self.min_duration_hours > self.max_duration_hours,
                "min_duration_hours",
                "min_duration_hours is above max_duration_hours.",
                "Swap them.",
            ),
        ]


@dataclass(frozen=True)
class Location(Checked):
    """Where a bus is, for maps: the further columns of buses.csv."""

    name: str = declared(str, "The bus.")
    latitude: float = declared(float, "North of the equator.", unit="degrees", at_least=-90, at_most=90)
    longitude: float = declared(float, "East of Greenwich.", unit="degrees", at_least=-180, at_most=360)


@dataclass(frozen=True)
class Line(_Asset):
    """One row of lines.csv: an AC line, or a link whose flow is chosen."""

    from_bus: str = declared(str, "Where a positive flow starts.", refers_to="buses")
    to_bus: str = declared(str, "Where a positive flow ends.", refers_to="buses")
    _: KW_ONLY
    reactance_pu: float | None = declared(
        float, "Reactance, on any one base for all lines.", None, unit="per unit", blank="only for a controllable link"
    )
    capacity_mw: float | str = _limit("The most flow in either direction; see reverse_mw.", "MW", series=True)
    emergency_mw: float | str | None = _limit(
        "The most flow after an outage.", "MW", None, blank="capacity_mw", sections=_OUTAGES, series=True
    )
    reverse_mw: float | str | None = _limit(
        "The most that a link takes from to_bus. Reinforcement adds to it, unless it is 0.",
        "MW",
        None,
        blank="capacity_mw",
        series=True,
    )
    efficiency: float = _fraction("The share of what a link takes that it delivers.", 1.0, at_least=None, above=0)
    marginal_cost: float | str = declared(float, "Cost of what a link takes.", 0.0, unit="money/MWh", series=True)
    phase_shift_mw: float = declared(
        float,
        "What a fixed phase shift adds to an AC line's flow at given angles: −MVA base × radians / reactance_pu.",
        0.0,
        unit="MW",
    )
    candidate_mw: float = _limit("The most reinforcement; it adds to both ratings.", "MW", 0.0)
    controllable: bool = declared(bool, "A DC link: it joins no islands and keeps its schedule after an outage.", False)
    units: int = declared(
        int,
        "Identical circuits or poles in the row; one trips at a time.",
        1,
        at_least=1,
        at_most=MOST_UNITS_IN_A_ROW,
        sections=_FAILURES,
    )

    def _contradictions(self) -> list[tuple[bool, str, str, str]]:
        of_links = {"reverse_mw": None, "efficiency": 1, "marginal_cost": 0}
        ratings = [each for each in (self.capacity_mw, self.emergency_mw) if isinstance(each, float)]
        return [
            *super()._contradictions(),
            *(
                (
                    not self.controllable and getattr(self, name) != default,
                    name,
                    f"{name} is for links, and it is an AC line.",
                    "Leave it blank, or set controllable to true.",
                )
                for name, default in of_links.items()
            ),
            (
                self.controllable and bool(self.phase_shift_mw),
                "phase_shift_mw",
                "a link's flow is chosen, so it has no phase shift.",
                "Leave it blank.",
            ),
            (self.from_bus == self.to_bus, "to_bus", f"it joins {self.from_bus!r} to itself.", "Name two buses."),
            (
                not self.controllable and not self.reactance_pu,
                "reactance_pu",
                "an AC line needs a reactance_pu other than 0.",
                "Give a small one such as 0.0001, merge its buses, or set controllable to true.",
            ),
            (
                self.candidate_mw > 0 and self.capacity_mw == math.inf,
                "capacity_mw",
                "it has a candidate_mw, but its capacity_mw is unlimited already.",
                "Give what exists as capacity_mw: 0 for a new line.",
            ),
            (
                ratings != sorted(ratings),
                "emergency_mw",
                "emergency_mw is below capacity_mw.",
                "Raise it, or leave it blank.",
            ),
        ]
