"""The buses and AC lines of all blocks together: islands, loops and flow factors."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gsep.errors import InputError, Problem, listed, suggest
from gsep.model.algebra import Term, incidence, side_by_side
from gsep.model.ledgers import Buses, Circuits, Injection, Withdrawal
from gsep.model.model import Model


class Grid:
    """Get it with `m.once(Grid)`."""

    def __init__(self, m: Model) -> None:
        self._step_count = len(m.steps)
        self.buses = tuple(dict.fromkeys(name for each in m.find(Buses) for name in each.names)) or _only_bus(m)
        self._position = {name: position for position, name in enumerate(self.buses)}
        circuits = m.find(Circuits)
        self.lines = tuple(name for each in circuits for name in each.names)
        self.from_bus = self.locate(bus for each in circuits for bus in each.from_buses)
        self.to_bus = self.locate(bus for each in circuits for bus in each.to_buses)
        self.reactance_pu = np.concatenate([[], *(each.reactance_pu for each in circuits)])
        self.emergency_mw = np.concatenate([[], *(each.emergency_mw for each in circuits)])
        self.flow_mw = side_by_side([each.flow_mw for each in circuits], len(m.steps))
        self.reinforcement_mw = side_by_side([each.reinforcement_mw for each in circuits], len(m.steps))
        size = len(self.buses)
        self._graph = sp.csr_array((np.ones(len(self.lines)), (self.from_bus, self.to_bus)), shape=(size, size))
        self.island_count, self.island = csgraph.connected_components(self._graph, directed=False)
        self._roots = np.unique(self.island, return_index=True)[1]
        self.island_names = tuple(self.buses[root] for root in self._roots)

    def locate(self, buses: Iterable[str]) -> np.ndarray:
        """The positions of named buses."""
        try:
            return np.array([self._position[bus] for bus in buses], dtype=int)
        except KeyError as error:
            raise InputError(
                Problem(f"There is no bus {error.args[0]!r}.", suggest(str(error.args[0]), self.buses))
            ) from None

    def by_bus(self, postings: Iterable[tuple[tuple[str, ...], Term]]) -> Term:
        """The sum at each bus of terms that have a column for each of their buses."""
        size = len(self.buses)
        sums = [term @ incidence(self.locate(buses), size) for buses, term in postings]
        return sum(sums[1:], start=sums[0]) if sums else np.zeros((self._step_count, size))

    @cached_property
    def _ends(self) -> sp.csr_array:
        """Lines by buses: 1 where a line starts, −1 where it ends."""
        return sp.csr_array(incidence(self.from_bus, len(self.buses)) - incidence(self.to_bus, len(self.buses)))

    @cached_property
    def loops(self) -> sp.csr_array:
        """Lines by independent loops: ±1 where a loop runs along a line. Breadth-first trees keep the loops short."""
        line_between = {}
        for line, (start, end) in enumerate(zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True)):
            line_between[start, end], line_between[end, start] = (line, 1.0), (line, -1.0)
        depth, parent = (np.asarray(each) for each in self._trees())
        in_tree = {line_between[bus, above][0] for bus, above in enumerate(parent.tolist()) if above >= 0}
        lines, loops, signs = [], [], []
        for loop, line in enumerate(sorted(set(range(len(self.lines))) - in_tree)):
            ahead, behind, path = int(self.to_bus[line]), int(self.from_bus[line]), [(line, 1.0)]
            while ahead != behind:
                if depth[ahead] >= depth[behind]:
                    path.append(line_between[ahead, parent[ahead]])
                    ahead = parent[ahead]
                else:
                    path.append(line_between[parent[behind], behind])
                    behind = parent[behind]
            lines += [each for each, _ in path]
            signs += [sign for _, sign in path]
            loops += [loop] * len(path)
        return sp.csr_array((signs, (lines, loops)), shape=(len(self.lines), len(self.lines) - len(in_tree)))

    def _trees(self) -> tuple[np.ndarray, np.ndarray]:
        depth, parent, _ = csgraph.dijkstra(
            self._graph, directed=False, indices=self._roots, unweighted=True, min_only=True, return_predecessors=True
        )
        return depth, parent

    @cached_property
    def flow_factors(self) -> np.ndarray:
        """Buses by lines: the flow caused by 1 MW that enters at a bus and leaves at the first bus of its island."""
        factors = np.zeros((len(self.buses), len(self.lines)))
        others = np.setdiff1d(np.arange(len(self.buses)), self._roots)
        if others.size:
            ends = self._ends[:, others]
            flow_per_angle = sp.diags_array(1 / self.reactance_pu) @ ends
            try:
                factors[others] = splu(sp.csc_array(ends.T @ flow_per_angle)).solve(flow_per_angle.T.toarray())
            except RuntimeError:
                raise InputError(
                    "Negative reactances cancel others, so flows are not determined. Check them."
                ) from None
        return np.where(np.abs(factors) < 1e-10, 0.0, factors)


def _only_bus(m: Model) -> tuple[str, ...]:
    postings: list[Injection | Withdrawal] = [*m.find(Injection), *m.find(Withdrawal)]
    buses = tuple(dict.fromkeys(bus for each in postings for bus in each.buses))
    if len(buses) > 1:
        text = f"The blocks use the buses {listed(buses)}, but none of them says how these are joined."
        raise InputError(Problem(text, "Add a NetworkBlock with the buses and any lines, or use one bus."))
    return buses
