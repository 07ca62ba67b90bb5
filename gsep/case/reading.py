"""From a case's files to a Planner, or to all that is wrong with them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import pandas as pd

from gsep.case.arranging import arrange, on_clock_of, side_by_side
from gsep.case.days import read_calendar, read_days, spelt_alike, step_hours_of, with_day_names
from gsep.case.doubts import Doubt, doubts_about, doubts_about_rows
from gsep.case.layout import ASSETS, LAYOUT, NAME_COLUMNS, SERIES_TABLES, Layout, is_in_every_case, series_fields
from gsep.case.overrides import Change, Overrides, change_case, change_settings, change_tables, parse_overrides
from gsep.case.own_blocks import OwnBlocks, layout_with, own_classes
from gsep.case.problems import ProblemLog
from gsep.case.records import (
    Rows,
    check_fuel_units,
    check_references,
    check_unique,
    placed,
    read_locations,
    read_rows,
    series_units,
)
from gsep.case.series import read_demand, read_named_series, read_profiles
from gsep.case.settings import Settings, make_block, read_settings
from gsep.case.source import Source, check_parts, open_source
from gsep.case.years import YEARS, YearSource, read_years, with_demand_scaled, without_own_keys
from gsep.errors import InputError, Problem, listed, untold
from gsep.fields import table_specs
from gsep.horizon import Day, Horizon, Scenario
from gsep.model.block import Block, block_name
from gsep.pathway import Pathway
from gsep.pathway.planning import Planning
from gsep.pathway_plan import years_of
from gsep.planner import Planner, faults_of, recipe_of
from gsep.references import Fault, referred_table

_Tables = dict[str, Rows | None]


@dataclass(frozen=True, kw_only=True)
class CaseCheck:
    """What `check_case` found. Each of `errors` and `warnings` has a `text`, `cure`, `file`, `row` and `column`.

    If the case is `ok`, it is the `planner` or, with years.csv, the `pathway`. Else they are None.
    """

    errors: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    planner: Planner | None
    pathway: Pathway | None = None

    @property
    def ok(self) -> bool:
        """Whether the case has no error. It may still have warnings."""
        return not self.errors


def read_case(
    case: str | os.PathLike[str],
    *,
    set: Iterable[str] | Mapping[str, Any] | None = (),
    blocks: OwnBlocks = (),
    year: int | None = None,
) -> Planner:
    """Read a case: a folder, a workbook, or the name of a bundled case.

    `set` changes it as `--set` does: strings "KEY=VALUE", or a mapping from keys to values. Raises an `InputError`
    that lists every fault. What is legal but doubtful is in the Planner's `warnings`.

    `blocks` are your own, as `--block` gives them: classes, or the files or package folders that define them. Their
    sections and tables are then part of the format. Of a pathway, it reads one `year`, as `Pathway.alone` gives it.
    """
    if isinstance(found := read_any(case, set, blocks, year), Pathway):
        text = f"{case} is a pathway, since it has a table of years, and this takes one year."
        cure = f"Choose one, as in --year {min(found.planners)}. In Python, use gsep.read_pathway."
        raise InputError(Problem(text, cure))
    return found


def read_pathway(
    case: str | os.PathLike[str], *, set: Iterable[str] | Mapping[str, Any] | None = (), blocks: OwnBlocks = ()
) -> Pathway:
    """Read a case that has years.csv. The arguments are those of `read_case`, and `set` wins in every year."""
    if isinstance(found := read_any(case, set, blocks), Planner):
        raise InputError(Problem(f"{case} is one year, and no pathway.", "Add years.csv, or use gsep.read_case."))
    return found


def read_any(
    case: str | os.PathLike[str], overrides: Overrides = (), blocks: OwnBlocks = (), year: int | None = None
) -> Planner | Pathway:
    found, log = _read_all(case, overrides, blocks)
    if found is None:
        raise InputError(*_by_file(log.errors))
    return in_year(found, year)


def in_year(case: Planner | Pathway, year: int | None) -> Planner | Pathway:
    if year is not None and isinstance(case, Planner):
        raise InputError(
            Problem(f"The case is no pathway, so it has no year {year}.", "Leave it out, or add years.csv.")
        )
    return case.alone(year) if year is not None and isinstance(case, Pathway) else case


def check_case(
    case: Planner | Pathway | str | os.PathLike[str],
    *,
    set: Iterable[str] | Mapping[str, Any] | None = (),
    blocks: OwnBlocks = (),
) -> CaseCheck:
    """Find all that is wrong or doubtful in a case, or in a Planner or Pathway, without raising or solving."""
    if isinstance(case, Planner | Pathway):
        file, (found, log) = None, _examine(case, set, blocks)
    else:
        file, (found, log) = str(case), _read_all(case, set, blocks)
    with log.catching(file):  # blocks have their say as the first day is built
        if isinstance(found, Pathway):
            said = Planning(found).doubts
        else:
            said = recipe_of(found, "compact", None, None).compose([0]).warnings if found else []
        log.warnings += map(Problem, untold(said, map(str, log.warnings)))
    return CaseCheck(
        errors=_by_file(log.errors),
        warnings=tuple(log.warnings),
        planner=found if isinstance(found, Planner) and not log.errors else None,
        pathway=found if isinstance(found, Pathway) and not log.errors else None,
    )


def _examine(case: Any, overrides: Overrides, blocks: OwnBlocks) -> tuple[Planner | Pathway | None, ProblemLog]:
    log = ProblemLog()
    with log.catching():
        changed = change_case(case, overrides, blocks=blocks) if overrides else case
        years = changed.planners if isinstance(changed, Pathway) else {0: changed}
        doubts = {year: [each.problem(each.table) for each in doubts_about(planner)] for year, planner in years.items()}
        log.warnings += _of_years(doubts)
        return changed, log
    return None, log


def _read_all(
    case: str | os.PathLike[str], overrides: Overrides, blocks: OwnBlocks
) -> tuple[Planner | Pathway | None, ProblemLog]:
    log = ProblemLog()
    with log.catching():
        source, given = open_source(case), own_classes(blocks)
        layout = layout_with(given, log)
        settings = read_settings(source, layout, log)
        if source.parts(YEARS) and YEARS not in layout.tables:
            return _read_years(source, settings, overrides, given, log), log
        return _read(source, settings, parse_overrides(overrides, layout, log, source.files), given, log), log
    return None, log


def _read_years(
    source: Source, settings: Settings, overrides: Overrides, given: list[type[Block]], log: ProblemLog
) -> Pathway | None:
    """Each year is read as a case of its own, since its changes may switch on a section of the settings."""
    overrides, own = without_own_keys(overrides)
    changes = parse_overrides(overrides, settings.layout, log, source.files)
    years = read_years(source, settings.layout, own, log)
    tables, planners, logs = YearSource(source, [each.year for each in years]), {}, {}
    for year, of_year in years.items():
        tables.year, logs[year.year] = year.year, ProblemLog(list(log.errors), list(log.warnings))
        copy = replace(settings, values=dict(settings.values))
        if planner := _read(cast(Source, tables), copy, [*of_year, *changes], given, logs[year.year]):
            planners[year.year] = with_demand_scaled(planner, settings.layout, year.demand_scale)
    if logs:
        log.errors = _of_years({year: each.errors for year, each in logs.items()}, source.label(YEARS))
        log.warnings = _of_years({year: each.warnings for year, each in logs.items()}, source.label(YEARS))
    if not log.errors:
        with log.catching(source.label(YEARS)):
            spans = {each.year: each.span for each in years if each.span}
            return Pathway(planners, spans=spans, weights={each.year: each.weight for each in years if each.weight})
    return None


def _of_years(problems: Mapping[int, list[Problem]], table_of_years: str | None = None) -> list[Problem]:
    """Each once. One that holds only in some years names them, or else has its first row in the table of years."""
    found: dict[Problem, Problem] = {}
    for problem, when in years_of(problems).items():
        if problem.file == table_of_years and problem.row:
            found.setdefault(replace(problem, row=None), problem)
        else:
            found[problem] = replace(problem, text=when + problem.text)
    return list(found.values())


def _by_file(problems: list[Problem]) -> tuple[Problem, ...]:
    files = {file: rank for rank, file in enumerate(dict.fromkeys(problem.file for problem in problems))}
    return tuple(sorted(dict.fromkeys(problems), key=lambda problem: files[problem.file]))


def _read(
    source: Source, settings: Settings, changes: list[Change], given: list[type[Block]], log: ProblemLog
) -> Planner | None:
    layout = settings.layout
    change_settings(settings, changes, log)
    economics = settings.economics(log)
    blocks = _blocks(settings, [name for name in layout.kinds if not _needs_tables(layout.kinds[name])], {}, {}, log)
    check_parts(source, (*layout.tables, *SERIES_TABLES, YEARS), ("generators", "demand"), log)

    tables = {name: read_rows(source, name, log, layout) for name in layout.tables}
    check_unique([tables["generators"], tables["storage"]], "name", log)
    for name in (name for name, held in layout.tables.items() if held.unique and name not in ("generators", "storage")):
        check_unique([tables[name]], NAME_COLUMNS.get(name, "name"), log)
    buses = _buses(source, layout, tables, log)
    horizon, series = _read_series(source, settings, tables, buses, log)
    records = {name: rows.records if rows else [] for name, rows in tables.items()}
    records["locations"] = read_locations(tables["buses"], log)
    if log.errors or horizon is None or series["demand"] is None:
        if not any(change.table for change in changes):  # which might settle them
            assets = {name: records[name] for name in ASSETS}
            _log_doubts(doubts_about_rows(assets, economics, blocks), source, tables, log)
        return None

    content = records | series | {"buses": buses or list(series["demand"].columns)}
    blocks |= _blocks(
        settings, [name for name in layout.kinds if _needs_tables(layout.kinds[name])], content, tables, log
    )
    if log.errors:
        return None
    in_order = [blocks[name] for name in layout.kinds if name in blocks]
    lacks = {name: cure for name, cure in settings.lacks.items() if name not in blocks or name not in layout.own}
    planner = Planner(
        horizon, in_order, economics, settings.values.get("name", ""), series=series["series"], lacks=lacks
    )
    planner = change_tables(planner, changes, log)
    _log_references(planner, source, tables, log)
    _log_blocks(planner, settings, given, log)
    _log_doubts(doubts_about(planner, settings.disabled), source, tables, log)
    return None if log.errors else replace(planner, warnings=tuple(map(str, log.warnings)))


def _needs_tables(kind: type[Block]) -> bool:
    return bool(table_specs(kind) or series_fields(kind))


def _blocks(
    settings: Settings, sections: list[str], content: Mapping[str, Any], rows: _Tables, log: ProblemLog
) -> dict[str, Block]:
    """Those of these blocks that the case has: it names their section, or has rows in one of their tables."""
    blocks = {}
    for section in (section for section in sections if section not in settings.faulty):
        kind = settings.layout.kinds[section]
        tables = {field: content[held.name] for field, held in table_specs(kind).items()}
        if is_in_every_case(kind) or settings.values.get(f"{section}.enabled", any(tables.values())):
            series = {field: content[name] for field, name in series_fields(kind).items()}
            try:
                blocks[section] = make_block(settings, section, **tables, **series)
            except InputError as error:
                own = filter(None, (rows.get(held.name) for held in table_specs(kind).values()))
                log.add_each(error.problems, partial(placed, tables=list(own), otherwise=settings.file))
    return blocks


def _log_references(planner: Planner, source: Source, tables: _Tables, log: ProblemLog) -> None:
    def describe(fault: Fault) -> Problem:
        row = int(rows.table.rows[fault.position]) if (rows := tables.get(fault.table)) else None
        return replace(fault.problem, file=source.label(fault.table), row=row)

    log.add_each(faults_of(planner), describe)


def _log_blocks(planner: Planner, settings: Settings, given: list[type[Block]], log: ProblemLog) -> None:
    """Warn of the blocks that the case needs and lacks, and of those that were given in vain."""
    for name, cure in planner.lacks.items():
        log.warnings.append(Problem(f"The case needs a further block, which it lacks: {name!r}.", cure, settings.file))
    settled = {*map(block_name, planner.blocks), *settings.disabled, *LAYOUT.kinds}
    for section, kind in ((name, kind) for name, kind in settings.layout.own.items() if kind in given):
        if section not in settled:
            parts = " or ".join([f"[{section}]", *(f"{held.name}.csv" for held in table_specs(kind).values())])
            text = f"The block {section!r} is not used, as the case has no {parts}."
            log.warnings.append(Problem(text, f"Add it, or --set {section}.enabled=true.", settings.file))


def _log_doubts(doubts: list[Doubt], source: Source, tables: _Tables, log: ProblemLog) -> None:
    for doubt in doubts:
        rows = tables.get(doubt.table)
        row = int(rows.table.rows[rows.values["name"].index(doubt.name)]) if rows and doubt.name else None
        log.warnings.append(doubt.problem(source.label(doubt.table), row))


def _buses(source: Source, layout: Layout, tables: _Tables, log: ProblemLog) -> list[str] | None:
    """The buses, checked against all that name them. None if they cannot be known."""
    naming = [
        (rows, column)
        for name, rows in tables.items()
        for column, spec in layout.columns_of(name).items()
        if rows is not None and referred_table(column, spec) == "buses"
    ]
    if (listing := tables["buses"]) is not None:
        buses = list(dict.fromkeys(listing.names))
        for rows, column in naming:
            check_references(rows, column, buses, listing.table.file, log)
        return buses
    named = list(dict.fromkeys(bus for rows, column in naming for bus in rows.values.get(column, ()) if bus))
    if source.parts("buses") or not named:
        return None
    if len(named) > 1:
        text = f"It is missing, but the case names more than one bus: {listed(named)}."
        log.errors.append(
            Problem(text, "List them under the header `name`, or spell them alike.", source.label("buses"))
        )
    return named


def _read_series(
    source: Source, settings: Settings, tables: _Tables, buses: list[str] | None, log: ProblemLog
) -> tuple[Horizon | None, dict[str, pd.DataFrame | None]]:
    """The horizon, and each table of series in its order, as far as they are free of faults."""
    generators, listing = tables["generators"], tables["days"]
    used = set(filter(None, generators.values.get("profile", ()))) if generators else set()
    named = series_units(tables.values())
    demand = read_demand(source, buses, source.label("buses"), log)
    further = source.files.parts_of
    others = {
        "demand": [read_demand(source, buses, source.label("buses"), log, part) for part in further("demand")],
        "profiles": [read_profiles(source, used, log, part) for part in ("profiles", *further("profiles"))],
        "series": [read_named_series(source, named, log, part) for part in ("series", *further("series"))],
    }
    headers = [(rows.table, each.position) for rows in tables.values() if rows for each in rows.columns.values()]
    check_fuel_units([*headers, *(at for each in others["series"] if each for at in each.headers)], log)
    if generators and (others["profiles"][0] or not source.parts("profiles")):
        own = others["profiles"][0].names if others["profiles"][0] else []
        known = [*own, *sorted(source.files.given_apart("profiles"))]
        check_references(generators, "profile", known, source.label("profiles"), log)
    scenarios = _scenarios(source, tables["scenarios"], log)
    if demand is None or demand.keys is None or (listing is None and source.parts("days")):
        return None, {}

    if listing is not None:
        demand, tables["days"] = spelt_alike(demand, listing)
    if not (days := read_days(demand, tables["days"], log)):
        return None, {}
    steps = {day.name: day.steps for day in days}
    series = {
        name: [with_day_names(on_clock_of(each, demand, log), steps) for each in parts if each]
        for name, parts in others.items()
    }
    series["demand"].insert(0, demand)
    step_hours = step_hours_of(
        [each for parts in series.values() for each in parts], settings.values.get("step_hours"), log
    )
    if "step_hours" not in settings.values and demand.clock is None and max(steps.values()) > 25:
        text = f"Its days have up to {max(steps.values())} steps, which are taken as 1 hour each."
        log.warnings.append(Problem(text, "State step_hours in the settings.", demand.table.file))

    names = list(dict.fromkeys(rows.names)) if (rows := tables["scenarios"]) else [each.name for each in scenarios]
    frames = {
        name: side_by_side([(each, arrange(each, steps, names, log)) for each in parts], log)
        for name, parts in series.items()
        if names
    }
    calendar = read_calendar(tables["calendar"], steps, demand, log)
    horizon = Horizon(days, scenarios, step_hours=step_hours, calendar=calendar) if scenarios else None
    return horizon, dict.fromkeys(SERIES_TABLES) | frames


def _scenarios(source: Source, rows: Rows | None, log: ProblemLog) -> list[Scenario]:
    """The scenarios, or none if their table has a fault."""
    if not source.parts("scenarios"):
        return [Scenario("base", 1.0)]
    if rows is not None and len(set(rows.names)) == len(rows.records) == len(rows.table):
        with log.catching(rows.table.file):
            return list(Horizon([Day("any")], rows.records).scenarios)
    return []
