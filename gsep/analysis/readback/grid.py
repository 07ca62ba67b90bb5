"""DC power flow on some whole islands."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gsep.analysis.readback.system import System
from gsep.errors import InputError, Problem


class Grid:
    """`buses` and `lines` are positions in the system. Arrays have a column for each of them."""

    def __init__(self, system: System, buses: np.ndarray) -> None:
        self.buses = buses
        self.lines = np.flatnonzero(~system.lines.is_link & np.isin(system.from_bus, buses))
        self.emergency_mw = system.lines.emergency_of(self.lines)  # by step

        reactance = system.lines.field("reactance_pu")[self.lines]
        base = np.median(np.abs(reactance)) if len(reactance) else 1.0  # makes angles about as large as flows
        incidence = system.incidence[self.lines][:, buses]
        references = np.unique(system.island[buses], return_index=True)[1]
        self._free = np.setdiff1d(np.arange(len(buses)), references)
        self.flow_per_angle = sparse.csr_array(incidence.multiply(base / reactance[:, None]))[:, self._free]
        self.sent_per_angle = incidence.T @ self.flow_per_angle
        try:
            self._factors = splu(sparse.csc_array(self.sent_per_angle.tocsr()[self._free]))
        except RuntimeError:
            text = "The reactances round a loop of lines cancel, so its flows cannot be checked."
            raise InputError(Problem(text, "Correct the negative reactance_pu.")) from None
        # What phase shifts drive round the loops. It adds to the flows of whole injections, and not of changes.
        shift_mw = system.lines.field("phase_shift_mw")[self.lines]
        self.circulating_mw = shift_mw - self.flows_mw(shift_mw[None] @ incidence)[0]

    def flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        """The flows for each row of balanced injections."""
        return np.asarray((self.flow_per_angle @ self._factors.solve(injection_mw[:, self._free].T)).T)
