"""Cells that name something else: rows of another table, or a column of series.csv."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from gsep.errors import InputError, Problem, suggest
from gsep.fields import Spec, label_of, scalar_specs, specs
from gsep.selection import records_of, selected_names, tables_of

BUS_COLUMNS = ("bus", "from_bus", "to_bus")


class Fault(NamedTuple):
    """`table` is "settings" for a block's own field."""

    table: str
    position: int
    problem: Problem


def referred_table(column: str, spec: Spec) -> str:
    """The table whose names a column holds, or ""."""
    return spec.refers_to or ("buses" if column in BUS_COLUMNS and spec.kind is str else "")


def faulty_references(named: Mapping[str, object], series: pd.DataFrame | None) -> Iterator[Fault]:
    """Each name that stands for nothing, and each series that leaves its field's range. The grid checks the buses."""
    blocks = list(named.values())
    tables: dict[str, Sequence[Any]] = {name: records_of(blocks, name) for name in tables_of(blocks)}
    names = {table: dict.fromkeys(getattr(each, "name", str(each)) for each in rows) for table, rows in tables.items()}
    for table, records in (tables | {"settings": blocks}).items():
        for position, record in enumerate(records):
            for column, spec in (specs if table == "settings" else scalar_specs)(type(record)).items():
                if not (spec.series or spec.refers_to or spec.selects) or not isinstance(
                    value := getattr(record, column), str
                ):
                    continue
                if spec.series:
                    said = _series_fault(value, spec, series)
                elif spec.selects:
                    said = _selection_fault(value, named)
                elif spec.refers_to != "buses" and value not in (known := names.get(spec.refers_to, {})):
                    cure = f"{suggest(value[:100], known)} Or add it there." if known else "Add it there."
                    said = f"which is not in {spec.refers_to}", cure
                else:
                    said = None
                if said:
                    text = f"{label_of(type(record), getattr(record, 'name', None))}: {column} is {value[:60]!r}"
                    yield Fault(table, position, Problem(f"{text}, {said[0]}.", said[1], column=column))


def _selection_fault(selection: str, blocks: Mapping[str, object]) -> tuple[str, str] | None:
    try:
        selected_names(blocks, selection)
    except InputError as error:
        return "which cannot be selected", str(error)
    return None


def _series_fault(name: str, spec: Spec, series: pd.DataFrame | None) -> tuple[str, str] | None:
    if series is None or name not in series.columns:
        near = "" if series is None else suggest(name[:100], series.columns)
        for header in (each for each in getattr(series, "columns", ()) if each.startswith((f"{name} (", f"{name} ["))):
            near = f"The unit of {header!r} cannot be converted. Head it {name!r}, with numbers in the field's unit."
        return "which is not a number, nor a column of series.csv", near or "Write a plain number, or add that column."
    if name.replace(".", "", 1).isdigit():
        return "which a case would take for a number", "Rename that series."
    values = series[name].dropna()  # a gap is told when the series is aligned with the steps
    for key in () if values.empty else (values.idxmin(), values.idxmax()):
        if not spec.accepts(value := float(values[key])):
            place = zip(values.index.names, key, strict=True) if isinstance(key, tuple) else [("position", key)]
            at = ", ".join(f"{level} {each}" for level, each in place)
            return f"a series that is {value:g} at {at}", f"Each of its values must be {spec.numbers}."
    return None
