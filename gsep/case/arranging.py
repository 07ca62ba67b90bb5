"""From a series' rows, in any order, to one row for each step of the horizon."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gsep.case import limits
from gsep.case.keys import Keys
from gsep.case.problems import ProblemLog, quoted
from gsep.case.series import Series
from gsep.case.tables.dates import DAY_SECONDS
from gsep.case.tables.table import Table
from gsep.case.timestamps import Clock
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


def side_by_side(parts: Sequence[tuple[Series, pd.DataFrame | None]], log: ProblemLog) -> pd.DataFrame | None:
    """The arranged parts of a series as one. None if there is none, or if one has a fault."""
    holders: dict[str, str] = {}
    for series, _ in parts:
        for name in series.names:
            if (other := holders.setdefault(name, series.table.file)) != series.table.file:
                log.errors.append(Problem(f"{quoted(name)} is in {other} too.", "Keep one of them.", series.table.file))
    frames = [frame for _, frame in parts if frame is not None]
    if not frames or len(frames) < len(parts):
        return None
    index = max(
        (frame.index for frame in frames), key=lambda each: each.nlevels
    )  # with the scenarios, if any part has them
    values = [np.tile(frame.to_numpy(), (len(index) // len(frame), 1)) for frame in frames]
    names = [name for frame in frames for name in frame]
    return frames[0] if len(frames) == 1 else pd.DataFrame(np.hstack(values), index, names)


def on_clock_of(profiles: Series, demand: Series, log: ProblemLog) -> Series:
    """The profiles with each row at the demand's step of the same moment, if both have timestamps."""
    own, theirs = profiles.clock, demand.clock
    if profiles.keys is None or own is None or theirs is None:
        for one, other in ((profiles, demand), (demand, profiles)):
            if one.clock and (zone := one.clock.convention.zone) and other.keys:
                text = f"It has no timestamps, so its days are taken as those of {one.table.file}, in {zone.name}."
                cure = "If they run on another clock, give it timestamps with their offsets."
                log.warnings.append(Problem(text, cure, other.table.file))
        return profiles
    if not _share_a_clock([(demand.table, theirs), (profiles.table, own)], log):
        return replace(profiles, keys=None)
    parts = own.step_hours / theirs.step_hours if own.step_hours and theirs.step_hours else 1
    if parts > 1.5 and math.isclose(parts, round(parts)):
        profiles = _in_shorter_steps(profiles, round(parts), log)
        own = profiles.clock
    assert profiles.keys is not None and own is not None
    moments = own.local, theirs.local
    if own.utc is not None and theirs.utc is not None:
        # An hour east of UTC, a year of starts looks like one of ends. The very same instants always belong together.
        stamped = own.utc + own.lead_seconds, theirs.utc + theirs.lead_seconds
        moments = stamped if not np.setxor1d(*stamped).size else (own.utc, theirs.utc)
    known, rows = np.unique(moments[1], return_index=True)
    found = pd.Index(known).get_indexer(moments[0])
    if own.utc is not None and theirs.utc is not None and theirs.step_hours:
        found = _around_the_year(found, moments[0], known, theirs.step_hours, profiles.table, log)
    if (found < 0).all():
        spans = [f"from {each.day.min()} to {each.day.max()}" for each in (own, theirs)]
        text = f"Its timestamps run {spans[0]}, and meet none of {demand.table.file}'s, {spans[1]}."
        log.errors.append(Problem(text, "Give both the same year and the same times.", profiles.table.file))
        return replace(profiles, keys=None)
    hour = np.where(found < 0, 0, theirs.hour[rows[found]])
    return replace(profiles, keys=replace(profiles.keys, day=theirs.day[rows[found]], hour=hour))


def _share_a_clock(series: Sequence[tuple[Table, Clock]], log: ProblemLog) -> bool:
    """Whether two series can be matched. Where only one's zone is known, the other's is asked for."""
    zones = [clock.convention.zone for _, clock in series]
    unknown = [n for n, (_, clock) in enumerate(series) if clock.utc is None]
    if not unknown or (len(unknown) == 2 and zones[0] == zones[1]):
        return True
    # Publishers' files were not made to go together, so that they are unlikely to share a clock.
    is_fault = any(clock.convention.is_published for _, clock in series)
    for n in unknown:
        (table, clock), (other, other_clock) = series[n], series[1 - n]
        zone, other_zone = zones[n], zones[1 - n]
        text = f"Its time zone{f', {zone.name},' if zone else ''} is not known, but "
        if other_clock.utc is None and not other_zone:
            text += f"{other.file} may run on another clock."
        else:
            text += f"{other.file} has {f'its times in {other_zone.name}' if other_zone else 'offsets from UTC'}."
        place = re.search(r"local_time in (\w+/[\w/]+)", other.comments)
        line = clock.convention.settings.line("time_zone", place[1] if place else "Europe/Berlin")
        cure = f'Give its own zone, or "UTC" or "+01:00" if its clock never changes, in case.toml, as in: {line}'
        said = text if is_fault else f"{text} They are matched as if they ran on one clock."
        (log.errors if is_fault else log.warnings).append(Problem(said, cure, table.file))
    return not is_fault


def _in_shorter_steps(series: Series, parts: int, log: ProblemLog) -> Series:
    """The series with each row held over several steps. Its days and hours are left to `on_clock_of`."""
    keys, clock = series.keys, series.clock
    assert keys is not None and clock is not None and clock.step_hours is not None
    step_hours = clock.step_hours / parts
    text = f"Its steps are {clock.step_hours * 60:g} minutes, so each value is held for {parts} steps of the demand."
    log.warnings.append(Problem(text, "Give it the demand's steps, if it varies within its own.", series.table.file))
    rows = np.repeat(np.arange(len(series.table)), parts)
    later = np.tile(np.arange(parts) * round(step_hours * 3600), len(series.table))
    utc = None if clock.utc is None else clock.utc[rows] + later
    day, hour = keys.day[rows], keys.hour[rows]
    clock = replace(clock, day=day, hour=hour, local=clock.local[rows] + 2 * later, utc=utc, step_hours=step_hours)
    keys = Keys(None if keys.scenario is None else keys.scenario[rows], day, hour, clock)
    return Series(series.table.taking(rows), keys, series.names, series.values[rows])


def _around_the_year(
    found: np.ndarray, own: np.ndarray, known: np.ndarray, step_hours: float, table: Table, log: ProblemLog
) -> np.ndarray:
    """A year in UTC lacks some hours at one end of a local year, and has as many to spare at the other."""
    span = known[-1] - known[0] + round(step_hours * 3600)
    lead = own.min() - known[0]
    if span < 365 * DAY_SECONDS or own.max() - known[-1] != lead or not 0 < abs(lead) <= 14 * 3600:
        return found
    lacking, spare = ("first", "last") if lead > 0 else ("last", "first")
    text = f"It lacks the demand's {lacking} {abs(lead) / 3600:g} h, so its own {spare}, which are spare, stand in."
    log.warnings.append(Problem(text, "Add the rows that it lacks, if they matter.", table.file))
    return np.asarray(pd.Index(known).get_indexer((own - known[0]) % span + known[0]))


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
