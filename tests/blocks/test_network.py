"""Meshed networks that are large enough for their flows to be left out of the solver."""

from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

import gsep
from gsep.model import topology
from gsep_solvers import lazy
from gsep_solvers.elimination import Elimination
from tests.systems import system, unit


def mesh(count, seed=0):
    """A ring with chords, some of them doubled, and a spur. Returns the lines' starts, ends and reactances."""
    random = np.random.default_rng(seed)
    starts = np.concatenate([np.arange(count - 1), random.integers(0, count - 1, count // 2), [3, 0]])
    ends = (starts + np.concatenate([np.ones(count - 1, int), random.integers(2, 9, count // 2), [1, 0]])) % (count - 1)
    ends[-1] = count - 1
    return starts, ends, random.uniform(0.05, 0.3, len(starts))


@pytest.mark.parametrize("count", [20, 400])
def test_loops_and_factors_obey_kirchhoffs_laws_on_each_island(count):
    starts, ends, reactance = mesh(count)
    starts, ends, reactance = np.append(starts, count), np.append(ends, count + 1), np.append(reactance, 1)
    found = topology.topology_of(count + 3, starts, ends, reactance)
    incidence, loops = np.eye(count + 3)[starts] - np.eye(count + 3)[ends], found.loops.toarray()
    assert not (incidence.T @ loops).any()
    assert np.linalg.matrix_rank(loops) == loops.shape[1] == len(starts) - count
    injection = np.random.default_rng(1).normal(size=(2, len(starts))) @ incidence
    flows = injection @ np.linalg.pinv(incidence.T / reactance @ incidence) @ incidence.T / reactance
    assert found.flows_mw(injection) == pytest.approx(flows, abs=1e-7)
    weights = sp.csr_array(np.eye(2, len(starts)) - 2 * np.eye(2, len(starts), 7))
    assert found.ptdf(weights) @ injection.T == pytest.approx(weights @ flows.T, abs=1e-7)


def congested(*blocks, **fields):
    random, buses = np.random.default_rng(2), [f"b{number}" for number in range(40)]
    lines = [
        gsep.Line(f"l{n}", buses[a], buses[b], reactance_pu=x, capacity_mw=random.uniform(25, 70), **grows)
        for n, (a, b, x) in enumerate(zip(*mesh(len(buses)), strict=True))
        for grows in [{"candidate_mw": 20, "investment_per_kw": 0.02} if n % 3 == 0 else {}]
    ]
    units = [unit(f"g{bus}", 150, random.uniform(10, 90), bus, **fields) for bus in buses[::2]]
    demand = {bus: random.uniform(5, 30, 4).tolist() for bus in buses}
    return system(demand, units, gsep.NetworkBlock(buses, lines), *blocks, days=2)


@pytest.mark.parametrize("way", [{"method": "direct"}, {"method": "benders"}, {"method": "direct", "solver": "scip"}])
@pytest.mark.parametrize("outages", [False, True])
def test_line_rows_on_demand_give_the_flows_and_prices_of_the_whole_network(way, outages):
    planner = congested(gsep.ContingencyBlock(nominal_hz=50), droop=0.05, trips_per_year=9) if outages else congested()
    with mock.patch.object(lazy, "eliminate", return_value=None):
        whole = planner.solve(method="direct", gap=1e-9)
    with mock.patch.object(Elimination, "values", autospec=True, side_effect=Elimination.values) as worked_out:
        plan = planner.solve(**way, gap=1e-9)
    assert worked_out.called and plan.method == way["method"]
    assert plan.cost.total == pytest.approx(whole.cost.total, rel=1e-8)
    assert plan.summary["built_line_mw"] > 1 and np.ptp(whole.prices.to_numpy()) > 10
    for table in ("prices", "flows"):
        assert plan.tables[table].to_numpy() == pytest.approx(whole.tables[table].to_numpy(), abs=1e-3)
    assert gsep.verify(plan).ok


def test_a_rule_can_read_a_lines_capacity():
    plan = congested().requiring("wide", lambda m: m.lookup("capacity_mw", "l0") >= 10 + m.lookup("existing_mw", "l0"))
    assert plan.solve().capacity.loc["l0", "built_mw"] >= 10 - 1e-6
