"""The paper's Tables II to XVI and its Fig. 2, from the summaries of a study's runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from gsep.analysis.compare import is_proven, number_text
from gsep.analysis.study.variants import DEGRADATION, FIXED, GAS_ONLY, GOVERNORS, NO_OUTAGES, PRICES, SHED, STORAGE

Summary = Mapping[str, Any]
# By variant and storage price. A run without a plan has None.
Summaries = Mapping[tuple[str, str], Summary | None]
Metrics = Callable[[Summary], dict[str, float]]

_DECIMALS = {"M": 3, "%": 3, "count": 0}  # by the unit that ends a metric's name; 1 for all others


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """One of the paper's tables, from its `part` "A" to "F". Costs are in millions a year, written M.

    `values` has a row for each storage price and metric. `unproven` marks the cells that compare two runs whose totals
    the bounds do not tell apart. `text` is `values` for printing, with those marks.
    """

    part: str
    title: str
    values: pd.DataFrame
    unproven: pd.DataFrame
    text: pd.DataFrame


class _Column(NamedTuple):
    """A variant's figures, or their difference from those of `versus`."""

    label: str
    variant: str
    versus: str | None = None


def _costs(summary: Summary) -> dict[str, float]:
    cost = summary["cost"]
    operating = cost["total"] - cost["investment"] - cost["contingency"]
    return {"Investment, M": cost["investment"] / 1e6, "Operation, M": operating / 1e6} | _total(summary)


def _outage_costs(summary: Summary) -> dict[str, float]:
    total, after = summary["cost"]["total"], summary["cost"]["contingency"]
    return {"Before outages, M": (total - after) / 1e6, "After outages, M": after / 1e6} | _total(summary)


def _total(summary: Summary) -> dict[str, float]:
    return {"Total, M": summary["cost"]["total"] / 1e6}


def _built(summary: Summary) -> dict[str, float]:
    by_technology = {f"{technology}, MW": mw for technology, mw in summary["built_mw"].items()}
    return by_technology | {"Storage, MW": summary["built_storage_mw"], "Storage, MWh": summary["built_storage_mwh"]}


def _states(summary: Summary) -> dict[str, float]:
    states = summary["contingency"]
    return {
        "Outages, count": states["count"],
        "With shed, %": 100 * states["share_with_unserved"],
        "Expected shed, MWh": states["expected_unserved_mwh"],
    }


def _seconds(summary: Summary) -> dict[str, float]:
    return {"Time, s": summary["seconds"]}


_A = (_Column("Without PFR", FIXED), _Column("With PFR", GOVERNORS), _Column("Δ", GOVERNORS, FIXED))
_B = (_Column("Storage responds", STORAGE), _Column("Δ", STORAGE, GOVERNORS))
_C = tuple(_Column(f"Δ at {limit:g}", variant, STORAGE) for variant, limit in DEGRADATION.items())
_CHEAP_SHED, *_DEAR_SHED = SHED
_D = (
    *(_Column(f"{cost:,.0f}", variant) for variant, cost in SHED.items()),
    *(_Column(f"Δ at {SHED[variant]:,.0f}", variant, _CHEAP_SHED) for variant in _DEAR_SHED),
)
_E = (_Column("Gas only", GAS_ONLY), _Column("Δ", GAS_ONLY, STORAGE))
_F = (_Column("Without PFR", NO_OUTAGES), _Column("With PFR", GOVERNORS), _Column("Storage responds", STORAGE))

_LAYOUTS: dict[str, tuple[str, str, Metrics, Sequence[_Column]]] = {
    "II": ("A", "Costs, planning without and with primary frequency response (PFR)", _costs, _A),
    "III": ("A", "Outages, planning without and with PFR", _states, _A),
    "IV": ("A", "Costs before and after outages, planning without and with PFR", _outage_costs, _A),
    "V": ("B", "Costs when storage responds too, and the change from governors alone", _costs, _B),
    "VI": ("B", "What is built when storage responds too, and the change from governors alone", _built, _B),
    "VII": ("B", "Outages when storage responds too, and the change from governors alone", _states, _B),
    "VIII": ("C", "The change in costs, by the limit on degradation", _costs, _C),
    "IX": ("C", "The change in what is built, by the limit on degradation", _built, _C),
    "X": ("D", "Costs, by the cost of a MWh of shed", _costs, _D),
    "XI": ("D", "What is built, by the cost of a MWh of shed", _built, _D),
    "XII": ("D", "Outages, by the cost of a MWh of shed", _states, _D),
    "XIII": ("E", "Costs with gas only, and the change from all technologies", _costs, _E),
    "XIV": ("E", "What is built with gas only, and the change from all technologies", _built, _E),
    "XV": ("E", "Outages with gas only, and the change from all technologies", _states, _E),
    "XVI": ("F", "Computing times", _seconds, _F),
}
TABLE_NUMBERS = tuple(_LAYOUTS)


def tables(summaries: Summaries) -> dict[str, Table]:
    """The tables in which at least one run has a plan."""
    made = {number: _table(summaries, *layout) for number, layout in _LAYOUTS.items()}
    return {number: table for number, table in made.items() if table.values.notna().any(axis=None)}


def _table(summaries: Summaries, part: str, title: str, metrics: Metrics, columns: Sequence[_Column]) -> Table:
    rows, values, unproven = [], [], []
    for price in (price for price in PRICES if (columns[0].variant, price) in summaries):
        planned = {variant: summary for (variant, at), summary in summaries.items() if at == price and summary}
        shown = [name for column in columns for name in (column.versus, column.variant) if name in planned]
        figures = {name: metrics(planned[name]) for name in shown}
        marks = [
            column.variant in planned
            and column.versus in planned
            and not is_proven(planned[column.variant], planned[column.versus])
            for column in columns
        ]
        for metric in _names(figures.values()):
            # A plan that does not list a technology builds none of it.
            of = {variant: each.get(metric, 0.0) for variant, each in figures.items()}
            rows.append((price, metric))
            values.append(
                [of.get(c.variant, math.nan) - (of.get(c.versus, math.nan) if c.versus else 0) for c in columns]
            )
            unproven.append(marks)

    text = [
        [
            number_text(value, _DECIMALS.get(metric.rpartition(" ")[2], 1), signed=bool(column.versus), unproven=mark)
            for column, value, mark in zip(columns, row, marks, strict=True)
        ]
        for (_, metric), row, marks in zip(rows, values, unproven, strict=True)
    ]
    axes = pd.MultiIndex.from_tuples(rows, names=["storage_price", "metric"]), [column.label for column in columns]
    return Table(
        part=part,
        title=title,
        values=pd.DataFrame(values, *axes, dtype=float),
        unproven=pd.DataFrame(unproven, *axes, dtype=bool),
        text=pd.DataFrame(text, *axes),
    )


def _names(figures: Iterable[Mapping[str, float]]) -> list[str]:
    return list(dict.fromkeys(name for each in figures for name in each))


def expansion(summaries: Summaries) -> pd.DataFrame:
    rows = []
    for price in PRICES:
        fixed, governors = summaries[FIXED, price], summaries[GOVERNORS, price]
        proven = bool(fixed and governors and is_proven(fixed, governors))
        for planning, summary in (("without PFR", summaries[NO_OUTAGES, price]), ("with PFR", governors)):
            if summary:
                built_mw = [*summary["built_mw"].items(), ("storage", summary["built_storage_mw"])]
                rows += [(price, planning, technology, mw, proven) for technology, mw in built_mw]
    return pd.DataFrame(rows, columns=["storage_price", "planning", "technology", "built_mw", "proven"])
