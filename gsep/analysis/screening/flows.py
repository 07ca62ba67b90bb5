"""Line flows after each outage, for a plan that did not limit them.

Only steps and lines that a bound does not clear are worked out, the most doubtful steps first.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from gsep.analysis.readback.tables import columns_of, event_parts, lines_lost
from gsep.analysis.screening.evidence import MOST_PLACES, Evidence
from gsep.analysis.screening.island_flows import IslandFlows
from gsep.verdict import Finding
from gsep.wording import counted, number

_TOPIC = "line flows after an outage"
_MOST_CELLS = 4e8  # a few seconds. It counts work and not time, so that a plan always gets the same verdict
_CELLS_AT_A_TIME = 500_000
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
    # The model limits the flows after any event that opens an AC line.
    ac_lines = set(compress(lines.names, ~lines.is_link))
    opening = {event for event, name in lines_lost(evidence.plan) if name in ac_lines}
    limited = {part for part, event in event_parts(evidence.plan).items() if event in opening}
    foreign = len(set(columns_of(evidence.plan, "outage_loss")) - set(response.names) - limited)
    if not len(response.tripping) and not foreign:
        return
    screen = _Screen(evidence)
    for island in np.intersect1d(system.island[system.from_bus[rated]], response.island[response.tripping]):
        screen.run(IslandFlows(evidence, int(island)))

    worst = sorted(screen.worst.values(), key=lambda each: each["limit_mw"] - each["flow_mw"])[:MOST_PLACES]
    text = "the outages that were screened overload no line."
    if worst:
        places = (
            f"line {each['line']} would carry {number(each['flow_mw'])} MW against its {number(each['limit_mw'])} MW "
            f"on losing {each['unit']} ({each['when']})"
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
        text += f" The screen covers gsep's own single units, so it left out {counted(foreign, 'other event')}."
    partly = screen.unscreened or foreign
    yield Finding(_TOPIC, False, "fails" if worst else "unscreened" if partly else "holds", text, tuple(worst))


def line_outages(evidence: Evidence) -> Iterator[Finding]:
    if evidence.plan.secure is None or not (names := evidence.system.lines.names):
        return
    lost = {name for _, name in lines_lost(evidence.plan)}
    if lost:
        text = f"those of {counted(len(lost), 'line')} are among the outages tested."
        yield Finding("line outages", True, "holds" if evidence.plan.secure else "unknown", text)
    if rest := len(names) - len(lost):
        text = f"the loss of {counted(rest, 'line')} was not tested. Give lines an outage_rate to plan for it."
        yield Finding("line outages", False, "unknown", text)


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
