"""A plan's events, and the parts of the network that each leaves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gsep.analysis.readback.response import Response
from gsep.analysis.readback.system import System, membership
from gsep.analysis.readback.tables import record_table
from gsep.selection import blocks_of, records_of

_KINDS = ("unit", "line", "demand_at")


@dataclass(frozen=True)
class Event:
    """`members` are the kind, the name and the share of all that it loses. It stands for `units` alike events."""

    name: str
    trips_per_hour: float
    units: float
    members: tuple[tuple[str, str, float], ...]
    kind: str = "group"  # or "unit" or "line", for its own trip

    @property
    def label(self) -> str:
        """Its name in a sentence, where that of a line may be a bare number."""
        return f"line {self.members[0][1]}" if self.kind == "line" else self.name

    def loses(self, kind: str) -> bool:
        return any(member[0] == kind for member in self.members)


class Infeeds(NamedTuple):
    """A column for each thing that a part loses at a bus, AC lines aside."""

    of_part: sparse.csr_array
    bus: np.ndarray
    mw: np.ndarray  # by step
    is_drawn: np.ndarray  # whether what it withdraws can then no longer be shed


@dataclass(frozen=True, eq=False)
class Parts:
    """Arrays have a row for each part, but for `lost_mw`, which has a column."""

    names: list[str]
    events: list[Event]
    inside: np.ndarray  # by bus
    lost_count: sparse.csr_array  # by plant: how many of its units are lost in the part
    open_ac_share: sparse.csr_array  # by line
    infeeds: Infeeds
    bus: np.ndarray  # where it feels the event
    lost_mw: np.ndarray
    is_held: np.ndarray  # whether the limits on the first seconds hold in it

    def left(self, response: Response, of_plants: np.ndarray, at_buses: np.ndarray) -> np.ndarray:
        """For each step and part, the sum over all that is still in it."""
        counts = self.inside[:, response.bus] * response.count - self.lost_count.toarray()
        return np.asarray((of_plants @ counts.T + (at_buses @ self.inside.T if at_buses.any() else 0)).clip(min=0))


def own_trip(response: Response, name: str, kind: str = "unit") -> Event:
    """The loss of one unit of a plant, or of one circuit or pole of a line, whether or not that has a rate."""
    if kind == "unit":
        position = response.names.index(name)
        rate, units = response.trips_per_hour[position], response.count[position]
    else:
        line = response.system.lines.records[response.system.lines.names.index(name)]
        rate, units = line.trips_per_hour, line.units
    return Event(name, rate * units, units, ((kind, name, 1 / units),), kind)


def events_of(response: Response) -> list[Event]:
    """The trips of units, then of lines, then the groups. Those that lose a unit of an unknown block are left out."""
    system, plan = response.system, response.system.plan
    rows = [
        (row.event, kind, getattr(row, kind), row.share, row.trips_per_year or 0)
        for row in records_of(plan.planner.blocks, "events")
        for kind in _KINDS
        if getattr(row, kind) is not None
    ]
    if system.unknown_blocks:  # they may have posted events of their own
        keys = ["event", "lost", "name", "kind"]
        posted = record_table(plan.tables.get("event_members"), "event_members", keys, ["share", "trips_per_year"])
        rows += [(*key[:3], *amounts) for key, *amounts in posted.itertuples() if key[3] == "group"]
    members: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
    per_year: dict[str, float] = defaultdict(float)
    for event, kind, name, share, rate in rows:
        members[event].setdefault((kind, name), share)
        per_year[event] = max(per_year[event], rate)
    known = {*response.names, *system.generators.names}
    groups = [
        Event(event, per_year[event] / 8760, 1, tuple((*member, share) for member, share in lost.items()))
        for event, lost in members.items()
        if per_year[event] and all(kind != "unit" or name in known for kind, name in lost)
    ]
    trips = record_table(plan.tables.get("outage_rates"), "outage_rates", ["unit"], []).index
    of_events = record_table(plan.tables.get("event_parts"), "event_parts", ["unit"], []).index
    taken = {*members, *response.tripping_names, *trips.difference(of_events)}
    lines = [
        replace(each, name=each.label) if each.name in taken else each
        for each in (own_trip(response, line.name, "line") for line in system.lines.records if line.trips_per_hour)
    ]
    return [*(own_trip(response, name) for name in response.tripping_names), *lines, *groups]


def parts_of(response: Response, events: Sequence[Event]) -> Parts:
    """A part that is cut off, with no column of demand and no link that is left, just stops and is not among them."""
    system, lines = response.system, response.system.lines
    plants: dict[str, list[int]] = {name: [plant] for plant, name in enumerate(response.names)}
    for plant in np.flatnonzero(system.units.separate).tolist():
        plants.setdefault(system.generators.names[system.units.row[plant]], []).append(plant)
    line_of, bus_of = ({name: n for n, name in enumerate(names)} for names in (lines.names, system.buses))
    with_demand = [bus_of[bus] for block in blocks_of(system.plan.planner.blocks, "demand") for bus in block.mw.columns]
    spins = (system.recorded("inertia_mws") + system.recorded("synthetic_inertia_mws")).max(axis=0) > 0
    spins[response.bus[response.field("inertia_s") > 0]] = True
    served_mw, island_size = np.maximum(system.demand_mw, 0) - system.unserved_mw, np.bincount(system.island)
    link_fed_mw, link_of = lines.fed_mw, np.cumsum(lines.is_link) - 1

    def fed_mw(line: int) -> list[np.ndarray]:
        """What a line feeds in at each end."""
        if lines.is_link[line]:
            return [mw[:, link_of[line]] for mw in link_fed_mw]
        return [-lines.flow_mw[:, line], lines.flow_mw[:, line]]

    names: list[str] = []
    owners, inside, felt_at, lost_mw, is_held, infeeds = [], [], [], [], [], []
    lost_count: list[tuple[int, int, float]] = []
    open_share: list[tuple[int, int, float]] = []
    for event in events:
        losses = []  # each with its bus, kind, column, share and MW
        for kind, name, share in event.members:
            if kind == "unit":
                counts = [(n, share * response.count[n]) for n in plants[name]]
                losses += [(response.bus[n], kind, n, lost, lost * response.output_mw[:, n]) for n, lost in counts]
            elif kind == "line":
                n, ends = line_of[name], (system.from_bus, system.to_bus)
                losses += [(end[n], kind, n, share, share * mw) for end, mw in zip(ends, fed_mw(n), strict=True)]
            else:
                losses.append((bus_of[name], kind, bus_of[name], share, -share * served_mw[:, bus_of[name]]))
        opened = {n: share for _, kind, n, share, _ in losses if kind == "line"}
        gone = np.isin(np.arange(len(lines.names)), [n for n, share in opened.items() if share == 1])
        component, left = _components(system, gone), []
        for number in dict.fromkeys(component[bus] for bus, *_ in losses):
            buses, own = component == number, [loss for loss in losses if component[loss[0]] == number]
            links = lines.is_link & (buses[system.from_bus] | buses[system.to_bus])
            is_cut_off = buses.sum() < island_size[system.island[own[0][0]]] or (links.any() and gone[links].all())
            if not is_cut_off or buses[with_demand].any() or not gone[links].all():
                left.append((buses, own, not is_cut_off or spins[buses].any()))
        for buses, own, held in left:
            for bus, kind, n, share, mw in own:
                lost_count += [(len(names), n, share)] * (kind == "unit")
                if kind != "line" or lines.is_link[n]:
                    infeeds.append((len(names), bus, kind != "unit", mw))
            open_share += [(len(names), n, share) for n, share in opened.items() if not lines.is_link[n]]
            felt_at.append(own[0][0])
            names.append(event.name if len(left) == 1 else f"{event.name} @ {system.buses[own[0][0]]}")
            owners.append(event)
            inside.append(buses)
            lost_mw.append(sum(loss[-1] for loss in own))
            is_held.append(held)
    part, at_bus, is_drawn = np.array([each[:3] for each in infeeds], dtype=int).reshape(-1, 3).T
    infeed_mw = np.reshape([each[3] for each in infeeds], (len(infeeds), len(system.calendar))).T
    return Parts(
        names,
        owners,
        np.array(inside, dtype=bool).reshape(len(names), len(system.buses)),
        _matrix(lost_count, (len(names), len(response.names))),
        _matrix(open_share, (len(names), len(lines.names))),
        Infeeds(membership(part, len(names)).T.tocsr(), at_bus, infeed_mw, is_drawn),
        np.array(felt_at, dtype=int),
        np.reshape(lost_mw, (len(names), len(system.calendar))).T,
        np.array(is_held, dtype=bool),
    )


def _components(system: System, gone: np.ndarray) -> np.ndarray:
    if not gone.any():
        return np.asarray(system.island)
    joins, size = ~gone & ~system.lines.is_link, len(system.buses)
    graph = sparse.coo_array((np.ones(joins.sum()), (system.from_bus[joins], system.to_bus[joins])), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
