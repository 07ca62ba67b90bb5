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
        self._on_opened = grid.ptdf(incidence(self._line, len(grid.lines)))  # openings by buses
        spans = zip(opened.indptr, opened.indptr[1:], parts.splits, parts.events, strict=False)
        gains = [self._gain(slice(first, end), splits, name) for first, end, splits, name in spans if end > first]
        self._gains = sp.coo_array(sp.block_diag(gains) if gains else (0, 0))
        self._of_part = incidence(opened.tocoo().row[self._gains.row], len(parts)).T.tocsr()

    def _gain(self, own: slice, splits: int, event: str) -> np.ndarray:
        """The transfers for 1 MW on each of the lines that an event opens."""
        factors, share = self._on_opened[own], self._opened.data[own]
        across = factors[:, self._start[own]] - factors[:, self._end[own]]
        left, values, right = np.linalg.svd(np.eye(len(share)) - share[:, None] * across)
        rank = len(share) - splits
        if (values[:rank] < 1e-12).any():
            raise InputError(f"After {event!r}, negative reactances cancel others, so flows are not determined.")
        return np.asarray((right[:rank].T / values[:rank]) @ left[:, :rank].T * share)

    def _transfers(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each with a position among the parts, the opening that it crosses, the one that causes it, and its gain."""
        state, entry = self._of_part[parts].nonzero()
        return state, self._gains.row[entry], self._gains.col[entry], self._gains.data[entry]

    def flows_mw(self, parts: np.ndarray, change_mw: np.ndarray) -> np.ndarray:
        """States by lines: how flows move for a change by bus. Changes add up, and must balance in the end."""
        if self._line.size:
            state, crossed, cause, gain = self._transfers(parts)
            transfer_mw = gain * np.einsum("sb,sb->s", change_mw[state], self._on_opened[cause])
            change_mw = change_mw.copy()
            np.add.at(change_mw, (state, self._start[crossed]), transfer_mw)
            np.add.at(change_mw, (state, self._end[crossed]), -transfer_mw)
        return self._grid.flows_of(change_mw)

    def at_buses(self, parts: np.ndarray, weights: sp.csr_array) -> np.ndarray:
        """States by buses: how a weighted sum of flows moves for 1 MW more at the bus."""
        factors = self._grid.ptdf(weights)
        if self._line.size:
            state, crossed, cause, gain = self._transfers(parts)
            across = factors[state, self._start[crossed]] - factors[state, self._end[crossed]]
            factors += sp.csr_array((gain * across, (state, cause)), (len(parts), len(self._line))) @ self._on_opened
        return factors

    def gone(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions among these parts, and the lines, of all that is wholly open."""
        position, line = (self._opened[parts] == 1).nonzero()
        return position, line
