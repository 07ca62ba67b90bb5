"""PyPSA's nominal capacities and their costs, as what exists and what may be built."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from gsep.case.importers.draft import Row, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.economics import Economics

_NOMINAL = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
_MAY_BE_UNLIMITED = ("Line", "Transformer", "Link")


@dataclass(frozen=True)
class Size:
    """Amounts in MW or MWh, and costs for each of those over the snapshots."""

    existing: float
    candidate: float
    annuity: float
    upkeep: float
    optimised: float

    def times(self, factor: float) -> Size:
        """The same asset, measured so that its amounts are `factor` times as large."""
        if factor <= 0:
            return Size(0.0, 0.0, 0.0, 0.0, 0.0)
        existing, candidate, optimised = (
            tidy(each * factor) for each in (self.existing, self.candidate, self.optimised)
        )
        return Size(existing, candidate, self.annuity / factor, self.upkeep / factor, optimised)

    @property
    def built(self) -> float:
        return min(max(self.optimised - self.existing, 0.0), self.candidate) if self.candidate else 0.0


@dataclass
class Sizing:
    """Reads sizes, and keeps the accounts that all components add to."""

    economics: Economics
    period: int | None
    solved: bool
    cost_offset: float = 0.0  # gsep's cost less PyPSA's objective
    built: list[tuple[str, Row, float, float]] = field(default_factory=list)  # kind, row, MW and MWh

    def read(self, component: Component, *, has_upkeep: bool = True) -> Size:
        """Without `has_upkeep` the asset has no field for it, and it counts with the annuity."""
        nominal = _NOMINAL.get(component.kind, "p_nom")
        given, optimised = component[nominal], component.static[f"{nominal}_opt"]
        least, most = component[f"{nominal}_min"], component[f"{nominal}_max"]
        chosen = component.get(f"{nominal}_set", math.nan)
        annuity, upkeep = self._annuity(component), component.get("fom_cost", 0.0)
        if not has_upkeep:
            annuity, upkeep = annuity + upkeep, 0.0
        if not component[f"{nominal}_extendable"]:
            component.skip(f"{nominal}_mod")
            least = most = given
        else:
            if not math.isnan(chosen):
                least = most = chosen
            elif self.solved and self.period is not None and 0 < component["build_year"] < self.period:
                component.assume("What was built in an earlier period exists at its optimised size")
                least = most = optimised
            elif least != given:
                component.assume(f"As in PyPSA, an extendable asset starts from {nominal}_min, not {nominal}")
            if given != least:
                self.cost_offset += (annuity + upkeep) * (given - least)
        if not 0 <= least <= most or (math.isinf(least) and component.kind not in _MAY_BE_UNLIMITED):
            text = f"{nominal} would be from {least:g} to {most:g}."
            raise component.fault(text, f"Give a finite {nominal}, or a {nominal}_min from 0 to {nominal}_max.")
        if upkeep:
            self.cost_offset += upkeep * least
        return Size(least, most - least if most != least else 0.0, annuity, upkeep, optimised)

    def investment(self, component: Component, annuity: float, field: str = "investment_per_kw") -> Row:
        """The investment whose annuity, over the component's lifetime, is PyPSA's cost."""
        years = component["lifetime"] if 0 < component["lifetime"] < math.inf else None
        return {field: tidy(annuity / self.economics.annuity(years) / 1000), "lifetime_years": years}

    def _annuity(self, component: Component) -> float:
        from pypsa import costs

        capital_cost, overnight_cost = component["capital_cost"], component.get("overnight_cost", math.nan)
        rate = component.get("discount_rate", math.nan)
        if math.isnan(overnight_cost):
            return float(capital_cost)
        if math.isnan(rate) or rate <= -1:
            raise component.fault("overnight_cost needs a discount_rate.", "Give one, such as 0.05.")
        years = component["lifetime"] if component["lifetime"] == math.inf else component.positive("lifetime")
        return float(overnight_cost * costs.annuity(np.float64(rate), years) * component.calendar.years)
