"""What is legal but probably wrong. Each doubt is told once, with all the names that it concerns."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from gsep.assets import Fuel, Generator, Line, Store
from gsep.blocks.contingency.block import NOTHING_TRIPS
from gsep.case.layout import ASSETS, LAYOUT, records_of
from gsep.case.names import squashed
from gsep.economics import DEFAULT_UNSERVED_COST, Economics
from gsep.errors import Problem, listed, readable
from gsep.fields import specs
from gsep.horizon import HOURS_A_YEAR, doubt_about_yearly_limits, hours_unless_a_year
from gsep.model.block import block_name
from gsep.planner import Planner
from gsep.selection import block_of, blocks_of, buses_of, tables_of

LARGEST_UNIT_MW = 2000  # no machine that has been built is larger
_STIFFEST_DROOP = 0.002
_SEASONAL_HOURS = 168
_MOST_CO2_T_PER_MWH = 5  # the worst lignite emits less than a third of it
_BTU_PER_KWH = (4000, 30_000)  # the heat rates of all thermal plants lie between these
# Prices above these were probably given per MW. They grow with unserved_cost, which shows how small the currency is.
_DEAREST = {
    "investment_per_kw": 30_000,
    "investment_per_charge_kw": 30_000,
    "investment_per_kwh": 5_000,
    "fixed_cost_per_kw": 2_000,
}


@dataclass(frozen=True)
class Doubt:
    """`name` is that of the first row concerned."""

    text: str
    cure: str
    table: str
    column: str | None = None
    name: str | None = None

    def problem(self, file: str, row: int | None = None) -> Problem:
        return Problem(self.text, self.cure, file, row, self.column)


def doubts_about(planner: Planner, disabled: Collection[str] = ()) -> list[Doubt]:
    """`disabled` are the sections that were switched off on purpose."""
    assets = {table: records_of(planner, table) for table in ASSETS}
    sections = {name for name in (*LAYOUT.kinds, *map(block_name, planner.blocks)) if blocks_of(planner.blocks, name)}
    return [
        *doubts_about_rows(assets, planner.economics, sections),
        *_about_weights(planner, assets),
        *_about_shape(planner, assets),
        *_about_fuels(records_of(planner, "fuels"), assets["generators"]),
        *(_about_outages(planner, assets) if "contingency" in sections else ()),
        *_about_idle_columns(planner, {*sections, *map(block_name, planner.blocks), *disabled}),
    ]


def doubts_about_rows(assets: dict[str, list[Any]], economics: Economics, sections: Collection[str]) -> list[Doubt]:
    """The doubts that hold of a row whatever the others say, and so even where some of those have errors."""
    return [
        *_about_costs(economics.unserved_cost, assets),
        *_among(
            "generators",
            assets["generators"],
            lambda generator: abs(generator.co2_per_mwh) > _MOST_CO2_T_PER_MWH,
            "co2_per_mwh",
            f"co2_per_mwh is more than {_MOST_CO2_T_PER_MWH} t/MWh for {{}}, which looks like kg/MWh.",
            'If it is, divide it by 1,000, or head the column "co2_per_mwh (kg/MWh)".',
        ),
        *_among(
            "storage",
            assets["storage"],
            lambda store: store.inflow_mw and not store.charges_apart,
            "existing_charge_mw",
            "There is inflow but no existing_charge_mw for {}, which can therefore pump at full power.",
            "Give 0 for a reservoir without pumps, or else their size.",
        ),
        *(_about_trips(assets) if "contingency" in sections else ()),
    ]


def renewed_warnings(before: Planner, after: Planner, disabled: Collection[str]) -> list[str]:
    """The warnings of a Planner that was changed: less the doubts that no longer hold, and with the new ones."""
    old, new = ({f"{each.text} {each.cure}": each for each in doubts_about(p, disabled)} for p in (before, after))
    kept = [warning for warning in before.warnings if not warning.endswith(tuple(old.keys() - new.keys()))]
    return kept + [str(doubt.problem(doubt.table)) for said, doubt in new.items() if said not in old]


def _among(
    table: str, records: Sequence[Any], holds: Callable[[Any], object], column: str | None, text: str, cure: str
) -> Iterator[Doubt]:
    """A doubt about the records of which something holds, if any. {} in the text stands for their names."""
    if names := [record.name for record in records if holds(record)]:
        yield Doubt(text.format(listed(names, 4)), cure, table, column, names[0])


def _most_built_mw(asset: Any) -> float:
    return float(asset.most_built[0] if isinstance(asset, Store) else asset.candidate_mw)


def _is_candidate(asset: Any) -> bool:
    return any((*asset.most_built, asset.candidate_charge_mw)) if isinstance(asset, Store) else asset.candidate_mw > 0


def _unit_mw(plant: Any) -> float:
    return float((plant.existing_mw + _most_built_mw(plant)) / getattr(plant, "units", 1))


def _about_costs(unserved_cost: float, assets: dict[str, list[Any]]) -> Iterator[Doubt]:
    scale = max(1.0, unserved_cost / DEFAULT_UNSERVED_COST) if math.isfinite(unserved_cost) else 1.0
    for table, records in assets.items():
        prices = [column for column in _DEAREST if column in LAYOUT.columns_of(table)]
        for column in prices:
            yield from _among(
                table,
                [record for record in records if (getattr(record, column) or 0) > _DEAREST[column] * scale],
                bool,
                column,
                f"{column} is above {_DEAREST[column] * scale:,.0f} for {{}}, which looks like a cost per MW.",
                "If it is, divide it by 1,000.",
            )
        yield from _among(
            table,
            [record for record in records if not any(getattr(record, column) for column in prices)],
            _is_candidate,
            "investment_per_kw",
            "It costs nothing to build {}.",
            "Give its investment, or enter it as existing.",
        )


def _about_fuels(fuels: Sequence[Fuel], generators: Sequence[Generator]) -> Iterator[Doubt]:
    co2 = {fuel.name: abs(fuel.co2_per_unit) for fuel in fuels}
    yield from _among(
        "generators",
        generators,
        lambda unit: unit.fuel and (unit.heat_rate or 0) * co2.get(unit.fuel, 0) > _MOST_CO2_T_PER_MWH,
        "heat_rate",
        f"heat_rate × co2_per_unit is more than {_MOST_CO2_T_PER_MWH} t/MWh for {{}}.",
        "Give CO2 in tonnes, and heat rates per MWh in the fuel's unit: 7,500 Btu/kWh are 7.5 MMBtu/MWh.",
    )
    yield from _among(
        "generators",
        generators,
        lambda unit: _BTU_PER_KWH[0] < (unit.heat_rate or 0) < _BTU_PER_KWH[1] and not co2.get(unit.fuel),
        "heat_rate",
        "The heat_rate of {} looks like Btu/kWh or kJ/kWh, but it is per MWh.",
        "If the fuel's unit is MMBtu or GJ, divide it by 1,000.",
    )


def _about_weights(planner: Planner, assets: dict[str, list[Any]]) -> Iterator[Doubt]:
    hours = hours_unless_a_year(planner.horizon)
    decides = any(_is_candidate(a) or getattr(a, "retirable", False) for records in assets.values() for a in records)
    if decides and hours is not None:
        text = f"The days' weights stand for {readable(hours)} hours, but what is built is paid for a whole year."
        yield Doubt(text, f"Make weight × steps × step_hours add up to {HOURS_A_YEAR:,}.", "days", "weight")
    holders = {
        "co2_cap_tonnes": planner.blocks,
        "renewable_share": planner.blocks,
        "max_mwh_per_year": assets["generators"],
        "cycle_life": assets["storage"] if blocks_of(planner.blocks, "degradation") else (),
    }
    limits = [key for key, some in holders.items() if any(_is_limit(getattr(each, key, None)) for each in some)]
    if limits and (doubt := doubt_about_yearly_limits(planner.horizon)):
        yield Doubt(f"The case sets {', '.join(limits)} for a year. {doubt.text}", doubt.cure, "days", "weight")


def _is_limit(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _about_shape(planner: Planner, assets: dict[str, list[Any]]) -> Iterator[Doubt]:
    buses, joined = buses_of(planner.blocks), {bus for line in assets["lines"] for bus in (line.from_bus, line.to_bus)}
    if len(buses) > 1 and (alone := [bus for bus in buses if bus not in joined]):
        text = f"No line reaches {listed(alone, 4)}, so each must balance alone."
        yield Doubt(text, "Add its lines, unless it is an island.", "buses", "name", alone[0])
    if not assets["generators"]:
        yield Doubt("There is no generator.", "Add a row for each.", "generators")
    yield from _among(
        "storage",
        assets["storage"],
        lambda store: (
            bool(store.existing_mw) != bool(store.existing_mwh) and not (_is_candidate(store) or store.inflow_mw)
        ),
        "existing_mwh",
        "Only one of existing_mw and existing_mwh is above 0 for {}, so it can shift no energy.",
        "Give both.",
    )
    yield from _among(
        "storage",
        assets["storage"],
        lambda store: store.investment_per_charge_kw is not None and store.candidate_charge_mw is None,
        "candidate_charge_mw",
        "There is an investment_per_charge_kw but no candidate_charge_mw for {}, so no charging can be built.",
        "Give the most that may be built, or inf.",
    )
    yield from _among(
        "storage",
        assets["storage"] if len(planner.horizon.days) > 1 else (),
        lambda store: not store.long_term and 0 < _SEASONAL_HOURS * store.existing_mw < store.existing_mwh,
        "long_term",
        "{} holds more than a week of its output, but starts every day afresh.",
        "To carry its level from date to date, set long_term to true.",
    )
    spellings: dict[str, dict[str, Any]] = defaultdict(dict)
    for generator in assets["generators"]:
        spellings[squashed(generator.technology)].setdefault(generator.technology, generator.name)
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        text = f"The technologies {listed(alike)} differ only in letter case, width or punctuation, and count apart."
        yield Doubt(text, "Spell them alike.", "generators", "technology", [*alike.values()][1])


def _about_trips(assets: dict[str, list[Any]]) -> Iterator[Doubt]:
    for table, records in ((table, assets[table]) for table in ("generators", "storage", "lines")):
        yield from _among(
            table,
            records,
            lambda plant: plant.outage_rate and plant.repair_hours is None,
            "repair_hours",
            "There is an outage_rate but no repair_hours for {}: 1 hour is assumed, which makes trips very frequent.",
            "Give the mean time to repair, such as 50, or trips_per_year.",
        )
        yield from _among(
            table,
            records,
            lambda plant: not isinstance(plant, Line) and plant.trips_per_hour and _unit_mw(plant) > LARGEST_UNIT_MW,
            "units" if table == "generators" else None,
            f"A unit of {{}} may exceed {LARGEST_UNIT_MW:,} MW, and trips all at once.",
            "If the row is several units, give their number in `units`, or split it. A candidate needs a finite size.",
        )
    yield from _among(
        "generators",
        assets["generators"],
        lambda unit: unit.droop and unit.droop < _STIFFEST_DROOP,
        "droop",
        f"The droop of {{}} is below {_STIFFEST_DROOP:.1%}, far stiffer than any governor.",
        'Give 0.05 for 5 %, or 5 under the header "droop (%)".',
    )


def _about_outages(planner: Planner, assets: dict[str, list[Any]]) -> Iterator[Doubt]:
    if (nominal_hz := block_of(planner.blocks, "contingency").nominal_hz) not in (50, 60):
        yield Doubt(f"nominal_hz is {nominal_hz:g}, but grids run at 50 or 60 Hz.", "Check it.", "settings")
    plants = {table: assets[table] for table in ("generators", "storage")}
    tripping_mw = [_unit_mw(plant) for records in plants.values() for plant in records if plant.trips_per_hour]
    if not tripping_mw:
        if not (any(line.trips_per_hour for line in assets["lines"]) or blocks_of(planner.blocks, "events")):
            yield Doubt(NOTHING_TRIPS.text, NOTHING_TRIPS.cure, "generators", "outage_rate")
        return
    if not any(generator.droop for generator in assets["generators"]):
        text = "No generator has a droop, so none responds to an outage."
        yield Doubt(text, "Give those with a governor a droop, such as 0.05.", "generators", "droop")
    largest_mw = max(tripping_mw)
    for table, records in plants.items():
        yield from _among(
            table,
            records,
            # A row with a profile is usually a whole region's wind or sun, which no one fault takes out.
            lambda plant: (
                _unit_mw(plant) > largest_mw and not getattr(plant, "profile", None) and _trips_unstated(plant)
            ),
            "outage_rate",
            "No unit that can trip is as large as {}, which never does.",
            "Give it an outage_rate, or 0 if that is meant.",
        )
    yield from _among(
        "lines",
        assets["lines"],
        lambda line: (
            line.controllable and _rating_mw(planner, line) + line.candidate_mw > largest_mw and _trips_unstated(line)
        ),
        "controllable",
        "No unit that can trip is as large as the link {}, which never does.",
        "Give it trips_per_year, or 0 if that is meant.",
    )
    lowest_mw = {bus: mw for block in blocks_of(planner.blocks, "demand") for bus, mw in block.mw.min().items()}
    if infeeds := [bus for bus, mw in lowest_mw.items() if -mw > largest_mw]:
        text = f"Negative demand at {listed(infeeds, 4)} is larger than any unit that can trip, and never trips."
        yield Doubt(text, "To plan for its loss, enter it as a generator.", "demand", infeeds[0])


def _rating_mw(planner: Planner, line: Line) -> float:
    if not isinstance(line.capacity_mw, str):
        return line.capacity_mw
    return (
        float(planner.series[line.capacity_mw].max())
        if line.capacity_mw in getattr(planner.series, "columns", ())
        else 0.0
    )


def _trips_unstated(plant: Any) -> bool:
    return plant.outage_rate is None and plant.trips_per_year is None


def _about_idle_columns(planner: Planner, sections: Collection[str]) -> Iterator[Doubt]:
    idle: dict[str, dict[str, str]] = defaultdict(dict)
    for table, held in tables_of(planner.blocks).items():
        records = [record for record in records_of(planner, table) if isinstance(record, held.record_type)]
        for column, spec in specs(held.record_type).items():
            is_unused = spec.sections and not any(section in sections for section in spec.sections)
            if is_unused and any(getattr(record, column) != spec.default for record in records):
                idle[spec.sections[0]].setdefault(column, table)
    for section, columns in idle.items():
        text = f"Without [{section}], {', '.join(columns)} {'has' if len(columns) == 1 else 'have'} no effect."
        yield Doubt(text, "Add the section, with enabled = false if that is meant.", next(iter(columns.values())))
