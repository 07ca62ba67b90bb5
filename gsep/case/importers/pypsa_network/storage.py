"""PyPSA's storage units, and its stores with the links that fill and empty them."""

from __future__ import annotations

import math
from dataclasses import replace

from gsep.case.importers.draft import Row, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.sizing import Size, Sizing


def is_reservoir(unit: Component) -> bool:
    """Whether a storage unit cannot charge from the grid."""
    return 0 in (unit.static["p_min_pu"], unit.static["efficiency_store"])


def storage_unit_row(unit: Component, sizing: Sizing) -> Row:
    size, discharge_pu, hours = sizing.read(unit), unit["p_max_pu"], unit["max_hours"]
    if unit["p_min_pu"] != -discharge_pu:
        unit.assume("A store charges at up to its power of discharge")
    power, energy = size.times(discharge_pu), replace(size.times(hours), annuity=0.0)
    row = {
        "bus": unit["bus"],
        "charge_efficiency": unit["efficiency_store"],
        "discharge_efficiency": unit["efficiency_dispatch"],
        "marginal_cost": unit["marginal_cost"],
        "duration_hours": tidy(hours / discharge_pu) if power.candidate and hours else None,
        "initial_soc": _initial_soc(unit, "cyclic_state_of_charge", "state_of_charge_initial", energy.existing),
    }
    return _store_row(unit, row, power, energy, sizing)


def bare_store_row(store: Component, sizing: Sizing) -> Row:
    """A Store on an electrical bus has no limit on its power."""
    store.assume("A Store without links has the power to empty itself in one step")
    energy, row = _energy(store, sizing)
    step_hours = store.calendar.horizon.step_hours
    power = replace(energy.times(1 / step_hours), annuity=0.0, upkeep=0.0)
    row |= {"bus": store["bus"], "duration_hours": step_hours if energy.candidate else None}
    return _store_row(store, row, power, energy, sizing)


def linked_store_row(store: Component, charger: Component, discharger: Component, sizing: Sizing) -> Row:
    """Both links are rated at their input, and a store at the grid."""
    store.assume("A Store and its two Links are one store")
    energy, row = _energy(store, sizing)
    charge_efficiency, discharge_efficiency = charger.positive("efficiency"), discharger.positive("efficiency")
    inward = sizing.read(charger).times(charger["p_max_pu"])
    outward = sizing.read(discharger).times(discharger["p_max_pu"] * discharge_efficiency)
    if inward.candidate or outward.candidate or not math.isclose(inward.existing, outward.existing, rel_tol=1e-6):
        store.assume("A store charges at up to its power of discharge, and each MW pays for both links")
    power = replace(outward, annuity=inward.annuity + outward.annuity, upkeep=inward.upkeep + outward.upkeep)
    charging_cost = charger["marginal_cost"] / charge_efficiency
    row |= {
        "bus": charger["bus0"],
        "charge_efficiency": charge_efficiency,
        "discharge_efficiency": discharge_efficiency,
        "marginal_cost": tidy((charging_cost + discharger["marginal_cost"]) / discharge_efficiency),
    }
    for link in (charger, discharger):
        link.skip("bus0", "bus1")
    store.skip("bus")
    return _store_row(store, row, power, energy, sizing)


def _energy(store: Component, sizing: Sizing) -> tuple[Size, Row]:
    fullest = store["e_max_pu"]
    energy = sizing.read(store, has_upkeep=False).times(fullest)
    min_soc = tidy(store["e_min_pu"] / fullest) if fullest else 0.0
    initial_soc = _initial_soc(store, "e_cyclic", "e_initial", energy.existing)
    return energy, {"min_soc": min_soc, "initial_soc": None if initial_soc is None else max(initial_soc, min_soc)}


def _initial_soc(store: Component, cyclic: str, initial: str, energy_mwh: float) -> float | None:
    store.skip(initial, f"{initial}_per_period")
    if store[cyclic] | store[f"{cyclic}_per_period"]:
        return None
    if len(store.calendar.horizon.days) > 1 or store[initial] > energy_mwh:
        store.assume("A store that is not cyclic ends each day where it began, and its initial level is not used")
        return None
    if store[initial]:
        store.assume("A store ends the day with at least its initial level, which PyPSA may use up")
    return tidy(store[initial] / energy_mwh) if energy_mwh else 0.0


def _store_row(store: Component, row: Row, power: Size, energy: Size, sizing: Sizing) -> Row:
    row = {
        **row,
        "name": store.name,
        "technology": store["carrier"] or None,
        "existing_mw": power.existing,
        "existing_mwh": energy.existing,
        "candidate_mw": power.candidate,
        "candidate_mwh": energy.candidate,
        "fixed_cost_per_kw": power.upkeep / 1000,
        "self_discharge_per_hour": store["standing_loss"],
        **sizing.investment(store, power.annuity),
        **sizing.investment(store, energy.annuity, "investment_per_kwh"),
    }
    sizing.built.append(("storage", row, power.built, energy.built))
    return row
