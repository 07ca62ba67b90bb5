"""Holds trial capacities to a standard of adequacy, by cuts from a fixed sample of years."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from gsep.errors import SolveError
from gsep.model import Model
from gsep.model.algebra import Term, as_expression, incidence
from gsep.model.ledgers import Fleet
from gsep.reliability.draws import Draws, batches
from gsep.reliability.foresight import Planes, least_unserved
from gsep.reliability.measuring import Losses, mean_and_error, years_for
from gsep.reliability.simulation import simulate
from gsep.reliability.supply import Supply
from gsep.reliability.system import KINDS, LOSS_MW, System
from gsep.wording import counted, number, with_error

_STEPS, _MOST_YEARS = 2000 * 8760, 20_000  # by default
_PILOT_SHARE, _MOST_PILOTS = 0.02, 10
_FAR = 3.0  # times the standard: beyond it so many hours are short that a cut is made nearer to it
_NEAR = 0.2  # the share of its limit by which a trial may miss it, and yet tell where the limit belongs
_CAUTION = 0.7  # of a long way that the limit seems to have to fall, since it cannot rise again
_AIM = 1.7  # standard errors to spare, so that trials, which overshoot their limit, soon have one
_LONG_STEP, _LEAST_STEP, _LEAST_FALL = 0.6, 0.95, 1e-3  # shares of the limit that are kept, and that must go
_SLACK_FOR_HOURS = 0.02  # a trial that is known to miss its limit by more is cut off without a run
_RECENT = 8
_AS_GOOD_AS_UNLIMITED = 1e3  # times the peak


@dataclass(frozen=True, eq=False)
class Ruling:
    """On a trial: its `figures` in the drawn years if it meets the standard, and else None and the rows that are new.

    The rows are `slopes @ capacities <= most_mwh`. Every plan within the limit on unserved energy keeps them.
    """

    figures: dict[str, float] | None
    slopes: np.ndarray
    most_mwh: np.ndarray


class _Run:
    """Some years, simulated with some sizes."""

    def __init__(self, supply: Supply, draws: Sequence[Draws]) -> None:
        self.supply, self._parts = supply, [(each, simulate(supply, each)) for each in draws]
        self._losses = Losses.joined([Losses.of(supply.system, *each) for each in self._parts])
        means, errors = mean_and_error(self._losses.hours_and_mwh(supply.system).T)
        (self.hours, self.mwh), (self.hours_error, self.mwh_error) = means.tolist(), errors.tolist()

    @cached_property
    def least(self) -> tuple[np.ndarray, np.ndarray]:
        """Each year's MWh with foresight, and their slopes."""
        mwh, slopes = zip(*(least_unserved(self.supply, *each) for each in self._parts), strict=True)
        return np.hstack(mwh), np.vstack(slopes)

    @property
    def least_mwh(self) -> float:
        return float(self.least[0].mean())

    def energy_left(self, share_of_hours: float) -> float:
        """The share of the MWh that is left once firm power has taken all but this share of the hours away."""
        year, order = self.supply.system.year, np.argsort(-self._losses.mw)
        mw, hours = self._losses.mw[order], year.hours[self._losses.moment[order] % year.length]
        firm_mw = mw[min(np.searchsorted(np.cumsum(hours), share_of_hours * hours.sum(), side="right"), len(mw) - 1)]
        return float(hours @ (mw - firm_mw).clip(min=0) / (hours @ mw))


