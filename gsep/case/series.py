"""The tables with a row for each step: demand and profiles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsep.case import limits
from gsep.case.names import SERIES_KEYS, is_guarded, name_in, squashed
from gsep.case.problems import ProblemLog, quoted
from gsep.case.source import Source, read_table
from gsep.case.tables.columns import log_blanks, log_cells
from gsep.case.tables.numbers import NumberColumn, read_numbers
from gsep.case.tables.table import Expected, Table
from gsep.case.tables.units import exponent_of
from gsep.case.timestamps import Clock, read_clock
from gsep.errors import Problem, listed, suggest

_NAME_AND_UNIT = re.compile(r"(.+?)[ _]*(?:\((.+)\)|\[(.+)\]|(?<=[ _])([kmg]w)|(%))", re.IGNORECASE)
_KEYS_WANTED = "Give it the columns day and hour, or else timestamp."


@dataclass(frozen=True)
class Keys:
    """The step of each row. A row whose `hour` is 0 lies outside the horizon, and is not used."""

    scenario: np.ndarray | None
    day: np.ndarray
    hour: np.ndarray
    clock: Clock | None = None


@dataclass(frozen=True)
class Series:
    """A series as it stands in its file. `keys` is None if they have a fault."""

    table: Table
    keys: Keys | None
    names: list[str]
    values: np.ndarray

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


def read_demand(source: Source, buses: Sequence[str] | None, where: str, log: ProblemLog) -> Series | None:
    """Demand in MW. `buses` is None if they are not known; `where` is the table that should list them."""
    if (opened := _open(source, "demand", buses or (), log)) is None:
        return None
    table, keys, positions = opened
    columns = _match(table, positions, buses or (), "MW", log)
    if buses is not None:
        known = set(buses)

        def describe(name: str) -> Problem:
            cure = f"{suggest(name[:100], buses)} Or add it to {where}, or delete the column.".strip()
            return table.problem(None, columns[name].position, f"{quoted(name)} is no bus.", cure)

        unknown = [name for name in columns if name not in known]
        is_note = {name: _holds_words(table, columns[name]) for name in unknown}
        log.add_each([name for name in unknown if not is_note[name]], describe)
        if notes := [name for name in unknown if is_note[name]]:
            text = f"{listed(notes)} is no bus and holds no number, and is ignored."
            log.warnings.append(table.problem(None, None, text, "Delete the column."))
        columns = {name: column for name, column in columns.items() if name in known}
    if empty := {name: column for name, column in columns.items() if table.blank[:, column.position].all()}:
        text = f"There is no number under {listed(empty)}, so demand there is 0."
        log.warnings.append(table.problem(None, None, text, "Fill in the column, or delete it."))
    elif not positions:
        log.warnings.append(table.problem(None, None, "It has no column for any bus.", "Add one, headed by its name."))
    if unit := next(filter(None, (re.search(r"\b[kG]W\b", title) for title in table.titles)), None):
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


def read_profiles(source: Source, used: Collection[str], log: ProblemLog) -> Series | None:
    """The factors. A column that no generator uses is kept if it is sound, and else ignored."""
    if (opened := _open(source, "profiles", used, log)) is None:
        return None
    table, keys, positions = opened
    columns = _match(table, positions, used, "fraction", log)
    sound = {name: column for name, column in columns.items() if name in used or _holds_factors(table, column)}
    if ignored := [name for name in columns if name not in sound]:
        text = f"No generator uses {listed(ignored)}, which is no profile from 0 to 1 either, and is ignored."
        log.warnings.append(table.problem(None, None, text, "Delete the column, or mend it."))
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


def _open(
    source: Source, name: str, names: Iterable[str], log: ProblemLog
) -> tuple[Table, Keys | None, list[int]] | None:
    """A series' table, its keys, and the positions of its other columns."""
    expected = Expected(frozenset(SERIES_KEYS), "day, hour", limits.SERIES_ROWS, frozenset(names))
    if (table := read_table(source, name, expected, log)) is None:
        return None
    positions: dict[str, int] = {}
    # A key's own header goes before another word for it, which may then be the name of a bus.
    for position in sorted(range(len(table.header)), key=lambda n: table.names[n] not in SERIES_KEYS.values()):
        header = table.header[position]
        key = SERIES_KEYS.get(squashed(header.partition("(")[0]))
        if key and not is_guarded(header, among_keys=True):
            positions.setdefault(key, position)
    keys = None
    if not len(table):
        log.errors.append(table.problem(None, None, "It has no rows below its header.", "Add a row for each step."))
        return None
    with log.catching(table.file):
        keys = _read_keys(table, positions, log)
    return table, keys, [n for n in range(len(table.header)) if n not in positions.values()]


