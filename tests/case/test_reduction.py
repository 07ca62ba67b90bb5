import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsep
from tests.support import run_gsep, shared


def planner_of(demand, *blocks, weights=None, scenarios=None):
    """One bus. `demand` has the MW of each day's steps, or one number for a day of one step."""
    days = {name: np.atleast_1d(mw) for name, mw in demand.items()}
    horizon = gsep.Horizon(
        [gsep.Day(name, (weights or {}).get(name, 1), len(mw)) for name, mw in days.items()],
        scenarios or [gsep.Scenario("base", 1)],
    )
    return gsep.Planner(horizon, [gsep.DemandBlock({"town": np.concatenate(list(days.values()))}), *blocks])


def wind(factors, **size):
    return gsep.GeneratorBlock([gsep.Generator("wind", "town", profile="w", **size)], {"w": factors})


FIVE = {"a": 10, "b": 11, "c": 13, "d": 30, "e": 34}


def test_one_day_is_the_median():
    reduction = gsep.reduce_days(planner_of(FIVE), days=1)
    assert reduction.weights == {"c": 5}
    assert reduction.distance_mw == pytest.approx((3 + 2 + 0 + 17 + 21) / 5)
    assert reduction.energy_error == pytest.approx(65 / 98 - 1)
    assert reduction.peak_error == pytest.approx(13 / 34 - 1)


def test_the_second_day_keeps_the_first_and_a_tie_goes_to_the_earlier():
    reduction = gsep.reduce_days(planner_of(FIVE), days=2)
    assert reduction.weights == {"c": 3, "d": 2}  # b and d would be closer, but the selection is greedy
    assert reduction.stands_for.to_dict() == {"a": "c", "b": "c", "c": "c", "d": "d", "e": "d"}
    assert reduction.distance_mw == pytest.approx((3 + 2 + 4) / 5)


@pytest.mark.parametrize(
    ("stop", "count"),
    [({"distance": 9}, 1), ({"distance": 8}, 2), ({"distance": 0}, 5), ({"distance": 0, "days": 3}, 3)],
)
def test_it_stops_at_whichever_comes_first(stop, count):
    assert len(gsep.reduce_days(planner_of(FIVE), **stop).weights) == count


def test_more_days_than_there_are_keeps_all_even_identical_ones():
    reduction = gsep.reduce_days(planner_of({"a": 5, "b": 5}, weights={"a": 3}), days=9)
    assert reduction.weights == {"a": 3, "b": 1}
    assert reduction.warnings == ()


@pytest.mark.parametrize(
    ("blocks", "mw_per_unit"),
    [
        ([gsep.StorageBlock([gsep.Store("lake", "town", inflow_mw="x")])], 1),
        ([gsep.GeneratorBlock([gsep.Generator("import", "town", existing_mw=49, marginal_cost="x")])], 49 / 19.6),
        ([gsep.GeneratorBlock([gsep.Generator("import", "town", existing_mw=900, marginal_cost="x")])], 98 / 19.6),
        (
            [
                gsep.GeneratorBlock([gsep.Generator("gas", "town", candidate_mw=49, fuel="gas", heat_rate=7)]),
                gsep.FuelBlock([gsep.Fuel("gas", price="x")]),
            ],
            49 / 19.6,
        ),
    ],
)
def test_days_are_also_chosen_by_inflow_and_by_prices_over_their_mean(blocks, mw_per_unit):
    flat, series = planner_of(dict.fromkeys(FIVE, 98)), {"x": list(FIVE.values()), "unused": [0, 900, 0, 0, 0]}
    reduction = gsep.reduce_days(gsep.Planner(flat.horizon, [*flat.blocks, *blocks], series=series), days=2)
    assert reduction.weights == {"c": 3, "d": 2}
    assert reduction.distance_mw == pytest.approx(mw_per_unit * (3 + 2 + 4) / 5)
    assert "'x' by -33.7 %" in gsep.reduce_days(replace(reduction.planner, horizon=flat.horizon), days=1).warnings[0]


def test_heavy_days_pull_the_choice():
    assert gsep.reduce_days(planner_of(FIVE, weights={"e": 10}), days=1).weights == {"e": 14}


