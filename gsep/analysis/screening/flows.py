"""Line flows after each outage, for a plan that did not limit them.

Only steps and lines that a bound does not clear are worked out, the most doubtful steps first.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsep.analysis.readback.states import States, batches
from gsep.analysis.screening.evidence import MOST_PLACES, Evidence
from gsep.analysis.screening.island_flows import IslandFlows
from gsep.verdict import Finding
from gsep.wording import beyond, counted, number

_TOPIC = "line flows after an outage"
_MOST_CELLS = 4e8  # a few seconds. It counts work and not time, so that a plan always gets the same verdict
_CELLS_AT_A_TIME = 500_000
_CELLS_PER_BUS = 10  # the work of a whole power flow
_PRODUCTS_PER_CELL = 150  # how much faster a matrix product is than a pass over an array


def after_outages(evidence: Evidence) -> Iterator[Finding]:
    system, lines = evidence.system, evidence.system.lines
    rated = np.isfinite(lines.emergency_mw[0]) & ~lines.is_link
    if not rated.any():
        return
    if evidence.rules and evidence.rules.line_limits and evidence.plan.secure is not None:
        yield Finding(_TOPIC, True, "holds", "they keep within the emergency ratings.")
        return
    response = evidence.response
    events, foreign = np.zeros(0, dtype=int), 0
    if evidence.plan.secure is not None:
        # The model limits the flows after any event that opens an AC line.
        claims, first = evidence.claims, len(response.tripping)
        events, foreign = first + np.flatnonzero(~claims.is_limited[first:]), len(claims.foreign)
        if response.unknown_governors:
            events, foreign = events[:0], foreign + len({claims.parts.events[part] for part in events})
    if not len(response.tripping) and not len(events) and not foreign:
        return
    screen = _Screen(evidence)
    for island in np.intersect1d(system.island[system.from_bus[rated]], response.island[response.tripping]):
        screen.run(IslandFlows(evidence, int(island)))
    for states in batches(evidence.claims, events) if len(events) else ():
        screen.run_events(states)

    worst = sorted(screen.worst.values(), key=lambda each: each["limit_mw"] - each["flow_mw"])[:MOST_PLACES]
    text = "the outages that were screened overload no line."
    if worst:
        places = (
            f"line {each['line']} would carry {beyond(each['flow_mw'], each['limit_mw'])} MW "
            f"against its {number(each['limit_mw'])} MW on losing {each['unit']} ({each['when']})"
            for each in worst
        )
        text = (
            f"{counted(len(screen.worst), 'line')} would be overloaded, in {counted(screen.overloading, 'outage')}. "
            f"At worst, {'; '.join(places)}. Set contingency.line_limits to plan for that."
        )
    elif not screen.unscreened and not foreign:
        text = "a screen of every outage finds no line overloaded."
    if screen.unscreened:
        text += f" {counted(screen.unscreened, 'outage')} went unscreened, to save time: gsep verify can replay all."
    if foreign:
        text += f" The screen left out {counted(foreign, 'event')} in which a block of your own takes part."
    partly = screen.unscreened or foreign
    yield Finding(_TOPIC, False, "fails" if worst else "unscreened" if partly else "holds", text, tuple(worst))


class _Screen:
    """The worst state of each overloaded line, and how many outages overload some line or were left out."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._cells_left = evidence, _MOST_CELLS
        self.worst: dict[int, dict[str, Any]] = {}
        self.overloading = self.unscreened = 0

    def run(self, island: IslandFlows) -> None:
        system, response = self._evidence.system, self._evidence.response
        tolerance_mw = 10 * system.tolerance_mw  # the rounding of a full line's flow, and of all that responds
        loses, count = np.abs(island.lost_mw) > system.tolerance_mw, response.count[island.tripping]
        parts = np.array_split(
            np.arange(len(loses)), min(len(loses), 1 + len(loses) * len(island.lines) // _CELLS_AT_A_TIME)
        )
        doubt_mw = np.concatenate([island.most_excess_mw(part).max(axis=1) for part in parts])
        doubtful = np.flatnonzero((doubt_mw > tolerance_mw) & loses.any(axis=1))
        doubtful = doubtful[np.argsort(-doubt_mw[doubtful], kind="stable")]
        size = max(1, _CELLS_AT_A_TIME // (len(count) * max(island.source_count, len(island.lines) // 4, 1)))
        peak_mw, peak_at = np.full(len(island.lines), tolerance_mw), np.full((len(island.lines), 2), -1)
        for start in range(0, len(doubtful), size):
            if self._cells_left <= 0:
                self.unscreened += int(loses[doubtful[start:]].sum(axis=0) @ count)
                break
            steps = doubtful[start : start + size]
            lines = np.flatnonzero((island.most_excess_mw(steps) > 0).any(axis=0))
            row, trip = np.nonzero(loses[steps])
            excess_mw = np.abs(island.flows_mw(steps[row], trip, lines)) - island.limit_mw[np.ix_(steps, lines)][row]
            self._cells_left -= excess_mw.size + len(row) * island.source_count * (1 + len(lines) / _PRODUCTS_PER_CELL)
            self._cells_left -= island.source_count * len(island.lines)  # the bound, once more
            self.overloading += int((excess_mw > tolerance_mw).any(axis=1) @ count[trip])
            higher = np.flatnonzero(excess_mw.max(axis=0) > peak_mw[lines])
            state = excess_mw[:, higher].argmax(axis=0)
            peak_mw[lines[higher]] = excess_mw[state, higher]
            peak_at[lines[higher]] = np.column_stack([steps[row[state]], trip[state]])
        for line in np.flatnonzero(peak_at[:, 0] >= 0):
            step, tripped = peak_at[line]
            self.worst[island.lines[line]] = self._evidence.place(
                step,
                line=system.lines.names[island.lines[line]],
                unit=response.names[island.tripping[tripped]],
                flow_mw=island.limit_mw[step, line] + peak_mw[line],
                limit_mw=island.limit_mw[step, line],
            )

    def run_events(self, states: States) -> None:
        """Links, groups and demand take a power flow for each state."""
        island, evidence = states.island, self._evidence
        units = np.array([island.parts.events[part].units for part in states.part])
        if self._cells_left <= 0:
            self.unscreened += int(units.sum())
            return
        self._cells_left -= len(states) * island.width * _CELLS_PER_BUS
        flow_mw = np.abs(states.flows_mw(states.pro_rata_mw(states.claimed_hz, states.claimed_amounts)))
        excess_mw = flow_mw - states.rating_mw
        overloads = excess_mw > 10 * evidence.system.tolerance_mw
        self.overloading += int(overloads.any(axis=1) @ units)
        for column in np.flatnonzero(overloads.any(axis=0)):
            state, known = excess_mw[:, column].argmax(), self.worst.get(line := island.grid.lines[column])
            if not known or excess_mw[state, column] > known["flow_mw"] - known["limit_mw"]:
                self.worst[line] = evidence.place(
                    states.step[state],
                    line=evidence.system.lines.names[line],
                    unit=island.parts.events[states.part[state]].label,
                    flow_mw=flow_mw[state, column],
                    limit_mw=flow_mw[state, column] - excess_mw[state, column],
                )
