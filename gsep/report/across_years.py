"""A pathway's answer and tables as they are read: in the terminal, on a page and in a workbook."""

from __future__ import annotations

import math

import pandas as pd

from gsep.pathway_plan import PathwayPlan
from gsep.report.wording import labelled_costs, money
from gsep.wording import NO_FIGURE, number, percent, series

PRESENT_VALUE, BUILDS, SITES = "Present value", "Built and retired", "Built and retired by site"
CAPACITY, ENERGY, FIGURES, SECURITY = "Capacity, MW", "Energy, MWh a year", "Each year against its targets", "Security"
NOTES = {
    PRESENT_VALUE: "It is the sum of each year’s cost times its weight. What is built pays the annuity of the year in "
    "which it was built, for as long as it stands. What exists pays none, and nothing is counted beyond the last year.",
    BUILDS: "Built is what the plan chooses, and committed what comes online regardless. Retired is what closes, "
    "whether by its date, by wearing out or by the plan’s choice.",
    ENERGY: "The energy of storage is what it gives less what it takes.",
    FIGURES: "Firm capacity is what the reserve margin counts. The renewable share is one of demand.",
    SECURITY: "The figures are the worst over all steps and outages of each year.",
}
ROWS_BELOW_TERMS = 3
_NOISE = 1e-9
_FIGURES = {
    "demand_mwh": "Demand, MWh",
    "unserved_mwh": "Unserved, MWh",
    "cost_per_mwh": "Cost per MWh served",
    "peak_mw": "Peak demand, MW",
    "firm_mw": "Firm capacity, MW",
    "firm_target_mw": "Firm capacity needed, MW",
    "co2_tonnes": "CO₂, t",
    "co2_cap_tonnes": "CO₂ cap, t",
    "renewable_share": "Renewable share, %",
    "renewable_target": "Renewable target, %",
    "least_lole_hours": "Lost load if stores count fully, hours",
    "most_lole_hours": "Lost load without stores, hours",
    "lole_hours": "Lost load (LOLE), hours",
    "max_lole_hours": "Lost load allowed, hours",
    "eue_mwh": "Lost load (EUE), MWh",
    "max_unserved_mwh": "Lost load allowed, MWh",
}
_SECURITY = {
    "verdict": "Verdict",
    "least_inertia_mws": "Least inertia, MW·s",
    "worst_rocof_hz_per_s": "Steepest fall, Hz/s",
    "max_rocof_hz_per_s": "Steepest fall allowed, Hz/s",
    "worst_nadir_deviation_hz": "Worst nadir, Hz off",
    "max_nadir_deviation_hz": "Nadir allowed, Hz off",
}
_CHANGES = {
    f"{change}_{unit.lower()}": f"{change.capitalize()}, {unit}"
    for unit in ("MW", "MWh")
    for change in ("built", "committed", "retired")
} | {"built_charge_mw": "Built charging, MW"}
_SITE = {"year": "Year", "name": "Asset", "technology": "Technology", "bus": "Bus"}


def headed_tables(plan: PathwayPlan) -> dict[str, pd.DataFrame]:
    """By caption, with figures still as numbers. Those that hold nothing are left out."""
    tables = plan.tables
    years = tables["years"].rename(index=str)
    years[["renewable_share", "renewable_target"]] *= 100
    fuel = tables["fuel_units"].rename(index="Fuel units of {}".format)
    figures = pd.concat([years[list(_FIGURES)].rename(columns=_FIGURES).T, fuel])
    builds = tables["builds"].assign(technology=lambda t: t["technology"].where(t["technology"] != "", t["kind"]))
    sites = builds.drop(columns="kind").astype({"year": str}).rename(columns=_SITE | _CHANGES)
    sites = sites.set_index(list(_SITE.values()))
    sites = sites.loc[:, sites.any()]
    found = {
        PRESENT_VALUE: _costs(plan, years),
        BUILDS: sites.groupby(["Year", "Technology"], sort=False).sum().replace(0.0, math.nan),
        SITES: sites.replace(0.0, math.nan),
        CAPACITY: _in_use(tables["capacity_mw"]),
        ENERGY: _in_use(tables["energy_mwh"]),
        FIGURES: figures.dropna(how="all").rename_axis(index="In a year", columns=None),
        SECURITY: years[list(_SECURITY)].rename(columns=_SECURITY).T.dropna(how="all").rename_axis("After an outage"),
    }
    return {caption: table for caption, table in found.items() if not table.empty}


def _costs(plan: PathwayPlan, years: pd.DataFrame) -> pd.DataFrame:
    columns = {str(year): labelled_costs(each.summary) for year, each in plan.plans.items()}
    costs = pd.concat(columns | {PRESENT_VALUE: labelled_costs(plan.summary)}, axis=1, sort=False).fillna(0.0)
    costs = costs.where(costs.abs() > _NOISE * costs.abs().sum(), 0.0)
    rows = {"total": costs.sum(), "years that it stands for": years["span"], "weight": years["weight"]}
    currency = plan.summary.get("currency")
    return pd.concat([costs[costs.any(axis=1)], pd.DataFrame(rows).T]).rename_axis(f"{currency or 'Cost'} a year")


def _in_use(table: pd.DataFrame) -> pd.DataFrame:
    table = table.mask(table.abs() <= (1e-7 * table.abs().sum()).clip(lower=1e-4), 0.0)
    return table[table.any(axis=1)].rename_axis("Technology")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda cell: cell if isinstance(cell, str) else NO_FIGURE if pd.isna(cell) else number(cell))


def answer(plan: PathwayPlan) -> list[str]:
    """A paragraph each on the cost and on the proof."""
    summary, years, rate = plan.summary, plan.pathway.years, plan.pathway.discount_rate
    first, currency = years.index[0], summary.get("currency")
    last = years.index[-1] + years["span"].iloc[-1] - 1
    how = "with the weights that the case gives" if plan.pathway.weights else f"at {percent(rate)} a year to {first}"
    cost = [
        f"The pathway is planned for {series([str(year) for year in years.index])}, and runs to the end of {last}.",
        f"Its present value is {money(plan.cost.total, currency)}, discounted {how}.",
        {
            "fixed": "Its capacities were given, not chosen.",
            "at least": "It had to keep an earlier plan’s capacities.",
        }.get(summary["capacities"], ""),
    ]
    for block in (each for each in plan.pathway.planners[first].blocks if hasattr(each, "co2_budget_tonnes")):
        if block.co2_budget_tonnes is not None:
            price = plan.shadow_prices.get("co2_budget")
            worth = f" A tonne more would save {money(price, currency)} of present value." if price else ""
            emitted = (
                f"{number(summary.get('co2_tonnes'))} t of CO₂, against a budget of {number(block.co2_budget_tonnes)} t"
            )
            cost.append(f"It emits {emitted}.{worth}")
    return [" ".join(filter(None, cost)), _proof(plan) + " The search was interrupted." * plan.interrupted]


def _proof(plan: PathwayPlan) -> str:
    if plan.myopic:
        return "It is feasible, and has no bound: each year was planned in turn, and saw no later one."
    verdict = "It is optimal" if plan.status == "optimal" else "It is feasible, but not proven optimal"
    if not math.isfinite(plan.bound):
        return f"{verdict}: no bound on the cost is known, and so no gap."
    rival = "no pathway" + " with these capacities" * (plan.summary["capacities"] == "fixed")
    return (
        f"{verdict}: it costs {number(plan.cost.total)}, and {rival} can cost less than the bound of "
        f"{number(plan.bound)}, a gap of {percent(plan.gap)}."
    )
