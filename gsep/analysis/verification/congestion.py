"""Outage states within line limits.

Most states pass a power flow on the network that is left. The others take small LPs, which gain a row for each line
that the power flow of their answer overloads. Governors respond linearly between the corners at which one saturates.
Any mix of some corners bounds the cost between them, and the range is halved until that bound is met.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gsep.analysis.readback.states import States
from gsep.analysis.readback.tables import damaged

_STATES_PER_LP, _BUSES_PER_LP = 100, 3000  # small LPs are solved together, as one with a block for each
_LINES_PER_ROUND = 6
_OVERLOAD_MW = 1e-6


class _Range(NamedTuple):
    """Some neighbouring corners of a state's droop curve."""

    state: int
    corner_hz: np.ndarray


class Congestion:
    """Some states, and the lines that each has been seen to overload."""

    def __init__(self, states: States, deadline: float = math.inf) -> None:
        self._states, self._deadline, self._rating_mw = states, deadline, states.rating_mw.clip(min=0)
        self._slack_mw = states.island.response.system.tolerance_mw / 10
        self._watched = np.zeros(self._rating_mw.shape, dtype=bool)

    def beyond_mw(self, deviation_hz: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The shed and surplus, beyond `amounts`, without which the lines would be overloaded at this deviation."""
        states, beyond = self._states, np.zeros_like(amounts)
        injection_mw = states.pro_rata_mw(deviation_hz, amounts)
        overloads = self._watch(np.arange(len(states)), injection_mw, self._slack_mw)
        hard = np.flatnonzero(overloads | ~(np.abs(injection_mw.sum(axis=1)) <= self._slack_mw))
        # Most need only the stores, and an LP without shed and surplus has a small part of the columns.
        clean = hard[~amounts[hard].any(axis=1)]
        dark = self._solve([_Range(n, deviation_hz[[n]]) for n in clean.tolist()], amounts[clean], None)[0][:, 0]
        hard = np.setdiff1d(hard, clean[dark < 1e-12])
        beyond[hard] = self._solve([_Range(n, deviation_hz[[n]]) for n in hard.tolist()], amounts[hard], np.ones(2))[0]
        return beyond

    def cheapest(self, known: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The shed and surplus of least weighted sum at any deviation, given amounts that are `known` to suffice."""
        best, (_, down_mw, up_mw) = known.copy(), self._states.governors
        unavoidable = self._states.shortfall_mw(-down_mw.sum(axis=1), up_mw.sum(axis=1))
        doubtful = np.flatnonzero((known - unavoidable) @ weights > self._slack_mw)
        ranges = [each for state in doubtful.tolist() for each in self._ranges(state, known[state] @ weights, weights)]
        while ranges:
            found = zip(ranges, *self._solve(ranges, np.zeros((len(ranges), 2)), weights), strict=True)
            ranges = []
            for (state, corner_hz), amounts, mean_hz in sorted(found, key=lambda each: len(each[0].corner_hz)):
                if amounts @ weights >= best[state] @ weights - self._slack_mw:
                    continue
                if len(corner_hz) <= 2:
                    best[state] = amounts
                    continue
                right = np.searchsorted(corner_hz, mean_hz).clip(1, len(corner_hz) - 1)
                pieces = (corner_hz[:right], corner_hz[right - 1 : right + 1], corner_hz[right:])
                ranges += [_Range(state, piece) for piece in pieces if len(piece) > 1]
        return best

    def _ranges(self, state: int, known_cost: float, weights: np.ndarray) -> list[_Range]:
        """The falls, and the rises, in which the balance alone does not cost as much as is known to suffice."""
        gain, down_mw, up_mw = (each[state] for each in self._states.governors)
        stops_hz = np.concatenate([-up_mw[gain > 0], down_mw[gain > 0]]) / np.tile(gain[gain > 0], 2)
        if len(corner_hz := np.unique(np.append(stops_hz.round(12), 0))) == 1:
            return [_Range(state, corner_hz)]
        missing_mw = self._states.lost_mw[state] - self._response_mw(state, corner_hz).sum(axis=1)
        free_down_mw, free_up_mw = (each[state].sum() for each in self._states.free_mw)
        floor = weights @ np.clip([missing_mw[:-1] - free_up_mw, -missing_mw[1:] - free_down_mw], 0, None)
        sides = (np.flatnonzero((floor < known_cost) & side) for side in (corner_hz[1:] <= 0, corner_hz[1:] > 0))
        return [_Range(state, corner_hz[pieces[0] : pieces[-1] + 2]) for pieces in sides if len(pieces)]

    def _response_mw(self, state: int, corner_hz: np.ndarray) -> np.ndarray:
        """By corner and governor."""
        gain, down_mw, up_mw = (each[state] for each in self._states.governors)
        return np.asarray(np.clip(-gain * corner_hz[:, None], -down_mw, up_mw))

    def _watch(self, state: np.ndarray, injection_mw: np.ndarray, slack_mw: float) -> np.ndarray:
        """Solve the power flow of some states, and watch the worst new overloads. Gives which states have any."""
        excess_mw = np.abs(self._states.flows_mw(injection_mw)) - self._rating_mw[state]
        excess_mw[self._watched[state]] = 0
        overloads = (excess_mw > slack_mw).any(axis=1)
        for row in np.flatnonzero(overloads):
            worst = np.argsort(-excess_mw[row])[:_LINES_PER_ROUND]
            self._watched[state[row], worst[excess_mw[row, worst] > slack_mw]] = True
        return np.asarray(overloads)

    def _solve(
        self, ranges: list[_Range], allowed: np.ndarray, weights: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each range, the amounts beyond `allowed` of least weighted sum, and the mean of the corners mixed.

        Without weights nothing is shed or left over, and the first amount is the least share of the island to go dark.
        """
        states, count = self._states, len(ranges)
        beyond, mean_hz, buses = np.zeros((count, 2)), np.zeros(count), len(states.island.buses)
        waiting, size = list(range(count)), _STATES_PER_LP if weights is None else 1 + _BUSES_PER_LP // max(buses, 30)
        while waiting:
            if time.monotonic() > self._deadline:
                raise TimeoutError
            these, waiting = waiting[:size], waiting[size:]
            state = np.array([ranges[n].state for n in these])
            governed_mw = np.zeros((len(these), len(states.island.governors)))
            injection_mw = states.start_mw[state]
            for row, values in enumerate(self._solve_together([ranges[n] for n in these], allowed[these], weights)):
                n, (moves_mw, amounts, mix) = these[row], np.split(values, [3 * buses, 3 * buses + 2])
                beyond[n], mean_hz[n] = amounts.clip(min=0), mix @ ranges[n].corner_hz
                injection_mw[row] += [1, 1, -1] @ moves_mw.reshape(3, buses)
                governed_mw[row] = mix @ self._response_mw(*ranges[n])
            overloads = self._watch(state, injection_mw + governed_mw @ states.island.governors_at, _OVERLOAD_MW)
            waiting += np.array(these)[overloads].tolist()
        return beyond, mean_hz

    def _solve_together(
        self, ranges: list[_Range], allowed: np.ndarray, weights: np.ndarray | None
    ) -> list[np.ndarray]:
        """Columns: by bus the response without a droop, the shed and the surplus; the two amounts beyond; the mix.

        Rows: the balance, each watched flow, the two totals, and the sum of the mix.
        """
        states, island = self._states, self._states.island
        buses, at_bus = len(island.buses), island.governors_at.indices
        lines = np.flatnonzero(self._watched[[state for state, _ in ranges]].any(axis=0))
        flow_rows, totals = island.grid.flow_rows(lines), np.kron(np.eye(3)[1:], np.ones(buses))
        flow_rows[np.abs(flow_rows) < 1e-10] = 0
        blocks, row_limits, limits, costs = [], [], [], []
        for (state, corner_hz), most_mw in zip(ranges, allowed, strict=True):
            own, corners = self._watched[state, lines], len(corner_hz)
            rows, response_mw = np.vstack([np.ones(buses), flow_rows[own]]), self._response_mw(state, corner_hz)
            block = np.zeros((len(rows) + 3, 3 * buses + 2 + corners))
            block[:-3, : 3 * buses], block[:-3, -corners:] = (
                np.hstack([rows, rows, -rows]),
                rows[:, at_bus] @ response_mw.T,
            )
            block[-3:-1, :-corners], block[-1, -corners:] = np.hstack([totals, -np.eye(2)]), 1
            start_mw = rows @ states.start_mw[state] + np.append(0, island.grid.circulating_mw[lines[own]])
            rating_mw = np.append(0, self._rating_mw[state, lines[own]])
            row_limits.append([[*(-rating_mw - start_mw), -np.inf, -np.inf, 1], [*(rating_mw - start_mw), *most_mw, 1]])
            # In a sound plan no bus draws more than it can shed. The maximum keeps the LP of a faulty one feasible.
            drawn_mw = -states.start_mw[state] - np.bincount(at_bus, response_mw.min(axis=0), buses)
            limit = np.repeat([[0.0], [np.inf]], block.shape[1], axis=1)
            limit[:, :buses] = -states.free_mw[0][state], states.free_mw[1][state]
            limit[1, buses : 2 * buses] = np.maximum(states.sheddable_mw[state], drawn_mw)
            if weights is None:
                limit[1, buses : 3 * buses], block[:, 3 * buses] = 0, [*(-rows @ states.start_mw[state]), 0, 0, 1]
            blocks.append(sparse.coo_array(block[:, limit[0] < limit[1]]))
            limits.append(limit)
            costs.append(
                np.concatenate([np.zeros(3 * buses), [1e6, 0] if weights is None else weights, np.zeros(corners)])
            )
        (lower, upper), matrix = np.hstack(limits), sparse.block_diag(blocks, format="csc")
        used, values = lower < upper, np.zeros(len(lower))
        result = milp(
            np.concatenate(costs)[used],
            constraints=LinearConstraint(matrix, *np.hstack(row_limits)),
            bounds=Bounds(lower[used], upper[used]),
            options={"presolve": False},
        )
        if not result.success:
            raise damaged(
                f"its figures are too extreme to replay the state of {states[ranges[0].state]} ({result.message})"
            )
        values[used] = result.x
        return np.split(values, np.cumsum([len(cost) for cost in costs[:-1]], dtype=int))
