"""The columns of a series that say which step each row is, as gsep and as the publishers of data head them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gsep.case import limits
from gsep.case.file_settings import FileSettings
from gsep.case.names import SERIES_KEYS, is_guarded, squashed
from gsep.case.problems import ProblemLog
from gsep.case.tables.columns import log_blanks, log_cells
from gsep.case.tables.numbers import NumberColumn, read_numbers, truth_in
from gsep.case.tables.table import Table, header_word
from gsep.case.tables.zones import Zone, zone_in_comments, zone_in_header, zone_named
from gsep.case.timestamps import Clock, read_clock
from gsep.case.wall_times import Convention, read_half_hours, read_wall_times, without_skipped_rows
from gsep.errors import InputError, listed

_ENDS = ("hourending", "hourend", "he", "intervalending", "intervalend", "periodend", "timeending")
_STARTS = ("mtu", "hourbeginning", "intervalbeginning", "intervalstart", "periodstart")
# Publishers' headers, as `header_word` gives them. Each is a key only where gsep's own keys are lacking.
_PUBLISHED_KEYS = {
    **dict.fromkeys((*_STARTS, *_ENDS, "localtime"), "timestamp"),
    **dict.fromkeys(("settlementdate", "operday", "operatingday", "deliverydate"), "day"),
    **dict.fromkeys(("dstflag", "repeatedhourflag"), "repeat"),
    "settlementperiod": "period",
}
KEY_WORDS = frozenset({*SERIES_KEYS, *_PUBLISHED_KEYS})
_USUAL_DATES = {
    **dict.fromkeys(("mtu", "settlementdate"), "day first"),
    **dict.fromkeys(("hourending", "hourend", "operday"), "month first"),
}
_ZONE_AFTER_INTERVAL = re.compile(r"[^()]{1,40} - [^()]{1,40}(\(.{1,40}\))")
_KEYS_WANTED = "Give it the columns day and hour, or else timestamp."


@dataclass(frozen=True)
class Keys:
    """The step of each row. A row whose `hour` is 0 lies outside the horizon, and is not used."""

    scenario: np.ndarray | None
    day: np.ndarray
    hour: np.ndarray
    clock: Clock | None = None


def key_columns(table: Table, names: Collection[str]) -> dict[str, int]:
    """The position of each key. `names` are the user's, and so no publisher's key. "beside" is a second time."""
    words = ["" if is_guarded(header, among_keys=True) else header_word(header) for header in table.header]
    positions: dict[str, int] = {}
    # A key's own header goes before another word for it, which may then be the name of a bus.
    for n in sorted(range(len(words)), key=lambda n: table.names[n] not in SERIES_KEYS.values()):
        is_plain = squashed(table.header[n].partition("(")[0]) == words[n]
        if words[n] in SERIES_KEYS and (is_plain or table.names[n] not in names):
            positions.setdefault(SERIES_KEYS[words[n]], n)
    if {"day", "hour"} <= set(positions):
        return positions
    is_dated = "timestamp" in positions and re.match(r"\d+[-/.]\w+[-/.]\d", table.cells[0, positions["timestamp"]])
    if is_dated and "day" in positions and words[positions["day"]] == "date":
        positions["beside"] = positions.pop("day")
    free = [n for n in range(len(words)) if n not in positions.values() and table.names[n] not in names]
    for n in sorted(free, key=lambda n: (words[n] == "localtime", words[n] in _ENDS)):
        key = _PUBLISHED_KEYS.get(words[n])
        if "timestamp" not in positions or key == "repeat":
            positions.update({key: n} if key and key not in positions else {})
        elif "timestamp" in (key, SERIES_KEYS.get(words[n])):
            positions.setdefault("beside", n)
        elif key == "day" and not re.search(r"\d[-/. ]\w|\d{5}", table.cells[0, positions["timestamp"]]):
            positions.setdefault(key, n)
    return positions


def read_keys(
    table: Table, positions: dict[str, int], settings: FileSettings, log: ProblemLog
) -> tuple[Table, Keys | None]:
    """The keys, or None if they have a fault; and the table, less any empty rows for an hour that the clocks skip."""
    count = len(log.errors)
    needed = [position for key, position in positions.items() if key not in ("repeat", "beside")]
    log_blanks(table, needed, "Fill it in, in every row.", log)
    if len(log.errors) > count:
        return table, None
    texts = {key: table.texts(position) for key, position in positions.items()}
    timing: list[str] = [key for key in ("day", "hour", "timestamp", "period") if key in texts]
    if not timing:
        raise InputError(table.problem(None, None, f"Its key columns are {listed(positions)}.", _KEYS_WANTED))
    convention, position = _convention(table, positions, timing, settings, log), positions[timing[0]]

    is_numbered = timing == ["day", "hour"] and ":" not in texts["hour"][0]
    if is_numbered and convention.zone and convention.zone.clocks and convention.marks_ends is None:
        convention = replace(convention, marks_ends=_number_ends(texts["day"], texts["hour"]))
    if is_numbered and convention.marks_ends is None:
        if convention.zone and (convention.zone.clocks or settings.time_zone):
            text = f"Its steps are numbered, not stamped, so the time zone {convention.zone.name} is not used."
            cure = f"If they are the hours' ends, from 1, add to case.toml: {settings.line('stamps', 'end')}"
            log.warnings.append(table.problem(None, position, text, f'{cure} (or "start", from 0).'))
        hour = _read_hours(table, positions["hour"], log)
        day = np.array(texts["day"], dtype=object)
        return table, None if hour is None else Keys(_scenarios(table, positions), day, hour)
    if timing == ["day", "period"]:
        period = read_numbers(table, [NumberColumn(positions["period"])], log)[:, 0]
        if len(log.errors) > count:
            return table, None
        times = read_half_hours(table, position, texts["day"], positions["period"], period, convention, log)
    else:
        if (stamps := _stamps(texts, timing, is_hourly=convention.marks_ends is not None)) is None:
            raise InputError(table.problem(None, None, f"Its key columns are {listed(positions)}.", _KEYS_WANTED))
        times = read_wall_times(table, position, stamps, convention, log)
    if times is None:
        return table, None
    if "repeat" in texts:
        times = replace(times, turn=np.array([bool(truth_in(text)) for text in texts["repeat"]], dtype=int))
    table, times = without_skipped_rows(table, times, set(positions.values()))
    scenario = _scenarios(table, positions)
    clock = read_clock(table, position, times, scenario, log)
    return table, None if clock is None else Keys(scenario, clock.day, clock.hour, clock)


def _scenarios(table: Table, positions: dict[str, int]) -> np.ndarray | None:
    return np.array(table.texts(positions["scenario"]), dtype=object) if "scenario" in positions else None


def _number_ends(days: list[str], hours: list[str]) -> bool | None:
    """Whether hours beside dates are ends, from 1 to 24, or starts, from 0 to 23. None if they are neither."""
    if not all(re.fullmatch(r"\d{4}-\d\d-\d\d", day) for day in set(days)):
        return None
    numbers = {hour.zfill(2) for hour in set(hours)}
    return next((bool(first) for first in (0, 1) if numbers == {f"{first + n:02}" for n in range(24)}), None)


def _stamps(texts: dict[str, list[str]], timing: list[str], is_hourly: bool) -> list[str] | None:
    """Each row's date and time as one text. `is_hourly` says that a bare number is an hour on the clock."""
    if timing == ["timestamp"] or (timing == ["day"] and any(":" in text for text in texts["day"][:2])):
        return texts[timing[0]]
    if timing not in (["day", "hour"], ["day", "timestamp"]):
        return None
    times = texts[timing[1]]
    if len({time.partition("-")[2] for time in set(times)}) > 2:  # too many for offsets, so these are intervals
        times = [re.sub(" ?- ?", " - ", time) for time in times]
    if is_hourly:
        times = [re.sub(r"^(\d\d?)(?![\d:])", r"\1:00", time) for time in times]
    if not re.match(r"\d\d?:", times[0]):
        return None
    return [f"{date} {time}" for date, time in zip(texts["day"], times, strict=True)]


