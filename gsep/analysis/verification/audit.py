"""The order of the checks, and their result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsep.analysis.readback.response import response_of
from gsep.analysis.readback.system import System
from gsep.analysis.verification.adequacy import check_adequacy
from gsep.analysis.verification.capacities import check_capacities
from gsep.analysis.verification.chain import check_chain
from gsep.analysis.verification.costs import check_costs
from gsep.analysis.verification.first_seconds import check_first_seconds
from gsep.analysis.verification.limits import check_limits
from gsep.analysis.verification.log import Log
from gsep.analysis.verification.outages import Outages, check_outages
from gsep.analysis.verification.reserves import check_reserves
from gsep.analysis.verification.schedule import check_schedule
from gsep.analysis.verification.summary import check_summary
from gsep.analysis.verification.yearly import check_energy_limits, check_policy, check_wear
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.degradation import DegradationBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.blocks.policy import PolicyBlock
from gsep.case.arguments import check_type
from gsep.errors import InputError, Problem, listed
from gsep.pathway_plan import PathwayPlan, by_year
from gsep.plan import Plan

# Each check runs once if the plan has a block of its type, and every plan has an `object`. It writes what it finds, and
# the true amounts of its cost terms, into the log.
_AUDITS: tuple[tuple[type, Callable[[System, Log], None]], ...] = (
    (object, check_capacities),
    (object, check_schedule),
    (object, check_energy_limits),
    (object, check_reserves),
    (object, check_limits),
    (object, check_adequacy),
    (PolicyBlock, check_policy),
    (ContingencyBlock, check_outages),
    (FrequencyBlock, check_first_seconds),
    (DegradationBlock, check_wear),
)


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What `verify` returns.

    `table` has a row for each check that applies to the plan: whether it is `ok`, how many values were `checked`, the
    `worst` violation and the `tolerance` in their `unit`, and `where` that violation is. `notes` say what was taken on
    trust, and what the plan did not provide for. `cost_with_line_limits` is the yearly cost of a plan made without line
    limits after outages, once they are applied to it: inf if it would then need shed that the case forbids, and None if
    the question does not arise or was not answered in full.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    cost_with_line_limits: float | None
    _plan: Any

    @property
    def verdict(self) -> Any:
        """The plan's verdict. A plan can pass every check, and yet not be secure."""
        return self._plan.verdict

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return bool(self.table["ok"].all())

    def __repr__(self) -> str:
        failed = self.table.index[~self.table["ok"]]
        return (
            f"<Verification: {f'faults in {listed(failed)}' if len(failed) else f'all {len(self.table)} checks pass'}>"
        )


def verify(plan: Plan | PathwayPlan, *, line_seconds: float = 30.0) -> Verification:
    """Check a plan against its case, and recompute its cost, without the model that made it.

    A plan made without line limits after outages is also told what they would cost it. `line_seconds` bounds the time
    for that: 0 skips it, and inf always finishes. It bounds no check. A plan that lacks a table, or has something other
    than a number in one, raises InputError.

    Of a pathway, each year is checked, and then the chain between them. A check's row gives the worst of all years.
    """
    if not isinstance(plan, PathwayPlan):
        check_type(plan, Plan)
    if not line_seconds >= 0:
        raise InputError(
            Problem(f"line_seconds cannot be {line_seconds:g}.", "Give a number that is at least 0, or inf.")
        )
    if isinstance(plan, PathwayPlan):
        return audit_years(plan, line_seconds)[0]
    with np.errstate(over="ignore", invalid="ignore"):  # absurd figures become inf or NaN, and so a fault
        audit = _audit(System(plan), line_seconds)
    alone = "This is one year of a pathway. What earlier years built, and at what price, is taken as given."
    return replace(audit, notes=(*audit.notes, alone)) if "pathway" in plan.figures else audit


@np.errstate(over="ignore", invalid="ignore")
def audit_years(whole: PathwayPlan, line_seconds: float) -> tuple[Verification, dict[int, Verification]]:
    """That of the whole pathway, and those of its years."""
    systems = {year: System(plan) for year, plan in whole.plans.items()}
    audits = {year: _audit(system, line_seconds / len(systems)) for year, system in systems.items()}
    log = Log(sum(system.tolerance_mw for system in systems.values()))
    for year, audit in audits.items():
        log.take(audit.table, str(year))
    check_chain(whole, systems, log)
    notes = (*by_year({year: audit.notes for year, audit in audits.items()}), *log.notes)
    return Verification(log.table(), notes, None, whole), audits


def _audit(system: System, line_seconds: float) -> Verification:
    log = Log(system.tolerance_mw)
    if system.unknown_blocks:
        log.notes.append(
            f"The audit does not know these blocks: {listed(system.unknown_blocks)}. "
            "It takes their recorded injections, response and costs as given, and checks none of their own constraints."
        )
    for block_type, check in _AUDITS:
        if system.plan.planner.find(block_type):
            check(system, log)
    check_costs(system, log)
    check_summary(system, log)

    table = log.table()
    with_limits = _with_line_limits(system, line_seconds, log) if table["ok"].all() else None
    return Verification(table, tuple(log.notes), with_limits, system.plan)


def _with_line_limits(system: System, seconds: float, log: Log) -> float | None:
    lines, total, response = system.lines, system.plan.cost.total, response_of(system)
    limited = np.isfinite(lines.emergency_mw[0, ~lines.is_link]).any()
    if not response or response.settings.line_limits or not limited or response.unknown_governors:
        return None
    if (outages := Outages(response)).claims.is_limited.all():
        return None
    extra, replayed = outages.extra_cost_of_line_limits(seconds)
    if math.isinf(extra):
        outcome = "With them it would need shed or surplus that the case forbids."
    elif replayed == 1 and extra < 1:
        outcome = "It keeps them at no extra cost."
    elif replayed == 1:
        outcome = f"With them it would cost {total + extra:,.0f} a year, which is {extra:,.0f} more."
    elif replayed:
        share = f"{replayed:.1%}" if replayed < 0.999 else "nearly all"
        outcome = f"In {seconds:g} s, {share} of its states were replayed with them, and cost {extra:,.0f} a year more."
    else:
        outcome = "What they would cost it was not worked out" + (f" in {seconds:g} s." if seconds else ".")
    log.notes.append(f"The plan was made without line limits after an outage. {outcome}")
    return total + extra if replayed == 1 else None
