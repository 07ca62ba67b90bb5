"""The schedule before any outage: balance, flows, output, ramps, commitment and storage."""

from __future__ import annotations

from typing import Any

import numpy as np

from gsep.analysis.readback.grid import Grid
from gsep.analysis.readback.system import System
from gsep.analysis.verification.capacities import check_sum
from gsep.analysis.verification.log import Log


def check_schedule(system: System, log: Log) -> None:
    _check_network(system, log)
    _check_generators(system, log)
    if system.units.commitment:
        _check_commitment(system, log)
    _check_stores(system, log)


def starts_mw(system: System) -> np.ndarray:
    """The capacity that comes online in each step."""
    online_mw = system.units.online_mw
    return np.asarray((online_mw - system.calendar.earlier(online_mw)).clip(min=0))


def _check_network(system: System, log: Log) -> None:
    steps, lines = system.calendar, system.lines
    sent_mw = (lines.flow_mw * ~lines.is_link) @ system.incidence
    log.equal("balance", system.injection_mw, sent_mw, steps, system.buses)
    may_shed = np.isfinite(system.plan.planner.economics.unserved_cost)
    log.within("unserved demand", 0, system.unserved_mw, system.demand_mw.clip(min=0) * may_shed, steps, system.buses)

    log.within("line limits", -lines.reverse_mw, lines.flow_mw, lines.rating_mw, steps, lines.names)
    for taken_mw, rating_mw in zip(lines.taken_mw, (lines.rating_mw, lines.reverse_mw), strict=True):
        excess_mw = np.maximum(taken_mw - rating_mw[:, lines.links], -lines.counterflow_mw)
        log.check(
            "line limits", excess_mw, steps, [lines.names[n] for n in lines.links], only=lines.counterflow_mw != 0
        )
    grid = Grid(system, np.arange(len(system.buses)))
    names = [lines.names[line] for line in grid.lines]
    flow_mw = grid.flows_mw(sent_mw) + grid.circulating_mw
    log.equal("Kirchhoff's voltage law", lines.flow_mw[:, grid.lines], flow_mw, steps, names)


def _check_generators(system: System, log: Log) -> None:
    steps, units = system.calendar, system.units
    check_sum(system, log, units.output_mw, system.generators.output_mw)
    log.within("generator output", units.floor_mw, units.output_mw, units.available_mw, steps, units.names)

    above_floor_mw = units.output_mw - units.min_output_mw
    change_mw = above_floor_mw - steps.earlier(above_floor_mw)
    rise_mw, fall_mw = (units.share(f"ramp_{way}_mw_per_h") * steps.step_hours for way in ("up", "down"))
    limited = (steps.elapsed > 0)[:, None] & (np.isfinite(rise_mw) | np.isfinite(fall_mw))
    log.within("ramps", -fall_mw, change_mw, rise_mw, steps, units.names, only=limited)


def _check_commitment(system: System, log: Log) -> None:
    steps, units = system.calendar, system.units
    online_mw, offline_mw = units.online_mw, units.capacity_mw - units.online_mw
    check_sum(system, log, online_mw, system.plan.online[system.generators.names].to_numpy(dtype=float))
    always_mw = np.where(units.committed & (units.must_run_mw <= 0), 0, units.capacity_mw)
    log.within("online capacity", always_mw, online_mw, units.capacity_mw, steps, units.names)
    if units.commitment and units.commitment.mode == "integer":
        log.check("all or nothing online", np.minimum(online_mw, offline_mw), steps, units.names)

    # What has lately come online must still be so; the same holds for going offline.
    for way, state_mw in (("up", online_mw), ("down", offline_mw)):
        lasts = np.ceil(units.field(f"min_{way}_hours") / steps.step_hours - 1e-9)
        window = np.minimum(lasts, steps.day_length[:, None])
        entered_mw = (state_mw - steps.earlier(state_mw)).clip(min=0)
        recent_mw = sum(steps.earlier(entered_mw, by) * (by < window) for by in range(int(window.max(initial=0))))
        log.check(f"minimum {way} time", recent_mw - state_mw, steps, units.names, only=window > 1)


def _check_stores(system: System, log: Log) -> None:
    steps, stores = system.calendar, system.stores
    axes = (steps, stores.names)
    for power_mw, most_mw in ((stores.charge_mw, stores.charge_power_mw), (stores.discharge_mw, stores.power_mw)):
        log.within("storage power", 0, power_mw, most_mw, *axes)
    log.within(
        "spill", 0, stores.spill_mw, stores.inflow_mw, *axes, only=(stores.inflow_mw + stores.spill_mw).any(axis=0)
    )

    stored_mw = stores.charge_mw * stores.field("charge_efficiency") + stores.inflow_mw - stores.spill_mw
    drawn_mw = stores.discharge_mw / stores.field("discharge_efficiency")
    level_mwh = stores.kept * stores.level_before_mwh + steps.step_hours * (stored_mw - drawn_mw)
    # The solver's rounding grows with the level, and a season's is far beyond any power.
    in_mwh: dict[str, Any] = {"unit": "MWh", "tolerance": np.maximum(log.tolerance_mw, 1e-7 * stores.energy_mwh)}
    log.equal("storage energy balance", stores.level_mwh, level_mwh, *axes, **in_mwh)

    refills = (steps.elapsed == steps.day_length - 1)[:, None] & ~stores.long_term
    lowest_mwh = np.maximum(stores.field("min_soc"), refills * stores.field("initial_soc", blank=0)) * stores.energy_mwh
    log.check(
        "storage level",
        np.maximum(lowest_mwh - stores.level_mwh, stores.highest_mwh - stores.energy_mwh),
        *axes,
        **in_mwh,
    )
    if stores.long_term.any():
        _check_dates(system, log, in_mwh["tolerance"][stores.long_term])


def _check_dates(system: System, log: Log, tolerance_mwh: np.ndarray) -> None:
    """A date runs as the emptiest one of its day does, and keeps what is left of its lead over that."""
    stores, dates, steps = system.stores, system.stores.dates, system.calendar
    last, carries = dates.last_step, stores.long_term
    left = stores.kept[carries] ** steps.day_length[last, None]
    end_mwh = stores.level_mwh[last][:, carries] + left * (dates.start_mwh - dates.lowest_start_mwh[last])
    log.equal(
        "level from date to date",
        dates.end_mwh,
        end_mwh,
        dates.labels,
        dates.names,
        unit="MWh",
        tolerance=tolerance_mwh,
    )
    count = len(last) // len(steps.scenario_names)
    short_mwh = dates.start_mwh[::count] - dates.end_mwh[count - 1 :: count]
    log.check("level after the year", short_mwh, steps.scenario_names, dates.names, unit="MWh", tolerance=tolerance_mwh)
