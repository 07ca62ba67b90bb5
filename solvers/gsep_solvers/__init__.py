"""HiGHS and SCIP behind one interface. This package takes matrices and knows no power system; it is private to gsep."""

from gsep_solvers.interface import SOLVERS, open_solver
from gsep_solvers.program import Limits, Program, Solution, Solver, Status, relative_gap

__all__ = ["SOLVERS", "Limits", "Program", "Solution", "Solver", "Status", "open_solver", "relative_gap"]
