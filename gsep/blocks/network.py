"""Buses, AC lines under DC power flow, and controllable links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from gsep.modelling import (
    NEGLIGIBLE_MW,
    Block,
    Buses,
    Circuits,
    Findings,
    Grid,
    Infeeds,
    Line,
    LineTrips,
    Location,
    Model,
    Plan,
    ResultTable,
    Term,
    annuity_per_mw,
    chosen,
    column,
    limit_build,
    listed,
    pick,
    priced,
    spread,
    table,
    times,
)

KIND = "line"


@dataclass(frozen=True)
class NetworkBlock(Block):
    """The buses, and the lines between them. Each island balances alone.

        |flow| ≤ capacity + built        Σ reactance × (flow − phase_shift) = 0 round every loop of AC lines

    A link delivers its efficiency times what it takes. `lines` are `Line` records, dictionaries or a DataFrame.
    So are the `locations` of any buses, which only maps use.
    """

    buses: Sequence[str] = table("buses")
    lines: Sequence[Line] = table("lines")
    _: KW_ONLY
    locations: Sequence[Location] = table("locations")
    name: str = "network"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "flows": ResultTable("Flow from `from_bus` to `to_bus`; of a link, what it takes", "MW", "line", shown=False),
        "counterflows": ResultTable(
            "What a link with losses or costs also takes at both ends at once", "MW", "link", shown=False
        ),
    }

    def declare(self, m: Model) -> None:
        m.publish(Buses(tuple(self.buses)))
        if not self.lines:
            return
        names, is_link = [line.name for line in self.lines], column(self.lines, "controllable") > 0
        built = m.capacity("built_mw", over=names, kind=KIND, upper=column(self.lines, "candidate_mw"))
        limit_build(m, self.lines, built)
        m.annual_cost("investment", annuity_per_mw(m, self.lines) @ built)
        existing_mw = _highest_ratings_mw(m, self.lines)
        figures = {"technology": np.where(is_link, "link", KIND), "existing_mw": existing_mw}
        m.describe(KIND, pd.DataFrame(figures, index=names))
        if (rated := np.isfinite(existing_mw)).any():
            m.quantity("capacity_mw", existing_mw[rated] + pick(built, rated), over=chosen(names, rated))
        if (trips := (rate := column(self.lines, "trips_per_hour")) > 0).any():
            m.publish(LineTrips(tuple(chosen(names, trips)), rate[trips], column(self.lines, "units")[trips]))
        for members, declare in ((~is_link, _declare_circuits), (is_link, _declare_links)):
            if members.any():
                lines = [line for line, member in zip(self.lines, members, strict=True) if member]
                flow = declare(m, lines, pick(built, members))
                m.table("flows", flow, over=chosen(names, members))
                m.quantity("flow_mw", flow, over=chosen(names, members))

    def couple(self, m: Model) -> None:
        m.once(_obey_voltage_law)
        grid = m.once(Grid)
        in_loops = set(chosen(grid.lines, np.diff(grid.loops.indptr) > 0))
        if unbuilt := [line.name for line in self.lines if not line.capacity_mw and line.name in in_loops]:
            m.warn(
                f"The reactance of {listed(unbuilt, 4)} counts even while its capacity is 0, and so holds back the "
                "flows round its loop. Give the candidate_mw to a line that exists, or make the new one controllable."
            )

    def summarise(self, plan: Plan) -> Findings:
        names, figures, warnings = [line.name for line in self.lines], {}, []
        if any(line.candidate_mw for line in self.lines):
            figures["built_line_mw"] = float(plan.capacity[plan.capacity["kind"] == KIND].loc[names, "built_mw"].sum())
        at_once = plan.tables.get("counterflows", pd.DataFrame()).filter(names) > 100 * NEGLIGIBLE_MW
        if at_once.any(axis=None):
            warnings.append(
                f"Links carry power both ways at once in {at_once.any(axis=1).sum()} of the steps: "
                f"{listed(at_once.columns[at_once.any()])}. A linear model does that where energy is worth nothing "
                "or less. A marginal_cost on the link discourages it."
            )
        return Findings(figures=figures, warnings=warnings)


def _highest_ratings_mw(m: Model, lines: Sequence[Line]) -> np.ndarray:
    """A rating that varies counts as its highest of the whole horizon."""
    varies = np.array([isinstance(line.capacity_mw, str) for line in lines])
    highest_mw = np.zeros(len(lines))
    highest_mw[~varies] = column(chosen(lines, ~varies), "capacity_mw")
    highest_mw[varies] = m.column(chosen(lines, varies), "capacity_mw", steps=m.steps.horizon.steps).max(axis=0)
    return highest_mw


def _flow(
    m: Model,
    name: str,
    lines: Sequence[Line],
    rating_mw: np.ndarray,
    built: Term,
    grows: np.ndarray,
    *,
    both_ways: bool,
) -> Term:
    names, most_mw = [line.name for line in lines], rating_mw + np.where(grows, column(lines, "candidate_mw"), 0)
    flow = m.variable(f"{name}_mw", over=names, lower=-most_mw if both_ways else 0, upper=most_mw, dependent=both_ways)
    if (grows := grows & np.isfinite(rating_mw[0])).any():
        rating = rating_mw[:, grows] + pick(built, grows)
        m.require(f"{name}_within_rating", pick(flow, grows) <= rating, over=chosen(names, grows))
        if both_ways:
            m.require(f"reverse_{name}_within_rating", -pick(flow, grows) <= rating, over=chosen(names, grows))
    return flow


def _declare_circuits(m: Model, lines: Sequence[Line], built: Term) -> Term:
    rating_mw, emergency_mw = m.column(lines, "capacity_mw"), m.column(lines, "emergency_mw")
    flow = _flow(m, "flow", lines, rating_mw, built, column(lines, "candidate_mw") > 0, both_ways=True)
    names, starts, ends = (tuple(getattr(line, key) for line in lines) for key in ("name", "from_bus", "to_bus"))
    m.inject(starts, -flow)
    m.inject(ends, flow)
    for name in chosen(names, np.asarray((emergency_mw < rating_mw).any(axis=0))):
        m.warn(f"The emergency_mw of {name!r} is at times below its capacity_mw, which then holds in its place.")
    reactance_pu, shift_mw = column(lines, "reactance_pu"), column(lines, "phase_shift_mw")
    limits = spread(np.fmax(emergency_mw, rating_mw), flow.shape), spread(built, flow.shape)
    m.publish(Circuits(names, starts, ends, reactance_pu, flow, *limits, shift_mw))
    return flow


def _declare_links(m: Model, lines: Sequence[Line], built: Term) -> Term:
    # A flow for each direction, because each has its losses, and what a link takes can be shed after an outage.
    names, grows = tuple(line.name for line in lines), column(lines, "candidate_mw") > 0
    rating_mw, reverse_mw = m.column(lines, "capacity_mw"), m.column(lines, "reverse_mw")
    reverse_mw, two_way = (
        np.where(np.isnan(reverse_mw), rating_mw, reverse_mw),
        [each.reverse_mw != 0 for each in lines],
    )
    forward = _flow(m, "forward", lines, rating_mw, built, grows, both_ways=False)
    backward = _flow(m, "backward", lines, reverse_mw, built, grows & two_way, both_ways=False)
    starts, ends, efficiency = (
        [line.from_bus for line in lines],
        [line.to_bus for line in lines],
        column(lines, "efficiency"),
    )
    for buses, taken, opposite in ((starts, forward, backward), (ends, backward, forward)):
        delivered = times(efficiency, opposite)
        m.withdraw(buses, taken, actual=cp.pos(taken - delivered))
        m.inject(buses, delivered)
        m.publish(Infeeds(KIND, names, tuple(buses), delivered - taken, taken))
    if (per_mwh := m.column(lines, "marginal_cost")).any():
        m.hourly_cost("operation", priced(forward + backward, per_mwh))
    if (matters := np.array([line.efficiency < 1 or bool(line.marginal_cost) for line in lines]) & two_way).any():
        m.table(
            "counterflows", cp.minimum(pick(forward, matters), pick(backward, matters)), over=chosen(names, matters)
        )
    return forward - backward


def _obey_voltage_law(m: Model) -> None:
    grid = m.once(Grid)
    if grid.loops.shape[1]:
        drops = sp.diags_array(grid.reactance_pu) @ grid.loops
        largest = abs(drops).max(axis=0).toarray().ravel()  # rows of like size, whatever the per-unit base
        names = [f"loop {number + 1}" for number in range(len(largest))]
        drops = sp.csr_array(drops @ sp.diags_array(1 / largest))
        shifted = np.broadcast_to(grid.phase_shift_mw @ drops, (len(m.steps), len(names)))
        m.require("voltage_law", grid.flow_mw @ drops == shifted, over=names)
