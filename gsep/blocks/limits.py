"""Limits on sums over chosen assets: caps by technology, regional targets, contracts, interfaces and floors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsep.modelling import (
    Block,
    Findings,
    InputError,
    Model,
    Plan,
    Problem,
    Quantity,
    ResultTable,
    Term,
    as_expression,
    field,
    spread,
    table,
    times,
)

_ONCE = ("capacity_mw", "built_mw")
# Each is the sum over the expected year of an amount per hour.
_YEARLY = {"output_mwh": "output_mw", "co2_tonnes": "co2_tonnes", "fuel_units": "fuel_units", "demand_mwh": "demand_mw"}
_BY_STEP = ("output_mw", "online_mw", "inertia_mws", "flow_mw", "demand_mw", "level_mwh")
_SIDES = {"min": 1, "max": -1}


@dataclass(frozen=True)
class Limit:
    """One row of limits.csv. Rows of one name add up to one sum, whose `min` and `max` stand on any one of them."""

    name: str = field(doc="The sum that this row is part of.")
    assets: str = field(selects=True, doc="Whose quantity is added: generators[technology=wind], buses.")
    quantity: str = field(choices=(*_ONCE, *_YEARLY, *_BY_STEP), doc="What is added. A store's output is net.")
    _: KW_ONLY
    factor: float | str = field(1.0, series=True, doc="A factor on it.")
    min: float | str | None = field(None, blank="no floor", series=True, doc="The least that the sum may be.")
    max: float | str | None = field(
        None, blank="no cap", may_be_infinite=True, series=True, doc="The most that it may be."
    )


@dataclass(frozen=True)
class LimitBlock(Block):
    """Limits on sums of any assets' quantities, each with its shadow price.

        min ≤ Σ factor × quantity ≤ max

    A sum of capacities holds once, one of energy, CO2 or fuel over the expected year, and one of power or inertia in
    every step, where `factor`, `min` and `max` may be series. Capacities may join either. `limits` are `Limit`
    records, dictionaries or a DataFrame.
    """

    limits: Sequence[Limit] = table("limits", unique=False)
    _: KW_ONLY
    name: str = "limits"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "limits": ResultTable("Each limit, and the least and most that its sum reaches", keys=["limit"]),
        "limit_prices": ResultTable("The price of a limit that holds in every step", "money/unit an hour", "limit"),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if problems := [problem for name, rows in self._sums.items() for problem in _faults(name, rows)]:
            raise InputError(*problems)

    @property
    def _sums(self) -> dict[str, list[Limit]]:
        names = dict.fromkeys(row.name for row in self.limits)
        return {name: [row for row in self.limits if row.name == name] for name in names}

    def couple(self, m: Model) -> None:
        horizon_hours = m.steps.horizon.steps.weight.sum()
        for name, rows in self._sums.items():
            by_step, total = _is_by_step(rows), as_expression(0.0)
            for row in rows:
                for labels, amounts in _amounts(m, row):
                    part = amounts @ np.ones(len(labels))
                    total = total + (m.yearly(part) if row.quantity in _YEARLY else part)
                    # What holds once is spread over the hours, so that a table's weighted sum is the limit's.
                    per_hour = amounts / horizon_hours if row.quantity in _ONCE and not by_step else amounts
                    m.table(f"limit.{name}", per_hour, over=labels)
            for side, value in _sides(rows).items():
                at = np.arange(len(m.steps)) if by_step else None
                bound = np.nanmax(m.column(rows, side), axis=1) if isinstance(value, str) else value
                kept = m.require(f"{name}.{side}", _SIDES[side] * (total - bound) >= 0, at=at)
                m.price("limit_prices" if by_step else f"{name}.{side}", kept, over=[f"{name}.{side}"], per="hour")

    def summarise(self, plan: Plan) -> Findings:
        weight, figures, payments = plan.planner.horizon.steps.weight, {}, []
        for name, rows in self._sums.items():
            parts, by_step = plan.tables[f"limit.{name}"], _is_by_step(rows)
            sums = parts.sum(axis=1).to_numpy() if by_step else np.atleast_1d(weight @ parts.sum(axis=1))
            figures[name] = {"least": float(sums.min()), "most": float(sums.max()), **_sides(rows)}
            prices = plan.tables.get("limit_prices", {}) if by_step else plan.figures.get("shadow_prices", {})
            price = sum(_SIDES[side] * np.asarray(prices.get(f"{name}.{side}", np.nan)) for side in _sides(rows))
            payments += [(*label.split(":", 1), (weight * price) @ parts[label].to_numpy()) for label in parts]
        paid = pd.DataFrame(payments, columns=["table", "name", "policy_revenue"])
        reached = pd.DataFrame([{"limit": name, "min": -np.inf, "max": np.inf} | row for name, row in figures.items()])
        reached[list(_SIDES)] = reached.reindex(columns=list(_SIDES)).apply(pd.to_numeric, errors="coerce")  # of series
        return Findings(figures={"limits": figures}, tables={f"{self.name}.payments": paid, self.name: reached})


def _is_by_step(rows: Sequence[Limit]) -> bool:
    return any(row.quantity in _BY_STEP for row in rows)


def _sides(rows: Sequence[Limit]) -> dict[str, float | str]:
    given = ((side, getattr(row, side)) for row in rows for side in _SIDES)
    return {side: value for side, value in given if value not in (None, np.inf, -np.inf)}


def _amounts(m: Model, row: Limit) -> Iterator[tuple[list[str], Term]]:
    """For each table that the row selects from, its assets' labels, and their quantities times the factor."""
    for source, names in m.select(row.assets).items():
        quantity = (_YEARLY | {"level_mwh": "storage_level"}).get(row.quantity, row.quantity)
        try:
            if source == "buses" and quantity == "demand_mw":  # a bus without a column of demand has none
                names = list(filter(_labels(m, quantity).__contains__, names))
            amounts = m.lookup(quantity, names, table=source)
        except InputError:
            text = f"Limit {row.name!r}: {source} have no {row.quantity}."
            cure = "Choose another quantity: lines have flow_mw, and only buses have demand."
            raise InputError(Problem(text, cure, "limits.csv", column="quantity")) from None
        factor: Any = row.factor
        if isinstance(factor, str):
            factor, amounts = (
                spread(each, (len(m.steps), len(names))) for each in (m.column([row], "factor"), amounts)
            )
        yield [f"{source}:{name}" for name in names], times(factor, amounts)


