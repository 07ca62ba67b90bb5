"""A MATPOWER case, as its DC optimal power flow sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.importers.draft import Draft, Imported, Part, Row, Sum, blaming, linear_cost, tidy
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
_MAY_BE_INFINITE = ("PMAX", "RATE_A", "RATE_B", "RATE_C", "ANGMIN", "ANGMAX", "RAMP_AGC", "RAMP_10", "RAMP_30")
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_RENEWABLE_FUELS = ("wind", "solar", "hydro", "geothermal", "biomass", "wood")
_TINY_REACTANCE_PU = 1e-5
_READ = (*_COLUMNS, "version", "baseMVA", "gencost", "genfuel", "dclinecost")
_DESCRIPTIVE = ("areas", "gentype", "f", "et", "success", "iterations")  # and any field of names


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
    fields = read_fields(path, notes)
    with blaming(str(path)):
        if missing := [name for name in ("baseMVA", "bus", "gen") if name not in fields]:
            raise InputError(Problem(f"There is no mpc.{missing[0]}.", "Give a MATPOWER case of version 2."))
        tables = {name: _table(name, fields.get(name)) for name in _COLUMNS}
        buses = _connected_buses(tables, fields, notes)
        draft = Draft(name=path.stem, source="the MATPOWER case", notes=notes, horizon=horizon, buses=list(buses.index))
        for bus in buses[(buses["PD"] != 0) | (buses["GS"] != 0)].itertuples():
            draft.withdraw(bus.Index, np.round(shape * bus.PD + bus.GS, 9))
        notes.assume.of(buses.index[buses["GS"] != 0], "Shunt conductance is constant demand, at 1 p.u. of voltage")
        notes.assume(f"Demand that cannot be served is shed at {DEFAULT_UNSERVED_COST:,.0f} a MWh")
        _add_branches(draft, tables["branch"], _base_mva(fields["baseMVA"]))
        _add_links(draft, tables["dcline"], fields)
        _add_generators(draft, tables["gen"], fields)
    notes.leave_out("Reactive power, voltages, resistance, areas and the solved state, as in any DC power flow")
    for name in (name for name in fields if name not in _READ):
        describes = name in _DESCRIPTIVE or name.endswith(("name", "names"))
        (notes.leave_out if describes else notes.differ)("Further fields of the case are left out", name)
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
        if field and column.startswith("RATE") and (below := table[column] < 0).any():
            raise field.problem(f"has a {column} below 0.", "Give 0 for no limit.", lines[below.argmax()])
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


def _add_generators(draft: Draft, table: pd.DataFrame, fields: dict[str, Field]) -> None:
    notes, curves = draft.notes, _cost_curves(fields, "gencost", table)
    fuels = fields["genfuel"].texts() if "genfuel" in fields else []
    if "gencost" not in fields:
        notes.assume("There is no mpc.gencost, so all output is free")
    if "genfuel" in fields and len(fuels) < max(table.index, default=0):
        raise fields["genfuel"].problem(f"has only {len(fuels)} rows.", "Give one for each row of mpc.gen.")
    all_taken_mw = sum(np.abs(mw).max() for mw in draft.demand.values()) + table["PMIN"].abs().sum()
    for unit in table.itertuples():
        name, fuel = f"gen_{unit.Index}", fuels[unit.Index - 1].strip() if fuels else ""
        min_mw, max_mw, curve = unit.PMIN, unit.PMAX, curves[unit.Index]
        if min_mw > max_mw:
            raise fields["gen"].problem("has a PMIN above its PMAX.", "Lower it.", unit.line)
        if math.isinf(max_mw):
            notes.assume("A unit without a PMAX can give twice all the load", name)
            max_mw = tidy(2 * all_taken_mw)
        if min_mw < 0:
            notes.assume("What a unit can take in is demand, and its row gives that back at the unit's cost", name)
            draft.withdraw(unit.GEN_BUS, -min_mw)
            draft.cost_offset -= curve.at(min_mw) * draft.horizon.steps.weight.sum()
        if max_mw == min(min_mw, 0):
            notes.leave_out("Units that give no active power, such as condensers", name)
            draft.cost_offset -= curve.at(0) * draft.horizon.steps.weight.sum() * (min_mw == 0)
            continue
        row = {"name": name, "bus": unit.GEN_BUS, "technology": fuel or None, "existing_mw": max_mw - min(min_mw, 0)}
        row |= _ramps(unit, row, draft) | _costs(name, curve, min_mw, max_mw, notes)
        if fuel.casefold() in _RENEWABLE_FUELS:
            notes.assume("Renewable units have no profile, and are always available", name)
            row["renewable"] = True
        if min_mw < 0:
            draft.stand_ins.add(id(row))
        draft.generators.append(row)


def _ramps(unit: Any, row: Row, draft: Draft) -> Row:
    mw_per_h = 2 * unit.RAMP_30 or 6 * unit.RAMP_10 or 60 * unit.RAMP_AGC or math.inf
    if mw_per_h * draft.horizon.step_hours < row["existing_mw"] and not draft.horizon.steps.first.all():
        draft.notes.differ("Ramps join the hours, by RAMP_30 or else RAMP_10 or else RAMP_AGC", row["name"])
    return {"ramp_up_mw_per_h": mw_per_h, "ramp_down_mw_per_h": mw_per_h}


@dataclass(frozen=True)
class _Curve:
    """A row of costs: money an hour by MW, as a polynomial or through points."""

    numbers: np.ndarray
    model: float = _POLYNOMIAL
    start: float = 0.0
    stop: float = 0.0

    def at(self, mw: float) -> float:
        if self.model == _POLYNOMIAL:
            return float(np.polyval(self.numbers, mw))
        points, cost = self.numbers.reshape(-1, 2).T
        piece = np.clip(np.searchsorted(points, mw) - 1, 0, len(points) - 2)  # the outer pieces go on without end
        return float(cost[piece] + (mw - points[piece]) * (np.diff(cost) / np.diff(points))[piece])

    @property
    def is_bent(self) -> bool:
        if self.model == _POLYNOMIAL:
            return bool(self.numbers[:-2].any())
        slopes = np.diff(self.numbers[1::2]) / np.diff(self.numbers[::2])
        return not np.allclose(slopes, slopes[0], rtol=1e-9, atol=0)


def _cost_curves(fields: dict[str, Field], name: str, table: pd.DataFrame) -> dict[int, _Curve]:
    """The curve of each of the table's rows."""
    if name not in fields:
        return dict.fromkeys(table.index, _Curve(np.zeros(1)))
    costs, lines = fields[name].matrix()
    if len(lines) < max(table.index, default=0):
        raise fields[name].problem(f"has only {len(lines)} rows.", f"Give one for each row of mpc.{name[:-4]}.")
    curves = {}
    for number in table.index:
        model, start, stop, count = np.r_[costs[number - 1], np.full(4, np.nan)][:4]
        numbers, needed = costs[number - 1][4:], count * (2 if model == _PIECEWISE else 1)
        is_sound = np.isfinite(costs[number - 1]).all() and 0 <= needed <= len(numbers) and count.is_integer()
        numbers = numbers[: int(needed) if is_sound else 0]
        rises = len(numbers) >= 4 and (np.diff(numbers[::2]) > 0).all()
        if not is_sound or not (model == _POLYNOMIAL or (model == _PIECEWISE and rises)):
            cure = "Give MODEL 1 or 2, STARTUP, SHUTDOWN, NCOST, and that many points or coefficients."
            raise fields[name].problem("has no cost curve here.", cure, lines[number - 1])
        curves[number] = _Curve(numbers, model, start, stop)
    return curves


