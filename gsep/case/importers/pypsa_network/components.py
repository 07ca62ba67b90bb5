"""A network's components, each of which remembers the attributes that nobody has read."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.importers.notes import Notes
from gsep.case.importers.pypsa_network.snapshots import Calendar
from gsep.errors import InputError, Problem

# These play no part in PyPSA's optimisation, or only by way of what it derives from them.
_DESCRIPTIVE = {
    *("b", "build_year", "carrier", "color", "control", "g", "length", "lifetime", "location", "model", "nice_name"),
    *("num_parallel", "q_set", "r", "tap_position", "tap_side", "terrain_factor", "type", "unit", "v_ang_min"),
    *("v_mag_pu_max", "v_mag_pu_min", "v_mag_pu_set", "v_nom", "weight", "x", "y"),
}
_MEANINGS = {
    "p_min_pu": " (output that must run or, below 0, power taken in, as for exports)",
    "p_set": " (a fixed schedule)",
    "efficiency": " (losses)",
    "e_sum_min": " (the least energy a year)",
    "marginal_cost_quadratic": " (the cost of output that grows with its square)",
}
_NOT_OF_THE_SYSTEM = ("LineType", "TransformerType", "SubNetwork")


@dataclass(eq=False)
class Component:
    """One row of one of PyPSA's tables. An attribute that is neither at its default nor ever read gets reported."""

    kind: str
    name: str
    calendar: Calendar
    notes: Notes
    static: dict[str, Any]
    varying: dict[str, np.ndarray] = field(default_factory=dict)  # an entry for each step of the horizon
    unread: set[str] = field(default_factory=set)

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
        self.assume(f"{self.kind}.{attribute} varies, and is taken at its mean")
        values, weight = self.varying[attribute], self.calendar.horizon.steps.weight
        known = ~np.isnan(values)
        return float(np.average(values[known], weights=weight[known]))

    def positive(self, attribute: str) -> float:
        if not 0 < (value := self[attribute]) < math.inf:
            raise self.fault(f"{attribute} cannot be {value:g}.", "Give a number above 0.")
        return float(value)

    def series(self, attribute: str) -> np.ndarray:
        self.skip(attribute)
        values = self.varying.get(attribute, np.full(len(self.calendar.horizon.steps), self.static[attribute], float))
        if not np.isfinite(values).all():
            raise self.fault(f"{attribute} has a gap.", "Give a finite number for each snapshot.")
        return values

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

    def leave_out(self, reason: str) -> None:
        """Report the whole component."""
        self.notes.leave_out(f"{self.kind}, {reason}", self.name)
        self.unread.clear()


def read_components(network: Any, period: int | None, calendar: Calendar, notes: Notes) -> dict[str, list[Component]]:
    """The active components by kind."""
    rows = np.arange(len(network.snapshots))
    if period is not None:
        rows = rows[network.snapshots.get_level_values(0) == period]
    components: dict[str, list[Component]] = defaultdict(list)
    for table in network.components.values():
        if table.name not in _NOT_OF_THE_SYSTEM and not table.static.empty:
            for each in _read_table(table, list(network.scenarios), rows[calendar.snapshot_of_step], calendar, notes):
                born, lifetime = each.static.get("build_year", 0), each.static.get("lifetime", math.inf)
                if not each.static.get("active", True):
                    each.leave_out("not active")
                elif period is not None and not born <= period < born + lifetime:
                    each.leave_out(f"not in service in {period}")
                else:
                    components[table.name].append(each)
    return components


def _read_table(
    table: Any, scenarios: list[str], rows: np.ndarray, calendar: Calendar, notes: Notes
) -> list[Component]:
    statics = [table.static.xs(scenario, level="scenario") for scenario in scenarios] or [table.static]
    static, defaults = pd.DataFrame(statics[0]), table.defaults
    inputs = defaults[defaults["status"].str.startswith("Input")].drop(["name", "active"], errors="ignore")
    components = {
        name: Component(table.name, str(name), calendar, notes, values)
        for name, values in zip(static.index, static.to_dict("records"), strict=True)
    }
    derived = ("v_nom", "sub_network", "_i")
    extra = [column for column in static if column not in defaults.index and column not in derived]
    notes.leave_out.of(extra, f"Your own columns of {table.list_name}")
    for attribute in inputs.index.intersection(static.columns):
        for name in static.index[_differs(static[attribute], inputs.at[attribute, "default"])]:
            components[name].unread.add(attribute)
        by_scenario = np.any([_differs(other[attribute], static[attribute]) for other in statics], axis=0)
        if attribute not in table.dynamic:
            notes.leave_out.of(static.index[by_scenario], f"{table.name}.{attribute} in all scenarios but the first")
            continue
        dynamic = table.dynamic[attribute]
        for name in {*dynamic.columns.get_level_values(-1), *static.index[by_scenario]} & set(components):
            keys = [(scenario, name) for scenario in scenarios] or [name]
            parts = [
                dynamic[key].to_numpy(float)[rows] if key in dynamic else np.full(len(rows), own.at[name, attribute])
                for key, own in zip(keys, statics, strict=True)
            ]
            _set_values(components[name], attribute, np.concatenate(parts), inputs.at[attribute, "default"])
    for attribute, curves in getattr(table, "piecewise", {}).items():
        notes.leave_out.of(curves.columns.get_level_values("name"), f"The piecewise curve of {table.name}.{attribute}")
    own_series = [key for key, frame in table.dynamic.items() if key not in defaults.index and not frame.empty]
    notes.leave_out.of(own_series, f"Your own series of {table.list_name}")
    return list(components.values())


def _differs(values: Any, others: Any) -> np.ndarray:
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
        for attribute in sorted(component.unread - _DESCRIPTIVE):
            notes.leave_out(f"{component.kind}.{attribute}{_MEANINGS.get(attribute, '')}", component.name)
    if descriptive:
        notes.leave_out(f"What plays no part of its own in an optimisation: {', '.join(sorted(descriptive))}")
