"""Small power systems for hypothesis to draw, with any of gsep's features."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import gsep
from gsep.fields import specs

solvers = st.sampled_from(["highs", "scip"])

# Each feature's values. One that is listed twice comes up twice as often; the first is what a failure shrinks to.
FEATURES = {
    "buses": [1, 2, 3, 3, 4],
    "days": [1, 1, 2],
    "longest_day": [3, 4],
    "scenarios": [1, 1, 2],
    "generators": [2, 3, 4],
    "islands": [False, False, False, True],
    "links": [False, False, True],
    "reinforcement": [False, False, True],
    "storage": [False, True, True],
    "degradation": [False, False, True],
    "rows_of_units": [False, True],
    "whole_units": [False, False, True],
    "retirement": [False, False, True],
    "yearly_energy": [False, False, True],
    "commitment": [None, None, "linear", "integer"],
    "outages": [True, True, True, True, False],
    "droop_basis": ["built", "nameplate"],
    "line_limits": [False, True],
    "frequency": [False, False, True],
    "policy": [False, False, True],
    "forbidden_shed": [False, False, False, True],
}
# What the paper's MILP can express, and solve at once: no governor's gain is a variable, and there are few states.
LITERAL = {
    "droop_basis": "nameplate",
    "commitment": None,
    "days": 1,
    "longest_day": 2,
    "scenarios": 1,
    "generators": [2, 3],
}


@dataclass(frozen=True)
class System:
    """A planner's parts as plain records, so that a test can change them and a failure prints as code."""

    horizon: gsep.Horizon
    economics: gsep.Economics
    buses: tuple
    lines: tuple
    generators: tuple
    stores: tuple
    demand: dict
    wind: tuple
    settings: tuple

    @property
    def planner(self):
        blocks = [
            gsep.DemandBlock(pd.DataFrame(self.demand)),
            gsep.GeneratorBlock(self.generators, pd.DataFrame({"wind": self.wind})),
            gsep.NetworkBlock(self.buses, self.lines),
            *([gsep.StorageBlock(self.stores)] if self.stores else []),
        ]
        return gsep.Planner(self.horizon, [*blocks, *self.settings], self.economics)

    def setting(self, block_type):
        return next((block for block in self.settings if isinstance(block, block_type)), None)

    def changing(self, block_type, **fields):
        changed = (replace(block, **fields) if isinstance(block, block_type) else block for block in self.settings)
        return replace(self, settings=tuple(changed))

    def in_currency(self, rate):
        """The same system, with every amount of money times a rate."""

        def converted(record):
            money = (name for name, spec in specs(type(record)).items() if spec.unit.startswith("money"))
            return replace(record, **{name: rate * getattr(record, name) for name in money if getattr(record, name)})

        stated = self
        if (outages := self.setting(gsep.ContingencyBlock)) and math.isinf(self.economics.unserved_cost):
            blank = [name for name in ("unserved_cost", "surplus_cost") if getattr(outages, name) is None]
            stated = self.changing(gsep.ContingencyBlock, **dict.fromkeys(blank, 10_000))
        parts = ("lines", "generators", "stores", "settings")
        changed = {part: tuple(map(converted, getattr(stated, part))) for part in parts}
        return replace(self, economics=converted(self.economics), **changed)

    def demand_mw(self):
        """By step and bus, with each scenario's scale."""
        scenarios = self.horizon.scenarios
        frame = pd.DataFrame(self.demand).reindex(columns=list(self.buses), fill_value=0)
        rows = np.vstack([frame.to_numpy(dtype=float) * scenario.demand_scale for scenario in scenarios])
        return pd.DataFrame(rows, self.horizon.steps.index, frame.columns)


