"""What truly happens in each state of a trial plan, under the droop law.

Of outcomes that cost the same, it takes the one with the least shed and surplus, then the least change in storage,
then the least deviation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gsep.modelling import NEGLIGIBLE_MW, incidence

from .outages import States
from .redispatch import OVERLOAD_MW, Choices, redispatch, worst_overloads
from .trial import Trial

_NEARLY_FULL = 0.9  # of a line's rating
ENTRIES_AT_ONCE = 2_000_000  # states × buses and lines; bounds the memory of a replay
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
    watched: sp.csr_array  # states × lines: those that are, or might have been, full


def replay(trial: Trial) -> Outcomes:
    """The outcome of every state in which something changes."""
    outages = trial.outages
    changed_mw = np.where(outages.is_limited, outages.parts.changed_mw(trial.infeed_mw), np.abs(trial.lost_mw))
    states = States(*np.nonzero(changed_mw > NEGLIGIBLE_MW))
    outcomes, buses, lines = _without_lines(trial, states), len(outages.grid.buses), len(outages.grid.lines)
    if (limited := np.flatnonzero(outages.is_limited[states.part])).size:
        screened = (_loading(trial, outcomes, limited[rows]) for rows in batches(len(limited), buses + lines))
        overloaded = sp.vstack(
            [sp.csr_array(worst_overloads(flow - rating)) for flow, rating in screened], format="csr"
        )
        congested = np.flatnonzero(np.diff(overloaded.indptr))
        watched = [
            _within_lines(trial, outcomes, limited[congested[rows]], overloaded[congested[rows]].toarray())
            for rows in batches(len(congested), (4 + min(2 * trial.governors.stop, 30)) * buses)
        ]
        if watched:
            outcomes = replace(
                outcomes, watched=incidence(limited[congested], len(states)).T.tocsr() @ sp.vstack(watched)
            )
    for amount in (outcomes.shed_mw, outcomes.surplus_mw):
        amount[amount < NEGLIGIBLE_MW] = 0
    return outcomes


def nearly_full(trial: Trial, outcomes: Outcomes, rows: np.ndarray) -> np.ndarray:
    """Some states by lines: those that are full, or that a small change of the plan might fill."""
    flow_mw, rating_mw = _loading(trial, outcomes, rows)
    return np.asarray((flow_mw > _NEARLY_FULL * rating_mw) | (outcomes.watched[rows].toarray() > 0))


def batches(count: int, width: int) -> list[slice]:
    size = max(1, ENTRIES_AT_ONCE // width)
    return [slice(start, start + size) for start in range(0, count, size)]


def _without_lines(trial: Trial, states: States) -> Outcomes:
    need_mw = trial.need_mw(states)
    fall_hz, governor_mw = trial.settle(states, need_mw)
    ranges, everyone = trial.flexible_range_mw(states), np.ones((len(trial.outages.responders.keys[trial.flexible]), 1))
    flexible_mw = _share_out((need_mw - governor_mw)[:, None], ranges, everyone)
    missing_mw = need_mw - governor_mw - flexible_mw.sum(axis=1)
    watched = sp.csr_array((len(states), len(trial.outages.grid.lines)))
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


def _loading(trial: Trial, outcomes: Outcomes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of each flow and its limit, with shed spread over the part and surplus kept where the event is."""
    states = outcomes.states[rows]
    response_mw = np.hstack([trial.governed_mw(states, outcomes.fall_hz[rows]), outcomes.flexible_mw[rows]])
    change_mw = np.ascontiguousarray(response_mw @ trial.at_bus)
    sheds = np.flatnonzero(outcomes.shed_mw[rows])
    sheddable_mw = trial.sheddable_mw(states[sheds])
    shed_share = outcomes.shed_mw[rows[sheds]] / np.maximum(sheddable_mw.sum(axis=1), NEGLIGIBLE_MW)
    change_mw[sheds] += shed_share[:, None] * sheddable_mw
    change_mw[np.arange(len(states)), trial.outages.parts.bus[states.part]] -= outcomes.surplus_mw[rows]
    return np.abs(trial.flows_mw(states, change_mw)), trial.rating_mw(states)


def choices_in(
    trial: Trial,
    states: States,
    corners: tuple[np.ndarray, np.ndarray],
    moves_mw: tuple[np.ndarray, np.ndarray],
    costs: tuple[float, float, float, float],
    watched: np.ndarray,
) -> Choices:
    """Given the governors' corners with their costs, and how far each bus may move up and down."""
    inside = trial.outages.parts.contains[states.part]
    most_mw = np.stack([*moves_mw, trial.sheddable_mw(states), np.where(inside, np.inf, 0)], axis=1)
    lines = (trial.outages.factors, trial.flows_mw(states), trial.rating_mw(states))
    return Choices(trial.need_mw(states), states.part, *lines, *corners, most_mw, costs, watched)


def _within_lines(trial: Trial, outcomes: Outcomes, rows: np.ndarray, watched: np.ndarray) -> sp.csr_array:
    """Replace the outcomes of congested states by the best that keep the lines within limits. Returns those watched."""
    states = outcomes.states[rows]
    corner_hz = _corners_hz(trial, states.step)
    governors_at, flexible_at = trial.at_bus[trial.governors], trial.at_bus[trial.flexible].toarray()
    corners_mw = np.stack([trial.governed_mw(states, fall_hz) @ governors_at for fall_hz in corner_hz.T], axis=1)
    ranges = trial.flexible_range_mw(states)
    shed_weight, surplus_weight = (max(_COST_SCALE * weight, _LEAST_WEIGHT) for weight in trial.outages.weights)
    choices = choices_in(
        trial,
        states,
        (corners_mw, _GOVERNOR_WEIGHT * np.abs(corners_mw.sum(axis=2))),
        (ranges[1] @ flexible_at, ranges[2] @ flexible_at),
        (_STORAGE_WEIGHT, _STORAGE_WEIGHT, shed_weight, surplus_weight),
        watched,
    )
    governor_mw, moves_mw = _search_along_the_droop_curve(choices, corner_hz)
    outcomes.fall_hz[rows], outcomes.governor_mw[rows] = trial.settle(states, governor_mw)
    outcomes.flexible_mw[rows] = _share_out(moves_mw[:, 0] - moves_mw[:, 1], ranges, flexible_at)
    outcomes.shed_mw[rows], outcomes.surplus_mw[rows] = moves_mw[:, 2].sum(axis=1), moves_mw[:, 3].sum(axis=1)
    return sp.csr_array(choices.watched)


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
