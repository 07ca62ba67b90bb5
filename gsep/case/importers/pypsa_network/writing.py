"""A plan as a PyPSA network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gsep.assets import Generator, Line, Store
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.demand import DemandBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.policy import PolicyBlock
from gsep.blocks.storage import StorageBlock
from gsep.case.arguments import check_type
from gsep.case.importers.pypsa_network.library import quiet_pypsa
from gsep.errors import listed
from gsep.fields import column
from gsep.horizon import Steps
from gsep.plan import Plan
from gsep.planner import Planner
from gsep.selection import blocks_of, records_of

if TYPE_CHECKING:
    import pypsa

SHED_CARRIER = "load_shedding"
_CARRIED_BLOCKS = (DemandBlock, GeneratorBlock, StorageBlock, NetworkBlock, CommitmentBlock, PolicyBlock)


def to_pypsa(plan: Plan) -> pypsa.Network:
    """A PyPSA network with the plan's capacities, none of them extendable, ready for `optimize()`.

    It has a snapshot for each row of `plan.dispatch`, weighted by its hours in the expected year.
    `network.meta["gsep"]` holds the plan's status, cost, bound and gap, and under "left_out" what PyPSA cannot hold.
    """
    check_type(plan, Plan)
    network = as_network(plan.planner, plan.capacity, plan.storage_level)
    proof = {key: plan.summary[key] for key in ("status", "bound", "gap")}
    network.meta = {"gsep": {**proof, "cost": plan.cost.total, "left_out": _left_out(plan)}}
    return network


def as_network(planner: Planner, capacity: pd.DataFrame | None = None, level_mwh: pd.DataFrame | None = None) -> Any:
    """The system as it exists, changed by a capacity table. With `level_mwh`, stores end each day at one level."""
    steps = planner.horizon.steps

    def change(kind: str, assets: Sequence[Generator | Store | Line], amount: str = "built_mw") -> np.ndarray:
        if capacity is None:
            return np.zeros(len(assets))
        return np.asarray(capacity.loc[capacity["kind"] == kind, amount].reindex(_names(assets), fill_value=0.0))

    with quiet_pypsa() as pypsa:
        network = pypsa.Network(name=planner.name)
        network.set_snapshots(_snapshots(steps))
        network.snapshot_weightings["objective"] = network.snapshot_weightings["generators"] = steps.weight
        network.snapshot_weightings["stores"] = planner.horizon.step_hours
        _add_demand(network, planner)
        for fleet in blocks_of(planner.blocks, "generators"):
            units = fleet.generators
            added_mw = change("generator", units) - change("generator", units, "retired_mw")
            _add_generators(network, planner, fleet, column(units, "existing_mw") + added_mw)
        stores = records_of(planner.blocks, "storage")
        power_mw = column(stores, "existing_mw") + change("storage", stores)
        energy_mwh = column(stores, "existing_mwh") + change("storage", stores, "built_mwh")
        _add_stores(network, steps, stores, power_mw, energy_mwh, level_mwh)
        for grid in blocks_of(planner.blocks, "network"):
            _add(network, "Bus", [bus for bus in grid.buses if bus not in network.c.buses.static.index])
            _add_lines(network, grid.lines, column(grid.lines, "capacity_mw") + change("line", grid.lines))
        _add_emissions(network, planner)
        _add_missing_buses_and_carriers(network)
    return network


def _names(assets: Sequence[Generator | Store | Line]) -> list[str]:
    return [asset.name for asset in assets]


def _add(network: Any, kind: str, names: Sequence[str], **attributes: Any) -> None:
    if len(names):
        network.add(kind, pd.Index(names), **attributes)


def _set_series(network: Any, kind: str, attribute: str, values: np.ndarray, names: Sequence[str]) -> None:
    dynamic = network.c[kind].dynamic
    added = pd.DataFrame(values, network.snapshots, pd.Index(names, name="name"))
    dynamic[attribute] = pd.concat([dynamic[attribute], added], axis=1) if len(names) else dynamic[attribute]


def _snapshots(steps: Steps) -> pd.Index:
    """Times where the days are dates and no time comes twice, or else numbers."""
    dates = pd.to_datetime([day.name for day in steps.horizon.days], format="%Y-%m-%d", errors="coerce")
    times = dates[steps.day] + pd.to_timedelta((steps.hour - 1) * steps.horizon.step_hours, unit="h")
    return times if times.is_unique and not times.hasnans else pd.RangeIndex(len(steps))


def _add_demand(network: Any, planner: Planner) -> None:
    steps = planner.horizon.steps
    tables = [
        pd.DataFrame(steps.align(block.mw), columns=block.mw.columns) for block in blocks_of(planner.blocks, "demand")
    ]
    if not tables:
        return
    demand = pd.concat(tables, axis=1).T.groupby(level=0, sort=False).sum().T
    demand = demand.mul(steps.of_scenario("demand_scale"), axis=0).loc[:, demand.any()]
    _add(network, "Load", demand.columns, bus=demand.columns)
    _set_series(network, "Load", "p_set", demand.to_numpy(), demand.columns)
    if math.isfinite(cost := planner.economics.unserved_cost):
        served = demand.loc[:, demand.max() > 0].clip(lower=0)
        names, peak_mw = [f"{bus} {SHED_CARRIER}" for bus in served], served.max().to_numpy()
        _add(network, "Generator", names, bus=served.columns, carrier=SHED_CARRIER, p_nom=peak_mw, marginal_cost=cost)
        _set_series(network, "Generator", "p_max_pu", served.to_numpy() / peak_mw, names)


def _add_generators(network: Any, planner: Planner, fleet: GeneratorBlock, size_mw: np.ndarray) -> None:
    steps, step_hours, units = planner.horizon.steps, planner.horizon.step_hours, fleet.generators
    names, factors = np.array(_names(units), dtype=object), fleet.factors(steps)
    co2_price = sum(policy.co2_price for policy in blocks_of(planner.blocks, "policy"))
    _add(
        network,
        "Generator",
        list(names),
        bus=[unit.bus for unit in units],
        carrier=[unit.technology for unit in units],
        p_nom=size_mw,
        p_max_pu=factors.max(axis=0),
        marginal_cost=column(units, "marginal_cost") + co2_price * column(units, "co2_per_mwh"),
        e_sum_max=column(units, "max_mwh_per_year"),
        **(_commitment(units, size_mw, step_hours) if blocks_of(planner.blocks, "commitment") else {}),
    )
    varies = np.ptp(factors, axis=0) > 0
    _set_series(network, "Generator", "p_max_pu", factors[:, varies], list(names[varies]))
    for direction in ("up", "down"):
        ramp_mw = column(units, f"ramp_{direction}_mw_per_h") * step_hours
        binds = ramp_mw < size_mw
        limit = np.where(steps.first[:, None], np.nan, ramp_mw[binds] / size_mw[binds])  # none across midnight
        _set_series(network, "Generator", f"ramp_limit_{direction}", limit, list(names[binds]))


def _commitment(units: Sequence[Generator], size_mw: np.ndarray, step_hours: float) -> dict[str, np.ndarray]:
    count = column(units, "units")
    unit_mw = size_mw / count
    attributes = {
        "p_min_pu": column(units, "min_output"),
        "start_up_cost": column(units, "start_cost_per_mw") * unit_mw,
        "stand_by_cost": column(units, "no_load_cost_per_mw_h") * unit_mw,
        "min_up_time": np.ceil(column(units, "min_up_hours") / step_hours).astype(int),
        "min_down_time": np.ceil(column(units, "min_down_hours") / step_hours).astype(int),
    }
    committable = np.any(list(attributes.values()), axis=0) & (size_mw > 0)
    return {**attributes, "committable": committable, "p_nom_mod": np.where(committable & (count > 1), unit_mw, 0.0)}


def _add_stores(
    network: Any,
    steps: Steps,
    stores: Sequence[Store],
    power_mw: np.ndarray,
    energy_mwh: np.ndarray,
    level_mwh: pd.DataFrame | None,
) -> None:
    # A StorageUnit has no lowest level, so it holds only the energy above min_soc.
    floor_mwh = column(stores, "min_soc") * energy_mwh
    _add(
        network,
        "StorageUnit",
        _names(stores),
        bus=[store.bus for store in stores],
        carrier=[store.technology for store in stores],
        p_nom=power_mw,
        max_hours=np.divide(energy_mwh - floor_mwh, power_mw, out=np.zeros(len(stores)), where=power_mw > 0),
        efficiency_store=column(stores, "charge_efficiency"),
        efficiency_dispatch=column(stores, "discharge_efficiency"),
        standing_loss=column(stores, "self_discharge_per_hour"),
        marginal_cost=column(stores, "marginal_cost"),
        cyclic_state_of_charge=True,
    )
    if level_mwh is not None and stores:
        # Left free, a store would carry energy from a day of little weight to one of much.
        last, initial_soc = steps.hour == steps.day_length, column(stores, "initial_soc")
        planned_mwh = level_mwh[_names(stores)].to_numpy()[last].mean(axis=0)
        midnight_mwh = np.where(np.isnan(initial_soc), planned_mwh, initial_soc * energy_mwh)
        usable_mwh = (np.clip(midnight_mwh, floor_mwh, energy_mwh) - floor_mwh) * (power_mw > 0)
        levels = np.where(last[:, None], usable_mwh, np.nan)
        _set_series(network, "StorageUnit", "state_of_charge_set", levels, _names(stores))


def _add_lines(network: Any, lines: Sequence[Line], rating_mw: np.ndarray) -> None:
    table = pd.DataFrame(
        {"bus0": [line.from_bus for line in lines], "bus1": [line.to_bus for line in lines]}, index=_names(lines)
    )
    link = column(lines, "controllable") > 0
    reactance = column(lines, "reactance_pu")  # as ohms at PyPSA's default of 1 kV; only their ratios matter
    _add(network, "Line", table.index[~link], **table[~link], x=reactance[~link], s_nom=rating_mw[~link], carrier="AC")
    _add(network, "Link", table.index[link], **table[link], p_nom=rating_mw[link], p_min_pu=-1.0, carrier="DC")


def _add_emissions(network: Any, planner: Planner) -> None:
    """PyPSA's emissions are a carrier's, over each generator's efficiency."""
    static = network.c.generators.static
    factor = pd.Series(
        {unit.name: unit.co2_per_mwh for unit in records_of(planner.blocks, "generators")},
        dtype=float,
    )
    sign = np.sign(factor)
    carrier = static.loc[factor.index, "carrier"]
    mixed = sign.groupby(carrier).transform("nunique") > 1
    carrier = carrier.where(~mixed, carrier + sign.map({1: "", 0: " without CO2", -1: " removing CO2"}).astype(str))
    of_carrier = factor.abs().groupby(carrier).transform("min") * sign
    static.loc[factor.index, "carrier"] = carrier
    static.loc[factor.index, "efficiency"] = (of_carrier / factor).fillna(1.0)
    emissions = of_carrier.groupby(carrier).first()
    _add(network, "Carrier", emissions.index, co2_emissions=emissions.to_numpy())
    caps = [
        policy.co2_cap_tonnes for policy in blocks_of(planner.blocks, "policy") if policy.co2_cap_tonnes is not None
    ]
    if math.isfinite(cap := min(caps, default=math.inf)):
        network.add("GlobalConstraint", "co2_cap", carrier_attribute="co2_emissions", sense="<=", constant=cap)


