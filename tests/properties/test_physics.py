"""What must hold in every plan. These use neither the model nor the audit, but plain sums over the plan's tables."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import gsep
from gsep.testing import check_balance, check_mccormick
from gsep.testing.invariants import cost_tolerance
from tests.properties.outcomes import planned
from tests.properties.systems import setting, solvers, systems


def tolerance_mw(system):
    return 1e-5 * max(system.has["size_mw"], 0.1)


@given(systems(), solvers)
def test_power_balances_at_every_bus_and_the_costs_add_up(system, solver):
    plan = planned(system, solver=solver)
    check_balance(plan)

    terms = dict(plan.summary["cost"])
    assert terms.pop("total") == pytest.approx(sum(terms.values()))
    if plan.status == "optimal":  # the bound is the solver's own objective
        assert sum(terms.values()) == pytest.approx(plan.bound, abs=cost_tolerance(plan))


@given(systems(commitment="integer", outages=[False, True], line_limits=False), solvers)
def test_a_committed_unit_is_wholly_online_or_not_at_all(system, solver):
    check_mccormick(planned(system, solver))


@given(systems(storage=True), solvers)
def test_storage_keeps_its_energy(system, solver):
    plan, hours = planned(system, solver=solver), system.horizon.step_hours
    for store in system.stores:
        size_mwh = store.existing_mwh + plan.capacity.loc[store.name, "built_mwh"]
        for _, levels in plan.storage_level[store.name].groupby(["scenario", "day"]):
            level = start = levels.iloc[-1] if store.initial_soc is None else store.initial_soc * size_mwh
            for step, stated in levels.items():
                charge = plan.charging.loc[step, store.name]
                discharge = plan.dispatch.loc[step, store.name] + charge
                level *= (1 - store.self_discharge_per_hour) ** hours
                level += hours * (charge * store.charge_efficiency - discharge / store.discharge_efficiency)
                assert stated == pytest.approx(level, abs=tolerance_mw(system))
                assert store.min_soc * size_mwh - tolerance_mw(system) <= level <= size_mwh + tolerance_mw(system)
            assert level >= start - tolerance_mw(system)


@given(systems(outages=True, rows_of_units=False, islands=False, own=False), solvers)
def test_after_every_outage_power_balances_with_each_governor_on_its_droop_curve(system, solver):
    plan, settings = planned(system, solver=solver), setting(system, gsep.ContingencyBlock)
    scenarios = system.horizon.scenarios
    wind = pd.Series(np.tile(system.wind, len(scenarios)), plan.dispatch.index)
    scale = {scenario.name: scenario.renewable_scale for scenario in scenarios}

    def power_mw(plant):
        return (
            plant.existing_mw + plan.capacity.loc[plant.name, "built_mw"] - plan.capacity.loc[plant.name, "retired_mw"]
        )

    def response_mw(unit, step, deviation_hz):
        size = unit.existing_mw + unit.candidate_mw if settings.droop_basis == "nameplate" else power_mw(unit)
        online = power_mw(unit)
        if (
            unit.min_output
            or unit.min_up_hours
            or unit.min_down_hours
            or unit.start_cost_per_mw
            or unit.no_load_cost_per_mw_h
        ):
            size = online = plan.online.loc[step, unit.name]
        factor = min(1, wind[step] * (1 if unit.renewable is False else scale[step[0]])) if unit.profile else 1
        before = plan.dispatch.loc[step, unit.name]
        wanted = before - size / (unit.droop * settings.nominal_hz) * deviation_hz
        return np.clip(wanted, unit.min_output * online, unit.max_output * factor * online) - before

    for state in plan.contingencies.itertuples():
        step = (state.scenario, state.day, state.hour)
        assert state.lost_mw == pytest.approx(plan.dispatch.loc[step, state.unit], abs=tolerance_mw(system))
        assert abs(state.deviation_hz) <= settings.max_deviation_hz + 1e-6
        governors = [unit for unit in system.generators if unit.droop and unit.name != state.unit]
        from_stores_mw = state.lost_mw - state.shed_mw + state.surplus_mw
        from_stores_mw -= sum(response_mw(unit, step, state.deviation_hz) for unit in governors)
        stores = [
            each for each in system.stores if settings.storage_response and each.responds and each.name != state.unit
        ]
        net_mw = sum(plan.dispatch.loc[step, store.name] for store in stores)
        assert abs(net_mw + from_stores_mw) <= sum(map(power_mw, stores)) + tolerance_mw(system)


@given(systems(outages=True, frequency=True, days=1, scenarios=1), solvers)
def test_the_simulated_frequency_keeps_within_its_limits(system, solver):
    plan, limits = planned(system, solver=solver), setting(system, gsep.FrequencyBlock)
    nominal_hz = setting(system, gsep.ContingencyBlock).nominal_hz
    for state in plan.contingencies.query(f"lost_mw > {10 * tolerance_mw(system)}").itertuples():
        swing = gsep.simulate_outage(plan, state.unit, day=state.day, hour=state.hour)
        assert swing.rocof_hz_per_s <= (limits.max_rocof_hz_per_s or math.inf) * (1 + 1e-4)
        assert swing.nadir_deviation_hz <= (limits.max_nadir_deviation_hz or math.inf) * (1 + 1e-4)
        if math.isfinite(swing.nadir_deviation_hz):
            assert swing.frequency_hz.min() == pytest.approx(nominal_hz - swing.nadir_deviation_hz)
