"""Solving a drawn system, and comparing what two solves have proven."""

import math
from dataclasses import dataclass

from hypothesis import event, reject

import gsep

GAP = 1e-6
MW = 1e-3  # a millionth of the largest system that can be drawn, and a little more


@dataclass(frozen=True)
class Outcome:
    """The optimum lies from `bound` to `cost`. Both are inf where there can be no plan."""

    status: str
    bound: float
    cost: float


def outcome(planner, **options):
    try:
        plan = planner.solve(gap=GAP, workers=1, **options)
    except gsep.SolveError as error:
        event(error.status)
        assert error.status in ("infeasible", "no_plan")
        bound = -math.inf if error.bound is None else error.bound
        return Outcome(error.status, math.inf if error.status == "infeasible" else bound, math.inf)
    event(plan.status)
    return Outcome(plan.status, plan.bound, plan.cost.total)


def planned(system, **options):
    """The plan of a system. One that has none is no example."""
    try:
        return system.planner.solve(gap=GAP, workers=1, **options)
    except gsep.SolveError:
        reject()


def assert_no_dearer(cheaper, dearer):
    """The first optimum is at most the second: what is proven of the one does not pass what the other achieves."""
    assert cheaper.bound <= dearer.cost + 1e-5 * max(abs(dearer.cost), 1000), (cheaper, dearer)


def assert_agree(one, other):
    assert_no_dearer(one, other)
    assert_no_dearer(other, one)


def assert_settled(*outcomes):
    assert all(each.status in ("optimal", "infeasible") for each in outcomes), outcomes


def can_be_settled(system):
    """Whether the gap must close. With line limits that needs governors whose gains are constants."""
    contingency = system.setting(gsep.ContingencyBlock)
    if contingency is None or not contingency.line_limits:
        return True
    return contingency.droop_basis == "nameplate" and system.setting(gsep.CommitmentBlock) is None
