"""The days and the step length that demand, profiles and days.csv imply together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gsep.case.problems import ProblemLog, quoted
from gsep.case.records import Rows
from gsep.case.series import Keys, Series
from gsep.case.tables.dates import read_stamps
from gsep.errors import InputError, Problem, listed, suggest
from gsep.horizon import Day


def read_days(demand: Series, keys: Keys, listing: Rows | None, log: ProblemLog) -> list[Day]:
    """The days of the demand, in the order and with the weights that days.csv gives, if there is one."""
    last_hour: dict[str, int] = pd.Series(keys.hour).groupby(keys.day, sort=False).max().to_dict()
    weights, declared = {}, {}
    if listing is None:
        names = _in_natural_order(list(last_hour))
        _check_absent_days(demand, keys, log)
    else:
        names = [name for name in dict.fromkeys(listing.names) if name in last_hour]
        _check_listing(demand, keys, last_hour, listing, log)
        weights = {day.name: day.weight for day in listing.records}
        stated = dict(zip(listing.values["name"], listing.values.get("steps", ()), strict=False))
        declared = {day.name: day.steps for day in listing.records if stated.get(day.name)}
    # Timestamps prove a day's length. Without them, a day that differs from the rest has lost rows or gained some.
    lengths = Counter(last_hour[name] for name in names if name not in declared)
    usual = max(lengths, key=lambda steps: (lengths[steps], steps), default=0)
    return [
        Day(name, weights.get(name, 1.0), declared.get(name, last_hour[name] if keys.clock else usual))
        for name in names
    ]


def with_day_names(series: Series, names: Collection[str]) -> Series:
    """The series with its days spelt as in `names`, where both are dates. Spreadsheets respell dates as they save."""
    if series.keys is None or set(names) <= set(own := pd.unique(series.keys.day)):
        return series
    try:
        wanted, found = read_stamps(names), read_stamps(own)
    except InputError:
        return series
    by_date = {stamp.wall: name for name, stamp in wanted.items()}
    if len(by_date) < len(wanted):
        return series
    respelt = {name: by_date.get(found[name].wall, name) if name in found else name for name in own}
    day = np.array([respelt[name] for name in series.keys.day], dtype=object)
    clock = series.keys.clock and replace(series.keys.clock, day=day)
    return replace(series, keys=replace(series.keys, day=day, clock=clock))


def step_hours_of(series: Sequence[Series], setting: float | None, log: ProblemLog) -> float:
    """The length of a step: that of the demand's timestamps, or else the setting. All must agree."""
    spacings = [each.keys.clock.step_hours if each.keys and each.keys.clock else None for each in series]
    step_hours = setting or spacings[0] or 1.0
    for each, spacing in zip(series, spacings, strict=True):
        if spacing is not None and not math.isclose(spacing, step_hours, rel_tol=5e-3):
            origin = "step_hours is" if setting or not spacings[0] else f"those of {series[0].table.file} are"
            text = f"Its timestamps are {spacing:g} h apart, but {origin} {step_hours:g}."
            log.errors.append(Problem(text, "Give all series and step_hours one step length.", each.table.file))
    return spacings[0] or step_hours


def _in_natural_order(names: list[str]) -> list[str]:
    """Numbers and dates in their own order, so that the order of rows does not matter."""
    if all(name.isdecimal() for name in names):
        return sorted(names, key=lambda name: (len(name), name))
    try:
        stamps = read_stamps(names)
    except InputError:
        return names
    return sorted(names, key=lambda name: stamps[name].wall) if len(stamps) == len(names) else names


def _check_absent_days(demand: Series, keys: Keys, log: ProblemLog) -> None:
    absent = keys.clock.absent_days if keys.clock else []
    if all(day.endswith("-02-29") for day in absent):
        log.warnings += [
            Problem(f"It skips the leap day {day}.", "Add it if it counts.", demand.table.file) for day in absent
        ]
    else:
        cure = "Add their rows. If these are representative days, list them in days.csv with their weights."
        log.errors.append(Problem(f"Whole days are missing: {listed(absent)}.", cure, demand.table.file))


def _check_listing(demand: Series, keys: Keys, present: Collection[str], listing: Rows, log: ProblemLog) -> None:
    names, known = listing.values["name"], set(listing.names)

    def unused(index: int) -> Problem:
        cure = f"{suggest(names[index][:100], present)} Write days alike in both, and dates as 2024-01-31."
        return listing.table.problem(index, "day", f"Day {quoted(names[index])} is not in {demand.table.file}.", cure)

    def unlisted(index: int) -> Problem:
        text = f"Day {quoted(keys.day[index])} is not in {listing.table.file}."
        return demand.table.problem(index, None, text, "List it there with its weight, or delete its rows.")

    log.add_each([index for index, name in enumerate(names) if name is not None and name not in present], unused)
    log.add_each([n for n in np.flatnonzero(~pd.Index(keys.day).duplicated()) if keys.day[n] not in known], unlisted)
