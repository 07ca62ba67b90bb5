"""Dates and times as people and spreadsheets write them. 01/02/2024 is read only if other dates settle its order."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from gsep.case.problems import quoted
from gsep.errors import InputError, Problem

DAY_SECONDS = 86_400
_EPOCH = datetime.date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569  # spreadsheets count days from the end of 1899
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, None)}
_STAMP = re.compile(
    r"(?P<date>.{6,40}?)(?:[T ,_]+(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)?"
    r" ?(?P<zone>Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<oh>\d\d?):?(?P<om>\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)


class Stamp(NamedTuple):
    """Seconds since 1970 on the clock as written, and that clock's lead over UTC if it is given."""

    wall: int
    offset: int | None


def read_stamps(texts: Iterable[str], order: str | None = None) -> dict[str, Stamp]:
    """The moment that each text names. Texts that name none are left out."""
    stamps, clock_times = {}, {}
    for text in set(texts):
        plain = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
        if (stamp := _from_number(plain)) is not None:
            stamps[text] = stamp
        elif (parts := _STAMP.fullmatch(plain)) and (time := _time_of_day(parts)) is not None:
            clock_times[text] = parts["date"], time
    dates = read_dates((date for date, _ in clock_times.values()), order)
    for text, (date, time) in clock_times.items():
        if date in dates:
            stamps[text] = Stamp((dates[date] - _EPOCH).days * DAY_SECONDS + time.wall, time.offset)
    return stamps


def read_dates(texts: Iterable[str], order: str | None = None) -> dict[str, datetime.date]:
    """The date that each text names. `order` is "day first" or "month first". Raises if that is left open."""
    both = {text: _date_readings(text) for text in sorted(set(texts))}
    if order is not None:
        return {text: date for text, pair in both.items() if (date := pair[order == "month first"])}
    proofs = {pair.index(None) ^ 1 for pair in both.values() if pair.count(None) == 1}
    twofold = [text for text, pair in both.items() if None not in pair and pair[0] != pair[1]]
    if twofold and len(proofs) != 1:
        text = f"The date {quoted(twofold[0])} is ambiguous: its day or its month may come first."
        raise InputError(Problem(text, "Write dates with the year first, as in 2024-02-01."))
    first = min(proofs, default=0)
    return {text: date for text, pair in both.items() if (date := pair[first] or pair[1 - first])}


def show(wall: int) -> str:
    return f"{datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=int(wall)):%Y-%m-%d %H:%M}"


def _from_number(text: str) -> Stamp | None:
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text, re.ASCII):  # a spreadsheet's serial number, to the minute
        return Stamp(round((float(text.replace(",", ".")) - _SERIAL_OF_EPOCH) * 1440) * 60, None)
    if re.fullmatch(r"1\d{9}(000|\.0+)?", text, re.ASCII):  # Unix time, in seconds or milliseconds
        return Stamp(int(text[:10]), 0)
    return None


def _time_of_day(parts: re.Match[str]) -> Stamp | None:
    hour, minute, second = int(parts["h"] or 0), int(parts["m"] or 0), float((parts["s"] or "0").replace(",", "."))
    if parts["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second > 60 or seconds > DAY_SECONDS:
        return None
    if parts["sign"]:
        return Stamp(seconds, int(f"{parts['sign']}1") * (int(parts["oh"]) * 3600 + int(parts["om"] or 0) * 60))
    return Stamp(seconds, 0 if parts["zone"] else None)


def _date_readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """The date if the day comes before the month, and if it comes after. Most spellings give the same for both."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text, re.ASCII):
        return (_date(*compact.groups()),) * 2
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()), re.ASCII)
    if len(words) != 3:
        return None, None
    first, second, third = words
    if first in _MONTHS:
        return (_date(third, first, second),) * 2
    if len(first) == 4:
        return (_date(first, second, third),) * 2
    if second in _MONTHS or "." in text:
        return (_date(third, second, first),) * 2
    return _date(third, second, first), _date(third, first, second)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        full_year = int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900)
        return datetime.date(full_year, _MONTHS.get(month) or int(month), int(day)) if 1700 < full_year < 2250 else None
    except (ValueError, OverflowError):
        return None
