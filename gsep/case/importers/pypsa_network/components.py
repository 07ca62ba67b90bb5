"""A network's components, each of which remembers the attributes that nobody has read."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsep.case.importers.notes import Notes
from gsep.case.importers.pypsa_network.snapshots import Calendar
from gsep.errors import InputError, Problem

# These play no part in PyPSA's optimisation, or only by way of what it derives from them. Any other attribute that
# nobody reads makes the import inexact, so one that a later PyPSA adds is never passed over.
_DESCRIPTIVE = {
    *("b", "build_year", "carrier", "color", "control", "g", "length", "lifetime", "location", "model", "nice_name"),
    *("num_parallel", "q_set", "r", "tap_position", "tap_side", "terrain_factor", "type", "unit", "v_ang_min"),
    *("v_mag_pu_max", "v_mag_pu_min", "v_mag_pu_set", "v_nom", "weight", "x", "y"),
}
# Each of these counts only where the attribute before it is true.
_SWITCHED = {
    "committable": (
        *("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"),
        *("up_time_before", "down_time_before"),
    ),
    "maintainable": ("maintenance_duration", "maintenance_pu", "maintenance_events"),
}
_MEANINGS = {
    "p_set": " (a fixed schedule)",
    "marginal_cost_quadratic": " (the cost of output that grows with its square)",
    "marginal_cost_storage": " (the cost of holding energy)",
}
_NOT_OF_THE_SYSTEM = ("LineType", "TransformerType", "SubNetwork")


class Period(NamedTuple):
    """The investment period that is being read, and all that are imported with it. Without periods it is None."""

    year: int | None
    years: tuple[int | None, ...]


@dataclass(eq=False)
class Component:
    """One row of one of PyPSA's tables. An attribute that is neither at its default nor ever read gets reported."""

    kind: str
    name: str
    calendar: Calendar
    notes: Notes
    period: Period
    static: dict[str, Any]
    varying: dict[str, np.ndarray] = field(default_factory=dict)  # an entry for each step of the horizon
    unread: set[str] = field(default_factory=set)
    taken_mwh: float = 0.0  # what a generator's row gives back of the demand that stands for its intake
    may_spill_start: bool = False  # a store that can charge, and whose initial level became an inflow

    @property
    def end_year(self) -> float:
        return float(self.static.get("build_year", 0) + self.static.get("lifetime", math.inf))

    @cached_property
    def life(self) -> list[int | None]:
        """The imported periods in which it is in service."""
        born = self.static.get("build_year", 0)
        return [year for year in self.period.years if year is None or born <= year < self.end_year]

    @property
    def serves(self) -> bool:
        return self.period.year in self.life

    @property
    def effective(self) -> set[str]:
        """The unread attributes that can bear on the optimum."""
        return self.unread - _DESCRIPTIVE

    def __getitem__(self, attribute: str) -> Any:
        """The attribute's one value; for a series, its mean."""
        if isinstance(value := self.static[attribute], str | bool):
            self.skip(attribute)
            return value
        if attribute in self.varying:
            self.series(attribute)  # refuses gaps
        if math.isnan(number := self.get(attribute, math.nan)):
            raise self.fault(f"{attribute} is not a number.", "Give one.")
        return number

    def get(self, attribute: str, default: float) -> float:
        """A number for which NaN, or its absence, means the default."""
        self.skip(attribute)
        if attribute not in self.varying:
            value = self.static.get(attribute, math.nan)
            return default if math.isnan(value) else float(value)
        self.differ(f"{self.kind}.{attribute} varies, and is taken at its mean")
        values, weight = self.varying[attribute], self.calendar.horizon.steps.weight
        known = ~np.isnan(values)
        return float(np.average(values[known], weights=weight[known]))

    def positive(self, attribute: str) -> float:
        if not 0 < (value := self[attribute]) < math.inf:
            raise self.fault(f"{attribute} cannot be {value:g}.", "Give a number above 0.")
        return float(value)

    def series(self, attribute: str) -> np.ndarray:
        if not np.isfinite(values := self.with_gaps(attribute)).all():
            raise self.fault(f"{attribute} has a gap.", "Give a finite number for each snapshot.")
        return values

    def with_gaps(self, attribute: str) -> np.ndarray:
        self.skip(attribute)
        return self.varying.get(attribute, np.full(len(self.calendar.horizon.steps), self.static[attribute], float))

    def label(self, what: str) -> str:
        """A name for a series or a limit of its own."""
        return f"{what} of {self.kind} {self.name}"

    def fault(self, text: str, cure: str) -> InputError:
        return InputError(Problem(f"{self.kind} {self.name!r}: {text}", cure))

    @property
    def buses(self) -> list[str]:
        return [bus for port, bus in self.static.items() if port.rstrip("0123456789") == "bus" and bus]

    def skip(self, *attributes: str) -> None:
        """These attributes are dealt with, or have no meaning here."""
        self.unread.difference_update(attributes)

    def assume(self, text: str) -> None:
        self.notes.assume(text, self.name)

    def differ(self, text: str) -> None:
        if self.serves:
            self.notes.differ(text, self.name)

    def leave_out(self, reason: str) -> None:
        """Report the whole component."""
        self.differ(f"{self.kind} is left out, {reason}")
        self.unread.clear()


