"""Turns --solver, --solver-option and --log into the arguments of `Planner.solve`."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from gsep.errors import InputError, Problem


@contextlib.contextmanager
def using_solver(solver: str, options: list[str] | None, log: bool) -> Iterator[dict[str, Any]]:
    """Within this, what a solver prints goes to standard error, so that standard output holds the result alone."""
    arguments = {"solver": solver, "solver_options": dict(map(_option, options or ())) or None, "log": log}
    with contextlib.ExitStack() as stack:
        if log or options:
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
            with contextlib.suppress(OSError):  # a closed stream
                kept = os.dup(1)
                stack.callback(os.close, kept)
                stack.callback(os.dup2, kept, 1)
                os.dup2(2, 1)
        yield arguments


def _option(text: str) -> tuple[str, Any]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value):
        raise InputError(Problem(f"--solver-option cannot be {text!r}.", "Write KEY=VALUE, as in presolve=off."))
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return key, number(value)
    return key, {"true": True, "false": False}.get(value.lower(), value)