def _convention(
    table: Table, positions: dict[str, int], timing: list[str], settings: FileSettings, log: ProblemLog
) -> Convention:
    """What the settings, the headers, the comments and the publisher's custom say of the clock, in that order."""
    headers = [table.names[positions[key]] for key in timing]
    words = [header_word(header) for header in headers]
    labels = [*headers, _said_after_intervals(table, positions[timing[-1]])]
    stated = next(filter(None, map(zone_in_header, labels)), None) or zone_in_comments(table.comments, headers[-1])
    zone = zone_named(settings.time_zone) if settings.time_zone else stated
    if zone and stated and len(stated.clocks) == 1 and not _agree(zone, stated):
        text = f"It gives its times in {stated.name}, but they are read in {zone.name}, as the settings say."
        log.warnings.append(table.problem(None, None, text, "If the file is right, delete its time_zone."))

    is_aemo = words == ["settlementdate"]
    usual = None
    if is_aemo:
        usual = "+10:00", "AEMO's market time"
    elif "period" in timing:
        usual = "Europe/London", "British settlement periods"
    elif headers == ["time"] and "local_time" in table.names:
        usual = "UTC", "renewables.ninja's files"
    if usual and not (zone and zone.clocks):
        zone = zone_named(usual[0])
        text = f"Its clock is taken to run in {usual[0]}, as in {usual[1]}."
        cure = f"To confirm or change that, add to case.toml: {settings.line('time_zone', usual[0])}"
        log.warnings.append(table.problem(None, positions[timing[0]], text, cure))

    marks_ends = None
    if settings.stamps:
        marks_ends = settings.stamps == "end"
    elif is_aemo or words[-1] in (*_ENDS, *_STARTS):
        marks_ends = words[-1] not in _STARTS
    elif len(edges := set(re.findall(r"\b(end|begin|start)(?:n?ing)?\b", headers[-1].lower()))) == 1:
        marks_ends = edges == {"end"}  # as in "Time (Hour-Ending)"
    is_published = any(word in _PUBLISHED_KEYS for word in words) or ("beside" in positions and zone is not None)
    usual_dates = next((_USUAL_DATES[word] for word in words if word in _USUAL_DATES), None)
    return Convention(settings, zone, marks_ends, usual_dates, is_published)


