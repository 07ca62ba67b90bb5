"""The choice of solver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gsep_solvers.program import Program, Solver
from gsep_solvers.settings import OWN_SOLVERS, CannotSolve, SolverSettings, installed_solvers


def choose_solver(name: str, options: Mapping[str, Any], log: bool) -> SolverSettings:
    """The settings for a name in any letter case. Raises unless that solver is installed and takes the options."""
    settings = SolverSettings(name.strip().lower(), dict(options), log)
    if settings.name not in installed_solvers():
        known = ", ".join(installed_solvers())
        raise CannotSolve(f"There is no solver {name!r}. Use one of {known}, or install another that CVXPY knows.")
    if settings.name not in OWN_SOLVERS:
        from gsep_solvers.through_cvxpy import check_options
    elif settings.name == "highs":
        from gsep_solvers.highs import check_options
    else:
        from gsep_solvers.scip import check_options
    check_options(settings)
    return settings


def open_solver(solver: SolverSettings | str, program: Program, *, presolve: bool = True) -> Solver:
    """HiGHS or SCIP, holding the program. It starts each solve where the last one ended."""
    settings = SolverSettings(solver) if isinstance(solver, str) else solver
    if settings.name == "highs":
        from gsep_solvers.highs import Highs

        return Highs(program, settings, presolve=presolve)
    if settings.name == "scip":
        from gsep_solvers.scip import ScipLp, ScipMilp

        return ScipMilp(program, settings) if program.has_integers else ScipLp(program, settings)
    raise ValueError(f"The solver {settings.name!r} cannot hold a program.")
