"""A Plan as a result folder, and back."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.arguments import check_type
from gsep.case.csv_output import read_written_table, write_table
from gsep.case.folders import replacing, restore
from gsep.case.names import guarded, squashed
from gsep.case.namesakes import with_namesakes, write_namesakes
from gsep.case.own_blocks import OwnBlocks
from gsep.case.problems import ProblemLog
from gsep.case.reading import read_case, read_pathway
from gsep.case.source import read_table_file
from gsep.case.tables.columns import field_of, holds_words, read_columns
from gsep.case.tables.numbers import NumberColumn
from gsep.case.tables.table import Expected
from gsep.case.writing import write_case_files
from gsep.errors import InputError, Problem
from gsep.fields import Spec
from gsep.horizon import STEP_KEYS
from gsep.model.block import with_schema
from gsep.model.fixing import with_units
from gsep.pathway import Pathway
from gsep.pathway_plan import PathwayPlan
from gsep.plan import RESULT_FORMAT, Cost, Plan
from gsep.schema import ResultTable, Schema

_ALWAYS_WRITTEN = ("dispatch", "charging", "storage_level", "online", "flows", "unserved", "prices")
_CAPACITY_COLUMNS = {
    **dict.fromkeys(("name", "kind", "bus", "technology"), Spec(str, "")),
    **dict.fromkeys(("existing_mw", "built_mw", "retired_mw", "built_charge_mw"), Spec(float, "", "MW")),
    **dict.fromkeys(("existing_mwh", "built_mwh"), Spec(float, "", "MWh")),
}
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_SOLVE_AGAIN = "Solve the case again, with --out."


def write_result(plan: Plan | PathwayPlan, folder: str | os.PathLike[str]) -> None:
    """Write a plan, and the case as it was solved, as a result folder. It appears whole or not at all.

    That of a pathway holds an ordinary result for each year. `folder` must be new, empty, or as gsep last wrote it.
    """
    if not isinstance(plan, PathwayPlan):
        check_type(plan, Plan)
    with replacing(folder) as staging:
        if isinstance(plan, PathwayPlan):
            _write_years(plan, staging)
        else:
            _write_plan(plan, staging)


def _write_years(plan: PathwayPlan, folder: Path) -> None:
    _write_json(plan.summary, folder / "summary.json")
    for name, table in plan.tables.items():
        write_table(table, folder / f"{name}.csv")
    for year, each in plan.plans.items():
        (folder / str(year)).mkdir()
        _write_plan(each, folder / str(year))
    try:
        write_case_files(plan.pathway, folder / "case")
    except InputError:  # years that were composed in code may differ in more than one case can say
        for year, planner in plan.pathway.planners.items():
            write_case_files(planner, folder / "case" / str(year))


def _write_plan(plan: Plan, folder: Path) -> None:
    empty = pd.DataFrame(index=plan.planner.horizon.steps.index)
    tables = dict.fromkeys(_ALWAYS_WRITTEN, empty) | dict(plan.tables)
    files = _file_names(list(tables))
    contents = {
        "format": RESULT_FORMAT,
        "written_by": f"gsep {version('gsep')}",
        "blocks": dict(plan.blocks),
        "figures": list(plan.figures),
        "declared": {name: asdict(table) for name, table in plan.schema.tables.items()},
        "case_warnings": plan.planner.warnings,
        "tables": {name: _describe(table, files[name]) for name, table in plan.tables.items()},
    }
    _write_json(plan.summary, folder / "summary.json")
    _write_json(contents, folder / "contents.json")
    write_table(plan.capacity, folder / "capacity.csv")
    for name, table in tables.items():
        write_table(table, folder / files[name])
    write_namesakes(plan.planner, folder)
    write_case_files(plan.planner, folder / "case")


def read_result(folder: str | os.PathLike[str], *, blocks: OwnBlocks = ()) -> Plan:
    """Read a result folder. `blocks` are your own, as for `read_case`.

    Without them the plan can still be read, verified and reported, but its planner `lacks` them and will not solve.
    """
    summary = _read_summary(folder := Path(folder))
    if years := _years_in(summary):
        cure = f"Name one year's folder, such as {folder / years[0]}. In Python, use gsep.read_pathway_result."
        raise InputError(Problem(f"{folder} is the result of a pathway, and this takes one year.", cure))
    contents, planner = _read_json(folder / "contents.json"), read_case(folder / "case", blocks=blocks)
    with _as_written(folder):
        steps, planner = planner.horizon.steps.index, with_namesakes(planner, contents["blocks"], folder)
        declared = {name: ResultTable(**entry) for name, entry in contents.get("declared", {}).items()}
        plan = Plan(
            planner=replace(planner, warnings=tuple(contents["case_warnings"])),
            bound=-math.inf if summary["bound"] is None else float(summary["bound"]),
            cost=Cost({term: value for term, value in summary["cost"].items() if term != "total"}),
            capacity=read_capacity(folder),
            tables={name: _read_table(folder, entry, steps) for name, entry in contents["tables"].items()},
            blocks=dict(contents["blocks"]),
            figures={name: summary[name] for name in contents["figures"]},
            warnings=tuple(summary["warnings"]),
            schema=Schema(declared, dict(summary.get("cost_labels", {}))),
            **{name: summary[name] for name in ("status", "solver", "method", "formulation", "seconds", "interrupted")},
        )
        _check_totals(plan, summary)
    return with_schema(plan)


def read_pathway_result(folder: str | os.PathLike[str], *, blocks: OwnBlocks = ()) -> PathwayPlan:
    """Read the result folder of a pathway. `blocks` are as for `read_result`, which reads each year's folder."""
    summary, case = _read_summary(folder := Path(folder)), folder / "case"
    if not (years := _years_in(summary)):
        raise InputError(Problem(f"{folder} is the result of one year, and not of a pathway.", "Use gsep.read_result."))
    with _as_written(folder):
        if (case / years[0]).is_dir():
            spans, weights = ({int(y): summary["years"][y][name] for y in years} for name in ("span", "weight"))
            planners = {int(year): read_case(case / year, blocks=blocks) for year in years}
            pathway = Pathway(planners, spans=spans, weights=weights)
        else:
            pathway = read_pathway(case, blocks=blocks)
        if list(map(str, pathway.planners)) != years:
            raise ValueError("its years are not those of case/")
        plan = PathwayPlan(
            pathway=pathway,
            plans={int(year): read_result(folder / year, blocks=blocks) for year in years},
            bound=-math.inf if summary["bound"] is None else float(summary["bound"]),
            shadow_prices=dict(summary.get("shadow_prices", {})),
            warnings=tuple(summary["warnings"]),
            **{name: summary[name] for name in ("status", "myopic", "seconds")},
        )
        _check_totals(plan, summary)
    return plan


