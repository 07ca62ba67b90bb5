"""A Planner's problem without outages, as a PyPSA user who minds speed would write it.

Scenarios and days follow one another in one set of weighted snapshots. Three things go beyond PyPSA's own model: a
store's level restarts each day, ramps stop at midnight, and a candidate's ramp is in MW whatever is built.
"""

import functools
import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa  # noqa: F401  (now, so that its import is not timed)
import xarray as xr

import gsep
from gsep.case.importers.pypsa_network.library import quiet_pypsa
from gsep.case.importers.pypsa_network.writing import as_network
from gsep.fields import column

logging.getLogger("linopy").setLevel(logging.WARNING)


def solve_with_pypsa(planner, *, method, threads):
    """The least yearly cost, building included. `method` is HiGHS's "simplex" or "ipm". Outages are ignored."""
    generators = [unit for block in planner.find(gsep.GeneratorBlock) for unit in block.generators]
    stores = [store for block in planner.find(gsep.StorageBlock) for store in block.stores]
    seasonal, stores = [each for each in stores if each.long_term], [each for each in stores if not each.long_term]
    lines = [line for block in planner.find(gsep.NetworkBlock) for line in block.lines]
    _refuse_what_is_not_written(planner, generators, stores, lines)
    candidates = [unit for unit in generators if unit.candidate_mw > 0]
    with quiet_pypsa():
        network = as_network(planner.without(gsep.StorageBlock).adding(gsep.StorageBlock(stores)))
        _add_seasonal_stores(network, planner.economics, seasonal)
        _offer_candidates(network, planner.economics, candidates, stores)
        _, condition = network.optimize(
            extra_functionality=functools.partial(_keep_days_apart, planner.horizon, candidates, stores),
            include_objective_constant=False,
            solver_name="highs",
            solver_options={"solver": method, "threads": threads, "output_flag": False},
            io_api="direct",
            set_names=False,
        )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with {condition}")
    table = network.c.generators.static.loc[[unit.name for unit in candidates]]
    return network.objective - table["capital_cost"] @ table["p_nom_min"]  # what exists pays no annuity


def _refuse_what_is_not_written(planner, generators, stores, lines):
    if (
        any(planner.find(kind) for kind in (gsep.CommitmentBlock, gsep.PolicyBlock))
        or any(unit.whole_units or unit.retirable or unit.fixed_cost_per_kw for unit in generators)
        or any(np.isfinite(unit.max_mwh_per_year) for unit in generators)
        or any(line.candidate_mw for line in lines)
        or any(store.duration_hours is None or store.existing_mwh or store.existing_mw for store in stores)
        or any(store.min_soc or store.fixed_cost_per_kw for store in stores)
    ):
        raise NotImplementedError("The PyPSA side covers linear candidates, and new stores of a fixed duration.")


def _add_seasonal_stores(network, economics, stores):
    """Each as a cyclic Store on a bus of its own, between two Links. A Link is sized by what it takes."""
    for store in stores:
        if store != replace(store, existing_mw=0, existing_mwh=0, inflow_mw=0, min_soc=0, initial_soc=None):
            raise NotImplementedError("The PyPSA side covers long-term stores that are new and cyclic.")
        name, per_kw, given = store.name, 1000 * economics.annuity(store.lifetime_years), store.discharge_efficiency
        network.add("Bus", name)
        size = {"e_nom_max": store.candidate_mwh, "capital_cost": per_kw * store.investment_per_kwh}
        network.add("Store", name, bus=name, e_nom_extendable=True, e_cyclic=True, **size)
        for way, start, end, efficiency, most_mw, price in (
            ("in", store.bus, name, store.charge_efficiency, store.candidate_charge_mw, store.investment_per_charge_kw),
            ("out", name, store.bus, given, store.candidate_mw / given, store.investment_per_kw * given),
        ):
            size = {"p_nom_extendable": True, "p_nom_max": most_mw, "capital_cost": per_kw * price}
            network.add("Link", f"{name} {way}", bus0=start, bus1=end, efficiency=efficiency, **size)


def _offer_candidates(network, economics, candidates, stores):
    def per_mw(assets, per_kw):
        return 1000 * per_kw * np.array([economics.annuity(asset.lifetime_years) for asset in assets])

    table, names = network.c.generators.static, [unit.name for unit in candidates]
    table.loc[names, "p_nom_extendable"] = True
    table.loc[names, "p_nom_min"] = column(candidates, "existing_mw")
    table.loc[names, "p_nom_max"] = column(candidates, "nameplate_mw")
    table.loc[names, "capital_cost"] = per_mw(candidates, column(candidates, "investment_per_kw"))
    table, hours = network.c.storage_units.static, column(stores, "duration_hours")
    table["p_nom_extendable"] = True
    table["max_hours"] = hours
    table["p_nom_max"] = np.array([store.most_built[0] for store in stores])
    table["capital_cost"] = per_mw(
        stores, column(stores, "investment_per_kw") + hours * column(stores, "investment_per_kwh")
    )


def _keep_days_apart(horizon, candidates, stores, network, snapshots):
    model, steps = network.model, horizon.steps

    def by_step(values):
        return xr.DataArray(values, coords={"snapshot": snapshots}, dims="snapshot")

    def by_name(assets, values):
        return xr.DataArray(values, coords={"name": pd.Index([asset.name for asset in assets])}, dims="name")

    for direction, sign in (("up", 1), ("down", -1)):
        field = f"ramp_{direction}_mw_per_h"
        if slow := [unit for unit in candidates if getattr(unit, field) * horizon.step_hours < unit.nameplate_mw]:
            limit_mw = by_name(slow, column(slow, field) * horizon.step_hours)
            output = model["Generator-p"].sel(name=limit_mw.indexes["name"])
            change = sign * (output - output.roll(snapshot=1))
            model.add_constraints(change <= limit_mw, name=f"ramp-{direction}", mask=by_step(~steps.first))
    if not stores:
        return
    level, hours = model["StorageUnit-state_of_charge"], horizon.step_hours
    initial_soc = by_name(stores, column(stores, "initial_soc"))
    initial = model["StorageUnit-p_nom"] * (initial_soc.fillna(0) * by_name(stores, column(stores, "duration_hours")))
    restarts = by_step(steps.first) & initial_soc.notnull()
    before = level.isel(snapshot=steps.previous).assign_coords(snapshot=snapshots) * ~restarts + initial * restarts
    model.remove_constraints("StorageUnit-energy_balance")
    model.add_constraints(
        level
        - before * by_name(stores, (1 - column(stores, "self_discharge_per_hour")) ** hours)
        - model["StorageUnit-p_store"] * by_name(stores, hours * column(stores, "charge_efficiency"))
        + model["StorageUnit-p_dispatch"] * by_name(stores, hours / column(stores, "discharge_efficiency"))
        == 0,
        name="StorageUnit-energy_balance",
    )
    last = by_step(steps.hour == steps.day_length) & initial_soc.notnull()
    model.add_constraints(level - initial >= 0, name="level-at-midnight", mask=last)
