"""The tables with a row for each step: demand and profiles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsep.case import limits
from gsep.case.file_settings import Files, FileSettings
from gsep.case.keys import KEY_WORDS, Keys, key_columns, read_keys
from gsep.case.names import name_in
from gsep.case.problems import ProblemLog, quoted
from gsep.case.source import Source, read_table
from gsep.case.tables.columns import holds_words, log_blanks, log_cells
from gsep.case.tables.numbers import NumberColumn, read_numbers
from gsep.case.tables.table import Expected, Table, header_word
from gsep.case.tables.units import exponent_of
from gsep.case.timestamps import Clock
from gsep.errors import Problem, listed, suggest
from gsep.wording import counted

_NAME_AND_UNIT = re.compile(r"(.+?)[ _]*(?:\((.+)\)|\[(.+)\]|(?<=[ _])([kmg]w)|(%))", re.IGNORECASE)
_UNIT_ANYWHERE = re.compile(r"(?<![a-z])[kmg]wh?(?![a-z])|%", re.IGNORECASE)
_PRICE_UNIT = re.compile(r"(?<=[(\[])[^()\[\]]*/[^()\[\]]*(?=[)\]])")
_NINJA_CAPACITY = re.compile(r'(?s)\A(?=.*electricity(?:\W+| in )kW).*"capacity"+:\W*(\d+\.?\d*(?:e[+-]?\d+)?)')
_KINDS_OF_ROW = ("forecastactualindicator", "periodtype", "type")  # as NESO and AEMO head them

UnitOf = Callable[[str], str]  # the unit in which a series of that name is wanted


@dataclass(frozen=True)
class Series:
    """A series as it stands in its file. `keys` is None if they have a fault."""

    table: Table
    keys: Keys | None
    names: list[str]
    values: np.ndarray
    headers: Sequence[tuple[Table, int]] = ()  # of the columns that cells name

    @property
    def clock(self) -> Clock | None:
        return None if self.keys is None else self.keys.clock

    def renamed(self, days: Mapping[str, str]) -> Series:
        """The series with other names for some of its days."""
        if self.keys is None:
            return self
        day = np.array([days.get(name, name) for name in self.keys.day], dtype=object)
        clock = None if self.clock is None else replace(self.clock, day=day)
        return replace(self, keys=replace(self.keys, day=day, clock=clock))


def read_demand(
    source: Source, buses: Sequence[str] | None, where: str, log: ProblemLog, part: str = "demand"
) -> Series | None:
    """Demand in MW. `buses` is None if they are not known; `where` is the table that should list them."""
    if (opened := open_series(source, part, buses or (), lambda _: "MW", log)) is None:
        return None
    table, keys, columns = opened
    has_columns = bool(columns)
    if buses is not None:
        columns = _of_buses(table, keys, columns, buses, where, source.files, part, log)
    if empty := {name: column for name, column in columns.items() if table.blank[:, column.position].all()}:
        text = f"There is no number under {listed(empty)}, so demand there is 0."
        log.warnings.append(table.problem(None, None, text, "Fill in the column, or delete it."))
    elif not has_columns:
        log.warnings.append(table.problem(None, None, "It has no column for any bus.", "Add one, headed by its name."))
    unit = re.search(r"\b[kG]W\b", table.comments)
    if unit and not all(column.exponent for column in columns.values()):
        text = f"A title speaks of {unit[0]}, but a column is read as MW unless its own header says otherwise."
        log.warnings.append(table.problem(None, None, text, f'If need be, head it as in "north ({unit[0]})".'))
    columns = {name: column for name, column in columns.items() if name not in empty}
    values = _read_values(table, list(columns.values()), log)
    log_cells(
        table,
        [each.position for each in columns.values()],
        np.isinf(values),
        "{} is no demand.",
        "Give a finite number.",
        log,
    )
    return Series(table, keys, list(columns), values)


def _of_buses(
    table: Table,
    keys: Keys | None,
    columns: dict[str, NumberColumn],
    buses: Sequence[str],
    where: str,
    files: Files,
    part: str,
    log: ProblemLog,
) -> dict[str, NumberColumn]:
    """The columns that are buses. Any other may be demand that would be lost, unless it is clear that it is not."""
    known, settings, apart = set(buses), files.of(part), files.given_apart(part)
    for name in (name for name in settings.columns if name not in known):
        text = f"The settings give a column to {quoted(name)}, which is no bus."
        log.errors.append(table.problem(None, None, text, f"{suggest(name[:100], buses)} Or add it to {where}."))
    unknown = [name for name in columns if name not in known and name not in settings.columns]
    lacking = [bus for bus in buses if bus not in columns and bus not in apart]
    numeric = [name for name in unknown if not holds_words(table, columns[name])]
    is_published = bool(keys and keys.clock and keys.clock.convention.is_published)
    found = {name: column for name, column in columns.items() if name in known}
    header = {name: table.names[column.position] for name, column in columns.items()}
    bus = (lacking or list(found) or buses or ["north"])[0]
    if keys is None and not lacking:  # until its keys are mended, it is not known whether it is a publisher's
        return found

    def describe(name: str) -> Problem:
        if name.casefold() == "year":
            cure = "List the planning years in years.csv, or delete this column."
            return table.problem(None, columns[name].position, "Only a pathway has series by year.", cure)
        line = settings.column_line(bus, header.get(bus, header[name]))
        cure = f"Or add it to {where}, or say in case.toml which columns to read, as in: {line}"
        return table.problem(
            None, columns[name].position, f"{quoted(name)} is no bus.", f"{suggest(name[:100], buses)} {cure}".strip()
        )

    if not numeric or not (settings.columns or is_published):
        log.add_each(numeric, describe)
        if notes := [name for name in unknown if name not in numeric and not settings.columns]:
            text = f"{listed(notes)} is no bus and holds no number, and is ignored."
            log.warnings.append(table.problem(None, None, text, "Delete the column."))
    elif lacking and not settings.columns:
        text = f"No column is named after {listed(lacking)}, and {listed(numeric, 30)} is no bus."
        likeliest = max(numeric, key=lambda name: bool(re.search("actual.*load|demand|^nd$", name, re.IGNORECASE)))
        line = settings.column_line(bus, likeliest)
        log.errors.append(table.problem(None, None, text, f"Say in case.toml which column is which bus, as in: {line}"))
    elif lacking:
        text = f"{listed(numeric, 30)} is ignored, and there is no demand at {listed(lacking)}."
        cure = f"If one is a bus's demand, add to case.toml a line such as: {settings.column_line(bus, numeric[0])}"
        log.warnings.append(table.problem(None, None, text, cure))
    elif not settings.columns:
        text = f"Each bus has its column, so the others are ignored: {listed(unknown, 30)}."
        cure = f"To confirm that, add to case.toml: {settings.column_line(bus, header.get(bus, numeric[0]))}"
        log.warnings.append(table.problem(None, None, text, cure))
    return found


def read_profiles(source: Source, used: Collection[str], log: ProblemLog, part: str = "profiles") -> Series | None:
    """The factors. A column that no generator uses is kept if it is sound, and else ignored."""
    if (opened := open_series(source, part, used, lambda _: "fraction", log)) is None:
        return None
    table, keys, columns = opened
    settings = source.files.of(part)
    if capacity_kw := _NINJA_CAPACITY.search(table.comments):  # renewables.ninja gives kW of the plant asked for
        for name, column in columns.items():
            if table.names[column.position] == "electricity" and float(capacity_kw[1]):
                columns[name] = column._replace(divisor=float(capacity_kw[1]))
    sound = {name: column for name, column in columns.items() if name in used or _holds_factors(table, column)}
    if (ignored := [name for name in columns if name not in sound]) and not settings.columns:
        text = f"No generator uses {listed(ignored)}, which is no profile from 0 to 1 either, and is ignored."
        log.warnings.append(table.problem(None, None, text, "Delete the column, or mend it."))
    lacking = sorted(set(used) - set(columns) - source.files.given_apart(part))
    spare = [name for name in sound if name not in used and name not in settings.columns]
    if lacking and spare and keys and keys.clock and keys.clock.convention.is_published:
        line = settings.column_line(lacking[0], spare[0])
        cure = f"Say in case.toml which column is which profile, as in: {line}"
        log.errors.append(table.problem(None, None, f"No column is named after {listed(lacking)}.", cure))
    values = _read_values(table, list(sound.values()), log)
    cure = "Divide MW by the capacity, and write a percentage as 55% or 0.55."
    log_cells(
        table,
        [each.position for each in sound.values()],
        (values < 0) | (values > 1),
        "{} is not from 0 to 1.",
        cure,
        log,
    )
    return Series(table, keys, list(sound), values)


def read_named_series(source: Source, used: Mapping[str, str], log: ProblemLog, part: str = "series") -> Series | None:
    """series.csv, whose columns hold any finite numbers. `used` has the unit of each name that cells give."""
    if (opened := open_series(source, part, used, lambda name: used.get(name, ""), log)) is None:
        return None
    table, keys, columns = opened
    chosen = source.files.of(part).columns
    if chosen or (used and keys and keys.clock and keys.clock.convention.is_published):
        ignored = [name for name in columns if name not in used and name not in chosen]
        columns = {name: column for name, column in columns.items() if name not in ignored}
        if ignored and not chosen:
            line = source.files.of(part).column_line(min(set(used) - set(columns) or used), ignored[-1])
            cure = f"To read one under another name, add to case.toml a line such as: {line}"
            log.warnings.append(table.problem(None, None, f"No cell names {listed(ignored)}, which is ignored.", cure))
    if notes := [name for name, column in columns.items() if name not in used and holds_words(table, column)]:
        text = f"{listed(notes)} holds no number, and is ignored."
        log.warnings.append(table.problem(None, None, text, "Delete the column."))
        columns = {name: column for name, column in columns.items() if name not in notes}
    values, positions = _read_values(table, list(columns.values()), log), [each.position for each in columns.values()]
    log_cells(table, positions, np.isinf(values), "{} cannot stand in a series.", "Give a finite number.", log)
    return Series(
        table, keys, list(columns), values, [(table, columns[name].position) for name in used if name in columns]
    )


def open_series(
    source: Source, name: str, names: Collection[str], unit_of: UnitOf, log: ProblemLog
) -> tuple[Table, Keys | None, dict[str, NumberColumn]] | None:
    """A series' table, its keys, and its other columns by name. `names` are those that the case looks for."""
    settings = source.files.of(name)
    headers = frozenset({*names, *settings.columns.values()})
    if (table := read_table(source, name, Expected(KEY_WORDS, "day, hour", limits.SERIES_ROWS, headers), log)) is None:
        return None
    if not len(table):
        log.errors.append(table.problem(None, None, "It has no rows below its header.", "Add a row for each step."))
        return None
    keys, positions = None, key_columns(table, headers)
    with log.catching(table.file):
        table, keys = read_keys(table, positions, settings, log)
    others = [n for n in range(len(table.header)) if n not in positions.values()]
    _warn_of_forecasts(table, others, log)
    if (chosen := _chosen(table, others, settings, unit_of, log)) is None:
        return None
    taken = {column.position for column in chosen.values()}
    columns = (
        _match(table, [n for n in others if n not in taken and not settings.part_of], names, unit_of, log) | chosen
    )
    for each, column in columns.items():
        stated = table.comments and re.search(rf"\b{re.escape(table.names[column.position])} in (\w+)", table.comments)
        if stated and not column.exponent:
            columns[each] = column._replace(exponent=exponent_of(stated[1], column.unit) or 0)
    return table, keys, columns


