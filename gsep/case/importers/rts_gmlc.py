"""The source layout of RTS-GMLC: tables in SourceData, which point to the day-ahead series beside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from gsep.case.importers.draft import Draft, Imported, Row, blaming, linear_cost, tidy
from gsep.case.importers.notes import Notes
from gsep.case.importers.rts_gmlc_series import DayAhead
from gsep.case.importers.source_tables import read_source_table
from gsep.case.importers.supplements import ByTechnology, Candidates, Supplements
from gsep.economics import DEFAULT_UNSERVED_COST
from gsep.errors import InputError, Problem

_TONNES_PER_POUND = 0.45359237e-3
_RENEWABLE_FUELS = ("Solar", "Wind", "Hydro")
_AS_GIVEN = {
    "existing_mw": "PMax MW",
    "min_up_hours": "Min Up Time Hr",
    "min_down_hours": "Min Down Time Hr",
    "inertia_s": "Inertia MJ/MW",
    "outage_rate": "FOR",
    "repair_hours": "MTTR Hr",
}
_UNIT_NUMBERS = (
    *_AS_GIVEN.values(),
    "PMin MW",
    "Ramp Rate MW/Min",
    "Fuel Price $/MMBTU",
    "VOM",
    "Output_pct_0",
    "HR_avg_0",
    "Start Heat Cold MBTU",
    "Non Fuel Start Cost $",
    "Non Fuel Shutdown Cost $",
    "Emissions CO2 Lbs/MMBTU",
    "Pump Load MW",
    "Storage Roundtrip Efficiency",
)
_OF_OUTAGES = ("trips_per_year", "repair_hours")
_FURTHER_POINTS = [(f"Output_pct_{point}", f"HR_incr_{point}") for point in range(1, 5)]


def from_rts_gmlc(
    folder: str | PathLike[str],
    *,
    nominal_hz: float = 60.0,
    droop: ByTechnology = 0.05,
    outage_rate: ByTechnology = None,
    repair_hours: ByTechnology = None,
    inertia_s: ByTechnology = None,
    unit_mw: ByTechnology = None,
    candidates: Candidates = (),
    line_outages: bool = False,
    line_trips_per_year: float | None = None,
) -> Imported:
    """Read RTS-GMLC with its day-ahead year. `folder` is its repository, RTS_Data or SourceData.

    The options are those of `from_pypsa`. They fill only what the source leaves blank or 0. With
    `line_outages` or `line_trips_per_year`, lines trip at the source's rates of permanent outage.
    """
    supplements = Supplements(
        nominal_hz, droop, outage_rate, repair_hours, inertia_s, unit_mw, candidates, line_trips_per_year
    )
    source, notes = _source_data(Path(folder)), Notes()
    buses = read_source_table(source / "bus.csv", notes, ["Bus ID", "Area"], ["MW Load"], ["lat", "lng"])
    units = read_source_table(
        source / "gen.csv",
        notes,
        ["GEN UID", "Bus ID", "Category", "Fuel"],
        _UNIT_NUMBERS,
        optional=[column for point in _FURTHER_POINTS for column in point],
    )
    series = DayAhead(source, notes)
    share = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
    demand = {
        bus: np.round(series.mw("Area", area, "MW Load") * part, 6)
        for bus, area, part in zip(buses["Bus ID"], buses["Area"], share.fillna(0), strict=True)
        if part
    }
    notes.assume("A bus has a fixed share of its area's day-ahead load, that of its MW Load")
    notes.assume(f"Demand that cannot be served is shed at {DEFAULT_UNSERVED_COST:,.0f} a MWh")
    draft = Draft(
        name="RTS-GMLC",
        source="RTS-GMLC",
        notes=notes,
        horizon=series.horizon(),
        buses=list(buses["Bus ID"]),
        demand=demand,
        lines=_lines(source, notes, line_outages or line_trips_per_year is not None),
    )
    draft.locate(buses["Bus ID"], buses["lat"], buses["lng"])
    _add_units(draft, units.to_dict("records"), source, series)
    notes.differ("Reserve products and their requirements are left out: each outage is planned for instead")
    notes.leave_out("The real-time series, maintenance, damping, and emissions other than CO2")
    notes.leave_out("Reactive power, voltages, shunts and resistance")
    supplements.apply(draft)
    with blaming(str(source)):
        return draft.imported()


def _source_data(folder: Path) -> Path:
    for source in (folder, folder / "SourceData", folder / "RTS_Data" / "SourceData"):
        if (source / "gen.csv").is_file():
            return source
    raise InputError(Problem("There is no SourceData/gen.csv.", "Name the RTS_Data folder of RTS-GMLC.", str(folder)))


def _lines(source: Path, notes: Notes, trip: bool) -> list[Row]:
    ends = {"UID": "name", "From Bus": "from_bus", "To Bus": "to_bus"}
    outages = {"Perm OutRate": "trips_per_year", "Duration": "repair_hours"} if trip else {}
    numbers = ["X", "Tr Ratio", "Cont Rating", "STE Rating"]
    table = read_source_table(source / "branch.csv", notes, list(ends), numbers, list(outages))
    lines = table[[*ends, *outages]].rename(columns=ends | outages)
    if trip:
        notes.assume("A line trips at its rate of permanent outages; transient ones and those of stations do not count")
    else:
        notes.leave_out("The outages of lines: add --line-outages")
    lines["reactance_pu"] = (table["X"] * table["Tr Ratio"].replace(0, 1)).map(tidy)
    lines["capacity_mw"], lines["emergency_mw"] = table["Cont Rating"], table["STE Rating"]
    notes.assume("A line's rating is the continuous one; after an outage, the short-term one")
    rows: list[Row] = lines.to_dict("records")
    if (source / "dc_branch.csv").exists():
        outages = {"Line FOR Perm": "trips_per_year", "MTTR Line Hours": "repair_hours"} if trip else {}
        table = read_source_table(source / "dc_branch.csv", notes, list(ends), ["MW Load"], list(outages))
        links = table.rename(columns={**ends, **outages, "MW Load": "capacity_mw"}).assign(controllable=True)
        notes.assume.of(links["name"], "A DC line carries up to its MW Load either way, without losses")
        rows += links.to_dict("records")
    return [{key: cell for key, cell in row.items() if key not in _OF_OUTAGES or cell > 0} for row in rows]


def _add_units(draft: Draft, units: Sequence[Row], source: Path, series: DayAhead) -> None:
    notes = draft.notes
    basins = pd.DataFrame(columns=["GEN UID", "Storage", "position"])
    if (source / "storage.csv").exists():
        volumes = ["Max Volume GWh", "Initial Volume GWh"]
        basins = read_source_table(source / "storage.csv", notes, list(basins), volumes)
    head = {basin["GEN UID"]: basin for basin in basins[basins["position"] == "head"].to_dict("records")}
    for unit in units:
        name, size_mw = unit["GEN UID"], unit["PMax MW"]
        if size_mw <= 0:
            notes.leave_out("Units of 0 MW, such as the synchronous condensers", name)
            continue
        if unit["Pump Load MW"] > 0 and name in head:
            draft.stores.append(_store(unit, head[name], notes))
            continue
        has_series = series.has("Generator", name, "PMax MW")
        if name in head and not has_series and series.has("Generator", head[name]["Storage"], "Natural_Inflow"):
            inflow_mw = series.mw("Generator", head[name]["Storage"], "Natural_Inflow", name)
            draft.stores.append(_heat_store(unit, head[name], draft.cell(f"{name} inflow", inflow_mw), notes))
            continue
        row = _generator(unit, notes)
        if name in head:
            notes.leave_out("The reservoirs of units that follow their series", name)
        most_mw = series.mw("Generator", name, "PMax MW") if has_series else size_mw
        if has_series:
            if not 0 <= np.min(most_mw) <= np.max(most_mw) <= size_mw * (1 + 1e-9):
                notes.differ("A series is cut off at 0 and at the unit's PMax", name)
            row["profile"], draft.profiles[name] = name, np.clip(most_mw / size_mw, 0, 1).round(8)
        if series.has("Generator", name, "PMin MW"):
            least_mw = series.mw("Generator", name, "PMin MW")
            share = np.divide(least_mw, most_mw, out=np.ones(len(least_mw)), where=np.greater(most_mw, 0))
            row["must_run"] = draft.cell(f"{name} must run", share.clip(0, 1).round(8))
        draft.generators.append(row)


def _heat_store(unit: Row, basin: Row, inflow_mw: float | str, notes: Notes) -> Row:
    """The sun gives more than the turbine takes, and the rest is kept for the evening."""
    text = (
        "Solar thermal is a store that the sun fills: it has no least output, inertia or response, and is not renewable"
    )
    notes.differ(text, unit["GEN UID"])
    kept = {field: value for field, value in _common(unit).items() if not field.startswith(("min_", "inertia"))}
    return kept | {
        "existing_mwh": tidy(1000 * basin["Max Volume GWh"]),
        "existing_charge_mw": 0.0,
        "inflow_mw": inflow_mw,
        "marginal_cost": unit["VOM"],
        "responds": False,
    }


def _common(unit: Row) -> Row:
    row = {field: unit[column] or None for field, column in _AS_GIVEN.items()}
    technology = unit["Category"].casefold().replace(" ", "_")
    return row | {"name": unit["GEN UID"], "bus": unit["Bus ID"], "technology": technology}


def _generator(unit: Row, notes: Notes) -> Row:
    size_mw, price = unit["PMax MW"], unit["Fuel Price $/MMBTU"]
    # A heat rate in BTU/kWh, times MW and over 1000, is MMBTU an hour.
    first_mw = last_mw = unit["Output_pct_0"] * size_mw
    first_heat = last_heat = first_mw * unit["HR_avg_0"] / 1000
    for share, rate in _FURTHER_POINTS:
        if unit[share] * size_mw > last_mw and not np.isnan(unit[rate]):
            last_mw, last_heat = (
                unit[share] * size_mw,
                last_heat + (unit[share] * size_mw - last_mw) * unit[rate] / 1000,
            )
    heat_per_mwh = last_heat / last_mw if last_mw else 0.0
    costs = linear_cost(first_mw, first_heat * price, size_mw, heat_per_mwh * size_mw * price)
    start = unit["Start Heat Cold MBTU"] * price + unit["Non Fuel Start Cost $"] + unit["Non Fuel Shutdown Cost $"]
    if price:
        notes.differ("Fuel use is the straight line through the ends of the heat curve, as marginal and no-load cost")
        notes.assume("Where that line gives a no-load cost below 0, and for CO2, the heat rate is that at full output")
        notes.differ("Every start is a cold one, and also pays for the shutdown")
    return _common(unit) | {
        "renewable": unit["Fuel"] in _RENEWABLE_FUELS,
        "marginal_cost": tidy(costs["marginal_cost"] + unit["VOM"]),
        "no_load_cost_per_mw_h": costs["no_load_cost_per_mw_h"],
        "start_cost_per_mw": tidy(start / size_mw),
        "min_output": tidy(unit["PMin MW"] / size_mw),
        "ramp_up_mw_per_h": tidy(60 * unit["Ramp Rate MW/Min"]) or None,
        "ramp_down_mw_per_h": tidy(60 * unit["Ramp Rate MW/Min"]) or None,
        "co2_per_mwh": tidy(heat_per_mwh * unit["Emissions CO2 Lbs/MMBTU"] * _TONNES_PER_POUND),
    }


def _store(unit: Row, basin: Row, notes: Notes) -> Row:
    volume_gwh = basin["Max Volume GWh"]
    efficiency = tidy(math.sqrt(max(unit["Storage Roundtrip Efficiency"], 0) / 100))
    text = "A store charges at up to PMax, loses as much in as out, and starts each day at its initial volume"
    notes.assume(text, unit["GEN UID"])
    return {field: value for field, value in _common(unit).items() if not field.startswith("min_")} | {
        "existing_mwh": tidy(1000 * volume_gwh),
        "initial_soc": tidy(basin["Initial Volume GWh"] / volume_gwh) if volume_gwh else None,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "marginal_cost": unit["VOM"],
    }
