"""Holds trial capacities to a standard of adequacy, by cuts from a fixed sample of years."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import cvxpy as cp
import numpy as np

from gsep.errors import SolveError
from gsep.model import Model
from gsep.model.algebra import Term, as_expression, incidence
from gsep.model.ledgers import Fleet
from gsep.reliability.draws import Draws, batches
from gsep.reliability.foresight import least_unserved
from gsep.reliability.measuring import Losses, mean_and_error, years_for
from gsep.reliability.simulation import Trace, simulate
from gsep.reliability.supply import Supply
from gsep.reliability.system import KINDS, LOSS_MW, System
from gsep.wording import counted, number, with_error

_STEPS, _MOST_YEARS = 2000 * 8760, 20_000  # by default
_PILOT_SHARE = 0.04
_FAR = 3.0  # times the standard: beyond it so many hours are short that a cut is made nearer to it
_NEAR = 0.2  # the share of its limit by which a trial may miss it, and yet tell where the limit belongs
_CAUTION = 0.7  # of the way that the limit seems to have to fall, since it cannot rise again
_AIM = 1.7  # standard errors to spare, so that trials, which overshoot their limit, soon have one
_DOUBLINGS, _HALVINGS = 24, 30


@dataclass(frozen=True, eq=False)
class Ruling:
    """On a trial: whether it `meets` the standard, its `figures` in the drawn years, and the rows that are new.

    The rows are `slopes @ capacities <= most_mwh`. Every plan within the limit on unserved energy keeps them.
    """

    meets: bool
    figures: dict[str, float]
    slopes: np.ndarray
    most_mwh: np.ndarray


@dataclass(frozen=True, eq=False)
class _Run:
    """Some years, simulated with some sizes."""

    supply: Supply
    draws: Sequence[Draws]
    traces: Sequence[Trace]
    hours: float
    hours_error: float
    mwh: float
    mwh_error: float

    @staticmethod
    def of(supply: Supply, draws: Sequence[Draws], times: Sequence[np.ndarray | None] = ()) -> _Run:
        traces = [simulate(supply, *each) for each in zip(draws, times or [None] * len(draws), strict=True)]
        losses = Losses.joined([Losses.of(supply.system, *each) for each in zip(draws, traces, strict=True)])
        (hours, mwh), errors = mean_and_error(losses.hours_and_mwh(supply.system).T)
        return _Run(supply, draws, traces, hours, errors[0], mwh, errors[1])

    def with_more(self, sizes: np.ndarray) -> _Run:
        """Larger sizes shed only in spells in which these do."""
        times = [trace.times_of_spells_with_shed(self.draws[0].length) for trace in self.traces]
        return _Run.of(Supply(self.supply.system, sizes), self.draws, times)

    @cached_property
    def least(self) -> tuple[float, np.ndarray]:
        """The MWh a year with foresight, and their slopes."""
        parts = [least_unserved(self.supply, *each) for each in zip(self.draws, self.traces, strict=True)]
        years = self.draws[-1].years.stop
        return sum(mwh for mwh, _ in parts) / years, np.sum([slopes for _, slopes in parts], axis=0) / years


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
        self._years, self._seed = years or years_for(system, _STEPS, _MOST_YEARS), seed
        self._max_mwh, self._max_hours, self._tolerance = max_mwh, max_hours, max(tolerance, 1e-7)
        self.capacities = _sizes(m, system)
        known = m.known(self.capacities)
        self._is_free = np.isnan(known)
        self._largest = np.where(self._is_free, system.largest, known)
        self._limit_mwh, self._accepted_mwh = max_mwh, 0.0
        self._first: np.ndarray | None = None
        self._last: tuple[np.ndarray, Ruling] | None = None
        self._planes: list[tuple[np.ndarray, float]] = []  # below the MWh a year: slopes, and the value at 0

    @cached_property
    def _draws(self) -> list[Draws]:
        """The first few years are a pilot."""
        years = range(self._years)
        pilot = batches(self._system, years[: math.ceil(_PILOT_SHARE * len(years))])[0]
        rest = batches(self._system, years[len(pilot) :])
        return [Draws(self._system, f"planning {self._seed}", each) for each in (pilot, *rest)]

    def judge(self, sizes: np.ndarray) -> Ruling:
        """`sizes` is the value of `capacities`. Raises SolveError if no capacities can meet the standard."""
        sizes = sizes.clip(min=0)
        if self._last is None or not np.array_equal(sizes, self._last[0]):
            self._first = sizes if self._first is None else self._first
            self._last = sizes, self._ruling(sizes)
        return self._last[1]

    def _ruling(self, sizes: np.ndarray) -> Ruling:
        run = _Run.of(Supply(self._system, self._nearer(sizes)), self._draws)
        if self._is_met(run) and run.supply.sizes is not sizes:  # the pilot misled
            run = _Run.of(Supply(self._system, sizes), self._draws)
        (mwh, slopes), meets, limit_mwh = run.least, self._is_met(run), self._limit_mwh
        self._planes.append((slopes, mwh - slopes @ run.supply.sizes))
        if not meets and not self._has_few_hours(run) and mwh <= limit_mwh * (1 + _NEAR + self._tolerance):
            self._limit_mwh = min(limit_mwh, max(mwh * self._share_to_keep(run), self._accepted_mwh))
            if self._limit_mwh >= mwh * (1 - 1e-7):  # the limit may fall no further, so the error to spare must go
                meets = run.supply.sizes is sizes and self._is_met(run, spare=0)
        self._check_reach(slopes, self._planes[-1][1])
        if meets:
            # A bound holds for limits at or below the lowest so far, so a kept plan's figure must stay among them.
            self._accepted_mwh = max(self._accepted_mwh, min(mwh, limit_mwh))
        # Once hours have moved the limit, it is as much as this plan leaves unserved.
        stated_mwh = self._max_mwh if math.isinf(self._max_hours) else min(mwh, limit_mwh)
        figures = {"years": self._years, "limit_mwh": stated_mwh, "eue_mwh": mwh, "eue_mwh_error": run.mwh_error}
        figures |= {"lole_hours": run.hours, "lole_hours_error": run.hours_error}
        planes = self._planes if self._limit_mwh < limit_mwh else self._planes[-1:] * (not meets)
        rows = np.reshape([plane for plane, _ in planes], (len(planes), len(sizes)))
        return Ruling(meets, figures, rows, self._limit_mwh - np.array([base for _, base in planes]))

    def _has_few_hours(self, run: _Run, spare: float = 1) -> bool:
        return run.hours + spare * run.hours_error <= self._max_hours * (1 + 1e-9)

    def _is_met(self, run: _Run, spare: float = 1) -> bool:
        return self._has_few_hours(run, spare) and run.least[0] <= self._max_mwh * (1 + self._tolerance) + LOSS_MW

    def _nearer(self, sizes: np.ndarray) -> np.ndarray:
        """The sizes or, if the pilot finds them far too small, larger ones that are still too small."""

        def is_near(run: _Run) -> bool:
            return run.hours <= _FAR * self._max_hours and run.mwh <= _FAR * self._max_mwh

        pilot = _Run.of(Supply(self._system, sizes), self._draws[:1])
        return sizes if is_near(pilot) else self._search(pilot, is_near, 0.3)[0].supply.sizes

    def _share_to_keep(self, run: _Run) -> float:
        """Of a trial's unserved energy, for its hours to be few enough."""
        is_far = run.hours > (1 + _NEAR) * self._max_hours
        short, enough = self._search(run, partial(self._has_few_hours, spare=_AIM), 0.2 if is_far else 0.02)
        if enough is None:
            if not self._has_few_hours(short, spare=0):
                hours = with_error(short.hours, short.hours_error)
                raise self._beyond_reach(f"load is lost for {hours} hours", f"{self._max_hours:g}")
            return short.mwh / run.mwh
        share = enough.mwh / run.mwh
        return float(share**_CAUTION if share < 1 - _NEAR else share * (1 - 1e-6))

    def _search(self, start: _Run, is_enough: Callable[[_Run], bool], precision: float) -> tuple[_Run, _Run | None]:
        """Build on as the trials have, and a little of all else. Returns the runs just short of enough, and past it."""
        sizes, peak_mw = start.supply.sizes, self._system.demand_mw.sum(axis=1).max()
        room = (self._largest - sizes).clip(min=0)
        grown, anything = (sizes - self._first).clip(min=0) * (room > LOSS_MW), np.minimum(room, peak_mw)
        if not anything.any():
            return start, None
        way = 0.01 * anything / anything.sum() + grown / max(grown.sum(), LOSS_MW)
        way *= peak_mw / way.sum()
        short, enough, low, high = start, None, 0.0, math.inf
        for _ in range(_DOUBLINGS + _HALVINGS):
            length = (low + high) / 2 if enough else max(2 * low, precision / 5)
            run = short.with_more(sizes + np.minimum(room, length * way))
            short, enough, low, high = (short, run, low, length) if is_enough(run) else (run, enough, length, high)
            if enough is None and (length > 2**_DOUBLINGS * precision / 5 or (length * way >= room).all()):
                break
            # Where the hours fall in one jump, only the energy shows that the two runs have come close.
            if enough and (
                short.hours <= (1 + precision) * enough.hours or short.mwh <= (1 + precision**2) * enough.mwh
            ):
                break
        return short, enough

    def _check_reach(self, slopes: np.ndarray, base_mwh: float) -> None:
        helps = slopes < -1e-9
        if (mwh := base_mwh + slopes[helps] @ self._largest[helps]) > self._max_mwh * (1 + self._tolerance) + LOSS_MW:
            raise self._beyond_reach(f"at least {number(mwh)} MWh go unserved", f"{self._max_mwh:g}")

    def _beyond_reach(self, found: str, allowed: str) -> SolveError:
        built, cure = "even with all built that may be", "Allow more candidates, or more `units` in a row"
        if not self._is_free.any():
            built, cure = "the capacities are fixed, and", "To see how they run, set adequacy.enabled=false"
        text = f"{built} {found} a year in {counted(self._years, 'drawn year')}, against a limit of {allowed}"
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
