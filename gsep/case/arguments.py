"""Checking a function's arguments as a record's fields are checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gsep.errors import InputError, Problem
from gsep.fields import Spec


def check_arguments(specs: Mapping[str, Spec], **values: Any) -> None:
    """Raise for all that are out of range. None passes where it is the default."""
    problems = [
        Problem(f"{name} cannot be {value!r}.", specs[name].cure(value))
        for name, value in values.items()
        if not (specs[name].accepts(value) or value is specs[name].default)
    ]
    if problems:
        raise InputError(*problems)


def check_type(value: object, wanted: type) -> None:
    """Commands take paths where functions take objects, so the two are easily mixed up."""
    if not isinstance(value, wanted):
        cure = (
            "Use gsep.read_case, or plan.planner."
            if wanted.__name__ == "Planner"
            else "Solve first, or use gsep.read_result."
        )
        by_year = {"Pathway": "pathway.alone(year)", "PathwayPlan": "plan.plans[year]"}.get(type(value).__name__)
        cure = f"This takes one year: give it {by_year}." if by_year else cure
        raise InputError(Problem(f"A {wanted.__name__} is needed here, not a {type(value).__name__}.", cure))
