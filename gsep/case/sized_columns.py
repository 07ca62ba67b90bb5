"""Columns that give as an amount what a field holds as a share of the plant's size, or the reverse."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from gsep.case.problems import ProblemLog, quoted
from gsep.case.tables.numbers import NumberColumn
from gsep.case.tables.table import Table
from gsep.errors import listed
from gsep.fields import Spec


class _Sized(NamedTuple):
    """The field is the column times the size to this power. The size is in MW or MWh, of the row or of one unit."""

    field: str
    unit: str
    power: int = -1
    size: str = "mw"
    of_one_unit: bool = False


_SIZED = {
    "min_output_mw": _Sized("min_output", "MW"),
    "max_output_mw": _Sized("max_output", "MW"),
    "start_cost_per_start": _Sized("start_cost_per_mw", "money/start", of_one_unit=True),
    "no_load_cost_per_h": _Sized("no_load_cost_per_mw_h", "money/h", of_one_unit=True),
    "ramp_up_pu_per_h": _Sized("ramp_up_mw_per_h", "fraction/h", power=1),
    "ramp_down_pu_per_h": _Sized("ramp_down_mw_per_h", "fraction/h", power=1),
    "initial_soc_mwh": _Sized("initial_soc", "MWh", size="mwh"),
    "min_soc_mwh": _Sized("min_soc", "MWh", size="mwh"),
}


def sized_specs(known: Mapping[str, Spec]) -> dict[str, Spec]:
    """The further columns that a table with these fields may have."""
    return {
        name: Spec(float, "", each.unit) for name, each in _SIZED.items() if each.field in known and name not in known
    }


def convert_sized(
    table: Table, columns: dict[str, NumberColumn], values: dict[str, list[Any]], log: ProblemLog
) -> None:
    """Put in the place of each such column the field that it stands for."""
    for name in [name for name in _SIZED if name in columns]:
        sized, column, amounts = _SIZED[name], columns.pop(name), values.pop(name)
        if sized.field in columns:
            text = f"It gives {sized.field}, as column {quoted(table.names[columns[sized.field].position])} does."
            log.errors.append(table.problem(None, column.position, text, "Keep one of them."))
        elif sized.power > 0 and not re.search(r"%|p\.?u|pct|percent|fraction", table.names[column.position].lower()):
            text = "It does not say whether it is in MW or a share of the capacity."
            log.errors.append(table.problem(None, column.position, text, "Give its unit, such as MW/min or %/min."))
        else:
            columns[sized.field] = column
            values[sized.field] = _converted(table, column.position, sized, amounts, values, log)


def _converted(
    table: Table, position: int, sized: _Sized, amounts: list[Any], values: dict[str, list[Any]], log: ProblemLog
) -> list[Any]:
    def cell(field: str, index: int) -> float:
        return float(values[field][index] or 0) if field in values else 0.0

    def size_of(kind: str, index: int) -> float:
        stated = cell(f"{kind}_{sized.size}", index)
        return stated or (cell(f"{kind}_mw", index) and cell("duration_hours", index) * cell(f"{kind}_mw", index))

    converted, unsized, open_to_doubt = list(amounts), [], []
    for index in (index for index, amount in enumerate(amounts) if amount):
        units = max(cell("units", index), 1)
        size = (size_of("existing", index) + size_of("candidate", index)) / (units if sized.of_one_unit else 1)
        if not 0 < size < math.inf or (sized.unit.startswith("MW") and amounts[index] > size):
            converted[index] = None
            unsized.append(index)
            continue
        converted[index] = amounts[index] * size if sized.power > 0 else amounts[index] / size
        if size_of("candidate", index) or (units > 1 and sized.power < 0):
            open_to_doubt.append(index)
    whole = f"existing_{sized.size} + candidate_{sized.size}"
    text = f"{{}} cannot be converted, as the row's size, {whole}, is 0, unlimited or too small for it."
    cure = f"Give the row its size, or give {sized.field} in place of this column."
    log.add_each(unsized, lambda n: table.problem(n, position, text.format(quoted(table.cells[n, position])), cure))
    if open_to_doubt:
        names = listed((values["name"][index] for index in open_to_doubt), 4)
        meaning = f"one unit, of ({whole}) / units" if sized.of_one_unit else f"the whole row, of {whole}"
        text = f"For {names}, it is taken to be for {meaning}."
        log.warnings.append(table.problem(open_to_doubt[0], position, text, f"If it is not, give {sized.field}."))
    return converted
