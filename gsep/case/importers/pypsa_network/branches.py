"""PyPSA's lines, transformers and links between electrical buses."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import replace

from gsep.case.importers.draft import Row, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.sizing import Size, Sizing

_BASE_MVA = 100  # PyPSA's own per-unit values are on 1 MVA
_NEGLIGIBLE = 1e-4


def passive_rows(branches: Sequence[Component], dc_buses: set[str], sizing: Sizing) -> list[Row]:
    """On DC buses, flows divide by resistance."""
    impedances = [_BASE_MVA * each["r_pu_eff" if each["bus0"] in dc_buses else "x_pu_eff"] for each in branches]
    typical = statistics.median([abs(impedance) for impedance in impedances if impedance] or [1.0])
    rows = []
    for branch, impedance in zip(branches, impedances, strict=True):
        if not impedance:
            branch.assume(f"A reactance of 0 is {_NEGLIGIBLE:g} of the others' median")
        branch.skip("x", "tap_ratio", "type", *(("length", "num_parallel", "tap_position") if branch["type"] else ()))
        size = sizing.read(branch, has_upkeep=False).times(branch["s_max_pu"])
        rows.append(_row(branch, size, sizing, reactance_pu=tidy(impedance or _NEGLIGIBLE * typical)))
    return rows


def link_rows(links: Sequence[Component], sizing: Sizing) -> list[Row]:
    """A link runs both ways, so two that each run one way between the same buses are one."""
    pairs: list[list[Component]] = []
    unpaired: dict[tuple[str, str], list[list[Component]]] = {}
    for link in links:
        one_way = link.static["p_min_pu"] == 0
        if one_way and (waiting := unpaired.get((link["bus1"], link["bus0"]))):
            waiting.pop(0).append(link)
            continue
        pairs.append([link])
        if one_way:
            unpaired.setdefault((link["bus0"], link["bus1"]), []).append(pairs[-1])
    rows = []
    for link, *opposite in pairs:
        forward, backward = link["p_max_pu"], -link["p_min_pu"]
        size = sizing.read(link, has_upkeep=False).times(max(forward, backward))
        for other in opposite:
            link.assume("A link and its opposite are one, with the first one's size and the cost of both")
            other_size = sizing.read(other, has_upkeep=False).times(other["p_max_pu"])
            size = replace(size, annuity=size.annuity + other_size.annuity)
        if forward != backward and not opposite:
            text = "The direction of a link: it carries its full rating both ways, which can lower the cost"
            link.notes.leave_out(text, link.name)
        rows.append(_row(link, size, sizing, controllable=True))
    return rows


def _row(branch: Component, size: Size, sizing: Sizing, **fields: float) -> Row:
    row = {
        "name": branch.name,
        "from_bus": branch["bus0"],
        "to_bus": branch["bus1"],
        "capacity_mw": size.existing,
        "candidate_mw": size.candidate,
        **fields,
        **sizing.investment(branch, size.annuity),
    }
    sizing.built.append(("line", row, size.built, 0.0))
    return row
