"""The transport model, for many situations at once: power takes any path whose lines have room."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

_SWEEPS = 8
_ROUNDING_MW = 1e-7


class Network:
    """Arrays have a row for each bus or line, and a column for each situation. A rating counts what a line takes."""

    def __init__(self, bus_count: int, start: np.ndarray, end: np.ndarray, efficiency: np.ndarray) -> None:
        self.bus_count, self.start, self.end, self.efficiency = bus_count, start, end, efficiency
        self._is_lossy = efficiency < 1

    def at(self, buses: np.ndarray) -> sp.csr_array:
        """Buses by things: 1 at the bus of each."""
        return sp.csr_array((np.ones(len(buses)), (buses, np.arange(len(buses)))), (self.bus_count, len(buses)))

    @cached_property
    def transfers(self) -> sp.csr_array:
        """What the flows of an LP bring to each bus. A line with losses has a second flow, for the way back."""
        start, end, delivered = self.at(self.start), self.at(self.end), sp.diags_array(self.efficiency)
        return sp.hstack([end @ delivered - start, (start @ delivered - end)[:, self._is_lossy]], format="csr")

    def flow_limits(self, forward_mw: np.ndarray, reverse_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of the flows of `transfers`."""
        back_mw = reverse_mw[self._is_lossy]
        lower = np.where(self._is_lossy[:, None], 0, -reverse_mw)
        return np.vstack([lower, np.zeros_like(back_mw)]), np.vstack([forward_mw, back_mw])

    def may_fall_short(self, net_mw: np.ndarray, forward_mw: np.ndarray, reverse_mw: np.ndarray) -> np.ndarray:
        """False where a flow was found that makes up every bus's deficit. That is a hundred times faster than an LP.

        A sweep passes each bus's surplus or deficit on towards one bus, as far as lines have room. What gets stuck
        mostly comes free in a sweep towards another.
        """
        is_open = net_mw.min(axis=0, initial=0) < -_ROUNDING_MW
        which = np.flatnonzero(is_open & (net_mw.sum(axis=0) > -_ROUNDING_MW))
        net, flow = net_mw.take(which, axis=1), np.zeros((len(self.start), len(which)))
        forward, reverse = (_taken(each, which) for each in (forward_mw, reverse_mw))
        for sweep in self._sweeps:
            if not len(which):
                break
            backward = -reverse
            for line, bus, other, is_along, efficiency in sweep:
                if efficiency < 1:
                    self._pass_with_losses(line, is_along, net, flow[line], backward[line], forward[line])
                    continue
                before = flow[line]
                after = np.minimum(
                    np.maximum(before + net[bus] if is_along else before - net[bus], backward[line]), forward[line]
                )
                moved = after - before if is_along else before - after
                net[bus] -= moved
                net[other] += moved
                flow[line] = after
            is_open[which] = left = net.min(axis=0) < -_ROUNDING_MW
            left = np.flatnonzero(left)
            which, net, flow, forward, reverse = which[left], *(_taken(x, left) for x in (net, flow, forward, reverse))
        return np.asarray(is_open)

    def _pass_with_losses(
        self, line: int, is_along: bool, net: np.ndarray, flow: np.ndarray, lowest: np.ndarray, highest: np.ndarray
    ) -> None:
        start, end, efficiency = self.start[line], self.end[line], self.efficiency[line]
        net[start] += np.maximum(flow, efficiency * flow)
        net[end] -= np.minimum(flow, efficiency * flow)
        spare = net[start if is_along else end]
        flow[:] = np.clip(np.minimum(spare, spare / efficiency) * (1 if is_along else -1), lowest, highest)
        net[start] -= np.maximum(flow, efficiency * flow)
        net[end] += np.minimum(flow, efficiency * flow)

    @cached_property
    def _sweeps(self) -> list[list[tuple[int, int, int, bool, float]]]:
        """For each sweep, the lines in their turn, from the far buses inwards."""
        size, lines = self.bus_count, np.arange(len(self.start))
        graph = sp.csr_array((np.ones(len(lines)), (self.start, self.end)), (size, size))
        island = csgraph.connected_components(graph, directed=False)[1]
        by_degree = np.argsort(-np.bincount(np.append(self.start, self.end), minlength=size), kind="stable")
        sweeps = []
        for turn in range(min(_SWEEPS, size) if len(lines) else 0):
            buses = np.roll(by_degree, -turn)
            roots = buses[np.unique(island[buses], return_index=True)[1]]
            depth = csgraph.dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)
            rank = np.argsort(buses[np.argsort(depth[buses], kind="stable")])
            is_along = rank[self.start] > rank[self.end]
            far, near = np.where(is_along, self.start, self.end), np.where(is_along, self.end, self.start)
            order = np.lexsort((rank[near], -rank[far]))
            columns = (each[order].tolist() for each in (lines, far, near, is_along, self.efficiency))
            sweeps.append(list(zip(*columns, strict=True)))
        return sweeps


def _taken(values: np.ndarray, situations: np.ndarray) -> np.ndarray:
    """Ratings that are the same in all situations stay one column."""
    if values.strides[1] == 0:
        return np.broadcast_to(values[:, :1], (len(values), len(situations)))
    return values.take(situations, axis=1)