def _add_missing_buses_and_carriers(network: Any) -> None:
    plants = pd.concat([network.c[kind].static[["bus", "carrier"]] for kind in ("Load", "Generator", "StorageUnit")])
    _add(network, "Bus", sorted(set(plants["bus"]) - set(network.c.buses.static.index)))
    carriers = {"AC", *plants["carrier"], *network.c.links.static["carrier"]} - {""}
    _add(network, "Carrier", sorted(carriers - set(network.c.carriers.static.index)))


def _left_out(plan: Plan) -> list[str]:
    planner = plan.planner
    carried = {block.name for block in planner.blocks if isinstance(block, _CARRIED_BLOCKS)}
    others = [name for name in plan.blocks if name not in carried]
    policies = blocks_of(planner.blocks, "policy")
    notes = {
        "Investment and upkeep: capacities are fixed, so PyPSA's objective is the cost of operation alone.": True,
        f"The blocks {listed(others)}: PyPSA's schedule will not keep to what they ask.": others,
        "The scenarios as such: they follow one another in the snapshots, and yearly limits hold on their mean.": (
            len(planner.horizon.scenarios) > 1
        ),
        "Each day's own level of storage at midnight: every day ends at initial_soc, or at the plan's mean.": any(
            block.stores for block in blocks_of(planner.blocks, "storage")
        ),
        "Commitment by day: in PyPSA it runs on from one day to the next, and starts are not weighted.": blocks_of(
            planner.blocks, "commitment"
        ),
        "The renewable share and the reserve margin.": any(
            policy.renewable_share is not None or policy.reserve_margin is not None for policy in policies
        ),
    }
    return [text for text, applies in notes.items() if applies]
