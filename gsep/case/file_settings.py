"""The settings under `files`, which say how to read a table that was made for another purpose."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import orjson

from gsep.case.layout import LAYOUT, SERIES_TABLES
from gsep.case.names import name_in, tidy
from gsep.case.problems import quoted
from gsep.case.tables.zones import zone_named
from gsep.errors import InputError, Problem, listed, suggest

# A line counts under whichever section it stands, so that one which a message shows may be added at the file's end.
_KEY = re.compile(r"(?:\w+\.)*?files\.(?!\w+\.files\.)(?:(\w+)\.)?(\w+)(?:\.(.+))?", re.IGNORECASE | re.DOTALL)
_CHOICES = {"stamps": ("start", "end"), "dates": ("day first", "month first"), "part_of": SERIES_TABLES}
_OF_A_SERIES = ("columns", "time_zone", *_CHOICES)


@dataclass
class FileSettings:
    """How to read one table. `columns` gives the header that holds each bus, profile or other series.

    A table that is `part_of` another adds those columns to it.
    """

    table: str
    encoding: str | None = None
    time_zone: str | None = None
    stamps: str | None = None
    dates: str | None = None
    part_of: str | None = None
    columns: dict[str, str] = field(default_factory=dict)

    def line(self, key: str, value: str) -> str:
        """The line of case.toml that gives a key this value."""
        return f"files.{self.table}.{key} = {_in_quotes(value)}"

    def column_line(self, name: str, header: str) -> str:
        return self.line(f"columns.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _in_quotes(name)}", header)


@dataclass
class Files:
    """The settings of all tables. `encoding` is for those that have none of their own."""

    encoding: str | None = None
    tables: dict[str, FileSettings] = field(default_factory=dict)

    def of(self, table: str) -> FileSettings:
        return self.tables.get(table) or FileSettings(table)

    def parts_of(self, table: str) -> list[str]:
        """The further tables that add columns to a series."""
        return [name for name, each in self.tables.items() if each.part_of == table]

    def given_apart(self, table: str) -> set[str]:
        """The columns that those add."""
        return {name for part in self.parts_of(table) for name in self.tables[part].columns}

    def put(self, written: str, content: Any) -> bool:
        """Take a setting, or a section of them. False if it is not about files."""
        if astray := re.fullmatch(rf"(?:({'|'.join(SERIES_TABLES)})\.)?(?:(encoding)|time_?zone)", written):
            line = f"files.{astray[1] or 'demand'}.{astray[2] or 'time_zone'}"
            raise InputError(Problem(f"There is no setting {quoted(written)}.", f"Did you mean {line!r}?"))
        entries = [(_KEY.fullmatch(key), value) for key, value in _leaves(written, content)]
        if not all(parts for parts, _ in entries):
            return False
        for parts, value in entries:
            assert parts is not None
            if parts[2] != "enabled":  # which stands for an empty section
                self._put((parts[1] or "").lower(), parts[2].lower(), parts[3], value)
        return True

    def _put(self, table: str, key: str, name: str | None, value: Any) -> None:
        written = ".".join(filter(None, ("files", table, key, name)))
        if not table and key != "encoding":
            cure = "Name a table after files, as in files.demand.time_zone."
            raise InputError(Problem(f"There is no setting {quoted(written)}.", cure))
        known = ("encoding", *(() if table in LAYOUT.tables else _OF_A_SERIES))
        known = tuple(each for each in known if each != "part_of" or table not in SERIES_TABLES)
        if key not in known or (key == "columns") != bool(name):
            example = self.of(table).column_line("north", "its header")
            cure = f"Write {example}." if key == "columns" and key in known else suggest(key[:100], known)
            raise InputError(Problem(f"There is no setting {quoted(written)}.", cure))
        if mend := _cure(key, value):
            raise InputError(Problem(f"{written} cannot be {quoted(value)}.", mend))
        holder = self.tables.setdefault(table, FileSettings(table)) if table else None
        if holder and name:
            holder.columns[name_in(name.strip('"'))] = tidy(value)
        else:
            setattr(holder or self, key, tidy(value))


def _leaves(key: str, content: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(content, dict) and content:
        for name, value in content.items():
            yield from _leaves(f"{key}.{name}", value)
    else:
        yield (f"{key}.enabled", True) if content == {} else (key, content)


def _cure(key: str, value: Any) -> str | None:
    """The cure for a value that is not valid."""
    if not isinstance(value, str) or not tidy(value):
        return 'Give text in "quotes".'
    if key in _CHOICES and tidy(value) not in _CHOICES[key]:
        return f"Use one of {listed(_CHOICES[key])}."
    if key == "time_zone" and not zone_named(value).clocks:
        return 'Give a place such as "Europe/Berlin" or, for a clock that never changes, "UTC" or "+10:00".'
    if key == "encoding":
        try:
            "a".encode(tidy(value))
        except (LookupError, ValueError):
            return 'Give one such as "windows-1250", "windows-1251", "gbk", "shift-jis" or "macroman".'
    return None


def _in_quotes(text: str) -> str:
    return orjson.dumps(text).decode()
