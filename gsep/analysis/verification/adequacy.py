"""The figures of adequacy. They are measured again, from the plan's capacities, where the plan has its whole year."""

from __future__ import annotations

import numpy as np

from gsep.analysis.readback.system import System
from gsep.analysis.readback.tables import figure, record_table
from gsep.analysis.verification.log import Log
from gsep.reliability.measuring import measure_plan
from gsep.reliability.year import Year
from gsep.selection import block_of

_FIGURES = {"lole_hours": ("max_lole_hours", "h"), "eue_mwh": ("max_unserved_mwh", "MWh")}
_TIES = 0.25  # of a standard error: another version of HiGHS may use the stores otherwise where lines are full


def check_adequacy(system: System, log: Log) -> None:
    plan = system.plan
    if (block := block_of(plan.planner.blocks, "adequacy")) is None:
        return
    stated = np.array([figure(plan, "adequacy", name) for name in _FIGURES])
    rounding = 1e-6 * (1 + np.abs(stated))
    for name, (setting, unit) in _FIGURES.items():
        if (limit := getattr(block, setting)) is not None:
            excess = figure(plan, "adequacy", "planning", name) - limit
            log.check(
                "standard of adequacy",
                [excess],
                [setting],
                unit=unit,
                tolerance=(block.tolerance + 1e-6) * limit + 2e-6,
            )
    by_bus = record_table(plan.tables.get("adequacy_by_bus"), "adequacy_by_bus", ["bus"], ["eue_mwh"])
    log.equal("lost load by bus", stated[1:], by_bus.sum(), ["in all"], unit="MWh", tolerance=rounding[1:])

    if Year(plan.planner.horizon).day_count < figure(plan, "adequacy", "days"):
        log.notes.append(
            "Adequacy was measured on all dates, and the result keeps only the days that were planned on. "
            "To measure it again, run `gsep adequacy RESULT --case YEAR_CASE`."
        )
        return
    again = measure_plan(plan, seed=block.seed, years=int(figure(plan, "adequacy", "years")) or None)
    found, errors = np.array([(getattr(again, name), again.errors[name]) for name in _FIGURES]).T
    tolerance = _TIES * errors + rounding
    log.equal("lost load, measured again", stated, found, list(_FIGURES), unit="h or MWh", tolerance=tolerance)
