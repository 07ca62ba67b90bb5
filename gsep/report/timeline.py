"""The time axis: some days of one scenario, step by step, or many days with a figure for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gsep.errors import InputError, Problem, suggest
from gsep.horizon import Horizon
from gsep.report.colours import SLATE
from gsep.report.drawing import figure, plain, short

_MOST_DAYS_BY_STEP = 14
_MIDNIGHT = {"color": SLATE, "width": 1, "dash": "2px,3px"}


def is_long(horizon: Horizon) -> bool:
    return len(horizon.days) > _MOST_DAYS_BY_STEP


class Timeline:
    """By default it covers all days of the likeliest scenario. Days that are named are always shown step by step."""

    def __init__(self, horizon: Horizon, scenario: str | None, days: str | Sequence[str] | None) -> None:
        steps, scenarios = horizon.steps, [each.name for each in horizon.scenarios]
        names = [day.name for day in horizon.days]
        if scenario is None:
            scenario = max(horizon.scenarios, key=lambda each: each.probability).name
        wanted = names if days is None else np.atleast_1d(np.array(days, dtype=object)).tolist()
        if not wanted:
            raise InputError(Problem("No day is named.", "Name at least one, or leave `days` out."))
        inside = np.isin(steps.day, [_position("day", day, names) for day in wanted])
        self._steps = np.flatnonzero(inside & (steps.scenario == _position("scenario", scenario, scenarios)))
        self._starts = np.flatnonzero(steps.first[self._steps])
        self._days = [horizon.days[day] for day in steps.day[self._steps[self._starts]]]
        self._step_hours = horizon.step_hours
        self.scenario, self.of = str(scenario), f", scenario “{scenario}”" if len(scenarios) > 1 else ""
        self._by_day = days is None and is_long(horizon)
        self.labels = [plain(day.name) for day in self._days]
        if not self._by_day:
            self.labels = [
                f"{name}, {self._clock(step)}–{self._clock(step + 1)}"
                for name, day in zip(self.labels, self._days, strict=True)
                for step in range(day.steps)
            ]

    def pick(self, by_step: Any, daily: str = "mean") -> np.ndarray:
        """The rows of an array that belong here, or each day's "mean", "min" or "max"."""
        values = np.asarray(by_step)[self._steps]
        if self._by_day:
            day = np.searchsorted(self._starts, np.arange(len(values)), side="right")
            values = (
                pd.DataFrame(values).groupby(day).agg(daily).to_numpy().reshape(len(self.labels), *values.shape[1:])
            )
        return values.astype(np.float32)

    def chart(self, title: str, unit: str, daily: str = "mean") -> go.Figure:
        """Empty axes. Traces start at `x0=self.labels[0]`, which spares each a copy of the labels."""
        chart = figure(title + (f": each day’s {daily}" if self._by_day else "") + self.of, x="Day", y=unit)
        chart.update_layout(bargap=0, hovermode="x unified", showlegend=True)
        chart.update_xaxes(type="category", categoryarray=self.labels, range=[-0.5, len(self.labels) - 0.5])
        chart.update_xaxes(showgrid=False, ticks="outside", tickcolor=SLATE)
        if self._by_day:
            return chart.update_xaxes(nticks=7)
        # Ticks stand between steps, so that the label on hover stays that of the step.
        if len(self._days) == 1:
            ticks = np.arange(0, len(self.labels) + 1, max(1, len(self.labels) // 4))
            title = f"Time on day {plain(self._days[0].name)}"
            return chart.update_xaxes(
                tickvals=ticks - 0.5, ticktext=list(map(self._clock, ticks.tolist())), title=title
            )
        for start in self._starts[1:]:
            chart.add_shape(x0=start - 0.5, x1=start - 0.5, y0=0, y1=1, yref="paper", type="line", line=_MIDNIGHT)
        middles = self._starts + [day.steps // 2 - 0.5 for day in self._days]
        names = [short(day.name) + (f"<br>× {day.weight:.4g}" if day.weight != 1 else "") for day in self._days]
        title = "Day" if all(day.weight == 1 for day in self._days) else "Day, × the days that it stands for"
        return chart.update_xaxes(tickvals=middles, ticktext=names, ticks="", title=title)

    def _clock(self, steps: int) -> str:
        return "{:02}:{:02}".format(*divmod(round(steps * self._step_hours * 60), 60))


def _position(kind: str, name: object, known: list[str]) -> int:
    if str(name) not in known:
        raise InputError(Problem(f"The plan has no {kind} {name!r}.", suggest(str(name), known)))
    return known.index(str(name))
