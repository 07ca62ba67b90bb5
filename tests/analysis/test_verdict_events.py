"""What the verdict says of events, and of the lines whose loss was not planned for."""

import pytest

import gsep
from gsep.analysis.screening import line_outages
from tests.analysis.event_plans import OUTAGES, RARELY, A, B, bridge, delayed_rise, line, triangle
from tests.analysis.tampering import setting, solved
from tests.systems import unit

IDLE = unit("idle", 1, 900, **RARELY)  # so that outages are tested


def finding(plan, topic, planned=False):
    (found,) = [each for each in plan.verdict.findings if (each.topic, each.planned) == (topic, planned)]
    return found


def test_not_secure_names_the_event_its_hour_and_its_mw():
    assert triangle().verdict.headline == "not secure"
    assert "losing line ab sheds 30 MW (day 1, hour 2)" in finding(triangle(), "outages", True).text
    assert "1 of them can shed load" in finding(triangle(), "line outages", True).text
    assert "losing line ab leaves 52 MW" in finding(bridge(), "surplus", True).text


@pytest.mark.parametrize(
    ("lines", "worst"),
    [
        ([line("ab"), line("ac", "ac"), line("cb", "cb", capacity_mw=60)], {"line": "cb", "flow_mw": 90}),
        ([line("ab", units=2)], {"line": "ab", "flow_mw": 90, "limit_mw": 50}),
        ([line("ab")], {"shed_mw": 90 - 48}),
        ([line("ab", controllable=True)], {"shed_mw": 90 - 48}),
    ],
)
def test_lines_without_a_rate_are_screened(lines, worst):
    plan = solved([A, B, IDLE], {"b": [40, 90]}, OUTAGES, lines=lines)
    found = finding(plan, "line outages")
    assert (plan.secure, plan.verdict.headline, found.outcome) == (True, "conditionally secure", "fails")
    (place,) = found.worst
    assert (place["lost_line"], place["hour"]) == ("ab", 2)
    assert {key: place[key] for key in worst} == pytest.approx(worst)


@pytest.mark.parametrize(("cells", "outcome"), [(1e8, "holds"), (4, "unscreened")])
def test_a_screen_of_lines_holds_only_if_it_is_whole(cells, outcome, monkeypatch):
    monkeypatch.setattr(line_outages, "_MOST_CELLS", cells)
    plan = solved([A, IDLE], {"b": [40, 90]}, OUTAGES, lines=[line("one"), line("two")])
    assert finding(plan, "line outages").outcome == outcome


def test_flows_are_screened_after_a_group_too():
    events = gsep.EventBlock([gsep.Event("fire", unit="local", **RARELY)])
    plan = solved([A, unit("local", 50, 1, "b")], {"b": [30]}, OUTAGES, events, lines=[line("ab", capacity_mw=20)])
    assert (
        "line ab would carry 30 MW against its 20 MW on losing fire" in finding(plan, "line flows after an outage").text
    )


def test_events_are_screened_in_a_plan_without_outages():
    plan = solved([A, B], {"b": [90]}, lines=[line("ab", **RARELY), line("ac", "ac")])
    assert "Add [contingency]" in finding(plan, "line outages").text
    plan = solved([A], {"b": [90]}, lines=[line("ab", **RARELY)])
    assert "losing line ab sheds 90 MW" in finding(plan, "outages").text


def test_a_rise_is_called_one_whether_or_not_it_is_limited():
    assert "1.83 Hz, when losing campus leaves 40 MW over" in finding(delayed_rise(), "frequency nadir", True).text
    unlimited = setting(gsep.FrequencyBlock, limit_rises=False)(delayed_rise())
    assert "rises by 1.83 Hz" in finding(unlimited, "rises in frequency").text
