"""The years of a pathway as one case: what differs between them goes into years.csv, or under a column `year`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from gsep.case.settings import flattened
from gsep.case.years import BY_YEAR, YEARS
from gsep.errors import InputError, Problem
from gsep.pathway import Pathway
from gsep.spelling import tidy


class CaseContent(NamedTuple):
    """What is written of one year. `rows` has each table of records with all its columns."""

    settings: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    rows: dict[str, pd.DataFrame]


def tables_of_years(pathway: Pathway, years: Mapping[int, CaseContent]) -> dict[str, pd.DataFrame]:
    """The first year's tables, with years.csv. Raises if the years differ in more than a case can say."""
    contents, first = list(years.values()), next(iter(years.values()))
    tables = dict(first.tables)
    for name in BY_YEAR:
        frames = {year: each.tables[name] for year, each in years.items() if name in each.tables}
        if frames and len(frames) < len(years):
            raise _unwritable(f"only some of them have {name}")
        if not all(each.equals(first.tables[name]) for each in frames.values()):
            tables[name] = _stacked(name, frames, pathway)
    settings = [flattened(each.settings) for each in contents]
    columns = dict(_changed_settings(settings))
    for name in (name for name in first.rows if name not in BY_YEAR):
        if not all(name in each.rows for each in contents):
            raise _unwritable(f"only some of them have {name}")
        columns |= _changed_cells(name, [each.rows[name] for each in contents])
    given = {name: getattr(pathway, f"{name}s") for name in ("span", "weight")}
    own = {name: [values.get(year) for year in years] for name, values in given.items() if values}
    tables[YEARS] = pd.DataFrame({"year": list(years), **own, **columns}, dtype=object)
    return tables


def _unwritable(why: str) -> InputError:
    cure = "Give all years the same blocks and rows; online_year and retirement_year say when an asset is there."
    return InputError(Problem(f"One case cannot hold these years: {why}.", cure))


def _stacked(name: str, frames: Mapping[int, pd.DataFrame], pathway: Pathway) -> pd.DataFrame:
    if name in ("days", "calendar"):
        return pd.concat(frames, names=["year", None]).droplevel(1).reset_index()
    if any("scenario" in each.index.names for each in frames.values()):
        frames = {
            year: each
            if "scenario" in each.index.names
            else pd.concat({s.name: each for s in pathway.planners[year].horizon.scenarios}, names=["scenario"])
            for year, each in frames.items()
        }
    return pd.concat(frames, names=["year"]).fillna(0.0)


def _changed_settings(settings: list[dict[str, Any]]) -> Iterator[tuple[str, list[Any]]]:
    keys = dict.fromkeys(key for each in settings for key in each if not key.endswith(".enabled"))
    for key in keys:
        if key.startswith("blocks.") and any(key not in each for each in settings):
            raise _unwritable(f"only some of them have the block {key.partition('.')[2]!r}")
        if key != "name" and any(each.get(key) != settings[0].get(key) for each in settings):
            yield key, _cells([each.get(key) for each in settings])
    sections = [{key.rpartition(".")[0] for key in each} for each in settings]
    for section in sorted(set.union(*sections) - set.intersection(*sections)):
        yield f"{section}.enabled", _cells([section in each for each in sections])


def _changed_cells(table: str, frames: list[pd.DataFrame]) -> dict[str, list[Any]]:
    first = frames[0]
    if any(len(each) != len(first) or list(each) != list(first) for each in frames):
        raise _unwritable(f"they differ in their rows of {table}")
    differs = sum(((each != first) & (each.notna() | first.notna()) for each in frames), start=first.isna() & False) > 0
    if differs.any(axis=None) and (table == "buses" or differs.iloc[:, 0].any()):
        raise _unwritable(f"they differ in their rows of {table}")
    steady = [name for name in first if not differs[name].any()]
    changes = {}
    for column in first.columns[differs.any()]:
        if all(each[column].nunique(dropna=False) == 1 for each in frames):
            changes[f"{table}.{column}"] = _cells([each[column].iloc[0] for each in frames])
            continue
        for row in first.index[differs[column]]:
            key = f"{table}[{_selector(table, first[steady], row)}].{column}"
            changes[key] = _cells([each[column][row] for each in frames])
    return changes


def _selector(table: str, rows: pd.DataFrame, row: int) -> str:
    """Its name, and as many more of its cells as it takes to tell it from the other rows."""
    parts: list[str] = []
    for name, value in rows.loc[row].dropna().items():
        if len(alike := rows[rows[name] == value]) < len(rows) or not parts:
            is_plain = re.fullmatch(r"[\w.+-]+( [\w.+-]+)*", str(value))
            parts.append(f"{name}={value if is_plain else json.dumps(value, ensure_ascii=False)}")
        if len(rows := alike) == 1:
            return ",".join(parts)
    raise _unwritable(f"rows of {table} that are otherwise alike change in different ways")


def _cells(values: list[Any]) -> list[Any]:
    """A blank where the value is that of the year before."""

    def cell(value: Any) -> Any:
        is_odd = isinstance(value, str) and (not value or value[0] in "\"'" or tidy(value) != value)
        return '""' if value is None else json.dumps(value, ensure_ascii=False) if is_odd else value

    return [
        None if value == before else cell(value) for value, before in zip(values, [values[0], *values], strict=False)
    ]
