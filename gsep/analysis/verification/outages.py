"""Every outage, replayed under the droop law and set against what the plan says of it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gsep.analysis.readback.claims import Claims
from gsep.analysis.readback.response import Response, response_of
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import event_parts, figure
from gsep.analysis.verification import congestion
from gsep.analysis.verification.log import Log
from gsep.analysis.verification.states import Island, States
from gsep.errors import listed

_AMOUNTS = ["shed_mw", "surplus_mw"]
_PRICE_WITHOUT_ANY = 10_000.0
_WEIGHT_OF_FORBIDDEN = 1e4  # against 1 for the dearer amount that is permitted


def check_outages(system: System, log: Log) -> None:
    if parts := event_parts(system.plan):
        log.notes.append(f"The audit does not replay these events, and takes them as reported: {listed(parts)}.")
    if response := response_of(system):
        outages = Outages(response)
        log.costs["contingency"] += outages.check(log)
        log.cost_slack["contingency"] = outages.cost_resolution


@dataclass(frozen=True)
class _Batch:
    """Some states, and the plan's account of them. `amounts` has a column for shed and one for surplus."""

    states: States
    deviation_hz: np.ndarray
    amounts: np.ndarray
    trips_per_year: np.ndarray


class Outages:
    """The states of a plan with a ContingencyBlock."""

    def __init__(self, response: Response) -> None:
        self.response, self.claims = response, Claims(response)
        system = response.system
        self.can_replay = not response.unknown_governors
        settings, scheduled = response.settings, system.plan.planner.economics.unserved_cost
        fallback = scheduled if math.isfinite(scheduled) else _PRICE_WITHOUT_ANY
        prices = np.array(
            [fallback if each is None else each for each in (settings.unserved_cost, settings.surplus_cost)]
        )
        self._forbidden = np.isinf(prices)
        self._prices = np.where(self._forbidden, 0.0, prices)
        self._relative_prices = self._prices / (self._prices.max() or 1)
        self._weights = np.where(self._forbidden, _WEIGHT_OF_FORBIDDEN, self._relative_prices)
        self.trips_per_year = np.outer(
            response.system.calendar.expected_hours, response.trips_per_hour * response.count
        )

    @property
    def cost_resolution(self) -> float:
        """The cost of a watt in every state, which a plan need not list."""
        return float(1e-6 * self.trips_per_year.sum() * self._prices.max())

    def check(self, log: Log) -> float:
        """Check every state, and give their expected cost."""
        response, claims = self.response, self.claims
        axes = (response.system.calendar, response.tripping_names)
        log.equal("outage: power lost", claims.lost_mw, response.output_mw[:, response.tripping], *axes)
        excess_hz = np.abs(claims.deviation_hz) - response.max_deviation_hz
        log.check("outage: deviation within its limit", excess_hz, *axes, unit="Hz", tolerance=1e-6)

        if not self.can_replay:
            log.notes.append(
                "An unknown block responds by a droop, so the outages' shed and surplus are taken as given."
            )
        replay = self._replay_within_lines if response.settings.line_limits else self._replay
        given = claims.of_unknown_units
        yearly_mwh = given["trips_per_year"].to_numpy() @ given[_AMOUNTS].to_numpy()
        for batch in self._batches():
            self._check_records(batch, log)
            amounts = replay(batch, log) if self.can_replay else batch.amounts
            worst_forbidden_mw = (amounts * self._forbidden).max(axis=1)
            log.check("outage: nothing forbidden", worst_forbidden_mw, batch.states, only=self._forbidden.any())
            yearly_mwh = yearly_mwh + batch.trips_per_year @ amounts
        self._check_summary(yearly_mwh, log)
        return float(yearly_mwh @ self._prices)

    def extra_cost_of_line_limits(self, seconds: float) -> tuple[float, float]:
        """What the lines would add to a plan that ignored them, and the share of states replayed in the time given."""
        deadline, extra_cost, replayed = time.monotonic() + seconds, 0.0, 0
        tolerance_mw = self.response.system.tolerance_mw
        try:
            for batch in self._batches():
                if time.monotonic() >= deadline:
                    raise TimeoutError
                amounts = self._within_lines(batch, deadline)[1]
                if (amounts * self._forbidden > tolerance_mw).any():
                    return math.inf, 1.0
                extra_cost += float(batch.trips_per_year @ ((amounts - batch.amounts) @ self._prices).clip(min=0))
                replayed += len(batch.states)
        except TimeoutError:
            return extra_cost, replayed / self.claims.lost_mw.size
        return extra_cost, 1.0

    def _batches(self) -> Iterator[_Batch]:
        response, claims = self.response, self.claims
        islands = response.island[response.tripping]
        for number in np.unique(islands):
            columns = np.flatnonzero(islands == number)
            step, tripped = np.meshgrid(np.arange(len(claims.lost_mw)), response.tripping[columns], indexing="ij")
            for states in Island(response, number, claims.rationed, claims.booked_mw).batches(
                step.ravel(), tripped.ravel()
            ):
                yield _Batch(
                    states,
                    claims.deviation_hz[states.step, np.searchsorted(response.tripping, states.tripped)],
                    claims.listed[_AMOUNTS].reindex(states.numbers, fill_value=0.0).to_numpy(),
                    self.trips_per_year[states.step, states.tripped],
                )

    def _check_records(self, batch: _Batch, log: Log) -> None:
        """The states that the plan lists must balance, and agree with its other tables."""
        rows = np.flatnonzero(np.isin(batch.states.numbers, self.claims.listed.index))
        states, deviation_hz = batch.states.take(rows), batch.deviation_hz[rows]
        record = self.claims.listed.loc[states.numbers]
        covered_mw = record["governor_mw"] + record["storage_mw"] + record["shed_mw"] - record["surplus_mw"]
        log.equal("outage: balance", covered_mw, states.lost_mw, states)
        log.check("outage: balance", -batch.amounts[rows].min(axis=1), states)
        log.equal("outage: power lost", record["lost_mw"], states.lost_mw, states)
        governed_mw = states.governed_mw(deviation_hz).sum(axis=1)
        log.equal("outage: droop curve", record["governor_mw"], governed_mw, states, only=self.can_replay)
        log.equal(
            "outage: deviation as listed", record["deviation_hz"], deviation_hz, states, unit="Hz", tolerance=1e-6
        )
        trips = batch.trips_per_year[rows]
        log.equal("outage: trips", record["trips_per_year"], trips, states, unit="a year", tolerance=1e-6 * trips)

    def _replay(self, batch: _Batch, log: Log) -> np.ndarray:
        """Without line limits governors give all that they can before a store moves, and stores before load is shed."""
        states = batch.states
        _, down_mw, up_mw = states.governors
        least_mw, most_mw = -down_mw.sum(axis=1), up_mw.sum(axis=1)
        governed_mw = states.governed_mw(batch.deviation_hz).sum(axis=1)
        log.equal("outage: droop curve", governed_mw, states.lost_mw.clip(least_mw, most_mw), states)
        least = states.shortfall_mw(least_mw, most_mw)
        error_mw = np.abs(least - batch.amounts).max(axis=1)
        log.check("outage: least shed and surplus", error_mw, states)
        return np.where(error_mw[:, None] > log.tolerance_mw, least, batch.amounts)

    def _replay_within_lines(self, batch: _Batch, log: Log) -> np.ndarray:
        beyond_mw, least = self._within_lines(batch, math.inf)
        avoidable_mw = (batch.amounts - least) @ self._relative_prices
        log.check("outage: line limits", beyond_mw, batch.states)
        log.check("outage: least shed and surplus", avoidable_mw, batch.states)
        return np.where(np.maximum(beyond_mw, avoidable_mw)[:, None] > log.tolerance_mw, least, batch.amounts)

    def _within_lines(self, batch: _Batch, deadline: float) -> tuple[np.ndarray, np.ndarray]:
        """How far each state's amounts fall short at its deviation, and the cheapest amounts at any deviation."""
        states = batch.states
        beyond = congestion.beyond_mw(states, batch.deviation_hz, batch.amounts, deadline)
        amounts = batch.amounts + beyond
        _, down_mw, up_mw = states.governors
        unavoidable = states.shortfall_mw(-down_mw.sum(axis=1), up_mw.sum(axis=1))
        doubtful = np.flatnonzero((amounts - unavoidable) @ self._weights > self.response.system.tolerance_mw / 10)
        amounts[doubtful] = congestion.cheapest(states.take(doubtful), amounts[doubtful], self._weights, deadline)
        return beyond.sum(axis=1), amounts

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
