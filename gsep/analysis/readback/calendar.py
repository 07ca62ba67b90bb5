"""The steps of a horizon: their neighbours, their weights and their names."""

from __future__ import annotations

import numpy as np

from gsep.fields import column
from gsep.horizon import Horizon


class Calendar:
    """Each array has an entry per step. Indexing gives a step's name."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self.step_hours = horizon.step_hours
        self.scenario_names = [scenario.name for scenario in horizon.scenarios]

        lengths = [day.steps for day in horizon.days]
        repeats = len(horizon.scenarios)
        day = np.tile(np.repeat(np.arange(len(lengths)), lengths), repeats)
        self.scenario = np.repeat(np.arange(repeats), sum(lengths))
        self.day_length = np.array(lengths)[day]
        self.elapsed = np.concatenate([np.arange(length) for length in lengths] * repeats)  # steps since midnight
        self.hours = column(horizon.days, "weight")[day] * horizon.step_hours
        self.expected_hours = self.hours * self.of_scenario("probability")

    def __len__(self) -> int:
        return len(self.scenario)

    def __getitem__(self, step: int) -> str:
        scenario, day, hour = self._horizon.steps.index[step]
        return (f"scenario {scenario}, " if len(self.scenario_names) > 1 else "") + f"day {day}, hour {hour}"

    @property
    def _dates(self) -> list[tuple[str, str]]:
        """Each date's name and day. Without a calendar, the days are the dates."""
        given = [(date.name, date.day) for date in self._horizon.calendar]
        return given or [(day.name, day.name) for day in self._horizon.days]

    @property
    def date_keys(self) -> list[tuple[str, str]]:
        return [(scenario, date) for scenario in self.scenario_names for date, _ in self._dates]

    @property
    def last_step_of_dates(self) -> np.ndarray:
        """For each date of each scenario, the last step of the day that stands for it."""
        days = self._horizon.days
        ends = dict(zip((day.name for day in days), np.cumsum([day.steps for day in days]), strict=True))
        starts = np.arange(len(self.scenario_names))[:, None] * max(ends.values())
        return np.asarray(starts + [ends[day] - 1 for _, day in self._dates]).ravel()

    def of_scenario(self, field: str) -> np.ndarray:
        return np.asarray(column(self._horizon.scenarios, field)[self.scenario])

    def earlier(self, values: np.ndarray, by: int = 1) -> np.ndarray:
        """The values some steps before, where a day's last step precedes its first."""
        return np.asarray(values[np.arange(len(self)) - self.elapsed + (self.elapsed - by) % self.day_length])

    def per_scenario(self, per_hour: np.ndarray) -> np.ndarray:
        """Totals over the year of each scenario, a row for each."""
        within = self.scenario == np.arange(len(self.scenario_names))[:, None]
        return np.asarray((within * self.hours) @ per_hour)