def _labels(m: Model, quantity: str) -> set[str]:
    return {label for each in m.find(Quantity) if each.name == quantity for label in each.labels}


def _faults(name: str, rows: Sequence[Limit]) -> Iterator[Problem]:
    given = {side: {getattr(row, side) for row in rows} - {None} for side in _SIDES}
    owner = f"Limit {name!r}"
    if not any(given.values()):
        yield Problem(f"{owner}: it has neither a min nor a max.", "Give one, on any of its rows.", column="max")
    for side in (side for side, values in given.items() if len(values) > 1):
        yield Problem(f"{owner}: its rows differ in {side}.", "Rows of one name are one sum: keep one.", column=side)
    if series := [cell for cell in (*_SIDES, "factor") if any(isinstance(getattr(row, cell), str) for row in rows)]:
        if not _is_by_step(rows):
            text = f"{owner}: {series[0]} is no number, and only a sum that holds in every step can follow a series."
            yield Problem(text, "Give a number.", column=series[0])
    elif max(given["min"], default=-np.inf) > min(given["max"], default=np.inf):
        yield Problem(f"{owner}: min is above max.", "Swap them.", column="min")
    if _is_by_step(rows) and any(row.quantity in _YEARLY for row in rows):
        text = f"{owner}: it adds a yearly quantity to one that holds in every step."
        yield Problem(text, "Use one kind, such as output_mwh with demand_mwh.", column="quantity")
