"""The cases of the runs in which lines are lost."""

import math
import os
from dataclasses import replace

import pandas as pd

import gsep
from gsep.case.importers.pypsa_network.library import quiet_pypsa

PREVENTIVE = gsep.ContingencyBlock(nominal_hz=50, unserved_cost=math.inf, surplus_cost=math.inf, storage_response=False)


def scigrid(folder):
    import pypsa

    with quiet_pypsa():
        return pypsa.Network(folder)


def first_hour_of_scigrid(folder):
    """As PyPSA's own test has it, with three lines re-rated."""
    network = scigrid(folder)
    network.lines.loc[["316", "527", "602"], "s_nom"] = 1200
    with quiet_pypsa():
        network.set_snapshots(network.snapshots[:1])
    return network


def tripping(planner, trips_per_year):
    """`trips_per_year` has the rates of some lines, by name."""
    [network] = planner.find(gsep.NetworkBlock)
    lines = [replace(line, trips_per_year=trips_per_year.get(line.name)) for line in network.lines]
    return planner.without(gsep.NetworkBlock).adding(replace(network, lines=lines))


def secured_against(network, lines, outages=PREVENTIVE):
    return tripping(gsep.from_pypsa(network).planner, dict.fromkeys(lines, 1)).adding(outages)


def scigrid_with_every_line(bench):
    network = scigrid(bench.data / "scigrid-de/network")
    return secured_against(network, network.lines.index, gsep.ContingencyBlock(nominal_hz=50, unserved_cost=10_000))


def rts_with_every_line(bench):
    branches = pd.read_csv(next((bench.data / "rts_gmlc").rglob("branch.csv")), index_col="UID")
    return tripping(gsep.read_case(bench.cases / "rts-gmlc"), branches["Perm OutRate"].to_dict())
