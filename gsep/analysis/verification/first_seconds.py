"""Inertia, the rate of change of frequency and the nadir."""

from __future__ import annotations

import numpy as np

from gsep.analysis.readback.ramps import Ramps, inertia_mws, inertia_power_mw, ramps
from gsep.analysis.readback.response import Response, response_of
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import columns_of, figure, step_values
from gsep.analysis.swing import integrate, worst_first
from gsep.analysis.verification.log import Log

_SIMULATED_STATES = 5
_PRECISION = 1e-4  # relative; the model meets the nadir's cone by tangents
_REPORTED = {
    "rate of change": ("outage_rocof", "worst_rocof_hz_per_s", "Hz/s"),
    "nadir": ("outage_nadir", "worst_nadir_deviation_hz", "Hz"),
}


def check_first_seconds(system: System, log: Log) -> None:
    response = response_of(system)
    if not response or not (limits := response.frequency) or not len(response.tripping):
        return
    states = ramps(response, response.tripping)
    _check_inertia(response, states, log)
    # Where little inertia or response is left, a solver's rounding of the loss moves these figures a long way.
    mild, severe = (states.with_more_lost(times * log.tolerance_mw) for times in (-1, 2))
    _check_fall(response, "rate of change", limits.max_rocof_hz_per_s, mild.rocof_hz_per_s, severe.rocof_hz_per_s, log)
    _check_fall(response, "nadir", limits.max_nadir_deviation_hz, mild.nadir_hz, severe.nadir_hz, log)

    if limit_hz := limits.max_nadir_deviation_hz:
        for step, column in zip(*worst_first(mild.nadir_hz, mild, _SIMULATED_STATES), strict=True):
            _, nadir_hz = integrate(mild.at(step, column))
            where = f"{response.system.calendar[step]}, {response.tripping_names[column]}"
            log.check("nadir by simulation", [nadir_hz - limit_hz], [where], unit="Hz", tolerance=_PRECISION * limit_hz)


def _check_inertia(response: Response, states: Ramps, log: Log) -> None:
    system, steps = response.system, response.system.calendar
    needed_mw = inertia_power_mw(response)
    log.check("power for synthetic inertia", needed_mw - response.up_mw, steps, response.names, only=needed_mw > 0)
    held_mws = response.by_island(inertia_mws(response, response.up_mw), response.recorded_inertia_mws)
    error_mws = np.abs(step_values(system.plan, "inertia", system.buses) - held_mws[:, system.island])
    tolerance_mws = log.tolerance_mw * max(1, response.field("inertia_s").max())
    log.check("inertia", error_mws, steps, system.buses, unit="MW·s", tolerance=tolerance_mws)
    error_mws = np.abs(step_values(system.plan, "outage_inertia", response.tripping_names) - states.inertia_mws)
    log.check("inertia", error_mws, steps, response.tripping_names, unit="MW·s", tolerance=tolerance_mws)


def _check_fall(
    response: Response, name: str, limit: float | None, least: np.ndarray, most: np.ndarray, log: Log
) -> None:
    """Hold a figure that lies between `least` and `most` against its limit, and against what the plan says of it."""
    plan, axes = response.system.plan, (response.system.calendar, response.tripping_names)
    table, key, unit = _REPORTED[name]
    if limit:
        log.check(f"{name} within its limit", least - limit, *axes, unit=unit, tolerance=_PRECISION * limit)
    stated = step_values(plan, table, response.tripping_names, infinite=True)
    log.check(f"{name} as reported", _outside(least, stated, most), *axes, unit=unit, tolerance=_PRECISION)
    worst = step_values(plan, table, columns_of(plan, table), infinite=True).max()
    error = _outside(worst, np.array([figure(plan, "frequency", key)]), worst)
    log.check("summary", error, [f"frequency.{key}"], unit=unit, tolerance=_PRECISION)


def _outside(low: np.ndarray, value: np.ndarray, high: np.ndarray) -> np.ndarray:
    """How far each value lies outside its range, where any of the three may be infinite."""
    return np.where(value < low, low - value, np.where(value > high, value - high, 0.0))
