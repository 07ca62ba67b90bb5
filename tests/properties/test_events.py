"""What must hold for the loss of lines, links, demand and groups."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from gsep import modelling
from gsep.blocks.contingency.factors import Factors
from gsep.testing.ways import Way
from tests.properties.every_state import EveryState, events_of, grids, live_parts
from tests.properties.outcomes import Outcome, assert_agree, assert_no_dearer
from tests.properties.systems import solvers
from tests.systems import block

# These systems take long to prove, so they get fewer examples than others.
FEWER = settings(max_examples=max(settings().max_examples // 3, 1))


def solved(grid, solver="highs", method="direct"):
    return Outcome.of(Way(solver, method, False, True).solve(grid.planner))


@FEWER
@given(grids(), solvers, st.sampled_from(["direct", "benders"]))
def test_the_optimum_is_that_of_every_state_written_out(grid, solver, method):
    found = solved(grid, solver, method)
    between_times = 1e-3 if grid.limits and grid.limits.max_nadir_deviation_hz else 0
    assert found.status == "optimal"
    assert found.cost == pytest.approx(EveryState(grid).optimum(), rel=between_times, abs=found.tolerance)


def rebuilt_flows_mw(grid, lost, injection_mw):
    """By angles on the network that is left. What is left of a line carries its share of the flow that is given."""
    lines = [line for line in grid.lines if not line.controllable]
    ends = np.array([[(bus == line.from_bus) - (bus == line.to_bus) for bus in grid.buses] for line in lines])
    whole, left = (np.array([[1 / line.reactance_pu, 1 - lost.get(line.name, 0)] for line in lines])).T
    return whole * (ends @ np.linalg.pinv(ends.T * (whole * left) @ ends) @ injection_mw), left > 0


@pytest.mark.filterwarnings("ignore:The problem is a relaxation")
@given(grids(limits=[False]).filter(lambda grid: not all(line.controllable for line in grid.lines)))
def test_flows_by_distribution_factors_are_those_of_the_network_that_is_left(grid):
    grid, seen = replace(grid, lines=tuple(replace(line, trips_per_year=1) for line in grid.lines)), []
    grid.planner.adding(
        block("couple")(lambda m: seen.append((m.once(modelling.Grid), m.once(modelling.Parts))))
    ).to_cvxpy()
    network, parts = seen[0]
    factors, random = Factors(network, parts), np.random.default_rng(0)
    for part, (event, inside) in enumerate(zip(parts.events, parts.contains, strict=True)):
        injection_mw = inside * random.normal(size=len(inside))
        injection_mw[inside] -= injection_mw[inside].mean()
        expected_mw, is_left = rebuilt_flows_mw(grid, events_of(grid)[event][1], injection_mw)
        by_bus = factors.at_buses(np.full(len(is_left), part), sp.eye_array(len(is_left), format="csr"))
        for flows_mw in (factors.flows_mw(np.array([part]), injection_mw[None])[0], by_bus @ injection_mw):
            assert flows_mw[is_left] == pytest.approx(expected_mw[is_left], abs=1e-9)


@FEWER
@given(grids(limits=[True], hours=[1]), solvers)
def test_the_simulated_frequency_keeps_its_limits_in_every_part(grid, solver):
    plan, limits = solved(grid, solver).plan, grid.limits
    for event, (_, lost) in events_of(grid).items():
        places = {each.bus for each in grid.generators + grid.stores if each.name in lost} | set(lost)
        places |= {bus for line in grid.lines if line.name in lost for bus in (line.from_bus, line.to_bus)}
        for part in (part for part, is_held in live_parts(grid, lost) if is_held and places & set(part)):
            swing = gsep.simulate_outage(plan, event, day="d0", hour=1, bus=part[-1])
            if (size_mw := abs(swing.lost_mw) if limits.limit_rises else swing.lost_mw) > 0.01:
                assert size_mw <= (limits.max_loss_mw or math.inf) * (1 + 1e-4)
                assert swing.rocof_hz_per_s <= (limits.max_rocof_hz_per_s or math.inf) * (1 + 1e-4)
                assert swing.nadir_deviation_hz <= (limits.max_nadir_deviation_hz or math.inf) * (1 + 1e-4)


@FEWER
@given(grids(limits=[False], hours=[1]), solvers)
def test_a_further_event_never_lowers_the_cost(grid, solver):
    further = gsep.Event("further", trips_per_year=30, line="L0"), gsep.Event("further", unit="G1", share=0.5)
    assert_no_dearer(solved(grid, solver), solved(replace(grid, events=grid.events + further), solver))


@FEWER
@given(grids(limits=[False], hours=[1]), solvers)
def test_a_group_of_one_is_its_own_trip(grid, solver):
    unit, line = grid.generators[0], grid.lines[0]

    def with_rate(trips_per_year, *events):
        generators = (replace(unit, trips_per_year=trips_per_year), *grid.generators[1:])
        lines = (replace(line, trips_per_year=trips_per_year), *grid.lines[1:])
        return solved(replace(grid, generators=generators, lines=lines, events=events), solver)

    groups = (
        gsep.Event("the unit", trips_per_year=40, unit=unit.name),
        gsep.Event("the line", trips_per_year=40 * line.units, line=line.name, share=1 / line.units),
    )
    assert_agree(with_rate(40), with_rate(None, *groups))