@st.composite
def systems(draw, **wanted):
    """A system. Each keyword fixes a feature, or gives a list of values from which to draw it."""
    assert set(wanted) <= set(FEATURES)

    def pick(*values):
        return draw(st.sampled_from(values))

    has = {name: pick(*each) if isinstance(each, list) else each for name, each in (FEATURES | wanted).items()}
    horizon = _horizon(pick, has)
    buses = tuple("abcd"[: has["buses"]])
    steps = range(sum(day.steps for day in horizon.days))
    generators = [_generator(pick, has, f"G{number}", pick(*buses)) for number in range(has["generators"])]
    if has["frequency"]:  # its limits need a unit that can trip, and inertia
        generators[0] = replace(generators[0], outage_rate=None, trips_per_year=6)
        generators[1] = replace(generators[1], inertia_s=generators[1].inertia_s or 2)
    if pick(False, True):
        generators.append(_wind_farm(pick, pick(*buses)))
    if has["frequency"] and pick(False, True):
        condenser = {"candidate_mw": 2000, "investment_per_kw": 20, "max_output": 0, "inertia_s": 4}
        generators.append(gsep.Generator("K", pick(*buses), technology="condenser", **condenser))
    store_count = pick(1, 2) if has["storage"] else 0
    return System(
        horizon=horizon,
        economics=gsep.Economics(
            interest_rate=pick(0.05, 0),
            unserved_cost=pick(1000, 10_000, *[math.inf] * has["forbidden_shed"]),
        ),
        buses=buses,
        lines=tuple(_lines(pick, has, buses)),
        generators=tuple(generators),
        stores=tuple(_store(pick, has, f"S{number}", pick(*buses)) for number in range(store_count)),
        demand={
            bus: [pick(40, 10, 25, 60, 85, 0, *[-5] * (bus == "c")) for _ in steps]
            for bus in buses
            if bus == "a" or pick(True, True, False)
        },
        wind=tuple(pick(0.5, 0, 0.15, 0.9, 1) for _ in steps),
        settings=tuple(_settings(pick, has)),
    )


def _horizon(pick, has):
    days = [
        gsep.Day(f"d{day}", pick(365, 1000, 2400), min(pick(2, 1, 3, 4, 4), has["longest_day"]))
        for day in range(has["days"])
    ]
    scenarios = [gsep.Scenario("base", 1)]
    if has["scenarios"] == 2:
        scenarios = [gsep.Scenario("calm", 0.7, renewable_scale=0.6), gsep.Scenario("gale", 0.3, 1.4, pick(1, 1.2))]
    return gsep.Horizon(days, scenarios, step_hours=pick(1, 0.5, 2))


def _lines(pick, has, buses):
    ends = [(pick(*buses[:number]), buses[number]) for number in range(1, len(buses))]
    if has["islands"]:
        ends = ends[:-1]
    if len(ends) >= 2 and pick(True, True, False):
        ends.append((ends[-1][1], buses[0]))  # closes a loop, or doubles a line
    for number, (start, end) in enumerate(ends):
        capacity_mw = pick(30, 15, 50, 80, math.inf)
        emergency_mw = pick(None, capacity_mw + 10)
        ratings = {"capacity_mw": capacity_mw, "emergency_mw": emergency_mw}
        ratings |= _reinforcement(pick, has) if capacity_mw < math.inf else {}
        yield gsep.Line(f"L{number}", start, end, reactance_pu=pick(0.1, 0.25, 0.4), **ratings)
    if has["links"] and len(buses) > 1:
        ratings = {"capacity_mw": pick(20, 0, 60), **_reinforcement(pick, has)}
        yield gsep.Line("link", buses[0], buses[-1], controllable=True, **ratings)


def _reinforcement(pick, has):
    if not has["reinforcement"]:
        return {}
    return {"candidate_mw": pick(0, 40), "investment_per_kw": pick(50, 900), "lifetime_years": pick(None, 40)}


def _outage(pick):
    return pick(
        {"outage_rate": 0.05, "repair_hours": 20},
        {"outage_rate": 0.02, "repair_hours": 50},
        {"outage_rate": 0.04, "repair_hours": 2},
        {"trips_per_year": 12},
        {},
    )


