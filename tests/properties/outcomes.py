"""Solving a drawn system, and comparing what two solves have proven."""

import math
from dataclasses import dataclass, replace

from hypothesis import event, reject

import gsep
from gsep.testing.invariants import cost_tolerance
from gsep.testing.ways import Way
from tests.properties.systems import setting


@dataclass(frozen=True)
class Outcome:
    """The optimum lies from `bound` to `cost`. Both are inf where there can be no plan."""

    status: str
    bound: float
    cost: float
    tolerance: float = 0.0
    plan: gsep.Plan | None = None

    @classmethod
    def of(cls, plan):
        return cls(plan.status, plan.bound, plan.cost.total, cost_tolerance(plan), plan)

    def times(self, factor):
        return replace(self, bound=self.bound * factor, cost=self.cost * factor, tolerance=self.tolerance * factor)


def outcome(system, solver="highs", method="direct", *, in_pieces=False, planner=None, **options):
    """Fails if another method made the plan, a gap stays open that must close, or a plan that exists is missed."""
    may_fall_back = system.has["commitment"] == "integer" or has_line_limits(system)
    try:
        found = Outcome.of(Way(solver, method, in_pieces, may_fall_back).solve(planner or system.planner, **options))
    except gsep.SolveError as error:
        if error.status == "unbounded" or not (system.has["hard_limits"] or system.has["forbidden_shed"]):
            raise
        bound = -math.inf if error.bound is None else error.bound
        found = Outcome(error.status, math.inf if error.status == "infeasible" else bound, math.inf)
    event(found.status)
    assert found.status in ("optimal", "infeasible") or not can_be_settled(system), found
    return found


def planned(system, solver="highs", method="direct", **options):
    """The plan of a system. One that has none is no example, once the other solver has found none either."""
    found = outcome(system, solver, method, **options)
    if not found.plan:
        assert_agree(found, outcome(system, "scip" if solver == "highs" else "highs"))
        reject()
    return found.plan


def assert_no_dearer(cheaper, dearer):
    """The first optimum is at most the second: what is proven of the one does not pass what the other achieves."""
    assert cheaper.bound <= dearer.cost + max(cheaper.tolerance, dearer.tolerance), (cheaper, dearer)


def assert_agree(one, other):
    assert_no_dearer(one, other)
    assert_no_dearer(other, one)


def assert_passes_the_audit(plan):
    audit = gsep.verify(plan, line_seconds=0)
    assert audit.ok, audit.table.query("not ok").to_string()


def has_line_limits(system):
    return getattr(setting(system, gsep.ContingencyBlock), "line_limits", False)


def can_be_settled(system):
    """Whether the gap must close. With line limits that needs governors whose gains are constants."""
    return not has_line_limits(system) or (system.has["droop_basis"] == "nameplate" and not system.has["commitment"])
