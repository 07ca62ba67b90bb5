"""The tables with a row for each thing: those that blocks declare, and days and scenarios."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from gsep.assets import Location
from gsep.case.layout import COORDINATES, LAYOUT, NAME_COLUMNS, Layout
from gsep.case.names import squashed
from gsep.case.problems import ProblemLog, quoted
from gsep.case.sized_columns import convert_sized, sized_specs
from gsep.case.source import Source, read_table
from gsep.case.tables.columns import log_blanks, match_columns, read_columns
from gsep.case.tables.numbers import NumberColumn, readings
from gsep.case.tables.table import Expected, Table
from gsep.case.tables.units import fuel_unit
from gsep.errors import InputError, Problem, listed, suggest
from gsep.fields import Spec, label_of, record_from, scalar_specs

_ALIASES = {
    "buses": {"bus": "name"},
    "fuels": {"fuel": "name"},
    "lines": {"from": "from_bus", "to": "to_bus"},
    "days": {"name": "day", "date": "day"},
    "scenarios": {"name": "scenario"},
}


@dataclass(frozen=True)
class Rows:
    """A table that was read. `values` has every row, by field, and `records` only those without a fault."""

    table: Table
    values: dict[str, list[Any]]
    records: list[Any] = field(default_factory=list)
    columns: dict[str, NumberColumn] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name in self.values.get("name", ()) if name is not None]


def read_rows(source: Source, name: str, log: ProblemLog, layout: Layout = LAYOUT) -> Rows | None:
    """A table's records. None if it is absent, or has a fault that leaves nothing to check."""
    known, record_type = layout.columns_of(name), layout.tables[name].record_type
    required = [column for column, spec in known.items() if spec.required]
    aliases = _ALIASES.get(name, {})
    expected = Expected(frozenset({*map(squashed, known), *aliases}), ", ".join(required or known))
    if (table := read_table(source, name, expected, log)) is None:
        return None
    known = {**known, **sized_specs(known)}
    columns = match_columns(table, known, log, aliases)
    if missing := [column for column in required if column not in columns]:
        text = f"It has no column {listed(missing)}, only {listed(name[:60] for name in table.names)}."
        log.errors.append(table.problem(None, None, text, "Add it, or mend its header."))
        return None

    if name == "generators" and not source.parts("fuels"):
        _ignore_fuels(table, columns, log)
    values = _read_cells(table, columns, known, log)
    convert_sized(table, columns, values, log)
    log_blanks(table, [columns[column].position for column in required], "Fill it in.", log)
    if (name_column := NAME_COLUMNS.get(name, "name")) in values:
        values["name"], columns["name"] = values.pop(name_column), columns.pop(name_column)
    names = [each if isinstance(each, str) else "" for each in values.get("name", ())]
    records = list(filter(None, names)) if record_type is str else _records(record_type, table, columns, values, log)
    rows = Rows(table, values, records, columns)
    if commented := [n for n, each in enumerate(names) if each[:1] == "#" and not each[1:].isdigit()]:
        text = "This row starts with #, but is read as data."
        log.warnings.append(table.problem(commented[0], name_column, text, "To leave it out, delete it."))
    return rows


def _ignore_fuels(table: Table, columns: dict[str, NumberColumn], log: ProblemLog) -> None:
    """Cases from before fuels.csv have such columns as notes, and must keep their meaning."""
    positions = [columns.pop(name).position for name in ("fuel", "heat_rate") if name in columns]
    if filled := [table.names[position] for position in positions if not table.blank[:, position].all()]:
        text = f"There is no table of fuels, so {listed(filled)} is ignored, and adds neither cost nor CO2."
        log.warnings.append(table.problem(None, None, text, "If it is meant to count, add fuels.csv."))


def series_units(tables: Iterable[Rows | None]) -> dict[str, str]:
    """Each series that cells name, with the unit of their fields; "" if they differ in it."""
    units: dict[str, set[str]] = defaultdict(set)
    for rows in (rows for rows in tables if rows and rows.records):
        for name, spec in scalar_specs(type(rows.records[0])).items():
            for cell in rows.values.get(name, ()) if spec.series else ():
                if isinstance(cell, str):
                    units[cell] |= {spec.unit} - {""}
    return {series: found.pop() if len(found) == 1 else "" for series, found in units.items()}


def check_fuel_units(headers: Iterable[tuple[Table, int]], log: ProblemLog) -> None:
    """Heat rates, prices and CO2 must share the fuel's unit, so the headers that state one must agree."""
    first: dict[str, str] = {}
    for table, position in headers:
        if unit := fuel_unit(table.names[position]):
            first.setdefault(unit, f"{quoted(table.names[position])} of {table.file}")
            if unit != (other := next(iter(first))):
                text = f"It counts fuel in {unit}, but {first[other]} in {other}."
                log.errors.append(table.problem(None, position, text, "Use one unit: an MMBtu is 1.055056 GJ."))


