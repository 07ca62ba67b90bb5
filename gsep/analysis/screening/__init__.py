"""The one place where a plan's verdict is made, from its tables and its case alone.

To add a finding, write a function that yields it from the `Evidence`, and list it in `_SCREENS`.
"""

from __future__ import annotations

import numpy as np

from gsep.analysis.screening import adequacy, first_seconds, flows, imports, line_outages, shortfalls, unit_sizes
from gsep.analysis.screening.evidence import Evidence
from gsep.errors import InputError
from gsep.plan import Plan
from gsep.verdict import Finding, Verdict

_SCREENS = (
    imports.differences,
    shortfalls.scheduled_shed,
    shortfalls.outages,
    shortfalls.surplus,
    flows.after_outages,
    line_outages.line_outages,
    first_seconds.frequency,
    first_seconds.rises,
    unit_sizes.whole_units,
    adequacy.lost_load,
)


def verdict_of(plan: Plan) -> Verdict:
    """A screen that cannot read the plan says so in the verdict: it must never cost the user a result."""
    findings: list[Finding] = []
    evidence, demand = Evidence(plan), ""
    with np.errstate(over="ignore", invalid="ignore"):
        for screen in _SCREENS:
            try:
                findings += screen(evidence)
                demand = evidence.demand_digest
            except InputError as error:
                findings.append(Finding("the rest", False, "unscreened", f"not screened. {error}"))
    return Verdict(tuple(dict(zip(map(str, findings), findings, strict=True)).values()), demand)
