"""The cases of the runs in which lines are lost."""

import logging
import math
import os
from dataclasses import replace

import networkx
import pandas as pd

import gsep
from gsep.case.importers.pypsa_network.library import quiet_pypsa

MOST_FOR_PYPSA = 90  # about what it secures in ten minutes
PREVENTIVE = gsep.ContingencyBlock(nominal_hz=50, unserved_cost=math.inf, surplus_cost=math.inf, storage_response=False)

logging.getLogger("linopy").setLevel(logging.WARNING)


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


def scigrid_to_secure(bench, count):
    """With shed at 10,000, so that it has a plan, and some lines spread over those that are no bridge."""
    network = scigrid(bench.data / "scigrid-de/network")
    with quiet_pypsa():
        load_mw, graph = network.loads_t.p_set, network.graph()
        shed = {"p_nom": load_mw.max(), "p_max_pu": (load_mw / load_mw.max()).fillna(0), "marginal_cost": 10_000}
        network.add("Generator", load_mw.columns, suffix=" shed", bus=network.loads.bus[load_mw.columns], **shed)
    bridges = set(map(frozenset, networkx.bridges(graph)))
    lines = [line.Index for line in network.lines.itertuples() if {line.bus0, line.bus1} not in bridges]
    return network, [lines[number * len(lines) // count] for number in range(count)]


def preventive_scigrid(bench, count=MOST_FOR_PYPSA):
    return secured_against(*scigrid_to_secure(bench, count))


def preventive_by_pypsa(bench, count=MOST_FOR_PYPSA):
    network, lines = scigrid_to_secure(bench, count)

    def solve():
        options = {"threads": os.cpu_count(), "output_flag": False}
        with quiet_pypsa():
            network.optimize.optimize_security_constrained(
                branch_outages=lines, solver_name="highs", solver_options=options, io_api="direct", set_names=False
            )
        return network.objective

    return solve


def rts_with_every_line(bench):
    branches = pd.read_csv(next((bench.data / "rts_gmlc").rglob("branch.csv")), index_col="UID")
    return tripping(gsep.read_case(bench.cases / "rts-gmlc"), branches["Perm OutRate"].to_dict())