def _said_after_intervals(table: Table, position: int) -> str:
    """What every cell has in brackets after its interval, where ENTSO-E's tables of generation name their zone."""
    found = _ZONE_AFTER_INTERVAL.fullmatch(table.cells[0, position])
    return found[1] if found and np.strings.endswith(table.cells[:, position], found[1]).all() else ""


def _agree(one: Zone, other: Zone) -> bool:
    """Whether two zones show the same time, in winter and in summer."""
    moments = [datetime.datetime(2024, month, 15) for month in (1, 7)]
    return all(one.clocks[-1].utcoffset(moment) == other.clocks[-1].utcoffset(moment) for moment in moments)


def _read_hours(table: Table, position: int, log: ProblemLog) -> np.ndarray | None:
    count, column = len(log.errors), NumberColumn(position)
    hour = read_numbers(table, [column], log)
    faulty = (hour < 0) | (hour > limits.STEPS) | (np.floor(hour) < hour)
    log_cells(table, [position], faulty, "{} is no step's number.", "Count each day's steps from 1.", log)
    if len(log.errors) > count:
        return None
    if from_zero := hour.min() == 0:
        text = "Its steps count from 0, so each is read as the next: 0 as step 1."
        log.warnings.append(table.problem(None, position, text, "Count from 1, as results do."))
    return np.asarray(hour[:, 0].astype(int) + from_zero)
