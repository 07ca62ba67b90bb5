"""Outage states within line limits.

Shed and surplus are the two columns of an `amounts` array. Most states pass a check of their flows. For the others,
response is linear in the deviation between the points where a governor saturates: one small LP for each such piece.
"""

from __future__ import annotations

import math
import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gsep.analysis.readback.tables import damaged
from gsep.analysis.verification.states import States

_BUSES_PER_LP = 1000  # small LPs are solved together, as one with a block for each
_NARROWEST_PIECE_HZ = 1e-12


def beyond_mw(states: States, deviation_hz: np.ndarray, amounts: np.ndarray, deadline: float = math.inf) -> np.ndarray:
    """The shed and surplus, beyond `amounts`, without which the lines would be overloaded at this deviation."""
    beyond = np.zeros_like(amounts)
    hard = np.flatnonzero(~_fits_pro_rata(states, deviation_hz, amounts))
    deviation_hz = deviation_hz[hard]
    beyond[hard] = _solve(states.take(hard), deviation_hz, deviation_hz, amounts[hard], np.ones(2), deadline)
    return beyond


def cheapest(states: States, known: np.ndarray, weights: np.ndarray, deadline: float = math.inf) -> np.ndarray:
    """The shed and surplus of least weighted sum at any deviation, given amounts that are `known` to suffice."""
    state, from_hz, to_hz = _pieces(states)
    best = known.copy()
    tolerance_mw = states.island.response.system.tolerance_mw
    for part in _parts(len(state), states):
        pieces = states.take(state[part])
        least_mw, most_mw = (pieces.governed_mw(end[part]).sum(axis=1) for end in (to_hz, from_hz))
        floor = pieces.shortfall_mw(least_mw, most_mw) @ weights
        part = part[floor < best[state[part]] @ weights - tolerance_mw * 1e-3]
        found = _solve(
            states.take(state[part]), from_hz[part], to_hz[part], np.zeros((len(part), 2)), weights, deadline
        )
        for row, amounts in zip(state[part], found, strict=True):
            if amounts @ weights < best[row] @ weights:
                best[row] = amounts
    return best


def _fits_pro_rata(states: States, deviation_hz: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Whether the lines carry the state if stores respond, and buses shed, in proportion to what they can."""
    system, grid = states.island.response.system, states.island.grid
    injection_mw = states.injection_mw(deviation_hz)
    injection_mw += _shared_out(amounts[:, 0], states.at_buses(system.sheddable_mw))
    injection_mw -= states.at_tripped_bus * amounts[:, 1:]
    missing_mw = -injection_mw.sum(axis=1)
    down_mw, up_mw = states.free_mw
    injection_mw += _shared_out(missing_mw, up_mw) - _shared_out(-missing_mw, down_mw)
    slack_mw = system.tolerance_mw / 10
    flow_mw = grid.flows_mw(injection_mw) + grid.circulating_mw
    carried = (np.abs(flow_mw) <= grid.emergency_mw[states.step] + slack_mw).all(axis=1)
    return np.asarray(carried & (np.abs(injection_mw.sum(axis=1)) <= slack_mw))


def _shared_out(total_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    all_room_mw = np.maximum(room_mw.sum(axis=1), 1e-30)
    return np.asarray(room_mw * (total_mw / all_room_mw).clip(0, 1)[:, None])


def _pieces(states: States) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each piece's state, and the deviations between which it lies."""
    gain, down_mw, up_mw = states.governors
    limit_hz = states.island.response.max_deviation_hz
    per_gain = np.divide(1, gain, out=np.zeros_like(gain), where=gain > 0)
    always = np.tile([-limit_hz, 0, limit_hz], (len(states), 1))
    corners = np.sort(np.hstack([always, -up_mw * per_gain, down_mw * per_gain]), axis=1)
    state, left = np.nonzero(np.diff(corners, axis=1) > _NARROWEST_PIECE_HZ)
    return state, corners[state, left], corners[state, left + 1]


def _parts(count: int, states: States) -> list[np.ndarray]:
    size = max(1, _BUSES_PER_LP // len(states.island.grid.buses))
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]


def _solve(
    states: States, from_hz: np.ndarray, to_hz: np.ndarray, allowed: np.ndarray, weights: np.ndarray, deadline: float
) -> np.ndarray:
    """For each state, the shed and surplus beyond `allowed` of least weighted sum, anywhere in the given piece."""
    beyond = np.zeros_like(allowed)
    for part in _parts(len(states), states):
        if time.monotonic() > deadline:
            raise TimeoutError
        beyond[part] = _solve_together(states.take(part), from_hz[part], to_hz[part], allowed[part], weights)
    return beyond


def _solve_together(
    states: States, from_hz: np.ndarray, to_hz: np.ndarray, allowed: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    grid, count = states.island.grid, len(states)
    buses, limited = len(grid.buses), np.isfinite(grid.emergency_mw[0])
    start_mw = states.injection_mw(from_hz)
    slope_mw = states.injection_mw(to_hz) - start_mw
    down_mw, up_mw = states.free_mw
    # In a sound plan no bus draws more than it can shed. The maximum keeps the LP of a faulty one feasible.
    sheddable_mw = np.maximum(states.at_buses(states.island.response.system.sheddable_mw), -start_mw)

    def side_by_side(*parts: tuple[np.ndarray | float, int]) -> np.ndarray:
        return np.hstack([np.broadcast_to(values, (count, width)) for values, width in parts]).ravel()

    # Columns of a state: response without a droop, shed and surplus by bus; angles; the two amounts beyond.
    # Rows: the balance of each bus, the flows, the two totals. After all states come their places along the pieces.
    eye, total = sparse.eye_array(buses), sparse.coo_array(np.ones((1, buses)))
    block = sparse.block_array(
        [
            [eye, eye, -eye, -grid.sent_per_angle, None, None],
            [None, None, None, grid.flow_per_angle[limited], None, None],
            [None, total, None, None, -sparse.eye_array(1), None],
            [None, None, total, None, None, -sparse.eye_array(1)],
        ]
    )
    state, bus = np.nonzero(slope_mw)
    along = sparse.coo_array(
        (slope_mw[state, bus], (state * block.shape[0] + bus, state)), shape=(count * block.shape[0], count)
    )
    rating_mw, shift_mw = grid.emergency_mw[states.step][:, limited].clip(min=0), grid.circulating_mw[limited]
    rows = LinearConstraint(
        sparse.hstack([sparse.kron(sparse.eye_array(count), block, format="csc"), along]),
        side_by_side((-start_mw, buses), (-rating_mw - shift_mw, len(shift_mw)), (-np.inf, 2)),
        side_by_side((-start_mw, buses), (rating_mw - shift_mw, len(shift_mw)), (allowed, 2)),
    )
    lower = side_by_side((-down_mw, buses), (0, 2 * buses), (-np.inf, buses - 1), (0, 2))
    upper = side_by_side((up_mw, buses), (sheddable_mw.clip(min=0), buses), (np.inf, 2 * buses + 1))
    cost = side_by_side((0, 4 * buses - 1), (weights, 2))
    none, whole = np.zeros(count), np.ones(count)
    result = milp(
        np.append(cost, none), constraints=rows, bounds=Bounds(np.append(lower, none), np.append(upper, whole))
    )
    if not result.success:
        raise damaged(f"its figures are too extreme to replay the state of {states[0]} ({result.message})")
    return np.asarray(result.x[:-count].reshape(count, -1)[:, -2:].clip(min=0))
