"""Comparing plans, and saying which differences their bounds prove."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gsep.case.arguments import check_type
from gsep.errors import InputError, Problem, listed
from gsep.plan import Plan
from gsep.wording import NO_FIGURE

UNPROVEN_MARK = "?"
UNPROVEN_NOTE = (
    f"{UNPROVEN_MARK} marks a difference that the bounds do not prove: the two optima may cost the same. Only totals "
    "are bounded. Even where totals are proven to differ, another plan within the gap may split its cost differently, "
    "and build other things."
)

# Solvers meet their constraints to about this share, so bounds that lie closer together prove nothing.
_SOLVER_NOISE = 1e-7
_CAPACITY_TOLERANCE_MW = 1e-3
_TOTAL = "Total cost a year"
_RISKS = {
    "unserved_mwh": "Unserved energy, MWh a year",
    "loss_of_load_hours": "Loss of load, hours a year",
    "contingency.expected_unserved_mwh": "Expected shed after outages, MWh a year",
    "contingency.share_with_unserved": "Outages that shed load, %",
    "contingency.worst_deviation_hz": "Worst deviation after an outage, Hz",
}


def is_proven(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two summaries prove that their optima differ: each lies between its bound and its cost."""
    cheaper, dearer = sorted((one, other), key=lambda summary: summary["cost"]["total"])
    cost = cheaper["cost"]["total"]
    return dearer["bound"] is not None and bool(dearer["bound"] - cost > _SOLVER_NOISE * max(abs(cost), 1.0))


def flat_figures(summary: Mapping[str, Any], prefix: str = "") -> dict[str, float | bool]:
    """The numbers and flags of a summary, under names such as "cost.total"."""
    figures: dict[str, float | bool] = {}
    for name, value in summary.items():
        if isinstance(value, Mapping):
            figures |= flat_figures(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            figures[f"{prefix}{name}"] = value
    return figures


def number_text(value: float, decimals: int, *, signed: bool = False, unproven: bool = False) -> str:
    if math.isnan(value):
        return NO_FIGURE
    shown = round(value, decimals)
    text = f"{shown:{'+' if signed and shown else ''}z,.{decimals}f}"
    return f"{text} {UNPROVEN_MARK}" if unproven else text


def out_of_sample(promised: Plan, tested: Plan) -> pd.DataFrame:
    """What a plan promised, beside what its capacities do on other days: `tested` is `other.solve(fix=promised)`.

    The rows are the cost and its terms, the bound, unserved energy, loss-of-load hours and the risk from outages. The
    columns are `promised`, `tested`, their `difference`, and `proven`, which holds only for the total, and only if the
    bounds prove its difference. A figure that a plan lacks is NaN.
    """
    check_type(promised, Plan)
    check_type(tested, Plan)
    _check_same_capacities(promised, tested)
    if len(currencies := {plan.planner.economics.currency for plan in (promised, tested)} - {None}) > 1:
        text = f"Costs in {listed(sorted(map(str, currencies)))} cannot be compared."
        raise InputError(Problem(text, "Give both cases in one currency."))
    terms = list({**promised.cost, **tested.cost})

    def figures(plan: Plan) -> dict[str, float]:
        flat = flat_figures(plan.summary)
        return {
            _TOTAL: plan.cost.total,
            **{f"of which {term}": plan.cost.get(term, 0.0) for term in terms},
            "Lower bound on the cost": flat.get("bound", math.nan),
            **{label: flat.get(key, math.nan) * (100 if "%" in label else 1) for key, label in _RISKS.items()},
        }

    table = pd.DataFrame({"promised": figures(promised), "tested": figures(tested)}).dropna(how="all")
    table["difference"] = table["tested"] - table["promised"]
    table["proven"] = (table.index == _TOTAL) & is_proven(promised.summary, tested.summary)
    return table.rename_axis("figure")


def out_of_sample_text(promised: Plan, tested: Plan) -> pd.DataFrame:
    """`out_of_sample` for printing, with each plan's status and gap."""
    table = out_of_sample(promised, tested)
    rows, currency = {}, tested.planner.economics.currency
    for label, row in table.iterrows():
        decimals = 2 if label in _RISKS.values() else 0
        difference = number_text(row.difference, decimals, signed=True, unproven=label == _TOTAL and not row.proven)
        shown = f"{label}, {currency}" if currency and label == _TOTAL else label
        rows[shown] = [number_text(row.promised, decimals), number_text(row.tested, decimals), difference]
    rows["Status"] = [promised.status, tested.status, ""]
    rows["Gap"] = [*(f"{p.gap:.1e}" if math.isfinite(p.gap) else "no bound" for p in (promised, tested)), ""]
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Promised", "Tested", "Difference"])


def _check_same_capacities(promised: Plan, tested: Plan) -> None:
    one, other = (
        plan.capacity.set_index("kind", append=True)[["built_mw", "built_mwh", "retired_mw"]]
        for plan in (promised, tested)
    )
    differs = one.sub(other, fill_value=0).abs().gt(_CAPACITY_TOLERANCE_MW).any(axis=1)
    if differs.any():
        names = listed(name for name, _ in differs.index[differs])
        text = f"The two plans do not build the same: they differ in {names}."
        raise InputError(Problem(text, "Solve the tested plan with fix=promised."))
