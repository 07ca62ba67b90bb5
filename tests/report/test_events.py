"""Events by risk, and their maps."""

import numpy as np
import pytest

import gsep
from gsep.report.placement import locate
from tests.analysis.event_plans import bridge, fire_and_campus, triangle
from tests.analysis.tampering import setting
from tests.report.plans import text_of


def trace(chart, name):
    (found,) = [each for each in chart.data if each.name == name]
    return np.column_stack([found.x, found.y])


def test_events_are_ranked_by_their_expected_cost(tmp_path):
    text = text_of(gsep.write_report(fire_and_campus(), tmp_path / "report.html"))
    assert "Of 2 events, 1 can shed load" in text
    assert 0 < text.index("1. campus") < text.index("2. fire")  # 32 MW left over, against 26 shed


def test_the_map_shows_the_lost_line_and_the_overload_at_the_coordinates():
    places = [gsep.Location("a", 60, 0), gsep.Location("b", 60, 4), gsep.Location("c", 61, 2)]
    chart = setting(gsep.NetworkBlock, locations=places)(triangle()).plot.event()
    a, b, c = trace(chart, "bus, by demand")
    assert (b - a) / (c - a)[1] == pytest.approx([4 * np.cos(np.radians(181 / 3)), 0], abs=1e-4)
    assert trace(chart, "line that is lost")[:2] == pytest.approx(np.array([a, b]))
    assert trace(chart, "overloaded")[:2] == pytest.approx(np.array([c, b]))
    assert "cb<br>90 MW, of 60 MW" in str(chart.data)
    assert chart.layout.title.text == "The network after losing line ab, which sheds 30 MW (day 1, hour 2)"


def test_a_bridge_cuts_a_part_off():
    assert len(trace(bridge().plot.event("ab"), "cut off")) == 1
    with pytest.raises(gsep.InputError, match="no event 'ba'"):
        bridge().plot.event("ba")


def test_a_bus_without_coordinates_stands_beside_its_neighbour_even_across_the_date_line():
    degrees = np.array([[0, 179], [0, -179], [np.nan, np.nan], [np.nan, np.nan]])
    west, east, beside, alone = locate(degrees, np.array([0, 1]), np.array([1, 2]))
    assert east - west == pytest.approx([np.radians(2), 0])
    assert 0 < np.linalg.norm(beside - east) < np.radians(0.2) and np.isfinite(alone).all()
