"""A MATPOWER case, as its DC optimal power flow sees it."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.importers.draft import Draft, Imported, Row, blaming, linear_cost, tidy
from gsep.case.importers.load_shape import LoadShape, shaped_year
from gsep.case.importers.matpower_file import Field, read_fields
from gsep.case.importers.notes import Notes
from gsep.case.importers.supplements import ByTechnology, Candidates, Supplements
from gsep.economics import DEFAULT_UNSERVED_COST
from gsep.errors import InputError, Problem

# The columns that are used, by MATPOWER's own names and numbers, and how many a matrix must have.
_COLUMNS = {
    "bus": ({"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5}, 5),
    "gen": ({"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10, "RAMP_AGC": 17, "RAMP_10": 18, "RAMP_30": 19}, 10),
    "branch": (
        {"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "RATE_B": 7, "RATE_C": 8, "TAP": 9, "SHIFT": 10}
        | {"BR_STATUS": 11, "ANGMIN": 12, "ANGMAX": 13},
        11,
    ),
    "dcline": ({"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17}, 11),
}
_MAY_BE_INFINITE = ("RATE_A", "RATE_B", "RATE_C", "ANGMIN", "ANGMAX", "RAMP_AGC", "RAMP_10", "RAMP_30")
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_RENEWABLE_FUELS = ("wind", "solar", "hydro", "geothermal", "biomass", "wood")
_TINY_REACTANCE_PU = 1e-5


def from_matpower(
    file: str | PathLike[str],
    *,
    load_shape: LoadShape = None,
    nominal_hz: float | None = None,
    droop: ByTechnology = None,
    outage_rate: ByTechnology = None,
    repair_hours: ByTechnology = None,
    inertia_s: ByTechnology = None,
    unit_mw: ByTechnology = None,
    candidates: Candidates = (),
    line_trips_per_year: float | None = None,
) -> Imported:
    """Read a MATPOWER .m file of version 2. It is parsed, and never run.

    `load_shape` gives the load of each hour, as numbers or as a table with a column "load", and is scaled so that its
    peak is the file's load. Its days share the year equally. The other options are those of `from_pypsa`.
    """
    supplements = Supplements(
        nominal_hz, droop, outage_rate, repair_hours, inertia_s, unit_mw, candidates, line_trips_per_year
    )
    notes, path = Notes(), Path(file)
    horizon, shape = shaped_year(load_shape, notes)
    fields = read_fields(path)
    with blaming(str(path)):
        if missing := [name for name in ("baseMVA", "bus", "gen") if name not in fields]:
            raise InputError(Problem(f"There is no mpc.{missing[0]}.", "Give a MATPOWER case of version 2."))
        tables = {name: _table(name, fields.get(name)) for name in _COLUMNS}
        buses = _connected_buses(tables, fields, notes)
        demand = pd.DataFrame(np.outer(shape, buses["PD"]) + buses["GS"].to_numpy(), columns=buses.index)
        notes.assume.of(buses.index[buses["GS"] != 0], "Shunt conductance is constant demand, at 1 p.u. of voltage")
        notes.assume(f"Demand that cannot be served is shed at {DEFAULT_UNSERVED_COST:,.0f} a MWh")
        draft = Draft(
            name=path.stem,
            notes=notes,
            horizon=horizon,
            buses=list(buses.index),
            demand=demand.loc[:, demand.any()].round(9),
            generators=_generators(tables["gen"], fields, notes),
            lines=_branches(tables["branch"], _base_mva(fields["baseMVA"]), notes) + _links(tables["dcline"], notes),
        )
    notes.leave_out("Reactive power, voltages, resistance, areas and the solved state, as in any DC power flow")
    read = {*_COLUMNS, "version", "baseMVA", "gencost", "genfuel"}
    notes.leave_out.of([name for name in fields if name not in read], "Further fields of the case")
    supplements.apply(draft)
    with blaming(str(path)):
        return draft.imported()


def _base_mva(field: Field) -> float:
    numbers, _ = field.matrix()
    if numbers.size != 1 or not 0 < numbers.item() < math.inf:
        raise field.problem("is not one positive number.", "Give the base of the per-unit values, such as 100.")
    return float(numbers.item())


def _table(name: str, field: Field | None) -> pd.DataFrame:
    """The used columns of a matrix, with rows numbered from 1. Optional columns that are absent are 0."""
    columns, required = _COLUMNS[name]
    numbers, lines = field.matrix() if field else (np.empty((0, 0)), [])
    if field and lines and numbers.shape[1] < required:
        raise field.problem(f"has {numbers.shape[1]} columns.", f"It needs at least {required}.")
    table = pd.DataFrame(numbers, range(1, len(lines) + 1), range(1, numbers.shape[1] + 1))
    table = table.reindex(columns=columns.values(), fill_value=0.0).set_axis(list(columns), axis=1)
    for column in columns:
        bad = table[column].isna() if column in _MAY_BE_INFINITE else ~np.isfinite(table[column])
        if field and bad.any():
            raise field.problem(f"has no finite number for {column}.", "Give one.", lines[bad.argmax()])
        if column == "BUS_I" or column.endswith("_BUS"):
            table[column] = [f"{number:.15g}" for number in table[column]]
    return table.assign(line=lines)


def _connected_buses(tables: dict[str, pd.DataFrame], fields: dict[str, Field], notes: Notes) -> pd.DataFrame:
    """The buses in service. What is out of service, or at an isolated bus, leaves `tables`."""
    buses = tables["bus"].set_index("BUS_I")
    for number, line in buses.loc[buses.index.duplicated(), "line"].items():
        raise fields["bus"].problem(f"has bus {number} twice.", "Give each bus its own number.", line)
    isolated = buses.index[buses["BUS_TYPE"] == _ISOLATED]
    notes.leave_out.of(isolated, "Isolated buses, with their demand")
    for name, status in (("gen", "GEN_STATUS"), ("branch", "BR_STATUS"), ("dcline", "BR_STATUS")):
        table = tables[name]
        ends = table.filter(like="_BUS")
        for row, column in np.argwhere(~ends.isin(set(buses.index)).to_numpy(dtype=bool)):
            text = f"names bus {ends.iat[row, column]}, which is not in mpc.bus."
            raise fields[name].problem(text, "Add the bus, or correct the number.", int(table["line"].iat[row]))
        off = (table[status] <= 0) | ends.isin(set(isolated)).any(axis=1)
        notes.leave_out.of(table.index[off], f"Rows of mpc.{name} that are out of service")
        tables[name] = table[~off]
    return buses.drop(isolated)


def _generators(table: pd.DataFrame, fields: dict[str, Field], notes: Notes) -> list[Row]:
    fuels = fields["genfuel"].texts() if "genfuel" in fields else []
    costs, cost_lines = fields["gencost"].matrix() if "gencost" in fields else (None, [])
    if costs is None:
        notes.assume("There is no mpc.gencost, so all output is free")
    for name, count in (("genfuel", len(fuels)), ("gencost", len(cost_lines))):
        if name in fields and count < max(table.index, default=0):
            raise fields[name].problem(f"has only {count} rows.", "Give one for each row of mpc.gen.")
    rows = []
    for unit in table.itertuples():
        name, fuel = f"gen_{unit.Index}", fuels[unit.Index - 1].strip() if fuels else ""
        if unit.PMAX <= 0:
            notes.leave_out("Units that give no active power, such as condensers and dispatchable loads", name)
            continue
        if unit.PMIN < 0:
            notes.leave_out("The range of output below zero", name)
        elif unit.PMIN > 0:
            notes.assume("PMIN holds only for what is online, so these units may stop", name)
        min_mw = max(unit.PMIN, 0.0)
        ramp_mw_per_h = 2 * unit.RAMP_30 or 6 * unit.RAMP_10 or 60 * unit.RAMP_AGC or math.inf
        if math.isfinite(ramp_mw_per_h):
            notes.assume("The hourly ramp follows from RAMP_30, or else RAMP_10, or else RAMP_AGC")
        row = {
            "name": name,
            "bus": unit.GEN_BUS,
            "technology": fuel or None,
            "renewable": fuel.casefold() in _RENEWABLE_FUELS or None,
            "existing_mw": unit.PMAX,
            "min_output": tidy(min_mw / unit.PMAX),
            "ramp_up_mw_per_h": ramp_mw_per_h,
            "ramp_down_mw_per_h": ramp_mw_per_h,
        }
        if row["renewable"]:
            notes.assume("Renewable units have no profile, and are always available", name)
        if costs is not None:
            try:
                row |= _costs(name, costs[unit.Index - 1], min_mw, unit.PMAX, notes)
            except ValueError:
                cure = "Give MODEL 1 or 2, STARTUP, SHUTDOWN, NCOST, and that many points or coefficients."
                raise fields["gencost"].problem("has no cost curve here.", cure, cost_lines[unit.Index - 1]) from None
        rows.append(row)
    return rows


def _costs(name: str, row: np.ndarray, min_mw: float, max_mw: float, notes: Notes) -> Row:
    model, start, stop, count, *numbers = row
    needed = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL) or not np.isfinite(row).all() or not 0 <= needed <= len(numbers):
        raise ValueError
    curve, ends = np.array(numbers[: int(needed)]), np.array([min_mw, max_mw])
    if model == _POLYNOMIAL:
        at_ends, bent = np.polyval(curve, ends), curve[:-2].any()
    else:
        mw, cost = curve.reshape(-1, 2).T
        if len(mw) < 2 or (np.diff(mw) <= 0).any():
            raise ValueError
        piece = np.clip(np.searchsorted(mw, ends) - 1, 0, len(mw) - 2)  # the outer pieces go on beyond their points
        at_ends, bent = cost[piece] + (ends - mw[piece]) * (np.diff(cost) / np.diff(mw))[piece], np.bool(len(mw) > 2)
    line = linear_cost(min_mw, at_ends[0], max_mw, at_ends[1])
    if not math.isclose(
        line["marginal_cost"] * min_mw + line["no_load_cost_per_mw_h"] * max_mw, at_ends[0], abs_tol=1e-6
    ):
        notes.assume("The cost of every MWh is the average at PMAX", name)
    elif bent:
        notes.assume("A curved cost is the straight line through its values at PMIN and PMAX", name)
    if stop:
        notes.assume("The cost of a shutdown is paid with the start", name)
    return line | {"start_cost_per_mw": tidy((start + stop) / max_mw)}


def _branches(table: pd.DataFrame, base_mva: float, notes: Notes) -> list[Row]:
    rows = []
    for branch in table.itertuples():
        name = f"branch_{branch.Index}"
        if branch.F_BUS == branch.T_BUS:
            notes.leave_out("Branches from a bus to itself", name)
            continue
        if branch.SHIFT:
            notes.leave_out("Phase shifts", name)
        if not branch.BR_X:
            notes.assume(f"A reactance of 0 is {_TINY_REACTANCE_PU:g} p.u.", name)
        reactance_pu = tidy((branch.BR_X or _TINY_REACTANCE_PU) * (branch.TAP or 1))
        rating_mw = branch.RATE_A or math.inf
        emergency_mw = max(rating_mw, branch.RATE_C or branch.RATE_B)
        angle_limit_mw = tidy(math.radians(_angle_limit(branch)) * base_mva / abs(reactance_pu))
        if angle_limit_mw < rating_mw:
            notes.assume("The limit on the angle is the rating, in both directions, where it is tighter", name)
        rows.append(
            {
                "name": name,
                "from_bus": branch.F_BUS,
                "to_bus": branch.T_BUS,
                "reactance_pu": reactance_pu,
                "capacity_mw": min(rating_mw, angle_limit_mw),
                "emergency_mw": emergency_mw if emergency_mw > min(rating_mw, angle_limit_mw) else None,
            }
        )
    if rows:
        notes.assume("A line's rating is RATE_A in MW, where 0 is unlimited; after an outage, RATE_C or else RATE_B")
    return rows


def _angle_limit(branch: Any) -> float:
    """The tighter of the two limits in degrees. MATPOWER reads 0, and 360 or more, as no limit."""
    limits = [abs(limit) if 0 < abs(limit) < 360 else math.inf for limit in (branch.ANGMIN, branch.ANGMAX)]
    return float(min(limits))


def _links(table: pd.DataFrame, notes: Notes) -> list[Row]:
    names = "dcline_" + table.index.astype(str)
    notes.leave_out.of(names[(table["LOSS0"] != 0) | (table["LOSS1"] != 0)], "The losses of DC lines")
    notes.assume.of(names[table["PMIN"] != -table["PMAX"]], "A DC line carries up to its larger limit, either way")
    return [
        {
            "name": name,
            "from_bus": link.F_BUS,
            "to_bus": link.T_BUS,
            "capacity_mw": max(abs(link.PMIN), abs(link.PMAX)),
            "controllable": True,
        }
        for name, link in zip(names, table.itertuples(), strict=True)
    ]
