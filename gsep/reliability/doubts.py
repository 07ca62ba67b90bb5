"""What the figures of adequacy leave out, or have to assume."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from gsep.errors import listed
from gsep.model.block import block_name
from gsep.plan import Plan
from gsep.reliability.supply import Supply
from gsep.reliability.system import KINDS, LOSS_MW, System
from gsep.selection import blocks_of, holders_of, records_of


def doubts_about(supply: Supply, case: Any, plan: Plan | None) -> Iterator[str]:
    """`case` is the Planner whose year the supply has."""
    system = supply.system
    yield from system.year.doubts
    if not len(system.outage_rate):
        yield "Nothing has an outage_rate or trips_per_year, so nothing is ever out."
    if unknown := without_outage_rates(system):
        yield f"Each trip of {listed(unknown)} is taken to last an hour, which is too hopeful. Give repair_hours."
    has_power = supply.sizes[system.power] > LOSS_MW
    stores = (store for store, is_there in zip(system.stores, has_power, strict=True) if is_there)
    if slow := [each.name for each in stores if each.long_term or each.inflow_mw]:
        yield f"{listed(slow)}: each starts the year full and is kept for shortfalls, whatever the schedule draws."
    if limited := [each.name for each in system.generators if math.isfinite(each.max_mwh_per_year)]:
        yield f"{listed(limited)} may run whenever needed here, whatever max_mwh_per_year says."
    if records_of(case.blocks, "limits"):
        yield "The rows of limits.csv, such as those on fuel or on an interface, do not hold here."
    policies = blocks_of(case.blocks, "policy")
    if any(tonnes not in (None, math.inf) for p in policies for tonnes in (p.co2_cap_tonnes, p.co2_budget_tonnes)):
        yield "The limit on CO2 does not hold here: units may run whenever needed."
    if records_of(case.blocks, "events"):
        yield "The events of events.csv are left out: each unit and line fails on its own."
    if uncounted := uncounted_blocks(case, plan):
        yield f"Any power that {listed(uncounted)} feeds or draws is left out. Only the case's tables count."


def without_outage_rates(system: System) -> list[str]:
    """The assets of which the case says how often they trip, but not how long they stay out."""
    unknown = (each for each in system.failing_records if each.outage_rate is None and each.repair_hours is None)
    return list(dict.fromkeys(each.name for each in unknown))


def uncounted_blocks(case: Any, plan: Plan | None) -> list[str]:
    """Users' blocks that may feed or draw power. Nothing says what they could do while units are out."""
    read = [block for table in (*KINDS, "buses") for block, _ in holders_of(case.blocks, table)]
    read += blocks_of(case.blocks, "demand")
    own = {block_name(each): each for each in case.blocks if not type(each).__module__.startswith("gsep.")}
    names = [*case.lacks, *own]
    if plan:  # it tells which do, unless they keep their own tables
        recorded = (name.rpartition(".") for name in plan.tables)
        names = [name for name in names if name not in plan.blocks or (name in own and own[name].keeps_own_tables)]
        names += [block for block, _, table in recorded if table in ("injection_mw", "withdrawal_mw")]
    return [name for name in dict.fromkeys(names) if name not in map(block_name, read)]
