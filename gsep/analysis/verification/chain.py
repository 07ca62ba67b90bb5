"""What joins the years of a pathway, worked out from each year's capacities and from the case as it was given."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure, record_table
from gsep.analysis.verification.log import Log
from gsep.analysis.verification.summary import check_status
from gsep.analysis.verification.yearly import co2_tonnes, yearly_tolerance_mwh
from gsep.errors import listed
from gsep.fields import column, values_of
from gsep.pathway_plan import VINTAGES, PathwayPlan
from gsep.plan import Plan
from gsep.selection import blocks_of, records_of, tables_of

_TABLES = {"generator": "generators", "storage": "storage", "line": "lines"}
_PRICES = {
    "built_mw": "investment_per_kw",
    "built_mwh": "investment_per_kwh",
    "built_charge_mw": "investment_per_charge_kw",
}
# What a pathway itself sets in each year's case.
_DATED = ("existing_", "candidate_", "online_year", "retirement_year", "max_build_mw", "co2_budget_tonnes")
_STATED = ["amount", "annuity", "repricing"]
_Vintages = Mapping[int, Mapping[tuple[str, str, str, int], Mapping[str, float]]]
_DURATIONS = ("duration_hours", "min_duration_hours", "max_duration_hours")


def vintages_of(plan: Plan) -> pd.DataFrame:
    keys = ["kind", "decision", "name", "built_in"]
    return record_table(plan.tables.get(VINTAGES), VINTAGES, keys, _STATED)


def check_chain(whole: PathwayPlan, systems: Mapping[int, System], log: Log) -> None:
    vintages = {year: vintages_of(plan).to_dict("index") for year, plan in whole.plans.items()}
    for assets in (each for kind in _TABLES if (each := _Assets(whole, kind)).names):
        added = {size: _check_vintages(assets, size, vintages, log) for size in _PRICES}
        _check_builds(assets, added, log)
        _check_what_exists(assets, log)
    for year, system in systems.items():
        _check_same_case(system.plan.planner, whole.pathway.planners[year], year, log)
    _check_other_capacities(whole, vintages, log)
    _check_totals(whole, systems, log)


class _Assets:
    """The rows of one table. Arrays have a row for each year and a column for each asset; 0 where a year lacks it."""

    def __init__(self, whole: PathwayPlan, kind: str) -> None:
        self.kind, self.plans, self.planners = kind, whole.plans, whole.pathway.planners
        self.years = np.array(list(self.plans))
        self.given = [{r.name: r for r in records_of(each.blocks, _TABLES[kind])} for each in self.planners.values()]
        self.capacity = [_capacity(plan, kind) for plan in self.plans.values()]
        self.names = list(dict.fromkeys(name for rows in self.given for name in rows))
        self.axes = ([str(year) for year in self.years], self.names)
        self.is_early = self.years[:, None] < self.field("online_year", -math.inf)
        self.is_gone = self.is_early | (self.years[:, None] >= self.field("retirement_year", math.inf))

    def field(self, name: str, blank: float = math.nan) -> np.ndarray:
        values = [[getattr(rows.get(each), name, None) for each in self.names] for rows in self.given]
        numbers = [[each if isinstance(each, int | float) else blank for each in row] for row in values]
        return np.array(numbers, dtype=float).reshape(len(self.years), len(self.names))

    def stated(self, size: str) -> np.ndarray:
        return np.array([[rows.get(name, {}).get(size, 0.0) for name in self.names] for rows in self.capacity], float)

    def of_economics(self, name: str) -> np.ndarray:
        return column([planner.economics for planner in self.planners.values()], name)[:, None]


def _capacity(plan: Plan, kind: str) -> dict[str, dict[str, Any]]:
    return dict(plan.capacity[plan.capacity["kind"] == kind].to_dict("index"))


def _check_vintages(assets: _Assets, size: str, vintages: _Vintages, log: Log) -> np.ndarray:
    """Returns what each year adds: all that stands in it, less what is left of earlier builds."""
    years, standing, rate = assets.years, assets.stated(size), assets.of_economics("interest_rate")
    life = np.where(np.isnan(own := assets.field("lifetime_years")), assets.of_economics("lifetime_years"), own)
    share = np.where(rate > 0, rate / -np.expm1(-life * np.log1p(np.where(rate > 0, rate, 1))), 1 / life)
    price, added = 1000 * assets.field(_PRICES[size], 0) * share, np.zeros_like(standing)
    unit, options = "MWh" if size.endswith("h") else "MW", {"only": standing.any(axis=0)}
    for now, (year, rows) in enumerate(vintages.items()):
        stands = (years[:, None] <= year) & (year < years[:, None] + life)
        added[now] = standing[now] - (added * stands).sum(axis=0)
        keys = [(assets.kind, size, name, built_in) for built_in in years.tolist() for name in assets.names]
        stated = {name: np.reshape([rows.get(key, {}).get(name, 0.0) for key in keys], added.shape) for name in _STATED}
        axes = ([f"{year}, built in {built_in}" for built_in in years], assets.names)
        log.equal("vintages", stated["amount"], added * stands, *axes, unit=unit, **options)
        money = {"unit": "money", "tolerance": 1e-6 + log.tolerance_mw * np.abs(price).max(axis=0), **options}
        log.equal("vintages keep their price", stated["annuity"], added * stands * price, *axes, **money)
        log.equal(
            "vintages keep their price", stated["repricing"], added * stands * (price - price[now]), *axes, **money
        )
    log.check("what is built stands", -added, *assets.axes, unit=unit, **options)
    log.check("online and retirement years", standing, *assets.axes, unit=unit, only=assets.is_early)
    return added


def _check_builds(assets: _Assets, added: Mapping[str, np.ndarray], log: Log) -> None:
    mw, mwh, most_mw = added["built_mw"], added["built_mwh"], assets.field("max_build_mw", math.inf)
    log.check("build rate", mw - most_mw, *assets.axes, only=np.isfinite(most_mw))
    for size in _PRICES:
        log.check("build rate", added[size], *assets.axes, only=most_mw == 0)
        most = assets.field(size.replace("built", "candidate"))
        unit = "MWh" if size.endswith("h") else "MW"
        log.check("built capacity", assets.stated(size) - most, *assets.axes, unit=unit, only=np.isfinite(most))
    unit_mw = assets.field("candidate_mw", 0) / assets.field("units", 1) * assets.field("whole_units", 0)
    whole_mw = unit_mw * np.round(mw / np.where(unit_mw > 0, unit_mw, 1))
    log.equal("whole units", mw, whole_mw, *assets.axes, only=unit_mw > 0)
    exact, shortest, longest = map(assets.field, _DURATIONS)
    for sign, hours in ((1, np.fmax(exact, shortest)), (-1, np.fmin(exact, longest))):
        log.check("storage duration", sign * (hours * mw - mwh), *assets.axes, unit="MWh", only=np.isfinite(hours))


def _check_what_exists(assets: _Assets, log: Log) -> None:
    for size, unit in (("existing_mw", "MW"), ("existing_mwh", "MWh")):
        given = assets.field("capacity_mw" if (assets.kind, unit) == ("line", "MW") else size)
        exists = np.where(assets.is_gone, 0.0, given)
        log.equal(
            "online and retirement years",
            assets.stated(size),
            exists,
            *assets.axes,
            unit=unit,
            only=np.isfinite(exists),
        )
    if assets.kind == "generator":
        existing_mw, retired_mw = assets.stated("existing_mw"), assets.stated("retired_mw")
        revived_mw = -np.diff(retired_mw, axis=0) - (-np.diff(existing_mw, axis=0)).clip(min=0)
        log.check("what is retired stays so", revived_mw, assets.axes[0][1:], assets.names, only=retired_mw[:-1] > 0)


def _check_same_case(solved: Any, given: Any, year: int, log: Log) -> None:
    """The year was solved on what the pathway's case says of it."""

    def cells(planner: Any) -> dict[str, Any]:
        horizon, blocks = planner.horizon, planner.blocks
        tables = {name: records_of(blocks, name) for name in tables_of(blocks)}
        tables |= {"days": horizon.days, "scenarios": horizon.scenarios, "economics": [planner.economics]}
        tables |= {f"[{name}]": blocks_of(blocks, name) for name in ("contingency", "frequency", "policy")}
        found = {
            f"{table}, {getattr(row, 'name', number + 1)}, {name}": value
            for table, rows in tables.items()
            for number, row in enumerate(rows)
            if not (table == "lines" and getattr(row, "name", None) in gone) and not isinstance(row, str)
            for name, value in values_of(row).items()
            if not name.startswith((*_DATED, *_DURATIONS))
        }
        demand = (horizon.steps.align(block.mw).sum(axis=1) for block in blocks_of(blocks, "demand"))
        return found | {"demand": sum(demand, np.zeros(len(horizon.steps)))}

    lines = records_of(given.blocks, "lines")
    gone = {each.name for each in lines if not (each.online_year or 0) <= year < (each.retirement_year or math.inf)}
    one, other = cells(solved), cells(given)
    mw, other_mw = one.pop("demand"), other.pop("demand")
    differs = {f"{year}, {key}": one.get(key) != other.get(key) for key in one | other}
    differs[f"{year}, demand"] = mw.shape != other_mw.shape or not np.allclose(mw, other_mw)
    log.check("each year is the pathway's", list(differs.values()), list(differs), unit="cell", tolerance=0.5)


