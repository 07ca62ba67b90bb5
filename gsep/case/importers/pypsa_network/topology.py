"""How a PyPSA network hangs together: its islands, its other sectors, and the stores that are made of links."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gsep.case.importers.pypsa_network.components import Component
from gsep.errors import InputError, Problem, suggest

_ELECTRICAL = ("", "ac", "dc", "el", "elec", "electric", "electricity", "power", "low voltage")
_NOT_OPTIMISED = ("ShuntImpedance", "Shape")


class Island(NamedTuple):
    """Buses that lines and transformers join. `impedance` is the attribute by which PyPSA divides their flows."""

    impedance: str
    has_loops: bool
    has_impedance: bool


def islands_by_bus(parts: dict[str, list[Component]]) -> dict[str, Island]:
    """An island has the carrier of its first bus."""
    buses, branches = parts["Bus"], [each for each in parts["Line"] + parts["Transformer"] if each.serves]
    place = {bus.name: number for number, bus in enumerate(buses)}
    starts, ends = (np.array([place[each[end]] for each in branches], dtype=int) for end in ("bus0", "bus1"))
    _, label = connected_components(sp.coo_array((np.ones(len(starts)), (starts, ends)), (len(buses),) * 2))
    _, first = np.unique(label, return_index=True)
    impedance = ["x_pu_eff" if buses[number]["carrier"] == "AC" else "r_pu_eff" for number in first]
    bus_count, branch_count = Counter(label), Counter(label[starts])
    impeded = {island for island, each in zip(label[starts], branches, strict=True) if each[impedance[island]]}
    return {
        bus.name: Island(impedance[island], branch_count[island] >= bus_count[island], island in impeded)
        for bus, island in zip(buses, label, strict=True)
    }


def take_linked_stores(parts: dict[str, list[Component]]) -> list[tuple[Component, Component, Component]]:
    """Remove and return each Store that has a bus to itself, with one Link from and one Link to the same other bus."""
    attached = defaultdict(list)
    for component in (each for kind, group in parts.items() if kind != "GlobalConstraint" for each in group):
        for bus in component.buses:
            attached[bus].append(component)
    trios, electrical, taken = [], electrical_buses(parts), set[Component]()
    for store in parts["Store"]:
        bus = store.static["bus"]
        links = [each for each in attached[bus] if each.kind == "Link" and _only_converts(each, store)]
        if len(links) == 2 and len(attached[bus]) == 3 and taken.isdisjoint(links):
            charger, discharger = sorted(links, key=lambda link: link.buses[0] == bus)
            grid = charger.buses[0]
            if grid in electrical and charger.buses == [grid, bus] and discharger.buses == [bus, grid]:
                trios.append((store, charger, discharger))
                taken.update(trios[-1])
    own_buses = {store.static["bus"] for store, *_ in trios}
    for kind in ("Store", "Link"):
        parts[kind] = [each for each in parts[kind] if each not in taken]
    parts["Bus"] = [bus for bus in parts["Bus"] if bus.name not in own_buses]
    return trios


def _only_converts(link: Component, store: Component) -> bool:
    """Whether the fields of a store can say what a link does. If not, both stay as they are."""
    is_steady = link.varying.keys().isdisjoint(("p_min_pu", "p_max_pu", "efficiency")) and "p_set" not in link.unread
    is_plain = link.static["p_min_pu"] == 0 < link.static["efficiency"] <= 1 and math.isfinite(link.static["p_nom"])
    return is_steady and is_plain and link.static["p_max_pu"] > 0 and link.life == store.life


def electrical_buses(parts: dict[str, list[Component]]) -> set[str]:
    """Those whose carrier says so, or that a line ends at. If there are none, and all have one carrier, all."""
    on_lines = {bus for branch in parts["Line"] + parts["Transformer"] for bus in branch.buses}
    found = {bus.name for bus in parts["Bus"] if bus["carrier"].casefold() in _ELECTRICAL or bus.name in on_lines}
    if not found and len({bus["carrier"] for bus in parts["Bus"]}) != 1:
        raise InputError(Problem("It has no electrical bus.", "Give those buses the carrier 'AC'."))
    return found or {bus.name for bus in parts["Bus"]}


def keep_what_fits(parts: dict[str, list[Component]], kinds: Collection[str]) -> None:
    """Leave out other kinds of component, and what no record could hold."""
    known = {bus.name for bus in parts["Bus"]}
    for kind, group in parts.items():
        kept = []
        for each in group:
            ends = [each.static[port] for port in ("bus", "bus0", "bus1") if port in each.static]
            if kind != "GlobalConstraint" and (unknown := [bus for bus in ends + each.buses if bus not in known]):
                raise each.fault(f"there is no bus {unknown[0]!r}.", suggest(unknown[0], known))
            if kind in _NOT_OPTIMISED:
                each.notes.leave_out(f"{kind}, which plays no part in an optimisation", each.name)
            elif kind not in kinds:
                each.leave_out("as it has no counterpart")
            elif len(set(ends)) < len(ends):
                each.leave_out("as both its ends are at one bus")
            elif (kind == "Generator" and not each.static["sign"]) or (
                kind == "Link" and each.series("efficiency").min() <= 0
            ):
                each.leave_out("as it delivers nothing, at least at times")
            else:
                kept.append(each)
        parts[kind] = kept
