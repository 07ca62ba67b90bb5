"""From a series' timestamps to days and numbered steps. A step belongs to the date that its own clock shows."""

from __future__ import annotations

import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsep.case.problems import ProblemLog
from gsep.case.tables.dates import DAY_SECONDS, show
from gsep.case.tables.table import Table
from gsep.case.tables.zones import Zone
from gsep.case.wall_times import CHANGING_ZONES, NO_SUCH_TIME, Convention, WallTimes, in_utc
from gsep.errors import InputError, Problem, listed


@dataclass(frozen=True)
class Clock:
    """For each row of a series: its day, its step within the day, and two ways to find its moment in another series."""

    day: np.ndarray
    hour: np.ndarray
    local: np.ndarray  # the clock's time, made unique where an hour is repeated
    utc: np.ndarray | None
    step_hours: float | None  # None if there is only one step
    absent_days: list[str]
    lead_seconds: int  # by which these moments precede the timestamps, if those only seem to mark the ends of steps
    convention: Convention


def read_clock(
    table: Table, position: int, times: WallTimes, scenarios: np.ndarray | None, log: ProblemLog
) -> Clock | None:
    """The clock of a table whose rows have these times. None if they have a fault, which is logged."""
    wall, offset, convention = times.wall, times.offset, times.convention
    keys = pd.DataFrame({"wall": wall, "offset": 0 if offset is None else offset, "scenario": scenarios})
    # Of two unmarked rows with one time, the earlier step is the one that comes first in the file's own direction.
    in_turn = np.lexsort((np.arange(len(wall)) * (1 if wall[0] <= wall[-1] else -1), times.turn))
    keys["repeat"] = keys.iloc[in_turn].groupby(list(keys), dropna=False).cumcount()
    _, rows, step_of_row = np.unique(keys[["wall", "offset", "repeat"]], axis=0, return_index=True, return_inverse=True)
    wall, offset, repeat = wall[rows], None if offset is None else offset[rows], keys["repeat"].to_numpy()[rows]

    step = _usual_step(wall if offset is None else wall - offset)
    if step is not None and DAY_SECONDS % step:
        text = f"Its timestamps are {step / 60:g} minutes apart, which does not divide a day."
        raise InputError(table.problem(None, position, text, "Use steps such as 15 minutes, 1 hour or 3 hours."))
    length = step or DAY_SECONDS
    seem_ends = convention.marks_ends is None and bool(wall[0] % DAY_SECONDS == step and wall[-1] % DAY_SECONDS == 0)
    marks_ends = seem_ends or bool(convention.marks_ends)
    if marks_ends and step is None:
        length = 3600
    start = wall - length * marks_ends

    if offset is None and convention.zone and convention.zone.clocks:
        readings = _offsets_in(convention.zone, start, repeat, length, marks_ends)
        if not readings:
            skipped = in_utc(start, convention.zone.clocks[-1], True) == NO_SUCH_TIME
            text = f"The clocks of {convention.zone.name} skip {show(start[skipped][0])}."
            line = convention.settings.line("time_zone", "+01:00")
            cure = f"If this clock never changes, give its lead over UTC in case.toml, as in: {line}"
            raise InputError(table.problem(int(rows[skipped][0]), position, text, cure))
        offset = readings[0] if len(readings) == 1 else None

    instant, faults = _best_timeline(_timelines(wall, offset, repeat, length, marks_ends), start, length)
    order = np.argsort(instant, kind="stable")
    if len(faults):
        steps = [(order[n], order[n + 1]) for n in faults]
        log.add_each(steps, lambda pair: _fault(table, position, rows, wall, instant, length, *pair))
        return None

    date = start[order] // DAY_SECONDS
    day, hour, local = np.empty(len(rows), dtype=object), np.empty(len(rows), int), np.empty(len(rows), int)
    day[order] = date.astype("datetime64[D]").astype(str)
    hour[order] = pd.Series(date).groupby(date).cumcount() + 1
    local[order] = 2 * start[order] + pd.Series(start[order]).duplicated()
    if seem_ends:
        text = f"Its timestamps run from {show(wall[0])} to midnight, so each is taken as the end of its step."
        cure = f'To confirm that, add to case.toml: {convention.settings.line("stamps", "end")} (or else "start").'
        log.warnings.append(table.problem(None, position, text, cure))
    if convention.settings.table == "demand":  # whose days are the horizon's
        _warn_of_odd_days(table, position, day[order], start[order], length, step is not None, log)
    absent = np.setdiff1d(np.arange(date.min(), date.max()), date).astype("datetime64[D]").astype(str).tolist()
    utc = None if offset is None else (start - offset)[step_of_row]
    by_row = day[step_of_row], hour[step_of_row], local[step_of_row]
    return Clock(*by_row, utc, step and step / 3600, absent, length * seem_ends, convention)


