"""The choice of solver."""

from __future__ import annotations

from gsep_solvers.program import Program, Solver, SolverSettings

SOLVERS = ("highs", "scip")


def open_solver(solver: SolverSettings | str, program: Program, *, presolve: bool = True) -> Solver:
    """A solver that holds the program, and starts each solve where the last one ended."""
    name = solver if isinstance(solver, str) else solver.name
    if name == "highs":
        from gsep_solvers.highs import Highs

        return Highs(program, presolve=presolve)
    if name == "scip":
        from gsep_solvers.scip import ScipLp, ScipMilp

        return ScipMilp(program) if program.has_integers else ScipLp(program)
    raise ValueError(f"There is no solver {name!r}.")
