"""The networks of a pathway's years as one, with investment periods."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from gsep.case.importers.pypsa_network.library import quiet_pypsa
from gsep.pathway import Pathway
from gsep.pathway.years import co2_budget_tonnes

_ASSETS = ("Generator", "StorageUnit", "Line", "Transformer", "Link")


def joined(networks: dict[int, Any], pathway: Pathway) -> Any:
    """Each year has its own assets, whose names end in the year, since any of their figures may change."""
    years, spans = list(networks), pathway.years["span"]
    weightings = {year: each.snapshot_weightings for year, each in networks.items()}
    if len({type(each.index) for each in weightings.values()}) > 1:
        weightings = {year: each.reset_index(drop=True) for year, each in weightings.items()}
    all_weightings = pd.concat(weightings, names=["period", "timestep"])

    def over_all(frames: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat([each.reset_index(drop=True) for each in frames]).set_axis(network.snapshots)

    with quiet_pypsa() as pypsa:
        network = pypsa.Network(name=pathway.name)
        network.set_snapshots(all_weightings.index)
        network.investment_periods = years
        network.snapshot_weightings = all_weightings
        network.investment_period_weightings["objective"] = pathway.years["weight"].to_numpy()
        network.investment_period_weightings["years"] = spans.to_numpy()
        _keep_carriers_apart(networks)
        for kind in ("Carrier", "Bus", "Load"):
            static = pd.concat([_inputs(each, kind) for each in networks.values()])
            _add(network, kind, static[~static.index.duplicated()].fillna(0.0))
        network.c.loads.dynamic["p_set"] = over_all([e.c.loads.dynamic["p_set"] for e in networks.values()]).fillna(0.0)
        ends = dict(zip(years, [*years[1:], years[-1] + spans.iloc[-1]], strict=True))
        for kind in _ASSETS:
            tables = [
                _inputs(each, kind).add_suffix(f" {year}", axis=0).assign(build_year=year, lifetime=ends[year] - year)
                for year, each in networks.items()
            ]
            _add(network, kind, pd.concat(tables))
            for attribute in network.c[kind].dynamic:
                frames = [each.c[kind].dynamic[attribute].add_suffix(f" {year}") for year, each in networks.items()]
                if not all(frame.empty for frame in frames):
                    default = network.c[kind].defaults.at[attribute, "default"]
                    network.c[kind].dynamic[attribute] = over_all(frames).fillna(default).rename_axis(columns="name")
        stores = network.c.storage_units.static
        stores["cyclic_state_of_charge_per_period"] = stores["cyclic_state_of_charge"]
        stores["state_of_charge_initial_per_period"] = ~stores["cyclic_state_of_charge"]
        for year, each in networks.items():
            limits = _inputs(each, "GlobalConstraint").add_suffix(f" {year}", axis=0)
            limits = limits.assign(investment_period=year, constant=limits["constant"] * spans[year])
            _add(network, "GlobalConstraint", limits)
        if math.isfinite(budget := co2_budget_tonnes(pathway.planners[years[0]])):
            network.add("GlobalConstraint", "co2_budget", sense="<=", constant=budget)
    return network


def _inputs(network: Any, kind: str) -> pd.DataFrame:
    table = network.c[kind]
    outputs = table.defaults.index[~table.defaults["status"].str.startswith("Input")]
    return pd.DataFrame(table.static).drop(columns=outputs, errors="ignore")


def _add(network: Any, kind: str, static: pd.DataFrame) -> None:
    if len(static):
        network.add(kind, static.index, **static)


def _keep_carriers_apart(networks: dict[int, Any]) -> None:
    """A carrier whose emissions change gets the year in its name."""
    known: dict[str, dict[str, Any]] = {}
    for year, network in networks.items():
        carriers, generators = network.c.carriers.static, network.c.generators.static
        figures = carriers.select_dtypes("number").to_dict("index")
        renamed = {name: f"{name} {year}" for name, own in figures.items() if known.setdefault(name, own) != own}
        carriers.index = carriers.rename(index=renamed).index
        generators["carrier"] = generators["carrier"].replace(renamed)
