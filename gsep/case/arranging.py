"""From a series' rows, in any order, to one row for each step of the horizon."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gsep.case import limits
from gsep.case.problems import ProblemLog, quoted
from gsep.case.series import Series
from gsep.case.tables.table import Table
from gsep.errors import Problem, suggest


def arrange(series: Series, days: Mapping[str, int], scenarios: Sequence[str], log: ProblemLog) -> pd.DataFrame | None:
    """The series in the order of these days and their steps. None if any step has no row or two, which is logged."""
    keys, table, count = series.keys, series.table, len(log.errors)
    if keys is None:
        return None
    names, steps = list(days), np.array(list(days.values()))
    limits.refuse_above(limits.STEPS, int(steps.sum()) * len(scenarios), "steps over all scenarios", table.file)
    day = pd.Index(names).get_indexer(keys.day)
    scenario = np.zeros(len(day), int) if keys.scenario is None else pd.Index(scenarios).get_indexer(keys.scenario)
    if keys.scenario is not None and (scenario < 0).any():
        _log_unknown_scenarios(table, keys.scenario, scenario < 0, scenarios, log)
        return None

    in_horizon = (day >= 0) & (keys.hour > 0)
    beyond = np.flatnonzero(in_horizon & (keys.hour > steps[day]))
    log.add_each(
        beyond[~pd.Index(day[beyond]).duplicated()].tolist(),
        lambda n: table.problem(
            n,
            None,
            f"Day {quoted(keys.day[n])} has {steps[day[n]]} steps, but this row is its step {keys.hour[n]}.",
            "Number each day's steps from 1, alike in all series. A longer day needs its `steps` in days.csv.",
        ),
    )
    rows = np.flatnonzero(in_horizon & (keys.hour <= steps[day]))
    starts, layers = np.cumsum(steps) - steps, 1 if keys.scenario is None else len(scenarios)
    slots = (scenario * steps.sum() + starts[day] + keys.hour - 1)[rows]
    row_of_slot = np.full(layers * steps.sum(), -1)
    row_of_slot[slots[::-1]] = rows[::-1]

    def repeated(n: int) -> Problem:
        text = f"Day {quoted(keys.day[rows[n]])}, hour {keys.hour[rows[n]]} is in row "
        return table.problem(rows[n], None, f"{text}{table.rows[row_of_slot[slots[n]]]} too.", "Keep one of them.")

    log.add_each(np.flatnonzero(row_of_slot[slots] != rows).tolist(), repeated)
    levels = [np.tile(np.repeat(np.arange(len(names)), steps), layers)]
    levels.append(np.arange(len(row_of_slot)) % steps.sum() - starts[levels[0]])
    index = pd.MultiIndex([names, range(1, steps.max() + 1)], levels, names=["day", "hour"])
    if keys.scenario is not None:
        codes = [np.repeat(np.arange(layers), steps.sum()), *levels]
        index = pd.MultiIndex([scenarios, *index.levels], codes, names=["scenario", "day", "hour"])
    if (row_of_slot < 0).any():
        _log_gaps(table, index[row_of_slot < 0].to_frame(index=False), days, log)
    return pd.DataFrame(series.values[row_of_slot], index, series.names) if len(log.errors) == count else None


def on_clock_of(profiles: Series, demand: Series, log: ProblemLog) -> Series:
    """The profiles with each row at the demand's step of the same moment, if both have timestamps."""
    own, theirs = profiles.clock, demand.clock
    if profiles.keys is None or own is None or theirs is None:
        return profiles
    moments = own.local, theirs.local
    if own.utc is not None and theirs.utc is not None:
        # An hour east of UTC, a year of starts looks like one of ends. The very same instants always belong together.
        stamped = own.utc + own.lead_seconds, theirs.utc + theirs.lead_seconds
        moments = stamped if not np.setxor1d(*stamped).size else (own.utc, theirs.utc)
    known, rows = np.unique(moments[1], return_index=True)
    found = pd.Index(known).get_indexer(moments[0])
    if (found < 0).all():
        spans = [f"from {each.day.min()} to {each.day.max()}" for each in (own, theirs)]
        text = f"Its timestamps run {spans[0]}, and meet none of {demand.table.file}'s, {spans[1]}."
        log.errors.append(Problem(text, "Give both the same year and the same times.", profiles.table.file))
        return replace(profiles, keys=None)
    hour = np.where(found < 0, 0, theirs.hour[rows[found]])
    return replace(profiles, keys=replace(profiles.keys, day=theirs.day[rows[found]], hour=hour))


def _log_unknown_scenarios(
    table: Table, names: np.ndarray, unknown: np.ndarray, scenarios: Sequence[str], log: ProblemLog
) -> None:
    def describe(index: int) -> Problem:
        cure = f"{suggest(names[index][:100], scenarios)} Or list it in scenarios.csv, with its probability."
        return table.problem(index, "scenario", f"There is no scenario {quoted(names[index])}.", cure)

    log.add_each(np.flatnonzero(unknown & ~pd.Index(names).duplicated()), describe)


def _log_gaps(table: Table, missing: pd.DataFrame, days: Mapping[str, int], log: ProblemLog) -> None:
    periods = missing.groupby(list(missing.columns[:-1]), sort=False)["hour"].agg(["min", "max", "count"])

    def describe(n: int) -> Problem:
        period = periods.index[n] if isinstance(periods.index, pd.MultiIndex) else (periods.index[n],)
        first, last, count = periods.iloc[n]
        place = ", ".join(f"{key} {quoted(name)}" for key, name in zip(missing.columns, period, strict=False))
        hours = f"hour {first}" if count == 1 else f"{count} steps from hour {first} to hour {last}"
        is_short = 1 < first == days[period[-1]] - count + 1
        cure = "Add what is missing" + (", or give a shorter day its `steps` in days.csv." if is_short else ".")
        return Problem(f"There is no row for {place}, {hours}.", cure, table.file)

    log.add_each(range(len(periods)), describe)
