"""Small power systems, drawn at random with any of gsep's features."""

from __future__ import annotations

import math
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from gsep.assets import Fuel, Generator, Line, Store
from gsep.blocks.commitment import CommitmentBlock
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.degradation import DegradationBlock
from gsep.blocks.demand import DemandBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.blocks.fuels import FuelBlock
from gsep.blocks.generators import GeneratorBlock
from gsep.blocks.network import NetworkBlock
from gsep.blocks.policy import PolicyBlock
from gsep.blocks.storage import StorageBlock
from gsep.economics import Economics
from gsep.errors import InputError, Problem, missing_extra, suggest
from gsep.fields import specs
from gsep.horizon import Date, Day, Horizon, Scenario
from gsep.model import Block
from gsep.planner import Planner

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn, SearchStrategy

Pick = Callable[..., Any]  # returns one of its arguments
Features = Mapping[str, Any]

OPERATION = ("series", "fuels", "must_run", "phase_shifts", "lossy_links", "inflow", "long_term")  # only if asked for
# Each feature's values. One that is listed twice comes up twice as often; the first is what a failure shrinks to.
FEATURES: dict[str, Any] = {
    "size_mw": [100, 100, 100, 0.01, 1, 100_000],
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
    "negative_costs": [False, False, True],
    "blocks_twice": [False, False, True],
    "hard_limits": [False, True],
    "forbidden_shed": [False, False, False, True],
    **dict.fromkeys(OPERATION, False),
}
FEASIBLE = {"hard_limits": False, "forbidden_shed": False}  # at worst, nothing runs and all demand is shed
CONVEX = {"whole_units": False, "commitment": [None, "linear"], "line_limits": False}
LARGEST_COMMITTED_MW = 10_000  # integer commitment refuses units that are as large as no machine is
_DRAWN_MW = 100
_EXTENSIVE_UNITS = ("MW", "MWh", "MW/h", "t")
# The series that cells may name: each one's unit, and the values that it takes.
_SERIES: dict[str, tuple[str, tuple[float, ...]]] = {
    "price": ("money/MWh", (3, 9, 30, 70)),
    "rating": ("MW", (30, 10, 20, 0)),
    "river": ("MW", (10, 0, 25, 80)),
    "duty": ("fraction", (0, 0.05, 0.15)),
}


def systems(**features: Any) -> SearchStrategy[Planner]:
    """A hypothesis strategy for small Planners. Each keyword fixes a feature, or lists the values to draw it from.

    Each has a bus "a", and has a plan unless you allow `hard_limits` or `forbidden_shed`.
    """
    return parts(**FEASIBLE | features).map(lambda system: system.planner)


def parts(**features: Any) -> SearchStrategy[System]:
    try:
        from hypothesis import strategies
    except ImportError:
        raise missing_extra("testing", "gsep.testing.systems") from None
    if unknown := [name for name in features if name not in FEATURES]:
        raise InputError(*(Problem(f"Systems have no feature {name!r}.", suggest(name, FEATURES)) for name in unknown))

    @strategies.composite
    def system(draw: DrawFn) -> System:
        return drawn_system(lambda values: draw(strategies.sampled_from(values)), features)

    return system()


@dataclass(frozen=True)
class System:
    """A planner's parts as plain records, so that a test can change them and a failure prints as code."""

    horizon: Horizon
    economics: Economics
    buses: tuple[str, ...]
    lines: tuple[Line, ...]
    generators: tuple[Generator, ...]
    stores: tuple[Store, ...]
    demand: dict[str, list[float]]
    wind: tuple[float, ...]
    settings: tuple[Block, ...]
    has: Features  # as it was drawn
    fuels: tuple[Fuel, ...]
    series: dict[str, list[float]]

    @property
    def planner(self) -> Planner:
        blocks: list[Block] = [NetworkBlock(self.buses, self.lines), *self.settings]
        count, profiles = 1 + self.has["blocks_twice"], pd.DataFrame({"wind": self.wind})
        for first, prefix in enumerate(["", "more "][:count]):
            blocks.append(DemandBlock(pd.DataFrame(self.demand) / count, name=f"{prefix}demand"))
            if generators := self.generators[first::count]:
                blocks.append(GeneratorBlock(generators, profiles, name=f"{prefix}generators"))
            if stores := self.stores[first::count]:
                blocks.append(StorageBlock(stores, name=f"{prefix}storage"))
        blocks += [FuelBlock(self.fuels)] if self.fuels else []
        return Planner(self.horizon, blocks, self.economics, series=self.series)

    def converted(self, factor: float, applies_to: Callable[[str], bool]) -> System:
        """The same system, with every field whose unit passes a test times a factor."""

        def scaled(record: Any) -> Any:
            names = (name for name, spec in specs(type(record)).items() if applies_to(spec.unit))
            cells = {name: getattr(record, name) for name in names}
            return replace(record, **{name: factor * cell for name, cell in cells.items() if isinstance(cell, float)})

        changed: dict[str, Any] = {
            part: tuple(map(scaled, getattr(self, part)))
            for part in ("lines", "generators", "stores", "fuels", "settings")
        }
        factors = {name: factor if applies_to(unit) else 1 for name, (unit, _) in _SERIES.items()}
        series = {name: [factors[name] * each for each in values] for name, values in self.series.items()}
        return replace(self, economics=scaled(self.economics), series=series, **changed)

    def enlarged(self, factor: float) -> System:
        demand = {bus: [factor * mw for mw in series] for bus, series in self.demand.items()}
        larger = self.converted(factor, _EXTENSIVE_UNITS.__contains__)
        return replace(larger, demand=demand, has={**self.has, "size_mw": self.has["size_mw"] * factor})


