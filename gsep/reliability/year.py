"""The steps of a year in the order in which they happen, as far as a horizon tells it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gsep.horizon import HOURS_A_YEAR, Horizon
from gsep.wording import counted, number

_LONGEST_DAY_HOURS = 25  # when the clocks go back
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_MONTH_ENDS = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


class Year:
    """A *moment* is a step of this year in one scenario, numbered scenario × length + step.

    `rows` gives each moment's position in `steps`. The other arrays have an entry for each step of one scenario.
    """

    def __init__(self, horizon: Horizon) -> None:
        horizon = replace(horizon._source or horizon, scenarios=horizon.scenarios)
        self.steps, self.step_hours = horizon.steps, horizon.step_hours
        self.probability = np.array([each.probability for each in horizon.scenarios])
        days = pd.Index([each.name for each in horizon.days])
        names = [each.name for each in horizon.calendar] or list(days)
        day = days.get_indexer([each.day for each in horizon.calendar] or days)
        weight = np.ones(len(day)) if horizon.calendar else np.array([each.weight for each in horizon.days])
        lengths = np.array([each.steps for each in horizon.days])
        date = np.repeat(np.arange(len(day)), lengths[day])
        within = np.arange(len(date)) - np.searchsorted(date, date)
        rows = (np.cumsum(lengths) - lengths)[day][date] + within
        self.rows = (lengths.sum() * np.arange(len(self.probability))[:, None] + rows).ravel()
        self.length, self.weight = len(date), weight[date]
        self.hours = self.weight * self.step_hours

        # A "day" may be a week, or the whole year.
        clock = np.floor(within * self.step_hours + 1e-9).astype(int)
        later, clock = np.divmod(clock, np.where(lengths[day][date] * self.step_hours > _LONGEST_DAY_HOURS, 24, 48))
        self.hour = clock + 1
        self.date = np.cumsum((np.diff(date, prepend=-1) > 0) | (np.diff(later, prepend=0) > 0)) - 1
        self.is_a_year = bool(0.95 <= self.hours.sum() / HOURS_A_YEAR <= 1.05)
        self.day_count = len(np.unique(day))
        self.has_every_date = bool(self.is_a_year and (weight == 1).all() and self.day_count == len(day))
        self.season = self._seasons(names, date, later)
        self.doubts = self._doubts(len(day))

    def expected(self, by_moment: np.ndarray) -> np.ndarray:
        """What each step adds to the expected year, of an amount an hour."""
        return np.asarray(self.probability @ by_moment.reshape(-1, self.length) * self.hours)

    def _seasons(self, names: list[str], date: np.ndarray, later: np.ndarray) -> pd.Categorical:
        """Each step's month or, where the days do not tell it, its day."""
        dates = pd.to_datetime(pd.Series(names), format="%Y-%m-%d", errors="coerce").to_numpy()
        self.season_name = "month"
        if not pd.isna(dates).any():
            month = pd.DatetimeIndex(dates[date] + later * np.timedelta64(1, "D")).month.to_numpy() - 1
        elif self.is_a_year and (self.weight == 1).all():
            month = np.searchsorted(_MONTH_ENDS, self.date, side="right")
        else:
            self.season_name = "day"
            return pd.Categorical.from_codes(date, names)
        return pd.Categorical.from_codes(month, _MONTHS).remove_unused_categories()

    def _doubts(self, date_count: int) -> list[str]:
        doubts, is_weighted = [], (self.weight != 1).any()
        if is_weighted or self.day_count < date_count:
            how = "which have no calendar, and so run once each" if is_weighted else "repeated as their calendar says"
            doubts.append(
                f"The figures are weak: they rest on {counted(self.day_count, 'representative day')}, {how}. "
                "Most risk falls on a few extreme dates, which such days miss or overweight. Use a case with all dates."
            )
        if not self.is_a_year:
            doubts.append(f"The figures are for the case's {number(self.hours.sum())} hours, which are no year.")
        return doubts