def _costs(name: str, curve: _Curve, min_mw: float, max_mw: float, notes: Notes) -> Row:
    at_min, at_max = curve.at(min_mw), curve.at(max_mw)
    if curve.is_bent:
        notes.differ("A curved cost is the straight line through its values at PMIN and PMAX", name)
    if min_mw < 0:
        row = {"marginal_cost": tidy((at_max - at_min) / (max_mw - min_mw))}
    else:
        row = linear_cost(min_mw, at_min, max_mw, at_max) | {"min_output": tidy(min_mw / max_mw)}
        row["start_cost_per_mw"] = tidy((curve.start + curve.stop) / max_mw)
        if not math.isclose(
            row["marginal_cost"] * min_mw + row["no_load_cost_per_mw_h"] * max_mw, at_min, abs_tol=1e-6
        ):
            notes.differ("The cost of every MWh is the average at PMAX", name)
        if min_mw or row["no_load_cost_per_mw_h"]:
            notes.differ("PMIN and a constant cost hold only for what is online, so these units may stop", name)
        if row["start_cost_per_mw"]:
            notes.differ("Starts are paid for, each with its shutdown", name)
    if row["marginal_cost"] > DEFAULT_UNSERVED_COST:
        notes.differ("Shedding demand costs less than these units' output", name)
    return row