def _offsets_in(zone: Zone, start: np.ndarray, repeat: np.ndarray, step: int, marks_ends: bool) -> list[np.ndarray]:
    """The steps' leads over UTC, on each of a zone's clocks that fits them best. Clocks that agree count as one."""
    found: list[tuple[int, np.ndarray]] = []
    for clock in zone.clocks:
        # The end of the step before a change is written on the old clock by some, and on the new by others.
        for shift in [0, step][: 1 + marks_ends]:
            utc = in_utc(start + shift, clock, repeat == 0)
            if step > 3600:  # long steps may keep to the clock, and start at a time that it skips
                utc = np.where(utc == NO_SUCH_TIME, in_utc(start + shift + 3600, clock, True), utc)
            if (utc != NO_SUCH_TIME).all():
                faults = len(_best_timeline(iter([utc - shift]), start, step)[1])
                found.append((faults, start - utc + shift))
                if not faults:
                    break
    fewest = min((faults for faults, _ in found), default=0)
    best = list({offset.tobytes(): offset for faults, offset in found if faults == fewest}.values())
    return best[:1] if len(zone.clocks) == 1 else best


def _usual_step(times: np.ndarray) -> int | None:
    lengths, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(lengths[np.argmax(counts)]) if len(lengths) else None


def _timelines(
    wall: np.ndarray, offset: np.ndarray | None, repeat: np.ndarray, step: int, marks_ends: bool
) -> Iterator[np.ndarray]:
    """The instants that the timestamps may stand for, the plainest reading first."""
    if offset is not None:
        yield wall - offset
        if step > 3600:  # long steps may keep to the clock, so that one of them takes up its change
            yield wall
        return
    yield wall
    for clock in map(zoneinfo.ZoneInfo, CHANGING_ZONES):
        for shift in [0, step][: 1 + marks_ends]:
            if ((instant := in_utc(wall - shift, clock, repeat == 0)) != NO_SUCH_TIME).all():
                yield instant


def _best_timeline(timelines: Iterator[np.ndarray], start: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The timeline with the fewest faults, and the positions in time order after which they come."""
    best = None
    for instant in timelines:
        order = np.argsort(instant, kind="stable")
        apart, time_of_day = np.diff(instant[order]), start[order] % DAY_SECONDS
        between_days = (time_of_day[:-1] + step >= DAY_SECONDS) & (time_of_day[1:] < step)
        between_days &= np.diff(start[order] // DAY_SECONDS) > 0
        faults = np.flatnonzero((apart != step) & ~between_days)
        if best is None or len(faults) < len(best[1]):
            best = instant, faults
        if not len(faults):
            break
    assert best is not None
    return best


def _fault(
    table: Table, position: int, rows: np.ndarray, wall: np.ndarray, instant: np.ndarray, step: int, one: int, two: int
) -> Problem:
    apart = instant[two] - instant[one]
    if apart == 0:
        text = f"{show(wall[two])} is in row {table.rows[rows[one]]} too."
        cure = "Keep one of them. If the clocks went back, give the timestamps their offsets, such as +01:00."
    elif apart % step:
        text = f"{show(wall[two])} comes {apart / 60:g} minutes after the row before, but steps are {step / 60:g}."
        cure = "Make all steps equally long."
    else:
        last = "" if apart == 2 * step else f" to {show(wall[two] - step)}"
        text, cure = f"There is a gap before this row: {show(wall[one] + step)}{last} is missing.", "Add its rows."
    return table.problem(int(rows[two]), position, text, cure)


def _warn_of_odd_days(
    table: Table, position: int, day: np.ndarray, start: np.ndarray, step: int, has_step: bool, log: ProblemLog
) -> None:
    """`day` and `start` are in time order."""
    if not has_step or day[0] == day[-1]:
        return
    is_partial = {day[0]: start[0] % DAY_SECONDS >= step, day[-1]: start[-1] % DAY_SECONDS + step < DAY_SECONDS}
    if partial := [name for name, holds in is_partial.items() if holds]:
        text = f"It runs from {show(start[0])} to {show(start[-1])}, so it has only a part of {listed(partial)}."
        log.warnings.append(table.problem(None, position, text, "Add the rest of the day, or delete that part."))