def _warn_of_forecasts(table: Table, positions: Sequence[int], log: ProblemLog) -> None:
    for position in (n for n in positions if header_word(table.header[n]) in _KINDS_OF_ROW):
        if rows := [n for n, mark in enumerate(table.texts(position)) if mark.upper() in ("F", "FORECAST")]:
            text = f"It has {counted(len(rows), 'row')} of forecasts, from this one on, read like any other."
            cure = "A forecast may give 0 for what is not yet known. Delete those rows, or else this column."
            log.warnings.append(table.problem(rows[0], position, text, cure))


def _chosen(
    table: Table, positions: Sequence[int], settings: FileSettings, unit_of: UnitOf, log: ProblemLog
) -> dict[str, NumberColumn] | None:
    """The columns that the settings name, each in the unit that its header gives. None if one is not there."""
    chosen = {}
    for name, header in settings.columns.items():
        found = [n for n in positions if table.names[n] == header] or [
            n for n in positions if _loosely(table.names[n]) == _loosely(header)
        ]
        if len(found) != 1:
            text = f"It has {len(found) or 'no'} columns {quoted(header)}, which the settings name for {quoted(name)}."
            cure = "Keep one." if found else suggest(header[:100], [table.names[n] for n in positions])
            log.errors.append(table.problem(None, None, text, cure))
            continue
        unit = unit_of(name)
        written = (
            (_PRICE_UNIT if "money" in unit else _UNIT_ANYWHERE).search(header) if unit and header != name else None
        )
        if (exponent := exponent_of(written[0], unit) if written else 0) is None:
            text = f"Its header gives a unit that cannot be converted, so its numbers are read as {unit}."
            log.warnings.append(table.problem(None, found[0], text, "Check that they are."))
        chosen[name] = NumberColumn(found[0], unit, exponent or 0)
    return chosen if len(chosen) == len(settings.columns) else None


