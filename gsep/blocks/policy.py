"""Yearly policies: emissions, renewable energy and firm capacity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gsep.blocks.base import BuiltIn
from gsep.blocks.demand import Load
from gsep.fields import declared
from gsep.model import Findings, Model
from gsep.model.algebra import Term, as_expression
from gsep.model.ledgers import USUAL_TALLIES
from gsep.plan import Plan


@dataclass(frozen=True, kw_only=True)
class PolicyBlock(BuiltIn):
    """Limits on the expected year, each with its shadow price. Any block takes part through `m.tally`.

    Σ w × CO2 ≤ cap        Σ w × renewable output ≥ share × Σ w × demand        firm capacity ≥ (1 + margin) × peak
    """

    co2_cap_tonnes: float | None = declared(
        float, "The most CO2 in the expected year.", None, unit="t", may_be_infinite=True, blank="no cap"
    )
    co2_price: float = declared(float, "A charge on CO2.", 0.0, unit="money/t", at_least=0)
    renewable_share: float | None = declared(
        float,
        "The least renewable output, as a share of demand.",
        None,
        unit="fraction",
        at_least=0,
        at_most=1,
        blank="none",
    )
    reserve_margin: float | None = declared(
        float, "Firm capacity beyond peak demand.", None, unit="fraction", at_least=0, below=2, blank="none"
    )
    name: str = "policy"

    def couple(self, m: Model) -> None:
        def require(name: str, slack: Term) -> None:
            m.price(
                name if self.name == "policy" else f"{self.name}.{name}", m.require(name, as_expression(slack) >= 0)
            )

        co2_per_hour = m.total("co2_tonnes")
        if (self.co2_price or self.co2_cap_tonnes is not None) and not m.known(co2_per_hour).any():
            m.warn("Nothing emits CO2, so its cap or price has no effect. Give generators a co2_per_mwh.")
        if self.co2_price:
            m.hourly_cost("co2", self.co2_price * co2_per_hour)
        if self.co2_cap_tonnes is not None and np.isfinite(self.co2_cap_tonnes):
            require("co2_cap", self.co2_cap_tonnes - m.yearly(co2_per_hour))
        if self.renewable_share is not None:
            require("renewable_share", m.yearly(m.total("renewable_mw") - self.renewable_share * m.total("demand_mw")))
        if self.reserve_margin is not None:
            peak_mw = np.max(sum((load.total_mw for load in m.find(Load)), start=np.zeros(1)))
            require("reserve_margin", m.total("firm_mw") - (1 + self.reserve_margin) * peak_mw)
        for name in USUAL_TALLIES:
            m.table(self.name, m.total(name), over=name)

    def summarise(self, plan: Plan) -> Findings:
        table = plan.tables[self.name]
        yearly = plan.planner.horizon.steps.weight @ table
        figures = {
            "co2_tonnes": float(yearly["co2_tonnes"]),
            "renewable_share": float(yearly["renewable_mw"] / yearly["demand_mw"]) if yearly["demand_mw"] > 0 else None,
            "firm_mw": float(table["firm_mw"].min()),
            "peak_mw": float(table["demand_mw"].max()),
        }
        return Findings(figures={self.name: figures})