def test_a_missed_peak_is_a_warning_and_peak_cures_it():
    (warning,) = gsep.reduce_days(planner_of(FIVE), days=2).warnings
    assert "30.0 MW of 34.0" in warning
    cured = gsep.reduce_days(planner_of(FIVE), days=2, peak=True)
    assert cured.weights == {"b": 3, "e": 2}
    assert [text[:39] for text in cured.warnings] == ["The chosen days have 3.1 % more energy "]  # 101 for 98


def test_peak_keeps_that_of_demand_and_of_net_load_whatever_is_built():
    old = gsep.Generator("old", "town", profile="o", existing_mw=10)
    new = gsep.Generator("new", "town", profile="n", candidate_mw=100)
    profiles = {"o": [0, 0, 0, 0, 1], "n": [1, 0, 1, 1, 1]}  # demand peaks on e, net load on d, and with `new` on b
    planner = planner_of(FIVE, gsep.GeneratorBlock([old, new], profiles))
    assert set(gsep.reduce_days(planner, days=3, peak=True).weights) == {"b", "d", "e"}
    too_few = gsep.reduce_days(planner, days=1, peak=True)
    assert set(too_few.weights) == {"d"}
    assert "demand reaches 30.0 MW of 34.0; net load with all candidates built reaches -70.0" in too_few.warnings[0]


def test_wind_that_is_never_built_does_not_hide_the_peak():
    gas = gsep.Generator("gas", "town", candidate_mw=200, investment_per_kw=10, marginal_cost=50)
    planner = planner_of(
        {"mild": 50, "calm": 60, "cold": 100},
        wind([0.2, 0, 0.5], candidate_mw=1000, investment_per_kw=5000),
        gsep.GeneratorBlock([gas], name="thermal"),
        weights={"mild": 272, "calm": 60, "cold": 33},
    )
    plan = gsep.reduce_days(planner, days=2, peak=True).planner.solve()
    assert plan.capacity.loc["gas", "built_mw"] == pytest.approx(100)


@pytest.mark.parametrize(("middle_mw", "said"), [(48, ["8.2 % less energy"]), (41, [])])
def test_an_error_in_energy_beyond_two_per_cent_is_a_warning(middle_mw, said):
    planner = planner_of({"low": 40, "middle": middle_mw, "high": 100}, weights={"low": 200, "middle": 164})
    assert [text[21:38] for text in gsep.reduce_days(planner, days=2, peak=True).warnings] == said


def test_peak_and_trough_are_those_of_net_load():
    planner = planner_of(FIVE, wind([0, 0, 0.9, 0, 0.5], existing_mw=10))  # net load is 10, 11, 4, 30, 29
    assert gsep.reduce_days(planner, days=2, peak=True, trough=True).weights == {"c": 3, "d": 2}
    with pytest.raises(gsep.InputError, match="at least 2 days"):
        gsep.reduce_days(planner, days=1, peak=True, trough=True)


@pytest.mark.parametrize(
    ("size", "size_mw"), [({"existing_mw": 3, "candidate_mw": 5}, 8), ({"candidate_mw": math.inf}, 13)]
)
def test_a_profile_counts_with_the_size_of_its_units(size, size_mw):
    planner = planner_of({"a": 10, "b": 13}, wind([0, 0.5], **size))
    assert gsep.reduce_days(planner, days=1).distance_mw == pytest.approx(math.hypot(3, 0.5 * size_mw) / 2)


def test_two_demand_blocks_at_one_bus_add_up():
    planner = planner_of({"a": 10, "b": 13}, gsep.DemandBlock({"town": [3, 0]}, name="works"))
    assert gsep.reduce_days(planner, days=1).distance_mw == 0


def test_days_of_other_lengths_keep_the_hours_of_the_year():
    reduction = gsep.reduce_days(planner_of({"a": [5] * 24, "spring": [5] * 23, "b": [9] * 24}), days=2)
    assert reduction.weights == pytest.approx({"a": 47 / 24, "b": 1})
    assert (reduction.distance_mw, reduction.energy_error) == pytest.approx((0, 0))


