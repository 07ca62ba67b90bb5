"""PyPSA's generators, and the reservoirs that become generators."""

from __future__ import annotations

import math
import re

import numpy as np

from gsep.assets import MOST_UNITS_IN_A_ROW
from gsep.case.importers.draft import Row, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.sizing import Size, Sizing

_RENEWABLE = re.compile(
    r"wind|solar|photovolt|hydro(?!gen)|river|geotherm|biomass|biogas|tidal|(?<![a-z])(pv|ror|csp|wave)(?![a-z])", re.I
)
_SHEDDING = re.compile(r"load|(load[ _-]?)?shed(ding)?|lost[ _-]?load|unserved([ _-]?energy)?|voll", re.I)
_OF_COMMITMENT = (
    *("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"),
    *("up_time_before", "down_time_before", "ramp_limit_start_up", "ramp_limit_shut_down"),
)


def sheds_load(generator: Component) -> bool:
    return bool(_SHEDDING.fullmatch(generator.static["carrier"])) and generator.static["sign"] > 0


def generator_rows(
    generator: Component, sizing: Sizing, co2_by_carrier: dict[str, float], peak_mw: float
) -> tuple[list[Row], np.ndarray | None]:
    """The generator's row, and its profile. Whole new units beside old capacity get a row of their own."""
    size, (availability, profile) = sizing.read(generator), _availability(generator)
    module_mw = generator["p_nom_mod"] and generator.positive("p_nom_mod")
    emissions = co2_by_carrier.get(generator["carrier"], 0.0)
    generator.skip("efficiency")
    row = {
        **_identity(generator),
        **availability,
        "marginal_cost": generator["marginal_cost"],
        "co2_per_mwh": tidy(emissions / generator.positive("efficiency")) if emissions else 0.0,
        "max_mwh_per_year": tidy(generator["e_sum_max"] * generator.calendar.energy_scale),
    }
    sizes = {generator.name: size}
    if module_mw and size.candidate:
        sizes = _whole_units(generator, size, module_mw, peak_mw / (1.0 if profile is None else profile.mean() or 1.0))
    rows = []
    for name, part in sizes.items():
        most_mw = part.existing + part.candidate
        units = max(1, round(most_mw / module_mw)) if module_mw and math.isfinite(most_mw) else 1
        rows.append(
            row
            | _sized(generator, part, sizing)
            | _ramps(generator, part)
            | _commitment(generator, most_mw / units)
            | {"name": name, "units": units, "whole_units": bool(module_mw and part.candidate)}
        )
        sizing.built.append(("generator", rows[-1], part.built, 0.0))
    return rows, profile


def reservoir_row(unit: Component, sizing: Sizing) -> Row:
    """A storage unit that only an inflow fills is a generator with a yearly limit."""
    unit.assume("A reservoir that cannot pump may use its year's inflow at any time, whatever its volume")
    size, calendar = sizing.read(unit), unit.calendar
    water_mwh = float(unit.series("inflow") @ calendar.horizon.steps.weight)
    if not unit["cyclic_state_of_charge"]:
        water_mwh += unit["state_of_charge_initial"]
    unit.skip("p_min_pu", "max_hours", "efficiency_store", "state_of_charge_initial")
    row = _identity(unit) | _sized(unit, size, sizing)
    row |= {
        "max_output": min(unit["p_max_pu"], 1.0),
        "marginal_cost": unit["marginal_cost"],
        "max_mwh_per_year": tidy(water_mwh * unit["efficiency_dispatch"]),
    }
    sizing.built.append(("generator", row, size.built, 0.0))
    return row


def _identity(component: Component) -> Row:
    carrier = component["carrier"]
    renewable = bool(_RENEWABLE.search(carrier)) if carrier else None
    if renewable:
        component.notes.assume("These carriers are renewable", carrier)
    return {"name": component.name, "bus": component["bus"], "technology": carrier or None, "renewable": renewable}


def _sized(component: Component, size: Size, sizing: Sizing) -> Row:
    row = {"existing_mw": size.existing, "candidate_mw": size.candidate, "fixed_cost_per_kw": size.upkeep / 1000}
    return row | sizing.investment(component, size.annuity)


def _availability(generator: Component) -> tuple[Row, np.ndarray | None]:
    factors = generator.series("p_max_pu")
    if factors.min() < 0 or factors.max() > 1:
        generator.assume("p_max_pu is cut off at 0 and at 1")
    factors = factors.clip(0, 1)
    if "p_max_pu" in generator.varying:
        return {"profile": generator.name}, factors
    return {"max_output": float(factors[0])}, None


def _whole_units(generator: Component, size: Size, module_mw: float, enough_mw: float) -> dict[str, Size]:
    old_mw = math.ceil(size.existing / module_mw - 1e-9) * module_mw
    count = (size.existing + size.candidate - old_mw) / module_mw
    if count > MOST_UNITS_IN_A_ROW:
        generator.assume("Without a p_nom_max, there are enough whole units to meet the peak demand twice")
        count = min(math.ceil(max(2 * enough_mw, size.built) / module_mw), MOST_UNITS_IN_A_ROW)
    new = Size(0.0, math.floor(count + 1e-9) * module_mw, size.annuity, size.upkeep, size.optimised - old_mw)
    if not old_mw:
        return {generator.name: new}
    generator.assume("Whole new units have their own row, whose name ends in 'new'; each row has the limit on energy")
    return {generator.name: Size(old_mw, 0.0, size.annuity, size.upkeep, old_mw), f"{generator.name} new": new}


def _ramps(generator: Component, size: Size) -> Row:
    row = {}
    for direction in ("up", "down"):
        if (share := generator.get(f"ramp_limit_{direction}", 1.0)) >= 1:
            continue
        if size.candidate:
            generator.assume(
                "The ramp of an extendable generator is that of its largest size, unlimited if it has none"
            )
        if generator["committable"]:
            generator.assume("A ramp limits the output above the minimum, at a start and a stop too")
        most_mw = size.existing + size.candidate
        row[f"ramp_{direction}_mw_per_h"] = tidy(share * most_mw / generator.calendar.snapshot_hours) if share else 0.0
    return row


def _commitment(generator: Component, unit_mw: float) -> Row:
    if not generator["committable"] or not unit_mw:
        generator.skip(*_OF_COMMITMENT)
        return {}
    hours = generator.calendar.snapshot_hours
    row = {
        "min_output": max(generator["p_min_pu"], 0.0),
        "min_up_hours": generator["min_up_time"] * hours,
        "min_down_hours": generator["min_down_time"] * hours,
    }
    if generator["p_min_pu"] < 0:
        generator.notes.leave_out("The range of output below zero", generator.name)
    if math.isinf(unit_mw):
        return row  # costs for each unit cannot be shared out over MW, and are reported as unread
    start_cost = generator["start_up_cost"] + generator["shut_down_cost"]
    if generator["shut_down_cost"]:
        generator.assume("The cost of a shutdown is paid with the start")
    if start_cost and any(day.weight != 1 for day in generator.calendar.horizon.days):
        generator.assume("A start is paid on every day that its day stands for; PyPSA pays it once")
    return row | {
        "start_cost_per_mw": tidy(start_cost / unit_mw),
        "no_load_cost_per_mw_h": tidy(generator["stand_by_cost"] / unit_mw),
    }
