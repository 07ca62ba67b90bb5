"""The days and the step length that demand, profiles and days.csv imply together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gsep.case.keys import Keys
from gsep.case.problems import ProblemLog, quoted
from gsep.case.records import Rows, check_references
from gsep.case.series import Series
from gsep.case.tables.dates import read_stamps, show
from gsep.errors import InputError, Problem, listed, suggest
from gsep.horizon import Date, Day


def read_days(demand: Series, listing: Rows | None, log: ProblemLog) -> list[Day]:
    """The days of the demand, in the order and with the weights that days.csv gives, if there is one."""
    if (keys := demand.keys) is None:
        return []
    last_hour: dict[str, int] = pd.Series(keys.hour).groupby(keys.day, sort=False).max().to_dict()
    records, declared = {}, {}
    if listing is None:
        names = _in_natural_order(list(last_hour))
        _check_absent_days(demand, keys, log)
    else:
        names = [name for name in dict.fromkeys(listing.names) if name in last_hour]
        _check_listing(demand, keys, last_hour, listing, log)
        records = {day.name: day for day in listing.records}
        stated = dict(zip(listing.values["name"], listing.values.get("steps", ()), strict=False))
        declared = {day.name: day.steps for day in listing.records if stated.get(day.name)}
    # Timestamps prove a day's length. Without them, a day that differs from the rest has lost rows or gained some.
    lengths = Counter(last_hour[name] for name in names if name not in declared)
    usual = max(lengths, key=lambda steps: (lengths[steps], steps), default=0)
    return [
        replace(records.get(name, Day(name)), steps=declared.get(name, last_hour[name] if keys.clock else usual))
        for name in names
    ]


def read_calendar(rows: Rows | None, days: Collection[str], demand: Series, log: ProblemLog) -> list[Date]:
    """The dates, with their days spelt as the demand's are. None if they have a fault."""
    if rows is None:
        return []
    named, count = rows.values["day"], len(log.errors)
    if not set(named) <= set(days):
        by_date = {date: name for name, date in _as_dates(days).items()}
        spelt = {name: by_date.get(date, name) for name, date in _as_dates(set(filter(None, named))).items()}
        named = [spelt.get(name, name) for name in named]
    check_references(replace(rows, values=rows.values | {"day": named}), "day", days, demand.table.file, log)
    if len(log.errors) > count or not len(set(rows.names)) == len(rows.records) == len(named):
        return []
    return [replace(date, day=day) for date, day in zip(rows.records, named, strict=True)]


def spelt_alike(demand: Series, listing: Rows) -> tuple[Series, Rows]:
    """Spreadsheets respell dates as they save. Where demand and days.csv differ, both get the spelling 2024-01-31."""
    if demand.keys is None or set(listing.names) == set(own := pd.unique(demand.keys.day)):
        return demand, listing
    dates = _as_dates(listing.names)
    values = listing.values | {"name": [dates.get(name, name) for name in listing.values["name"]]}
    records = [replace(day, name=dates.get(day.name, day.name)) for day in listing.records]
    return demand.renamed(_as_dates(own)), replace(listing, values=values, records=records)


def with_day_names(series: Series, names: Collection[str]) -> Series:
    """The series with its days spelt as in `names`, where both are dates."""
    if series.keys is None or set(names) <= set(own := pd.unique(series.keys.day)):
        return series
    by_date = {date: name for name, date in _as_dates(names).items()}
    return series.renamed({name: by_date.get(date, name) for name, date in _as_dates(own).items()})


def step_hours_of(series: Sequence[Series], setting: float | None, log: ProblemLog) -> float:
    """The length of a step: that of the demand's timestamps, or else the setting. All must agree."""
    spacings = [each.clock.step_hours if each.clock else None for each in series]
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
    dates = _as_dates(names)
    return sorted(names, key=dates.__getitem__) if len(dates) == len(names) else names


def _as_dates(names: Iterable[str]) -> dict[str, str]:
    """The spelling 2024-01-31 of each name that is a date. Empty if any is ambiguous, or if two are the same date."""
    try:
        dates = {name: show(stamp.wall).removesuffix(" 00:00") for name, stamp in read_stamps(names).items()}
    except InputError:
        return {}
    return dates if len(set(dates.values())) == len(dates) else {}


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
