"""The sums of limits.csv."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gsep.analysis.readback.system import System, membership
from gsep.analysis.readback.tables import columns_of, step_values
from gsep.analysis.verification.log import Log
from gsep.selection import records_of, select
from gsep.spelling import squashed

_YEARLY = {"output_mwh", "co2_tonnes", "fuel_units", "demand_mwh"}
_TABLES = ("generators", "storage", "lines", "buses")
_ONCE = {"capacity_mw", "built_mw"}


def check_limits(system: System, log: Log) -> None:
    plan, hours = system.plan, system.calendar.expected_hours
    limits = records_of(plan.planner.blocks, "limits")
    known = _quantities(system) if limits else {}
    for name in dict.fromkeys(row.name for row in limits):
        rows = [row for row in limits if row.name == name]
        by_step = any(row.quantity not in _YEARLY | _ONCE for row in rows)
        # What users' blocks add is taken from the plan's own table.
        others = [label for label in columns_of(plan, f"limit.{name}") if label.partition(":")[0] not in _TABLES]
        total = step_values(plan, f"limit.{name}", others).sum(axis=1)
        total, size = total if by_step else hours @ total, 1.0
        for row in rows:
            for table, names in selected(system, row.assets).items():
                labels, amounts = known[table]
                part = amounts[row.quantity][..., pd.Index(labels).get_indexer(names)].sum(axis=-1)
                factor = system.generators.by_step("factor", records=[row]).squeeze()
                total = total + factor * (hours @ part if row.quantity in _YEARLY else part)
                size = max(size, np.abs(factor).max() * (hours.sum() if row.quantity in _YEARLY else 1))
        low = system.generators.by_step("min", -np.inf, rows).max(axis=1)
        high = system.generators.by_step("max", np.inf, rows).min(axis=1)
        axes = (system.calendar,) if by_step else ([name],)
        total = np.broadcast_to(total, len(hours) if by_step else 1)
        log.within(f"limit: {name}", low, total, high, *axes, unit="", tolerance=size * log.tolerance_mw)


def selected(system: System, selection: str) -> dict[str, list[str]]:
    """What a selection picks of gsep's own tables. A user's block may not be there to select from."""
    parts = [part for part in re.split(r"\+(?![^\[]*\])", selection) if squashed(part.partition("[")[0]) in _TABLES]
    found = select(system.plan.planner.blocks, "+".join(parts)) if parts else {}
    return {table: [each.name for each in rows] for table, rows in found.items()}


def _quantities(system: System) -> dict[str, tuple[list[str], dict[str, np.ndarray]]]:
    """By table, its names and each of its quantities. Those of the year are per hour."""
    rows, units, stores, lines = system.generators, system.units, system.stores, system.lines

    def of_plants(
        capacity_mw: np.ndarray, output_mw: np.ndarray, online_mw: np.ndarray, inertia_s: np.ndarray
    ) -> dict[str, np.ndarray]:
        amounts = {"capacity_mw": capacity_mw, "output_mw": output_mw, "output_mwh": output_mw}
        return amounts | {"online_mw": online_mw, "inertia_mws": inertia_s * online_mw}

    online_mw = (units.count * units.online_mw) @ membership(units.row, len(rows.names))
    of_generators = of_plants(rows.capacity_mw, rows.output_mw, online_mw, rows.field("inertia_s"))
    of_generators |= {"built_mw": rows.built_mw, "co2_tonnes": rows.output_mw * rows.co2_per_mwh}
    of_generators["fuel_units"] = rows.output_mw * rows.field("heat_rate", 0)
    of_stores = of_plants(
        stores.power_mw, stores.net_mw, stores.power_mw + 0 * stores.net_mw, stores.field("inertia_s")
    )
    capacity_mw = lines.stated["existing_mw"] + lines.built_mw
    return {
        "generators": (rows.names, of_generators),
        "storage": (stores.names, of_stores | {"built_mw": stores.built_mw, "level_mwh": stores.level_mwh}),
        "lines": (lines.names, {"capacity_mw": capacity_mw, "built_mw": lines.built_mw, "flow_mw": lines.flow_mw}),
        "buses": (system.buses, {"demand_mw": system.demand_mw, "demand_mwh": system.demand_mw}),
    }
