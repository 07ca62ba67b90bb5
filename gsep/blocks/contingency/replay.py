"""What truly happens in each state of a trial plan, under the droop law.

Of outcomes that cost the same, it takes the one with the least shed and surplus, then the least change in storage,
then the least deviation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gsep.blocks.base import NEGLIGIBLE_MW
from gsep.blocks.contingency.outages import States
from gsep.blocks.contingency.redispatch import OVERLOAD_MW, Choices, redispatch
from gsep.blocks.contingency.trial import Trial

NEARLY_FULL = 0.1  # of a line's rating
ENTRIES_AT_ONCE = 400_000  # states × buses and lines; bounds the memory of a replay
_COST_SCALE, _LEAST_WEIGHT, _STORAGE_WEIGHT, _GOVERNOR_WEIGHT = 1e2, 1e-1, 1e-3, 1e-5


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays with a row for each of `states`."""

    states: States
    fall_hz: np.ndarray
    governor_mw: np.ndarray
    flexible_mw: np.ndarray  # a column for each responder without a droop
    shed_mw: np.ndarray
    surplus_mw: np.ndarray
    watched: np.ndarray  # the directed lines that are, or might have been, full


def replay(trial: Trial) -> Outcomes:
    """The outcome of every state in which something is lost."""
    states = States(*np.nonzero(np.abs(trial.lost_mw) > NEGLIGIBLE_MW))
    outcomes = _without_lines(trial, states)
    buses, lines = trial.outages.directed_factors.shape
    if lines:
        congested = np.flatnonzero(
            np.concatenate([[], *(_overloads(trial, outcomes, rows) for rows in batches(len(states), buses + lines))])
        )
        for rows in batches(len(congested), 16 * buses):
            _within_lines(trial, outcomes, congested[rows])
    for amount in (outcomes.shed_mw, outcomes.surplus_mw):
        amount[amount < NEGLIGIBLE_MW] = 0
    return outcomes


