"""Demand, and the part of it that is left unserved."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from gsep.modelling import (
    NEGLIGIBLE_MW,
    Block,
    Findings,
    Infeeds,
    Load,
    Model,
    Plan,
    ResultTable,
    Steps,
    as_series_table,
    blocks_of,
    readable,
)

_NEGLIGIBLE_SHARE = 1e-6  # of demand: Benders leaves such shed where it blends two plans


@dataclass(frozen=True, eq=False)
class DemandBlock(Block):
    """Demand at each bus. What is negative feeds in.

        0 ≤ unserved ≤ max(0, demand), at the cost of [economics] unserved_cost

    `mw` has a column per bus: a DataFrame keyed by day and hour (and scenario, if they differ), or a mapping of
    sequences in the order of the horizon's steps.
    """

    mw: Any
    _: KW_ONLY
    name: str = "demand"
    splits_by_day = keeps_own_tables = True
    result_tables = {"unserved": ResultTable("Scheduled shed", "MW", "bus", shown=False)}
    cost_labels = {"unserved": "unserved demand"}

    def __post_init__(self) -> None:
        object.__setattr__(self, "mw", as_series_table(self.mw, "Demand"))

    def scaled_mw(self, steps: Steps) -> np.ndarray:
        """Demand in each step, with its scenario's demand_scale."""
        return np.asarray(steps.align(self.mw, "Demand") * steps.of_scenario("demand_scale")[:, None])

    def declare(self, m: Model) -> None:
        buses, demand = list(self.mw.columns), self.scaled_mw(m.steps)
        if not buses:
            return
        drawn, cost = np.maximum(demand, 0), m.economics.unserved_cost
        unserved = m.variable("unserved_mw", over=buses, upper=drawn if math.isfinite(cost) else 0)
        m.withdraw(buses, served := drawn - unserved)
        m.publish(Infeeds("demand_at", tuple(buses), tuple(buses), -served, served))
        if (demand < 0).any():
            m.inject(buses, drawn - demand)
        if math.isfinite(cost):
            m.hourly_cost("unserved", cost * unserved)
        m.tally("demand_mw", demand.sum(axis=1))
        m.publish(Load(self.scaled_mw))
        m.quantity("demand_mw", demand, over=buses, table="buses")
        m.table("unserved", unserved, over=buses, shared=True)

    def summarise(self, plan: Plan) -> Findings | None:
        blocks, steps = blocks_of(plan.planner.blocks, "demand"), plan.planner.horizon.steps
        if self is not min(blocks, key=lambda block: block.name):
            return None  # all demand blocks share one table
        shed_mw, weight = plan.unserved.to_numpy().sum(axis=1), steps.weight
        demand_mw = sum(block.scaled_mw(steps).clip(min=0).sum(axis=1) for block in blocks)
        short = shed_mw > np.maximum(NEGLIGIBLE_MW, _NEGLIGIBLE_SHARE * demand_mw)
        mwh, hours = float(weight[short] @ shed_mw[short]), float(weight[short].sum())
        warning = f"The schedule leaves {readable(mwh)} MWh of demand unserved, in {readable(hours)} hours a year."
        return Findings(figures={"unserved_mwh": mwh, "loss_of_load_hours": hours}, warnings=[warning] if mwh else [])
