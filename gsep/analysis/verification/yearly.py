"""Limits on the whole year: energy, wear and policy."""

from __future__ import annotations

import numpy as np

from gsep.analysis.readback.assets import Assets
from gsep.analysis.readback.claims import Claims
from gsep.analysis.readback.response import response_of
from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure, positions, record_table
from gsep.analysis.verification.log import Log
from gsep.blocks.policy import PolicyBlock
from gsep.selection import blocks_of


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


def check_wear(system: System, log: Log) -> None:
    stores, calendar = system.stores, system.calendar
    wears = np.flatnonzero(np.isfinite(stores.field("cycle_life")))
    blocks = blocks_of(system.plan.planner.blocks, "degradation")
    if not len(wears):
        return
    wearing_mw = stores.discharge_mw
    if response := response_of(system):
        booked = (claims := Claims(response)).booked_mw.tocoo()
        step, part = np.divmod(booked.row, len(claims.parts.names))
        share_of_time = claims.trips_per_hour[part] * response.settings.response_hours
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
    return float(system.calendar.expected_hours @ rows.output_mw @ rows.co2_per_mwh)


def check_policy(system: System, log: Log) -> None:
    policies = blocks_of(system.plan.planner.blocks, "policy")
    for policy in policies:
        _check_limits(system, policy, log)
    tonnes = [_total(system, policy, log, "co2_tonnes", co2_tonnes(system), "t") for policy in policies]
    for policy, emitted in zip(policies, tonnes, strict=True):
        if policy.co2_cap_tonnes is not None:
            log.check("CO2 cap", emitted - policy.co2_cap_tonnes, unit="t", tolerance=yearly_tolerance_mwh(system))
        if (budget := getattr(policy, "co2_budget_tonnes", None)) is not None:
            log.check("CO2 budget", emitted - budget, unit="t", tolerance=yearly_tolerance_mwh(system))
        log.costs["co2"] += policy.co2_price * emitted


def firm_mw(system: System, policy: PolicyBlock) -> tuple[np.ndarray, np.ndarray]:
    """What each generator, and each store, counts for in a policy's reserve margin."""
    rows, stores = system.generators, system.stores
    credit = np.where(np.isnan(rows.field("capacity_credit")), ~rows.renewable, rows.field("capacity_credit"))
    of_generators, of_stores = credit * rows.capacity_mw, stores.field("capacity_credit") * stores.power_mw
    if _credits_nameplate(system, policy):
        return of_generators, of_stores
    usable_mwh = stores.energy_mwh * (1 - stores.field("min_soc")) * stores.field("discharge_efficiency")
    return of_generators * rows.field("max_output"), np.minimum(of_stores, usable_mwh / policy.firm_hours)


def renewable_mw(system: System) -> np.ndarray:
    """By step, the output of renewable generators and the net output of stores with inflow."""
    rows, stores = system.generators, system.stores
    return np.asarray(rows.output_mw @ rows.renewable + stores.net_mw @ stores.renewable)


def _credits_nameplate(system: System, policy: PolicyBlock) -> bool:
    """Whether the result is from before firm capacity was held to what can deliver."""
    return policy.name in system.plan.figures and figure(system.plan, policy.name, "firm_hours", absent=0.0) == 0


def _total(
    system: System, policy: PolicyBlock, log: Log, key: str, of_known_blocks: float, unit: str, scale: float = 1.0
) -> float:
    """A policy's total, checked against its figure. Unknown blocks may have added to it."""
    name, tolerance = f"{policy.name}.{key}", log.tolerance_mw if unit == "MW" else yearly_tolerance_mwh(system)
    stated = figure(system.plan, policy.name, key) * scale if scale > 0 else of_known_blocks
    if system.unknown_blocks and abs(stated - of_known_blocks) > tolerance:
        log.notes.append(f"{stated - of_known_blocks:,.6g} {unit} of {name} are put down to unknown blocks.")
        return stated
    log.equal("summary", [stated], of_known_blocks, [name], unit=unit, tolerance=tolerance)
    return of_known_blocks


def _check_limits(system: System, policy: PolicyBlock, log: Log) -> None:
    stores, hours, demand_mw = system.stores, system.calendar.expected_hours, system.demand_mw.sum(axis=1)
    demand_mwh, renewable_mwh = hours @ demand_mw, hours @ renewable_mw(system)
    renewable_mwh = _total(system, policy, log, "renewable_share", renewable_mwh, "MWh", demand_mwh)
    if policy.renewable_share is not None:
        lost_mwh = -hours @ stores.net_mw @ ~stores.renewable if policy.share_net_of_losses else 0.0
        short_mwh = policy.renewable_share * demand_mwh - renewable_mwh + lost_mwh
        log.check("renewable share", short_mwh, unit="MWh", tolerance=yearly_tolerance_mwh(system))
    credited_mw = _total(system, policy, log, "firm_mw", np.concatenate(firm_mw(system, policy)).sum(), "MW")
    if policy.reserve_margin is not None:
        stated_mw = max(day.year_peak_mw or -np.inf for day in system.plan.planner.horizon.days)
        peak_mw = np.fmax(demand_mw.max(), stated_mw * system.calendar.of_scenario("demand_scale").max())
        log.check("reserve margin", (1 + policy.reserve_margin) * peak_mw - credited_mw)
        if _credits_nameplate(system, policy):
            log.notes.append(
                "The plan is from a release whose reserve margin ignored max_output and the energy of stores, and it "
                "was checked by that rule. Solve it again to credit only what can deliver."
            )
