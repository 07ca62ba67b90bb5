"""Limits on the whole year: energy, wear and policy."""

from __future__ import annotations

import numpy as np

from gsep.analysis.readback.assets import Assets
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure, positions, record_table
from gsep.analysis.verification.log import Log
from gsep.analysis.verification.outages import Outages
from gsep.blocks.degradation import DegradationBlock
from gsep.blocks.policy import PolicyBlock


def annuity(system: System, assets: Assets) -> np.ndarray:
    """The share of each asset's investment that is paid in a year."""
    economics = system.plan.planner.economics
    years, rate = assets.field("lifetime_years", blank=economics.lifetime_years), economics.interest_rate
    return np.asarray(rate / -np.expm1(-years * np.log1p(rate)) if rate else 1 / years)


def yearly_tolerance_mwh(system: System) -> float:
    return float(system.tolerance_mw * system.calendar.expected_hours.sum())


def check_energy_limits(system: System, log: Log) -> None:
    units, calendar = system.units, system.calendar
    most_mwh = units.share("max_mwh_per_year")
    excess_mwh = calendar.per_scenario(units.output_mw) - most_mwh
    axes = (calendar.scenario_names, units.names)
    log.check(
        "yearly energy",
        excess_mwh,
        *axes,
        unit="MWh",
        tolerance=yearly_tolerance_mwh(system),
        only=np.isfinite(most_mwh),
    )


def check_wear(system: System, outages: Outages | None, log: Log) -> None:
    stores, calendar = system.stores, system.calendar
    wears = np.flatnonzero(np.isfinite(stores.field("cycle_life")))
    blocks = system.plan.planner.find(DegradationBlock)
    if not blocks or not len(wears):
        return
    wearing_mw = stores.discharge_mw
    if outages:
        response, booked = outages.response, outages.claims.booked_mw.tocoo()
        step, tripped = np.divmod(booked.row, len(response.names))
        share_of_time = (response.trips_per_hour * response.count)[tripped] * response.settings.response_hours
        extra_mw = np.zeros_like(response.output_mw)
        np.add.at(extra_mw, (step, booked.col), share_of_time * booked.data)
        wearing_mw = wearing_mw + extra_mw[:, response.is_store]

    names = [stores.names[store] for store in wears]
    throughput_mwh = calendar.per_scenario(wearing_mw)[:, wears]
    most_mwh = (
        min(block.limit for block in blocks)
        * (annuity(system, stores) * stores.field("cycle_life") * stores.energy_mwh)[wears]
    )
    axes, tolerance = (calendar.scenario_names, names), yearly_tolerance_mwh(system)
    log.check("wear within its limit", throughput_mwh - most_mwh, *axes, unit="MWh", tolerance=tolerance)

    table = record_table(system.plan.tables.get("wear"), "wear", ["scenario", "store"], ["throughput_mwh", "limit_mwh"])
    wanted = [(scenario, name) for scenario in calendar.scenario_names for name in names]
    stated = table.to_numpy()[positions(table.index.to_flat_index(), wanted, "wear has no row for")].reshape(
        -1, len(names), 2
    )
    log.equal("wear as reported", stated[..., 0], throughput_mwh, *axes, unit="MWh", tolerance=tolerance)
    log.equal("wear as reported", stated[..., 1], most_mwh, *axes, unit="MWh", tolerance=tolerance)


def co2_tonnes(system: System) -> float:
    rows = system.generators
    return float(system.calendar.expected_hours @ rows.output_mw @ rows.field("co2_per_mwh"))


def check_policy(system: System, log: Log) -> float:
    """Check each policy's limits, and give the cost of CO2."""
    policies = system.plan.planner.find(PolicyBlock)
    if not policies:
        return 0.0
    rows, stores, hours = system.generators, system.stores, system.calendar.expected_hours
    tolerance_mwh = yearly_tolerance_mwh(system)
    demand_mw = system.demand_mw.sum(axis=1)
    demand_mwh = hours @ demand_mw

    def total(key: str, of_known_blocks: float, unit: str, tolerance: float, scale: float = 1.0) -> float:
        stated = figure(system.plan, "policy", key) * scale if scale > 0 else of_known_blocks
        if system.unknown_blocks and abs(stated - of_known_blocks) > tolerance:
            log.notes.append(f"{stated - of_known_blocks:,.6g} {unit} of policy.{key} are put down to unknown blocks.")
            return stated
        log.equal("summary", [stated], of_known_blocks, [f"policy.{key}"], unit=unit, tolerance=tolerance)
        return of_known_blocks

    credit = np.where(np.isnan(rows.field("capacity_credit")), ~rows.renewable, rows.field("capacity_credit"))
    credited_mw = credit @ rows.capacity_mw + stores.field("capacity_credit") @ stores.power_mw
    firm_mw = total("firm_mw", credited_mw, "MW", log.tolerance_mw)
    tonnes = total("co2_tonnes", co2_tonnes(system), "t", tolerance_mwh)
    renewable_mwh = total("renewable_share", hours @ rows.output_mw @ rows.renewable, "MWh", tolerance_mwh, demand_mwh)
    for policy in policies:
        if policy.co2_cap_tonnes is not None:
            log.check("CO2 cap", tonnes - policy.co2_cap_tonnes, unit="t", tolerance=tolerance_mwh)
        if policy.renewable_share is not None:
            short_mwh = policy.renewable_share * demand_mwh - renewable_mwh
            log.check("renewable share", short_mwh, unit="MWh", tolerance=tolerance_mwh)
        if policy.reserve_margin is not None:
            log.check("reserve margin", (1 + policy.reserve_margin) * demand_mw.max() - firm_mw)
    return tonnes * sum(policy.co2_price or 0.0 for policy in policies)
