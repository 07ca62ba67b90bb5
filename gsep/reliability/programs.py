"""Small LPs that repeat one step's columns and rows for many situations."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gsep.errors import SolveError
from gsep.reliability.system import System
from gsep_solvers import Program, Solution, Status, open_solver

ROWS_AT_ONCE = 1500  # larger programs take the simplex method longer for each row


def balance(system: System) -> sp.csr_array:
    """What one step's columns bring to each bus. They are shed, flows, discharging and charging."""
    stores = system.network.at(system.store_bus)
    return sp.hstack([sp.eye_array(len(system.buses)), system.network.transfers, stores, -stores], format="csr")


def repeated(matrix: sp.csr_array, count: int) -> sp.csr_array:
    """So many copies down the diagonal."""
    copy = np.arange(count)[:, None]
    starts = np.append((matrix.indptr[:-1] + matrix.nnz * copy).ravel(), matrix.nnz * count)
    entries = np.tile(matrix.data, count), (matrix.indices + matrix.shape[1] * copy).ravel(), starts
    return sp.csr_array(entries, shape=(count * matrix.shape[0], count * matrix.shape[1]))


def least(matrix: sp.csr_array, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, need: np.ndarray) -> Solution:
    """The cheapest columns for which each row gives its `need` or more. The arrays have a column for each situation."""
    cost, lower, upper, need = (each.ravel(order="F") for each in (cost, lower, upper, need))
    program = Program(cost, lower, upper, matrix, need, np.full(len(need), np.inf))
    if (solution := open_solver("highs", program, presolve=False).solve()).status is not Status.OPTIMAL:
        raise SolveError("no_plan", "HiGHS failed on the hours of an outage. Look for extreme numbers in the case.")
    return solution
