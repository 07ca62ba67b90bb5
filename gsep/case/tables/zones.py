"""Time zones as headers, comments and settings name them."""

from __future__ import annotations

import datetime
import functools
import re
import zoneinfo
from typing import NamedTuple

# A region's names for its standard time and its summer time, the former's lead over UTC in hours, and its zone.
_REGIONS = (
    ("GMT", "BST", 0, "Europe/London"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("CET", "CEST", 1, "Europe/Brussels"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Athens"),
    ("EST", "EDT", -5, "America/New_York"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("MST", "MDT", -7, "America/Denver"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("ACST", "ACDT", 9.5, "Australia/Adelaide"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
)
HOURS_AHEAD = {
    **{standard: hours for standard, _, hours, _ in _REGIONS},
    **{summer: hours + 1 for _, summer, hours, _ in _REGIONS},
    **{"UTC": 0, "Z": 0, "AWST": 8, "JST": 9, "KST": 9, "SAST": 2},
}
_CHANGING = {
    **{name: zone for one, two, _, zone in _REGIONS for name in (one, two, f"{one}/{two}", f"{two}/{one}")},
    **{f"{one[0]}{rest}": zone for one, _, hours, zone in _REGIONS if hours < 0 for rest in ("T", "PT")},
}
_SHARED = ("CST", "IST")  # by America and China, and by India, Ireland and Israel
_ABBREVIATION = "|".join(sorted({*HOURS_AHEAD, *_CHANGING, *_SHARED} - {"Z"}, key=lambda name: (-len(name), name)))
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?")
ZONE_NAME = (
    r"(?<![A-Za-z])(?:(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
    rf"|(?i:(?:UTC|GMT) ?[+−-] ?\d[\d:]*|{_ABBREVIATION}))(?![A-Za-z])"
)


class Zone(NamedTuple):
    """A zone's name as written, and the clocks that it may stand for: none if that is not known.

    "CET" has two, since many write it for a clock that changes in summer.
    """

    name: str
    clocks: tuple[datetime.tzinfo, ...] = ()


def zone_named(name: str) -> Zone:
    short = name.strip().upper().replace("−", "-")
    if offset := _OFFSET.fullmatch(short):
        return Zone(name, (_fixed(int(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)),))
    if short in _SHARED:
        return Zone(name)
    fixed = [_fixed(HOURS_AHEAD[short])] if short in HOURS_AHEAD else []
    place = _CHANGING.get(short) or (None if fixed else _places().get(short))
    return Zone(name, (*fixed, *([zoneinfo.ZoneInfo(place)] if place and short != "GMT" else [])))


def zone_in_header(header: str) -> Zone | None:
    """The zone of "Time (CET/CEST)" or "utc_timestamp"."""
    found = re.search(ZONE_NAME, header) or re.search(r"(?<=[(\[])[+-]\d[\d:]+|(?<=[a-z])UTC", header)
    return zone_named(found[0]) if found else None


def zone_in_comments(comments: str, column: str) -> Zone | None:
    """The zone that the text above a table gives for a column, or for all times. One only mentioned has no clocks."""
    for subject in (re.escape(column), r"times?|time ?stamps?|time[ _]?zone|tz|hours"):
        pattern = rf"\b(?i:(?:{subject})(?:[ ,:=(\"]+(?:are|is|given|in)\b)*)[ ,:=(\"]+({ZONE_NAME})"
        if len(names := set(re.findall(pattern, comments))) == 1:
            return zone_named(names.pop())
    # A zone after a time of day tells when the file was made.
    mentioned = re.findall(ZONE_NAME, re.sub(rf"\d:\d\d ?([AP]M )?\(?{ZONE_NAME}", "", comments))
    return next((Zone(name) for name in mentioned if len(name) > 2 and name != "WEST" and not name[1].islower()), None)


def _fixed(hours: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(hours=hours))


@functools.cache
def _places() -> dict[str, str]:
    return {name.upper(): name for name in zoneinfo.available_timezones() - {"localtime"}}
