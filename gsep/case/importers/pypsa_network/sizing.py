"""PyPSA's nominal capacities and their costs, as what exists and what may be built."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsep.case.importers.draft import Draft, Row, tidy
from gsep.case.importers.pypsa_network.components import Component

NOMINAL = {"Generator": "p_nom", "StorageUnit": "p_nom", "Link": "p_nom"}
NOMINAL |= {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
_BRANCHES = ("Line", "Transformer", "Link")
_AMPLE = 10  # times the peak demand
_KINDS = {"generators": "generator", "storage": "storage", "lines": "line"}


@dataclass(frozen=True)
class Size:
    """Amounts in MW or MWh, and costs for each of those over the snapshots. PyPSA's amounts are these over `scale`."""

    existing: float = 0.0
    candidate: float = 0.0
    annuity: float = 0.0
    upkeep: float = 0.0
    optimised: float = 0.0
    scale: float = 1.0

    def times(self, factor: float) -> Size:
        """The same asset, measured so that its amounts are `factor` times as large."""
        if factor <= 0:
            return Size(scale=0.0)
        existing, candidate, optimised = (
            tidy(each * factor) for each in (self.existing, self.candidate, self.optimised)
        )
        return Size(existing, candidate, self.annuity / factor, self.upkeep / factor, optimised, self.scale * factor)

    def for_free(self) -> Size:
        return replace(self, annuity=0.0, upkeep=0.0)

    @property
    def built(self) -> float:
        return min(max(self.optimised - self.existing, 0.0), self.candidate) if self.candidate else 0.0


class Placed(NamedTuple):
    """A row of the case, and its sizes. The `owner`'s nominal capacity is its power, or a part of that."""

    owner: Component | None
    table: str
    row: Row
    power: Size
    energy: Size = Size()
    charging: Size | None = None


@dataclass
class Sizing:
    """Reads sizes, and remembers the rows that they went to."""

    draft: Draft
    solved: bool
    placed: list[Placed] = field(default_factory=list)

    def read(self, component: Component, *, has_upkeep: bool = True, module: float = 0.0) -> Size:
        """Without `has_upkeep` the asset has no field for it, and it counts with the annuity."""
        nominal, period = NOMINAL[component.kind], component.period
        given, optimised = component[nominal], component.static[f"{nominal}_opt"]
        if math.isinf(optimised):  # a table of capacities needs a number, and any that is ample will do
            hours = self.draft.horizon.steps.weight.sum() if component.kind == "Store" else 1
            optimised = _AMPLE * self.draft.peak_mw * hours
        least, most = component[f"{nominal}_min"], component[f"{nominal}_max"]
        chosen = component.get(f"{nominal}_set", math.nan)
        annuity, upkeep = capital_cost(component), component.get("fom_cost", 0.0)
        if not has_upkeep:
            annuity, upkeep = annuity + upkeep, 0.0
        if not component[f"{nominal}_extendable"]:
            component.skip(f"{nominal}_mod")
            least = most = given
            if math.isinf(given) and component.kind not in _BRANCHES:
                component.assume("What has no limit is a candidate that costs nothing")
                return Size(candidate=math.inf, optimised=optimised)
        elif not math.isnan(chosen):
            if not least <= chosen <= most:
                component.differ(f"{nominal}_set holds, though it is beyond {nominal}_min or {nominal}_max")
            least = most = chosen
        elif self.solved and period.years == (period.year,) and 0 < component["build_year"] < (period.year or 0):
            component.differ("What was built in an earlier period exists at its optimised size")
            least = most = optimised
        else:
            if module and math.isfinite(least):
                least = tidy(math.ceil(least / module - 1e-9) * module)
            if least != given:
                component.assume(f"As in PyPSA, an extendable asset starts from {nominal}_min, not {nominal}")
        if not 0 <= least <= most or (math.isinf(least) and least != given):
            text = f"{nominal} would be from {least:g} to {most:g}."
            raise component.fault(text, f"Give a {nominal} of at least 0, or a {nominal}_min from 0 to {nominal}_max.")
        if component.serves and math.isfinite(given):
            self.draft.cost_offset += annuity * (given - least) + upkeep * given
        if min(annuity, upkeep) < 0 and (most != least or upkeep < 0):
            component.differ("A cost of capacity below 0 is 0")
        return Size(least, most - least if most != least else 0.0, max(annuity, 0.0), max(upkeep, 0.0), optimised)

    def investment(self, component: Component, annuity: float, field: str = "investment_per_kw") -> Row:
        """The investment whose annuity, over the component's lifetime, is PyPSA's cost."""
        row: Row = {"lifetime_years": component["lifetime"] if 0 < component["lifetime"] < math.inf else None}
        if len(component.period.years) > 1:
            row = self._dates(component)
        return row | {field: tidy(annuity / self.draft.economics.annuity(row["lifetime_years"]) / 1000)}

    def _dates(self, component: Component) -> Row:
        """PyPSA sizes an asset once, so in a pathway it is built in its first period, and stands until its end."""
        year, years, first = component.period.year or 0, component.period.years, component.life[0] or 0
        for_ever = max(self.draft.economics.lifetime_years, (years[-1] or 0) - first + 1)
        ends, nominal = math.isfinite(component.end_year), NOMINAL[component.kind]
        is_built = component.static[f"{nominal}_extendable"] or math.isinf(component.static[nominal])
        exists = component.static[f"{nominal}_min"] > 0 or component.static[f"{nominal}_set"] > 0 or not is_built
        exists |= component.kind in ("Line", "Transformer") and component.life[-1] != years[-1]  # its reactance must go
        return {
            "lifetime_years": component.end_year - first if ends else for_ever,
            "online_year": first if first != years[0] else None,
            "retirement_year": math.ceil(component.end_year) if ends and exists else None,
            "max_build_mw": 0.0 if is_built and year > first else math.inf,
        }

    def place(self, placed: Placed) -> None:
        tables = {"generators": self.draft.generators, "storage": self.draft.stores, "lines": self.draft.lines}
        tables[placed.table].append(placed.row)
        self.placed.append(placed)

    def capacity(self) -> pd.DataFrame:
        """What PyPSA built, as a plan's table of capacities."""
        rows = [
            {
                "name": each.row["name"],
                "kind": (kind := _KINDS[each.table]),
                "bus": each.row.get("bus", ""),
                "technology": each.row.get("technology")
                or {"generator": "other"}.get(kind, "link" if each.row.get("controllable") else kind),
                "existing_mw": each.power.existing,
                "existing_mwh": each.energy.existing,
                "built_mw": each.power.built,
                "built_mwh": each.energy.built,
                "retired_mw": 0.0,
                **({} if each.charging is None else {"built_charge_mw": each.charging.built}),
            }
            for each in self.placed
        ]
        return pd.DataFrame(rows).set_index("name").fillna(0.0)


def capital_cost(component: Component) -> float:
    """What a MW or MWh costs over the snapshots, upkeep aside."""
    from pypsa import costs

    given, overnight_cost = component["capital_cost"], component.get("overnight_cost", math.nan)
    rate = component.get("discount_rate", math.nan)
    if math.isnan(overnight_cost):
        return float(given)
    if math.isnan(rate) or rate <= -1:
        raise component.fault("overnight_cost needs a discount_rate.", "Give one, such as 0.05.")
    years = component["lifetime"] if component["lifetime"] == math.inf else component.positive("lifetime")
    return float(overnight_cost * costs.annuity(np.float64(rate), years) * component.calendar.years)
