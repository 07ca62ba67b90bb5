"""Days, steps and scenarios, their weights, and the alignment of time series with them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed, readable
from gsep.fields import Checked, Spec, as_records, declared, validate

STEP_KEYS = ("scenario", "day", "hour")
DATE_KEYS = ("scenario", "date")
HOURS_A_YEAR = 8760
_YEAR_PEAK = Spec(
    float,
    "The whole year's peak of total demand, before demand_scale, for a reserve margin. `gsep reduce` writes it.",
    "MW",
    at_least=0,
    blank="the peak of these days",
    default=None,
)


@dataclass(frozen=True)
class Day(Checked):
    """One row of days.csv. Only a long-term level carries over from one day to the next."""

    name: str = declared(str, "The day's name, as in demand.csv.")
    weight: float = declared(float, "How many days of the year it stands for.", 1.0, unit="days", above=0)
    steps: int = declared(int, "Its number of steps.", 24, at_least=1)
    year_peak_mw: float | None = field(default=None, compare=False, kw_only=True, metadata={"spec": _YEAR_PEAK})


@dataclass(frozen=True)
class Date(Checked):
    """One row of calendar.csv. The rows are the dates of the year, in order."""

    name: str = declared(str, "The date, as any text.")
    day: str = declared(str, "The day that stands for it.")


@dataclass(frozen=True)
class Scenario(Checked):
    """One row of scenarios.csv."""

    name: str = declared(str, "The scenario's name.")
    probability: float = declared(float, "Its probability; all add up to 1.", unit="fraction", above=0, at_most=1)
    renewable_scale: float = declared(float, "A factor on the profiles of renewable units.", 1.0, at_least=0)
    demand_scale: float = declared(float, "A factor on demand.", 1.0, at_least=0)


@dataclass(frozen=True)
class Horizon:
    """A planning year: every day in every scenario. Steps run by scenario, then by day, then by hour.

    The `calendar` gives days with weights an order, for levels that carry from date to date.
    """

    days: Sequence[Day]
    scenarios: Sequence[Scenario] = (Scenario("base", 1.0),)
    _: KW_ONLY
    step_hours: float = declared(float, "The length of a step.", 1.0, unit="h", above=0)
    calendar: Sequence[Date] = field(default=(), repr=False)
    # Series given by position still refer to the horizon from which `only` took these days.
    _source: Horizon | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        validate(self, "Horizon")
        for part, record_type in (("days", Day), ("scenarios", Scenario), ("calendar", Date)):
            rows = getattr(self, part)
            if isinstance(rows, pd.DataFrame) and "name" not in rows.columns:
                rows = rows.rename(columns={record_type.__name__.lower(): "name"})  # as the case's files head it
            records: tuple[Any, ...] = as_records(record_type, rows)
            object.__setattr__(self, part, records)
            names = pd.Index([record.name for record in records])
            if names.empty and part != "calendar":
                raise InputError(f"The horizon has no {part}. Give at least one.")
            if names.has_duplicates:
                what = f"{record_type.__name__.lower()}s"
                raise InputError(f"The horizon's {what} repeat {listed(names[names.duplicated()])}. Name each once.")
        if unknown := {date.day for date in self.calendar} - {day.name for day in self.days}:
            text = f"The calendar has the day {listed(sorted(unknown))}, which the horizon lacks."
            raise InputError(Problem(text, "Name one of its days for each date.", column="day"))
        total = sum(scenario.probability for scenario in self.scenarios)
        if not math.isclose(total, 1, abs_tol=1e-6):
            text = f"The scenarios' probabilities add up to {total:.8g}."
            raise InputError(Problem(text, "Make them add up to 1.", column="probability"))

    def only(self, weights: Mapping[str, float]) -> Horizon:
        """The named days alone, with new weights. The calendar stays only if all its days do."""
        if unknown := set(weights) - {day.name for day in self.days}:
            raise InputError(f"The horizon has no day {listed(sorted(unknown))}.")
        days = [replace(day, weight=weights[day.name]) for day in self.days if day.name in weights]
        calendar = self.calendar if all(date.day in weights for date in self.calendar) else ()
        return replace(self, days=days, calendar=calendar, _source=self._source or self)

    @cached_property
    def dates(self) -> tuple[Date, ...]:
        """The calendar. Without one the days are the dates, if each has the weight 1; or else there are none."""
        if self.calendar or any(day.weight != 1 for day in self.days):
            return tuple(self.calendar)
        return tuple(Date(day.name, day.name) for day in self.days)

    @property
    def period_count(self) -> int:
        """A period is one day in one scenario."""
        return len(self.days) * len(self.scenarios)

    @cached_property
    def steps(self) -> Steps:
        """All the steps."""
        return Steps(self, tuple(range(self.period_count)))


@dataclass(frozen=True)
class Steps:
    """The steps of some periods of a horizon. Each array has an entry per step."""

    horizon: Horizon
    periods: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.period)

    @cached_property
    def period(self) -> np.ndarray:
        """The position in `periods` of each step's period."""
        days = self.horizon.days
        return np.repeat(np.arange(len(self.periods)), [days[period % len(days)].steps for period in self.periods])

    @cached_property
    def scenario(self) -> np.ndarray:
        """The position of each step's scenario in the horizon."""
        return np.asarray(np.array(self.periods)[self.period] // len(self.horizon.days))

    @cached_property
    def day(self) -> np.ndarray:
        """The position of each step's day in the horizon."""
        return np.asarray(np.array(self.periods)[self.period] % len(self.horizon.days))

    @cached_property
    def hour(self) -> np.ndarray:
        """Each step's number within its day, from 1."""
        return np.arange(len(self)) - np.searchsorted(self.period, self.period) + 1

    @cached_property
    def first(self) -> np.ndarray:
        """Whether each step is the first of its day."""
        return np.asarray(self.hour == 1)

    @cached_property
    def day_length(self) -> np.ndarray:
        """The number of steps in each step's day."""
        return np.asarray(np.bincount(self.period)[self.period])

    @cached_property
    def previous(self) -> np.ndarray:
        """The position of the step before. For a day's first step that is the same day's last."""
        return np.asarray(np.arange(len(self)) - 1 + self.first * self.day_length)

    @cached_property
    def hours(self) -> np.ndarray:
        """The hours of its scenario's year that each step stands for: day weight × step length."""
        return np.asarray(np.array([day.weight for day in self.horizon.days])[self.day] * self.horizon.step_hours)

    @cached_property
    def weight(self) -> np.ndarray:
        """The hours of the expected year that each step stands for: `hours` × probability."""
        return np.asarray(self.hours * self.of_scenario("probability"))

    def of_scenario(self, name: str) -> np.ndarray:
        """A field of each step's scenario."""
        return np.asarray(np.array([getattr(each, name) for each in self.horizon.scenarios])[self.scenario])

    @cached_property
    def index(self) -> pd.MultiIndex:
        """Scenario, day and hour, as result tables have them."""
        levels = [[each.name for each in self.horizon.scenarios], [each.name for each in self.horizon.days]]
        hours = range(1, max(day.steps for day in self.horizon.days) + 1)
        return pd.MultiIndex([*levels, hours], [self.scenario, self.day, self.hour - 1], names=STEP_KEYS)

    def align(self, series: Any, what: str = "A series") -> np.ndarray:
        """A time series as an array with a row for each of these steps.

        A pandas object is matched by its index (day, hour) or (scenario, day, hour). Anything else is matched by
        position, and must cover the horizon's days once, or once for each scenario.
        """
        if isinstance(series, pd.Series | pd.DataFrame) and "day" in series.index.names:
            keys = [key for key in STEP_KEYS if key != "scenario" or key in series.index.names]
            if set(keys) != set(series.index.names) or series.index.has_duplicates:
                raise InputError(f"{what} needs exactly one row for each {', '.join(keys)} in its index.")
            wanted = self.index if "scenario" in keys else self.index.droplevel("scenario")
            index = series.index.reorder_levels(keys)
            index = index.set_levels([level.astype(str) for level in index.levels[:-1]], level=keys[:-1])
            self._check_hours(index, what)
            rows = index.get_indexer(wanted)
            if (rows < 0).any():
                missing = dict(zip(keys, wanted[int(np.argmin(rows))], strict=True))
                raise InputError(f"{what} has no row for {', '.join(f'{k} {v}' for k, v in missing.items())}. Add it.")
        else:
            rows = self._positions(len(series), what)
        values = np.asarray(series, dtype=float)[rows]
        if not np.isfinite(values).all():
            scenario, day, hour = self.index[int(np.argwhere(~np.isfinite(values))[0, 0])]
            raise InputError(f"{what} has no finite number for scenario {scenario}, day {day}, hour {hour}. Give one.")
        return np.asarray(values)

    def _check_hours(self, index: pd.MultiIndex, what: str) -> None:
        """A series may hold further days, but no further steps of these."""
        steps = {day.name: day.steps for day in self.horizon.days}
        last = index.levels[-2].map(steps).to_numpy(float)[index.codes[-2]]
        hour = pd.to_numeric(index.levels[-1], errors="coerce").to_numpy(float)[index.codes[-1]]
        if (outside := np.flatnonzero((last > 0) & ((hour < 1) | (hour > last)))).size:
            *_, day, number = index[outside[0]]
            text = f"{what} has a row for day {day}, hour {number}, but that day has steps 1 to {steps[day]}."
            raise InputError(Problem(text, "Count each day's steps from 1, and give the Day its number of `steps`."))

    def _positions(self, length: int, what: str) -> np.ndarray:
        source = self.horizon._source or self.horizon
        ends = np.cumsum([day.steps for day in source.days])
        start = {day.name: end - day.steps for day, end in zip(source.days, ends, strict=True)}
        rows = np.array([start[day.name] for day in self.horizon.days])[self.day] + self.hour - 1
        if length == ends[-1]:
            return np.asarray(rows)
        if length == ends[-1] * len(source.scenarios):
            return np.asarray(rows + self.scenario * ends[-1])
        raise InputError(f"{what} has {length} rows, but the horizon's days have {ends[-1]} steps. Give one for each.")


def hours_unless_a_year(horizon: Horizon) -> float | None:
    """The hours that the days' weights stand for, if that is far from a year."""
    hours = sum(day.weight * day.steps for day in horizon.days) * horizon.step_hours
    return None if 0.95 <= hours / HOURS_A_YEAR <= 1.05 else hours


def doubt_about_yearly_limits(horizon: Horizon) -> Problem | None:
    if (hours := hours_unless_a_year(horizon)) is None:
        return None
    text = f"The days' weights stand for {readable(hours)} hours, and a yearly limit holds over all of them."
    return Problem(text, f"Make weight × steps × step_hours add up to {HOURS_A_YEAR:,}, or scale the limit.")


def doubt_about_calendar(horizon: Horizon) -> Problem | None:
    names = [date.name for date in horizon.calendar]
    # One step back is a year that starts in, say, October.
    back = [later for earlier, later in pairwise(names) if later < earlier]
    if len(back) > 1 and all(re.fullmatch(r"\d{4}-\d\d-\d\d", name) for name in names):
        text = f"The calendar goes back in time at {listed(back, 4)}, and stored energy follows the order of its rows."
        return Problem(text, "Sort them by date.")
    counts, step_hours = Counter(date.day for date in horizon.dates), horizon.step_hours
    # A weight counts hours, so a change of clocks moves it by an hour, and that of the odd day itself by a 23rd.
    odd = [
        day
        for day in horizon.days
        if not math.isclose(
            day.weight, counts[day.name], abs_tol=0.1, rel_tol=0.045 * (round(day.steps * step_hours) in (23, 25))
        )
    ]
    if not odd:
        return None
    text = (
        f"The calendar and the weights disagree on day {listed([day.name for day in odd], 4)}: {odd[0].name!r} has the "
        f"weight {odd[0].weight:g}, and its dates number {counts[odd[0].name]}. The calendar moves stored energy, and "
        "the weights price it."
    )
    return Problem(text, "Make each weight the number of its dates.")


def step_column(
    records: Sequence[Any], name: str, steps: Steps, series: pd.DataFrame | None, blank: float = math.nan
) -> np.ndarray:
    """A field of some records, steps by records. Where a cell names a column of `series`, that gives its values."""
    cells = [getattr(record, name) for record in records]
    numbers = [blank if cell is None or isinstance(cell, str) else cell for cell in cells]
    values = np.tile(np.array(numbers, dtype=float), (len(steps), 1))
    if named := {position: cell for position, cell in enumerate(cells) if isinstance(cell, str)}:
        wanted = list(dict.fromkeys(named.values()))
        if unknown := [each for each in wanted if series is None or each not in series.columns]:
            raise InputError(f"{name} is {listed(unknown)}, which is no series. Add it to series.csv (Planner.series).")
        assert series is not None
        aligned = steps.align(series[wanted], f"The series {listed(wanted)}")
        values[:, list(named)] = aligned[:, pd.Index(wanted).get_indexer(list(named.values()))]
    return values


def as_series_table(series: Any, what: str) -> pd.DataFrame:
    """A private copy of a table of series, with text for column names and any key columns moved to the index."""
    try:
        frame = pd.DataFrame(series).rename(columns=str)
        if "day" in frame.columns and "day" not in frame.index.names:
            frame = frame.rename(columns={} if "hour" in frame.columns else {"step": "hour"})
            frame = frame.set_index([key for key in STEP_KEYS if key in frame.columns])
        return frame.astype(float).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a table of numbers with a column for each name: {error}.") from None
