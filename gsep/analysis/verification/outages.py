"""Every outage, replayed under the droop law on the network that it leaves, and set against the plan's account."""

from __future__ import annotations

import math
import time

import numpy as np

from gsep.analysis.readback.claims import AMOUNTS, Claims
from gsep.analysis.readback.response import Response, response_of
from gsep.analysis.readback.states import States, batches
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure
from gsep.analysis.verification.congestion import Congestion
from gsep.analysis.verification.log import Log
from gsep.errors import listed

_WEIGHT_OF_FORBIDDEN = 1e4  # against 1 for the dearer amount that is permitted


def check_outages(system: System, log: Log) -> None:
    if response := response_of(system):
        outages = Outages(response)
        log.costs["contingency"] += outages.check(log)
        log.cost_slack["contingency"] = outages.cost_resolution


class Outages:
    """The states of a plan with a ContingencyBlock."""

    def __init__(self, response: Response) -> None:
        self.response, self.claims = response, Claims(response)
        self.can_replay = not response.unknown_governors
        self._forbidden = np.isinf(response.prices)
        self._prices = np.where(self._forbidden, 0.0, response.prices)
        self._relative_prices = self._prices / (self._prices.max() or 1)
        self._weights = np.where(self._forbidden, _WEIGHT_OF_FORBIDDEN, self._relative_prices)
        self.trips_per_year = np.outer(response.system.calendar.expected_hours, self.claims.trips_per_hour)

    @property
    def cost_resolution(self) -> float:
        """The cost of a watt in every state, which a plan need not list."""
        return float(1e-6 * self.trips_per_year.sum() * self._prices.max())

    def check(self, log: Log) -> float:
        """Check every state, and give their expected cost."""
        response, claims = self.response, self.claims
        axes = (response.system.calendar, claims.parts.names)
        log.equal("outage: power lost", claims.lost_mw, claims.parts.lost_mw, *axes)
        excess_hz = np.abs(claims.deviation_hz) - response.max_deviation_hz
        log.check("outage: deviation within its limit", excess_hz, *axes, unit="Hz", tolerance=1e-6)

        if not self.can_replay:
            log.notes.append(
                "An unknown block responds by a droop, so the outages' shed and surplus are taken as given."
            )
        if claims.foreign:
            log.notes.append(f"These lose a unit of an unknown block, and count as reported: {listed(claims.foreign)}.")
        given = claims.of_unknown_units
        yearly_mwh = given["trips_per_year"].to_numpy() @ given[AMOUNTS].to_numpy()
        for states in batches(claims, np.arange(len(claims.parts.names))):
            self._check_records(states, log)
            replay = self._replay_within_lines if states.island.is_limited else self._replay
            amounts = replay(states, log) if self.can_replay else states.claimed_amounts
            worst_forbidden_mw = (amounts * self._forbidden).max(axis=1)
            log.check("outage: nothing forbidden", worst_forbidden_mw, states, only=self._forbidden.any())
            yearly_mwh = yearly_mwh + self.trips_per_year[states.step, states.part] @ amounts
        self._check_summary(yearly_mwh, log)
        return float(yearly_mwh @ self._prices)

    def extra_cost_of_line_limits(self, seconds: float) -> tuple[float, float]:
        """What the lines would add in the states that ignored them, and the share of those replayed in time."""
        deadline, extra_cost, replayed = time.monotonic() + seconds, 0.0, 0
        tolerance_mw, parts = self.response.system.tolerance_mw, np.flatnonzero(~self.claims.is_limited)
        try:
            for states in batches(self.claims, parts):
                if time.monotonic() >= deadline:
                    raise TimeoutError
                amounts = self._within_lines(states, deadline)[1]
                if (amounts * self._forbidden > tolerance_mw).any():
                    return math.inf, 1.0
                extra = ((amounts - states.claimed_amounts) @ self._prices).clip(min=0)
                extra_cost += float(self.trips_per_year[states.step, states.part] @ extra)
                replayed += len(states)
        except TimeoutError:
            return extra_cost, replayed / (len(parts) * len(self.trips_per_year))
        return extra_cost, 1.0

    def _check_records(self, states: States, log: Log) -> None:
        """The states that the plan lists must balance, and agree with its other tables."""
        rows = self.claims.listed.index.get_indexer(states.numbers)
        if not (rows >= 0).any():
            return
        states, listed = states.take(rows >= 0), self.claims.listed
        record = dict(zip(listed.columns, listed.to_numpy()[rows[rows >= 0]].T, strict=True))
        covered_mw = record["governor_mw"] + record["storage_mw"] + record["shed_mw"] - record["surplus_mw"]
        log.equal("outage: balance", covered_mw, states.lost_mw, states)
        log.check("outage: balance", -states.claimed_amounts.min(axis=1), states)
        log.equal("outage: power lost", record["lost_mw"], states.lost_mw, states)
        governed_mw = states.governed_mw(states.claimed_hz).sum(axis=1)
        log.equal("outage: droop curve", record["governor_mw"], governed_mw, states, only=self.can_replay)
        log.equal(
            "outage: deviation as listed", record["deviation_hz"], states.claimed_hz, states, unit="Hz", tolerance=1e-6
        )
        trips = self.trips_per_year[states.step, states.part]
        log.equal("outage: trips", record["trips_per_year"], trips, states, unit="a year", tolerance=1e-6 * trips)

    def _replay(self, states: States, log: Log) -> np.ndarray:
        """Without line limits governors give all that they can before a store moves, and stores before load is shed."""
        claimed, (_, down_mw, up_mw) = states.claimed_amounts, states.governors
        least_mw, most_mw = -down_mw.sum(axis=1), up_mw.sum(axis=1)
        governed_mw = states.governed_mw(states.claimed_hz).sum(axis=1)
        log.equal("outage: droop curve", governed_mw, states.lost_mw.clip(least_mw, most_mw), states)
        least = states.shortfall_mw(least_mw, most_mw)
        error_mw = np.abs(least - claimed).max(axis=1)
        log.check("outage: least shed and surplus", error_mw, states)
        return np.where(error_mw[:, None] > log.tolerance_mw, least, claimed)

    def _replay_within_lines(self, states: States, log: Log) -> np.ndarray:
        claimed, (beyond_mw, least) = states.claimed_amounts, self._within_lines(states, math.inf)
        avoidable_mw = (claimed - least) @ self._relative_prices
        log.check("outage: line limits", beyond_mw, states)
        log.check("outage: least shed and surplus", avoidable_mw, states)
        return np.where(np.maximum(beyond_mw, avoidable_mw)[:, None] > log.tolerance_mw, least, claimed)

    def _within_lines(self, states: States, deadline: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each state's amounts fall short at its deviation, and the cheapest amounts at any deviation."""
        congestion, claimed = Congestion(states, deadline), states.claimed_amounts
        beyond = congestion.beyond_mw(states.claimed_hz, claimed)
        return beyond.sum(axis=1), congestion.cheapest(claimed + beyond, self._weights)

    def _check_summary(self, yearly_mwh: np.ndarray, log: Log) -> None:
        plan, claims = self.response.system.plan, self.claims
        if not claims.lost_mw.size:
            return
        tolerance_mwh = log.tolerance_mw * self.trips_per_year.sum()
        for name, mwh in zip(("expected_unserved_mwh", "expected_surplus_mwh"), yearly_mwh, strict=True):
            stated = figure(plan, "contingency", name)
            log.equal("summary", [stated], mwh, [f"contingency.{name}"], unit="MWh", tolerance=tolerance_mwh)
        worst_hz, stated = (
            np.abs(plan.tables["outage_deviation"].to_numpy()).max(),
            figure(plan, "contingency", "worst_deviation_hz"),
        )
        log.equal("summary", [stated], worst_hz, ["contingency.worst_deviation_hz"], unit="Hz", tolerance=1e-4)
        most_shed_mw = max(
            each["shed_mw"].to_numpy().max(initial=0) for each in (claims.listed, claims.of_unknown_units)
        )
        log.check("summary", [most_shed_mw], ["contingency.secure"], only=bool(figure(plan, "contingency", "secure")))
