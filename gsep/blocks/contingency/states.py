"""States written in full: with the paper's binaries for saturation, or with its pattern fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gsep.modelling import Model, Term, entries, incidence, is_expression, pick, product, rows_of, times, weighted_rows

from .allowances import allow
from .compact import Cover
from .cuts import line_room_mw
from .outages import Outages, States
from .replay import Outcomes, nearly_full
from .trial import Trial

_AT_THE_EDGE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class _Exact:
    states: States


@dataclass(frozen=True, eq=False)
class Pinned:
    states: States
    saturated: np.ndarray


def add_with_binaries(m: Model, cover: Cover, states: States) -> None:
    """Model states exactly, the paper's (19)-(34), where the governors' gains are constants.

    response = gain × fall, unless a binary holds the unit at its ceiling, or another at its floor
    """
    outages = m.once(Outages)
    gain, helps = outages.constant_gain(m), outages.helps[:, : outages.responders.governor_count] > 0
    is_linear = ~(helps[states.part] & (np.isnan(gain[states.step]) | np.isinf(outages.responders.largest_mw))).any(
        axis=1
    )
    states = states[is_linear & (states.positions_in(States.joined([each.states for each in m.find(_Exact)])) < 0)]
    if not len(states):
        return
    m.publish(_Exact(states))
    step, names, largest_hz = (
        states.step,
        outages.responders.keys[: outages.responders.governor_count],
        outages.rules.max_deviation_hz,
    )
    response = np.zeros((len(states), 0))
    if names:
        gain, largest_mw = (
            np.nan_to_num(gain[step]) * helps[states.part],
            np.nan_to_num(outages.responders.largest_mw, posinf=0),
        )
        headroom, footroom = (times(helps[states.part] * 1.0, rows_of(room, step)) for room in _governor_room(outages))
        fall_hz = m.variable("fall_hz", lower=-largest_hz, upper=largest_hz, at=step)
        response = m.variable("governor_mw", over=names, lower=-math.inf, at=step)
        at_ceiling, at_floor = (
            m.variable(name, over=names, upper=1, integer=True, at=step) for name in ("at_ceiling", "at_floor")
        )
        by_droop, position, span = times(gain, fall_hz[:, None]), footroom + response, footroom + headroom
        rows = {
            "below_ceiling": response <= headroom,
            "at_most_by_droop": response <= by_droop + times(gain * largest_hz, at_floor),
            "at_least_by_droop": response >= by_droop - times(gain * largest_hz, at_ceiling),
            "held_at_ceiling": position >= product(m, "ceiling_mw", at_ceiling, span, largest_mw, over=names, at=step),
            "held_at_floor": position <= times(largest_mw, 1 - at_floor),
        }
        for name, row in rows.items():
            m.require(name, row, over=names, at=step)
    watched = np.isfinite(outages.emergency_mw[step]) & outages.is_limited[states.part, None]
    if watched.any():
        watched[outages.factors.gone(states.part)] = False
    _balance(m, cover, states, response, watched)


def add_with_pattern(
    m: Model, cover: Cover, trial: Trial, outcomes: Outcomes, understated: np.ndarray, earlier: list[Pinned]
) -> None:
    """Model states exactly for as long as the same governors saturate as in the trial, and gains stay as they are.

    The states are the understated ones, and those pinned `earlier` if this model has dropped them since. A governor
    that has come to the edge of its earlier pattern gets the other one, so that the search can go on past it.
    """
    outages, was_saturated = (
        trial.outages,
        np.zeros((len(outcomes.states), trial.outages.responders.governor_count), dtype=bool),
    )
    wanted = understated.copy()
    for each in earlier:
        rows = each.states.positions_in(outcomes.states)
        was_saturated[rows[rows >= 0]] = each.saturated[rows >= 0]
        wanted[rows[rows >= 0]] |= not m.find(Pinned)
    if not wanted.any():
        return
    states, fall_hz, watched = (
        outcomes.states[wanted],
        outcomes.fall_hz[wanted],
        nearly_full(trial, outcomes, np.flatnonzero(wanted)),
    )
    step, names = states.step, outages.responders.keys[trial.governors]
    response = saturated = np.zeros((len(states), 0))
    if names:
        falls = np.where(fall_hz == 0, trial.need_mw(states), fall_hz)[:, None] > 0
        gain = _hold_gains(m, trial, step)
        trial_room_mw = np.where(falls, trial.headroom_mw[step], trial.footroom_mw[step])[:, trial.governors]
        spare_mw = trial_room_mw - gain * np.abs(fall_hz)[:, None]
        saturated = (
            np.where(
                np.abs(spare_mw) < _AT_THE_EDGE_MW,
                ~was_saturated[wanted] | (trial_room_mw < _AT_THE_EDGE_MW),
                spare_mw < 0,
            )
            * 1.0
        )
        headroom, footroom = _governor_room(outages)
        room = times(falls * 1.0, rows_of(headroom, step)) + times(~falls * 1.0, rows_of(footroom, step))
        deviation_hz = m.variable("deviation_hz", upper=outages.rules.max_deviation_hz, at=step)
        by_droop, helps = times(gain, deviation_hz[:, None]), outages.helps[states.part, trial.governors] > 0
        m.require(
            "saturation_pattern",
            times(helps * (2 * saturated - 1), room - by_droop) <= 0,
            over=names,
            at=step,
            lazy=True,
        )
        sign = np.where(falls, 1.0, -1.0)
        response = times(sign * saturated, room) + times(sign * (1 - saturated), by_droop)
    m.publish(Pinned(states, saturated > 0))
    _balance(m, cover, states, response, watched)


def _hold_gains(m: Model, trial: Trial, steps: np.ndarray) -> np.ndarray:
    gain = trial.outages.constant_gain(m)
    step, governor = np.nonzero(np.isnan(gain) & np.isin(np.arange(len(gain)), steps)[:, None])
    if step.size:
        m.require(
            "gain_as_in_trial",
            entries(trial.outages.responders.gain_mw_per_hz, step, governor) == trial.gain[step, governor],
            at=step,
        )
    return np.asarray(np.where(np.isnan(gain), trial.gain, gain)[steps])


def _governor_room(outages: Outages) -> tuple[Term, Term]:
    count = outages.responders.governor_count
    headroom = cp.hstack([limit for columns, limit in outages.responders.up_limits if columns[0] < count])
    return headroom, pick(outages.responders.down_mw, np.arange(count))


def _balance(m: Model, cover: Cover, states: States, governor_mw: Term, watched: np.ndarray) -> None:
    """Given the governors' response, let the others respond, shed and spill, within the watched lines' limits."""
    outages, step, part = m.once(Outages), states.step, states.part
    parts, responders, buses, helps = outages.parts, outages.responders, outages.grid.buses, outages.helps[part]
    at_bus, most_mw = incidence(responders.bus, len(buses)), np.where(parts.contains[part], np.inf, 0)
    shed, surplus = (m.variable(name, over=buses, upper=most_mw, at=step) for name in ("bus_shed_mw", "bus_surplus_mw"))
    sheddable_mw, count = rows_of(outages.sheddable_mw, step), responders.governor_count
    if parts.is_drawn.any():
        sheddable_mw = sheddable_mw - outages.lost_at_buses(parts.drawn_mw, states)
    m.require("shed_within_withdrawals", shed <= sheddable_mw, over=buses, at=step, lazy=True)
    m.require("shed_is_charged", cp.sum(shed, axis=1) <= entries(cover.shed_mw, step, part), at=step)
    m.require("surplus_is_charged", cp.sum(surplus, axis=1) <= entries(cover.surplus_mw, step, part), at=step)
    change = shed - surplus - outages.lost_at_buses(parts.infeed_mw, states)
    if is_expression(governor_mw):
        change = change + times(helps[:, :count], governor_mw) @ at_bus[:count]
    if len(responders.keys) > count:
        change = change + times(helps[:, count:], _flexible_response(m, cover, states)) @ at_bus[count:]
    m.require("balance_after_outage", cp.sum(change, axis=1) == 0, at=step)
    state, line = (np.tile(each, 2) for each in np.nonzero(watched))
    if state.size:
        both_ways = incidence(line, watched.shape[1], np.repeat([1, -1], len(line) // 2))
        factors = outages.factors.at_buses(part[state], both_ways) * parts.contains[part[state]]
        moved_mw = weighted_rows(change, state, np.where(np.abs(factors) < 1e-10, 0, factors))
        m.require("flow_after_outage", moved_mw <= line_room_mw(outages, step[state], both_ways), at=step[state])


def _flexible_response(m: Model, cover: Cover, states: States) -> Term:
    outages, step = m.once(Outages), states.step
    count = outages.responders.governor_count
    names = outages.responders.keys[count:]
    response = m.variable("flexible_mw", over=names, lower=-math.inf, at=step)
    limits = [(columns, rows_of(limit, step)) for columns, limit in outages.responders.up_limits if columns[0] >= count]
    if outages.metered.size:
        limits.append((outages.metered, rows_of(outages.free_mw, step) + allow(m, cover, states)))
    for number, (columns, limit) in enumerate(limits, start=1):
        m.require(
            f"flexible_up_{number}",
            pick(response, columns - count) <= limit,
            over=[names[i - count] for i in columns],
            at=step,
        )
    footroom = rows_of(pick(outages.responders.down_mw, np.arange(count, len(outages.responders.keys))), step)
    m.require("flexible_down", response >= -footroom, over=names, at=step)
    return response
