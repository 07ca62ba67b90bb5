"""The readable account of a plan: what is built, what it costs, and what is at risk."""

from __future__ import annotations

import math
from pathlib import Path

import pandas as pd

from gsep.analysis.compare import UNPROVEN_MARK, UNPROVEN_NOTE, out_of_sample_text
from gsep.case.results import read_result
from gsep.cli.console import out
from gsep.cli.pathway_summary import print_pathway, print_verdicts
from gsep.cli.tables import print_table
from gsep.methods.tabulation import CAPACITY_COLUMNS
from gsep.pathway_plan import PathwayPlan
from gsep.plan import Plan
from gsep.report.wording import labelled_costs, shown_tables
from gsep.wording import in_currency, number, series

_HEADINGS = {"existing_mw": "existing MW", "built_mw": "built MW", "built_mwh": "built MWh", "retired_mw": "retired MW"}


def print_summary(plan: Plan | PathwayPlan) -> None:
    if isinstance(plan, PathwayPlan):
        print_pathway(plan)
        return
    out.print(plan.planner.name or "Plan", style="bold", soft_wrap=True)
    out.print(status(plan), end="\n\n", soft_wrap=True)
    print_table(_capacities(plan), "Capacity")
    costs = pd.Series({**labelled_costs(plan.summary), "total": plan.cost.total}).rename_axis("term")
    print_table(costs.map(_money).to_frame(f"{plan.planner.economics.currency or ''} a year".strip()), "Cost")
    for caption, text in shown_tables(plan).items():
        print_table(text, caption)
    for line in _figures(plan):
        out.print(line, soft_wrap=True)
    print_verdict(plan)


def print_verdict(plan: Plan | PathwayPlan) -> None:
    if isinstance(plan, PathwayPlan):
        print_verdicts(plan)
        return
    out.print(plan.verdict.sentence, style="bold", soft_wrap=True)
    for heading, findings in plan.verdict.groups.items():
        out.print(f"{heading}:")
        for each in findings:
            out.print(f"- {each}", style="red" if each.outcome == "fails" else None, soft_wrap=True)


def print_out_of_sample(promised: Path, tested: Plan | PathwayPlan, when: str = "") -> None:
    if isinstance(tested, PathwayPlan):
        for year, plan in tested.plans.items():
            print_out_of_sample(promised / str(year), plan, f" for {year}")
    elif (promised / "summary.json").is_file():  # a bare capacity table promises nothing
        out.print()
        print_table(text := out_of_sample_text(read_result(promised), tested), f"Against what the plan promised{when}")
        if UNPROVEN_MARK in text.to_csv():
            out.print(UNPROVEN_NOTE, soft_wrap=True)


def _money(amount: float, plan: Plan | None = None) -> str:
    """With the plan, it is labelled with its currency."""
    digits = f"{amount:,.0f}" if abs(amount) >= 1000 or not amount else f"{amount:,.2f}"
    return in_currency(digits, plan.planner.economics.currency if plan else None)


def status(plan: Plan) -> str:
    how = f"{plan.solver}, {plan.method}, {plan.seconds:.1f} s"
    proof = (
        f"no plan costs less than {_money(plan.bound, plan)}, a gap of {plan.gap:.4%}"
        if math.isfinite(plan.bound)
        else "no bound is known"
    )
    verdict = "Optimal" if plan.status == "optimal" else "Feasible, but not proven optimal"
    return f"{verdict}: {proof} ({how}{', interrupted' if plan.interrupted else ''})."


def _capacities(plan: Plan) -> pd.DataFrame:
    capacity = plan.capacity
    lines = capacity["kind"] == "line"
    capacity = capacity.assign(existing_mw=capacity["existing_mw"].mask(lines, 0))[~lines | (capacity["built_mw"] > 0)]
    columns = [*_HEADINGS, *(name for name in capacity.columns if name not in CAPACITY_COLUMNS)]
    groups = capacity["technology"].where(capacity["technology"] != "", capacity["kind"]).rename("technology")
    table = capacity[columns].groupby(groups, sort=False).sum()
    table = table.loc[:, table.any() | (table.columns == "built_mw")]
    return table.rename(columns=_HEADINGS | {"built_charge_mw": "built charging MW"}).map(
        lambda mw: f"{mw:,.1f}" if abs(mw) >= 10 else f"{mw:.3g}" if mw > 1e-4 else "-"
    )


def _figures(plan: Plan) -> list[str]:
    lines, summary = [], plan.summary
    if frequency := summary.get("frequency"):
        price = frequency.get("inertia_price_per_mws_h")
        worth = "" if price is None else f", worth {price:.4g} a MW s and hour on average"
        lines.append(f"The least inertia is {frequency['least_inertia_mws']:,.1f} MW s{worth}.")
    if burnt := [f"{number(units)} of {fuel}" for fuel, units in summary.get("fuel_units", {}).items()]:
        lines.append(f"It burns {series(burnt)} a year, in units of fuel.")
    if summary.get("spill_mwh"):
        lines.append(f"Stores spill {number(summary['spill_mwh'])} MWh of their inflow a year.")
    if "co2_tonnes" in summary:
        lines.append(f"Emissions are {summary['co2_tonnes']:,.0f} t of CO2 a year.")
    prices = summary.get("shadow_prices", {})
    return lines + [
        f"The shadow price of {name} is {_money(price, plan)} {plan.schema.price_unit(name)}."
        for name, price in prices.items()
    ]
