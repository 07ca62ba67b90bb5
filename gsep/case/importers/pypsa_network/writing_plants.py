"""A case's generators and stores as PyPSA's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gsep.assets import Fuel, Generator
from gsep.blocks.generators import GeneratorBlock
from gsep.case.importers.pypsa_network.outline import Outline, names_of, share_of
from gsep.fields import column
from gsep.selection import blocks_of, records_of

_SHARED_BY_UNITS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "max_mwh_per_year")
_OF_COMMITMENT = ("min_output", "no_load_cost_per_mw_h", "start_cost_per_mw", "min_up_hours", "min_down_hours")
_NEVER = 1e6  # money a MWh
_ROUNDING_MWH = 1e-6


def add_generators(outline: Outline, fleet: GeneratorBlock) -> dict[str, Generator]:
    """Add them, and return the row of each by its name in PyPSA, with its fuel's CO2."""
    if not fleet.generators:
        return {}
    planner, steps, step_hours = outline.planner, outline.steps, outline.planner.horizon.step_hours
    rows, units = zip(*_as_planned(outline, fleet), strict=True)
    names, size_mw, factors = np.array(names_of(units), object), column(units, "existing_mw"), fleet.factors(steps)
    by_name = {fuel.name: fuel for fuel in records_of(planner.blocks, "fuels")}
    fuels, heat_rate = [by_name.get(unit.fuel, Fuel("none")) for unit in units], column(units, "heat_rate", 0)
    co2 = column(units, "co2_per_mwh") + heat_rate * column(fuels, "co2_per_unit")
    per_mwh = outline.by_step(units, "marginal_cost") + heat_rate * outline.by_step(fuels, "price")
    attributes = {
        "p_max_pu": factors[:, list(rows)],
        "p_min_pu": factors[:, list(rows)] * outline.by_step(units, "must_run"),
        "marginal_cost": per_mwh + co2 * sum(policy.co2_price for policy in blocks_of(planner.blocks, "policy")),
    }
    for way in ("up", "down"):
        ramp = share_of(column(units, f"ramp_{way}_mw_per_h") * step_hours, size_mw, math.inf)
        attributes[f"ramp_limit_{way}"] = np.where(steps.first[:, None] | (ramp >= 1), np.nan, ramp)  # not at midnight
    if modes := {block.mode for block in blocks_of(planner.blocks, "commitment")}:
        attributes |= _commitment(outline, units, attributes, is_integer="integer" in modes)
    most_mwh = column(units, "max_mwh_per_year")
    if len(planner.horizon.scenarios) > 1:
        outline.notes.differ.of(names[np.isfinite(most_mwh)], "max_mwh_per_year holds on the mean of the scenarios")
    where = {"bus": [unit.bus for unit in units], "carrier": [unit.technology for unit in units]}
    outline.add("Generator", list(names), **where, p_nom=size_mw, e_sum_max=most_mwh, **attributes)
    return {name: replace(fleet.generators[row], co2_per_mwh=t) for name, row, t in zip(names, rows, co2, strict=True)}


def _as_planned(outline: Outline, fleet: GeneratorBlock) -> Iterator[tuple[int, Generator]]:
    """Each row at its planned size. Units that were solved apart stay so, where PyPSA's modules are not like them."""
    added_mw = outline.decided("generator", fleet.generators)
    added_mw = added_mw - outline.decided("generator", fleet.generators, "retired_mw")
    apart = outline.plan.tables.get("unit_capacity") if outline.plan else None
    for number, row in enumerate(fleet.generators):
        whole = replace(row, existing_mw=max(row.existing_mw + added_mw[number], 0.0), candidate_mw=0.0)
        if apart is None or (units := apart[apart["generator"] == row.name]).empty:
            yield number, whole
            continue
        sizes_mw = (units["existing_mw"] + units["built_mw"] - units["retired_mw"]).clip(lower=0).round(9)
        shares = {name: getattr(row, name) / row.units for name in _SHARED_BY_UNITS}
        is_bound = any(map(math.isfinite, shares.values())) or row.min_down_hours > outline.planner.horizon.step_hours
        if is_bound or sizes_mw[sizes_mw > 0].nunique() > 1:
            for name, mw in zip(units["unit"], sizes_mw, strict=True):
                yield number, replace(whole, name=name, existing_mw=mw, units=1, **shares)
        else:
            yield number, replace(whole, units=max(1, int((sizes_mw > 0).sum())))


