"""A plan as a PyPSA network."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gsep.assets import Generator
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.demand import DemandBlock
from gsep.blocks.fuels import FuelBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.imports import ImportBlock
from gsep.blocks.limits import Limit, LimitBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.policy import PolicyBlock
from gsep.blocks.storage import StorageBlock
from gsep.case.arguments import check_type
from gsep.case.importers.notes import Notes
from gsep.case.importers.pypsa_network.library import quiet_pypsa
from gsep.case.importers.pypsa_network.outline import Outline, names_of, share_of
from gsep.case.importers.pypsa_network.writing_periods import joined
from gsep.case.importers.pypsa_network.writing_plants import add_generators, add_stores
from gsep.fields import column
from gsep.horizon import Steps
from gsep.model.block import block_name
from gsep.model.plants import chosen
from gsep.pathway_plan import PathwayPlan
from gsep.plan import Plan
from gsep.planner import Planner
from gsep.selection import blocks_of, records_of, select, selected_names

if TYPE_CHECKING:
    import pypsa

SHED_CARRIER = "load_shedding"
_CARRIED_BLOCKS = (
    DemandBlock,
    GeneratorBlock,
    FuelBlock,
    StorageBlock,
    NetworkBlock,
    CommitmentBlock,
    PolicyBlock,
    LimitBlock,
    ImportBlock,
)
_BASE_MVA = 100
_PER_MWH = {"output_mwh": "", "co2_tonnes": "co2_per_mwh", "fuel_units": "heat_rate"}
_HELD = {
    ("generators", "output_mw"): ("Generator", "p_set", "dispatch"),
    ("storage", "output_mw"): ("StorageUnit", "p_set", "dispatch"),
    ("storage", "level_mwh"): ("StorageUnit", "state_of_charge_set", "storage_level"),
    ("lines", "flow_mw"): ("Link", "p_set", "flows"),
}
_FIXED = "Investment and upkeep: capacities are fixed, so PyPSA's objective is the cost of operation alone."


def to_pypsa(plan: Plan | PathwayPlan) -> pypsa.Network:
    """A PyPSA network with the plan's capacities, none of them extendable, ready for `optimize()`.

    It has a snapshot for each row of `plan.dispatch`, weighted by its hours in the expected year. The years of a
    pathway are its investment periods.
    `network.meta["gsep"]` holds the plan's status, cost, bound and gap, and under "left_out" what PyPSA cannot hold.
    If none of that is among the "differences", it is "exact": PyPSA's optimum is the plan's "operating_cost".
    """
    notes = Notes()
    if isinstance(plan, PathwayPlan):
        network = joined({year: _written(each.planner, each, notes) for year, each in plan.plans.items()}, plan.pathway)
        notes.assume("Each year has its own assets, whose names end in the year")
        if plan.myopic and "co2_budget" in network.c.global_constraints.static.index:
            notes.differ("The CO2 budget is spent with foresight")
    else:
        check_type(plan, Plan)
        network = _written(plan.planner, plan, notes)
    differences, cost = list(notes.differ.sentences()), plan.cost
    said = {
        **{key: plan.summary[key] for key in ("status", "bound", "gap")},
        "cost": cost.total,
        "operating_cost": cost.total - cost.get("investment", 0.0) - cost.get("upkeep", 0.0),
        "exact": not differences,
        "differences": differences,
        "left_out": [_FIXED, *differences, *notes.assume.sentences()],
    }
    network.meta = {"gsep": said}
    return network


def as_network(planner: Planner) -> Any:
    """The system as it exists."""
    return _written(planner, None, Notes())


def _written(planner: Planner, plan: Plan | None, notes: Notes) -> Any:
    steps = planner.horizon.steps
    with quiet_pypsa() as pypsa:
        outline = Outline(network := pypsa.Network(name=planner.name), planner, plan, notes)
        network.set_snapshots(_snapshots(steps))
        network.snapshot_weightings["objective"] = network.snapshot_weightings["generators"] = steps.weight
        network.snapshot_weightings["stores"] = planner.horizon.step_hours
        _add_demand(outline)
        rows: dict[str, Generator] = {}
        for fleet in blocks_of(planner.blocks, "generators"):
            rows |= add_generators(outline, fleet)
        add_stores(outline)
        _add_lines(outline)
        _add_carriers(outline, rows, _add_limits(outline, rows))
        _add_buses(outline)
    _note_the_rest(outline)
    return network


def _snapshots(steps: Steps) -> pd.Index:
    """Times where the days are dates and no time comes twice, or else numbers."""
    dates = pd.to_datetime([day.name for day in steps.horizon.days], format="%Y-%m-%d", errors="coerce")
    times = dates[steps.day] + pd.to_timedelta((steps.hour - 1) * steps.horizon.step_hours, unit="h")
    return times if times.is_unique and not times.hasnans else pd.RangeIndex(len(steps))


def _add_demand(outline: Outline) -> None:
    blocks = blocks_of(outline.planner.blocks, "demand")
    if not (tables := [pd.DataFrame(block.scaled_mw(outline.steps), columns=block.mw.columns) for block in blocks]):
        return
    demand, drawn = (
        pd.concat([table.clip(lower=least) for table in tables], axis=1).T.groupby(level=0, sort=False).sum().T
        for least in (None, 0)
    )
    demand, drawn = demand.loc[:, demand.any()], drawn.loc[:, drawn.any()]
    outline.add("Load", demand.columns, bus=demand.columns)
    outline.set_series("Load", "p_set", demand.to_numpy(), demand.columns)
    if math.isfinite(cost := outline.planner.economics.unserved_cost):
        names, peak_mw = [f"{bus} {SHED_CARRIER}" for bus in drawn], drawn.max().to_numpy()
        sizes = {"p_nom": peak_mw, "p_max_pu": drawn.to_numpy() / peak_mw}
        outline.add("Generator", names, bus=drawn.columns, carrier=SHED_CARRIER, marginal_cost=cost, **sizes)


def _add_lines(outline: Outline) -> None:
    lines = records_of(outline.planner.blocks, "lines")
    built_mw, rating_mw = outline.decided("line", lines), outline.by_step(lines, "capacity_mw")
    reverse_mw = outline.by_step(lines, "reverse_mw")
    reverse_mw = np.where(np.isnan(reverse_mw), rating_mw, reverse_mw) + built_mw * [e.reverse_mw != 0 for e in lines]
    rating_mw, per_mwh = rating_mw + built_mw, outline.by_step(lines, "marginal_cost")
    is_link, shift_mw, efficiency = (column(lines, name) for name in ("controllable", "phase_shift_mw", "efficiency"))

    def add(kind: str, which: np.ndarray, mw: np.ndarray, ends: str = "01", /, **attributes: Any) -> None:
        size, share = ("p_nom", "p_max_pu") if kind == "Link" else ("s_nom", "s_max_pu")
        attributes = {size: mw.max(axis=0), share: share_of(mw, mw.max(axis=0), 1.0)} | attributes
        for end, field in zip(ends, ("from_bus", "to_bus"), strict=True):
            attributes[f"bus{end}"] = np.array([getattr(line, field) for line in lines], object)
        names = [name + " reverse" * (ends == "10") for name in chosen(names_of(lines), which)]
        outline.add(
            kind, names, **{key: each[..., which] if np.ndim(each) else each for key, each in attributes.items()}
        )

    # These are ohms at PyPSA's default of 1 kV. Only their ratios matter, until an angle needs a base.
    reactance = column(lines, "reactance_pu") / (_BASE_MVA if shift_mw.any() else 1)
    add("Line", (is_link == 0) & (shift_mw == 0), rating_mw, x=reactance, carrier="AC")
    base_mva = np.where(np.isfinite(most_mw := rating_mw.max(axis=0)) & (most_mw > 0), most_mw, 1.0)
    shifter = {"s_nom": base_mva, "x": reactance * base_mva, "phase_shift": np.degrees(-shift_mw * reactance)}
    add("Transformer", shift_mw != 0, rating_mw, s_max_pu=rating_mw / base_mva, **shifter)
    # Run backwards, PyPSA's link would gain energy and money.
    size_mw, link = rating_mw.max(axis=0), {"carrier": "DC", "efficiency": efficiency, "marginal_cost": per_mwh}
    is_alike = (size_mw == reverse_mw.max(axis=0)) | ((size_mw > 0) & np.isfinite(size_mw + reverse_mw.max(axis=0)))
    is_one = (efficiency == 1) & ~per_mwh.any(axis=0) & is_alike
    add("Link", is_link > 0, rating_mw, p_min_pu=0.0 - is_one * share_of(reverse_mw, size_mw, 1.0), **link)
    add("Link", (is_link > 0) & ~is_one & reverse_mw.any(axis=0), reverse_mw, "10", **link)


def _add_limits(outline: Outline, rows: dict[str, Generator]) -> dict[str, pd.Series]:
    """Add the limits on the year. Return, for each attribute of carriers that they count, what a MWh of each adds."""
    planner, sums = outline.planner, defaultdict(list)
    counted = {"co2_emissions": pd.Series({name: row.co2_per_mwh for name, row in rows.items()}, dtype=float)}
    caps = (policy.co2_cap_tonnes for policy in blocks_of(planner.blocks, "policy"))
    if math.isfinite(cap := min((each for each in caps if each is not None), default=math.inf)):
        outline.network.add("GlobalConstraint", "co2_cap", carrier_attribute="co2_emissions", sense="<=", constant=cap)
    for limit in records_of(planner.blocks, "limits"):
        sums[limit.name].append(limit)
    named = {block_name(block): block for block in planner.blocks}
    for number, (name, parts) in enumerate(sums.items(), 1):
        quantities = {part.quantity for part in parts} - {"capacity_mw", "built_mw"}
        if not quantities or {side for part in parts for side in (part.min, part.max)} <= {None, math.inf}:
            continue  # the plan's capacities keep to it, or anything does
        tables = {table for part in parts for table in selected_names(named, part.assets)}
        if tables == {"generators"} and all(part.quantity in _PER_MWH for part in parts):
            counted[f"limit_{number}"] = sum(_per_mwh(outline, part, rows) for part in parts)
            for side, sense in (("min", ">="), ("max", "<=")):
                for value in {getattr(part, side) for part in parts} - {None, math.inf}:
                    attributes = {"carrier_attribute": f"limit_{number}", "sense": sense, "constant": value}
                    outline.network.add("GlobalConstraint", f"{name} {side}", **attributes)
        elif tables <= {"generators", "lines", "storage"} and all(_hold(outline, part) for part in parts):
            outline.notes.assume("What these limits concern keeps the plan's schedule", name)
        else:
            outline.notes.differ("These limits", name)
    return counted


def _per_mwh(outline: Outline, part: Limit, rows: dict[str, Generator]) -> pd.Series:
    members, field = set(names_of(select(outline.planner.blocks, part.assets)["generators"])), _PER_MWH[part.quantity]
    amounts = {name: (row.name in members) * (getattr(row, field) or 0 if field else 1) for name, row in rows.items()}
    return float(part.factor) * pd.Series(amounts, dtype=float)


def _hold(outline: Outline, part: Limit) -> bool:
    """Fix what a part of a limit selects as the plan has it, in the steps in which that counts, if PyPSA can."""
    if (plan := outline.plan) is None or part.quantity in ("capacity_mw", "built_mw"):
        return plan is not None
    for table, records in select(outline.planner.blocks, part.assets).items():
        if (table, part.quantity) not in _HELD:
            return False
        (kind, attribute, result), names = _HELD[table, part.quantity], names_of(records)
        static, dynamic = outline.network.c[kind].static, outline.network.c[kind].dynamic
        if any(name not in static.index or f"{name} reverse" in static.index for name in names):
            return False
        values = plan.tables[result][names].to_numpy()
        if part.quantity == "level_mwh":
            energy_mwh = column(records, "existing_mwh") + outline.decided("storage", records, "built_mwh")
            values = values - column(records, "min_soc") * energy_mwh
        held = np.where(outline.by_step([part], "factor") != 0, values, dynamic[attribute].reindex(columns=names))
        outline.set_series(kind, attribute, held, names)
    return True


def _add_carriers(outline: Outline, rows: dict[str, Generator], counted: dict[str, pd.Series]) -> None:
    """PyPSA counts a carrier's amount over each generator's efficiency. Where that cannot serve, it is split."""
    static, amounts = outline.network.c.generators.static, pd.DataFrame(counted)
    co2, carrier = amounts["co2_emissions"], static.loc[list(rows), "carrier"]
    is_mixed = np.sign(co2).groupby(carrier).transform("nunique") > 1
    carrier = carrier.where(
        ~is_mixed, carrier + np.sign(co2).map({1: "", 0: " without CO2", -1: " removing CO2"}).astype(str)
    )
    efficiency = (co2.abs().groupby(carrier).transform("min") / co2.abs()).fillna(1.0)
    amounts = amounts.mul(efficiency, axis=0)
    variant = amounts.round(12).groupby(list(amounts), sort=False).ngroup().groupby(carrier).rank("dense").astype(int)
    carrier = carrier.where(variant == 1, carrier + " " + variant.astype(str))
    static.loc[list(rows), "carrier"], static.loc[list(rows), "efficiency"] = carrier, efficiency
    used = (outline.network.c[kind].static["carrier"] for kind in ("Generator", "StorageUnit", "Link"))
    by_carrier = amounts.groupby(carrier).first().reindex(sorted({"AC"}.union(*used) - {""}), fill_value=0.0)
    outline.add("Carrier", by_carrier.index, **{name: by_carrier[name].to_numpy() for name in by_carrier})
    stores = outline.network.c.storage_units.static
    if (is_counted := stores["carrier"].isin(by_carrier.index[by_carrier.any(axis=1)])).any():
        stores.loc[is_counted, "carrier"] += " storage"  # or what they give up would count too
        outline.add("Carrier", sorted(set(stores.loc[is_counted, "carrier"]) - set(by_carrier.index)))
        carriers = outline.network.c.carriers.static
        carriers[list(counted)] = carriers[list(counted)].fillna(0.0)


def _add_buses(outline: Outline) -> None:
    blocks = outline.planner.blocks
    used = (outline.network.c[kind].static["bus"] for kind in ("Load", "Generator", "StorageUnit"))
    buses = list(dict.fromkeys([*records_of(blocks, "buses"), *sorted(set().union(*used))]))
    places = {each.name: (each.longitude, each.latitude) for each in records_of(blocks, "locations")}
    x, y = np.array([places.get(bus, (0.0, 0.0)) for bus in buses]).reshape(-1, 2).T
    outline.add("Bus", buses, x=x, y=y)


def _note_the_rest(outline: Outline) -> None:
    planner, notes = outline.planner, outline.notes
    others = (block_name(block) for block in planner.blocks if type(block) not in _CARRIED_BLOCKS)
    notes.differ.of(others, "PyPSA's schedule will not keep to what these blocks ask")
    if any(policy.renewable_share is not None for policy in blocks_of(planner.blocks, "policy")):
        notes.differ("The renewable share")
    if len(planner.horizon.scenarios) > 1:
        notes.assume("The scenarios follow one another in the snapshots")
    for block in blocks_of(planner.blocks, "import"):
        notes.assume(f"The case's own import was {block.sentence}".rstrip("."))
