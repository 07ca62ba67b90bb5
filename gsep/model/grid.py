"""The buses and AC lines of all blocks together: islands, loops and flow factors."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from gsep.errors import InputError, Problem, listed, suggest
from gsep.model.algebra import Term, incidence, side_by_side, spread
from gsep.model.ledgers import Buses, Circuits, Injection, Withdrawal
from gsep.model.model import Model
from gsep.model.topology import topology_of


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
        emergency_mw = side_by_side([spread(each.emergency_mw, each.flow_mw.shape) for each in circuits], len(m.steps))
        self.emergency_mw = spread(emergency_mw, emergency_mw.shape)
        shifts = (np.broadcast_to(each.phase_shift_mw, len(each.names)) for each in circuits)
        self.phase_shift_mw = np.concatenate([[], *shifts])
        self.flow_mw = side_by_side([each.flow_mw for each in circuits], len(m.steps))
        self.reinforcement_mw = side_by_side([each.reinforcement_mw for each in circuits], len(m.steps))
        self._topology = topology_of(len(self.buses), self.from_bus, self.to_bus, self.reactance_pu)
        self.island_count, self.island = self._topology.island_count, self._topology.island.copy()
        self.island_names = tuple(self.buses[root] for root in self._topology.roots)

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

    @property
    def loops(self) -> sp.csr_array:
        """Lines by independent, short loops: ±1 where a loop runs along a line."""
        return self._topology.loops

    def flows_of(self, injection_mw: np.ndarray) -> np.ndarray:
        """The flow on each line for rows of injections by bus. Each island's first bus takes up what is left."""
        return self._topology.flows_mw(injection_mw)

    def ptdf(self, weights: sp.csr_array) -> np.ndarray:
        """For sparse rows of weights by line, how that sum of flows moves for 1 MW more at each bus."""
        return self._topology.ptdf(weights)


def _only_bus(m: Model) -> tuple[str, ...]:
    postings: list[Injection | Withdrawal] = [*m.find(Injection), *m.find(Withdrawal)]
    buses = tuple(dict.fromkeys(bus for each in postings for bus in each.buses))
    if len(buses) > 1:
        text = f"The blocks use the buses {listed(buses)}, but none of them says how these are joined."
        raise InputError(Problem(text, "Add a NetworkBlock with the buses and any lines, or use one bus."))
    return buses
