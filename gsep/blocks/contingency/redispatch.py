"""Small LPs for states in which a line may overload, solved many at a time.

An LP holds only the lines that were found overloaded. On a large network it also holds only the buses at which shed
or surplus was found to pay: a few dozen of thousands. Both grow until the answer is that of the whole LP.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gsep.modelling import InputError, incidence, solve_lp

from .factors import Factors

OVERLOAD_MW = 1e-6
_STATES_PER_LP = 128  # enough to hide the cost of a call, few enough that simplex stays fast
_FEW_BUSES = 100  # up to here, all are in from the start
_BUSES_AT_A_TIME, _LINES_AT_A_TIME = 12, 8
_PENALTY = 1e3  # times the dearest cost, on an overload that the buses so far cannot relieve
_SIGNS = np.array([1.0, -1.0, 1.0, -1.0])
_SHED, _SURPLUS = 2, 3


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


def worst_overloads(excess_mw: np.ndarray) -> np.ndarray:
    """A mask of a few of each state's overloaded lines. What relieves those mostly relieves the others too."""
    return _largest(excess_mw, _LINES_AT_A_TIME, OVERLOAD_MW)


def _largest(values: np.ndarray, count: int, above: float) -> np.ndarray:
    mask = values > above
    if (many := np.flatnonzero(mask.sum(axis=1) > count)).size:
        mask[many] = False
        mask[many[:, None], np.argpartition(values[many], -count, axis=1)[:, -count:]] = True
    return mask


def redispatch(choices: Choices, states: np.ndarray, corners: np.ndarray) -> Redispatch:
    """The cheapest way to keep all lines within limits, for some of the states, each with a mask of its corners."""
    programs, unsolved = _Programs(choices, states, corners), np.arange(len(states))
    while unsolved.size:
        for start in range(0, len(unsolved), _STATES_PER_LP):
            programs.solve(unsolved[start : start + _STATES_PER_LP])
        unsolved = unsolved[programs.add_buses(unsolved) | programs.add_lines(unsolved)]
    return programs.found