class OutageYears:
    """A sample of years of outages, on every date of a model's case, by which to `judge` its trial `capacities`.

    Make it in `couple`. The standard is `max_mwh` a year, `max_hours`, or both. The first is convex in the capacities,
    and is met to within the share `tolerance`. The second is met by lowering the first, with a standard error to spare.
    """

    def __init__(
        self,
        m: Model,
        *,
        max_mwh: float = math.inf,
        max_hours: float = math.inf,
        years: int | None = None,
        seed: int = 0,
        tolerance: float = 0.0,
    ) -> None:
        self._system = system = System(m.steps.horizon, m.blocks, m.series)
        self.years, self._seed = years or years_for(system, _STEPS, _MOST_YEARS), seed
        self._max_mwh, self._max_hours, self._tolerance = max_mwh, max_hours, max(tolerance, 1e-7)
        self.capacities = _sizes(m, system)
        known = m.known(self.capacities)
        self._is_free = np.isnan(known)
        self._largest = np.where(self._is_free, system.largest, known)
        self._peak_mw = system.demand_mw.sum(axis=1).max()
        self._limit_mwh = max_mwh
        self._trials: list[np.ndarray] = []
        self._points: list[np.ndarray] = []  # at which there are cuts
        self._last: tuple[np.ndarray, Ruling] | None = None
        self._planes = Planes(self.years, len(known))

    @cached_property
    def _draws(self) -> list[Draws]:
        """The first few years are a pilot."""
        years = range(self.years)
        pilot = batches(self._system, years[: math.ceil(_PILOT_SHARE * len(years))])[0]
        rest = batches(self._system, years[len(pilot) :])
        return [Draws(self._system, f"planning {self._seed}", each) for each in (pilot, *rest)]

    def judge(self, sizes: np.ndarray) -> Ruling:
        """`sizes` is the value of `capacities`. Raises SolveError if no capacities can meet the standard."""
        sizes = sizes.clip(min=0)
        if self._last is None or not np.array_equal(sizes, self._last[0]):
            self._last = sizes, self._ruling(sizes)
        return self._last[1]

    def _ruling(self, sizes: np.ndarray) -> Ruling:
        self._trials.append(sizes)
        limit_mwh, figures = self._limit_mwh, None
        slack = self._tolerance if math.isinf(self._max_hours) else max(self._tolerance, _SLACK_FOR_HOURS)
        if self._least_known_mwh(sizes) <= limit_mwh * (1 + slack) + LOSS_MW:
            figures = self._simulated(sizes)
        self._check_reach(sizes)
        if figures or self._least_known_mwh(sizes) <= self._limit_mwh + LOSS_MW:
            return Ruling(figures, np.zeros((0, len(sizes))), np.zeros(0))
        # Trials overshoot to all sides of the optimum, so cuts between them spare most of the rounds.
        recent = np.array(self._trials[: -_RECENT - 1 : -1])
        points = [*(recent + sizes) / 2, *(np.cumsum(recent, axis=0) / np.arange(1, len(recent) + 1)[:, None])[2:]]
        self._points += points
        if self._limit_mwh < limit_mwh:  # the earlier cuts are for the earlier limit
            points = self._points
        cuts = np.unique([self._planes.tangent(point) for point in points], axis=0)
        return Ruling(None, cuts[:, :-1], self._limit_mwh - cuts[:, -1])

    def _least_known_mwh(self, sizes: np.ndarray) -> float:
        return float(self._planes.tangent(sizes) @ np.append(sizes, 1))

    def _simulated(self, sizes: np.ndarray) -> dict[str, float] | None:
        """The figures, if the sizes meet the standard. If not, the limit may fall."""
        run = _Run(Supply(self._system, self._nearer(sizes)), self._draws)
        if self._is_met(run) and run.supply.sizes is not sizes:  # the pilot misled
            run = _Run(Supply(self._system, sizes), self._draws)
        self._planes.add(run.supply.sizes, *run.least)
        mwh, limit_mwh = run.least_mwh, self._limit_mwh
        if not self._has_few_hours(run) and mwh <= limit_mwh * (1 + _NEAR + self._tolerance):
            self._limit_mwh = min(limit_mwh, self._limit_for_hours(run))
        can_fall = mwh > self._limit_mwh + LOSS_MW  # if not, the error to spare must go
        if run.supply.sizes is not sizes or not self._is_met(run, spare=int(can_fall)):
            return None
        # A bound holds for any limit at or below the last, and so for what a plan within it leaves unserved.
        stated_mwh = self._max_mwh if math.isinf(self._max_hours) else min(mwh, limit_mwh)
        figures = {"years": self.years, "limit_mwh": stated_mwh, "eue_mwh": mwh, "eue_mwh_error": run.mwh_error}
        return figures | {"lole_hours": run.hours, "lole_hours_error": run.hours_error}

    @cached_property
    def _utmost(self) -> _Run:
        """With all built that may be."""
        sizes = np.minimum(self._largest, self._system.existing + _AS_GOOD_AS_UNLIMITED * self._peak_mw)
        run = _Run(Supply(self._system, sizes), self._draws)
        if run.hours > self._max_hours * (1 + 1e-9):
            hours = with_error(run.hours, run.hours_error)
            raise self._beyond_reach(f"load is lost for {hours} hours", f"{self._max_hours:g}")
        return run

    def _allowed_hours(self, error: float, spare: float) -> float:
        """So many errors below the standard, but never near to what only the utmost plan could reach."""
        if math.isinf(self._max_hours) or not spare:
            return self._max_hours
        return float(self._max_hours - spare * min(error, (self._max_hours - self._utmost.hours) / (4 * _AIM)))

    def _has_few_hours(self, run: _Run, spare: float = 1) -> bool:
        return bool(run.hours <= self._allowed_hours(run.hours_error, spare) * (1 + 1e-9))

    def _is_met(self, run: _Run, spare: float = 1) -> bool:
        return self._has_few_hours(run, spare) and run.least_mwh <= self._max_mwh * (1 + self._tolerance) + LOSS_MW

    def _limit_for_hours(self, run: _Run) -> float:
        """The MWh at which a plan like this would have few enough hours. What no plan can avoid is set apart."""
        floor, error = self._utmost, run.hours_error * min(self._max_hours / run.hours, 1) ** 0.5
        share = (self._allowed_hours(error, _AIM) - floor.hours) / (run.hours - floor.hours)
        # The MWh mostly fall in step with the hours. Where those fall in jumps, the shortfalls show how far off one is.
        share = max(run.energy_left(share), min(share, _LEAST_STEP))
        share = share**_CAUTION if share < _LONG_STEP else min(share, 1 - _LEAST_FALL)
        return floor.least_mwh + share * (run.least_mwh - floor.least_mwh)

    def _nearer(self, sizes: np.ndarray) -> np.ndarray:
        """The sizes or, if the pilot finds them far too small, larger ones that are still too small."""

        def excess(sizes: np.ndarray) -> float:
            pilot = _Run(Supply(self._system, sizes), self._draws[:1])
            return float(max(pilot.hours / (self._max_hours + LOSS_MW), pilot.mwh / (self._max_mwh + LOSS_MW)))

        room = (self._largest - sizes).clip(min=0)
        if not room.any() or excess(sizes) <= _FAR:
            return sizes
        # Build on as the trials have, and a little of all else.
        grown, anything = (sizes - self._trials[0]).clip(min=0) * (room > LOSS_MW), np.minimum(room, self._peak_mw)
        way = 0.01 * anything / anything.sum() + grown / max(grown.sum(), LOSS_MW)
        short, low, high = sizes, 0.0, math.inf
        for _ in range(_MOST_PILOTS):
            length = (low + high) / 2 if math.isfinite(high) else max(2 * low, 0.05)
            more = sizes + np.minimum(room, length * self._peak_mw * way / way.sum())
            short, low, high = (more, length, high) if (times := excess(more)) > _FAR / 2 else (short, low, length)
            if _FAR / 2 < times <= _FAR:
                break
        return short

    def _check_reach(self, sizes: np.ndarray) -> None:
        slopes, (base_mwh,) = np.split(self._planes.tangent(sizes), [-1])
        helps = slopes < -1e-9
        if (mwh := base_mwh + slopes[helps] @ self._largest[helps]) > self._max_mwh * (1 + self._tolerance) + LOSS_MW:
            raise self._beyond_reach(f"at least {number(mwh)} MWh go unserved", f"{self._max_mwh:g}")

    def _beyond_reach(self, found: str, allowed: str) -> SolveError:
        built, cure = "even with all built that may be", "Allow more candidates, or more `units` in a row"
        if not self._is_free.any():
            built, cure = "the capacities are fixed, and", "To see how they run, set adequacy.enabled=false"
        text = f"{built} {found} a year in {counted(self.years, 'drawn year')}, against a limit of {allowed}"
        return SolveError("infeasible", f"The standard of adequacy cannot be met: {text}. {cure}.")


def _sizes(m: Model, system: System) -> Term:
    """The system's sizes as the model's expressions."""
    count, first = len(system.existing), system.units.stop
    sizes, names = as_expression(np.zeros(count)), [name for _, name, _ in system.decisions[:first]]
    for fleet in m.find(Fleet):
        counts = np.array([unit.units for unit in fleet.units])
        own = names.index(fleet.rows[0]) + np.arange(counts.sum())
        column = np.repeat(np.arange(len(counts)), counts)
        sizes += fleet.capacity_mw @ (incidence(column, len(counts), 1 / counts[column]).T @ incidence(own, count))
    tables = {kind: table for table, kind in KINDS.items()}
    groups: dict[tuple[str, str], list[int]] = {}
    for position, (kind, _, decision) in enumerate(system.decisions[first:], first):
        groups.setdefault((kind, decision), []).append(position)
    for (kind, decision), positions in groups.items():
        built = m.lookup(decision, [system.decisions[n][1] for n in positions], table=tables[kind])
        sizes += cp.reshape(built + system.existing[positions], (-1,), order="F") @ incidence(
            np.array(positions), count
        )
    return sizes
