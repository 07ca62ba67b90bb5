"""From a series' timestamps to days and numbered steps. A step belongs to the date that its own clock shows."""

from __future__ import annotations

import zoneinfo
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsep.case.problems import ProblemLog, quoted
from gsep.case.tables.dates import DAY_SECONDS, read_stamps, show
from gsep.case.tables.table import Table
from gsep.errors import InputError, Problem, listed

# One zone for each common rule for changing clocks. Without an offset, only their changes explain a gap or a repeat.
_ZONES = (
    *("America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo"),
)


@dataclass(frozen=True)
class Clock:
    """For each row of a series: its day, its step within the day, and two ways to find its moment in another series."""

    day: np.ndarray
    hour: np.ndarray
    local: np.ndarray  # the clock's time, made unique where an hour is repeated
    utc: np.ndarray | None
    step_hours: float | None  # None if there is only one step
    absent_days: list[str]
    lead_seconds: int  # by which these moments precede the timestamps, if those mark the ends of steps


def read_clock(
    table: Table, position: int, texts: Sequence[str], scenarios: Sequence[str] | None, log: ProblemLog
) -> Clock | None:
    """The clock of a table whose rows have these timestamps. None if they have a fault, which is logged."""
    if (parsed := _parse(table, position, texts, log)) is None:
        return None
    wall, offset = parsed
    keys = pd.DataFrame({"wall": wall, "offset": 0 if offset is None else offset, "scenario": scenarios})
    # Of two rows with one time, the earlier step is the one that comes first in the file's own direction.
    keys["repeat"] = keys.groupby(list(keys), dropna=False).cumcount(ascending=bool(wall[0] <= wall[-1]))
    _, rows, step_of_row = np.unique(keys[["wall", "offset", "repeat"]], axis=0, return_index=True, return_inverse=True)
    wall, offset, repeat = wall[rows], None if offset is None else offset[rows], keys["repeat"].to_numpy()[rows]

    step = _usual_step(wall if offset is None else wall - offset)
    if step is not None and DAY_SECONDS % step:
        text = f"Its timestamps are {step / 60:g} minutes apart, which does not divide a day."
        raise InputError(table.problem(None, position, text, "Use steps such as 15 minutes, 1 hour or 3 hours."))
    length = step or DAY_SECONDS
    marks_ends = bool(wall[0] % DAY_SECONDS == step and wall[-1] % DAY_SECONDS == 0)
    start = wall - length * marks_ends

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
    if marks_ends:
        text = f"Its timestamps run from {show(wall[0])} to midnight, so each is taken as the end of its step."
        log.warnings.append(table.problem(None, position, text, "To mark starts, begin at 00:00."))
    _warn_of_odd_days(table, position, day[order], start[order], length, step is not None, log)
    absent = np.setdiff1d(np.arange(date.min(), date.max()), date).astype("datetime64[D]").astype(str).tolist()
    utc = None if offset is None else (start - offset)[step_of_row]
    by_row = day[step_of_row], hour[step_of_row], local[step_of_row]
    return Clock(*by_row, utc, step and step / 3600, absent, length * marks_ends)


def _parse(
    table: Table, position: int, texts: Sequence[str], log: ProblemLog
) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Each row's time on the clock, and its offset if the table has offsets."""
    try:
        stamps = read_stamps(texts)
    except InputError as error:
        raise InputError(table.problem(None, position, error.problems[0].text, error.problems[0].cure)) from None
    if unreadable := [index for index, text in enumerate(texts) if text not in stamps]:
        cure = "Write it as 2024-01-31 17:00, with an offset such as +01:00 if you wish."
        log.add_each(unreadable, lambda n: table.problem(n, position, f"{quoted(texts[n])} is no timestamp.", cure))
        return None
    walls, offsets = zip(*(stamps[text] for text in texts), strict=True)
    distinct = set(offsets)
    if distinct == {None}:
        return np.array(walls), None
    if None in distinct:
        text = "This timestamp has no offset, though others have one."
        raise InputError(table.problem(offsets.index(None), position, text, "Give an offset to all or to none."))
    if max(distinct) - min(distinct) > 3600:
        text = "Its offsets differ by more than a clock change, so it is unclear where its days begin."
        raise InputError(table.problem(None, position, text, "Give all timestamps in one time zone."))
    return np.array(walls), np.array(offsets)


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
    for zone in _ZONES:
        for shift in [0, step][: 1 + marks_ends]:
            try:
                times = pd.to_datetime(wall - shift, unit="s").tz_localize(
                    zone, ambiguous=repeat == 0, nonexistent="NaT"
                )
            except zoneinfo.ZoneInfoNotFoundError:
                return
            if not times.hasnans:
                yield times.as_unit("s").asi8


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