def read_any_result(folder: str | os.PathLike[str], blocks: OwnBlocks = ()) -> Plan | PathwayPlan:
    read = read_pathway_result if _years_in(_read_summary(Path(folder))) else read_result
    return read(folder, blocks=blocks)


def _read_summary(folder: Path) -> dict[str, Any]:
    restore(folder)
    if not (folder / "summary.json").is_file():
        text = f"{folder} is no result: " + ("it has no summary.json." if folder.exists() else "it does not exist.")
        raise InputError(Problem(text, "Name a folder that `gsep solve --out` wrote."))
    return _read_json(folder / "summary.json")


def _years_in(summary: Mapping[str, Any]) -> list[str]:
    """The years of a pathway, which name its folders."""
    years = summary.get("years") if "myopic" in summary else None
    return [year for year in years if year.isascii() and year.isdigit()] if isinstance(years, dict) else []


@contextlib.contextmanager
def _as_written(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        text = f"summary.json or contents.json is not as gsep wrote it: {cause}."
        raise InputError(Problem(text, _SOLVE_AGAIN, str(folder))) from None


def read_capacity(source: str | os.PathLike[str]) -> pd.DataFrame:
    """The capacity table of a result folder, or such a table on its own, which may have been made in a spreadsheet."""
    restore(source)
    path = Path(source) / "capacity.csv" if Path(source).is_dir() else Path(source)
    if not path.is_file():
        raise InputError(Problem(f"{path} does not exist.", "Name a result folder, or a table like its capacity.csv."))
    log = ProblemLog()
    expected = Expected(frozenset(map(squashed, _CAPACITY_COLUMNS)), "name, built_mw")
    table = read_table_file(path, str(path), "capacity", expected, log)
    columns = {}
    for position, header in enumerate(table.names):
        # Any other column is a decision of a user's block, whose name may even look like one of ours.
        name, exponent = field_of(header, _CAPACITY_COLUMNS) or (header, 0)
        name, exponent = (header, 0) if name in table.names else (name, exponent)
        columns[name] = NumberColumn(position, "", exponent)
    if "name" not in columns or len(columns) < len(table.names):
        raise InputError(table.problem(None, None, "It needs a column `name`, and none twice.", "Mend its header."))
    if "kind" not in columns:  # nor can it be from a plan, so a column of words is one of notes
        columns = {name: at for name, at in columns.items() if name in _CAPACITY_COLUMNS or not holds_words(table, at)}
    specs = {name: _CAPACITY_COLUMNS.get(name, Spec(float, "")) for name in columns}
    values = pd.DataFrame(read_columns(table, columns, specs, log), columns=list(columns), dtype=object)
    log.raise_errors()
    # In a table typed by hand, a blank may leave a size to the plan.
    blank = 0.0 if "kind" in specs else math.nan
    blanks = {name: "" if spec.kind is str else blank for name, spec in specs.items()} | {"built_mw": 0.0}
    capacity = values.fillna(blanks).astype({name: spec.kind for name, spec in specs.items()}).set_index("name")
    capacity.attrs = {"file": str(path), "doubts": log.warnings}
    return capacity


def read_decisions(source: str | os.PathLike[str], year: int | None = None) -> Any:
    """What `--fix` keeps: the capacities, with the sizes of any units that a result lists one by one.

    A pathway's result gives such a table for each year, or that of one `year`.
    """
    restore(source)
    years: list[str] = []
    with contextlib.suppress(InputError):  # a bare table has no summary
        years = _years_in(_read_summary(Path(source)))
    if str(year) in years:
        return read_decisions(Path(source) / str(year))
    if years:
        return {int(each): read_decisions(Path(source) / each) for each in years}
    capacity, file = read_capacity(source), Path(source) / "unit_capacity.csv"
    units = read_written_table(file, keys=0, texts=["unit", "generator"]) if file.is_file() else None
    investment = None
    with contextlib.suppress(InputError, LookupError, TypeError, ValueError):  # a bare table does not say
        investment = float(_read_json(Path(source) / "summary.json")["cost"]["investment"])
    return with_units(capacity, units, investment)


def _check_totals(plan: Plan | PathwayPlan, summary: Mapping[str, Any]) -> None:
    """A Plan works these out afresh, so an edit to them would otherwise pass unseen."""
    if not math.isclose(summary["cost"]["total"], plan.cost.total, rel_tol=1e-9):
        raise ValueError("the total cost is not the sum of its terms")
    gap: Any = plan.gap if math.isfinite(plan.bound) else None
    if summary["gap"] != gap and not math.isclose(summary["gap"], gap, abs_tol=1e-9):
        raise ValueError("the gap is not that between the cost and the bound")


def _file_names(tables: list[str]) -> dict[str, str]:
    """A file for each table, whose name is safe on any system and differs from the others in more than letter case."""
    taken, files = {"capacity"}, {}
    for name in tables:
        safe = re.sub(r"[^A-Za-z0-9_.-]|^[.-]", "_", name)[:100]
        stem = safe = f"_{safe}" if not safe or _WINDOWS_DEVICE.match(safe) else safe
        count = 1
        while stem.lower() in taken:
            count += 1
            stem = f"{safe}-{count}"
        taken.add(stem.lower())
        files[name] = f"{stem}.csv"
    return files


def _describe(table: pd.DataFrame, file: str) -> dict[str, Any]:
    """A table's entry in contents.json: its file, its key columns, and the type of each column that is no float."""
    keys = [name for name in table.index.names if name is not None]
    dtypes = [*((key, table.index.get_level_values(key).dtype) for key in keys), *table.dtypes.items()]
    kinds = {"i": "integer", "u": "integer", "b": "boolean"}
    types = {
        guarded(str(name), among_keys="day" in keys and n >= len(keys)): kinds.get(dtype.kind, "text")
        for n, (name, dtype) in enumerate(dtypes)
        if dtype.kind != "f"
    }
    return {"file": file, "keys": keys, "types": types}


def _read_table(folder: Path, entry: Mapping[str, Any], steps: pd.MultiIndex) -> pd.DataFrame:
    path, keys, types = folder / Path(entry["file"]).name, entry["keys"], entry["types"]
    frame = read_written_table(path, keys=len(keys), texts=[name for name, kind in types.items() if kind == "text"])
    dtypes = {"integer": "int64", "boolean": "bool", "text": "str", None: "float64"}
    wanted = {name: dtypes[types.get(guarded(name, among_keys="day" in keys))] for name in frame.columns}
    try:
        frame = frame.astype({name: wanted[name] for name, dtype in frame.dtypes.items() if dtype != wanted[name]})
    except (ValueError, TypeError) as error:
        raise InputError(Problem(f"It is not as gsep wrote it: {error}.", _SOLVE_AGAIN, str(path))) from None
    if tuple(keys) != STEP_KEYS:
        return frame
    if not frame.index.equals(steps):
        raise InputError(Problem("Its rows are not the steps of case/, in their order.", _SOLVE_AGAIN, str(path)))
    return frame.set_axis(steps)


def _write_json(content: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(content, indent=2, default=lambda value: np.asarray(value).tolist())
    path.write_text(text + "\n", encoding="utf-8")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        version = content["format"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(Problem("It is missing, or not as gsep wrote it.", _SOLVE_AGAIN, str(path))) from None
    if version != RESULT_FORMAT:
        text = f"The result has format {version!r}, but this version of gsep reads format {RESULT_FORMAT}."
        raise InputError(Problem(text, "Upgrade gsep.", str(path)))
    return dict(content)
