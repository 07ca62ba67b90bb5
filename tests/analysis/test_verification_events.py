"""The audit replays every kind of event on the network that is left, and measures each fault that is planted."""

import math

import pytest

import gsep
from tests.analysis.event_plans import bridge, delayed_rise, double_circuit, fire_and_campus, lossy_link, triangle
from tests.analysis.tampering import cell, cost, listed, rated, setting, with_table

CONTINGENCY, FREQUENCY = gsep.ContingencyBlock, gsep.FrequencyBlock
LEAST = "outage: least shed and surplus"


def hidden(plan):
    return with_table(plan, "contingencies", plan.tables["contingencies"][:0])


@pytest.mark.parametrize(
    ("case", "outage_cost"),
    [
        (triangle, 10 * 30),
        (double_circuit, 2 * 10 * 10),
        (bridge, 10 * (52 + 52)),
        (lossy_link, 10 * 42),
        (fire_and_campus, 10 * (26 + 32)),
        (delayed_rise, 0),
    ],
)
def test_a_sound_plan_passes_with_nothing_taken_as_reported(case, outage_cost):
    audit = gsep.verify(case())
    assert audit.ok, audit.table.to_string()
    assert case().cost.contingency == pytest.approx(outage_cost, abs=1e-3)
    assert not any("as reported" in note for note in audit.notes)


FAULTS = [
    # At the deviation that is claimed, each MW more that is shed is also left over at a.
    ("outage: line limits", triangle, rated("cb", capacity_mw=55), 2 * 5, "hour 2, outage of ab"),
    ("outage: line limits", triangle, hidden, 30, "hour 2, outage of ab"),
    (LEAST, triangle, rated("cb", emergency_mw=67), 7, "hour 2, outage of ab"),
    ("outage: droop curve", triangle, cell("outage_deviation", "ab", 2, 0.1), 8, "hour 2, outage of ab"),
    ("outage: trips", triangle, rated("ab", trips_per_year=17.52), 0.001, "outage of ab"),
    ("outage: nothing forbidden", triangle, setting(CONTINGENCY, unserved_cost=math.inf), 30, "outage of ab"),
    ("cost: contingency", triangle, cost("contingency", -50), 50, ""),
    ("outage: line limits", double_circuit, rated("S", responds=False), 20, "outage of ab"),
    (LEAST, double_circuit, rated("ab", emergency_mw=150), 5, "outage of ab"),
    ("outage: power lost", bridge, cell("outage_loss", "ab @ a", 1, 3), 3, "ab @ a"),
    ("outage: line limits", bridge, rated("B", max_output=0.2), 8, "outage of ab @ b"),
    ("outage: balance", bridge, listed("contingencies", "surplus_mw", 2), 2, "outage of ab @ a"),
    (LEAST, lossy_link, hidden, 42, "outage of ab"),
    (LEAST, fire_and_campus, rated("A", droop=0.06), 8, "outage of campus"),
    ("nadir within its limit", delayed_rise, rated("A", delay_seconds=2), 1 + 11 / 6 - 2, "campus"),
    ("nadir by simulation", delayed_rise, rated("A", response_seconds=4), 5 / 6 + 11 / 6 - 2, "campus"),
    ("rate of change within its limit", delayed_rise, setting(FREQUENCY, max_rocof_hz_per_s=0.7), 0.3, "campus"),
    ("largest loss", delayed_rise, setting(FREQUENCY, max_loss_mw=35), 5, "campus"),
]


@pytest.mark.parametrize(("check", "case", "plant", "worst", "where"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_planted_fault_is_measured_and_placed(check, case, plant, worst, where):
    found = gsep.verify(plant(case())).table.loc[check]
    assert not found["ok"]
    assert found["worst"] == pytest.approx(worst, rel=1e-3)
    assert found["where"].endswith(where)


@pytest.mark.parametrize(
    ("plant", "said"),
    [(rated("ac", trips_per_year=1), "has no column 'ac'"), (rated("ab", trips_per_year=0), "has outages of 'ab'")],
)
def test_the_outages_of_a_result_must_be_those_of_its_case(plant, said):
    with pytest.raises(gsep.InputError, match=said):
        gsep.verify(plant(triangle()))
