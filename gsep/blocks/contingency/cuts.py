"""Rows that charge understated states for their lines and their wear, and that every true plan meets.

Free each bus's governors between their −Σ down and Σ up, and a state is an LP whose cost is a lower bound on its
true one. The LP's duals give a price π at each bus and μ on each line, and with them a row that holds in any plan:

    cost_k ≥ π_k lost_k + Σ μ (flow − rating) − Σ π⁺ up − Σ π⁻ down − Σ (π − shed weight)⁺ sheddable

One such row takes the place of all the state's flows and responses, so the model grows by little.
"""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from gsep.blocks.contingency.allowances import allow, unmetered_mw
from gsep.blocks.contingency.compact import Losses, Pools
from gsep.blocks.contingency.outages import Outages, States
from gsep.blocks.contingency.redispatch import Choices, Redispatch, redispatch
from gsep.blocks.contingency.replay import batches, bus_limits_mw
from gsep.blocks.contingency.trial import Trial
from gsep.model import Model
from gsep.model.algebra import Term, entries, pick, times, weighted_rows

UNDERSTATED_MW = 2e-5


def add_cuts(m: Model, trial: Trial, states: States, watched: np.ndarray, booked: np.ndarray) -> None:
    """Add a row for each of these states whose relaxed cost is above the `booked` one."""
    outages = trial.outages
    parts = [_relax(trial, states[rows], watched[rows]) for rows in batches(len(states), 4 * len(outages.grid.buses))]
    cost, balance_price, line_prices = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("cost", "balance_price", "line_prices")
    )
    if (cut := cost > booked + UNDERSTATED_MW).any():
        states, line_prices = states[cut], line_prices[cut]
        prices = (balance_price[cut, None] - line_prices @ outages.directed_factors.T) * outages.on_island(states)
        _write_rows(m, states, np.where(np.abs(prices) < 1e-9, 0, prices), line_prices)


def _relax(trial: Trial, states: States, watched: np.ndarray) -> Redispatch:
    outages, count = trial.outages, len(states)
    helps = outages.helps[states.trip, trial.governors]
    _, flexible_up_mw, flexible_down_mw = trial.flexible_range_mw(states)
    up_mw = np.hstack([helps * trial.up_mw[states.step, trial.governors], flexible_up_mw]) @ trial.at_bus
    down_mw = np.hstack([helps * trial.down_mw[states.step, trial.governors], flexible_down_mw]) @ trial.at_bus
    choices = Choices(
        trial.need_mw(states),
        trial.margin_mw(states),
        outages.directed_factors,
        np.zeros((count, 1, len(outages.grid.buses))),
        np.zeros((count, 1)),
        bus_limits_mw(trial, states, up_mw, down_mw),
        (0.0, 0.0, *outages.rules.weights),
        watched.copy(),
    )
    return redispatch(choices, np.arange(count), np.ones((count, 1), dtype=bool))


def _write_rows(m: Model, states: States, prices: np.ndarray, line_prices: np.ndarray) -> None:
    outages, losses, pools = m.once(Outages), m.once(Losses), m.once(Pools)
    step, trip = states.step, states.trip
    shed_weight, surplus_weight = outages.rules.weights
    up_price, down_price, lost_share = np.maximum(prices, 0), np.maximum(-prices, 0), outages.lost_share[trip]
    each_up_price = up_price[:, outages.responder_bus]
    withheld = lost_share.copy()  # of what the pools count
    help_mw = weighted_rows(pools.up_mw, step, up_price[:, pools.bus])
    if outages.metered.size:
        withheld[:, outages.metered] = 1
        metered_price = (each_up_price * outages.helps[trip])[:, outages.metered]
        help_mw = help_mw + weighted_rows(m.once(unmetered_mw), step, metered_price)
        help_mw = help_mw + cp.sum(times(metered_price, allow(m, states)), axis=1)
    help_mw = (
        help_mw
        - weighted_rows(pools.each_up_mw, step, each_up_price * withheld)
        + weighted_rows(pools.down_mw, step, down_price[:, pools.bus])
        - weighted_rows(pools.each_down_mw, step, down_price[:, outages.responder_bus] * lost_share)
        + weighted_rows(outages.sheddable_mw, step, np.where(prices > shed_weight + 1e-9, prices - shed_weight, 0))
        + line_room_mw(outages, step, line_prices)
    )
    need_mw = times(prices[np.arange(len(states)), outages.trip_bus[trip]], entries(outages.lost_mw, step, trip))
    charged = shed_weight * entries(losses.shed_mw, step, trip) + surplus_weight * entries(
        losses.surplus_mw, step, trip
    )
    m.require("outage_within_lines_and_wear", charged >= need_mw - help_mw, at=step)


def line_room_mw(outages: Outages, steps: np.ndarray, weights: np.ndarray) -> Term:
    """For each of some steps, a weighted sum over directed lines of the emergency rating less the scheduled flow."""
    if not weights.any():
        return np.zeros(len(steps))
    grid, lines = outages.grid, outages.rated_lines
    forwards, backwards = np.hsplit(weights, 2)
    return (
        (forwards + backwards) @ grid.emergency_mw[lines]
        + weighted_rows(pick(grid.reinforcement_mw, lines), steps, forwards + backwards)
        - weighted_rows(pick(grid.flow_mw, lines), steps, forwards - backwards)
    )
