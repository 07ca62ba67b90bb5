"""States written in full: with the paper's binaries for saturation, or with its pattern fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gsep.blocks.contingency.allowances import allow
from gsep.blocks.contingency.compact import Losses
from gsep.blocks.contingency.cuts import line_room_mw
from gsep.blocks.contingency.outages import Outages, States
from gsep.blocks.contingency.replay import Outcomes
from gsep.blocks.contingency.trial import Trial
from gsep.model import Model
from gsep.model.algebra import Term, entries, incidence, is_expression, pick, rows_of, times, weighted_rows
from gsep.model.products import product

_AT_THE_EDGE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class _Exact:
    states: States


@dataclass(frozen=True, eq=False)
class Pinned:
    states: States
    saturated: np.ndarray


def add_with_binaries(m: Model, states: States) -> None:
    """Model states exactly, the paper's (19)-(34), where the governors' gains are constants.

    response = gain × fall, unless a binary holds the unit at its ceiling, or another at its floor
    """
    outages = m.once(Outages)
    gain, helps = outages.constant_gain(m), outages.helps[:, : outages.governor_count] > 0
    is_linear = ~(helps[states.trip] & (np.isnan(gain[states.step]) | np.isinf(outages.largest_mw))).any(axis=1)
    states = states[is_linear & (states.positions_in(States.joined([each.states for each in m.find(_Exact)])) < 0)]
    if not len(states):
        return
    m.publish(_Exact(states))
    step, names, largest_hz = states.step, outages.responders[: outages.governor_count], outages.rules.max_deviation_hz
    response = np.zeros((len(states), 0))
    if names:
        gain, largest_mw = np.nan_to_num(gain[step]) * helps[states.trip], np.nan_to_num(outages.largest_mw, posinf=0)
        headroom, footroom = (times(helps[states.trip] * 1.0, rows_of(room, step)) for room in _governor_room(outages))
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
    _balance(m, states, response, np.ones((len(states), outages.directed_factors.shape[1]), dtype=bool))


def add_with_pattern(
    m: Model, trial: Trial, outcomes: Outcomes, understated: np.ndarray, earlier: list[Pinned]
) -> None:
    """Model states exactly for as long as the same governors saturate as in the trial, and gains stay as they are.

    The states are the understated ones, and those pinned `earlier` if this model has dropped them since. A governor
    that has come to the edge of its earlier pattern gets the other one, so that the search can go on past it.
    """
    outages, was_saturated = trial.outages, np.zeros((len(outcomes.states), trial.outages.governor_count), dtype=bool)
    wanted = understated.copy()
    for each in earlier:
        rows = each.states.positions_in(outcomes.states)
        was_saturated[rows[rows >= 0]] = each.saturated[rows >= 0]
        wanted[rows[rows >= 0]] |= not m.find(Pinned)
    if not wanted.any():
        return
    states, fall_hz, watched = outcomes.states[wanted], outcomes.fall_hz[wanted], outcomes.watched[wanted]
    step, names = states.step, outages.responders[trial.governors]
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
        by_droop, helps = times(gain, deviation_hz[:, None]), outages.helps[states.trip, trial.governors] > 0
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
    _balance(m, states, response, watched)


def _hold_gains(m: Model, trial: Trial, steps: np.ndarray) -> np.ndarray:
    gain = trial.outages.constant_gain(m)
    step, governor = np.nonzero(np.isnan(gain) & np.isin(np.arange(len(gain)), steps)[:, None])
    if step.size:
        m.require(
            "gain_as_in_trial",
            entries(trial.outages.gain_mw_per_hz, step, governor) == trial.gain[step, governor],
            at=step,
        )
    return np.asarray(np.where(np.isnan(gain), trial.gain, gain)[steps])


def _governor_room(outages: Outages) -> tuple[Term, Term]:
    count = outages.governor_count
    headroom = cp.hstack([limit for columns, limit in outages.up_limits if columns[0] < count])
    return headroom, pick(outages.down_mw, np.arange(count))


def _balance(m: Model, states: States, governor_mw: Term, watched: np.ndarray) -> None:
    """Given the governors' response, let the others respond, shed and spill, within the watched lines' limits."""
    outages, losses, step, trip = m.once(Outages), m.once(Losses), states.step, states.trip
    buses, count, helps = outages.grid.buses, outages.governor_count, outages.helps[trip]
    at_bus, most_mw = incidence(outages.responder_bus, len(buses)), np.where(outages.on_island(states), np.inf, 0)
    shed, surplus = (m.variable(name, over=buses, upper=most_mw, at=step) for name in ("bus_shed_mw", "bus_surplus_mw"))
    m.require("shed_within_withdrawals", shed <= rows_of(outages.sheddable_mw, step), over=buses, at=step, lazy=True)
    m.require("shed_is_charged", cp.sum(shed, axis=1) <= entries(losses.shed_mw, step, trip), at=step)
    m.require("surplus_is_charged", cp.sum(surplus, axis=1) <= entries(losses.surplus_mw, step, trip), at=step)
    lost_mw = incidence(outages.trip_bus[trip], len(buses)).toarray()
    change = shed - surplus - times(lost_mw, entries(outages.lost_mw, step, trip)[:, None])
    if is_expression(governor_mw):
        change = change + times(helps[:, :count], governor_mw) @ at_bus[:count]
    if len(outages.responders) > count:
        change = change + times(helps[:, count:], _flexible_response(m, states)) @ at_bus[count:]
    m.require("balance_after_outage", cp.sum(change, axis=1) == 0, at=step)
    state, line = np.nonzero(watched)
    if state.size:
        room_mw = line_room_mw(outages, step[state], incidence(line, watched.shape[1]).toarray())
        m.require(
            "flow_after_outage",
            weighted_rows(change, state, outages.directed_factors.T[line]) <= room_mw,
            at=step[state],
        )


def _flexible_response(m: Model, states: States) -> Term:
    outages, step = m.once(Outages), states.step
    count = outages.governor_count
    names = outages.responders[count:]
    response = m.variable("flexible_mw", over=names, lower=-math.inf, at=step)
    limits = [(columns, rows_of(limit, step)) for columns, limit in outages.up_limits if columns[0] >= count]
    if outages.metered.size:
        limits.append((outages.metered, rows_of(outages.free_mw, step) + allow(m, states)))
    for number, (columns, limit) in enumerate(limits, start=1):
        m.require(
            f"flexible_up_{number}",
            pick(response, columns - count) <= limit,
            over=[names[i - count] for i in columns],
            at=step,
        )
    footroom = rows_of(pick(outages.down_mw, np.arange(count, len(outages.responders))), step)
    m.require("flexible_down", response >= -footroom, over=names, at=step)
    return response
