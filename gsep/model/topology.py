"""What follows from the ends and reactances of AC lines. All models of one network share it."""

from __future__ import annotations

import weakref
from collections import deque
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gsep.errors import InputError
from gsep.model.algebra import incidence

_MOST_DENSE_BUSES = 700  # up to here, a product with the whole PTDF is faster than a sparse solve
_SPARSE_SHARE = 0.04  # of the injections: if fewer are not 0, a sparse product is the faster
_ROUNDING = 1e-10
_known: weakref.WeakValueDictionary[tuple[object, ...], Topology] = weakref.WeakValueDictionary()


def topology_of(bus_count: int, starts: np.ndarray, ends: np.ndarray, reactance_pu: np.ndarray) -> Topology:
    key = (bus_count, starts.tobytes(), ends.tobytes(), reactance_pu.tobytes())
    return _known.get(key) or _known.setdefault(key, Topology(bus_count, starts, ends, reactance_pu))


class Topology:
    """Each island's first bus is its root, which takes up whatever does not balance."""

    def __init__(self, bus_count: int, starts: np.ndarray, ends: np.ndarray, reactance_pu: np.ndarray) -> None:
        self._starts, self._ends, self._reactance_pu = starts, ends, reactance_pu
        self._graph = sp.csr_array((np.ones(len(starts)), (starts, ends)), shape=(bus_count, bus_count))
        self.island_count, self.island = csgraph.connected_components(self._graph, directed=False)
        self.roots = np.unique(self.island, return_index=True)[1]
        self._others = np.setdiff1d(np.arange(bus_count), self.roots)

    @cached_property
    def loops(self) -> sp.csr_array:
        """Lines join from the roots outwards, and each that closes a loop takes the shortest way back."""
        depth = csgraph.dijkstra(self._graph, directed=False, indices=self.roots, unweighted=True, min_only=True)
        is_reached = np.isin(np.arange(len(self.island)), self.roots)
        ways: list[list[tuple[int, int, float]]] = [[] for _ in self.island]
        paths = []
        for line in np.argsort(depth[self._starts] + depth[self._ends], kind="stable").tolist():
            start, end = int(self._starts[line]), int(self._ends[line])
            if is_reached[start] and is_reached[end]:
                paths.append([(line, 1.0), *_shortest_path(ways, end, start)])
            is_reached[start] = is_reached[end] = True
            ways[start].append((end, line, 1.0))
            ways[end].append((start, line, -1.0))
        lines, signs = ([step[part] for path in paths for step in path] for part in (0, 1))
        loops = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        return sp.csr_array((signs, (lines, loops)), shape=(len(self._starts), len(paths)))

    def flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        if len(self.island) <= _MOST_DENSE_BUSES:
            is_sparse = np.count_nonzero(injection_mw) < _SPARSE_SHARE * injection_mw.size
            return np.asarray((sp.csr_array(injection_mw) if is_sparse else injection_mw) @ self._ptdf_by_bus)
        flow_per_angle, lu = self._factorised
        return np.asarray(flow_per_angle @ lu.solve(injection_mw[:, self._others].T)).T

    def ptdf(self, weights: sp.csr_array) -> np.ndarray:
        is_small = len(self.island) <= _MOST_DENSE_BUSES
        return np.asarray(weights @ self._whole_ptdf) if is_small else self._solved_ptdf(weights)

    @cached_property
    def _whole_ptdf(self) -> np.ndarray:
        return self._solved_ptdf(sp.eye_array(len(self._starts), format="csr"))

    @cached_property
    def _ptdf_by_bus(self) -> np.ndarray:
        return np.ascontiguousarray(self._whole_ptdf.T)

    def _solved_ptdf(self, weights: sp.csr_array) -> np.ndarray:
        factors = np.zeros((weights.shape[0], len(self.island)))
        if self._others.size:
            flow_per_angle, lu = self._factorised
            factors[:, self._others] = lu.solve((weights @ flow_per_angle).toarray().T).T
        rounding = _ROUNDING * abs(weights).sum(axis=1)[:, None]
        return np.where(np.abs(factors) < rounding, 0.0, factors)

    @cached_property
    def _factorised(self) -> tuple[sp.csr_array, Any]:
        ends = (incidence(self._starts, len(self.island)) - incidence(self._ends, len(self.island)))[:, self._others]
        flow_per_angle = sp.csr_array(sp.diags_array(1 / self._reactance_pu) @ ends)
        try:
            return flow_per_angle, splu(sp.csc_array(ends.T @ flow_per_angle), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            raise InputError("Negative reactances cancel others, so flows are not determined. Check them.") from None


def _shortest_path(ways: list[list[tuple[int, int, float]]], start: int, goal: int) -> list[tuple[int, float]]:
    """Its lines, each with the direction in which it is passed. `ways` has each bus's neighbours in that form."""
    came: dict[int, tuple[int, int, float]] = {start: (start, -1, 0.0)}
    waiting = deque([start])
    while goal not in came:
        bus = waiting.popleft()
        for neighbour, line, sign in ways[bus]:
            if neighbour not in came:
                came[neighbour] = bus, line, sign
                waiting.append(neighbour)
    path = []
    while goal != start:
        goal, line, sign = came[goal]
        path.append((line, sign))
    return path
