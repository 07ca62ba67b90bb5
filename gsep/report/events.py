"""The events of a plan, ranked by risk, and the worst drawn on the network."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gsep.analysis.readback.states import batches
from gsep.analysis.screening.evidence import Evidence
from gsep.errors import InputError, Problem, suggest
from gsep.report.amounts import Amounts
from gsep.report.colours import ALARM, INK, SHADES
from gsep.report.document import chart
from gsep.report.drawing import nothing, plain
from gsep.report.markup import note, picker, table
from gsep.report.network import Map
from gsep.wording import counted, number

_MOST_ROWS, _MAPS_OF_A_KIND = 15, 3
_CLASSES = (  # as on the map of normal operation
    (0, "under 50%", "#B4C2CE", 1.5),
    (50, "50 to 80%", SHADES[1], 2.5),
    (80, "80 to 100%", SHADES[0], 3.5),
    (100.1, "overloaded", ALARM, 5.5),
)
_LOST = "#E69F00"
_HEADINGS = {"trips_per_year": "Trips a year", "expected_cost": "Expected cost a year"}
_HEADINGS |= {"expected_unserved_mwh": "Expected shed, MWh", "shed_hours": "Hours a year at risk"}
_HEADINGS |= {
    "lost_mw": "Lost, MW",
    "shed_mw": "Shed, MW",
    "surplus_mw": "Surplus, MW",
    "deviation_hz": "Settles off, Hz",
}


def section(amounts: Amounts) -> list[str]:
    if amounts.plan.secure is None:
        return []
    evidence = Evidence(amounts.plan)
    risks, top = evidence.risks, evidence.risks[:_MOST_ROWS]
    text = top[[name for name in _HEADINGS if top[name].any()]].map(number).rename(columns=_HEADINGS)
    text = text.assign(**{"Worst step": [amounts.calendar[step] for step in top["step"]]})
    text.index = pd.Index([f"{rank}. {label}" for rank, label in enumerate(top["label"], start=1)], name="Event")
    shedding = int((risks["shed_mw"] > 0).sum())
    known = {event.name for event in evidence.claims.parts.events} if amounts.lines.names else set()
    ranked = risks.assign(rank=range(1, len(risks) + 1))
    drawn = ranked[ranked.index.isin(known)].groupby("kind").head(_MAPS_OF_A_KIND)
    maps = {f"{each.rank}. {each.label}": chart(_map(amounts, evidence, each.Index)) for each in drawn.itertuples()}
    return [
        note(
            f"Of {counted(len(risks), 'event')}, {f'{shedding:,}' if shedding else 'none'} can shed load.",
            "They are ranked by the expected cost of their shed and surplus, then by how far they move the frequency.",
            "The MW and Hz are those of each one’s worst step. A line loses what it carried.",
        ),
        table(text, f"The top {len(top)} of {len(risks):,}" if len(risks) > len(top) else "", words=["Worst step"]),
        note(
            "The map shows the flows that would follow if governors, stores and shed made up only what is lost, each",
            "in proportion. Where a line is then overloaded, a plan that limits flows pays to relieve it.",
        )
        if maps
        else "",
        picker("Event", maps),
    ]


def event_map(amounts: Amounts, event: str | None) -> go.Figure:
    if amounts.plan.secure is None or not amounts.lines.names:
        return nothing("The plan has no outages, or no lines.")
    evidence = Evidence(amounts.plan)
    names = {name: each.name for each in evidence.claims.parts.events for name in (each.label, each.name)}
    event = next((name for name in evidence.risks.index if name in names), None) if event is None else str(event)
    if event is None:
        return nothing("Only units of your own blocks can trip.")
    if event not in names:
        raise InputError(Problem(f"The plan has no event {event!r}.", suggest(event, names)))
    return _map(amounts, evidence, names[event])


def _map(amounts: Amounts, evidence: Evidence, name: str) -> go.Figure:
    risk, parts, lines = evidence.risks.loc[name], evidence.claims.parts, amounts.lines
    own = np.flatnonzero([each.name == name for each in parts.events])
    step, members = int(risk["step"]), parts.events[own[0]].members
    lost_share = np.zeros(len(lines.names))
    for _, line, share in (member for member in members if member[0] == "line"):
        lost_share[lines.names.index(line)] = share
    flow_mw, rating_mw = _flows_mw(evidence, own, step, lost_share)
    percent = 100 * flow_mw / np.where(rating_mw > amounts.tolerance_mw, rating_mw, np.inf)

    outcome = f"sheds {number(risk['shed_mw'])} MW" if risk["shed_mw"] else "sheds nothing"
    drawing = Map(amounts, f"The network after losing {risk['label']}, which {outcome} ({amounts.calendar[step]})")
    drawing.add_lines(lost_share > 0, "line that is lost", {"color": _LOST, "width": 11})
    drawing.add_loading(np.where(lost_share < 1, percent, np.nan), _CLASSES)
    drawing.add_hints(
        [
            f"{plain(line)}<br>" + ("lost" if share == 1 else f"{number(mw)} MW, of {number(limit_mw)} MW")
            for line, share, mw, limit_mw in zip(lines.names, lost_share, flow_mw, rating_mw, strict=True)
        ]
    )
    drawing.add_buses(amounts.demand_mw[step], "demand")
    # All but the largest of the parts that it leaves of an island are cut off.
    touched = np.isin(amounts.island, amounts.island[parts.bus[own]])
    ring: dict[str, Any] = {"symbol": "circle-open", "size": 30, "color": INK, "line": {"width": 2}}
    if len(np.unique(amounts.island[touched])) == 1:
        drawing.add_marks(drawing.xy[touched & ~max(parts.inside[own], key=np.sum)], "cut off", ring)
    infeeds, cross = parts.infeeds, {"symbol": "x", "size": 20, "color": _LOST, "line": {"color": INK, "width": 1}}
    at = [*drawing.middles[lost_share > 0], *drawing.xy[infeeds.bus[infeeds.of_part[own].indices]]]
    at = at[: 1 if parts.events[own[0]].kind == "line" else None]
    drawing.add_marks(np.array(at), "where it strikes", cross, is_scaled=False)
    return drawing.chart


def _flows_mw(
    evidence: Evidence, parts: np.ndarray, step: int, lost_share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The size of each flow, and its rating, before any relief for the lines' sake."""
    system, lines = evidence.system, evidence.system.lines
    flow_mw = lines.flow_mw[step] * (1 - lost_share)
    rating_mw = np.where(flow_mw < 0, lines.reverse_mw[step], lines.rating_mw[step])
    rating_mw = np.where(lines.is_link, rating_mw, lines.emergency_mw[step]) * (1 - lost_share)
    flow_mw[
        ~lines.is_link & np.isin(system.island[system.from_bus], system.island[evidence.claims.parts.bus[parts]])
    ] = 0
    for batch in batches(evidence.claims, parts):
        if len(state := batch.take(batch.step == step)):
            flow_mw[state.island.grid.lines] = state.flows_mw(state.pro_rata_mw(*state.without_lines()))[0]
    return np.abs(flow_mw), rating_mw
