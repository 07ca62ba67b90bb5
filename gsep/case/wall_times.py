"""From a series' key cells to the time that its clock shows in each row."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gsep.case.file_settings import FileSettings
from gsep.case.problems import ProblemLog, quoted
from gsep.case.tables.columns import log_cells
from gsep.case.tables.dates import DAY_SECONDS, Stamp, read_stamps
from gsep.case.tables.table import Table
from gsep.case.tables.zones import HOURS_AHEAD, Zone
from gsep.errors import InputError

# One zone for each common rule for changing clocks. Without an offset, only their changes explain a gap or a repeat.
CHANGING_ZONES = (
    *("America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo"),
)
NO_SUCH_TIME = np.iinfo(np.int64).min
_HALF_HOUR = 1800
_INTERVAL = re.compile(r"(.*\d:\d\d.*?) [-–] .*\d:\d\d.*")
_LABEL = re.compile(rf"(.*\d:\d\d) ?(?:\(?(DST|{'|'.join(sorted(set(HOURS_AHEAD) - {'Z'}))})\)?|(\*))")
_NO_VALUE = ("", "-", "N/A", "n/e")


@dataclass(frozen=True)
class Convention:
    """What is known of a clock before its times are read. `marks_ends` is None if nothing says so, either way."""

    settings: FileSettings
    zone: Zone | None
    marks_ends: bool | None
    usual_dates: str | None
    is_published: bool


@dataclass(frozen=True)
class WallTimes:
    """Each row's seconds since 1970 on its clock, and that clock's lead over UTC. A repeated time goes by `turn`."""

    wall: np.ndarray
    offset: np.ndarray | None
    turn: np.ndarray
    convention: Convention


def read_wall_times(
    table: Table, position: int, texts: Sequence[str], convention: Convention, log: ProblemLog
) -> WallTimes | None:
    """The times of timestamps or of intervals. None if they have a fault, which is logged."""
    if _INTERVAL.fullmatch(texts[0][:200]):
        texts = [found[1] if (found := _INTERVAL.fullmatch(text[:200])) else text for text in texts]
        convention = replace(convention, marks_ends=False, is_published=True)
    labelled = {text: found for text in set(texts) if not text[-1].isdigit() and (found := _LABEL.fullmatch(text))}
    plain = [labelled[text][1] if text in labelled else text for text in texts] if labelled else texts
    if (stamps := _read(table, position, plain, convention, log)) is None:
        return None
    walls, offsets = zip(*stamps, strict=True)
    turn = np.zeros(len(texts), int)
    if labelled:
        # ERCOT marks the second pass of an hour with "DST". ENTSO-E names the zone, but only around a change.
        labels = [labelled[text][2] or "DST" if text in labelled else None for text in texts]
        hours = [HOURS_AHEAD.get(label or "") for label in labels]
        is_named = None not in hours or any(label == "UTC" for label in labels)
        if is_named and set(labels) != {"CST"}:
            offsets = tuple(own if h is None else round(h * 3600) for own, h in zip(offsets, hours, strict=True))
        elif is_named and convention.zone is None:
            convention = replace(convention, zone=Zone("CST"))
        turn = np.array([label == "DST" or -(ahead or 0) for label, ahead in zip(labels, hours, strict=True)], float)
    distinct = set(offsets)
    if distinct == {None}:
        return WallTimes(np.array(walls), None, turn, convention)
    if None in distinct:
        text = "This timestamp has no offset, though others have one."
        raise InputError(table.problem(offsets.index(None), position, text, "Give an offset to all or to none."))
    if max(distinct) - min(distinct) > 3600:
        text = "Its offsets differ by more than a clock change, so it is unclear where its days begin."
        raise InputError(table.problem(None, position, text, "Give all timestamps in one time zone."))
    times = WallTimes(np.array(walls), np.array(offsets), turn, convention)
    if convention.settings.time_zone and convention.zone:
        utc = times.wall - times.offset
        if not any((_on_clock(utc, clock) == times.wall).all() for clock in convention.zone.clocks):
            text = f"Its timestamps have offsets of their own, so the time zone {convention.zone.name} is not used."
            log.warnings.append(table.problem(None, position, text, "Delete its time_zone from the settings."))
    return times


def read_half_hours(
    table: Table,
    position: int,
    dates: Sequence[str],
    period_position: int,
    period: np.ndarray,
    convention: Convention,
    log: ProblemLog,
) -> WallTimes | None:
    """The times of settlement periods, which count half hours from each midnight: 46 to 50 of them."""
    if (stamps := _read(table, position, dates, convention, log)) is None:
        return None
    assert convention.zone is not None
    clock = convention.zone.clocks[-1]
    date = np.array([stamp.wall for stamp in stamps]) // DAY_SECONDS
    midnight = pd.to_datetime(date * DAY_SECONDS, unit="s").tz_localize(clock, True, "shift_forward").as_unit("s").asi8
    utc = midnight + (period.clip(0, 100).astype(int) - 1) * _HALF_HOUR
    wall = _on_clock(utc, clock)
    if (faulty := (wall // DAY_SECONDS != date) | (np.floor(period) != period)).any():
        text = f"{{}} is no half hour of its day in {convention.zone.name}."
        cure = f"Count from 1, or state the clock in case.toml: {convention.settings.line('time_zone', '+01:00')}"
        log_cells(table, [period_position], faulty, text, cure, log)
        return None
    return WallTimes(wall, wall - utc, np.zeros(len(wall)), replace(convention, marks_ends=False))


def without_skipped_rows(table: Table, times: WallTimes, keys: Collection[int]) -> tuple[Table, WallTimes]:
    """ENTSO-E gives the hour that the clocks skip its rows, without values."""
    convention = times.convention
    if times.offset is not None or not (table.blank.any() or convention.is_published):
        return table, times
    is_empty = np.ones(len(table), bool)
    for cells in (table.cells[:, n] for n in range(len(table.header)) if n not in keys):
        lacks = np.any([cells == mark for mark in _NO_VALUE], axis=0)
        is_label = (cells == cells[0]).all() and not re.match(r"\W*\d", cells[0])
        is_empty &= lacks | is_label
    if not is_empty.any() or is_empty.all():
        return table, times
    clocks = (convention.zone and convention.zone.clocks) or list(map(zoneinfo.ZoneInfo, CHANGING_ZONES))
    start = times.wall[is_empty] - bool(convention.marks_ends)
    kept = ~is_empty
    kept[is_empty] = np.all([in_utc(start, clock, True) != NO_SUCH_TIME for clock in clocks], axis=0)
    return table.taking(kept), replace(times, wall=times.wall[kept], turn=times.turn[kept])


def in_utc(wall: np.ndarray, clock: datetime.tzinfo, is_first_pass: np.ndarray | bool) -> np.ndarray:
    """The instants at which a clock shows these times, with NO_SUCH_TIME for those that it skips."""
    ambiguous = np.broadcast_to(is_first_pass, wall.shape).copy()
    return np.asarray(pd.to_datetime(wall, unit="s").tz_localize(clock, ambiguous, "NaT").as_unit("s").asi8)


def _on_clock(utc: np.ndarray, clock: datetime.tzinfo) -> np.ndarray:
    return np.asarray(pd.to_datetime(utc, unit="s", utc=True).tz_convert(clock).tz_localize(None).as_unit("s").asi8)


def _read(
    table: Table, position: int, texts: Sequence[str], convention: Convention, log: ProblemLog
) -> list[Stamp] | None:
    settings = convention.settings
    try:
        stamps = read_stamps(texts, settings.dates)
    except InputError as error:
        text, order = error.problems[0].text, convention.usual_dates
        line = settings.line("dates", order or "day first")
        cure = f"Write dates with the year first, as in 2024-02-01, or add to case.toml: {line}"
        if order is None:
            raise InputError(table.problem(None, position, text, f'{cure} (or "month first").')) from None
        stamps = read_stamps(texts, order)
        log.warnings.append(table.problem(None, position, f"{text} It is read {order}, as is usual here.", cure))
    if unreadable := [index for index, text in enumerate(texts) if text not in stamps]:
        cure = "Write it as 2024-01-31 17:00, with an offset such as +01:00 if you wish."
        log.add_each(unreadable, lambda n: table.problem(n, position, f"{quoted(texts[n])} is no timestamp.", cure))
        return None
    return [stamps[text] for text in texts]
