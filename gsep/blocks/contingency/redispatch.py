"""Small LPs for states in which a line may overload, solved many at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep.modelling import InputError, incidence, solve_lp

from .factors import Factors

OVERLOAD_MW = 1e-6
_STATES_PER_LP = 48  # enough to hide the cost of a call, few enough that simplex stays fast


@dataclass(frozen=True, eq=False)
class Choices:
    """What may be done in each of some states. Arrays have a row for each state.

    The governors give a convex mix of `corners_mw` (states × corners × buses). Each bus may also move up, move down,
    shed and spill, within `most_mw` (states × 4 × buses).
    """

    need_mw: np.ndarray
    part: np.ndarray
    factors: Factors
    flow_mw: np.ndarray  # states × lines, before anything responds
    rating_mw: np.ndarray
    corners_mw: np.ndarray
    corner_cost: np.ndarray
    most_mw: np.ndarray
    costs: tuple[float, float, float, float]
    watched: np.ndarray  # states × lines; grows as overloads are found


@dataclass(frozen=True, eq=False)
class Redispatch:
    cost: np.ndarray
    mix: np.ndarray
    moves_mw: np.ndarray
    balance_price: np.ndarray
    line_prices: np.ndarray  # positive where a line is full forwards


_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])


def redispatch(choices: Choices, states: np.ndarray, corners: np.ndarray) -> Redispatch:
    """The cheapest way to keep all lines within limits, for some of the states, each with a mask of its corners."""
    count, buses = len(states), choices.most_mw.shape[2]
    result = Redispatch(
        np.zeros(count),
        np.zeros(corners.shape),
        np.zeros((count, 4, buses)),
        np.zeros(count),
        np.zeros((count, choices.flow_mw.shape[1])),
    )
    unsolved = np.arange(count)
    while unsolved.size:
        watched = choices.watched[states[unsolved]]
        for start in range(0, len(unsolved), _STATES_PER_LP):
            _solve_together(choices, states, corners, unsolved[start : start + _STATES_PER_LP], result)
        these = states[unsolved]
        change_mw = (
            np.einsum("sc,scb->sb", result.mix[unsolved], choices.corners_mw[these])
            + _SIGNS @ result.moves_mw[unsolved]
        )
        flow_mw = choices.flow_mw[these] + choices.factors.flows_mw(choices.part[these], change_mw)
        overloaded = (np.abs(flow_mw) > choices.rating_mw[these] + OVERLOAD_MW) & ~watched
        np.logical_or.at(choices.watched, these, overloaded)
        unsolved = unsolved[overloaded.any(axis=1)]
    return result


def _solve_together(
    choices: Choices, all_states: np.ndarray, all_corners: np.ndarray, rows: np.ndarray, into: Redispatch
) -> None:
    states, corners, count = all_states[rows], all_corners[rows], len(rows)
    corners_mw, corner_count, buses = choices.corners_mw[states], corners.shape[1], choices.most_mw.shape[2]
    owner, line = np.nonzero(choices.watched[states])
    factors = choices.factors.at_buses(choices.part[states[owner]], incidence(line, choices.flow_mw.shape[1]))
    coefficients = np.block(
        [
            [np.ones((count, corner_count)), np.zeros((count, 4 * buses))],
            [corners_mw.sum(axis=2), np.tile(np.repeat(_SIGNS, buses), (count, 1))],
            [np.einsum("rcb,rb->rc", corners_mw[owner], factors), np.kron(_SIGNS, factors)],
        ]
    )
    upper = np.hstack([corners, choices.most_mw[states].reshape(count, -1)])
    cost = np.hstack([choices.corner_cost[states], np.tile(np.repeat(choices.costs, buses), (count, 1))])
    used, row_owner = upper > 1e-9, np.concatenate([np.arange(count), np.arange(count), owner])
    column = np.cumsum(used).reshape(used.shape) - 1
    present = used[row_owner] & (np.abs(coefficients) > 1e-9)
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    matrix = sp.csr_array(
        (coefficients[present], column[row_owner][present], starts), shape=(len(row_owner), used.sum())
    )
    equal = np.concatenate([np.ones(count), choices.need_mw[states]])
    flow_mw, rating_mw = choices.flow_mw[states[owner], line], choices.rating_mw[states[owner], line]
    row_lower, row_upper = (np.concatenate([equal, sign * rating_mw - flow_mw]) for sign in (-1, 1))
    if (solved := solve_lp(cost[used], upper[used], matrix, row_lower, row_upper)) is None:
        # Shedding every withdrawal and spilling every injection is always possible, unless one poses as the other.
        raise InputError(
            "No outcome of an outage keeps the lines within limits. A block must use m.withdraw to draw power."
        )
    values = np.zeros(used.shape)
    values[used] = solved[0]
    into.cost[rows], into.mix[rows] = (cost * values).sum(axis=1), values[:, :corner_count]
    into.moves_mw[rows] = values[:, corner_count:].reshape(count, 4, buses)
    into.balance_price[rows], into.line_prices[rows] = solved[1][count : 2 * count], 0
    into.line_prices[rows[owner], line] = -solved[1][2 * count :]