def _loosely(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name.casefold())


def _match(
    table: Table, positions: Iterable[int], known: Collection[str], unit_of: UnitOf, log: ProblemLog
) -> dict[str, NumberColumn]:
    """The columns by name. A header may differ from a known name in letter case and spacing, and may add a unit."""
    alike = Counter(map(_loosely, known))
    loose, exact = {_loosely(name): name for name in known if alike[_loosely(name)] == 1}, set(known)

    def resolved(name: str) -> str | None:
        return name if name in exact else loose.get(_loosely(name))

    columns: dict[str, NumberColumn] = {}
    repeats = []
    for position in positions:
        header = name_in(table.header[position], among_keys=True)
        name, exponent = resolved(header), None
        if name is None and len(header) < 200 and (parts := _NAME_AND_UNIT.fullmatch(header)):
            meant = resolved(parts[1])
            exponent = exponent_of(next(filter(None, parts.groups()[1:])), unit_of(meant or header))
            name = None if exponent is None else meant
        unit = unit_of(name or header)
        column = NumberColumn(position, unit, exponent or 0) if name else NumberColumn(position, unit)
        if columns.setdefault(name or header, column) is not column:
            repeats.append((position, name or header))
    log.add_each(repeats, lambda at: table.problem(None, at[0], f"{quoted(at[1])} has two columns.", "Keep one."))
    return columns


def _holds_factors(table: Table, column: NumberColumn) -> bool:
    values = read_numbers(table, [column], ProblemLog())
    return bool(((values >= 0) & (values <= 1)).all())


def _read_values(table: Table, columns: Sequence[NumberColumn], log: ProblemLog) -> np.ndarray:
    cure = "Give its number: a gap is never taken for 0."
    log_blanks(table, [column.position for column in columns], cure, log, are_numbers=True)
    return read_numbers(table, columns, log)
