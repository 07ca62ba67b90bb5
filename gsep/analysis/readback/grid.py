"""DC power flow on some whole islands, or on what an event leaves of one."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gsep.analysis.readback.system import System
from gsep.errors import InputError, Problem


class Grid:
    """`buses` and `lines` are positions in the system. Arrays have a column for each of them.

    `left` is the share of each of the system's lines that is in service: of its susceptance, shift and rating.
    """

    def __init__(self, system: System, buses: np.ndarray, left: np.ndarray | float = 1.0) -> None:
        left = left * (~system.lines.is_link & np.isin(system.from_bus, buses))
        self.buses, self.lines = buses, np.flatnonzero(left)
        self._all_lines, self._left = system.lines, left[self.lines]

        reactance = system.lines.reactance_pu[self.lines] / self._left
        base = np.median(np.abs(reactance)) if len(reactance) else 1.0  # makes angles about as large as flows
        incidence = system.incidence[self.lines][:, buses]
        references = np.unique(system.island[buses], return_index=True)[1]
        self._free = np.setdiff1d(np.arange(len(buses)), references)
        unanchored = incidence[:, self._free]
        self._flow_per_angle = sparse.csr_array(unanchored.multiply(base / reactance[:, None]))
        try:
            self._factors = splu(sparse.csc_array(unanchored.T @ self._flow_per_angle))
        except RuntimeError:
            text = "The reactances round a loop of lines cancel, so its flows cannot be checked."
            raise InputError(Problem(text, "Correct the negative reactance_pu.")) from None
        # What phase shifts drive round the loops. It adds to the flows of whole injections, and not of changes.
        shift_mw = system.lines.phase_shift_mw[self.lines] * self._left
        self.circulating_mw = shift_mw - self.flows_mw(shift_mw[None] @ incidence)[0]

    def emergency_mw(self, steps: np.ndarray) -> np.ndarray:
        return np.asarray(self._all_lines.emergency_mw[np.ix_(steps, self.lines)] * self._left)

    def flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        """The flows for each row of balanced injections."""
        return np.asarray((self._flow_per_angle @ self._factors.solve(injection_mw[:, self._free].T)).T)

    def flow_rows(self, lines: np.ndarray) -> np.ndarray:
        """For some of this grid's lines, the row whose product with the injections is that of `flows_mw`."""
        rows = np.zeros((len(lines), len(self.buses)))
        rows[:, self._free] = self._factors.solve(self._flow_per_angle[lines].toarray().T).T
        return rows
