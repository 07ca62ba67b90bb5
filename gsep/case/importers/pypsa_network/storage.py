"""PyPSA's storage units, and its stores with the links that fill and empty them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gsep.case.importers.draft import Draft, Part, Row, Sum, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.constraints import keep_schedule
from gsep.case.importers.pypsa_network.sizing import Placed, Size, Sizing

_LEVEL = {
    "Store": ("e_cyclic", "e_initial", "e_set"),
    "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge_set"),
}


def add_storage_unit(unit: Component, sizing: Sizing) -> None:
    size, hours = sizing.read(unit), unit["max_hours"]
    discharge_pu, charge_pu = unit["p_max_pu"], -unit["p_min_pu"]
    if min(discharge_pu, charge_pu) < 0 or (charge_pu and not unit["efficiency_store"]):
        unit.differ("Power that must flow, or that is taken in and lost, is left out")
    if hours < 0:
        unit.differ("max_hours below 0 is 0")
    charge_pu *= bool(unit["efficiency_store"])
    power, energy = size.times(discharge_pu), size.times(hours).for_free()
    charging = None if charge_pu == discharge_pu else size.times(charge_pu).for_free()
    if not discharge_pu and size.upkeep:
        unit.differ("Upkeep is paid on the power of discharge, which is 0")
    if (charging and charging.candidate) or (size.candidate and not power.candidate):
        unit.differ("What is built of a StorageUnit charges at up to its power of discharge")
        charging, energy = None, energy if power.candidate else replace(energy, candidate=0.0)
    if not unit.series("inflow").any():
        unit.skip("spill_cost")
    row = {
        "bus": unit["bus"],
        "charge_efficiency": unit["efficiency_store"] or 1.0,
        "discharge_efficiency": unit["efficiency_dispatch"],
        "marginal_cost": sizing.draft.cell(unit.label("marginal_cost"), unit.series("marginal_cost")),
        "duration_hours": tidy(hours / discharge_pu) if power.candidate and hours > 0 else None,
    }
    _add_store(unit, Placed(unit, "storage", row, power, energy, charging), sizing)


def add_bare_store(store: Component, sizing: Sizing) -> None:
    """A Store has no limit on its power."""
    store.assume("A Store without links of its own has the power to empty itself in one step")
    energy, row = _energy(store, sizing)
    step_hours = store.calendar.horizon.step_hours
    row |= {"bus": store["bus"], "duration_hours": step_hours if energy.candidate else None}
    if store.static["e_initial"] and (per_mwh := store.series("marginal_cost")).any():
        store.differ("A Store pays its marginal_cost for what it gives, and earns nothing for what it takes")
        row["marginal_cost"] = sizing.draft.cell(store.label("marginal_cost"), per_mwh)
    _add_store(store, Placed(store, "storage", row, energy.times(1 / step_hours).for_free(), energy), sizing)


def add_linked_store(store: Component, charger: Component, discharger: Component, sizing: Sizing) -> None:
    """Both links are rated at their input, and a store at the grid."""
    store.assume("A Store and its two Links are one store")
    energy, row = _energy(store, sizing)
    charge_efficiency, discharge_efficiency = charger["efficiency"], discharger["efficiency"]
    charging = sizing.read(charger, has_upkeep=False).times(charger["p_max_pu"])
    power = sizing.read(discharger).times(discharger["p_max_pu"] * discharge_efficiency)
    is_alike = not (charging.candidate or power.candidate) and math.isclose(charging.existing, power.existing)
    charging_cost = charger["marginal_cost"] / charge_efficiency
    if charging_cost and (store["standing_loss"] or not _is_cyclic(store) or not store.calendar.weighs_alike):
        charger.differ("The cost of charging is paid on discharge")
    per_mwh = (charging_cost + discharger.series("marginal_cost")) / discharge_efficiency
    row |= {
        "bus": charger["bus0"],
        "charge_efficiency": charge_efficiency,
        "discharge_efficiency": discharge_efficiency,
        "marginal_cost": sizing.draft.cell(store.label("marginal_cost"), per_mwh),
    }
    for each in (store, charger, discharger):
        each.skip("bus", "bus0", "bus1")
    _add_store(store, Placed(discharger, "storage", row, power, energy, None if is_alike else charging), sizing)
    if len(store.period.years) > 1:
        dates = [sizing.investment(each, 0.0) for each in (store, charger, discharger)]
        row["retirement_year"] = next(filter(None, (each["retirement_year"] for each in dates)), None)
        row["max_build_mw"] = min(each["max_build_mw"] for each in dates)


def _energy(store: Component, sizing: Sizing) -> tuple[Size, Row]:
    fullest, emptiest = store.series("e_max_pu").max(), store.series("e_min_pu").min()
    if not 0 <= emptiest <= fullest:
        store.differ("A level stays between 0 and e_max_pu, whatever e_min_pu says")
    min_soc = tidy(emptiest / fullest) if 0 < emptiest <= fullest else 0.0
    return sizing.read(store, has_upkeep=False).times(fullest), {"min_soc": min_soc}


def _limit_level(store: Component, row: Row, energy: Size, draft: Draft) -> None:
    keep_schedule(store, _LEVEL[store.kind][2], Part("storage", row, "level_mwh"), draft)
    if store.kind == "StorageUnit" or "charge_efficiency" not in row:  # with links, that is not the grid's power
        keep_schedule(store, "p_set", Part("storage", row, "output_mw"), draft)
    if store.varying.keys().isdisjoint(("e_min_pu", "e_max_pu")) or not store.serves or not energy.scale:
        return
    if energy.candidate or store.calendar.repeats:
        store.differ("Limits on the level that vary are taken at their widest")
        return
    sides = (
        draft.cell(store.label(n), store.series(n) * energy.existing / energy.scale) for n in ("e_min_pu", "e_max_pu")
    )
    draft.limits.append(Sum(store.label("level"), [Part("storage", row, "level_mwh")], *sides))


def _is_cyclic(store: Component) -> bool:
    """PyPSA heeds what is set by period only where there are periods."""
    cyclic, initial, _ = _LEVEL[store.kind]
    overall, cycles, restarts = store[cyclic], store[f"{cyclic}_per_period"], store[f"{initial}_per_period"]
    if store.period.year is not None and (cycles or restarts):
        return bool(cycles)
    if len(store.life) > 1:
        store.differ(f"No stored energy passes from one period to the next; set {cyclic}_per_period")
    return bool(overall)


def _add_store(store: Component, placed: Placed, sizing: Sizing) -> None:
    _, _, row, power, energy, charging = placed
    row |= {
        "name": store.name,
        "technology": store["carrier"] or None,
        "existing_mw": power.existing,
        "existing_mwh": energy.existing,
        "candidate_mw": power.candidate,
        "candidate_mwh": energy.candidate,
        "fixed_cost_per_kw": power.upkeep / 1000,
        "self_discharge_per_hour": store["standing_loss"],
        "long_term": len(store.calendar.horizon.days) > 1,
        **sizing.investment(store, power.annuity),
        **sizing.investment(store, energy.annuity, "investment_per_kwh"),
    }
    if charging:
        row |= {"existing_charge_mw": charging.existing, "candidate_charge_mw": charging.candidate}
        row |= sizing.investment(store, charging.annuity, "investment_per_charge_kw")
    if row["long_term"]:
        store.assume("As in PyPSA, a store's level carries from each day to the next")
    if store["standing_loss"] and store.calendar.repeats:
        store.differ("Within a long snapshot, what is charged early suffers the standing_loss")
    inflow_mw = store.series("inflow") if "inflow" in store.static else np.zeros(len(store.calendar.horizon.steps))
    if (inflow_mw < 0).any():
        store.differ("An inflow below 0 is left out")
    inflow_mw = inflow_mw.clip(min=0) + _start(store, row, energy)
    row["inflow_mw"] = sizing.draft.cell(store.label("inflow_mw"), inflow_mw)
    _limit_level(store, row, energy, sizing.draft)
    sizing.place(placed)


def _start(store: Component, row: Row, energy: Size) -> np.ndarray | float:
    """PyPSA may use up an initial level. So the store starts at its lowest, and the rest flows in in the first step."""
    initial_mwh, horizon = store[_LEVEL[store.kind][1]], store.calendar.horizon
    if _is_cyclic(store):
        return 0.0
    row["initial_soc"] = min_soc = row.get("min_soc", 0.0)
    above_mwh = initial_mwh - min_soc * energy.existing * (1 - store["standing_loss"]) ** horizon.step_hours
    if above_mwh < 0 or (min_soc and energy.candidate):
        store.differ("A store starts no lower than its lowest level")
    if initial_mwh > energy.existing:
        store.differ("What a store starts with beyond its capacity may be spilt")
    if above_mwh <= 0 or not store.serves:
        return 0.0
    store.assume("An initial level flows in during the first step, so that it may be used up")
    store.may_spill_start = row.get("existing_charge_mw") != 0 or bool(row.get("candidate_charge_mw"))
    store.may_spill_start |= not store.effective.isdisjoint(("state_of_charge_set", "e_set"))
    store.may_spill_start |= "e_max_pu" in store.varying
    return np.asarray(above_mwh / horizon.step_hours * (horizon.steps.first & (horizon.steps.day == 0)))
