"""Which part of a PyPSA network is the power system."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.generators import sheds_load
from gsep.errors import InputError, Problem, suggest

_ELECTRICAL = ("", "ac", "dc", "el", "elec", "electric", "electricity", "power", "low voltage")


def take_linked_stores(parts: dict[str, list[Component]]) -> list[tuple[Component, Component, Component]]:
    """Remove and return each Store that has a bus to itself, with one Link from and one Link to the same other bus."""
    attached = defaultdict(list)
    for group in parts.values():
        for component in group:
            for bus in component.buses:
                attached[bus].append(component)
    trios, electrical = [], set(electrical_buses(parts))
    for store in parts["Store"]:
        bus = store.static["bus"]
        links = [each for each in attached[bus] if each.kind == "Link" and each.static["efficiency"] > 0]
        if len(links) == 2 and len(attached[bus]) == 3:
            charger, discharger = sorted(links, key=lambda link: link.buses[0] == bus)
            grid = charger.buses[0]
            if grid in electrical and charger.buses == [grid, bus] and discharger.buses == [bus, grid]:
                trios.append((store, charger, discharger))
    taken, own_buses = {each for trio in trios for each in trio}, {store.static["bus"] for store, *_ in trios}
    for kind in ("Store", "Link"):
        parts[kind] = [each for each in parts[kind] if each not in taken]
    parts["Bus"] = [bus for bus in parts["Bus"] if bus.name not in own_buses]
    return trios


def electrical_buses(parts: dict[str, list[Component]]) -> list[str]:
    """Those whose carrier says so, or that a line ends at. If there are none, and all have one carrier, all."""
    on_lines = {bus for branch in parts["Line"] + parts["Transformer"] for bus in branch.buses}
    found = [bus.name for bus in parts["Bus"] if bus["carrier"].casefold() in _ELECTRICAL or bus.name in on_lines]
    if not found and len({bus["carrier"] for bus in parts["Bus"]}) != 1:
        raise InputError(Problem("It has no electrical bus.", "Give those buses the carrier 'AC'."))
    return found or [bus.name for bus in parts["Bus"]]


def keep_electrical(parts: dict[str, list[Component]], buses: Collection[str], kinds: Collection[str]) -> None:
    """Leave out all else: other sectors, other kinds of component, and what no record could hold."""
    known, electrical = {bus.name for bus in parts["Bus"]}, set(buses)
    for kind, group in parts.items():
        kept = []
        for each in group:
            if kind != "GlobalConstraint" and (unknown := [bus for bus in each.buses if bus not in known]):
                raise each.fault(f"there is no bus {unknown[0]!r}.", suggest(unknown[0], known))
            if kind not in kinds:
                each.leave_out("which has no counterpart")
            elif kind != "GlobalConstraint" and not electrical.issuperset([each.name] if kind == "Bus" else each.buses):
                each.leave_out("of or for another carrier than electricity")
            elif len(each.buses) > 2 or len(set(each.buses)) < len(each.buses):
                each.leave_out("with more than two ends, or both at one bus")
            elif kind == "Generator" and each.static["sign"] != 1 and not sheds_load(each):
                each.leave_out("with a sign other than 1")
            else:
                kept.append(each)
        parts[kind] = kept