def test_series_that_differ_by_scenario_count_by_probability():
    index = pd.MultiIndex.from_product([["mild", "cold"], ["a", "b"], [1]], names=["scenario", "day", "hour"])
    horizon = gsep.Horizon(
        [gsep.Day("a", steps=1), gsep.Day("b", steps=1)], [gsep.Scenario("mild", 0.75), gsep.Scenario("cold", 0.25)]
    )
    planner = gsep.Planner(horizon, [gsep.DemandBlock(pd.DataFrame({"town": [10, 10, 10, 18]}, index))])
    reduction = gsep.reduce_days(planner, days=1)
    assert reduction.distance_mw == pytest.approx(math.sqrt(0.25 * 8**2) / 2)
    assert reduction.peak_error == pytest.approx(10 / 18 - 1)


def test_the_reduced_planner_solves_on_the_chosen_days_and_can_be_reduced_again():
    planner = planner_of(FIVE, gsep.GeneratorBlock([gsep.Generator("g", "town", existing_mw=50, marginal_cost=2)]))
    two = gsep.reduce_days(planner, days=2).planner
    assert two.solve().cost.total == pytest.approx(2 * (3 * 13 + 2 * 30))
    assert gsep.reduce_days(two, days=1).planner.solve().cost.total == pytest.approx(2 * 5 * 13)


@pytest.mark.parametrize("stop", [{}, {"days": 0}, {"days": 1.5}, {"distance": -1}, {"distance": math.nan}])
def test_a_stop_that_makes_no_sense_is_refused(stop):
    with pytest.raises(gsep.InputError, match=r"days|distance"):
        gsep.reduce_days(planner_of(FIVE), **stop)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50), st.integers(1, 9)), min_size=2, max_size=7))
def test_each_added_day_is_the_best_one_to_add(days):
    points = {f"d{number}": day[:2] for number, day in enumerate(days)}
    weights = {name: day[2] for name, day in zip(points, days, strict=True)}
    planner = planner_of(points, weights=weights)

    def distance(chosen):
        apart = (weights[day] * min(math.dist(mw, points[each]) for each in chosen) for day, mw in points.items())
        return sum(apart) / sum(weights.values())

    before = []
    for count in range(1, len(days) + 1):
        reduction = gsep.reduce_days(planner, days=count)
        assert set(before) < set(reduction.weights)
        assert reduction.distance_mw == pytest.approx(min(distance([*before, day]) for day in points))
        assert sum(reduction.weights.values()) == pytest.approx(sum(weights.values()))
        before = list(reduction.weights)


def test_the_command_picks_the_days_of_isone8(tmp_path):
    run = run_gsep("reduce", shared("cases/isone8-year"), "--days", 5, "--out", tmp_path / "five")
    assert run.exit_code == 0
    assert "miss the peak" in run.stderr
    assert gsep.read_case(tmp_path / "five").horizon.days == gsep.read_case(shared("cases/isone8")).horizon.days


def test_the_command_writes_a_case_with_only_the_chosen_days(tmp_path):
    run = run_gsep("reduce", "three_bus", "--days", 1, "--peak", "--out", tmp_path / "one")
    assert run.exit_code == 0
    assert "1 of 2 days" in run.stdout
    planner = gsep.read_case(tmp_path / "one")
    assert (planner.name, planner.horizon.days) == ("Three buses (1 of 2 days)", (gsep.Day("summer", 365, 6),))
    assert len(planner.find(gsep.DemandBlock)[0].mw) == 6


def test_the_command_needs_a_stop(tmp_path):
    run = run_gsep("reduce", "three_bus", "--out", tmp_path / "none")
    assert run.exit_code == 2
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize("source", ["", "case.toml"])
def test_a_case_is_not_reduced_onto_itself(tmp_path, source):
    run_gsep("new", tmp_path / "mine")
    assert run_gsep("reduce", tmp_path / "mine" / source, "--days", 1, "--out", tmp_path / "mine").exit_code == 2
    assert len(gsep.read_case(tmp_path / "mine").horizon.days) == 2
