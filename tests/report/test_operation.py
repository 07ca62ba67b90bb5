"""The year of a system with fuel, a reservoir, reserves and limits. `plans.seasonal` has the arithmetic."""

import pytest

import gsep
from tests.report import plans


def test_the_level_is_drawn_for_each_date_in_the_order_of_the_calendar():
    chart = plans.seasonal().plot.levels()
    assert plans.series(chart) == {"hydro": pytest.approx([60, 120, 60, 0], abs=1e-4), "capacity": [120] * 4}
    assert chart.data[0].x[::2] == ("1 May", "1 Aug")


def test_the_page_has_reserves_and_limits(tmp_path):
    # Gas holds all the reserve, and on the dry dates it is 7.5 of its 20 MW short of 20.
    reserve = gsep.Reserve("spinning", mw=20, providers="generators[name=gas]", shortfall_cost=2)
    contract = gsep.Limit("contract", "generators", "fuel_units", max=800)
    plan = plans.seasonal().planner.adding(gsep.ReserveBlock([reserve]), gsep.LimitBlock([contract])).solve()
    text = plans.text_of(gsep.write_report(plan, tmp_path / "year.html"))
    assert "Reserve that is missing, MW reserve Least Mean Most spinning 0 3.75 7.5" in text
    assert "The price of reserve, NOK/MW an hour" in text
    assert "contract -∞ 800 720 720" in text and "contract.max 0 NOK a unit" in text


def test_the_page_has_the_yield_of_each_technology_and_the_fuel(tmp_path):
    page = gsep.write_report(plans.seasonal(), tmp_path / "year.html")
    text = plans.text_of(page)
    assert "wind 480 31.2% 288 37.5% 0 gas 360 18.8% 10 hydro 120 31.2% 120 50% 1" in text
    assert f"{plans.UNIT} 720 3,600 72" in text
    assert "The total is 3.88 NOK for each MWh" in text
    assert "Energy in long-term storage" in [caption for caption, _ in plans.charts_of(page)]
