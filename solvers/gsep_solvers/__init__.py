"""Solvers behind one interface. This package takes matrices and knows no power system; it is private to gsep."""

from gsep_solvers.interface import choose_solver, open_solver
from gsep_solvers.program import Bounds, Limits, Program, Solution, Solved, Solver, Status, relative_gap
from gsep_solvers.settings import CannotSolve, SolverSettings

__all__ = [
    "Bounds",
    "CannotSolve",
    "Limits",
    "Program",
    "Solution",
    "Solved",
    "Solver",
    "SolverSettings",
    "Status",
    "choose_solver",
    "open_solver",
    "relative_gap",
]
