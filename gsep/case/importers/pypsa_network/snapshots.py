"""PyPSA's snapshots and their weightings, as days and steps."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsep.case.importers.draft import tidy
from gsep.case.importers.notes import Notes
from gsep.errors import InputError, Problem
from gsep.horizon import Date, Day, Horizon, Scenario

_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Calendar:
    """The horizon that a network's snapshots make."""

    horizon: Horizon
    snapshot_of_step: np.ndarray  # positions, for the steps of one scenario
    snapshot_hours: float  # how long a snapshot lasts on average; PyPSA's ramps and minimum times count snapshots
    energy_scale: float  # from a total under PyPSA's `generators` weighting to one under `objective`
    scales_alike: bool  # whether that factor is the same in every snapshot
    years: float

    @property
    def repeats(self) -> bool:
        """Whether some snapshot is several steps."""
        return bool((np.diff(self.snapshot_of_step) == 0).any())

    @property
    def weighs_alike(self) -> bool:
        return len({day.weight for day in self.horizon.days}) == 1


def read_calendar(
    weightings: pd.DataFrame, scenarios: list[Scenario], has_storage: bool, day_steps: int | None, notes: Notes
) -> Calendar:
    """A step lasts for the `stores` weighting, and a day's weight makes up the rest of the `objective` weighting."""
    used = weightings[["objective", "generators", "stores"] if has_storage else ["objective", "generators"]]
    if used.empty or not (np.isfinite(used) & (used > 0)).all(axis=None):
        raise InputError(Problem("A snapshot's weighting is not above 0.", "Give it one, or remove the snapshot."))
    if day_steps is not None and (not isinstance(day_steps, int) or day_steps < 1):
        raise InputError(Problem(f"day_steps cannot be {day_steps!r}.", "Give a whole number, at least 1."))
    times, objective = weightings.index, weightings["objective"].to_numpy()
    hours = weightings["stores"].to_numpy() if has_storage else np.full(len(times), _spacing_hours(times))
    step_hours, snapshot_of_step = _steps(hours, notes)
    days = _days(times[snapshot_of_step], (objective / hours)[snapshot_of_step], step_hours, day_steps)
    notes.assume(f"The {len(times):,} snapshots make {len(days):,} day(s), with steps of {step_hours:g} h")
    is_chain = has_storage and len(days) > 1 and any(day.weight != 1 for day in days)
    dates = [Date(day.name, day.name) for day in days if is_chain]  # PyPSA's stores see each day once
    if not math.isclose(objective.sum(), 8760, rel_tol=0.01):
        notes.assume(f"The snapshots stand for {objective.sum():,.6g} h, and a cost a year is the cost of those hours")
    ratio = objective / weightings["generators"].to_numpy()
    return Calendar(
        Horizon(days, scenarios, step_hours=step_hours, calendar=dates),
        snapshot_of_step,
        float(hours.mean()),
        float(objective.sum() / weightings["generators"].sum()),
        bool(np.allclose(ratio, ratio[0], rtol=1e-9, atol=0)),
        float(objective.sum() / 8760),
    )


def _spacing_hours(times: pd.Index) -> float:
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return 1.0
    return min(float(np.abs((times[1:] - times[:-1]).total_seconds()).min()) / 3600, 24.0) or 1.0


def _steps(hours: np.ndarray, notes: Notes) -> tuple[float, np.ndarray]:
    """One length for all steps, and each step's snapshot."""
    if np.allclose(hours, hours[0], rtol=1e-9, atol=0):
        return float(hours[0]), np.arange(len(hours))
    minutes = np.rint(hours * 60).astype(np.int64)
    step_minutes = int(np.gcd.reduce(minutes))
    if not np.allclose(minutes, hours * 60) or minutes.sum() > _MOST_STEPS * step_minutes:
        text = "The snapshots' `stores` weightings, which say how long each lasts, have no common step."
        raise InputError(Problem(text, "Set n.snapshot_weightings['stores'] to the hours of a snapshot."))
    notes.assume("Snapshots differ in length, so the longer ones are repeated")
    return step_minutes / 60, np.repeat(np.arange(len(hours)), minutes // step_minutes)


def _days(times: pd.Index, weights: np.ndarray, step_hours: float, day_steps: int | None) -> list[Day]:
    """A day ends with its date or after `day_steps`, and wherever the weight changes."""
    dated = isinstance(times, pd.DatetimeIndex)
    if dated and day_steps is None:
        group = times.normalize().to_numpy()
    else:
        group = np.arange(len(times)) // (day_steps or (round(24 / step_hours) if step_hours <= 12 else 24))
    starts = np.flatnonzero(np.r_[True, (group[1:] != group[:-1]) | ~np.isclose(weights[1:], weights[:-1], 1e-9, 0)])
    days, seen = [], Counter[str]()
    for number, (start, steps) in enumerate(zip(starts, np.diff(starts, append=len(times)), strict=True), 1):
        name = times[start].strftime("%Y-%m-%d") if dated else str(number)
        seen[name] += 1
        days.append(Day(name if seen[name] == 1 else f"{name} part {seen[name]}", tidy(weights[start]), int(steps)))
    return days
