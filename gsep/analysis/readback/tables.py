"""Guarded access to what a plan records. Whatever is missing or is no number raises an InputError that says where."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed
from gsep.horizon import STEP_KEYS
from gsep.plan import Plan


def damaged(text: str) -> InputError:
    return InputError(Problem(f"The result is damaged: {text}.", "Restore it from a copy, or solve the case again."))


def step_values(
    plan: Plan, name: str, columns: Sequence[str], *, optional: bool = False, infinite: bool = False
) -> np.ndarray:
    """Columns of a table that has a row for each step. If `optional`, those that are absent count as 0."""
    steps = plan.planner.horizon.steps.index
    frame = plan.tables.get(name, pd.DataFrame(index=steps))
    if not frame.index.equals(steps):
        raise damaged(f"the rows of {name} are not the steps of its case")
    _require_columns(frame, name, () if optional else columns)
    return _numbers(frame.reindex(columns=columns, fill_value=0.0), name, infinite=infinite)


def columns_of(plan: Plan, name: str) -> list[str]:
    return list(plan.tables[name].columns) if name in plan.tables else []


def record_table(
    frame: pd.DataFrame | None, name: str, keys: Sequence[str], amounts: Sequence[str], *, infinite: bool = False
) -> pd.DataFrame:
    """The amounts of a table of records, indexed by their keys. A table that is absent has no rows."""
    if frame is None or not len(frame):
        frame = pd.DataFrame(columns=[*keys, *amounts])
    _require_columns(frame, name, [*keys, *amounts])
    frame = frame.set_index(list(keys))
    if frame.index.has_duplicates:
        raise damaged(f"{name} repeats {listed(frame.index[frame.index.duplicated()])}")
    return pd.DataFrame(_numbers(frame[list(amounts)], name, infinite=infinite), frame.index, amounts)


def event_parts(plan: Plan) -> dict[str, str]:
    """The outages that are no single unit's own trip, each with its event."""
    return dict(list(record_table(plan.tables.get("event_parts"), "event_parts", ["unit", "event"], []).index))


def lines_lost(plan: Plan) -> list[tuple[str, str]]:
    """Each event that loses a line or link, with that line."""
    members = record_table(plan.tables.get("event_members"), "event_members", ["event", "lost", "name"], [])
    return [(event, name) for event, lost, name in members.index if lost == "line"]


def positions(known: Sequence[Any] | pd.Index, wanted: Sequence[Any] | pd.Index, complaint: str) -> np.ndarray:
    """Where each of `wanted` stands in `known`."""
    found = pd.Index(known, tupleize_cols=False).get_indexer(pd.Index(wanted, tupleize_cols=False))
    if (found < 0).any():
        raise damaged(f"{complaint} {listed(compress(wanted, found < 0))}")
    return np.asarray(found)


def steps_of(plan: Plan, records: pd.DataFrame, name: str) -> np.ndarray:
    """The position in the horizon of each record's step."""
    wanted = pd.MultiIndex.from_arrays([records.index.get_level_values(key) for key in STEP_KEYS])
    steps = plan.planner.horizon.steps.index.to_flat_index()
    return positions(steps, wanted.to_flat_index(), f"{name} has the unknown step")


def figure(plan: Plan, *path: str, absent: float | None = None) -> float:
    """A figure of the summary, where None stands for infinity. It may be missing only if `absent` gives a value."""
    value: Any = plan.figures
    for key in path:
        if not isinstance(value, Mapping) or key not in value:
            if absent is None:
                raise damaged(f"its summary has no {'.'.join(path)}")
            return absent
        value = value[key]
    if value is not None and not isinstance(value, numbers.Real):
        raise damaged(f"{'.'.join(path)} in its summary is no number")
    return math.inf if value is None else float(value)


def _require_columns(frame: pd.DataFrame, name: str, columns: Sequence[str]) -> None:
    if frame.columns.has_duplicates:
        raise damaged(f"{name} repeats the column {listed(frame.columns[frame.columns.duplicated()])}")
    if missing := [column for column in columns if column not in frame.columns]:
        raise damaged(f"{name} has no column {listed(missing)}")


def _numbers(frame: pd.DataFrame, name: str, *, infinite: bool = False) -> np.ndarray:
    try:
        values = frame.to_numpy(dtype=float)
    except (TypeError, ValueError):
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    bad = np.isnan(values) if infinite else ~np.isfinite(values)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise damaged(
            f"{name} has no finite number in column {frame.columns[column]!r} at {frame.index[[row]].tolist()[0]}"
        )
    return np.asarray(values)
