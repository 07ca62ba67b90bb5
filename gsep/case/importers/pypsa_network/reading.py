"""A PyPSA network as a Planner."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gsep.blocks.policy import PolicyBlock
from gsep.case.importers.draft import Draft, Imported, Row, blaming, tidy
from gsep.case.importers.notes import Notes
from gsep.case.importers.pypsa_network import branches, generators, storage
from gsep.case.importers.pypsa_network.components import Component, read_components, report_unread
from gsep.case.importers.pypsa_network.library import load_network, quiet_pypsa
from gsep.case.importers.pypsa_network.sizing import Sizing
from gsep.case.importers.pypsa_network.snapshots import read_calendar
from gsep.case.importers.pypsa_network.topology import electrical_buses, keep_electrical, take_linked_stores
from gsep.case.importers.supplements import ByTechnology, Candidates, Supplements
from gsep.economics import Economics
from gsep.errors import InputError, Problem
from gsep.horizon import Scenario

if TYPE_CHECKING:
    import pypsa

_SIZED = {"Generator": "p", "StorageUnit": "p", "Link": "p", "Store": "e", "Line": "s", "Transformer": "s"}
_READ = (*_SIZED, "Bus", "Carrier", "Load", "GlobalConstraint")


def from_pypsa(
    network: pypsa.Network | str | PathLike[str],
    *,
    period: int | None = None,
    day_steps: int | None = None,
    nominal_hz: float | None = None,
    droop: ByTechnology = None,
    outage_rate: ByTechnology = None,
    repair_hours: ByTechnology = None,
    inertia_s: ByTechnology = None,
    unit_mw: ByTechnology = None,
    candidates: Candidates = (),
    line_trips_per_year: float | None = None,
) -> Imported:
    """Read a PyPSA network: the object, which is left unchanged, a netCDF file or a folder of CSV files.

    `period` chooses among investment periods. `day_steps` makes days of that many steps, in place of calendar days.

    The rest supply what the format lacks. `nominal_hz` adds a ContingencyBlock. `droop`, `outage_rate`, `repair_hours`
    and `inertia_s` fill those fields, and `unit_mw` splits a row into units of at most that size. Each is one number
    for all conventional generators, or a mapping by technology in which "*" stands for the other conventional ones.
    `candidates` holds further Generator, Store and Line records, or is the path of such a table or of their folder.
    """
    supplements = Supplements(
        nominal_hz, droop, outage_rate, repair_hours, inertia_s, unit_mw, candidates, line_trips_per_year
    )
    file = str(network) if isinstance(network, str | PathLike) else "The PyPSA network"
    with quiet_pypsa() as pypsa, blaming(file):
        draft, sizing = _read(load_network(pypsa, network), period, day_steps)
    draft.name = draft.name or (Path(network).stem if isinstance(network, str | PathLike) else "")
    supplements.apply(draft)
    with blaming(file):
        imported = draft.imported()
    return replace(imported, capacity=_capacity(sizing)) if sizing.solved else imported


def _read(network: Any, period: int | None, day_steps: int | None) -> tuple[Draft, Sizing]:
    notes = Notes()
    period = _chosen_period(network, period, notes)
    weightings = network.snapshot_weightings if period is None else network.snapshot_weightings.loc[period]
    has_storage = not (network.c.storage_units.static.empty and network.c.stores.static.empty)
    calendar = read_calendar(weightings, _scenarios(network, notes), has_storage, day_steps, notes)
    parts = read_components(network, period, calendar, notes)
    linked_stores = take_linked_stores(parts)
    buses = electrical_buses(parts)
    keep_electrical(parts, buses, _READ)
    solved = any(network.c[kind].static[f"{letter}_nom_opt"].any() for kind, letter in _SIZED.items())
    sizing = Sizing(_economics(parts, notes), period, solved)
    dc_buses = {bus.name for bus in parts["Bus"] if bus["carrier"] == "DC"}
    draft = Draft(
        name="" if network.name == "Unnamed Network" else network.name,
        notes=notes,
        horizon=calendar.horizon,
        economics=sizing.economics,
        commitment_mode="integer",
        buses=buses,
        demand=_demand(parts["Load"]),
        generators=[],
        stores=[
            *(storage.storage_unit_row(u, sizing) for u in parts["StorageUnit"] if not storage.is_reservoir(u)),
            *(storage.bare_store_row(store, sizing) for store in parts["Store"]),
            *(storage.linked_store_row(*trio, sizing) for trio in linked_stores),
        ],
        lines=[
            *branches.passive_rows(parts["Line"] + parts["Transformer"], dc_buses, sizing),
            *branches.link_rows(parts["Link"], sizing),
        ],
    )
    draft.locate(buses, *([bus[axis] for bus in parts["Bus"]] for axis in "yx"))
    _add_generators(draft, parts, sizing)
    _add_co2_cap(draft, parts["GlobalConstraint"], network, period)
    _make_names_unique([*draft.generators, *draft.stores], notes)
    _make_names_unique(draft.lines, notes)
    if solved:
        draft.optimised_mw = {
            row["name"]: row["existing_mw"] + mw for kind, row, mw, _ in sizing.built if kind == "generator"
        }
    if sizing.cost_offset and period is None:
        notes.assume(f"For capacity that exists, costs here are {sizing.cost_offset:+,.2f} from PyPSA's objective")
    if solved and period is None and network.objective is not None:
        notes.assume(
            f"PyPSA's objective was {network.objective:,.2f}: solve this case without outages, and compare, "
            "to see how much the differences matter"
        )
    report_unread(itertools.chain(*parts.values(), *linked_stores), notes)
    return draft, sizing


def _chosen_period(network: Any, period: int | None, notes: Notes) -> int | None:
    periods = [int(each) for each in network.investment_periods]
    if period is None and len(periods) <= 1:
        return periods[0] if periods else None
    if not periods:
        raise InputError(Problem("It has no investment periods.", "Leave out the period."))
    if period not in periods:
        text = "It has several investment periods." if period is None else f"It has no investment period {period}."
        raise InputError(Problem(text, f"Choose one of {', '.join(map(str, periods))} with --period."))
    notes.leave_out.of([other for other in periods if other != period], "The other investment periods")
    return period


def _scenarios(network: Any, notes: Notes) -> list[Scenario]:
    if not network.has_scenarios:
        return [Scenario("base", 1.0)]
    if network.has_risk_preference:
        notes.leave_out("The preference on risk: the expected cost is minimised")
    return [Scenario(str(name), weight) for name, weight in network.scenario_weightings["weight"].items()]


def _economics(parts: dict[str, list[Component]], notes: Notes) -> Economics:
    """The network's one discount rate, if it has one, and the price of its load shedding, which leaves `parts`."""
    rates = {each.static.get("discount_rate", math.nan) for kind in _SIZED for each in parts[kind]}
    rates = {rate for rate in rates if 0 <= rate < 1}
    shedding = [each for each in parts["Generator"] if generators.sheds_load(each)]
    parts["Generator"] = [each for each in parts["Generator"] if not generators.sheds_load(each)]
    cost = min((tidy(each["marginal_cost"] / each["sign"]) for each in shedding), default=math.inf)
    text = f"These generators stand for shed load, which any bus may have at {cost:,g} a MWh"
    notes.assume(text if shedding else "As in PyPSA, no demand is shed on schedule", *(each.name for each in shedding))
    economics = Economics(unserved_cost=cost, **({"interest_rate": rates.pop()} if len(rates) == 1 else {}))
    if any(each.static[f"{letter}_nom_extendable"] for kind, letter in _SIZED.items() for each in parts[kind]):
        notes.assume(
            f"An investment is the sum whose annuity is PyPSA's capital cost, at {economics.interest_rate:.2%} over "
            f"its lifetime or else {economics.lifetime_years:g} years"
        )
    return economics


