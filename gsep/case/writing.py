"""A Planner as a case folder."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from gsep.assets import Generator
from gsep.blocks.demand import DemandBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.case.arguments import check_type
from gsep.case.csv_output import write_table
from gsep.case.folders import replacing
from gsep.case.layout import (
    CASE_FORMAT,
    HOLDERS,
    LACKS_BLOCKS,
    SECTION_BLOCKS,
    buses_of,
    columns_of,
    records_of,
    values_of,
)
from gsep.case.names import guarded, name_in
from gsep.case.settings import settings_of
from gsep.errors import InputError, Problem, listed
from gsep.horizon import Horizon, Scenario
from gsep.model.block import block_name
from gsep.planner import Planner

_BUILT_IN = {DemandBlock, *(block_type for block_type, _ in HOLDERS.values()), *SECTION_BLOCKS.values()}


def write_case(planner: Planner, folder: str | os.PathLike[str]) -> None:
    """Write a Planner as a case folder, from which `read_case` gives back the same model with the same numbers.

    Blocks of one type are merged, and series keep only the horizon's days. A case file holds no code, so a Planner
    with a block of your own is refused. `folder` must be new, empty, or as gsep last wrote it.
    """
    check_type(planner, Planner)
    if names := unwritable_blocks(planner):
        text = f"A case holds only gsep's own blocks, and one of each section, so it cannot hold {listed(names)}."
        raise InputError(Problem(text, f"Write planner.without({listed(names)}), and add them again after reading."))
    with replacing(folder) as staging:
        write_case_files(planner, staging)


def unwritable_blocks(planner: Planner) -> list[str]:
    """The names of the blocks that a case cannot hold."""
    foreign = [block for block in planner.blocks if type(block) not in _BUILT_IN]
    seconds = [block for block_type in SECTION_BLOCKS.values() for block in planner.find(block_type)[1:]]
    return list(dict.fromkeys(map(block_name, foreign + seconds)))


def write_case_files(planner: Planner, folder: Path) -> None:
    """Write what a case can hold of a Planner into a folder, and say in case.toml what it cannot."""
    names = unwritable_blocks(planner)
    note = f"{LACKS_BLOCKS}{listed(names, len(names))}\n" if names else ""
    name = planner.name if name_in(planner.name) == planner.name else guarded(planner.name)
    settings = tomli_w.dumps({"format": CASE_FORMAT, **settings_of(planner), "name": name})
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(note + settings, encoding="utf-8", errors="replace")
    for table, frame in _tables(planner).items():
        write_table(frame, folder / f"{table}.csv")


def _tables(planner: Planner) -> dict[str, pd.DataFrame]:
    horizon = planner.horizon
    generators, profiles = _merged_generators(planner)
    demand: dict[str, np.ndarray] = {}
    for block in planner.find(DemandBlock):
        for bus, mw in zip(block.mw.columns, horizon.steps.align(block.mw, "Demand").T, strict=True):
            demand[bus] = demand.get(bus, 0.0) + mw
    days = _record_table("days", list(horizon.days)).assign(steps=[day.steps for day in horizon.days])
    tables = {
        "buses": pd.DataFrame({"name": buses_of(planner) or list(demand)}),
        "generators": _record_table("generators", generators),
        "demand": _series_table(horizon, demand),
        "days": days if days["steps"].nunique() > 1 else days.drop(columns="steps"),
    }
    for name in ("storage", "lines", "scenarios"):
        if (records := records_of(planner, name)) not in ([], [Scenario("base", 1.0)]):
            tables[name] = _record_table(name, records)
    return tables | ({"profiles": _series_table(horizon, profiles)} if profiles else {})


def _merged_generators(planner: Planner) -> tuple[list[Generator], dict[str, np.ndarray]]:
    """All generators and their profiles. Of two different profiles with one name, the second is renamed."""
    generators: list[Generator] = []
    profiles: dict[str, np.ndarray] = {}
    for block in planner.find(GeneratorBlock):
        renamed = {}
        if block.profiles is not None and len(block.profiles.columns):
            factors = planner.horizon.steps.align(block.profiles, "The profiles")
            for name, column in zip(block.profiles.columns, factors.T, strict=True):
                free = name
                while not np.array_equal(profiles.setdefault(free, column), column):
                    free = renamed[name] = f"{free} ({block.name})"
        generators += [replace(g, profile=renamed[g.profile]) if g.profile in renamed else g for g in block.generators]
    return generators, profiles


def _record_table(table: str, records: Sequence[object]) -> pd.DataFrame:
    """The records, without the columns in which all have the default."""
    columns = columns_of(table)
    rows = [[_plain(value) for value in values_of(record).values()] for record in records]
    frame = pd.DataFrame(rows, columns=list(columns), dtype=object)
    shown = [name for name, spec in columns.items() if name == "weight" or any(v != spec.default for v in frame[name])]
    return frame[shown or [name for name, spec in columns.items() if spec.required]]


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
