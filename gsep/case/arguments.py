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