def batches(count: int, width: int) -> list[slice]:
    size = max(1, ENTRIES_AT_ONCE // width)
    return [slice(start, start + size) for start in range(0, count, size)]


def _without_lines(trial: Trial, states: States) -> Outcomes:
    need_mw = trial.need_mw(states)
    fall_hz, governor_mw = trial.settle(states, need_mw)
    ranges, everyone = trial.flexible_range_mw(states), np.ones((len(trial.outages.responders[trial.flexible]), 1))
    flexible_mw = _share_out((need_mw - governor_mw)[:, None], ranges, everyone)
    missing_mw = need_mw - governor_mw - flexible_mw.sum(axis=1)
    watched = np.zeros((len(states), trial.outages.directed_factors.shape[1]), dtype=bool)
    return Outcomes(
        states, fall_hz, governor_mw, flexible_mw, np.maximum(missing_mw, 0), np.maximum(-missing_mw, 0), watched
    )


def _share_out(
    wanted_mw: np.ndarray, ranges: tuple[np.ndarray, np.ndarray, np.ndarray], groups: np.ndarray
) -> np.ndarray:
    """What each responder gives of what its group is asked for: in proportion, and first what causes no wear."""

    def in_proportion(amount_mw: np.ndarray, most_mw: np.ndarray) -> np.ndarray:
        total_mw = most_mw @ groups
        share = np.clip(np.divide(amount_mw, total_mw, out=np.zeros(total_mw.shape), where=total_mw > 0), 0, 1)
        return np.asarray(most_mw * (share @ groups.T))

    free_mw, up_mw, down_mw = ranges
    wearing_mw = in_proportion(wanted_mw - free_mw @ groups, up_mw - free_mw)
    return np.asarray(in_proportion(wanted_mw, free_mw) + wearing_mw - in_proportion(-wanted_mw, down_mw))


def _overloads(trial: Trial, outcomes: Outcomes, rows: slice) -> np.ndarray:
    """Whether the outcome that ignores lines overloads one, with shed spread over the island and surplus kept local."""
    outages, states = trial.outages, outcomes.states[rows]
    response_mw = np.hstack([trial.governed_mw(states, outcomes.fall_hz[rows]), outcomes.flexible_mw[rows]])
    sheddable_mw = trial.sheddable_mw[states.step] * outages.on_island(states)
    shed_share = outcomes.shed_mw[rows] / np.maximum(sheddable_mw.sum(axis=1), NEGLIGIBLE_MW)
    change_mw = response_mw @ trial.at_bus + shed_share[:, None] * sheddable_mw
    change_mw[np.arange(len(states)), outages.trip_bus[states.trip]] -= outcomes.surplus_mw[rows]
    room_mw = trial.margin_mw(states) - change_mw @ outages.directed_factors
    outcomes.watched[rows] = room_mw < NEARLY_FULL * trial.rating_mw[states.step]
    return np.asarray((room_mw < -OVERLOAD_MW).any(axis=1))


def bus_limits_mw(trial: Trial, states: States, up_mw: np.ndarray, down_mw: np.ndarray) -> np.ndarray:
    """How far each bus may move up, move down, shed and spill."""
    on_island = trial.outages.on_island(states)
    return np.stack(
        [up_mw, down_mw, trial.sheddable_mw[states.step] * on_island, np.where(on_island, np.inf, 0)], axis=1
    )


def _within_lines(trial: Trial, outcomes: Outcomes, rows: np.ndarray) -> None:
    """Replace the outcomes of congested states by the best that keep the lines within limits."""
    states = outcomes.states[rows]
    corner_hz = _corners_hz(trial, states.step)
    governors_at, flexible_at = trial.at_bus[trial.governors], trial.at_bus[trial.flexible].toarray()
    corners_mw = np.stack([trial.governed_mw(states, fall_hz) @ governors_at for fall_hz in corner_hz.T], axis=1)
    ranges = trial.flexible_range_mw(states)
    shed_weight, surplus_weight = (max(_COST_SCALE * weight, _LEAST_WEIGHT) for weight in trial.outages.rules.weights)
    choices = Choices(
        trial.need_mw(states),
        trial.margin_mw(states),
        trial.outages.directed_factors,
        corners_mw,
        _GOVERNOR_WEIGHT * np.abs(corners_mw.sum(axis=2)),
        bus_limits_mw(trial, states, ranges[1] @ flexible_at, ranges[2] @ flexible_at),
        (_STORAGE_WEIGHT, _STORAGE_WEIGHT, shed_weight, surplus_weight),
        outcomes.watched[rows],
    )
    governor_mw, moves_mw = _search_along_the_droop_curve(choices, corner_hz)
    outcomes.fall_hz[rows], outcomes.governor_mw[rows] = trial.settle(states, governor_mw)
    outcomes.flexible_mw[rows] = _share_out(moves_mw[:, 0] - moves_mw[:, 1], ranges, flexible_at)
    outcomes.shed_mw[rows], outcomes.surplus_mw[rows] = moves_mw[:, 2].sum(axis=1), moves_mw[:, 3].sum(axis=1)
    outcomes.watched[rows] = choices.watched


def _corners_hz(trial: Trial, steps: np.ndarray) -> np.ndarray:
    """For each state, in order, the falls between which response is linear. The last is repeated as padding."""
    distinct, position = np.unique(steps, return_inverse=True)
    corners = [
        np.unique(np.round([0, *trial.fall_stops_hz[step], *-trial.rise_stops_hz[step]], 11)) for step in distinct
    ]
    most = max(map(len, corners))
    return np.array([np.pad(each, (0, most - len(each)), mode="edge") for each in corners])[position]


def _search_along_the_droop_curve(choices: Choices, corner_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The governors' total and each bus's moves. A mix of far corners is off the curve: then search both halves."""
    count, corner = len(corner_hz), np.arange(corner_hz.shape[1])
    best_cost, governor_mw, moves_mw = np.full(count, np.inf), np.zeros(count), np.zeros(choices.most_mw.shape)
    states, first, last = np.arange(count), np.zeros(count, dtype=int), corner_hz.argmax(axis=1)
    while states.size:
        found = redispatch(choices, states, (corner >= first[:, None]) & (corner <= last[:, None]))
        hz, corners_mw, nodes = corner_hz[states], choices.corners_mw[states], np.arange(len(states))
        fall_hz, mixed_mw = (found.mix * hz).sum(axis=1), np.einsum("sc,scb->sb", found.mix, corners_mw)
        left = np.clip((hz < fall_hz[:, None]).sum(axis=1) - 1, first, np.maximum(last - 1, first))
        right = np.minimum(left + 1, last)
        along = (fall_hz - hz[nodes, left]) / np.maximum(hz[nodes, right] - hz[nodes, left], 1e-300) * (right > left)
        curve_mw = corners_mw[nodes, left] + along[:, None] * (corners_mw[nodes, right] - corners_mw[nodes, left])
        on_curve = (np.abs(curve_mw - mixed_mw).max(axis=1) <= OVERLOAD_MW) | (last - first <= 1)
        for node in np.flatnonzero(on_curve):
            if found.cost[node] < best_cost[state := states[node]]:
                best_cost[state], governor_mw[state] = found.cost[node], mixed_mw[node].sum()
                moves_mw[state] = found.moves_mw[node]
        split = ~on_curve & (found.cost < best_cost[states] - 1e-7)
        middle = np.clip(np.where(along < 0.5, left, right), first + 1, last - 1)[split]
        states, first, last = (
            np.tile(states[split], 2),
            np.concatenate([first[split], middle]),
            np.concatenate([middle, last[split]]),
        )
    return governor_mw, moves_mw