def drawn_system(choose: Callable[[Sequence[Any]], Any], wanted: Features) -> System:
    def pick(*values: Any) -> Any:
        return choose(values)

    has = {name: pick(*each) if isinstance(each, list) else each for name, each in {**FEATURES, **wanted}.items()}
    if has["commitment"] == "integer":
        has["size_mw"] = min(has["size_mw"], LARGEST_COMMITTED_MW)
    horizon = _horizon(pick, has)
    buses = tuple(string.ascii_lowercase[: has["buses"]])
    steps = range(sum(day.steps for day in horizon.days))
    generators = [_generator(pick, has, f"G{number}", pick(*buses)) for number in range(has["generators"])]
    if has["frequency"]:  # its limits need a unit that can trip, and inertia
        generators[0] = replace(generators[0], outage_rate=None, trips_per_year=6)
        generators[1] = replace(generators[1], inertia_s=generators[1].inertia_s or 2)
    if pick(False, True):
        generators.append(_wind_farm(pick, has, pick(*buses)))
    if has["frequency"] and pick(False, True):
        condenser: Features = {"candidate_mw": 2000, "investment_per_kw": 20, "max_output": 0, "inertia_s": 4}
        generators.append(Generator("K", pick(*buses), technology="condenser", **condenser))
    store_count = pick(1, 2) if has["storage"] else 0
    return System(
        horizon=horizon,
        economics=Economics(
            interest_rate=pick(0.05, 0),
            unserved_cost=pick(1000, 10_000, *[math.inf] * has["forbidden_shed"]),
        ),
        buses=buses,
        lines=tuple(_lines(pick, has, buses)),
        generators=tuple(generators),
        stores=tuple(_store(pick, has, f"S{number}", pick(*buses)) for number in range(store_count)),
        demand={
            bus: [pick(40, 10, 25, 60, 85, 0, *[-5] * (bus == "c" and has["hard_limits"])) for _ in steps]
            for bus in buses
            if bus == "a" or pick(True, True, False)
        },
        wind=tuple(pick(0.5, 0, 0.15, 0.9, 1) for _ in steps),
        settings=tuple(_settings(pick, has)),
        has=has | {"size_mw": _DRAWN_MW},
        fuels=(Fuel("gas", price=_or_series(pick, has, "price", 4), co2_per_unit=pick(0.1, 0)),)
        if has["fuels"]
        else (),
        series={name: [pick(*values) for _ in steps] for name, (_, values) in _SERIES.items() if has["series"]},
    ).enlarged(has["size_mw"] / _DRAWN_MW)


def _or_series(pick: Pick, has: Features, series: str, *numbers: float | None) -> Any:
    return pick(series, pick(*numbers)) if has["series"] else pick(*numbers)


def _horizon(pick: Pick, has: Features) -> Horizon:
    days = [
        Day(f"d{day}", pick(365, 1000, 2400), min(pick(2, 1, 3, 4, 4), has["longest_day"]))
        for day in range(has["days"])
    ]
    scenarios = [Scenario("base", 1)]
    if has["scenarios"] == 2:
        scenarios = [Scenario("calm", 0.7, renewable_scale=0.6), Scenario("gale", 0.3, 1.4, pick(1, 1.2))]
    # A few dates, and not as many as the weights say: the equations ask for no agreement.
    order = [*days, *(pick(*days) for _ in range(pick(2, 0, 1, 4)))] if has["long_term"] else []
    calendar = [Date(f"date {number}", day.name) for number, day in enumerate(order)]
    return Horizon(days, scenarios, step_hours=pick(1, 0.5, 2), calendar=calendar)


def _lines(pick: Pick, has: Features, buses: Sequence[str]) -> Iterator[Line]:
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
        if has["series"] and pick(False, True):
            ratings |= {"capacity_mw": "rating", "emergency_mw": pick(None, 40)}
        if has["phase_shifts"] and has["hard_limits"]:
            ratings["phase_shift_mw"] = pick(8, -15, 0)
        yield Line(f"L{number}", start, end, reactance_pu=pick(0.1, 0.25, 0.4), **ratings)
    if has["links"] and len(buses) > 1:
        ratings = {"capacity_mw": _or_series(pick, has, "rating", 20, 0, 60), **_reinforcement(pick, has)}
        if has["lossy_links"]:
            ratings |= {"efficiency": pick(0.9, 1), "marginal_cost": _or_series(pick, has, "price", 0, 2)}
            ratings["reverse_mw"] = _or_series(pick, has, "rating", None, 0, 10)
        yield Line("link", buses[0], buses[-1], controllable=True, **ratings)


