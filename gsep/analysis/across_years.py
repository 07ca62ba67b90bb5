"""A pathway's tables across its years, which are made from each year's plan alone."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gsep.analysis.readback.system import System
from gsep.analysis.screening.adequacy import lole_range
from gsep.analysis.verification.yearly import firm_mw, renewable_mw
from gsep.blocks.policy import PolicyBlock, year_peak_mw
from gsep.pathway_plan import VINTAGES, PathwayPlan
from gsep.plan import Plan
from gsep.reliability.doubts import uncounted_blocks
from gsep.selection import blocks_of

_KEYS = ["kind", "name"]
_NEGLIGIBLE = 1e-5


def tables_of(pathway: PathwayPlan) -> dict[str, pd.DataFrame]:
    plans, years = pathway.plans, pathway.pathway.years
    figures = pd.DataFrame([_figures(plan) for plan in plans.values()], years.index)
    figures.insert(1, "present_value", years["weight"] * figures["cost"])
    costs = _by_year(pathway, "term", (dict(plan.cost) for plan in plans.values()))
    plants = [_plants(plan) for plan in plans.values()]
    return {
        "years": years.join(figures),
        "costs": costs.assign(present_value=pd.Series(dict(pathway.cost))),
        "builds": _builds(pathway),
        "capacity_mw": _by_year(pathway, "technology", (each["capacity_mw"] for each in plants)),
        "energy_mwh": _by_year(pathway, "technology", (each["energy_mwh"].dropna() for each in plants)),
        "fuel_units": _by_year(pathway, "fuel", (plan.figures.get("fuel_units", {}) for plan in plans.values())),
    }


def _by_year(pathway: PathwayPlan, rows: str, columns: Iterable[Any]) -> pd.DataFrame:
    by_year = {str(year): pd.Series(each, dtype=float) for year, each in zip(pathway.plans, columns, strict=True)}
    return pd.concat(by_year, axis=1, sort=False).fillna(0.0).rename_axis(rows)


def _figures(plan: Plan) -> dict[str, Any]:
    """A target that the year does not have, or a figure that it cannot give, is NaN."""
    system, policies = System(plan), blocks_of(plan.planner.blocks, "policy")
    hours, demand_mw = system.calendar.expected_hours, system.demand_mw.sum(axis=1)
    demand_mwh, peak_mw = float(hours @ demand_mw), year_peak_mw(plan.planner.horizon, demand_mw)
    served_mwh = demand_mwh - (unserved_mwh := plan.figures.get("unserved_mwh", 0.0))
    # The policy's own figures count what users' blocks add.
    stated = {
        "co2_tonnes": plan.figures.get("co2_tonnes"),
        "renewable_share": hours @ renewable_mw(system) / demand_mwh if demand_mwh > 0 else None,
        "firm_mw": np.concatenate(firm_mw(system, PolicyBlock())).sum(),
    } | (plan.figures.get(policies[0].name, {}) if policies else {})
    is_net = any(each.share_net_of_losses for each in policies)
    screened = {key: value for each in plan.verdict.findings for worst in each.worst for key, value in worst.items()}
    frequency, limits = plan.figures.get("frequency", {}), blocks_of(plan.planner.blocks, "frequency")
    measured, standards = plan.figures.get("adequacy", {}), blocks_of(plan.planner.blocks, "adequacy")
    bracket = {} if measured or uncounted_blocks(plan.planner, plan) else lole_range(plan) or {}

    def worst(name: str) -> float:
        figure = frequency.get(f"worst_{name}", screened.get(name, math.nan))
        return math.inf if figure is None else figure

    figures = {
        "cost": plan.cost.total,
        "demand_mwh": demand_mwh,
        "unserved_mwh": unserved_mwh,
        "cost_per_mwh": plan.cost.total / served_mwh if served_mwh > _NEGLIGIBLE else None,
        "peak_mw": peak_mw,
        "firm_mw": stated["firm_mw"],
        "firm_target_mw": (1 + max(_given(policies, "reserve_margin"), default=math.nan)) * peak_mw,
        "co2_tonnes": stated["co2_tonnes"],
        "co2_cap_tonnes": min(_given(policies, "co2_cap_tonnes"), default=None),
        "renewable_share": stated["renewable_share_net_of_losses" if is_net else "renewable_share"],
        "renewable_target": max(_given(policies, "renewable_share"), default=None),
        "least_inertia_mws": frequency.get("least_inertia_mws"),
        "worst_rocof_hz_per_s": worst("rocof_hz_per_s"),
        "max_rocof_hz_per_s": min(_given(limits, "max_rocof_hz_per_s"), default=None),
        "worst_nadir_deviation_hz": worst("nadir_deviation_hz"),
        "max_nadir_deviation_hz": min(_given(limits, "max_nadir_deviation_hz"), default=None),
        "least_lole_hours": bracket.get("least_hours"),
        "most_lole_hours": bracket.get("most_hours"),
        "lole_hours": measured.get("lole_hours"),
        "max_lole_hours": min(_given(standards, "max_lole_hours"), default=None),
        "eue_mwh": measured.get("eue_mwh"),
        "max_unserved_mwh": min(_given(standards, "max_unserved_mwh"), default=None),
    }
    numbers = {name: math.nan if value is None else float(value) for name, value in figures.items()}
    return numbers | {"verdict": plan.verdict.headline}


def _given(blocks: Iterable[Any], setting: str) -> list[float]:
    return [value for block in blocks if (value := getattr(block, setting)) is not None and math.isfinite(value)]


def _plants(plan: Plan) -> pd.DataFrame:
    """By technology. A store's energy is what it gives less what it takes. That of a user's asset is not known."""
    is_ours = plan.capacity["kind"].isin(["generator", "storage"]).to_numpy()
    table = plan.capacity.reset_index().assign(capacity_mw=lambda t: t.eval("existing_mw + built_mw - retired_mw"))
    mwh = plan.planner.horizon.steps.weight @ plan.dispatch.reindex(columns=table["name"], fill_value=0.0).to_numpy()
    table["energy_mwh"] = np.where(is_ours, mwh, np.nan)
    table = table[is_ours | (table["kind"] != "line") & (table["capacity_mw"] > _NEGLIGIBLE)]
    groups = table["technology"].where(table["technology"] != "", table["kind"])
    return table[["capacity_mw", "energy_mwh"]].groupby(groups, sort=False).sum(min_count=1)


def _builds(pathway: PathwayPlan) -> pd.DataFrame:
    """What each site gains and loses in each year. `committed` is what comes online without the plan's choice."""
    tables = [plan.capacity.reset_index().set_index(_KEYS) for plan in pathway.plans.values()]
    sites = pd.concat(tables)[["bus", "technology"]].groupby(_KEYS, sort=False).last()
    changes = []
    before: dict[str, tuple[pd.Series, pd.Series]] = {}  # what existed, and all that stood
    for (year, plan), table in zip(pathway.plans.items(), tables, strict=True):
        vintages, change = plan.tables[VINTAGES], sites.copy()
        new = vintages[vintages["built_in"] == year].set_index(_KEYS)
        for unit in ("mw", "mwh"):
            columns = [f"existing_{unit}", f"built_{unit}", f"retired_{unit}"]
            amounts = table.reindex(index=sites.index, columns=columns).replace(math.inf, 0.0).fillna(0.0)
            existing, standing, retired = (amounts[name] for name in columns)
            existed, stood = before.get(unit, (existing, existing))
            built = new.loc[new["decision"] == f"built_{unit}", "amount"].reindex(sites.index, fill_value=0.0)
            committed, total = (existing - existed).clip(lower=0), existing + standing - retired
            change[f"built_{unit}"], change[f"committed_{unit}"] = built, committed
            change[f"retired_{unit}"], before[unit] = stood + built + committed - total, (existing, total)
        # A user's capacity may be in any unit.
        for decision, rows in new[~new["decision"].isin(["built_mw", "built_mwh"])].groupby("decision", sort=False):
            change[decision] = rows["amount"]
        changes.append(change.reset_index().assign(year=year))
    builds = pd.concat(changes, ignore_index=True).set_index("year").reset_index()
    amounts = builds.drop(columns=["year", *_KEYS, *sites.columns])
    builds[amounts.columns] = amounts = amounts.where(amounts.abs() > _NEGLIGIBLE, 0.0)
    return builds[amounts.any(axis=1)].reset_index(drop=True)
