"""A Planner as a case folder."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from gsep.assets import Generator
from gsep.case.arguments import check_type
from gsep.case.csv_output import write_table
from gsep.case.folders import replacing
from gsep.case.layout import (
    BUILT_IN,
    CASE_FORMAT,
    Layout,
    has_section,
    layout_of,
    members_of,
    records_of,
    series_fields,
    settings_specs,
)
from gsep.case.names import guarded, name_in
from gsep.case.own_blocks import source_of
from gsep.case.settings import LACKS_BLOCKS
from gsep.case.writing_years import CaseContent, tables_of_years
from gsep.errors import InputError, Problem, listed
from gsep.fields import Spec, scalar_specs, table_specs
from gsep.horizon import Horizon, Scenario
from gsep.model.block import Block, block_name, default_name
from gsep.pathway import Pathway
from gsep.planner import Planner
from gsep.selection import Named, buses_of, holders_of


def write_case(planner: Planner | Pathway, folder: str | os.PathLike[str]) -> None:
    """Write a Planner as a case folder, from which `read_case` gives back the same model with the same numbers.

    A Pathway is written with years.csv, for `read_pathway`. Its years may differ in series, settings and cells, but
    must have the same rows.

    Blocks of one type are merged, and series keep only the horizon's days. A block of your own is written as its
    section and tables, without its code, and is refused if these cannot say all. `folder` must be new, empty, or as
    gsep last wrote it.
    """
    for year in (years := _years(planner)):
        check_type(year, Planner)
    if names := list(dict.fromkeys(name for year in years for name in _held(year)[1])):
        text = (
            "A case holds one block for each section, under the section's name and with fields that fit in cells, "
            f"so it cannot hold {listed(names)}."
        )
        raise InputError(Problem(text, f"Write planner.without({listed(names)}), and add them again after reading."))
    with replacing(folder) as staging:
        write_case_files(planner, staging)


def write_case_files(case: Planner | Pathway, folder: Path) -> None:
    """Write what a case can hold of a Planner or a Pathway into a folder, and say in case.toml what it cannot."""
    if isinstance(case, Pathway):
        years = {year: _content(planner) for year, planner in case.planners.items()}
        settings, tables = years[min(years)].settings, tables_of_years(case, years)
    else:
        settings, tables, _ = _content(case)
    names = list(dict.fromkeys(name for each in _years(case) for name in (*_held(each)[1], *each.lacks)))
    note = f"{LACKS_BLOCKS}{listed(names, len(names))}\n" if names else ""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.toml").write_text(note + tomli_w.dumps(settings), encoding="utf-8", errors="replace")
    for table, frame in tables.items():
        write_table(frame, folder / f"{table}.csv")


def held_classes(case: Planner | Pathway) -> tuple[type[Block], ...]:
    """The `blocks` that it takes to read a case back."""
    return tuple(dict.fromkeys(kind for planner in _years(case) for kind in _held(planner)[0].own.values()))


def _years(case: Planner | Pathway) -> list[Planner]:
    return list(case.planners.values()) if isinstance(case, Pathway) else [case]


def _content(planner: Planner) -> CaseContent:
    layout, names = _held(planner)
    # The assets of a subclass that cannot be held are written all the same, so that the result can be verified.
    kept = [block for block in planner.blocks if block_name(block) not in names or isinstance(block, BUILT_IN)]
    planner = replace(planner, blocks=kept)
    return CaseContent(_settings(planner, layout), *_tables(planner, layout))


def _held(planner: Planner) -> tuple[Layout, list[str]]:
    """The layout of the blocks that a case can hold, and the names of the others."""
    layout = layout_of(planner, may_hold=_fits_in_a_case)
    held: list[Block] = []
    for section, kind in layout.kinds.items():
        blocks = [block for block in members_of(planner.blocks, layout, section) if type(block) is kind]
        held += blocks[:1] if has_section(kind) else blocks
    return layout, [block_name(block) for block in planner.blocks if not any(block is each for each in held)]


def _fits_in_a_case(block: Block) -> bool:
    kind = type(block)
    records = [record for name in table_specs(kind) for record in getattr(block, name) if not isinstance(record, str)]
    return (
        block_name(block) == default_name(kind)
        and (dataclasses.is_dataclass(kind) or not vars(block))
        and _fits_in_cells(block, *table_specs(kind), *series_fields(kind))
        and all(map(_fits_in_cells, records))
    )


def _fits_in_cells(holder: Any, *apart: str) -> bool:
    """Whether each field has its default, or a value that a cell can hold."""
    known = scalar_specs(type(holder))
    fields = dataclasses.fields(holder) if dataclasses.is_dataclass(holder) else ()
    return all(
        (value := getattr(holder, each.name)) is each.default
        or (each.name in known and known[each.name].accepts(value))
        for each in fields
        if each.init and each.name not in apart
    )


def _settings(planner: Planner, layout: Layout) -> dict[str, Any]:
    """The content of case.toml."""

    def cell(value: Any) -> Any:
        return guarded(value) if isinstance(value, str) and name_in(value) != value else value

    def section_of(holder: object) -> dict[str, Any]:
        values = ((key, spec, getattr(holder, key)) for key, spec in settings_specs(type(holder)).items())
        return {key: cell(spec.plain(value)) for key, spec, value in values if spec.accepts(value)}

    settings = {"format": CASE_FORMAT, "name": cell(planner.name), "step_hours": planner.horizon.step_hours}
    if layout.own:
        settings["blocks"] = {name: (source_of(kind) or Path("FILE.py")).name for name, kind in layout.own.items()}
    settings["economics"] = section_of(planner.economics)
    for section, kind in layout.kinds.items():
        for block in members_of(planner.blocks, layout, section)[:1]:
            if (values := section_of(block)) or (has_section(kind) and f"{section}.enabled" in layout.settings):
                settings[section] = {key: each for key, each in values.items() if key in settings_specs(kind)}
    return settings


def _tables(planner: Planner, layout: Layout) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The tables as they are written, and those of records with all their columns."""
    horizon = planner.horizon
    generators, profiles = _merged_generators(planner)
    demand: dict[str, np.ndarray] = {}
    for block in members_of(planner.blocks, layout, "demand"):
        for bus, mw in zip(block.mw.columns, horizon.steps.align(block.mw, "Demand").T, strict=True):
            demand[bus] = demand.get(bus, 0.0) + mw
    records = {name: records_of(planner, name) for name in layout.tables}
    records |= {"generators": generators, "buses": buses_of(planner.blocks) or list(demand)}
    located = {each.name: each for each in records_of(planner, "locations")}
    records["buses"] = [located.get(bus, bus) for bus in records["buses"]]
    whole = {name: _record_table(layout, name, rows) for name, rows in records.items()}
    tables = {
        name: _without_defaults(whole[name], layout.columns_of(name))
        for name, rows in records.items()
        if name == "generators" or rows not in ([], [Scenario("base", 1.0)])
    }
    days = tables["days"].assign(steps=[day.steps for day in horizon.days])
    tables["days"] = days if days["steps"].nunique() > 1 else days.drop(columns="steps")
    tables["demand"] = _series_table(horizon, demand)
    if planner.series is not None and len(planner.series.columns):
        values = horizon.steps.align(planner.series, "The series").T
        tables["series"] = _series_table(horizon, dict(zip(planner.series.columns, values, strict=True)))
    return tables | ({"profiles": _series_table(horizon, profiles)} if profiles else {}), whole


