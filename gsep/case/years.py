"""years.csv, and a case as it stands in one of its planning years."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gsep.case import operators
from gsep.case.layout import SERIES_TABLES, Layout, members_of
from gsep.case.overrides import ORIGIN, Change, Overrides, parse_overrides, target_of
from gsep.case.problems import ProblemLog, quoted
from gsep.case.source import Source, read_table
from gsep.case.tables.columns import field_of, log_blanks, log_cells, read_columns
from gsep.case.tables.numbers import NumberColumn, read_numbers, readings
from gsep.case.tables.table import Expected, Table
from gsep.errors import InputError, Problem, suggest
from gsep.fields import record_from, specs, table
from gsep.model import Block
from gsep.pathway.pathway import Year
from gsep.planner import Planner
from gsep.selection import matching, unquoted
from gsep.spelling import squashed
from gsep.wording import series

YEARS = "years"
BY_YEAR = (*SERIES_TABLES, "days", "calendar")  # the tables that may have a column `year`
_OWN_KEY = re.compile(rf"\s*{YEARS}\s*[.\[]", re.IGNORECASE)


@dataclass(frozen=True)
class _Calendar(Block):
    """Lets `--set` name the rows of years.csv as it does those of any table."""

    years: tuple[Year, ...] = table(YEARS, Year)
    name: str = "planning_years"


YEARS_LAYOUT = Layout({_Calendar.name: _Calendar})


def without_own_keys(overrides: Overrides) -> tuple[Overrides, Overrides]:
    """The overrides of the case, and those of years.csv itself."""
    items = [overrides] if isinstance(overrides, str) else list(overrides or ())
    others, own = ([each for each in items if bool(_OWN_KEY.match(str(each))) == side] for side in (False, True))
    if isinstance(overrides, Mapping):
        return {key: overrides[key] for key in others}, {key: overrides[key] for key in own}
    return others, own


def read_years(source: Source, layout: Layout, own: Overrides, log: ProblemLog) -> dict[Year, list[Change]]:
    """Each planning year, with all the changes that hold in it. Nothing, if the table has a fault."""
    known, count = specs(Year), len(log.errors)
    found = read_table(source, YEARS, Expected(frozenset(map(squashed, known)), "year, demand_scale"), log)
    if found is None:
        return {}
    columns, keys = {}, []
    for position, header in enumerate(found.names):
        name, exponent = field_of(header, known) or (None, 0)
        if name in columns or header in found.names[:position]:
            log.errors.append(found.problem(None, position, "This column stands twice.", "Keep one."))
        elif name:
            columns[name] = NumberColumn(position, known[name].unit, exponent)
        else:
            keys.append(list(_changes_under(found, position, layout, log)))
    if "year" not in columns or not len(found):
        cure = "Give each planning year a row, under the header `year`. For a single year, delete this table."
        log.errors.append(found.problem(None, None, "It names no planning year.", cure))
        return {}
    log_blanks(found, [columns["year"].position], "Fill it in.", log)
    values = read_columns(found, columns, known, log)
    if len(log.errors) > count:
        return {}
    rows = _rows(found, values, log)
    if len(log.errors) > count or not (years := _changed(rows, own, log)):
        return {}
    return {year: [change for column in keys if column and (change := column[n])] for n, year in enumerate(years)}


def _rows(found: Table, values: Mapping[str, list[Any]], log: ProblemLog) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for index in range(len(found)):
        try:
            year = record_from(Year, {name: column[index] for name, column in values.items()})
        except InputError as error:
            log.errors += [found.problem(index, each.column, each.text, each.cure) for each in error.problems]
            continue
        if year.year in (each["year"] for each in rows):
            log.errors.append(found.problem(index, "year", f"{year.year} stands twice.", "Give each year one row."))
        elif rows and year.year < rows[-1]["year"]:
            text = f"{year.year} comes after {rows[-1]['year']}."
            log.errors.append(found.problem(index, "year", text, "Sort the rows, so that the years rise."))
        before = rows[-1]["demand_scale"] if rows else 1.0
        rows.append(vars(year) | {"demand_scale": before if year.demand_scale is None else year.demand_scale})
    return rows


def _changed(rows: list[dict[str, Any]], own: Overrides, log: ProblemLog) -> list[Year]:
    with log.catching(ORIGIN):
        for change in parse_overrides(own, YEARS_LAYOUT, log):
            if change.field == "year":
                raise InputError(Problem(f"{change.key} cannot be set.", "Change it in the files."))
            for row in (rows[n] for n in matching(YEARS, rows, change.where or {}, change.key)):
                old, sign = row[change.field], change.operator
                row[change.field] = operators.applied(change.key, old, sign, change.value) if sign else change.value
        return [record_from(Year, row) for row in rows]
    return []


def _changes_under(found: Table, position: int, layout: Layout, log: ProblemLog) -> Iterator[Change | None]:
    """The change that a column makes in each year. A blank keeps the one before, and "" returns to the default."""
    header, texts = found.names[position], found.texts(position)
    if not re.search(r"[.\[]", header) and not any(re.match(r"\W*\d", text) for text in texts):
        if not header.lower().startswith("note"):
            text = "This column is no key of --set and holds no number, and is ignored."
            log.warnings.append(found.problem(None, position, text, "Head it `notes`, or delete it."))
        return
    try:
        target = target_of(header, layout)
    except InputError as error:
        near = suggest(header[:100], specs(Year))
        cure = near if near.startswith("Did you mean") else error.problems[0].cure
        log.errors.append(found.problem(None, position, error.problems[0].text, cure))
        return
    unit = "fraction" if target.operator in ("*", "/") else target.spec.unit
    is_number = [target.spec.kind in (int, float) and not all(map(math.isnan, readings(each, unit))) for each in texts]
    cells = found.cells.copy()
    cells[np.logical_not(is_number), position] = ""
    numbers = read_numbers(replace(found, cells=cells), [NumberColumn(position, unit)], log)[:, 0].tolist()
    change = None
    for index, text in enumerate(texts):
        place = found.file, int(found.rows[index]), header
        if text and not (is_number[index] and math.isnan(numbers[index])):
            with log.catching(*place):
                value = numbers[index] if is_number[index] else unquoted(text)
                change = replace(target.to(value), place=place)
        yield change


def with_demand_scaled(planner: Planner, layout: Layout, scale: float | None) -> Planner:
    if scale is None or scale == 1:
        return planner
    new = {id(block): replace(block, mw=block.mw * scale) for block in members_of(planner.blocks, layout, "demand")}
    days = [replace(day, year_peak_mw=day.year_peak_mw and day.year_peak_mw * scale) for day in planner.horizon.days]
    blocks = [new.get(id(block), block) for block in planner.blocks]
    return replace(planner, horizon=replace(planner.horizon, days=days), blocks=blocks)


@dataclass
class YearSource:
    """A case's tables, with only one year's rows of those that have a column `year`. Each file is read once."""

    whole: Source
    years: Collection[int]
    year: int = 0
    _read: dict[str, tuple[Table, np.ndarray | None, ProblemLog]] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def read(self, name: str, expected: Expected, log: ProblemLog) -> Table:
        if name not in self._read:
            found = self.whole.read(name, expected, own := ProblemLog())
            is_by_year = name in BY_YEAR or self.whole.files.of(name).part_of
            self._read[name] = (*(self._split(found, own) if is_by_year else (found, None)), own)
        found, years, own = self._read[name]
        log.errors += own.errors
        log.warnings += own.warnings
        if years is None:
            return found
        if self.year not in years:
            lacking = series([str(year) for year in self.years if year not in years])
            cure = "Add them. If the same rows hold in every year, delete this column."
            raise InputError(found.problem(None, "year", f"It has no rows for {lacking}.", cure))
        return found.taking(years == self.year)

    def _split(self, found: Table, log: ProblemLog) -> tuple[Table, np.ndarray | None]:
        """The table without its column of years, and that column."""
        if "year" not in (headers := [squashed(name) for name in found.names]):
            return found, None
        position = headers.index("year")
        years = read_numbers(found, [NumberColumn(position)], log)
        log_blanks(found, [position], "Give each row its planning year.", log)
        log_cells(found, [position], np.isinf(years) | (np.floor(years) < years), "{} is no year.", "Mend it.", log)
        if others := sorted(set(years[np.isfinite(years)].tolist()) - set(self.years)):
            text = f"The rows for {series([f'{each:g}' for each in others])} are ignored."
            cure = f"To plan such a year, give it a row in {quoted(self.whole.label(YEARS))}."
            log.warnings.append(found.problem(None, position, text, cure))
        header = [each for n, each in enumerate(found.header) if n != position]
        return replace(found, header=header, cells=np.delete(found.cells, position, axis=1)), years[:, 0]
