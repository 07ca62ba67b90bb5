"""Each term of the cost."""

from __future__ import annotations

import math

from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure
from gsep.analysis.verification.chain import vintages_of
from gsep.analysis.verification.log import Log
from gsep.analysis.verification.schedule import starts_mw
from gsep.analysis.verification.yearly import annuity

_KW_PER_MW = 1000


def check_costs(system: System, log: Log) -> None:
    plan, terms = system.plan, log.costs
    for term, amount in _terms(system).items():
        terms[term] += amount
    if "pathway" in plan.figures:
        terms["investment"] += vintages_of(plan)["repricing"].sum()
    for block in system.unknown_blocks:
        for term in plan.figures.get("user_costs", {}).get(block, {}):
            terms[term] += figure(plan, "user_costs", block, term)
    tolerance = 1e-6 * max(1.0, sum(map(abs, terms.values())))
    for term in dict.fromkeys([*plan.cost, *(term for term in terms if terms[term])]):
        log.equal(
            f"cost: {term}",
            plan.cost.get(term, 0.0),
            terms[term],
            unit="money",
            tolerance=tolerance + log.cost_slack[term],
        )


def _terms(system: System) -> dict[str, float]:
    rows, units, stores, calendar = system.generators, system.units, system.stores, system.calendar
    hours, planner = calendar.expected_hours, system.plan.planner
    shed_price = planner.economics.unserved_cost
    running = (
        rows.output_mw * rows.cost_per_mwh,
        stores.discharge_mw * stores.by_step("marginal_cost"),
        system.lines.link_cost_per_hour,
    )
    terms = {
        "investment": _KW_PER_MW
        * (
            sum(
                (annuity(system, each) * each.field("investment_per_kw")) @ each.built_mw
                for each in (rows, stores, system.lines)
            )
            + (annuity(system, stores) * stores.field("investment_per_kwh")) @ stores.built_mwh
            + (annuity(system, stores) * stores.field("investment_per_charge_kw", 0)) @ stores.built_charge_mw
        ),
        "upkeep": _KW_PER_MW
        * (rows.field("fixed_cost_per_kw") @ rows.capacity_mw + stores.field("fixed_cost_per_kw") @ stores.power_mw),
        "operation": sum((hours @ per_hour).sum() for per_hour in running),
        "unserved": hours @ system.unserved_mw.sum(axis=1) * (shed_price if math.isfinite(shed_price) else 0),
    }
    if units.commitment:
        idling = hours @ units.online_mw @ (units.count * units.field("no_load_cost_per_mw_h"))
        starting = hours / calendar.step_hours @ starts_mw(system) @ (units.count * units.field("start_cost_per_mw"))
        terms["commitment"] = idling + starting
    return {term: float(value) for term, value in terms.items()}
