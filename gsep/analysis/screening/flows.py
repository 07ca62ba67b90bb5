"""Line flows after each outage, for a plan that did not limit them.

An outage moves power from the unit that is lost to those that respond, so a line's flow changes by the loss times a
difference of its PTDFs. The largest loss and the widest difference bound that change. Only steps and lines that the
bound does not clear are worked out, the most doubtful steps first.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gsep.analysis.readback.claims import Claims
from gsep.analysis.readback.grid import Grid
from gsep.analysis.readback.system import membership
from gsep.analysis.readback.tables import columns_of
from gsep.analysis.screening.evidence import MOST_PLACES, Evidence
from gsep.verdict import Finding
from gsep.wording import counted, number

_TOPIC = "line flows after an outage"
_MOST_CELLS = 4e8  # a few seconds. It counts work and not time, so that a plan always gets the same verdict
_CELLS_AT_A_TIME = 500_000
_PRODUCTS_PER_CELL = 150  # how much faster a matrix product is than a pass over an array


def after_outages(evidence: Evidence) -> Iterator[Finding]:
    system, lines = evidence.system, evidence.system.lines
    rated = np.isfinite(lines.emergency_mw) & ~lines.is_link
    if not rated.any():
        return
    if evidence.rules and evidence.rules.line_limits and evidence.plan.secure is not None:
        yield Finding(_TOPIC, True, "holds", "they keep within the emergency ratings.")
        return
    response = evidence.response
    foreign = len(set(columns_of(evidence.plan, "outage_loss")) - set(response.names))
    if not len(response.tripping) and not foreign:
        return
    screen = _Screen(evidence)
    for island in np.intersect1d(system.island[system.from_bus[rated]], response.island[response.tripping]):
        screen.run(_Island(evidence, int(island)))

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
        text += f" The outages of {counted(foreign, 'unit')} of your own blocks went unscreened."
    partly = screen.unscreened or foreign
    yield Finding(_TOPIC, False, "fails" if worst else "unscreened" if partly else "holds", text, tuple(worst))


class _Island:
    """The plants and the rated lines of one island. Arrays by step are those of the whole horizon."""

    def __init__(self, evidence: Evidence, number: int) -> None:
        system, response = evidence.system, evidence.response
        self._evidence, self._system, self._response = evidence, system, response
        self._grid = Grid(system, np.flatnonzero(system.island == number))
        self._rated = np.flatnonzero(np.isfinite(self._grid.emergency_mw))
        self.lines, self.limit_mw = self._grid.lines[self._rated], self._grid.emergency_mw[self._rated]

        here = response.island == number
        self.tripping = response.tripping[here[response.tripping]]
        self.lost_mw = response.output_mw[:, self.tripping]
        self._governors = np.flatnonzero(here & response.gain_mw_per_hz.any(axis=0))
        self._stores = np.flatnonzero(here & response.is_store)
        self._own_up_mw = response.recorded_up_mw + response.recorded_governor_mw
        responds = (self._own_up_mw + response.recorded_down_mw).any(axis=0)
        self._own_buses = np.flatnonzero(responds & (system.island == number))
        sources = np.concatenate([response.bus[self._governors], response.bus[self._stores], self._own_buses])
        self.source_count = len(sources)
        buses, row = np.unique(np.concatenate([sources, response.bus[self.tripping]]), return_inverse=True)
        ptdf = self._flows_mw(membership(np.searchsorted(self._grid.buses, buses), len(self._grid.buses)).toarray())
        self._of_source, self._of_trip = np.split(ptdf[row], [len(sources)])

    def _flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        return self._grid.flows_mw(injection_mw)[:, self._rated]

    @cached_property
    def _claims(self) -> tuple[np.ndarray, np.ndarray]:
        """By step and trip: the fall in frequency, or NaN if the plan states none; and the shed less the surplus."""
        response = self._response
        if self._evidence.plan.secure is None:
            return np.full_like(self.lost_mw, np.nan), self._evidence.short_mw[:, self.tripping]
        claims, unmet_mw = Claims(response), np.zeros(response.output_mw.size)
        unmet_mw[claims.listed.index] = claims.listed["shed_mw"] - claims.listed["surplus_mw"]
        fall_hz = -claims.deviation_hz[:, np.searchsorted(response.tripping, self.tripping)]
        return fall_hz, unmet_mw.reshape(response.output_mw.shape)[:, self.tripping]

    @cached_property
    def _of_shed(self) -> np.ndarray:
        """By step, the PTDFs of shed that all buses share pro rata. Where nothing is shed, those of some trip."""
        steps = np.flatnonzero((self._claims[1] > 0).any(axis=1))
        factors = np.tile(self._of_trip[0], (len(self.lost_mw), 1))
        if len(steps):
            drawn_mw = self._system.sheddable_mw[np.ix_(steps, self._grid.buses)]
            factors[steps] = self._flows_mw(_shared(np.ones(len(steps)), drawn_mw))
        return factors

    @cached_property
    def most_excess_mw(self) -> np.ndarray:
        """By step and line, a bound on the overload."""
        every = np.vstack([self._of_source, self._of_trip])
        span = np.maximum(every.max(axis=0), self._of_shed) - np.minimum(every.min(axis=0), self._of_shed)
        change_mw = np.abs(self.lost_mw).max(axis=1, keepdims=True) * span
        return np.asarray(np.abs(self._system.lines.flow_mw[:, self.lines]) + change_mw - self.limit_mw)

    def flows_mw(self, step: np.ndarray, trip: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """A row per state. Governors follow their droop; stores, and then shed, share the rest pro rata."""
        response, plant = self._response, self.tripping[trip]
        fall_hz, unmet_mw = (each[step, trip] for each in self._claims)
        lost_mw = self.lost_mw[step, trip] - unmet_mw.clip(max=0)  # surplus stays at the bus of the trip
        shed_mw, rises = unmet_mw.clip(min=0), lost_mw < 0

        plants = np.concatenate([self._governors, self._stores])
        steps, row = np.unique(step, return_inverse=True)
        up_mw, down_mw = (
            np.hstack([of_plants[np.ix_(steps, plants)], at_buses[np.ix_(steps, self._own_buses)]])
            for of_plants, at_buses in (
                (response.up_mw, self._own_up_mw),
                (response.down_mw, response.recorded_down_mw),
            )
        )
        given_mw = np.vstack([up_mw, down_mw])[row + rises * len(steps)]
        droops = 0 if np.isnan(fall_hz).any() else len(self._governors)
        gain = response.gain_mw_per_hz[np.ix_(steps, plants[:droops])][row]
        np.minimum(given_mw[:, :droops], gain * np.abs(fall_hz)[:, None], out=given_mw[:, :droops])
        given_mw[:, : len(plants)] *= response.count[plants] - (plants == plant[:, None])
        rest_mw = (np.abs(lost_mw) - shed_mw - given_mw[:, :droops].sum(axis=1)).clip(min=0)
        given_mw[:, droops:] = _shared(rest_mw, given_mw[:, droops:])
        given_mw[rises] *= -1

        flow_mw = given_mw @ self._of_source[:, lines]
        flow_mw -= (given_mw.sum(axis=1) + shed_mw)[:, None] * self._of_trip[:, lines][trip]
        flow_mw += self._system.lines.flow_mw[np.ix_(steps, self.lines[lines])][row]
        sheds = np.flatnonzero(shed_mw)
        flow_mw[sheds] += shed_mw[sheds, None] * self._of_shed[np.ix_(step[sheds], lines)]
        return np.asarray(flow_mw)


def _shared(total_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    return np.asarray(room_mw * (total_mw / np.maximum(room_mw.sum(axis=1), 1e-30))[:, None].clip(max=1e30))


class _Screen:
    """The worst state of each overloaded line, and how many outages overload some line or were left out."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._cells_left = evidence, _MOST_CELLS
        self.worst: dict[int, dict[str, Any]] = {}
        self.overloading = self.unscreened = 0

    def run(self, island: _Island) -> None:
        system, response = self._evidence.system, self._evidence.response
        tolerance_mw = 10 * system.tolerance_mw  # the rounding of a full line's flow, and of all that responds
        loses, count = np.abs(island.lost_mw) > system.tolerance_mw, response.count[island.tripping]
        doubt_mw = island.most_excess_mw.max(axis=1)
        doubtful = np.flatnonzero((doubt_mw > tolerance_mw) & loses.any(axis=1))
        doubtful = doubtful[np.argsort(-doubt_mw[doubtful], kind="stable")]
        size = max(1, _CELLS_AT_A_TIME // (len(count) * (island.source_count + len(island.lines))))
        peak_mw, peak_at = island.limit_mw + tolerance_mw, np.full((len(island.lines), 2), -1)
        for start in range(0, len(doubtful), size):
            if self._cells_left <= 0:
                self.unscreened += int(loses[doubtful[start:]].sum(axis=0) @ count)
                break
            steps = doubtful[start : start + size]
            lines = np.flatnonzero((island.most_excess_mw[steps] > tolerance_mw).any(axis=0))
            row, trip = np.nonzero(loses[steps])
            flow_mw = np.abs(island.flows_mw(steps[row], trip, lines))
            self._cells_left -= flow_mw.size + len(row) * island.source_count * (1 + len(lines) / _PRODUCTS_PER_CELL)
            self.overloading += int((flow_mw > island.limit_mw[lines] + tolerance_mw).any(axis=1) @ count[trip])
            higher = np.flatnonzero(flow_mw.max(axis=0) > peak_mw[lines])
            state = flow_mw[:, higher].argmax(axis=0)
            peak_mw[lines[higher]] = flow_mw[state, higher]
            peak_at[lines[higher]] = np.column_stack([steps[row[state]], trip[state]])
        for line in np.flatnonzero(peak_at[:, 0] >= 0):
            step, tripped = peak_at[line]
            self.worst[island.lines[line]] = self._evidence.place(
                step,
                line=system.lines.names[island.lines[line]],
                unit=response.names[island.tripping[tripped]],
                flow_mw=peak_mw[line],
                limit_mw=island.limit_mw[line],
            )
