"""From a case's files to a Planner, or to all that is wrong with them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gsep.blocks.demand import DemandBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.storage import StorageBlock
from gsep.case.arranging import arrange, on_clock_of
from gsep.case.days import read_days, spelt_alike, step_hours_of, with_day_names
from gsep.case.doubts import Doubt, doubts_about, doubts_about_rows
from gsep.case.layout import BUS_COLUMNS, HOLDERS, NAME_COLUMNS, RECORDS, TABLES
from gsep.case.overrides import Overrides, change_case, change_columns, change_settings, parse_overrides
from gsep.case.problems import ProblemLog
from gsep.case.records import Rows, check_references, check_unique, read_rows
from gsep.case.series import read_demand, read_profiles
from gsep.case.settings import Settings, read_settings
from gsep.case.source import Source, check_parts, open_source
from gsep.economics import Economics
from gsep.errors import InputError, Problem, listed, untold
from gsep.horizon import Day, Horizon, Scenario
from gsep.planner import Planner, recipe_of

_Tables = dict[str, Rows | None]


@dataclass(frozen=True, kw_only=True)
class CaseCheck:
    """What `check_case` found. Each of `errors` and `warnings` has a `text`, `cure`, `file`, `row` and `column`.

    `planner` is the case if it is `ok`, and else None.
    """

    errors: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    planner: Planner | None

    @property
    def ok(self) -> bool:
        """Whether the case has no error. It may still have warnings."""
        return not self.errors


def read_case(case: str | os.PathLike[str], *, set: Iterable[str] | Mapping[str, Any] | None = ()) -> Planner:
    """Read a case: a folder, a workbook, or the name of a bundled case.

    `set` changes it as `--set` does: strings "KEY=VALUE", or a mapping from keys to values. Raises an `InputError`
    that lists every fault. What is legal but doubtful is in the Planner's `warnings`.
    """
    planner, log = _read_all(case, set)
    if planner is None:
        raise InputError(*_by_file(log.errors))
    return planner


def check_case(
    case: Planner | str | os.PathLike[str], *, set: Iterable[str] | Mapping[str, Any] | None = ()
) -> CaseCheck:
    """Find all that is wrong or doubtful in a case, or in a Planner made in code, without raising or solving."""
    planner, log = _examine(case, set) if isinstance(case, Planner) else _read_all(case, set)
    if planner is not None:
        file = None if isinstance(case, Planner) else str(case)
        with log.catching(file):  # blocks have their say as the first day is built
            said = recipe_of(planner, "compact", None, None).compose([0]).warnings
            log.warnings += map(Problem, untold(said, map(str, log.warnings)))
    return CaseCheck(errors=_by_file(log.errors), warnings=tuple(log.warnings), planner=None if log.errors else planner)


def _examine(planner: Planner, overrides: Overrides) -> tuple[Planner | None, ProblemLog]:
    log = ProblemLog()
    with log.catching():
        changed = change_case(planner, overrides) if overrides else planner
        log.warnings += [doubt.problem(doubt.table) for doubt in doubts_about(changed)]
        return changed, log
    return None, log


def _read_all(case: str | os.PathLike[str], overrides: Overrides) -> tuple[Planner | None, ProblemLog]:
    log = ProblemLog()
    with log.catching():
        if (planner := _read(open_source(case), overrides, log)) is not None:
            return replace(planner, warnings=tuple(map(str, log.warnings))), log
    return None, log


def _by_file(problems: list[Problem]) -> tuple[Problem, ...]:
    files = {file: rank for rank, file in enumerate(dict.fromkeys(problem.file for problem in problems))}
    return tuple(sorted(dict.fromkeys(problems), key=lambda problem: files[problem.file]))


def _read(source: Source, overrides: Overrides, log: ProblemLog) -> Planner | None:
    settings = read_settings(source, log)
    changes = parse_overrides(overrides, log)
    change_settings(settings, changes, log)
    sections = settings.build(log)
    check_parts(source, ("generators", "demand"), log)

    tables = {name: read_rows(source, name, log) for name in TABLES if name == "buses" or name in RECORDS}
    check_unique([tables["generators"], tables["storage"]], "name", log)
    for name in ("buses", "lines", "days", "scenarios"):
        check_unique([tables[name]], NAME_COLUMNS.get(name, "name"), log)
    buses = _buses(source, tables, log)
    horizon, demand, profiles = _read_series(source, settings, tables, buses, log)
    records = {name: rows.records if rows else [] for name, rows in tables.items() if name in HOLDERS}
    if log.errors or horizon is None or demand is None:
        if not changes.columns:  # which might settle them
            _log_doubts(
                doubts_about_rows(records, sections.get("economics", Economics()), sections), source, tables, log
            )
        return None

    blocks = [
        DemandBlock(demand),
        GeneratorBlock(records["generators"], profiles),
        *([StorageBlock(records["storage"])] if records["storage"] else []),
        NetworkBlock(buses or list(demand.columns), records["lines"]),
        *(block for name, block in sections.items() if name != "economics"),
    ]
    planner = Planner(horizon, blocks, sections["economics"], settings.values.get("name", ""))
    planner = change_columns(planner, changes, log)
    _log_doubts(doubts_about(planner, settings.disabled), source, tables, log)
    return None if log.errors else planner


def _log_doubts(doubts: list[Doubt], source: Source, tables: _Tables, log: ProblemLog) -> None:
    for doubt in doubts:
        rows = tables.get(doubt.table)
        row = int(rows.table.rows[rows.values["name"].index(doubt.name)]) if rows and doubt.name else None
        log.warnings.append(doubt.problem(source.label(doubt.table), row))


def _buses(source: Source, tables: _Tables, log: ProblemLog) -> list[str] | None:
    """The buses, checked against all that name them. None if they cannot be known."""
    naming = [(rows, column) for rows in filter(None, tables.values()) for column in BUS_COLUMNS]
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
) -> tuple[Horizon | None, pd.DataFrame | None, pd.DataFrame | None]:
    """The horizon, and the demand and profiles in its order, as far as they are free of faults."""
    generators, listing = tables["generators"], tables["days"]
    demand = read_demand(source, buses, source.label("buses"), log)
    profiles = read_profiles(source, set(filter(None, generators.values.get("profile", ()))) if generators else (), log)
    if generators and (profiles or not source.parts("profiles")):
        check_references(generators, "profile", profiles.names if profiles else [], source.label("profiles"), log)
    scenarios = _scenarios(source, tables["scenarios"], log)
    if demand is None or demand.keys is None or (listing is None and source.parts("days")):
        return None, None, None

    if listing is not None:
        demand, tables["days"] = spelt_alike(demand, listing)
    if not (days := read_days(demand, tables["days"], log)):
        return None, None, None
    steps = {day.name: day.steps for day in days}
    series = [demand, *([with_day_names(on_clock_of(profiles, demand, log), steps)] if profiles else [])]
    step_hours = step_hours_of(series, settings.values.get("step_hours"), log)
    if "step_hours" not in settings.values and demand.clock is None and max(steps.values()) > 25:
        text = f"Its days have up to {max(steps.values())} steps, which are taken as 1 hour each."
        log.warnings.append(Problem(text, "State step_hours in the settings.", demand.table.file))

    names = list(dict.fromkeys(rows.names)) if (rows := tables["scenarios"]) else [each.name for each in scenarios]
    frames = [arrange(each, steps, names, log) if names else None for each in series]
    horizon = Horizon(days, scenarios, step_hours=step_hours) if scenarios else None
    return horizon, frames[0], frames[1] if profiles else None


def _scenarios(source: Source, rows: Rows | None, log: ProblemLog) -> list[Scenario]:
    """The scenarios, or none if their table has a fault."""
    if not source.parts("scenarios"):
        return [Scenario("base", 1.0)]
    if rows is not None and len(set(rows.names)) == len(rows.records) == len(rows.table):
        with log.catching(rows.table.file):
            return list(Horizon([Day("any")], rows.records).scenarios)
    return []
