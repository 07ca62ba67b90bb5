"""The DC power flow of one island after each outage, and a bound on it.

An outage moves power from the unit that is lost to those that respond, so each flow changes by their MW times their
PTDFs. The most that each can lose or give in a step bounds that change.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gsep.analysis.readback.grid import Grid
from gsep.analysis.readback.system import membership
from gsep.analysis.screening.evidence import Evidence


class IslandFlows:
    """The plants and the rated lines of one island. Arrays by step are those of the whole horizon."""

    def __init__(self, evidence: Evidence, number: int) -> None:
        system, response = evidence.system, evidence.response
        self._evidence, self._system, self._response = evidence, system, response
        self._grid = Grid(system, np.flatnonzero(system.island == number))
        self._rated = np.flatnonzero(np.isfinite(system.lines.emergency_mw[0, self._grid.lines]))
        self.lines = self._grid.lines[self._rated]
        self.limit_mw = system.lines.emergency_of(self.lines)

        here = response.island == number
        self.tripping = response.tripping[here[response.tripping]]
        self.lost_mw = response.output_mw[:, self.tripping]
        self._governors = np.flatnonzero(here & response.is_governor)
        self._plants = np.concatenate([self._governors, np.flatnonzero(here & response.is_store)])
        self._gain_mw_per_hz = response.gain_mw_per_hz[:, self._governors]
        self._own_up_mw = response.recorded_up_mw + response.recorded_governor_mw
        responds = (self._own_up_mw + response.recorded_down_mw).any(axis=0)
        self._own_buses = np.flatnonzero(responds & (system.island == number))
        sources = np.concatenate([response.bus[self._plants], self._own_buses])
        self.source_count = len(sources)
        buses, row = np.unique(np.concatenate([sources, response.bus[self.tripping]]), return_inverse=True)
        ptdf = self._flows_mw(membership(np.searchsorted(self._grid.buses, buses), len(self._grid.buses)).toarray())
        # Any slack will do. One that is spread like the governors' response makes the bound tight.
        gain = (response.gain_mw_per_hz.mean(axis=0) * response.count)[self._governors]
        self._of_slack = _shared(np.ones(1), gain[None]) @ ptdf[row[: len(gain)]]
        self._of_source, self._of_trip = np.split(ptdf[row] - self._of_slack, [len(sources)])

    def _flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        return self._grid.flows_mw(injection_mw)[:, self._rated]

    @cached_property
    def _claims(self) -> tuple[np.ndarray, np.ndarray]:
        """By step and trip: the fall in frequency, or NaN if the plan states none; and the shed less the surplus."""
        response = self._response
        if self._evidence.plan.secure is None:
            return np.full_like(self.lost_mw, np.nan), self._evidence.short_mw[:, self.tripping]
        claims, columns = self._evidence.claims, np.searchsorted(response.tripping, self.tripping)
        unmet_mw = np.zeros(claims.lost_mw.size)
        unmet_mw[claims.listed.index] = claims.listed["shed_mw"] - claims.listed["surplus_mw"]
        return -claims.deviation_hz[:, columns], unmet_mw.reshape(claims.lost_mw.shape)[:, columns]

    def _of_shed(self, steps: np.ndarray) -> np.ndarray:
        """By step, the PTDFs of shed that all buses share pro rata. They are 0 where nothing is shed."""
        factors, sheds = np.zeros((len(steps), len(self.lines))), (self._claims[1][steps] > 0).any(axis=1)
        if sheds.any():
            drawn_mw = self._system.sheddable_mw[np.ix_(steps[sheds], self._grid.buses)]
            factors[sheds] = self._flows_mw(_shared(np.ones(len(drawn_mw)), drawn_mw)) - self._of_slack
        return factors

    def _room_mw(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By step and source, how far one of its units can move up, and down."""
        response, plants = self._response, np.ix_(steps, self._plants)
        buses = np.ix_(steps, self._own_buses)
        up_mw = np.hstack([response.up_mw[plants], self._own_up_mw[buses]])
        return up_mw, np.hstack([response.down_mw[plants], response.recorded_down_mw[buses]])

    def _follow_droop(self, room_mw: np.ndarray, step: np.ndarray, fall_hz: np.ndarray) -> int:
        """Hold the governors to what they give at a deviation, if the plan states one. Gives how many were held."""
        if np.isnan(fall_hz).any():
            return 0
        governed_mw, gain = room_mw[:, : len(self._governors)], self._gain_mw_per_hz[step]
        np.minimum(governed_mw, gain * np.abs(fall_hz)[:, None], out=governed_mw)
        return len(self._governors)

    @cached_property
    def _pushes(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """For each direction of flow, the PTDFs of the sources that act in it, and the largest of any trip."""
        return {
            way: ((way * self._of_source).clip(min=0), (-way * self._of_trip).max(axis=0).clip(min=0))
            for way in (1, -1)
        }

    @cached_property
    def _most_moved_mw(self) -> dict[tuple[int, int], np.ndarray]:
        """For each direction of flow and each sign of loss, the most that any trip itself ever moves."""
        peaks_mw = {sign: (sign * self.lost_mw).max(axis=0).clip(min=0)[:, None] for sign in (1, -1)}
        return {
            (way, sign): (-way * sign * self._of_trip * mw).max(axis=0).clip(min=0)
            for way in (1, -1)
            for sign, mw in peaks_mw.items()
        }

    def most_excess_mw(self, steps: np.ndarray) -> np.ndarray:
        """By step and line, a bound on the overload."""
        fall_hz, unmet_mw = (each[steps] for each in self._claims)
        flow_mw = self._system.lines.flow_mw[np.ix_(steps, self.lines)]
        shed_flow_mw = unmet_mw.max(axis=1, keepdims=True).clip(min=0) * self._of_shed(steps)
        most_mw = np.zeros_like(flow_mw)
        for sign, room_mw in zip((1, -1), self._room_mw(steps), strict=True):
            largest_mw = (sign * self.lost_mw[steps]).max(axis=1, keepdims=True).clip(min=0)
            if not largest_mw.any():
                continue
            self._follow_droop(room_mw, steps, np.abs(fall_hz).max(axis=1))
            room_mw[:, : len(self._plants)] *= self._response.count[self._plants]
            for way in (1, -1):
                of_source, of_trip = self._pushes[way * sign]
                by_response_mw = np.minimum(room_mw @ of_source, largest_mw * of_source.max(axis=0, initial=0))
                by_trip_mw = np.minimum(self._most_moved_mw[way, sign], largest_mw * of_trip)
                moved_mw = by_response_mw + by_trip_mw + (way * shed_flow_mw).clip(min=0)
                np.maximum(most_mw, way * flow_mw + moved_mw, out=most_mw)
        return np.asarray(most_mw - self.limit_mw[steps])

    def flows_mw(self, step: np.ndarray, trip: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """A row per state. Governors follow their droop; stores, and then shed, share the rest pro rata."""
        response, plant = self._response, self.tripping[trip]
        fall_hz, unmet_mw = (each[step, trip] for each in self._claims)
        lost_mw = self.lost_mw[step, trip] - unmet_mw.clip(max=0)  # surplus stays at the bus of the trip
        shed_mw, rises = unmet_mw.clip(min=0), lost_mw < 0

        plants, (steps, row) = self._plants, np.unique(step, return_inverse=True)
        given_mw = np.vstack(self._room_mw(steps))[row + rises * len(steps)]
        droops = self._follow_droop(given_mw, step, fall_hz)
        given_mw[:, : len(plants)] *= response.count[plants] - (plants == plant[:, None])
        rest_mw = (np.abs(lost_mw) - shed_mw - given_mw[:, :droops].sum(axis=1)).clip(min=0)
        given_mw[:, droops:] = _shared(rest_mw, given_mw[:, droops:])
        given_mw[rises] *= -1

        flow_mw = given_mw @ self._of_source[:, lines]
        flow_mw -= (given_mw.sum(axis=1) + shed_mw)[:, None] * self._of_trip[:, lines][trip]
        flow_mw += self._system.lines.flow_mw[np.ix_(steps, self.lines[lines])][row]
        sheds = np.flatnonzero(shed_mw)
        flow_mw[sheds] += shed_mw[sheds, None] * self._of_shed(steps)[np.ix_(row[sheds], lines)]
        return np.asarray(flow_mw)


def _shared(total_mw: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    return np.asarray(room_mw * (total_mw / np.maximum(room_mw.sum(axis=1), 1e-30))[:, None].clip(max=1e30))
