"""Yearly policies: emissions, renewable energy and firm capacity."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gsep.modelling import (
    USUAL_TALLIES,
    Block,
    Findings,
    Horizon,
    Load,
    Model,
    Plan,
    ResultTable,
    Stores,
    Term,
    as_expression,
    field,
    records_of,
)

_NOTICEABLE_SHARE = 1e-4


@dataclass(frozen=True, kw_only=True)
class PolicyBlock(Block):
    """Limits on the expected year, each with its shadow price. Any block takes part through `m.tally`.

    Σ w × CO2 ≤ cap        Σ w × renewable output ≥ share × Σ w × demand        firm capacity ≥ (1 + margin) × peak

    The peak is the whole year's. A generator is firm for capacity_credit × max_output × capacity, and a store for
    capacity_credit × power, but for no more than it can deliver for `firm_hours`. The net output of a store with inflow
    is renewable.
    """

    co2_cap_tonnes: float | None = field(
        None, doc="The most CO2 in the expected year.", unit="t", may_be_infinite=True, blank="no cap"
    )
    co2_budget_tonnes: float | None = field(
        None, doc="The most CO2 over all the years of a pathway.", unit="t", may_be_infinite=True, blank="no budget"
    )
    co2_price: float = field(0.0, doc="A charge on CO2.", unit="money/t", least=0)
    renewable_share: float | None = field(
        None,
        doc="The least renewable output, as a share of demand.",
        unit="fraction",
        least=0,
        most=1,
        blank="none",
    )
    reserve_margin: float | None = field(
        None, doc="Firm capacity beyond peak demand.", unit="fraction", least=0, below=2, blank="none"
    )
    firm_hours: float = field(1.0, doc="How long a store must last to count as firm.", unit="h", above=0)
    share_net_of_losses: bool = field(False, doc="Take what stores lose off the renewable output.")
    name: str = "policy"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "policy": ResultTable("CO2, renewable output, demand and firm capacity", "t/h, MW", "total", shown=False),
        "co2_cap": ResultTable("The shadow price of the CO2 cap", "a tonne", keys=()),
        "co2_budget": ResultTable("The shadow price of the CO2 budget", "a tonne", keys=()),
        "renewable_share": ResultTable("The shadow price of the renewable share", "a MWh", keys=()),
        "reserve_margin": ResultTable("The shadow price of the reserve margin", "a MW and year", keys=()),
    }
    cost_labels = {"co2": "CO₂ charge"}

    def couple(self, m: Model) -> None:
        def require(name: str, slack: Term) -> None:
            m.price(
                name if self.name == "policy" else f"{self.name}.{name}", m.require(name, as_expression(slack) >= 0)
            )

        co2_per_hour = m.total("co2_tonnes")
        limits = {"co2_cap": self.co2_cap_tonnes, "co2_budget": self.co2_budget_tonnes}
        if (self.co2_price or set(limits.values()) != {None}) and not m.known(co2_per_hour).any():
            m.warn("Nothing emits CO2, so its cap or price has no effect. Give generators a co2_per_mwh.")
        if self.co2_price:
            m.hourly_cost("co2", self.co2_price * co2_per_hour)
        for name, tonnes in limits.items():
            if tonnes is not None and np.isfinite(tonnes):
                require(name, tonnes - m.yearly(co2_per_hour))
        if self.co2_budget_tonnes is not None:
            m.warn("Only one year is planned, and it may use all that co2_budget_tonnes allows it.")
        totals = {name: m.total(name) for name in USUAL_TALLIES}
        lost_mw: Term = np.zeros(1)
        for stores in m.find(Stores):
            net_mw = stores.discharge_mw - stores.charge_mw
            is_fed = np.array([bool(store.inflow_mw) for store in stores.stores], dtype=float)
            lost_mw = lost_mw - net_mw @ (1 - is_fed)
            if is_fed.any():
                totals["renewable_mw"] = totals["renewable_mw"] + net_mw @ is_fed
            totals["firm_mw"] -= cp.sum(cp.pos(stores.credited_mw - stores.deliverable_mwh / self.firm_hours))
        if self.renewable_share is not None:
            surplus_mw = totals["renewable_mw"] - self.renewable_share * totals["demand_mw"]
            if self.share_net_of_losses:
                surplus_mw -= lost_mw
            require("renewable_share", m.yearly(surplus_mw))
        if self.reserve_margin is not None:
            demand_mw = sum((load.mw(m.steps.horizon.steps).sum(axis=1) for load in m.find(Load)), start=np.zeros(1))
            peak_mw = year_peak_mw(m.steps.horizon, demand_mw)
            require("reserve_margin", totals["firm_mw"] - (1 + self.reserve_margin) * peak_mw)
        for name, total in totals.items():
            m.table(self.name, total, over=name)

    def summarise(self, plan: Plan) -> Findings:
        table, horizon = plan.tables[self.name], plan.planner.horizon
        yearly = horizon.steps.weight @ table
        stores = [store.name for store in records_of(plan.planner.blocks, "storage") if not store.inflow_mw]
        lost_mwh = -horizon.steps.weight @ plan.dispatch[stores].to_numpy().sum(axis=1)
        share, net_share = (
            float((yearly["renewable_mw"] - less_mwh) / yearly["demand_mw"]) if yearly["demand_mw"] > 0 else None
            for less_mwh in (0, lost_mwh)
        )
        figures = {
            "co2_tonnes": float(yearly["co2_tonnes"]),
            "renewable_share": share,
            "renewable_share_net_of_losses": net_share,
            "firm_mw": float(table["firm_mw"].min()),
            "firm_hours": self.firm_hours,
            "peak_mw": year_peak_mw(horizon, table["demand_mw"].to_numpy()),
        }
        warnings = []
        if self.renewable_share and net_share is not None and net_share < self.renewable_share - _NOTICEABLE_SHARE:
            warnings.append(
                f"The renewable share of {100 * self.renewable_share:.4g} % rests on storage losses: without what the "
                f"stores lose it is {100 * net_share:.4g} %. To count it so, set policy.share_net_of_losses = true."
            )
        return Findings(figures={self.name: figures}, warnings=warnings)


def year_peak_mw(horizon: Horizon, demand_mw: np.ndarray) -> float:
    """The peak of the horizon's total demand or, if it is higher, that of the year from which its days were picked."""
    scale = max(scenario.demand_scale for scenario in horizon.scenarios)
    return float(max([demand_mw.max(), *(scale * day.year_peak_mw for day in horizon.days if day.year_peak_mw)]))
