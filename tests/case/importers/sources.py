"""Small sources in each format, and ways to look at what was imported."""

import copy
import functools
import logging
import warnings

import numpy as np
import pandas as pd
import pytest

import gsep
from gsep.case.layout import records_of

MATPOWER = """\
function mpc = triangle
% mpc.gen = [ 9 9 9 ];
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 2   0 0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 145 9 5 0 1 1 0 230 1 1.1 0.9;  % 5 MW of shunt
    4 4  20 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200  0;
    2 0 0 0 0 1 100 1 200  0;
    3 0 0 0 0 1 100 0 500  0;
    3 0 0 0 0 1 100 1   0  0;
];
mpc.branch = [
    1 2 0 0.10 0   0  0   0 0   0 1 -360 360;
    2 3 0 0.05 0 200  0   0 2.0 0 1    0   0;
    1 3 0 0.10 0  80 90 100 0   0 1 -360 360;
    1 3 0 0.10 0  80  0   0 0   0 0 -360 360;
];
mpc.gencost = [
    2 0 0 3 0 10 0 0;
    2 0 0 2 30 0 0 0;
    2 0 0 2 1 0 0 0;
    2 0 0 2 1 0 0 0;
];
"""


def matpower_file(folder, *changes):
    """The triangle, with each (old, new) replaced."""
    text = MATPOWER
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "triangle.m").write_text(text)
    return folder / "triangle.m"


@functools.cache
def _empty(pypsa):
    with warnings.catch_warnings(action="ignore"):
        return pypsa.Network()


def network(snapshots=6, weight=1460.0):
    """One bus, 100 MW of demand on average, and a gas plant."""
    pypsa = pytest.importorskip("pypsa")
    n = copy.deepcopy(_empty(pypsa))
    logging.getLogger().setLevel(logging.WARNING)
    n.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq="h") if np.isscalar(snapshots) else snapshots)
    n.snapshot_weightings[["objective", "generators"]] = weight
    n.add("Bus", "a", v_nom=380)
    n.add("Load", "town", bus="a", p_set=np.resize([60.0, 70, 110, 150, 130, 80], len(n.snapshots)))
    n.add("Generator", "gas", bus="a", carrier="gas", p_nom=200, marginal_cost=60)
    return n


def pypsa_optimum(n, **options):
    with warnings.catch_warnings(action="ignore"):
        _, condition = n.optimize(
            include_objective_constant=True, solver_options={"output_flag": False, "mip_rel_gap": 0}, **options
        )
    assert condition == "optimal"
    return n.objective


class NoOptimum(Exception):
    pass


def least_cost(n):
    """PyPSA's optimum, without the time that it takes to store the solution."""
    with warnings.catch_warnings(action="ignore"):
        model = n.optimize.create_model(include_objective_constant=True, multi_investment_periods=n.has_periods)
        _, condition = model.solve(io_api="direct", set_names=False, output_flag=False, mip_rel_gap=0, threads=1)
    if condition != "optimal":
        raise NoOptimum(condition)
    return model.objective.value


def optimum(imported):
    plan = imported.planner.solve(gap=1e-8)
    assert plan.status == "optimal"
    return plan.cost.total


def assets(imported, table="generators"):
    return {record.name: record for record in records_of(imported.planner, table)}


def demand(imported):
    return imported.planner.find(gsep.DemandBlock)[0].mw


def said(sentences, *words):
    """Whether one sentence has all the words."""
    return any(all(word in sentence for word in words) for sentence in sentences)
