"""Rows that charge understated states for their lines and their wear, and that every true plan meets.

Free each bus's governors between their −Σ down and Σ up, and a state is an LP whose cost is a lower bound on its
true one. The LP's duals give a price π at each bus and μ on each line, and with them a row that holds in any plan:

    cost ≥ Σ π lost + Σ μ (flow − rating) − Σ π⁺ up − Σ π⁻ down − Σ (π − shed weight)⁺ sheddable

One such row takes the place of all the state's flows and responses, so the model grows by little.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gsep.modelling import Model, Term, entries, times, weighted_rows

from .allowances import allow
from .compact import Cover
from .outages import Outages, States
from .redispatch import redispatch
from .replay import Outcomes, batches, choices_in
from .trial import Trial

UNDERSTATED_MW = 2e-5
_CUTS_PER_STEP = 100
Weights = tuple[float, float]  # of shed and of surplus


class Understatement(NamedTuple):
    """For each state, by some weights of shed and surplus: what the model has charged, and how much more is true."""

    weights: Weights
    booked_mw: np.ndarray
    excess_mw: np.ndarray


def understatements(m: Model, cover: Cover, outages: Outages, outcomes: Outcomes) -> list[Understatement]:
    """By the costs, and by what is forbidden alone, since no amount of the other makes up for that."""
    states, rules = outcomes.states, outages.rules
    booked_mw = np.array([m.value(mw)[states.step, states.part] for mw in (cover.shed_mw, cover.surplus_mw)])
    excess_mw = np.array([outcomes.shed_mw, outcomes.surplus_mw]) - booked_mw
    forbidden = float(math.isinf(rules.unserved_cost)), float(math.isinf(rules.surplus_cost))
    ways = dict.fromkeys([forbidden] * any(forbidden) + [outages.weights])
    return [Understatement(weights, weights @ booked_mw, weights @ excess_mw) for weights in ways]


def add_cuts(m: Model, cover: Cover, trial: Trial, outcomes: Outcomes, found: list[Understatement]) -> None:
    """Add rows for understated states whose relaxed cost, too, is above the booked one.

    What mends the worst states of a step mends most others, so those wait for as long as the worst give rows.
    """
    states, outages, has_rows = outcomes.states, trial.outages, np.zeros(len(m.steps), dtype=bool)
    for weights, booked_mw, excess_mw in found:
        order = np.lexsort((-excess_mw * outages.parts.trips_per_hour[states.part], states.step))
        order, cuts = order[excess_mw[order] > UNDERSTATED_MW], []
        turn = (np.arange(len(order)) - np.searchsorted(states.step[order], states.step[order])) // _CUTS_PER_STEP
        for number in np.unique(turn):
            waiting = order[(turn == number) & ~has_rows[states.step[order]]]
            for rows in (waiting[each] for each in batches(len(waiting), 4 * len(outages.grid.buses))):
                costs, prices, line_prices = _relax(trial, states[rows], outcomes.watched[rows].toarray() > 0, weights)
                if (cut := np.flatnonzero(costs > booked_mw[rows] + UNDERSTATED_MW)).size:
                    cuts.append((rows[cut], prices[cut], line_prices[cut]))
                    has_rows[states.step[rows[cut]]] = True
        if cuts:
            chosen, at_buses, on_lines = zip(*cuts, strict=True)
            duals = np.vstack(at_buses), sp.vstack(on_lines, format="csr")
            _write_rows(m, cover, states[np.concatenate(chosen)], *duals, weights)


def _relax(
    trial: Trial, states: States, watched: np.ndarray, weights: Weights
) -> tuple[np.ndarray, np.ndarray, sp.csr_array]:
    """Each state's relaxed cost, with its prices at the buses and on the lines."""
    outages, count = trial.outages, len(states)
    helps = outages.helps[states.part, trial.governors]
    _, flexible_up_mw, flexible_down_mw = trial.flexible_range_mw(states)
    up_mw = np.hstack([helps * trial.up_mw[states.step, trial.governors], flexible_up_mw])
    down_mw = np.hstack([helps * trial.down_mw[states.step, trial.governors], flexible_down_mw])
    inside = outages.parts.contains[states.part]
    if not outages.is_limited.any():  # wear alone: a state is a sum
        missing_mw = trial.need_mw(states) - up_mw.sum(axis=1)
        return weights[0] * missing_mw, weights[0] * inside, sp.csr_array(watched * 0.0)
    no_corners = (np.zeros((count, 1, len(outages.grid.buses))), np.zeros((count, 1)))
    moves_mw = (up_mw @ trial.at_bus, down_mw @ trial.at_bus)
    choices = choices_in(trial, states, no_corners, moves_mw, (0.0, 0.0, *weights), watched)
    found = redispatch(choices, np.arange(count), np.ones((count, 1), dtype=bool))
    line_prices = sp.csr_array(found.line_prices)
    prices = (found.balance_price[:, None] - outages.factors.at_buses(states.part, line_prices)) * inside
    return found.cost, np.where(np.abs(prices) < 1e-9, 0, prices), line_prices


def _write_rows(
    m: Model, cover: Cover, states: States, prices: np.ndarray, line_prices: sp.csr_array, weights: Weights
) -> None:
    outages, step, part = m.once(Outages), states.step, states.part
    (shed_weight, surplus_weight), parts, bus = weights, outages.parts, outages.responders.bus
    up_price, down_price = np.maximum(prices, 0), np.maximum(-prices, 0)
    lost_share = outages.lost_share[part].toarray()
    withheld = lost_share.copy()  # of what the pools count
    help_mw = line_room_mw(outages, step, line_prices)
    if outages.metered.size:
        withheld[:, outages.metered] = 1
        metered_price = (up_price[:, bus] * outages.helps[part])[:, outages.metered]
        help_mw = help_mw + weighted_rows(cover.unmetered_mw, step, metered_price)
        help_mw = help_mw + cp.sum(times(metered_price, allow(m, cover, states)), axis=1)
    for pools, price, share in ((cover.up, up_price, withheld), (cover.down, down_price, lost_share)):
        for pool in pools if bus.size else ():
            help_mw = help_mw + weighted_rows(pool.by_zone, step, price[:, pool.bus])
            help_mw = help_mw - weighted_rows(pool.amount, step, price[:, bus] * share)
    if math.isfinite(outages.rules.unserved_cost):  # else no true plan sheds at all
        shed_price = np.where(prices > shed_weight + 1e-9, prices - shed_weight, 0)
        help_mw = help_mw + weighted_rows(outages.sheddable_mw, step, shed_price)
        if parts.is_drawn.any():
            help_mw = help_mw - outages.worth_of_lost(parts.drawn_mw, states, shed_price)
    need_mw = outages.worth_of_lost(parts.infeed_mw, states, prices)
    charged = shed_weight * entries(cover.shed_mw, step, part) + surplus_weight * entries(cover.surplus_mw, step, part)
    m.require("outage_within_lines_and_wear", charged >= need_mw - help_mw, at=step)


def line_room_mw(outages: Outages, steps: np.ndarray, weights: sp.csr_array) -> Term:
    """For each of some steps, a weighted sum of the emergency rating less the flow; backwards for a negative weight."""
    grid, (row, line) = outages.grid, weights.nonzero()
    if not row.size:
        return np.zeros(len(steps))
    return (
        np.bincount(row, abs(weights)[row, line] * outages.emergency_mw[steps[row], line], len(steps))
        + weighted_rows(grid.reinforcement_mw, steps, abs(weights))
        - weighted_rows(grid.flow_mw, steps, weights)
    )