def _generator(pick, has, name, bus):
    existing_mw, candidate_mw = pick((120, 0), (60, 0), (300, 0), (0, 150), (0, 80), (50, 100))
    fields = {
        "technology": pick("gas", "coal"),
        "existing_mw": existing_mw,
        "candidate_mw": candidate_mw,
        "investment_per_kw": pick(400, 90, 1500),
        "lifetime_years": pick(None, 30),
        "marginal_cost": pick(20, 8, 35, 60, 110),
        "droop": pick(0.05, 0.02, 0.01, None),
        "max_output": pick(1, 1, 0.9),
        **pick({}, {"ramp_up_mw_per_h": 20}, {"ramp_up_mw_per_h": 45, "ramp_down_mw_per_h": 15}),
        **_outage(pick),
    }
    if has["rows_of_units"]:
        fields["units"] = pick(1, 2, 3)
    if has["whole_units"]:
        fields["whole_units"] = pick(True, False)
    if has["retirement"]:
        fields |= {"retirable": pick(True, False), "fixed_cost_per_kw": pick(10, 60)}
    if has["yearly_energy"]:
        fields["max_mwh_per_year"] = pick(math.inf, 20_000, 90_000)
    if has["commitment"] and pick(True, True, False):
        fields |= {
            "min_output": pick(0.2, 0, 0.45),
            "min_up_hours": pick(0, 1.5, 3, 30),
            "min_down_hours": pick(0, 2),
            "start_cost_per_mw": pick(0, 25),
            "no_load_cost_per_mw_h": pick(0, 3),
        }
    if has["frequency"]:
        fields["inertia_s"] = pick(6, 3, 9, 0)
    if has["policy"]:
        fields |= {"co2_per_mwh": pick(0.4, 0, 1), "capacity_credit": pick(None, 0.8)}
    return gsep.Generator(name, bus, **fields)


def _wind_farm(pick, bus):
    sizes = {"existing_mw": pick(50, 0), "candidate_mw": pick(0, 120), "investment_per_kw": pick(200, 1200)}
    extras = {"renewable": pick(None, None, False), "droop": pick(None, 0.04), "max_output": pick(1, 0.8)}
    return gsep.Generator("W", bus, technology="wind", profile="wind", **sizes, **extras, **pick({}, _outage(pick)))


def _store(pick, has, name, bus):
    fields = {
        **pick(
            {"existing_mw": 30, "existing_mwh": 60},
            {"existing_mw": 60, "existing_mwh": 25},
            {"candidate_mwh": 150, "duration_hours": 2},
            {"candidate_mw": 50, "min_duration_hours": 1, "max_duration_hours": 4},
            {"existing_mw": 10, "existing_mwh": 20, "candidate_mw": 40, "candidate_mwh": 100},
        ),
        "investment_per_kw": pick(60, 400),
        "investment_per_kwh": pick(10, 80),
        "lifetime_years": pick(None, 12),
        "charge_efficiency": pick(1, 0.9),
        "discharge_efficiency": pick(1, 0.85),
        "initial_soc": pick(None, 0.5, 1),
        "min_soc": pick(0, 0.15),
        "self_discharge_per_hour": pick(0, 0, 0.03),
        "marginal_cost": pick(0, 2),
        "responds": pick(True, True, True, False),
        **pick({}, _outage(pick)),
    }
    if has["retirement"]:
        fields["fixed_cost_per_kw"] = pick(0, 5)
    if has["degradation"]:
        fields["cycle_life"] = pick(300, 20, 4000, None)
    if has["frequency"]:
        fields["inertia_s"] = pick(0, 4)
    return gsep.Store(name, bus, **fields)


def _settings(pick, has):
    if has["outages"]:
        forbidden = [math.inf] * 2 * has["forbidden_shed"]
        yield gsep.ContingencyBlock(
            nominal_hz=pick(50, 60),
            max_deviation_hz=pick(0.6, 0.25),
            unserved_cost=pick(None, 4000, 30_000, *forbidden, 0),
            surplus_cost=pick(None, 500, *forbidden, 0),
            storage_response=pick(True, True, False),
            response_hours=pick(1, 0.25, 3),
            droop_basis=has["droop_basis"],
            line_limits=has["line_limits"],
        )
        if has["frequency"]:
            rocof, nadir = pick((1.5, 1.2), (2, None), (None, 0.8), (0.8, 0.4), (None, None))
            times = {"governor_seconds": pick(4, 10), "storage_seconds": pick(1, 0.2)}
            yield gsep.FrequencyBlock(max_rocof_hz_per_s=rocof, max_nadir_deviation_hz=nadir, **times)
    if has["degradation"] and has["storage"]:
        yield gsep.DegradationBlock(limit=pick(1, 0.5))
    if has["commitment"]:
        yield gsep.CommitmentBlock(mode=has["commitment"])
    if has["policy"]:
        yield gsep.PolicyBlock(
            co2_cap_tonnes=pick(None, 30_000, 120_000),
            co2_price=pick(0, 40),
            renewable_share=pick(None, None, 0.1),
            reserve_margin=pick(None, 0.1),
        )