def _commitment(
    outline: Outline, units: tuple[Generator, ...], given: dict[str, np.ndarray], *, is_integer: bool
) -> dict[str, np.ndarray]:
    differ, names, size_mw = outline.notes.differ, np.array(names_of(units), object), column(units, "existing_mw")
    committed = np.any([column(units, name) for name in _OF_COMMITMENT], axis=0) & (size_mw > 0)
    least, no_load, start = (column(units, name) for name in _OF_COMMITMENT[:3])
    step_hours, runs = outline.planner.horizon.step_hours, given["p_min_pu"] > 0
    steps_up, steps_down = (np.ceil(column(units, name) / step_hours - 1e-9).astype(int) for name in _OF_COMMITMENT[3:])
    has_ramp = ~np.isnan([given["ramp_limit_up"], given["ramp_limit_down"]]).all(axis=(0, 1))
    is_linked = committed & ((start > 0) | (steps_up > 1) | (steps_down > 1) | has_ramp)
    differ.of(names[committed & runs.any(axis=0)], "That a unit is online, and pays for it, while it must run")
    if not is_integer:
        # Any share may be online, and so just as much is as the output needs.
        differ.of(
            names[is_linked], "Linear commitment from step to step: starts, minimum times, ramps above the minimum"
        )
        return {
            "p_max_pu": np.where(given["p_max_pu"] < least, 0.0, given["p_max_pu"]),
            "marginal_cost": given["marginal_cost"] + share_of(no_load, given["p_max_pu"]),
        }
    differ.of(names[is_linked], "Commitment by day: in PyPSA it runs on from day to day, and starts are not weighted")
    count, committable = column(units, "units"), committed & ~runs.all(axis=0)
    attributes = {
        "committable": committable,
        "p_nom_mod": np.where(committable & (count > 1), size_mw / count, 0.0),
        "p_min_pu": np.maximum(given["p_min_pu"], least * committed),
        "start_up_cost": start * size_mw / count,
        "stand_by_cost": no_load * size_mw / count,
        "min_up_time": steps_up,
        "min_down_time": np.where(steps_down > 1, steps_down, 0),  # with any, PyPSA lets only one module run
    }
    for turn, way in (("start_up", "up"), ("shut_down", "down")):
        ramp = np.fmax.reduce(given[f"ramp_limit_{way}"], axis=0)
        attributes[f"ramp_limit_{turn}"] = np.where(committable, np.minimum(least + ramp, 1), np.nan)
    return attributes


def add_stores(outline: Outline) -> None:
    """A StorageUnit has no lowest level, so it holds only the energy above min_soc, and makes good what that loses."""
    if not (stores := records_of(outline.planner.blocks, "storage")):
        return
    power_mw = column(stores, "existing_mw") + outline.decided("storage", stores)
    own_mw = column(stores, "existing_charge_mw", 0) + outline.decided("storage", stores, "built_charge_mw")
    charge_mw = np.where(column(stores, "charges_apart"), own_mw, power_mw)
    energy_mwh = column(stores, "existing_mwh") + outline.decided("storage", stores, "built_mwh")
    floor_mwh, step_hours = column(stores, "min_soc") * energy_mwh, outline.planner.horizon.step_hours
    nominal_mw, loss = np.where(power_mw > 0, power_mw, charge_mw), column(stores, "self_discharge_per_hour")
    inflow_mw, kept = outline.by_step(stores, "inflow_mw"), (1 - loss) ** step_hours
    lost_mw = (1 - kept) * floor_mwh / step_hours
    levels = {"cyclic_state_of_charge": np.full(len(stores), True), "inflow": inflow_mw - lost_mw}
    levels["standing_loss"] = np.tile(loss, (len(inflow_mw), 1))
    if outline.plan is not None:
        levels = _levels(outline, outline.plan.storage_level[names_of(stores)].to_numpy(), energy_mwh, kept, levels)
    is_mixed = ((inflow_mw > 0) & ~np.isclose(levels["inflow"], inflow_mw)).any(axis=0)
    outline.notes.differ.of(
        np.array(names_of(stores))[is_mixed], "How much may be spilt, where inflow also sets the level"
    )
    outline.add(
        "StorageUnit",
        names_of(stores),
        bus=[store.bus for store in stores],
        carrier=[store.technology for store in stores],
        p_nom=nominal_mw,
        p_max_pu=share_of(power_mw, nominal_mw, 1.0),
        p_min_pu=-share_of(charge_mw, nominal_mw, 1.0),
        max_hours=share_of(energy_mwh - floor_mwh, nominal_mw),
        efficiency_store=column(stores, "charge_efficiency"),
        efficiency_dispatch=column(stores, "discharge_efficiency"),
        marginal_cost=outline.by_step(stores, "marginal_cost"),
        spill_cost=_NEVER * ((levels["inflow"] > 0) & (inflow_mw == 0)),
        **(levels | {"inflow": levels["inflow"] * (nominal_mw > 0)}),
    )