def read_locations(buses: Rows | None, log: ProblemLog) -> list[Location]:
    """Only maps use them, so a bus whose coordinates are faulty has none, with a warning."""
    if buses is None:
        return []
    locations, faults = [], []
    for index, name in enumerate(buses.values["name"]):
        given = {key: buses.values[key][index] for key in COORDINATES if key in buses.values}
        if name and any(value is not None for value in given.values()):
            try:
                locations.append(record_from(Location, {"name": name, **dict.fromkeys(COORDINATES), **given}))
            except InputError as error:
                faults += [buses.table.problem(index, each.column, each.text, each.cure) for each in error.problems]
    log.warnings += faults[:3]
    return locations


def check_unique(tables: Iterable[Rows | None], column: str, log: ProblemLog) -> None:
    """Log each name that an earlier row of any of these tables has."""
    first: dict[str, tuple[Table, int]] = {}
    repeats = []
    for rows in filter(None, tables):
        for index, name in enumerate(rows.values.get("name", ())):
            if name in first:
                repeats.append((rows.table, index, name))
            elif name is not None:
                first[name] = rows.table, index

    def describe(repeat: tuple[Table, int, str]) -> Problem:
        table, index, name = repeat
        earlier, at = first[name]
        place = f"row {earlier.rows[at]}" + ("" if earlier is table else f" of {earlier.file}")
        return table.problem(index, column, f"{quoted(name)} is the name of {place} too.", "Give each its own name.")

    log.add_each(repeats, describe)


def check_references(rows: Rows, column: str, known: Collection[str], where: str, log: ProblemLog) -> None:
    """Log each value of a column that is not among the known names, which `where` should list."""
    values, names = rows.values.get(column, []), rows.values.get("name")
    lookup = set(known)

    def describe(index: int) -> Problem:
        text = f"{quoted(names[index]) if names else 'It'} names {quoted(values[index])}, which is not in {where}."
        cure = f"{suggest(values[index][:100], known)} Or add it there." if known else "Add it there."
        return rows.table.problem(index, column, text, cure)

    log.add_each([n for n, value in enumerate(values) if value is not None and value not in lookup], describe)


def placed(problem: Problem, tables: Iterable[Rows], otherwise: str | None) -> Problem:
    """A block's complaint, at the row of the record with whose label it starts, as in "Limit 'land': ..."."""
    for rows in tables:
        labels = (label_of(type(each), getattr(each, "name", None)) for each in rows.records)
        if found := [index for index, label in enumerate(labels) if problem.text.startswith(f"{label}:")]:
            cells = rows.values.get(problem.column or "")
            index = next((index for index in reversed(found) if cells and cells[index] is not None), found[0])
            return replace(problem, file=rows.table.file, row=int(rows.table.rows[index]))
    return replace(problem, file=problem.file or otherwise)


def _read_cells(
    table: Table, columns: dict[str, NumberColumn], known: dict[str, Spec], log: ProblemLog
) -> dict[str, list[Any]]:
    """Each field's values. Where a field may name a series, any text that is no number is taken as such a name."""
    named: dict[tuple[str, int], str] = {}
    for name, column in ((name, column) for name, column in columns.items() if known[name].series):
        texts = table.texts(column.position)
        words = {text for text in set(texts) if text and all(map(math.isnan, readings(text, column.unit)))}
        named |= {(name, index): text for index, text in enumerate(texts) if text in words}
        if words and column.exponent:
            text = f"Its header has a unit that cannot be applied to {listed(sorted(words))}, which is no number."
            log.errors.append(table.problem(None, column.position, text, f"For a series, head the column {name}."))
    cells = table.cells.copy() if named else table.cells
    for name, index in named:
        cells[index, columns[name].position] = ""
    values = read_columns(replace(table, cells=cells) if named else table, columns, known, log)
    for (name, index), text in named.items():
        values[name][index] = text
    for name in (name for name in columns if known[name].choices):
        choices = {squashed(choice): choice for choice in known[name].choices}
        values[name] = [value and choices.get(squashed(value), value) for value in values[name]]
    return values


def _records(
    record_type: type, table: Table, columns: dict[str, NumberColumn], values: dict[str, list[Any]], log: ProblemLog
) -> list[Any]:
    def is_logged(index: int, name: str) -> bool:
        """A cell that could not be read counts as blank in a record, which must not be told as a second fault."""
        if name not in values or values[name][index] is not None:
            return False
        return scalar_specs(record_type)[name].required or not table.blank[index, columns[name].position]

    records = []
    faults: dict[str | None, list[Problem]] = defaultdict(list)
    for index, row in enumerate(zip(*values.values(), strict=True)):
        try:
            record: Any = record_from(record_type, dict(zip(values, row, strict=True)))
        except InputError as error:
            for problem in (each for each in error.problems if not is_logged(index, each.column or "")):
                faults[problem.column].append(table.problem(index, problem.column, problem.text, problem.cure))
        else:
            if not (log.errors and any(is_logged(index, name) for name in values)):
                records.append(record)
    for problems in faults.values():
        log.add_each(problems, lambda problem: problem)
    return records