def read_components(network: Any, period: Period, calendar: Calendar, notes: Notes) -> dict[str, list[Component]]:
    """The active components by kind."""
    rows = np.arange(len(network.snapshots))
    if period.year is not None:
        rows = rows[network.snapshots.get_level_values(0) == period.year]
    components: dict[str, list[Component]] = defaultdict(list)
    for table in network.components.values():
        if table.name in _NOT_OF_THE_SYSTEM or table.static.empty:
            continue
        for each in _read_table(
            table, list(network.scenarios), rows[calendar.snapshot_of_step], calendar, period, notes
        ):
            if not each.static.get("active", True):
                notes.leave_out(f"{each.kind}, not active", each.name)
            elif not each.life:
                notes.leave_out(f"{each.kind}, not in service in {' or '.join(map(str, period.years))}", each.name)
            else:
                each.skip(*_switched_off(each.static))
                components[table.name].append(each)
    return components


def _switched_off(static: dict[str, Any]) -> list[str]:
    ports = [key[3:] for key, bus in static.items() if key[:3] == "bus" and key[3:].isdigit() and not bus]
    of_ports = [f"{name}{port}" for name in ("efficiency", "delay", "cyclic_delay") for port in ports]
    return of_ports + [name for switch, names in _SWITCHED.items() if not static.get(switch) for name in names]


def _read_table(
    table: Any, scenarios: list[str], rows: np.ndarray, calendar: Calendar, period: Period, notes: Notes
) -> list[Component]:
    statics = [table.static.xs(scenario, level="scenario") for scenario in scenarios] or [table.static]
    static, defaults = pd.DataFrame(statics[0]), table.defaults
    inputs = defaults[defaults["status"].str.startswith("Input")].drop("name", errors="ignore")
    components = {
        name: Component(table.name, str(name), calendar, notes, period, values)
        for name, values in zip(static.index, static.to_dict("records"), strict=True)
    }
    derived = ("v_nom", "sub_network", "_i")
    for column in (column for column in static if column not in defaults.index and column not in derived):
        if table.name == "Bus" and str(column).startswith(("nom_min_", "nom_max_")):
            notes.differ("The limits in these columns of buses are left out", column)
        else:
            notes.leave_out(f"Your own columns of {table.list_name}", str(column))
    for attribute in inputs.index.intersection(static.columns):
        default = inputs.at[attribute, "default"]
        for name in static.index[_differs(static[attribute], default) & (attribute != "active")]:
            components[name].unread.add(attribute)
        by_scenario = np.any([_differs(other[attribute], static[attribute]) for other in statics], axis=0)
        if attribute not in table.dynamic:
            if attribute != "control":  # PyPSA picks a slack generator when it solves
                notes.differ.of(static.index[by_scenario], f"{table.name}.{attribute} is that of the first scenario")
            continue
        dynamic = table.dynamic[attribute]
        for name in {*dynamic.columns.get_level_values(-1), *static.index[by_scenario]} & set(components):
            keys = [(scenario, name) for scenario in scenarios] or [name]
            parts = [
                dynamic[key].to_numpy(float)[rows] if key in dynamic else np.full(len(rows), own.at[name, attribute])
                for key, own in zip(keys, statics, strict=True)
            ]
            values = np.concatenate(parts)
            if not components[name].serves:
                values = np.where(np.isnan(values), default, values)
            _set_values(components[name], attribute, values, default)
    for attribute, curves in getattr(table, "piecewise", {}).items():
        text = f"The piecewise curve of {table.name}.{attribute} is left out"
        notes.differ.of(curves.columns.get_level_values("name"), text)
    own_series = [key for key, frame in table.dynamic.items() if key not in defaults.index and not frame.empty]
    notes.leave_out.of(own_series, f"Your own series of {table.list_name}")
    return list(components.values())


def _differs(values: Any, others: Any) -> np.ndarray:
    values, others = np.asarray(values), np.asarray(others)
    return np.asarray((values != others) & ~(pd.isna(values) & pd.isna(others)))


def _set_values(component: Component, attribute: str, values: np.ndarray, default: float) -> None:
    if _differs(values, values[0]).any():
        component.varying[attribute] = values
    else:
        component.static[attribute] = float(values[0])
    component.skip(attribute)
    if _differs(values, default).any():
        component.unread.add(attribute)


def report_unread(components: Iterable[Component], notes: Notes) -> None:
    descriptive: set[str] = set()
    for component in components:
        descriptive |= component.unread & _DESCRIPTIVE
        for attribute in sorted(component.effective):
            component.differ(f"{component.kind}.{attribute}{_MEANINGS.get(attribute, '')} is left out")
    if descriptive:
        notes.leave_out(f"What plays no part of its own in an optimisation: {', '.join(sorted(descriptive))}")