def _reinforcement(pick: Pick, has: Features) -> Features:
    if not has["reinforcement"]:
        return {}
    return {"candidate_mw": pick(0, 40), "investment_per_kw": pick(50, 900), "lifetime_years": pick(None, 40)}


def _outage(pick: Pick) -> Any:
    return pick(
        {"outage_rate": 0.05, "repair_hours": 20},
        {"outage_rate": 0.02, "repair_hours": 50},
        {"outage_rate": 0.04, "repair_hours": 2},
        {"trips_per_year": 12},
        {},
    )


def _generator(pick: Pick, has: Features, name: str, bus: str) -> Generator:
    existing_mw, candidate_mw = pick((120, 0), (60, 0), (300, 0), (0, 150), (0, 80), (50, 100))
    fields: dict[str, Any] = {
        "technology": pick("gas", "coal"),
        "existing_mw": existing_mw,
        "candidate_mw": candidate_mw,
        "investment_per_kw": pick(400, 90, 1500),
        "lifetime_years": pick(None, 30),
        "marginal_cost": _or_series(pick, has, "price", 20, 8, 35, 60, 110, *[-12, -40] * has["negative_costs"]),
        "droop": pick(0.05, 0.02, 0.01, None),
        "max_output": pick(1, 1, 0.9),
        **pick({}, {"ramp_up_mw_per_h": 20}, {"ramp_up_mw_per_h": 45, "ramp_down_mw_per_h": 15}),
        **_outage(pick),
    }
    if has["fuels"] and pick(True, False):
        fields |= {"fuel": "gas", "heat_rate": pick(2, 7)}
    if has["must_run"] and has["hard_limits"]:
        fields["must_run"] = _or_series(pick, has, "duty", 0.05, 0, 0.15)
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
    return Generator(name, bus, **fields)


def _wind_farm(pick: Pick, has: Features, bus: str) -> Generator:
    sizes = {"existing_mw": pick(50, 0), "candidate_mw": pick(0, 120), "investment_per_kw": pick(200, 1200)}
    extras = {"renewable": pick(None, None, False), "droop": pick(None, 0.04), "max_output": pick(1, 0.8)}
    extras["marginal_cost"] = pick(0, *[-25] * 2 * has["negative_costs"])
    return Generator("W", bus, technology="wind", profile="wind", **sizes, **extras, **pick({}, _outage(pick)))


def _store(pick: Pick, has: Features, name: str, bus: str) -> Store:
    fields: dict[str, Any] = {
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
        "self_discharge_per_hour": pick(0, 0, 0.03) if has["hard_limits"] else 0,
        "marginal_cost": pick(0, 2, *[-3] * has["negative_costs"]),
        "responds": pick(True, True, True, False),
        **pick({}, _outage(pick)),
    }
    if has["inflow"]:
        fields["inflow_mw"] = _or_series(pick, has, "river", 12, 0, 70)
    if has["long_term"]:
        fields["long_term"] = pick(True, True, False)
    if has["inflow"] or has["long_term"]:
        electrolyser = {"existing_charge_mw": 5, "candidate_charge_mw": 60, "investment_per_charge_kw": 40}
        fields |= pick({}, {"existing_charge_mw": 0}, electrolyser)
    if has["retirement"]:
        fields["fixed_cost_per_kw"] = pick(0, 5)
    if has["degradation"]:
        fields["cycle_life"] = pick(300, 20, 4000, None)
    if has["frequency"]:
        # Synthetic inertia takes response, for which a store that exists may have too little energy.
        fields["inertia_s"] = pick(0, 4) * (has["hard_limits"] or "existing_mw" not in fields)
    return Store(name, bus, **fields)


def _settings(pick: Pick, has: Features) -> Iterator[Block]:
    if has["outages"]:
        forbidden = [math.inf] * 2 * has["forbidden_shed"]
        yield ContingencyBlock(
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
            yield FrequencyBlock(max_rocof_hz_per_s=rocof, max_nadir_deviation_hz=nadir, **times)
    if has["degradation"] and has["storage"]:
        yield DegradationBlock(limit=pick(1, 0.5))
    if has["commitment"]:
        yield CommitmentBlock(mode=has["commitment"])
    if has["policy"]:
        yield PolicyBlock(
            co2_cap_tonnes=pick(None, 30_000, 120_000),
            co2_price=pick(0, 40),
            renewable_share=pick(None, None, 0.1) if has["hard_limits"] else None,
            reserve_margin=pick(None, 0.1) if has["hard_limits"] else None,
        )
        if has["blocks_twice"]:
            yield PolicyBlock(co2_cap_tonnes=pick(60_000, 10_000), co2_price=pick(0, 15), name="more policy")
