"""Flows on the network that an event leaves, from the factors of the whole one.

Opening the share s of some lines moves flows as transfers z between their ends do, where z = s × (flow + T z) and T
holds the flow on each of them for a transfer across another. For one whole line, T / (1 − T) are its line outage
distribution factors (LODF). Each further part that an event makes costs 1 − sT one rank. The parts balance apart, so
the transfer that is then undetermined is 0, and nothing is divided by a bridge's zero.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gsep.modelling import Grid, InputError, Parts, incidence


class Factors:
    """A flow on a line of which a share is open is given as if for the whole line, so that its rating stays."""

    def __init__(self, grid: Grid, parts: Parts) -> None:
        self._grid = grid
        self._opened = opened = parts.opened
        self._line, self._start, self._end = opened.indices, grid.from_bus[opened.indices], grid.to_bus[opened.indices]
        self._of_part = incidence(opened.tocoo().row, len(parts)).T.tocsr()
        self._across = incidence(self._start, len(grid.buses)) - incidence(self._end, len(grid.buses))
        self._opening = incidence(self._line, len(grid.lines))
        spans = zip(opened.indptr, opened.indptr[1:], parts.splits, parts.events, strict=False)
        gains = [self._gain(slice(first, end), splits, name) for first, end, splits, name in spans if end > first]
        self._gains = sp.csr_array(sp.block_diag(gains) if gains else (0, 0))

    def _gain(self, own: slice, splits: int, event: str) -> np.ndarray:
        """The transfers for 1 MW on each of the lines that an event opens."""
        factors, share = self._grid.ptdf(self._opening[own]), self._opened.data[own]
        across = factors[:, self._start[own]] - factors[:, self._end[own]]
        left, values, right = np.linalg.svd(np.eye(len(share)) - share[:, None] * across)
        rank = len(share) - splits
        if (values[:rank] < 1e-12).any():
            raise InputError(f"After {event!r}, negative reactances cancel others, so flows are not determined.")
        return np.asarray((right[:rank].T / values[:rank]) @ left[:, :rank].T * share)

    def flows_mw(self, parts: np.ndarray, change_mw: np.ndarray) -> np.ndarray:
        """States by lines: how flows move for a change by bus. Changes add up, and must balance in the end."""
        flows_mw = self._grid.flows_of(change_mw)
        if self._line.size:
            state, opening = self._of_part[parts].nonzero()
            on_opened = flows_mw[state, self._line[opening]]
            opened = sp.csr_array((on_opened, (state, opening)), shape=(len(parts), len(self._line)))
            moved = np.unique(state)
            flows_mw[moved] += self._grid.flows_of((opened[moved] @ self._gains.T @ self._across).toarray())
        return flows_mw

    def at_buses(self, parts: np.ndarray, weights: sp.csr_array) -> np.ndarray:
        """States by buses: how a weighted sum of flows moves for 1 MW more at the bus."""
        factors = self._grid.ptdf(weights)
        if self._line.size:
            state, opening = self._of_part[parts].nonzero()
            across = factors[state, self._start[opening]] - factors[state, self._end[opening]]
            moved = sp.csr_array((across, (state, opening)), shape=(len(parts), len(self._line))) @ self._gains
            factors += self._grid.ptdf(moved @ self._opening)
        return np.asarray(factors)

    def gone(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions among these parts, and the lines, of all that is wholly open."""
        position, line = (self._opened[parts] == 1).nonzero()
        return position, line
