"""A PyPSA network as a Planner."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gsep.case.importers.draft import Draft, Imported, Row, Sum, blaming
from gsep.case.importers.notes import Notes
from gsep.case.importers.pypsa_network import branches, storage
from gsep.case.importers.pypsa_network.components import Component, Period, read_components, report_unread
from gsep.case.importers.pypsa_network.constraints import add_constraints
from gsep.case.importers.pypsa_network.generators import add_generator
from gsep.case.importers.pypsa_network.library import load_network, quiet_pypsa
from gsep.case.importers.pypsa_network.periods import as_pathway, chosen_periods
from gsep.case.importers.pypsa_network.shedding import take_shedding
from gsep.case.importers.pypsa_network.sizing import NOMINAL, Sizing
from gsep.case.importers.pypsa_network.snapshots import read_calendar
from gsep.case.importers.pypsa_network.topology import (
    electrical_buses,
    islands_by_bus,
    keep_what_fits,
    take_linked_stores,
)
from gsep.case.importers.supplements import ByTechnology, Candidates, Supplements
from gsep.economics import Economics
from gsep.horizon import Scenario
from gsep.references import BUS_COLUMNS

if TYPE_CHECKING:
    import pypsa

_READ = (*NOMINAL, "Bus", "Carrier", "Load", "GlobalConstraint")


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

    Several investment periods make a Pathway, unless `period` chooses one.
    `day_steps` makes days of that many steps, in place of calendar days.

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
        loaded = load_network(pypsa, network)
        years = _read_years(loaded, period, day_steps, sheds=True)
        if len({len(each.draft.generators) for each in years.values()}) > 1:  # a case has the same rows in each year
            years = _read_years(loaded, period, day_steps, sheds=False)
    for each in years.values():
        each.draft.name = each.draft.name or (Path(network).stem if isinstance(network, str | PathLike) else "")
        supplements.apply(each.draft)
    with blaming(file):
        if len(years) > 1:
            return as_pathway(years, loaded.investment_period_weightings)
        imported = each.draft.imported()
    return replace(imported, capacity=each.capacity()) if each.solved else imported


def _read_years(network: Any, period: int | None, day_steps: int | None, *, sheds: bool) -> dict[Any, Sizing]:
    notes = Notes()
    years = chosen_periods(network, period, notes)
    return {year: _read(network, Period(year, years), day_steps, sheds, notes) for year in years}


def _read(network: Any, period: Period, day_steps: int | None, sheds: bool, notes: Notes) -> Sizing:
    weightings = network.snapshot_weightings if period.year is None else network.snapshot_weightings.loc[period.year]
    has_storage = not (network.c.storage_units.static.empty and network.c.stores.static.empty)
    calendar = read_calendar(weightings, _scenarios(network, notes), has_storage, day_steps, notes)
    parts = read_components(network, period, calendar, notes)
    keep_what_fits(parts, _READ)
    name = "" if network.name == "Unnamed Network" else network.name
    draft = Draft(
        name=name,
        source="the PyPSA network",
        notes=notes,
        horizon=calendar.horizon,
        buses=[],
        commitment_mode="integer",
    )
    for load in parts["Load"]:
        draft.withdraw(load["bus"], -load["sign"] * load.series("p_set"))
    unserved_cost, generous = take_shedding(parts, draft, sheds)
    draft.economics = _economics(parts, unserved_cost, notes)
    components = [*itertools.chain(*parts.values())]
    solved = any(network.c[kind].static[f"{nominal}_opt"].any() for kind, nominal in NOMINAL.items())
    sizing = Sizing(draft, solved)
    has_loops = _add_assets(parts, sizing)
    spans = {None: 1.0} if period.year is None else network.investment_period_weightings["years"].to_dict()
    add_constraints(components, sizing, spans)
    _doubt_free_power(components, generous, has_loops, draft)
    _make_names_unique([*draft.generators, *draft.stores], notes)
    _make_names_unique(draft.lines, notes)
    if solved:
        draft.optimised_mw = {
            each.row["name"]: each.power.existing + each.power.built
            for each in sizing.placed
            if each.table == "generators"
        }
    if solved and period.year is None and network.objective is not None:
        notes.assume(f"PyPSA's objective was {network.objective:,.2f}")
    report_unread(components, notes)
    return sizing


def _add_assets(parts: dict[str, list[Component]], sizing: Sizing) -> bool:
    """Add all buses and rows, and say whether any lines form a loop."""
    draft, linked_stores = sizing.draft, take_linked_stores(parts)
    draft.buses, islands, peak_mw = [bus.name for bus in parts["Bus"]], islands_by_bus(parts), draft.peak_mw
    draft.locate(draft.buses, *([bus[axis] for bus in parts["Bus"]] for axis in "yx"))
    co2 = {carrier.name: carrier.get("co2_emissions", 0.0) for carrier in parts["Carrier"]}
    for generator in parts["Generator"]:
        add_generator(generator, sizing, co2, peak_mw)
    for unit in parts["StorageUnit"]:
        storage.add_storage_unit(unit, sizing)
    for store in parts["Store"]:
        storage.add_bare_store(store, sizing)
    for trio in linked_stores:
        storage.add_linked_store(*trio, sizing)
    branches.add_passive(parts["Line"] + parts["Transformer"], islands, sizing)
    for link in parts["Link"]:
        branches.add_link(link, sizing)
    others = set(draft.buses) - electrical_buses(parts)
    text = "A bus of another carrier is an island, whose demand counts as any other; nothing at it or to it trips"
    draft.notes.assume.of((bus for bus in draft.buses if bus in others), text)
    draft.stand_ins |= {id(row) for row in draft.generators + draft.lines if others & {*map(row.get, BUS_COLUMNS)}}
    return any(island.has_loops for island in islands.values())


def _doubt_free_power(components: list[Component], generous: list[Component], has_loops: bool, draft: Draft) -> None:
    """Two liberties change nothing while a MWh is worth from 0 to the price of shed. Say so where that is not sure.

    PyPSA's shedding may give more than its bus's demand, and here an initial level may be spilt.
    """

    def has(rows: list[Row], *fields: str) -> bool:
        return any(row.get(field) for row in rows for field in fields)

    def earns(rows: list[Row]) -> bool:
        costs = (row.get(field, 0) for row in rows for field in ("marginal_cost", "co2_per_mwh"))
        return any(np.min(draft.series.get(cost, cost)) < 0 for cost in costs)

    def forces(limit: Sum) -> bool:
        is_cap = limit.least == -math.inf and all(
            part.quantity == "output_mwh" and not isinstance(part.factor, str) and part.factor >= 0
            for part in limit.parts
        )
        return not is_cap and any(part.quantity != "built_mw" for part in limit.parts)

    is_forced = has_loops or any(map(forces, draft.limits)) or earns(draft.lines + draft.stores)
    takers = [each for each in components if each.taken_mwh and math.isfinite(draft.economics.unserved_cost)]
    is_shifted = has(draft.stores, "long_term") and len({day.weight for day in draft.horizon.days}) > 1
    if is_forced or takers or is_shifted or has(draft.stores, "min_soc"):
        text = "Shed is at most a bus's demand, which matters only where a price reaches that of shed"
        draft.notes.differ.of((each.name for each in generous + takers), text)
    is_stiff = has(draft.generators, "must_run", "min_output") or any("ramp" in k for r in draft.generators for k in r)
    if is_forced or is_stiff or earns(draft.generators) or any(mw.min() < 0 for mw in draft.demand.values()):
        text = "An initial level may be spilt, which matters only where a price is below 0"
        draft.notes.differ.of((each.name for each in components if each.may_spill_start), text)


def _scenarios(network: Any, notes: Notes) -> list[Scenario]:
    if not network.has_scenarios:
        return [Scenario("base", 1.0)]
    if network.has_risk_preference:
        notes.differ("The preference on risk is left out: the expected cost is minimised")
    return [Scenario(str(name), weight) for name, weight in network.scenario_weightings["weight"].items()]


def _economics(parts: dict[str, list[Component]], unserved_cost: float, notes: Notes) -> Economics:
    """The interest rate is the network's one discount rate, if it has one."""
    rates = {each.static.get("discount_rate", math.nan) for kind in NOMINAL for each in parts[kind]}
    rates = {rate for rate in rates if 0 <= rate < 1}
    economics = Economics(unserved_cost=unserved_cost, **({"interest_rate": rates.pop()} if len(rates) == 1 else {}))
    if any(each.static[f"{nominal}_extendable"] for kind, nominal in NOMINAL.items() for each in parts[kind]):
        notes.assume(
            f"An investment is the sum whose annuity is PyPSA's capital cost, at {economics.interest_rate:.2%} over "
            f"its lifetime or else {economics.lifetime_years:g} years"
        )
    return economics


def _make_names_unique(rows: Sequence[Row], notes: Notes) -> None:
    """PyPSA keeps the names of each kind of component apart."""
    taken, seen = {row["name"] for row in rows}, set()
    for row in rows:
        if row["name"] in seen:
            row["name"] = next(name for n in range(2, len(rows) + 2) if (name := f"{row['name']} {n}") not in taken)
            taken.add(row["name"])
            notes.assume("A name that two kinds of component share gets a number", row["name"])
        seen.add(row["name"])