def _read_keys(table: Table, positions: dict[str, int], log: ProblemLog) -> Keys | None:
    count = len(log.errors)
    log_blanks(table, list(positions.values()), "Fill it in, in every row.", log)
    texts = {key: table.texts(position) for key, position in positions.items()}
    scenario = np.array(texts["scenario"], dtype=object) if "scenario" in texts else None
    timing = [key for key in ("day", "hour", "timestamp") if key in texts]
    if len(log.errors) > count:
        return None
    if timing == ["day", "hour"] and ":" not in texts["hour"][0]:
        hour = _read_hours(table, positions["hour"], log)
        return None if hour is None else Keys(scenario, np.array(texts["day"], dtype=object), hour)
    if timing == ["timestamp"] or (timing == ["day"] and ":" in texts["day"][0]):
        stamps = texts[timing[0]]
    elif timing in (["day", "hour"], ["day", "timestamp"]) and re.match(r"\d\d?:", texts[timing[1]][0]):
        stamps = [f"{date} {time}" for date, time in zip(texts["day"], texts[timing[1]], strict=True)]
    else:
        log.errors.append(table.problem(None, None, f"Its key columns are {listed(positions)}.", _KEYS_WANTED))
        return None
    clock = read_clock(table, positions[timing[0]], stamps, texts.get("scenario"), log)
    return None if clock is None else Keys(scenario, clock.day, clock.hour, clock)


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


def _match(
    table: Table, positions: Iterable[int], known: Collection[str], unit: str, log: ProblemLog
) -> dict[str, NumberColumn]:
    """The columns by name. A header may differ from a known name in letter case and spacing, and may add a unit."""

    def loosely(name: str) -> str:
        return re.sub(r"[\s_]+", " ", name.casefold())

    alike = Counter(map(loosely, known))
    loose, exact = {loosely(name): name for name in known if alike[loosely(name)] == 1}, set(known)

    def resolved(name: str) -> str | None:
        return name if name in exact else loose.get(loosely(name))

    columns: dict[str, NumberColumn] = {}
    repeats = []
    for position in positions:
        header = name_in(table.header[position], among_keys=True)
        name, exponent = resolved(header), None
        if name is None and len(header) < 200 and (parts := _NAME_AND_UNIT.fullmatch(header)):
            exponent = exponent_of(next(filter(None, parts.groups()[1:])), unit)
            name = None if exponent is None else resolved(parts[1])
        column = NumberColumn(position, unit, exponent or 0) if name else NumberColumn(position, unit)
        if columns.setdefault(name or header, column) is not column:
            repeats.append((position, name or header))
    log.add_each(repeats, lambda at: table.problem(None, at[0], f"{quoted(at[1])} has two columns.", "Keep one."))
    return columns


def _holds_words(table: Table, column: NumberColumn) -> bool:
    """Whether a column is one of notes: none of its cells starts as a number does."""
    return not any(re.match(r"\W*\d", text) for text in set(table.texts(column.position)))


def _holds_factors(table: Table, column: NumberColumn) -> bool:
    values = read_numbers(table, [column], ProblemLog())
    return bool(((values >= 0) & (values <= 1)).all())


def _read_values(table: Table, columns: Sequence[NumberColumn], log: ProblemLog) -> np.ndarray:
    log_blanks(table, [column.position for column in columns], "Give its number: a gap is never taken for 0.", log)
    return read_numbers(table, columns, log)
