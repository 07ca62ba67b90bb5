"""Inertia, the rate of change of frequency and the nadir."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from gsep.analysis.readback.events import Parts, events_of, parts_of
from gsep.analysis.readback.ramps import Ramps, inertia_mws, inertia_power_mw, ramps
from gsep.analysis.readback.response import Response, response_of
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import columns_of, figure, step_values
from gsep.analysis.swing import integrate, worst_first
from gsep.analysis.verification.log import Log

_SIMULATED_STATES = 5
_PRECISION = 1e-4  # relative; the model meets the nadir's rows only to a tolerance
_REPORTED = {
    "rate of change": ("outage_rocof", "worst_rocof_hz_per_s", "Hz/s"),
    "nadir": ("outage_nadir", "worst_nadir_deviation_hz", "Hz"),
}


def check_first_seconds(system: System, log: Log) -> None:
    response = response_of(system)
    if not response or not (parts := parts_of(response, events_of(response))).is_held.any():
        return
    _check_inertia(response, parts, log)
    # Where little inertia or response is left, a solver's rounding of the loss moves these figures a long way.
    least, most = (np.zeros((len(_REPORTED), *parts.lost_mw.shape)) for _ in range(2))
    for limits in response.limits:
        for rising in (False, True)[: 1 + limits.limit_rises]:
            states = ramps(limited := response.under(limits), parts, rising=rising)
            states = replace(states, loss_mw=states.loss_mw * parts.is_held)
            mild, severe = (states.with_more_lost(times * log.tolerance_mw) for times in (-1, 2))
            least = np.maximum(least, _check_limits(limited, parts, mild, rising, log))
            most = np.maximum(most, [severe.rocof_hz_per_s, severe.nadir_hz])
    names = list(compress(parts.names, parts.is_held))
    for (name, (table, key, unit)), low, high in zip(_REPORTED.items(), least, most, strict=True):
        stated = step_values(system.plan, table, names, infinite=True)
        error = _outside(low[:, parts.is_held], stated, high[:, parts.is_held])
        log.check(f"{name} as reported", error, system.calendar, names, unit=unit, tolerance=_PRECISION)
        worst = step_values(system.plan, table, columns_of(system.plan, table), infinite=True).max()
        error = _outside(worst, np.array([figure(system.plan, "frequency", key)]), worst)
        log.check("summary", error, [f"frequency.{key}"], unit=unit, tolerance=_PRECISION)


def _check_inertia(response: Response, parts: Parts, log: Log) -> None:
    system, steps, names = response.system, response.system.calendar, list(compress(parts.names, parts.is_held))
    plants_mws = inertia_mws(response, response.up_mw)
    held_mws = response.by_island(plants_mws, response.recorded_inertia_mws)
    error_mws = np.abs(step_values(system.plan, "inertia", system.buses) - held_mws[:, system.island])
    tolerance_mws = log.tolerance_mw * response.field("inertia_s").max(initial=1)
    log.check("inertia", error_mws, steps, system.buses, unit="MW·s", tolerance=tolerance_mws)
    left_mws = parts.left(response, plants_mws, response.recorded_inertia_mws)[:, parts.is_held]
    error_mws = np.abs(step_values(system.plan, "outage_inertia", names) - left_mws)
    log.check("inertia", error_mws, steps, names, unit="MW·s", tolerance=tolerance_mws)


def _check_limits(response: Response, parts: Parts, states: Ramps, rising: bool, log: Log) -> list[np.ndarray]:
    """Hold the falls, or the rises, to one block's limits. Returns their rate of change and their nadir."""
    limits: Any = response.frequency
    steps, figures = response.system.calendar, [states.rocof_hz_per_s, states.nadir_hz]
    needed_mw, room_mw = inertia_power_mw(response), response.down_mw if rising else response.up_mw
    log.check("power for synthetic inertia", needed_mw - room_mw, steps, response.names, only=needed_mw > 0)
    if limits.max_loss_mw:
        log.check("largest loss", states.loss_mw - limits.max_loss_mw, steps, parts.names)
    most = (limits.max_rocof_hz_per_s, limit_hz := limits.max_nadir_deviation_hz)
    for (name, (*_, unit)), values, limit in zip(_REPORTED.items(), figures, most, strict=True):
        if limit:
            log.check(
                f"{name} within its limit", values - limit, steps, parts.names, unit=unit, tolerance=_PRECISION * limit
            )
    for step, column in zip(*worst_first(figures[1], states, _SIMULATED_STATES if limit_hz else 0), strict=True):
        excess_hz, where = integrate(states.at(step, column))[1] - limit_hz, f"{steps[step]}, {parts.names[column]}"
        log.check("nadir by simulation", [excess_hz], [where], unit="Hz", tolerance=_PRECISION * limit_hz)
    return figures


def _outside(low: np.ndarray, value: np.ndarray, high: np.ndarray) -> np.ndarray:
    """How far each value lies outside its range, where any of the three may be infinite."""
    return np.where(value < low, low - value, np.where(value > high, value - high, 0.0))
