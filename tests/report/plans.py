"""Plans for the report's tests. Each is solved once."""

import html
import json
import re
from dataclasses import dataclass
from functools import cache

import numpy as np

import gsep
from gsep import Generator, Line, Store

# Each would do something if HTML, plotly or a notebook read it as anything but text.
UNIT = "<script>"
TECHNOLOGY = "<b>%{y}</b>"
BUS = "</script><img src=x>"
DAY = "<i>$d$</i>"
SCENARIO = "a<br>&amp;b"
LINE = '<a href="x">l</a>'
BLOCK = "<u>hire</u>"
NAME = "</title><h1>x"


@dataclass(frozen=True)
class Standby(gsep.Block):
    name: str = BLOCK

    def declare(self, m):
        hired, output = m.capacity("hired_mw", upper=12), m.variable("output_mw", lower=2)
        m.require("within_hire", output <= hired)
        m.inject(BUS, output)
        m.offer_response(BUS, up=hired - output)
        m.annual_cost("<s>fee</s>", 10 * hired)
        m.hourly_cost("operation", 300 * output)


@cache
def everything():
    """Every block, and a name of each kind that looks like markup."""
    horizon = gsep.Horizon(
        [gsep.Day(DAY, 200, 4), gsep.Day("7", 165, 4)],
        [gsep.Scenario(SCENARIO, 0.7), gsep.Scenario("high", 0.3, demand_scale=1.1)],
        step_hours=6,
    )
    spins = {"droop": 0.05, "inertia_s": 5, "outage_rate": 0.001, "repair_hours": 50, "co2_per_mwh": 0.5}
    generators = [
        Generator(UNIT, "north", technology=TECHNOLOGY, existing_mw=150, marginal_cost=10, min_output=0.2, **spins),
        Generator(
            "gas", BUS, technology="gas", candidate_mw=400, units=4, investment_per_kw=600, marginal_cost=50, **spins
        ),
        Generator("old", BUS, technology="coal", existing_mw=40, fixed_cost_per_kw=900, retirable=True),
        Generator("wind", "isle", technology="wind", existing_mw=30, profile="wind"),
    ]
    lines = [
        Line(LINE, "north", BUS, reactance_pu=0.1, capacity_mw=50, candidate_mw=25, investment_per_kw=10),
        Line("cable", "isle", BUS, capacity_mw=40, controllable=True),
    ]
    battery = Store("battery", BUS, candidate_mw=20, duration_hours=4, investment_per_kw=10, cycle_life=3000)
    blocks = [
        gsep.DemandBlock({BUS: [100, 150, 200, 140, 120, 190, 240, 160]}),
        gsep.GeneratorBlock(generators, {"wind": [0.9, 0.5, 0.2, 0.6] * 2}),
        gsep.StorageBlock([battery]),
        gsep.NetworkBlock(["north", BUS, "isle"], lines),
        gsep.ContingencyBlock(nominal_hz=50),
        gsep.CommitmentBlock(),
        gsep.DegradationBlock(),
        gsep.FrequencyBlock(max_rocof_hz_per_s=3),
        gsep.PolicyBlock(reserve_margin=0.2),
        Standby(),
    ]
    return gsep.Planner(horizon, blocks, name=NAME).solve(workers=1)


def single_bus(demand_mw, *generators, blocks=(), days=None):
    horizon = gsep.Horizon(days or [gsep.Day("day", 365, 1)], step_hours=24 / (days[0].steps if days else 1))
    parts = [gsep.DemandBlock({"a": demand_mw}), gsep.GeneratorBlock(generators), *blocks]
    return gsep.Planner(horizon, parts, gsep.Economics(interest_rate=0, lifetime_years=10), name="One bus")


def gas(**changes):
    sizes = {"candidate_mw": 500, "investment_per_kw": 1000, "marginal_cost": 10}
    return Generator("gas", "a", technology="gas", **sizes | changes)


@cache
def smallest():
    """100 MW of gas: 10,000,000 a year to build, and 8,760,000 to run."""
    return single_bus([100], gas()).solve()


def text_of(path):
    """What a reader sees of a page, apart from its charts."""
    body = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def charts_of(path):
    found = re.findall(
        r'<figcaption>([^<]*)</figcaption><div class="chart"[^>]*></div><script type="application/json">(.*?)</script>',
        path.read_text("utf-8"),
    )
    return [(html.unescape(caption), json.loads(spec)) for caption, spec in found]


def series(figure, axis="y"):
    return {html.unescape(trace.name): np.asarray(trace[axis], dtype=float).tolist() for trace in figure.data}


@cache
def seasonal():
    """10 MW through two wet dates and two dry ones, of 24 hours each.

    Wind gives the wet ones 480 MWh of its 768. The lake keeps 120 of the river's 240 MWh for the dry ones, in which
    gas gives the other 360 for 720 units of fuel.
    """
    calendar = [gsep.Date(*each) for each in (("1 May", "wet"), (DAY, "wet"), ("1 Aug", "dry"), ("2 Aug", "dry"))]
    generators = [
        Generator("wind", "a", technology="wind", existing_mw=16, profile="wind"),
        Generator("gas", "a", technology="gas", existing_mw=20, fuel=UNIT, heat_rate=2),
    ]
    sizes = {"existing_mw": 4, "existing_mwh": 120, "existing_charge_mw": 0}
    lake = Store("lake", "a", technology="hydro", inflow_mw="river", long_term=True, marginal_cost=1, **sizes)
    blocks = [
        gsep.DemandBlock({"a": [10, 10]}),
        gsep.GeneratorBlock(generators, {"wind": [1, 0]}),
        gsep.FuelBlock([gsep.Fuel(UNIT, price=5, co2_per_unit=0.1)]),
        gsep.StorageBlock([lake]),
    ]
    horizon = gsep.Horizon([gsep.Day("wet", 2, 1), gsep.Day("dry", 2, 1)], step_hours=24, calendar=calendar)
    return gsep.Planner(horizon, blocks, gsep.Economics(currency="NOK"), series={"river": [5, 0]}).solve()
