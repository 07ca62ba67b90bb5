"""What a Plan shows of itself in a notebook."""

from __future__ import annotations

from gsep.plan import Plan
from gsep.report import tables
from gsep.report.markup import bullets, tag
from gsep.report.wording import answer


def summary_html(plan: Plan) -> str:
    return tag(
        "div",
        tag("h3", plan.planner.name or "Plan"),
        *(tag("p", paragraph) for paragraph in answer(plan)),
        tables.verdict(plan),
        tables.capacity(plan),
        tables.costs(plan),
        bullets([f"Warning: {warning}" for warning in plan.warnings]),
        class_="tex2jax_ignore mathjax_ignore",  # or a name between two $ would be set as a formula
    )
