from dataclasses import replace

import pytest

import gsep
from gsep.analysis.compare import is_proven, number_text, out_of_sample_text


def summary(bound, total):
    return {"bound": bound, "cost": {"total": total}}


@pytest.mark.parametrize(
    ("one", "other", "proven"),
    [
        (summary(99, 100), summary(100.5, 102), True),
        (summary(99, 100), summary(99.9, 102), False),
        (summary(None, 100), summary(101, 102), True),  # the cheaper plan needs no bound
        (summary(99, 100), summary(None, 102), False),
        (summary(100, 100), summary(100 + 1e-9, 100 + 1e-9), False),
        (summary(-12, -10), summary(-9, -8), True),
    ],
)
def test_a_difference_is_proven_only_if_the_dearer_bound_is_above_the_cheaper_cost(one, other, proven):
    assert is_proven(one, other) is is_proven(other, one) is proven


def test_a_difference_that_rounds_to_nothing_has_no_sign():
    assert [number_text(x, 1, signed=True) for x in (-0.04, 0.04, 1234.56)] == ["0.0", "0.0", "+1,234.6"]


@pytest.fixture(scope="module")
def year():
    """Nine days at 10 MW and one at 14. A MW costs 100 a year, a MWh 2, and shed 1,000."""
    horizon = gsep.Horizon([gsep.Day("usual", 9, steps=1), gsep.Day("peak", 1, steps=1)])
    gas = gsep.Generator("gas", "town", candidate_mw=50, investment_per_kw=1, marginal_cost=2)
    economics = gsep.Economics(interest_rate=0, lifetime_years=10, unserved_cost=1000)
    return gsep.Planner(horizon, [gsep.DemandBlock({"town": [10, 14]}), gsep.GeneratorBlock([gas])], economics)


def test_out_of_sample_shows_what_the_missed_peak_costs(year):
    promised = gsep.reduce_days(year, days=1).planner.solve()
    table = gsep.out_of_sample(promised, year.solve(fix=promised))
    figures = table[["promised", "tested", "difference"]]
    assert figures.loc["Total cost a year"].tolist() == pytest.approx([1200, 5200, 4000])
    assert figures.loc["of which investment"].tolist() == pytest.approx([1000, 1000, 0])
    assert figures.loc["Unserved energy, MWh a year"].tolist() == pytest.approx([0, 4, 4])
    assert figures.loc["Loss of load, hours a year"].tolist() == pytest.approx([0, 1, 1])
    assert table.index[table.proven].tolist() == ["Total cost a year"]
    assert not table.index.str.contains("outage").any()


def test_a_plan_made_without_outages_promises_nothing_about_them(year):
    promised = year.solve()
    (block,) = year.find(gsep.GeneratorBlock)
    tripping = replace(block, generators=[replace(block.generators[0], trips_per_year=876)])
    tested = year.without(gsep.GeneratorBlock).adding(tripping, gsep.ContingencyBlock(nominal_hz=50, unserved_cost=1))
    row = out_of_sample_text(promised, tested.solve(fix=promised)).loc["Expected shed after outages, MWh a year"]
    assert row.tolist() == ["–", "10.40", "–"]  # a trip in ten hours, of 104 MWh


def test_a_difference_within_the_gap_is_marked(year):
    promised = gsep.reduce_days(year, days=1).planner.solve()
    loose = replace(year.solve(fix=promised), status="feasible", bound=1100.0)
    text = out_of_sample_text(promised, loose)
    assert text.loc["Total cost a year", "Difference"] == "+4,000 ?"
    assert text.loc["Status", "Tested"] == "feasible"


def test_plans_that_build_other_things_are_refused(year):
    with pytest.raises(gsep.InputError, match="differ in 'gas'"):
        gsep.out_of_sample(gsep.reduce_days(year, days=1).planner.solve(), year.solve())
