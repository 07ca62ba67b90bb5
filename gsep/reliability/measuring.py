"""The figures of adequacy, each with its standard error: by convolution, or from as many drawn years as it takes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd
import scipy.sparse as sp

from gsep.errors import listed
from gsep.plan import Plan
from gsep.reliability.convolution import FINE_POINTS, convolve, is_exact
from gsep.reliability.doubts import doubts_about
from gsep.reliability.draws import Draws, batches
from gsep.reliability.simulation import Trace, simulate
from gsep.reliability.supply import Supply
from gsep.reliability.system import System
from gsep.reliability.year import Year
from gsep.wording import counted, number, percent, with_error

STANDARD_ERROR = 0.03
_FEWEST_YEARS, _MOST_YEARS = 200, 1_000_000
_FIRST_STEPS, _MOST_STEPS = 2e6, 20_000 * 8760
_SECONDS_WORTH_PROCESSES = 5.0
_TOTALS = ("lole_hours", "lole_days", "eue_mwh", "events", "event_hours")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Adequacy:
    """What `adequacy` returns: expected figures for a year, by the `method` "convolution" or "simulation".

    `lole_hours` are the hours in which some demand cannot be served, and `eue_mwh` is that demand. `lole_days` sums
    the chance of a loss in each day's worst step. Only simulation, of some `years`, counts the `events` and their mean
    length in `event_hours`. `errors` holds the standard error of each. The tables have `lole_hours` and `eue_mwh`,
    each with its `_error`; where days are no dates and no whole year, days take the place of months. The figures rest
    on so many `days`, and are weak unless the case `has_every_date` of a year. `credit` is the table of capacity
    credits, if it was asked for.
    """

    lole_hours: float
    lole_days: float
    eue_mwh: float
    events: float | None = None
    event_hours: float | None = None
    errors: dict[str, float]
    method: str
    years: int = 0
    days: int
    has_every_date: bool
    by_bus: pd.DataFrame
    by_month: pd.DataFrame
    by_hour: pd.DataFrame
    by_month_and_hour: pd.DataFrame
    credit: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> dict[str, Any]:
        """The figures without the tables, as plain values."""
        return {name: getattr(self, name) for name in (*_TOTALS, "errors", "method", "years", "days", "has_every_date")}

    def __repr__(self) -> str:
        hours, mwh = (with_error(getattr(self, name), self.errors[name]) for name in ("lole_hours", "eue_mwh"))
        return f"<Adequacy: {hours} hours and {mwh} MWh of lost load a year, by {self.method}>"


def measure_plan(plan: Plan, *, seed: int = 0, years: int | None = None) -> Adequacy:
    """A plan's adequacy on its own case, as `gsep.adequacy` gives it, for a block's `summarise`."""
    supply = supply_of(plan, plan.planner)
    return measure(supply, doubts_about(supply, plan.planner, plan), seed=seed, years=years)


def supply_of(plan: Plan | None, case: Any) -> Supply:
    """A plan's capacities, or else what exists, in the year of a Planner."""
    system = System(case.horizon, case.blocks, case.series)
    return Supply(system, system.sizes_in(plan.capacity, plan.tables.get("unit_capacity")) if plan else system.existing)