def _merged_generators(planner: Planner) -> tuple[list[Generator], dict[str, np.ndarray]]:
    """All generators and their profiles. Of two different profiles with one name, the second is renamed."""
    generators: list[Generator] = []
    profiles: dict[str, np.ndarray] = {}
    for block, holder in holders_of(planner.blocks, "generators"):
        renamed = {}
        if block.profiles is not None and len(block.profiles.columns):
            factors = planner.horizon.steps.align(block.profiles, "The profiles")
            for name, column in zip(block.profiles.columns, factors.T, strict=True):
                free = name
                while not np.array_equal(profiles.setdefault(free, column), column):
                    free = renamed[name] = f"{free} ({block.name})"
        generators += [
            replace(g, profile=renamed[g.profile]) if g.profile in renamed else g for g in getattr(block, holder)
        ]
    return generators, profiles


def _record_table(layout: Layout, table: str, records: Sequence[Any]) -> pd.DataFrame:
    columns = layout.columns_of(table)
    fields = scalar_specs(layout.tables[table].record_type) or columns
    named = (Named(each) if isinstance(each, str) else each for each in records)
    rows = [[_plain(getattr(each, name, None)) for name in fields] for each in named]
    return pd.DataFrame(rows, columns=list(columns), dtype=object)


def _without_defaults(frame: pd.DataFrame, columns: Mapping[str, Spec]) -> pd.DataFrame:
    shown = [name for name, spec in columns.items() if name == "weight" or any(v != spec.default for v in frame[name])]
    return frame[shown or [name for name, spec in columns.items() if spec.required] or list(columns)]


def _plain(value: object) -> object:
    """1200 reads better than 1200.0."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _series_table(horizon: Horizon, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """The series, with a scenario column only if the scenarios differ in them."""
    frame = pd.DataFrame(columns, index=horizon.steps.index)
    by_scenario = np.split(frame.to_numpy(), len(horizon.scenarios))
    if all(np.array_equal(part, by_scenario[0]) for part in by_scenario):
        return frame.iloc[: len(by_scenario[0])].droplevel("scenario")
    return frame