class _Programs:
    """Methods take positions among `states`."""

    def __init__(self, choices: Choices, states: np.ndarray, corners: np.ndarray) -> None:
        self._choices, self._states, self._corners = choices, states, corners
        count, (_, moves, buses), lines = len(states), choices.most_mw.shape, choices.flow_mw.shape[1]
        self.found = Redispatch(
            np.zeros(count),
            np.zeros(corners.shape),
            np.zeros((count, moves, buses)),
            np.zeros(count),
            np.zeros((count, lines)),
        )
        self._is_possible = (choices.most_mw > 1e-9)[states]
        self._is_in = self._is_possible.copy()
        self._is_whole, self._is_missed = np.full(count, buses <= _FEW_BUSES), np.zeros(count, dtype=bool)
        if buses > _FEW_BUSES:
            self._is_in[:, _SHED:] = False
            self._guess_buses(np.arange(count), choices.watched[states], choices.flow_mw[states])

    def _guess_buses(self, rows: np.ndarray, lines: np.ndarray, flow_mw: np.ndarray) -> None:
        """Take in the buses that best relieve some lines."""
        some = lines.any(axis=1)
        rows, weights = rows[some], sp.csr_array(lines[some] * np.sign(flow_mw[some]))
        relief = -self._choices.factors.at_buses(self._choices.part[self._states[rows]], weights)
        for move in (_SHED, _SURPLUS):
            worth = np.where(self._is_possible[rows, move], _SIGNS[move] * relief, -np.inf)
            self._is_in[rows, move] |= _largest(worth, _BUSES_AT_A_TIME, -np.inf)

    def add_buses(self, rows: np.ndarray) -> np.ndarray:
        """Take in shed and surplus where the prices say that they pay. Returns which states have grown."""
        choices, found, has_grown = self._choices, self.found, np.zeros(len(rows), dtype=bool)
        if self._is_whole[rows].all():
            return has_grown
        relief = choices.factors.at_buses(choices.part[self._states[rows]], sp.csr_array(found.line_prices[rows]))
        prices = found.balance_price[rows, None] - relief
        for move in (_SHED, _SURPLUS):
            is_out = self._is_possible[rows, move] & ~self._is_in[rows, move]
            gain = (_SIGNS[move] * prices - choices.costs[move]) * is_out
            self._is_in[rows, move] |= (new := _largest(gain, _BUSES_AT_A_TIME, 1e-8 * max(choices.costs)))
            has_grown |= new.any(axis=1)
        self._make_whole(rows[stuck := self._is_missed[rows] & ~has_grown])  # the penalty was too low
        return np.asarray(has_grown | stuck)

    def _make_whole(self, rows: np.ndarray) -> None:
        self._is_in[rows], self._is_whole[rows] = self._is_possible[rows], True

    def add_lines(self, rows: np.ndarray) -> np.ndarray:
        """Watch lines that the answers overload. Returns which states have grown."""
        choices, states = self._choices, self._states[rows]
        change_mw = np.einsum("sc,scb->sb", self.found.mix[rows], choices.corners_mw[states])
        change_mw += _SIGNS @ self.found.moves_mw[rows]
        flow_mw = choices.flow_mw[states] + choices.factors.flows_mw(choices.part[states], change_mw)
        new = worst_overloads(np.where(choices.watched[states], 0, np.abs(flow_mw) - choices.rating_mw[states]))
        row, line = np.nonzero(new)
        choices.watched[states[row], line] = True
        if not self._is_whole[rows].all():
            self._guess_buses(rows, new, flow_mw)
        return np.asarray(new.any(axis=1))

    def solve(self, rows: np.ndarray) -> None:
        """As one LP. Its rows are each state's mix, each state's balance, and the watched lines."""
        choices, found, states, count = self._choices, self.found, self._states[rows], len(rows)
        owner, line = np.nonzero(choices.watched[states])
        factors = choices.factors.at_buses(choices.part[states[owner]], incidence(line, choices.flow_mw.shape[1]))
        row_owner, corners_mw = np.concatenate([np.arange(count), np.arange(count), owner]), choices.corners_mw[states]
        per_mw = np.vstack([np.zeros((count, factors.shape[1])), np.ones((count, factors.shape[1])), factors])
        per_corner = np.einsum("rcb,rb->rc", corners_mw[row_owner], per_mw)
        per_corner[:count] = 1
        mixer, corner = np.nonzero(self._corners[rows])
        mover, move, bus = np.nonzero(self._is_in[rows])
        loose = np.tile(count + np.flatnonzero(~self._is_whole[rows][row_owner[count:]]), 2)
        matrix = sp.hstack(
            [
                _blocks(row_owner, mixer, count, per_corner, corner, np.ones(len(corner))),
                _blocks(row_owner, mover, count, per_mw, bus, _SIGNS[move]),
                incidence(loose, len(row_owner), np.repeat([1, -1], len(loose) // 2)).T.tocsr(),
            ],
            format="csr",
        )
        penalty = np.full(len(loose), _PENALTY * (max(choices.costs) or 1))
        cost = np.concatenate([choices.corner_cost[states[mixer], corner], np.array(choices.costs)[move], penalty])
        upper = np.concatenate([np.ones(len(corner)), choices.most_mw[states[mover], move, bus], penalty * np.inf])
        equal = np.concatenate([np.ones(count), choices.need_mw[states]])
        flow_mw, rating_mw = choices.flow_mw[states[owner], line], choices.rating_mw[states[owner], line]
        sides = [np.concatenate([equal, sign * rating_mw - flow_mw]) for sign in (-1, 1)]
        if (solved := solve_lp(cost, upper, matrix, *sides)) is None:
            if loose.size:
                self._make_whole(rows)
                return self.solve(rows)
            # Shedding every withdrawal and spilling every injection is always possible, unless one poses as the other.
            raise InputError(
                "No outcome of an outage keeps the lines within limits. A block must use m.withdraw to draw power."
            )
        values, duals = solved
        mix, moved_mw, missed_mw = np.split(values, np.cumsum([len(corner), len(move)]))
        found.mix[rows] = found.moves_mw[rows] = found.line_prices[rows] = 0
        found.cost[rows] = np.bincount(np.concatenate([mixer, mover, row_owner[loose]]), cost * values, count)
        found.mix[rows[mixer], corner], found.moves_mw[rows[mover], move, bus] = mix, moved_mw
        found.balance_price[rows], found.line_prices[rows[owner], line] = duals[count : 2 * count], -duals[2 * count :]
        self._is_missed[rows] = np.bincount(row_owner[loose], missed_mw, count) > 1e-9
        return None


def _blocks(
    row_owner: np.ndarray, owner: np.ndarray, count: int, table: np.ndarray, pick: np.ndarray, signs: np.ndarray
) -> sp.csr_array:
    """Where a row and a column have one owner, the entry is the column's sign times table[row, the column's pick]."""
    matrix = incidence(owner, count).T.tocsr()[row_owner]
    row = np.repeat(np.arange(len(row_owner)), np.diff(matrix.indptr))
    values = table[row, pick[matrix.indices]] * signs[matrix.indices]
    matrix.data = np.where(np.abs(values) > 1e-9, values, 0)
    matrix.eliminate_zeros()
    return matrix
