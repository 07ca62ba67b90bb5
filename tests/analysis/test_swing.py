"""The swing simulation, against falls that are worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from gsep import Generator, Store
from gsep.analysis.readback.ramps import Ramps, Shape
from gsep.analysis.swing import integrate, worst_states
from gsep.blocks.frequency.nadir import Ramp, deficit_mws
from tests.analysis.tampering import rated, setting, solved

OUTAGES = gsep.ContingencyBlock(nominal_hz=50, unserved_cost=0, surplus_cost=0)


def loss_of_1800_mw(governor_mw, inertia_mws, *blocks, demand=(1800,)):
    """A trips. B has the headroom and the droop for `governor_mw`, and all the inertia that is left."""
    units = [
        Generator("A", "a", existing_mw=1800, marginal_cost=10, trips_per_year=1, inertia_s=6),
        Generator(
            "B", "a", existing_mw=governor_mw, marginal_cost=50, droop=0.001, inertia_s=inertia_mws / governor_mw
        ),
    ]
    return solved(units, {"a": demand}, *blocks)


def battery(**fields):
    return gsep.StorageBlock([Store("S", "a", existing_mw=900, existing_mwh=2000, initial_soc=1, **fields)])


@pytest.fixture(scope="module")
def governed():
    return loss_of_1800_mw(1800, 281_250, OUTAGES, demand=(900, 1800, 0))


@pytest.fixture(scope="module")
def with_battery():
    return loss_of_1800_mw(900, 154_687.5, OUTAGES, battery())


def test_governors_alone_stop_the_fall_at_the_check_value(governed):
    swing = gsep.simulate_outage(governed, "A", day=1, hour=2)
    assert (swing.lost_mw, swing.inertia_mws) == pytest.approx((1800, 281_250))
    assert swing.nadir_deviation_hz == pytest.approx(0.8)
    assert swing.rocof_hz_per_s == pytest.approx(0.16)
    seconds = swing.frequency_hz.index.to_numpy()
    assert seconds[[0, -1]] == pytest.approx([0, 10])
    assert swing.frequency_hz.to_numpy() == pytest.approx(50 - 0.16 * seconds + 0.008 * seconds**2)


def test_governors_and_a_battery_stop_the_fall_at_the_check_value(with_battery):
    assert gsep.simulate_outage(with_battery, "A", day="1", hour=1).nadir_deviation_hz == pytest.approx(0.8)


def test_the_simulation_stops_when_the_frequency_turns(governed):
    swing = gsep.simulate_outage(governed, "A", day=1, hour=1)
    assert swing.frequency_hz.index[-1] == pytest.approx(5)
    assert swing.frequency_hz.iloc[-1] == pytest.approx(49.8)


def test_ramp_times_come_from_the_argument_or_else_from_the_plan(governed):
    slow = replace(governed, planner=governed.planner.adding(gsep.FrequencyBlock(governor_seconds=20)))
    assert gsep.simulate_outage(slow, "A", day=1, hour=2).nadir_deviation_hz == pytest.approx(1.6)
    assert gsep.simulate_outage(slow, "A", day=1, hour=2, governor_seconds=5).nadir_deviation_hz == pytest.approx(0.4)


def test_a_unit_that_gives_nothing_moves_nothing(governed):
    swing = gsep.simulate_outage(governed, "B", day=1, hour=2)
    assert (swing.rocof_hz_per_s, swing.nadir_deviation_hz, list(swing.frequency_hz)) == (0, 0, [50])


def test_the_fall_never_turns_where_response_is_short(with_battery):
    swing = gsep.simulate_outage(
        setting(gsep.ContingencyBlock, storage_response=False)(with_battery), "A", day=1, hour=1
    )
    assert swing.nadir_deviation_hz == math.inf
    assert swing.frequency_hz.iloc[-1] == pytest.approx(50 - (18_000 - 4500) * 25 / 154_687.5)


def test_without_inertia_the_frequency_falls_at_once(governed):
    swing = gsep.simulate_outage(rated("B", inertia_s=0)(governed), "A", day=1, hour=2)
    assert swing.rocof_hz_per_s == swing.nadir_deviation_hz == math.inf


@pytest.mark.parametrize(("responds", "inertia_mws"), [(True, 154_687.5 + 4500), (False, 154_687.5)])
def test_synthetic_inertia_needs_a_store_that_responds_and_takes_from_its_response(with_battery, responds, inertia_mws):
    swing = gsep.simulate_outage(rated("S", inertia_s=5, responds=responds)(with_battery), "A", day=1, hour=1)
    assert swing.inertia_mws == pytest.approx(inertia_mws)
    assert swing.nadir_deviation_hz == math.inf  # 900 MW of governors, and at most 900 − 180 MW from the store


def test_a_store_without_room_gives_no_inertia(with_battery):
    empty = rated("B", inertia_s=0)(rated("S", inertia_s=5, min_soc=1)(with_battery))
    assert gsep.simulate_outage(empty, "A", day=1, hour=1).rocof_hz_per_s == math.inf


def test_the_trip_of_a_charging_store_raises_the_frequency():
    units = [
        Generator("A", "a", existing_mw=100, marginal_cost=10, droop=0.001, inertia_s=10),
        Generator("B", "a", existing_mw=100, marginal_cost=50),
    ]
    storage = gsep.StorageBlock([Store("S", "a", existing_mw=20, existing_mwh=20, initial_soc=0)])
    swing = gsep.simulate_outage(solved(units, {"a": [60, 150]}, storage, OUTAGES), "S", day=1, hour=1)
    assert (swing.lost_mw, swing.rocof_hz_per_s) == pytest.approx((-20, 0.5))
    assert swing.frequency_hz.iloc[-1] == pytest.approx(50.625)  # A backs down by 8 MW a second, for 2.5 s


def test_one_unit_of_a_row_trips_and_another_island_does_not_help():
    units = [
        Generator("A", "a", existing_mw=400, units=4, droop=0.001, inertia_s=5),
        Generator("B", "b", existing_mw=9000, droop=0.001, inertia_s=5),
    ]
    swing = gsep.simulate_outage(solved(units, {"a": [200]}), "A", day=1, hour=1, nominal_hz=60)
    assert (swing.lost_mw, swing.inertia_mws, swing.rocof_hz_per_s) == pytest.approx((50, 1500, 1))
    assert swing.nadir_deviation_hz == pytest.approx(5 / 3)  # 150 MW in 10 s meet the loss after 3.3 s


@pytest.mark.parametrize(
    ("unit", "options", "said"),
    [
        ("a", {}, "Did you mean 'A'"),
        ("A", {"day": "monday"}, "no day 'monday'"),
        ("A", {"hour": 0}, "from 1 to 3"),
        ("A", {"hour": 1.5}, "from 1 to 3"),
        ("A", {"scenario": "windy"}, "no scenario 'windy'"),
        ("A", {"governor_seconds": -1}, "governor_seconds"),
        ("A", {"nominal_hz": 0}, "nominal_hz"),
    ],
)
def test_a_state_that_does_not_exist_is_refused(governed, unit, options, said):
    with pytest.raises(gsep.InputError, match=said):
        gsep.simulate_outage(governed, unit, **{"day": 1, "hour": 1, **options})


def test_a_plan_without_outages_must_be_told_its_frequency():
    with pytest.raises(gsep.InputError, match="Give nominal_hz"):
        gsep.simulate_outage(loss_of_1800_mw(1800, 1000), "A", day=1, hour=1)


def test_states_are_ranked_worst_first(governed):
    worst = worst_states(governed)
    assert list(worst["hour"]) == [2, 1]
    assert list(worst["nadir_deviation_hz"]) == pytest.approx([0.8, 0.2])


SHAPES = st.builds(Shape, st.booleans(), st.sampled_from([0, 0.2, 1, 10]), st.sampled_from([0, 0, 0.3, 2]))


@settings(max_examples=60)
@given(st.integers(0, 12), st.dictionaries(SHAPES, st.integers(0, 12).map(np.float64), min_size=1, max_size=4))
def test_the_simulation_the_closed_form_and_the_models_own_figure_agree(loss_mw, offered_mw):
    state = Ramps(np.float64(loss_mw), np.float64(25), offered_mw, 50, tolerance_mw=1e-9)  # 1 Hz for each MW·s
    by_model = deficit_mws(np.array([loss_mw]), {Ramp(*shape): np.array([mw]) for shape, mw in offered_mw.items()})
    assert [integrate(state)[1], by_model[0]] == pytest.approx([float(state.nadir_hz)] * 2, rel=1e-6, abs=1e-6)
