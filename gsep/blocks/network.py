"""Buses, AC lines under DC power flow, and controllable links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from gsep.modelling import (
    Block,
    Buses,
    Circuits,
    Findings,
    Grid,
    Infeeds,
    Line,
    LineTrips,
    Model,
    Plan,
    ResultTable,
    Term,
    annuity_per_mw,
    chosen,
    column,
    listed,
    pick,
    spread,
    table,
)

KIND = "line"


@dataclass(frozen=True)
class NetworkBlock(Block):
    """The buses, and the lines between them. Each island balances alone.

        |flow| ≤ capacity + built        Σ reactance × flow = 0 round every loop of AC lines

    `lines` are `Line` records, dictionaries or a DataFrame.
    """

    buses: Sequence[str] = table("buses")
    lines: Sequence[Line] = table("lines")
    _: KW_ONLY
    name: str = "network"
    splits_by_day = keeps_own_tables = True
    result_tables = {"flows": ResultTable("Flow from `from_bus` to `to_bus`", "MW", "line", shown=False)}

    def declare(self, m: Model) -> None:
        m.publish(Buses(tuple(self.buses)))
        if not self.lines:
            return
        names, is_link = [line.name for line in self.lines], column(self.lines, "controllable") > 0
        built = m.capacity("built_mw", over=names, kind=KIND, upper=column(self.lines, "candidate_mw"))
        m.annual_cost("investment", annuity_per_mw(m, self.lines) @ built)
        existing_mw = column(self.lines, "capacity_mw")
        figures = {"technology": np.where(is_link, "link", KIND), "existing_mw": existing_mw}
        m.describe(KIND, pd.DataFrame(figures, index=names))
        if (rated := np.isfinite(existing_mw)).any():
            m.quantity("capacity_mw", existing_mw[rated] + pick(built, rated), over=chosen(names, rated))
        if (trips := (rate := column(self.lines, "trips_per_hour")) > 0).any():
            m.publish(LineTrips(tuple(chosen(names, trips)), rate[trips], column(self.lines, "units")[trips]))
        for members, declare in ((~is_link, _declare_circuits), (is_link, _declare_links)):
            if members.any():
                lines = [line for line, member in zip(self.lines, members, strict=True) if member]
                m.table("flows", declare(m, lines, pick(built, members)), over=chosen(names, members))

    def couple(self, m: Model) -> None:
        m.once(_obey_voltage_law)
        grid = m.once(Grid)
        in_loops = set(chosen(grid.lines, np.diff(grid.loops.indptr) > 0))
        if unbuilt := [line.name for line in self.lines if not line.capacity_mw and line.name in in_loops]:
            m.warn(
                f"The reactance of {listed(unbuilt, 4)} counts even while its capacity is 0, and so holds back the "
                "flows round its loop. Give the candidate_mw to a line that exists, or make the new one controllable."
            )

    def summarise(self, plan: Plan) -> Findings | None:
        if not any(line.candidate_mw for line in self.lines):
            return None
        built_mw = plan.capacity[plan.capacity["kind"] == KIND].loc[[line.name for line in self.lines], "built_mw"]
        return Findings(figures={"built_line_mw": float(built_mw.sum())})


def _flow(m: Model, name: str, lines: Sequence[Line], built: Term, *, both_ways: bool) -> Term:
    names, capacity_mw, candidate_mw = (
        [line.name for line in lines],
        column(lines, "capacity_mw"),
        column(lines, "candidate_mw"),
    )
    most_mw = capacity_mw + candidate_mw
    flow = m.variable(f"{name}_mw", over=names, lower=-most_mw if both_ways else 0, upper=most_mw, dependent=both_ways)
    if (grows := candidate_mw > 0).any():
        rating = capacity_mw[grows] + pick(built, grows)
        m.require(f"{name}_within_rating", pick(flow, grows) <= rating, over=chosen(names, grows))
        if both_ways:
            m.require(f"reverse_{name}_within_rating", -pick(flow, grows) <= rating, over=chosen(names, grows))
    return flow


def _declare_circuits(m: Model, lines: Sequence[Line], built: Term) -> Term:
    flow = _flow(m, "flow", lines, built, both_ways=True)
    names, starts, ends = (tuple(getattr(line, key) for line in lines) for key in ("name", "from_bus", "to_bus"))
    m.inject(starts, -flow)
    m.inject(ends, flow)
    emergency_mw = np.fmax(column(lines, "emergency_mw"), column(lines, "capacity_mw"))
    m.publish(
        Circuits(names, starts, ends, column(lines, "reactance_pu"), flow, emergency_mw, spread(built, flow.shape))
    )
    return flow


def _declare_links(m: Model, lines: Sequence[Line], built: Term) -> Term:
    # A flow for each direction, because what a link exports can be shed after an outage.
    forward, backward = (_flow(m, name, lines, built, both_ways=False) for name in ("forward", "backward"))
    starts, ends = [line.from_bus for line in lines], [line.to_bus for line in lines]
    for sources, sinks, flow, opposite in ((starts, ends, forward, backward), (ends, starts, backward, forward)):
        m.withdraw(sources, flow, actual=cp.pos(flow - opposite))
        m.inject(sinks, flow)
        m.publish(Infeeds(KIND, tuple(line.name for line in lines), tuple(sources), opposite - flow, flow))
    return forward - backward


def _obey_voltage_law(m: Model) -> None:
    grid = m.once(Grid)
    if grid.loops.shape[1]:
        drops = sp.diags_array(grid.reactance_pu) @ grid.loops
        largest = abs(drops).max(axis=0).toarray().ravel()  # rows of like size, whatever the per-unit base
        names = [f"loop {number + 1}" for number in range(len(largest))]
        m.require("voltage_law", grid.flow_mw @ sp.csr_array(drops @ sp.diags_array(1 / largest)) == 0, over=names)
