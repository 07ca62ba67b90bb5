"""A standard of adequacy: the plan must serve demand while units stay out for repair."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from gsep.modelling import (
    Block,
    Findings,
    InputError,
    Model,
    OutageYears,
    Plan,
    Problem,
    ResultTable,
    Review,
    Term,
    field,
    measure_plan,
)


@dataclass(frozen=True, eq=False)
class _Standard:
    years: OutageYears
    allowance_mwh: Term


@dataclass(frozen=True, kw_only=True)
class AdequacyBlock(Block):
    """A limit on the load that is lost while units and lines are out, over every date of the year.

    Each trial plan is run through the same drawn `years`. One that fails adds a cut on the capacities, from the least
    unserved energy with foresight. The figures of the plan that is kept come from twice as many fresh years.
    """

    max_unserved_mwh: float | None = field(
        None, doc="The most expected unserved energy (EUE) in a year.", unit="MWh", least=0, blank="no limit"
    )
    max_lole_hours: float | None = field(
        None, doc="The most expected hours with lost load (LOLE) in a year.", unit="h", least=0, blank="no limit"
    )
    years: int | None = field(
        None, doc="The years drawn to plan on.", least=2, most=1_000_000, blank="2,000 of hours, or more of fewer steps"
    )
    seed: int = field(0, doc="The same seed gives the same draws.", least=0)
    tolerance: float = field(
        0.005, doc="By how much the drawn years may exceed max_unserved_mwh.", unit="fraction", least=0, most=0.1
    )
    name: str = "adequacy"
    splits_by_day = keeps_own_tables = True
    result_tables = {
        "adequacy": ResultTable("The standard of adequacy", "a MWh of expected unserved energy", keys=()),
        "adequacy_planning": ResultTable("Lost load in the years planned on", keys=["years"], shown=False),
        "adequacy_by_bus": ResultTable("Lost load while units are out", keys=["bus"], shown=False),
        "adequacy_by_time": ResultTable("Lost load while units are out", keys=["month", "hour"], shown=False),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_unserved_mwh is None and self.max_lole_hours is None:
            cure = "Give max_lole_hours, such as 2.4, or max_unserved_mwh."
            raise InputError(Problem(f"[{self.name}] states no standard.", cure))

    def couple(self, m: Model) -> None:
        if sum(isinstance(block, AdequacyBlock) for block in m.blocks) > 1:
            raise InputError(Problem("There is more than one AdequacyBlock.", "Give both limits to one."))
        # Cuts come too late to have prices. All share this allowance, whose price is the sum of theirs.
        allowance_mwh = m.variable("allowance_mwh", lower=-math.inf, per="year")
        m.price("adequacy", m.require("standard", 0 - allowance_mwh == 0))
        m.leave_for_review("the standard of adequacy")
        if 0 in m.steps.periods:  # capacities are the same in all pieces of the model, so one judges for all
            mwh, hours = (math.inf if each is None else each for each in (self.max_unserved_mwh, self.max_lole_hours))
            years = OutageYears(
                m, max_mwh=mwh, max_hours=hours, years=self.years, seed=self.seed, tolerance=self.tolerance
            )
            m.publish(_Standard(years, allowance_mwh))

    def review(self, m: Model) -> Review | None:
        if (standard := next(iter(m.find(_Standard)), None)) is None:
            return None
        ruling = standard.years.judge(m.value(standard.years.capacities))
        if ruling.figures:
            return Review(tables={"adequacy_planning": pd.DataFrame([ruling.figures])})

        def cut(m: Model) -> None:
            m.require("cut", ruling.slopes @ standard.years.capacities - standard.allowance_mwh <= ruling.most_mwh)

        return Review(costs={"adequacy": math.inf}, tighten=cut if len(ruling.slopes) else None)

    def summarise(self, plan: Plan) -> Findings:
        planned = plan.tables["adequacy_planning"].to_dict("records")[0]
        found = measure_plan(plan, seed=self.seed, years=2 * int(planned["years"]))
        tables = {"adequacy_by_bus": found.by_bus, "adequacy_by_time": found.by_month_and_hour}
        errors = {name: planned.pop(f"{name}_error") for name in ("lole_hours", "eue_mwh")}
        return Findings(
            figures={"adequacy": found.summary | {"planning": planned | {"errors": errors}}},
            tables={name: table.reset_index() for name, table in tables.items()},
            warnings=[f"Adequacy: {text}" for text in found.warnings],
        )