def _check_other_capacities(whole: PathwayPlan, vintages: _Vintages, log: Log) -> None:
    """Those of users' blocks, whose lifetimes and prices only their code knows."""
    names = set()
    for year, rows in vintages.items():
        standing: dict[tuple[str, str, str], float] = defaultdict(float)
        for key, row in ((key, row) for key, row in rows.items() if key[0] not in _TABLES):
            built, amount = vintages.get(key[3], {}).get(key, {}).get("amount", 0.0), row["amount"]
            log.check("what is built stands", [max(-amount, amount - built)], [f"{year}, {key[2]}"], unit="units")
            standing[key[:3]] += amount
        for (kind, size, name), amount in standing.items():
            stated = _capacity(whole.plans[year], kind).get(name, {}).get(size, 0.0)
            log.equal("vintages", [stated], amount, [f"{year}, {name}"], unit="units")
            names.add(name)
    if names:
        log.notes.append(f"The lifetimes and prices of what is built of {listed(sorted(names))} are taken as given.")


def _check_totals(whole: PathwayPlan, systems: Mapping[int, System], log: Log) -> None:
    pathway, years = whole.pathway, list(whole.plans)
    gaps = np.diff(years).tolist()
    spans = [pathway.spans.get(year) or gap for year, gap in zip(years, [*gaps, 0], strict=True)]
    spans[-1] = spans[-1] or (spans[-2] if gaps else 1)
    for year, span in zip(years, spans, strict=True):
        factors = (1 + pathway.discount_rate) ** -np.arange(year - years[0], year - years[0] + span, dtype=float)
        weight = pathway.weights.get(year) or factors.sum()
        stated = [figure(whole.plans[year], "pathway", name) for name in ("span", "weight")]
        where = [f"{year}, span", f"{year}, weight"]
        log.equal("spans and weights", stated, [span, weight], where, unit="years", tolerance=1e-9 * (span + weight))
    for policy in blocks_of(pathway.planners[years[0]].blocks, "policy"):
        if (budget := getattr(policy, "co2_budget_tonnes", None)) is not None:
            tonnes = [
                figure(each.plan, policy.name, "co2_tonnes") if each.unknown_blocks else co2_tonnes(each)
                for each in systems.values()
            ]
            tolerance = np.dot(spans, list(map(yearly_tolerance_mwh, systems.values())))
            log.check("CO2 budget", np.dot(spans, tonnes) - budget, unit="t", tolerance=tolerance)
    requested = max(figure(plan, "requested_gap", absent=1.0) for plan in whole.plans.values())
    check_status(whole.status, whole.cost.total, -math.inf if whole.myopic else whole.bound, requested, log)
