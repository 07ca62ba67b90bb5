"""What must hold in every plan. These use neither the model nor the audit, but plain sums over the plan's tables."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import gsep
from tests.properties.outcomes import MW, planned
from tests.properties.systems import solvers, systems


@given(systems(), solvers)
def test_power_balances_at_every_bus_and_the_costs_add_up(system, solver):
    plan = planned(system, solver=solver)
    left_mw = plan.unserved.reindex(columns=list(system.buses), fill_value=0) - system.demand_mw()
    for plant in (*system.generators, *system.stores):
        left_mw[plant.bus] += plan.dispatch[plant.name]
    for line in system.lines:
        left_mw[line.from_bus] -= plan.flows[line.name]
        left_mw[line.to_bus] += plan.flows[line.name]
    assert left_mw.abs().max(axis=None) < MW

    terms = dict(plan.summary["cost"])
    assert terms.pop("total") == pytest.approx(sum(terms.values()))
    if plan.status == "optimal":  # the bound is the solver's own objective
        assert sum(terms.values()) == pytest.approx(plan.bound, rel=1e-5, abs=1e-2)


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
                assert stated == pytest.approx(level, abs=MW)
                assert store.min_soc * size_mwh - MW <= level <= size_mwh + MW
            assert level >= start - MW


@given(systems(outages=True, rows_of_units=False, islands=False), solvers)
def test_after_every_outage_power_balances_with_each_governor_on_its_droop_curve(system, solver):
    plan, settings = planned(system, solver=solver), system.setting(gsep.ContingencyBlock)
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
        assert state.lost_mw == pytest.approx(plan.dispatch.loc[step, state.unit], abs=MW)
        assert abs(state.deviation_hz) <= settings.max_deviation_hz + 1e-6
        governors = [unit for unit in system.generators if unit.droop and unit.name != state.unit]
        from_stores_mw = state.lost_mw - state.shed_mw + state.surplus_mw
        from_stores_mw -= sum(response_mw(unit, step, state.deviation_hz) for unit in governors)
        stores = [
            each for each in system.stores if settings.storage_response and each.responds and each.name != state.unit
        ]
        net_mw = sum(plan.dispatch.loc[step, store.name] for store in stores)
        assert abs(net_mw + from_stores_mw) <= sum(map(power_mw, stores)) + MW


@given(systems(outages=True, frequency=True, days=1, scenarios=1), solvers)
def test_the_simulated_frequency_keeps_within_its_limits(system, solver):
    plan, limits = planned(system, solver=solver), system.setting(gsep.FrequencyBlock)
    nominal_hz = system.setting(gsep.ContingencyBlock).nominal_hz
    for state in plan.contingencies.query("lost_mw > 0.01").itertuples():
        swing = gsep.simulate_outage(plan, state.unit, day=state.day, hour=state.hour)
        assert swing.rocof_hz_per_s <= (limits.max_rocof_hz_per_s or math.inf) * (1 + 1e-4)
        assert swing.nadir_deviation_hz <= (limits.max_nadir_deviation_hz or math.inf) * (1 + 1e-4)
        if math.isfinite(swing.nadir_deviation_hz):
            assert swing.frequency_hz.min() == pytest.approx(nominal_hz - swing.nadir_deviation_hz)
