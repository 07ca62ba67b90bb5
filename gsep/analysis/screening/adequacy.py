"""Load that is lost while units stay out: as measured against a standard, or else between two convolutions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from gsep.analysis.readback.tables import figure
from gsep.analysis.screening.evidence import Evidence
from gsep.errors import InputError
from gsep.plan import Plan
from gsep.reliability.convolution import ROUGH_POINTS, convolve
from gsep.reliability.doubts import uncounted_blocks, without_outage_rates
from gsep.reliability.measuring import by_convolution, supply_of
from gsep.reliability.system import LOSS_MW
from gsep.reliability.year import Year
from gsep.selection import block_of, buses_of, records_of
from gsep.verdict import Finding
from gsep.wording import number, series, with_error

TOPIC = "adequacy"
STANDARDS = {"max_lole_hours": ("lole_hours", "hours"), "max_unserved_mwh": ("eue_mwh", "MWh")}
_USUAL_HOURS = 2.4
_MOST_ROWS = 24
_ERRORS = 2.0  # by which a measured figure may exceed its limit
_CURE = "Plan on more `years` or, as planning credits stores with foresight, to a lower limit."


def lost_load(evidence: Evidence) -> Iterator[Finding]:
    plan = evidence.plan
    if block_of(plan.planner.blocks, TOPIC) and TOPIC in plan.figures:
        yield _against_the_standard(plan)
    elif found := lole_range(plan):
        yield _between_convolutions(plan, found)
    elif any(each.trips_per_hour for each in _plants(plan)) and not _has_outage_rates(plan):
        text = "the load lost while units are out for repair is unknown, since no unit has repair_hours."
        yield Finding(TOPIC, False, "unknown", text)


def _plants(plan: Plan) -> list[Any]:
    return [each for table in ("generators", "storage") for each in records_of(plan.planner.blocks, table)]


def _has_outage_rates(plan: Plan) -> bool:
    return any(each.outage_rate or (each.trips_per_year and each.repair_hours) for each in _plants(plan))


def lole_range(plan: Plan) -> dict[str, Any] | None:
    """The hours with lost load if stores never ran out, and if there were none. None without outages or a year."""
    if "lole_range" in plan.figures:
        return dict(plan.figures["lole_range"])
    if not _has_outage_rates(plan) or not Year(plan.planner.horizon).is_a_year:
        return None
    supply = supply_of(plan, plan.planner)
    system, ways = supply.system, {False, supply.system.has_stores(supply.sizes)}
    risks = (convolve(supply, with_stores=way, points=ROUGH_POINTS) for way in ways)
    hours = [float(system.year.expected(risk.chance).sum()) for risk in risks]
    return {
        "least_hours": min(hours),
        "most_hours": max(hours),
        "has_every_date": system.year.has_every_date,
        "without_repair_hours": without_outage_rates(system),
    }


def lost_hours_by_time(plan: Plan) -> tuple[str, pd.DataFrame] | None:
    """How they were found, and the hours by month and hour. None if there are none, or they cannot be told."""
    if (table := plan.tables.get("adequacy_by_time")) is not None:
        how = "as measured"
    elif (found := lole_range(plan)) and found["most_hours"]:
        how, table = "by convolution without stores or lines", plan.tables.get("lole_by_time")
        table = _by_time(plan) if table is None else table
    else:
        return None
    hours = table.pivot_table("lole_hours", table.columns[0], "hour", sort=False).astype(float)
    hours = hours.loc[hours.sum(axis=1).rank(method="first", ascending=False) <= _MOST_ROWS]
    return (how, hours) if hours.any(axis=None) else None


def _by_time(plan: Plan) -> pd.DataFrame:
    table = by_convolution(supply_of(plan, plan.planner), points=ROUGH_POINTS).by_month_and_hour
    return table[["lole_hours"]].reset_index()


def of_other_dates(plan: Plan) -> Plan:
    """The plan, with what is shown of the dates that it was not planned on. A saved result lacks their series."""
    if not plan.planner.horizon._source or TOPIC in plan.figures:
        return plan
    try:
        if not (found := lole_range(plan)):
            return plan
    except InputError:  # the verdict says why
        return plan
    figures, tables = {**plan.figures, "lole_range": found}, {**plan.tables, "lole_by_time": _by_time(plan)}
    return replace(plan, figures=figures, tables=tables)


def _between_convolutions(plan: Plan, found: Any) -> Finding:
    least, most = (number(hours if hours >= 1e-3 else 0) for hours in (found["least_hours"], found["most_hours"]))
    hours = f"{least} to {most} hours a year, as stores count fully or not at all"
    text = f"while units are out for repair, load is lost for {f'{least} hours a year' if least == most else hours}"
    text += f"; a usual standard is {_USUAL_HOURS}. That is by convolution"
    if not found["has_every_date"]:
        text += ", on the case's days alone"
    if len(buses_of(plan.planner.blocks)) > 1:
        text += ", and the network can only add to it"
    if unknown := found["without_repair_hours"]:
        text += f". For want of repair_hours, {series(unknown)} count as back within an hour"
    if others := uncounted_blocks(plan.planner, plan):
        text += f". It leaves out {series(others)}"
    fails = found["has_every_date"] and not others and found["least_hours"] > _USUAL_HOURS
    text += ". Measure it with gsep adequacy, and plan for it with [adequacy]."
    return Finding(TOPIC, False, "fails" if fails else "unknown", text)


def _slow_stores(plan: Plan) -> list[str]:
    power_mw = plan.capacity[plan.capacity["kind"] == "storage"].eval("existing_mw + built_mw")
    stores = records_of(plan.planner.blocks, "storage")
    return [each.name for each in stores if (each.long_term or each.inflow_mw) and power_mw[each.name] > LOSS_MW]


def _against_the_standard(plan: Plan) -> Finding:
    block, figures = block_of(plan.planner.blocks, TOPIC), plan.figures[TOPIC]
    found, limits, holds = [], [], True
    for setting, (name, unit) in STANDARDS.items():
        value, error = figure(plan, TOPIC, name), figure(plan, TOPIC, "errors", name)
        found.append(f"{with_error(value, error)} {unit}")
        if (limit := getattr(block, setting)) is not None:
            limits.append(f"{number(limit)} {unit}")
            error = math.hypot(error, figure(plan, TOPIC, "planning", "errors", name))  # those years are a sample too
            holds &= value <= limit * (1 + block.tolerance) + _ERRORS * error + 1e-6
    years = figure(plan, TOPIC, "years")
    text = (
        f"while units are out for repair, load is lost for {' and '.join(found)} a year, "
        f"{f'in {years:,.0f} fresh years of outages' if years else 'by convolution'}. "
        f"That {'keeps' if holds else 'misses'} the standard of {' and '.join(limits)}"
    )
    text += ", to within the errors of sampling." if holds else f". {_CURE}"
    if block.max_lole_hours is not None:
        limit_mwh = number(figure(plan, TOPIC, "planning", "limit_mwh"))
        text += f" The bound is for the limit on unserved energy that met these hours: at most {limit_mwh} MWh."
    gaps = [] if figures.get("has_every_date") else ["It rests on the case's days, and not on every date of a year."]
    if others := uncounted_blocks(plan.planner, plan):
        gaps.append(f"It leaves out {series(others)}.")
    if slow := _slow_stores(plan):
        gaps.append(f"It takes {series(slow)} to start the year full and be kept for shortfalls.")
    most_mwh = figure(plan, TOPIC, "eue_mwh") + _ERRORS * figure(plan, TOPIC, "errors", "eue_mwh")
    if (mwh := figure(plan, "unserved_mwh", absent=0.0)) > (1 + block.tolerance) * most_mwh:
        gaps.append(f"But the schedule itself leaves {number(mwh)} MWh unserved, for rules or costs that this ignores.")
    return Finding(TOPIC, True, "fails" if not holds else "unscreened" if gaps else "holds", " ".join([text, *gaps]))
