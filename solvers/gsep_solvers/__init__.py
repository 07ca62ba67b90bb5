"""HiGHS and SCIP behind one interface. This package takes matrices and knows no power system; it is private to gsep."""

from gsep_solvers.interface import SOLVERS, open_solver
from gsep_solvers.program import Bounds, Limits, Program, Solution, Solved, Solver, SolverSettings, Status, relative_gap

__all__ = [
    "SOLVERS",
    "Bounds",
    "Limits",
    "Program",
    "Solution",
    "Solved",
    "Solver",
    "SolverSettings",
    "Status",
    "open_solver",
    "relative_gap",
]