def _levels(
    outline: Outline, level_mwh: np.ndarray, energy_mwh: np.ndarray, kept: np.ndarray, given: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """PyPSA has one chain of levels. Of a plan's several, each ends as planned, and an inflow starts the next."""
    stores, steps, horizon = records_of(outline.planner.blocks, "storage"), outline.steps, outline.planner.horizon
    floor_mwh, initial_mwh = (column(stores, name) * energy_mwh for name in ("min_soc", "initial_soc"))
    is_in_order = [date.day for date in horizon.dates] == names_of(horizon.days)
    carries = (column(stores, "long_term") > 0) & is_in_order
    text = "The level from date to date: a day that stands for several ends where it began"
    outline.notes.differ.of((each.name for each in stores if each.long_term and not is_in_order), text)
    inflow_mw, set_mwh = given["inflow"].copy(), np.full(level_mwh.shape, np.nan)
    loss = given["standing_loss"].copy()
    is_cyclic, first_mwh = np.isnan(initial_mwh), np.nan_to_num(kept * (initial_mwh - floor_mwh))
    for n, store in enumerate(stores):
        first = np.flatnonzero(steps.first & ((steps.day == 0) | ~carries[n]))
        last = np.append(first[1:], len(steps)) - 1
        if len(first) == 1 and not initial_mwh[n] > floor_mwh[n]:
            continue
        outline.notes.assume("Where a store's day or year ends, state_of_charge_set has the plan's level", store.name)
        ends = set_mwh[last, n] = level_mwh[last, n].clip(floor_mwh[n], energy_mwh[n]) - floor_mwh[n]
        starts = ends if is_cyclic[n] else np.full(len(ends), initial_mwh[n] - floor_mwh[n])
        is_cyclic[n], first_mwh[n] = False, kept[n] * starts[0]
        jumps_mwh = kept[n] * (starts[1:] - ends[:-1])
        is_real = np.abs(jumps_mwh) > _ROUNDING_MWH
        # Beside a true inflow, another would change what may be spilt.
        if (scaled := is_real & (inflow_mw[first[1:], n] > 0) & (ends[:-1] > 1e-3 * starts[1:])).any():
            outline.notes.assume("A standing_loss takes a store from there to the next one's start", store.name)
            loss[first[1:][scaled], n] = 1 - (kept[n] * starts[1:][scaled] / ends[:-1][scaled]) ** (
                1 / horizon.step_hours
            )
        if (is_real := is_real & ~scaled).any():
            outline.notes.assume(
                "An inflow takes a store from there to the level at which the next one starts", store.name
            )
            inflow_mw[first[1:], n] += jumps_mwh * is_real / horizon.step_hours
    return {
        "cyclic_state_of_charge": is_cyclic,
        "state_of_charge_initial": first_mwh,
        "state_of_charge_set": set_mwh,
        "inflow": inflow_mw,
        "standing_loss": loss,
    }
