"""What the summary says of the plan as a whole."""

from __future__ import annotations

import math

import numpy as np

from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure
from gsep.analysis.verification.log import Log
from gsep.analysis.verification.yearly import co2_tonnes, yearly_tolerance_mwh


def check_summary(system: System, log: Log) -> None:
    plan, rows, stores = system.plan, system.generators, system.stores

    def compare(found: float, *path: str, unit: str = "MW", tolerance: float | None = None) -> None:
        stated = figure(plan, *path, absent=0.0)
        log.equal("summary", [stated], found, [".".join(path)], unit=unit, tolerance=tolerance)

    technologies = np.array([record.technology for record in rows.records])
    for technology in dict.fromkeys(technologies.tolist()):
        for size in ("built_mw", "retired_mw"):
            compare(rows.stated[size][technologies == technology].sum(), size, technology)
    compare(stores.built_mw.sum(), "built_storage_mw")
    compare(stores.built_mwh.sum(), "built_storage_mwh", unit="MWh")
    compare(system.lines.built_mw.sum(), "built_line_mw")
    compare(stores.built_charge_mw.sum(), "built_charge_mw")
    yearly, hours = yearly_tolerance_mwh(system), system.calendar.expected_hours
    compare(hours @ stores.spill_mw.sum(axis=1), "spill_mwh", unit="MWh", tolerance=yearly)
    for fuel, per_mwh in zip(rows.fuel_names, rows.fuel_per_mwh, strict=True):
        compare(
            hours @ rows.output_mw @ per_mwh,
            "fuel_units",
            fuel,
            unit="units",
            tolerance=yearly * per_mwh.max(initial=1),
        )
    compare(hours @ system.unserved_mw.sum(axis=1), "unserved_mwh", unit="MWh", tolerance=yearly)
    if not system.unknown_blocks:
        compare(co2_tonnes(system), "co2_tonnes", unit="t", tolerance=yearly)

    check_status(str(plan.status), plan.cost.total, plan.bound, figure(plan, "requested_gap", absent=1.0), log)


def check_status(status: str, cost: float, bound: float, requested_gap: float, log: Log) -> None:
    """The bound cannot be checked without solving, but it must square with the cost and the status."""
    gap = (cost - bound) / max(abs(cost), 1.0)
    excess = {"optimal": gap - requested_gap, "feasible": 0.0}.get(status, math.inf)
    where = ["the bound is above the cost", f"the status is {status!r} at a gap of {gap:.3g}"]
    log.check("status, bound and gap", [-gap, excess], where, unit="of the cost", tolerance=1e-6)
