"""Reserves, and whatever else is held of the headroom."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gsep.analysis.readback.headroom import Headroom
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import columns_of, step_values
from gsep.analysis.verification.limits import selected
from gsep.analysis.verification.log import Log
from gsep.horizon import step_column
from gsep.selection import records_of


def check_reserves(system: System, log: Log) -> None:
    plan, room, axes = system.plan, Headroom(system), (system.calendar, [*system.units.names, *system.stores.names])
    reserves = records_of(plan.planner.blocks, "reserves")
    for way in (way for way in room.mw if f"claimed_{way}_mw" in plan.tables or reserves):
        held = [(room.each(f"reserve.{each.name}"), each.hours) for each in reserves if each.direction == way]
        held_mw, held_mwh = sum(mw for mw, _ in held), sum(mw * hours for mw, hours in held)
        log.within("reserves within headroom", held_mw, room.claimed_mw[way], room.mw[way].clip(min=0), *axes)
        limits = (held_mwh, room.claimed_mwh[way], room.mwh[way].clip(min=0))
        log.within("reserves within stored energy", *limits, *axes, unit="MWh", only=np.isfinite(room.mwh[way]))
    log.costs["reserve_shortfall"] += sum(_check_one(system, room, each, log) for each in reserves)


def _check_one(system: System, room: Headroom, reserve: Any, log: Log) -> float:
    plan, rows, table = system.plan, system.generators, f"reserve.{reserve.name}"
    ramp_mw_per_h = np.append(
        system.units.share(f"ramp_{reserve.direction}_mw_per_h"), [np.inf] * len(system.stores.names)
    )
    most_mw = ramp_mw_per_h * reserve.minutes / 60 if math.isfinite(reserve.minutes) else np.inf
    most_mw = np.where(_provides(system, reserve.providers), most_mw, 0)
    log.within("reserves from their providers", 0, room.each(table), most_mw, system.calendar, room.names)

    renewable_mw, demand_mw = rows.output_mw @ rows.renewable, system.demand_mw.sum(axis=1)
    for block in system.unknown_blocks:
        tallies = step_values(plan, f"{block}.tallies", ["renewable_mw", "demand_mw"], optional=True)
        renewable_mw, demand_mw = renewable_mw + tallies[:, 0], demand_mw + tallies[:, 1]
    need_mw = step_column([reserve], "mw", plan.planner.horizon.steps, plan.planner.series)[:, 0]
    need_mw = need_mw + reserve.share_of_demand * demand_mw + reserve.share_of_renewables * renewable_mw
    cost = plan.planner.economics.unserved_cost if reserve.shortfall_cost is None else reserve.shortfall_cost
    short_mw = step_values(plan, "reserve_shortfall", [reserve.name]) * math.isfinite(cost)
    held_mw = step_values(plan, table, columns_of(plan, table) if system.unknown_blocks else room.names, optional=True)
    missing_mw = (need_mw - held_mw.sum(axis=1)).clip(min=0)[:, None]
    log.check("reserves held", missing_mw - short_mw, system.calendar, [reserve.name])
    return float(system.calendar.expected_hours @ short_mw[:, 0] * (cost if math.isfinite(cost) else 0))


def _provides(system: System, providers: str | None) -> np.ndarray:
    rows = system.generators
    names: Iterable[str] = [each.name for each in rows.records if each.profile is None] + system.stores.names
    if providers is not None:
        picked = selected(system, providers)
        names = [*picked.get("generators", ()), *picked.get("storage", ())]
    return np.isin([*(rows.names[row] for row in system.units.row), *system.stores.names], list(names))
