"""Storage between days."""

import math
from collections import Counter
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from gsep.testing import check_balance
from gsep.testing.strategies import CONVEX, FEASIBLE, OPERATION
from tests.properties.outcomes import assert_agree, assert_no_dearer, assert_passes_the_audit, outcome, planned
from tests.properties.systems import solvers, systems

SEASONAL = {name: [True, False] for name in (*OPERATION, "links")}
SEASONAL |= {"storage": True, "long_term": True, "days": [2, 3], "longest_day": 3, "buses": [1, 2, 3], "own": False}
methods = st.sampled_from(["direct", "benders"])
half_as_many = settings(max_examples=max(1, settings().max_examples // 2))


def with_stores(system, **fields):
    return replace(system, stores=tuple(replace(store, **fields) for store in system.stores))


# A store that is cut off each day throws away what is left. That has a use if power must be got rid of, be it for a
# ramp, or if energy is held only for response.
@half_as_many
@given(systems(**SEASONAL, **FEASIBLE, negative_costs=False, commitment=None, outages=False), solvers)
def test_a_store_that_starts_empty_never_costs_more_for_carrying_its_level(system, solver):
    free = (replace(each, ramp_up_mw_per_h=math.inf, ramp_down_mw_per_h=math.inf) for each in system.generators)
    system = with_stores(replace(system, generators=tuple(free)), initial_soc=0, min_soc=0)
    assert_no_dearer(*(outcome(with_stores(system, long_term=carries), solver) for carries in (True, False)))


def written_out(system):
    """Each date as a day of its own; and for each step, the same step on the first date of its day."""
    horizon = system.horizon
    days, count = {day.name: day for day in horizon.days}, Counter(date.day for date in horizon.calendar)
    rows = np.concatenate(
        [
            np.flatnonzero(horizon.steps.index.get_level_values("day") == date.day)[: days[date.day].steps]
            for date in horizon.calendar
        ]
    )
    dates = [
        gsep.Day(date.name, days[date.day].weight / count[date.day], days[date.day].steps) for date in horizon.calendar
    ]
    calendar = [gsep.Date(date.name, date.name) for date in dates]
    first = np.array([rows.tolist().index(row) for row in rows])
    return replace(
        system,
        horizon=replace(horizon, days=dates, calendar=calendar),
        demand={bus: np.take(mw, rows) for bus, mw in system.demand.items()},
        wind=np.take(system.wind, rows),
        series={name: np.take(values, rows) for name, values in system.series.items()},
    ), np.concatenate([first + scenario * len(rows) for scenario in range(len(horizon.scenarios))])


@half_as_many
@given(systems(**SEASONAL, **CONVEX, outages=False), solvers, methods)
def test_the_calendar_equals_its_dates_written_out_if_those_of_one_day_run_alike(system, solver, method):
    dates, first = written_out(system)

    def alike(m):
        asked = [(table, store.name) for store in system.stores for table in ("dispatch", "charging")]
        asked += [("spill", store.name) for store in system.stores if store.inflow_mw]
        terms = cp.vstack([m.lookup(*each) for each in asked])
        return terms == terms[:, first]

    assert_agree(outcome(system, solver, method), outcome(dates, planner=dates.planner.requiring("alike", alike)))


@half_as_many
@given(systems(**SEASONAL, line_limits=False, commitment=None), solvers, methods)
def test_energy_is_conserved_over_the_year(system, solver, method):
    system = with_stores(system, long_term=True)
    plan, horizon = planned(system, solver, method), system.horizon
    assert_passes_the_audit(plan)
    check_balance(plan)
    hours, tolerance, steps = horizon.step_hours, 1e-4 * max(system.has["size_mw"], 0.1), horizon.steps
    demand_mw = sum(map(steps.align, system.demand.values())) * steps.of_scenario("demand_scale")
    spare_mw = (
        plan.dispatch[[each.name for each in system.generators]].sum(axis=1) + plan.unserved.sum(axis=1) - demand_mw
    )
    for link in (line for line in system.lines if line.efficiency < 1):
        taken_mw = plan.flows[link.name].abs() + 2 * plan.tables.get("counterflows", {}).get(link.name, 0)
        spare_mw -= (1 - link.efficiency) * taken_mw

    for scenario in horizon.scenarios:
        year = np.concatenate([steps.index.get_locs((scenario.name, date.day)) for date in horizon.calendar])
        unexplained_mwh = hours * spare_mw.iloc[year].sum()
        for store in system.stores:
            charge = plan.charging[store.name].to_numpy()
            discharge = plan.dispatch[store.name].to_numpy() + charge
            inflow = steps.align(system.series["river"]) if store.inflow_mw == "river" else store.inflow_mw
            kept_inflow = inflow - np.asarray(plan.tables.get("spill", {}).get(store.name, 0 * charge))
            lost = (1 - store.charge_efficiency) * charge + (1 / store.discharge_efficiency - 1) * discharge
            size_mwh = store.existing_mwh + plan.capacity.loc[store.name, "built_mwh"]
            end = plan.tables["level_by_date"].loc[scenario.name, store.name].iloc[-1]
            level = start = end if store.initial_soc is None else store.initial_soc * size_mwh
            leaked, lowest = 0, {}
            for step in year:
                leak = level * (1 - (1 - store.self_discharge_per_hour) ** hours)
                level += hours * (charge - discharge + kept_inflow - lost)[step] - leak
                leaked, lowest[step] = leaked + leak, min(level, lowest.get(step, math.inf))
                assert store.min_soc * size_mwh - tolerance <= level <= size_mwh + tolerance
            assert plan.storage_level[store.name].iloc[list(lowest)].tolist() == pytest.approx(
                list(lowest.values()), abs=tolerance
            )
            assert end >= start - tolerance
            unexplained_mwh += hours * (kept_inflow - lost)[year].sum() - leaked - (end - start)
        assert unexplained_mwh == pytest.approx(0, abs=tolerance)
