"""Money, and a plan's answer in plain sentences."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gsep.horizon import STEP_KEYS
from gsep.methods.tabulation import CAPACITY_COLUMNS
from gsep.plan import Plan
from gsep.wording import MOST_NAMED, counted, in_currency, number, percent, series

Summary = Mapping[str, Any]

_NOTICEABLE_MW = 1e-3
_MOST_ROWS = 20


def money(amount: float, currency: str | None = None) -> str:
    for scale, word in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= scale:
            digits = f"{amount / scale:,.4g}" if abs(amount) < 1000 * scale else f"{amount / scale:,.0f}"
            return in_currency(f"{digits} {word}", currency)
    return in_currency(number(amount), currency)


def money_unit(largest: float, currency: str | None, period: str = "a year") -> tuple[float, str]:
    """The scale and the title of an axis of money."""
    if largest >= 1e6:
        return 1e6, f"{in_currency('Million', currency)} {period}"
    return 1, f"{currency or 'Money'} {period}"


def period_of(summary: Summary | None) -> str:
    """What a summary's cost is for."""
    return "in present value" if summary and "myopic" in summary else "a year"


def labelled_costs(summary: Summary) -> pd.Series:
    costs = pd.Series(summary["cost"], dtype=float).drop("total").rename(summary.get("cost_labels", {}))
    return costs.groupby(level=0, sort=False).sum()


def shown_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """The text of each table that its block declares as shown, by caption. Rows that hold nothing are left out."""
    found, currency = {}, plan.planner.economics.currency or "money"
    for name, declared in plan.schema.tables.items():
        if not declared.shown or (table := plan.tables.get(name)) is None:
            continue
        if tuple(table.index.names) == STEP_KEYS:
            mean = np.average(table, axis=0, weights=plan.planner.horizon.steps.weight)
            table = pd.DataFrame({"Least": table.min(), "Mean": mean, "Most": table.max()}).rename_axis(declared.over)
        else:
            table = table.set_index(keys) if (keys := [key for key in declared.keys if key in table]) else table
            table = table.filter(list(declared.headings) or table.columns).rename(columns=declared.headings)
        table = table.select_dtypes("number")
        table = table[(table.abs().gt(1e-4) & np.isfinite(table)).any(axis=1)]
        caption = ", ".join(filter(None, [declared.meaning, declared.unit.replace("money", currency)]))
        caption += f" (first {_MOST_ROWS} of {len(table):,})" * (len(table) > _MOST_ROWS)
        if len(table):
            found[f"{caption}: {name}" if caption in found else caption] = (
                table[:_MOST_ROWS].map(number).rename(columns=str)
            )
    return found


def answer(plan: Plan) -> list[str]:
    """A paragraph each on what is built and at what cost, and on the proof."""
    paragraphs = [[*_decisions(plan), _cost(plan)], [_proof(plan)]]
    return [" ".join(filter(None, sentences)) for sentences in paragraphs]


def _by_size(mw: Mapping[str, float]) -> list[str]:
    ranked = sorted(mw.items(), key=lambda pair: -pair[1])
    return [f"{number(amount)} MW of {name}" for name, amount in ranked if amount > _NOTICEABLE_MW]


def _decisions(plan: Plan) -> list[str]:
    summary = plan.summary
    built = _by_size(summary["built_mw"])
    if max(summary["built_storage_mw"], summary["built_storage_mwh"]) > _NOTICEABLE_MW:
        storage = f"{number(summary['built_storage_mw'])} MW of storage ({number(summary['built_storage_mwh'])} MWh)"
        built.insert(min(len(built), MOST_NAMED - 1), storage)
    sentences = [f"The plan builds {series(built) or 'no generation or storage'}."]
    if summary.get("built_charge_mw", 0) > _NOTICEABLE_MW:
        sentences.append(f"It adds {number(summary['built_charge_mw'])} MW of charging that is sized apart.")
    if retired := _by_size(summary.get("retired_mw", {})):
        sentences.append(f"It retires {series(retired)}.")
    if summary.get("built_line_mw", 0) > _NOTICEABLE_MW:
        sentences.append(f"It adds {number(summary['built_line_mw'])} MW to the lines.")
    if chosen := [f"{what} of {name} to {number(amount)}" for name, what, amount in users_decisions(plan)]:
        sentences.append(f"It sets {series(chosen)}.")
    given = {
        "fixed": "These capacities were given, not chosen.",
        "at least": "It had to keep an earlier plan’s capacities.",
    }
    if "pathway" in plan.figures:
        sentences.append("That is all that the pathway has built so far and that still stands.")
    return [*sentences, given.get(summary.get("capacities", ""), "")]


def users_decisions(plan: Plan) -> list[tuple[str, str, float]]:
    """The asset, name and amount of each yearly decision of a user's block."""
    rows = plan.capacity[~plan.capacity["kind"].isin(["generator", "storage", "line"])]
    names = ["built_mw", "built_mwh", "retired_mw", *(name for name in rows if name not in CAPACITY_COLUMNS)]
    return [(asset, name, amount) for (asset, name), amount in rows[names].stack().items() if abs(amount) > 1e-6]


def _cost(plan: Plan) -> str:
    horizon = plan.planner.horizon
    days = sum(day.weight * day.steps for day in horizon.days) * horizon.step_hours / 24
    caveat = "" if 350 <= days <= 380 else f" The case’s year is {counted(round(days * 24), 'hour')} long."
    investment, currency = plan.cost.get("investment", 0.0), plan.planner.economics.currency
    part = f", of which {money(investment, currency)} pays off what is built" if investment > 0 else ""
    return f"The system costs {money(plan.cost.total, currency)} a year{part}.{caveat}"


def is_planned_with_others(plan: Plan) -> bool:
    """Whether it is a year of a pathway with foresight, and so has no bound of its own."""
    return "pathway" in plan.figures and not plan.figures["pathway"]["myopic"]


def _proof(plan: Plan) -> str:
    if is_planned_with_others(plan):
        return "This year was planned with the others of its pathway, whose status, bound and gap are for the whole."
    verdict = "The plan is optimal" if plan.status == "optimal" else "The plan is feasible, but not proven optimal"
    stopped = " The search was interrupted." if plan.interrupted else ""
    if not math.isfinite(plan.bound):
        return f"{verdict}: no bound on the cost is known, and so no gap.{stopped}"
    rival = "no plan with these capacities" if plan.figures.get("capacities") == "fixed" else "no plan"
    return (
        f"{verdict}: it costs {number(plan.cost.total)}, and {rival} can cost less than the bound of "
        f"{number(plan.bound)}, a gap of {percent(plan.gap)}.{stopped}"
    )