def _add_branches(draft: Draft, table: pd.DataFrame, base_mva: float) -> None:
    notes = draft.notes
    for branch in table.itertuples():
        name = f"branch_{branch.Index}"
        if branch.F_BUS == branch.T_BUS:
            notes.leave_out("Branches from a bus to itself", name)
            continue
        if not branch.BR_X:
            notes.differ(f"A reactance of 0 is {_TINY_REACTANCE_PU:g} p.u.", name)
        reactance_pu = tidy((branch.BR_X or _TINY_REACTANCE_PU) * (branch.TAP or 1))
        mw_per_degree, rating_mw = math.radians(base_mva) / reactance_pu, branch.RATE_A or math.inf
        row = {
            "name": name,
            "from_bus": branch.F_BUS,
            "to_bus": branch.T_BUS,
            "reactance_pu": reactance_pu,
            "capacity_mw": rating_mw,
            "phase_shift_mw": tidy(0.0 - branch.SHIFT * mw_per_degree),
        }
        least, most = _angle_range(branch)
        if least > most:
            notes.differ("MATPOWER allows no flow where ANGMIN is above ANGMAX; here the two change places", name)
        draft.limit_flow(row, *sorted((degrees - branch.SHIFT) * mw_per_degree for degrees in (least, most)))
        if (emergency_mw := max(rating_mw, branch.RATE_C or branch.RATE_B)) > row["capacity_mw"]:
            row["emergency_mw"] = emergency_mw
        draft.lines.append(row)
        notes.assume("A line's rating is RATE_A in MW, where 0 is unlimited; after an outage, RATE_C or else RATE_B")


def _angle_range(branch: Any) -> tuple[float, float]:
    """In degrees. MATPOWER reads 360 or more as no limit, and 0 only where both are 0."""
    if not (branch.ANGMIN or branch.ANGMAX):
        return -math.inf, math.inf
    return branch.ANGMIN if branch.ANGMIN > -360 else -math.inf, branch.ANGMAX if branch.ANGMAX < 360 else math.inf


def _add_links(draft: Draft, table: pd.DataFrame, fields: dict[str, Field]) -> None:
    curves = _cost_curves(fields, "dclinecost", table)
    for link in table.itertuples():
        name, curve = f"dcline_{link.Index}", curves[link.Index]
        if link.PMIN > link.PMAX:
            raise fields["dcline"].problem("has a PMIN above its PMAX.", "Lower it.", link.line)
        forward_mw, reverse_mw = max(link.PMAX, 0.0), max(0.0, -link.PMIN)
        span_mw = forward_mw if 0 < forward_mw < math.inf else 1.0
        row = {
            "name": name,
            "from_bus": link.F_BUS,
            "to_bus": link.T_BUS,
            "controllable": True,
            "capacity_mw": forward_mw,
            "reverse_mw": None if reverse_mw == forward_mw else reverse_mw,
            "efficiency": tidy(1 - link.LOSS1),
            "marginal_cost": tidy((curve.at(span_mw) - curve.at(0)) / span_mw),
        }
        draft.lines.append(row)
        draft.cost_offset -= curve.at(0) * draft.horizon.steps.weight.sum()
        if link.LOSS0:
            draft.notes.assume("The constant loss of a DC line is demand at its far end", name)
            draft.withdraw(link.T_BUS, link.LOSS0)
        if link.PMIN > 0 or link.PMAX < 0:
            draft.limits.append(Sum(f"flow of {name}", [Part("lines", row, "flow_mw")], link.PMIN, link.PMAX))
        if curve.is_bent:
            draft.notes.differ("A curved cost is the straight line through its values at 0 and PMAX", name)
        if reverse_mw and (link.LOSS1 or row["marginal_cost"]):
            draft.notes.differ("A DC line that runs backwards has losses and costs, where MATPOWER has gains", name)