def _demand(loads: Sequence[Component]) -> pd.DataFrame:
    demand: dict[str, Any] = defaultdict(float)
    for load in loads:
        demand[load["bus"]] += -load["sign"] * load.series("p_set")
    return pd.DataFrame(demand)


def _add_generators(draft: Draft, parts: dict[str, list[Component]], sizing: Sizing) -> None:
    co2 = {carrier.name: carrier.get("co2_emissions", 0.0) for carrier in parts["Carrier"]}
    peak_mw, profiles = float(max(draft.demand.sum(axis=1), default=0.0)), {}
    for generator in parts["Generator"]:
        rows, profile = generators.generator_rows(generator, sizing, co2, peak_mw)
        draft.generators += rows
        if profile is not None:
            profiles[generator.name] = profile
    draft.generators += [generators.reservoir_row(u, sizing) for u in parts["StorageUnit"] if storage.is_reservoir(u)]
    draft.profiles = pd.DataFrame(profiles)
    emitting = [each.name for kind in ("Store", "StorageUnit") for each in parts[kind] if co2.get(each["carrier"])]
    draft.notes.leave_out.of(emitting, "The emissions of what is stored")


def _add_co2_cap(draft: Draft, constraints: Sequence[Component], network: Any, period: int | None) -> None:
    caps, years = [], 1.0 if period is None else network.investment_period_weightings.at[period, "years"]
    for each in constraints:
        when = each.get("investment_period", math.nan)
        if (each["type"], each["carrier_attribute"]) != ("primary_energy", "co2_emissions") or each["sense"] == ">=":
            each.leave_out("other than a cap on CO2")
        elif len(network.investment_periods) > 1 and when != period:
            each.leave_out(f"not for {period} alone")
        else:
            if each["sense"] == "==" or network.has_scenarios:
                each.assume("A limit on CO2 is a cap on the expected year")
            caps.append(tidy(each["constant"] * each.calendar.energy_scale / years))
    if math.isfinite(cap := min(caps, default=math.inf)):
        draft.further_blocks.append(PolicyBlock(co2_cap_tonnes=cap))


def _make_names_unique(rows: Sequence[Row], notes: Notes) -> None:
    """PyPSA keeps the names of each kind of component apart."""
    taken, seen = {row["name"] for row in rows}, set()
    for row in rows:
        if row["name"] in seen:
            row["name"] = next(name for n in range(2, len(rows) + 2) if (name := f"{row['name']} {n}") not in taken)
            taken.add(row["name"])
            notes.assume("A name that two kinds of component share gets a number", row["name"])
        seen.add(row["name"])


def _capacity(sizing: Sizing) -> pd.DataFrame:
    rows = [
        {
            "name": row["name"],
            "kind": kind,
            "bus": row.get("bus", ""),
            "technology": row.get("technology")
            or {"generator": "other", "storage": "storage"}.get(kind, "link" if "controllable" in row else "line"),
            "existing_mw": row.get("existing_mw", row.get("capacity_mw")),
            "existing_mwh": row.get("existing_mwh", 0.0),
            "built_mw": built_mw,
            "built_mwh": built_mwh,
            "retired_mw": 0.0,
        }
        for kind, row, built_mw, built_mwh in sizing.built
    ]
    return pd.DataFrame(rows).set_index("name")