def with_errors(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Some columns of a table of `Adequacy` as text, each figure with its error."""
    text = {heading: list(map(with_error, table[name], table[f"{name}_error"])) for name, heading in headings.items()}
    return table[[]].assign(**text)


@dataclass(frozen=True, eq=False)
class Losses:
    """The steps with a loss in some years: the year, moment and MW of each; and by year and bus, hours and MWh."""

    year: np.ndarray
    moment: np.ndarray
    mw: np.ndarray
    bus_hours: sp.csr_array
    bus_mwh: sp.csr_array

    @staticmethod
    def of(system: System, draws: Draws, trace: Trace) -> Losses:
        short = np.flatnonzero(np.diff(trace.shed_mw.indptr))
        (year, step), shed_mw = np.divmod(trace.times[short], draws.length), trace.shed_mw[short]
        hours = sp.csr_array((system.year.hours[step], (year, np.arange(len(year)))), (len(draws.years), len(year)))
        moment = draws.moments(trace.times[short])
        return Losses(draws.years.start + year, moment, shed_mw.sum(axis=1), hours @ (shed_mw > 0), hours @ shed_mw)

    @staticmethod
    def joined(parts: Sequence[Losses]) -> Losses:
        year, moment, mw, hours, mwh = zip(*(vars(each).values() for each in parts), strict=True)
        return Losses(np.hstack(year), np.hstack(moment), np.hstack(mw), sp.vstack(hours), sp.vstack(mwh))

    @property
    def years(self) -> int:
        return int(self.bus_mwh.shape[0])

    def yearly(self, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(self.year, amounts, self.years)

    def hours_and_mwh(self, system: System) -> np.ndarray:
        """A row of each, by year."""
        hours = system.year.hours[self.moment % system.year.length]
        return np.array([self.yearly(hours), self.yearly(hours * self.mw)], dtype=float)


def measure(
    supply: Supply,
    doubts: Iterable[str],
    *,
    seed: int = 0,
    method: str = "auto",
    years: int | None = None,
    standard_error: float = STANDARD_ERROR,
    workers: int = 1,
    progress: Callable[[str], None] | None = None,
) -> Adequacy:
    """Without `years`, draws until the errors of the hours and the MWh are at most that share of them."""
    system, doubts = supply.system, list(doubts)
    if method == "auto" and is_exact(supply):
        return by_convolution(supply, doubts)
    most = years or years_for(system, _MOST_STEPS, _MOST_YEARS)
    done, wanted, parts = 0, years or years_for(system, _FIRST_STEPS, most), []
    while done < wanted:
        parts += losses_in(supply, seed, range(done, wanted), workers, progress)
        done, (means, errors) = wanted, mean_and_error(Losses.joined(parts).hours_and_mwh(system).T)
        excess = float((errors / means).max() / standard_error) if means.all() else math.inf
        wanted = done if excess <= 1 else math.ceil(min(done * min(1.1 * excess**2, 10), most))
    if not means.all() and len(system.outage_rate):
        doubts.append(
            f"No load was lost in {counted(done, 'drawn year')}. That does not prove 0: with 95 % confidence, it is "
            f"lost in fewer than {number(min(3 / done, 1))} of all years."
        )
    elif excess > 1 and means.all() and not years:
        doubts.append(
            f"After {counted(done, 'year')} the standard error is still {percent(excess * standard_error)}, because "
            "losses are so rare. Ask for more years to narrow it."
        )
    return _by_simulation(system, Losses.joined(parts), doubts)


def years_for(system: System, steps: float, most: int) -> int:
    """The years that have about so many steps. If nothing is left to chance, two tell all."""
    if not len(system.outage_rate) and len(system.year.probability) == 1:
        return 2
    return int(np.clip(steps / system.year.length, _FEWEST_YEARS, most))


def losses_in(
    supply: Supply, seed: int, years: range, workers: int, progress: Callable[[str], None] | None = None
) -> list[Losses]:
    """The first batch shows whether the rest are worth starting processes for. The result is the same either way."""
    started, (first, *rest) = time.monotonic(), batches(supply.system, years)
    found = [_losses(supply, seed, first)]
    if (time.monotonic() - started) * len(rest) < _SECONDS_WORTH_PROCESSES:
        workers = 1
    tasks = (joblib.delayed(_losses)(supply, seed, each) for each in rest)
    for batch, losses in zip(rest, joblib.Parallel(workers, return_as="generator")(tasks), strict=True):
        found.append(losses)
        if progress:
            progress(counted(batch.stop, "year"))
    return found


def _losses(supply: Supply, seed: int, years: range) -> Losses:
    draws = Draws(supply.system, f"measuring {seed}", years)
    return Losses.of(supply.system, draws, simulate(supply, draws))


def mean_and_error(by_year: Any) -> tuple[np.ndarray, np.ndarray]:
    """Of each column, dense or sparse."""
    count = by_year.shape[0]
    mean, squares = by_year.sum(axis=0) / count, (by_year * by_year).sum(axis=0) / count
    variance = np.where(squares > mean**2 * (1 + 1e-12), squares - mean**2, 0.0)
    return mean, np.sqrt(variance / max(count - 1, 1))


def by_convolution(supply: Supply, doubts: Sequence[str] = (), *, points: int = FINE_POINTS) -> Adequacy:
    """As if there were no stores, and all were at the first bus."""
    year, risk = supply.system.year, convolve(supply, points=points)
    hours, mwh, chance = year.expected(risk.chance), year.expected(risk.short_mw), risk.chance.reshape(-1, year.length)
    worst = np.maximum.reduceat(chance * year.weight, np.flatnonzero(np.diff(year.date, prepend=-1)), axis=1)

    def table(group: np.ndarray, index: pd.Index) -> pd.DataFrame:
        return _table(index, *((np.bincount(group, each, len(index)), 0.0) for each in (hours, mwh)))

    rounded = [f"The units have so many sizes that each is rounded to {risk.grid_mw:g} MW."] * bool(risk.grid_mw)
    return Adequacy(
        lole_hours=float(hours.sum()),
        lole_days=float(year.probability @ worst.sum(axis=1)),
        eue_mwh=float(mwh.sum()),
        errors=dict.fromkeys(_TOTALS[:3], 0.0),
        method="convolution",
        by_bus=table(np.zeros(year.length, dtype=int), supply.system.buses.rename("bus")),
        warnings=(*doubts, *rounded),
        **_by_time(supply.system, table),
    )


def _by_simulation(system: System, losses: Losses, doubts: Sequence[str]) -> Adequacy:
    year, step = system.year, losses.moment % system.year.length
    hours, mwh = losses.hours_and_mwh(system)
    begins = (np.diff(losses.moment, prepend=-2) != 1) | (np.diff(losses.year, prepend=-1) != 0)
    events = losses.yearly(begins * year.weight[step])
    # Worst steps overstate the days in the years that they are picked from, and understate them in other years.
    is_odd = losses.year % 2 == 1
    in_others = np.where(is_odd, _in_worst_step(year, losses, ~is_odd), _in_worst_step(year, losses, is_odd))
    most, least = (losses.yearly(each * year.weight[step]) for each in (_in_worst_step(year, losses, ...), in_others))
    days = (most + least) / 2
    by_year = [hours, days, mwh, events]
    if events.any():  # a ratio of two means, whose error is that of its linear part
        length = hours.sum() / events.sum()
        by_year.append(length + (hours - length * events) / events.mean())
    means, errors = (dict(zip(_TOTALS, each.tolist(), strict=False)) for each in mean_and_error(np.array(by_year).T))
    errors["lole_days"] = math.hypot(errors["lole_days"], (most - least).mean() / 2)

    def table(group: np.ndarray, index: pd.Index) -> pd.DataFrame:
        cells, shape = (losses.year, group[step]), (losses.years, len(index))
        amounts = (year.hours[step], year.hours[step] * losses.mw)
        return _table(index, *(mean_and_error(sp.csr_array((each, cells), shape)) for each in amounts))

    rated = (each for each in system.failing_records if each.outage_rate)
    if unknown := list(dict.fromkeys(each.name for each in rated if each.repair_hours is None)):
        doubts = [*doubts, f"Without repair_hours, each outage of {listed(unknown)} is taken to last an hour."]
    return Adequacy(
        **means,
        errors=errors,
        method="simulation",
        years=losses.years,
        by_bus=_table(system.buses.rename("bus"), mean_and_error(losses.bus_hours), mean_and_error(losses.bus_mwh)),
        warnings=tuple(doubts),
        **_by_time(system, table),
    )


def _in_worst_step(year: Year, losses: Losses, sample: Any) -> np.ndarray:
    """Whether each loss is in the step of its day that has most in a sample. A tie goes to the riskier hour."""
    moments, hour = losses.moment[sample], np.resize(year.hour, len(year.rows))
    by_hour = np.bincount(hour[moments], minlength=hour.max() + 1) / (len(moments) + 1)
    counts = pd.Series(np.bincount(moments, minlength=len(hour)) + by_hour[hour])
    worst = counts.groupby([counts.index // year.length, np.resize(year.date, len(hour))]).idxmax()
    return np.isin(losses.moment, worst)


def _by_time(system: System, table: Callable[[np.ndarray, pd.Index], pd.DataFrame]) -> dict[str, Any]:
    year = system.year
    hour, hours = pd.factorize(year.hour, sort=True)
    season, seasons = year.season.codes.astype(int), year.season.categories.rename(year.season_name)
    hours = pd.Index(hours, name="hour")
    return {
        "days": year.day_count,
        "has_every_date": year.has_every_date,
        "by_month": table(season, seasons),
        "by_hour": table(hour, hours),
        "by_month_and_hour": table(season * len(hours) + hour, pd.MultiIndex.from_product([seasons, hours])),
    }


def _table(index: pd.Index, hours: tuple[Any, Any], mwh: tuple[Any, Any]) -> pd.DataFrame:
    names = ("lole_hours", "lole_hours_error", "eue_mwh", "eue_mwh_error")
    return pd.DataFrame(dict(zip(names, (*hours, *mwh), strict=True)), index=index, dtype=float)
