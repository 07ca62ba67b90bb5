"""The block that plans for outages."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from gsep.blocks.base import BuiltIn
from gsep.blocks.contingency import reporting
from gsep.blocks.contingency.compact import Losses, write_compact
from gsep.blocks.contingency.cuts import UNDERSTATED_MW, add_cuts
from gsep.blocks.contingency.literal import write_literal
from gsep.blocks.contingency.outages import OutageRules, Outages
from gsep.blocks.contingency.replay import Outcomes, replay
from gsep.blocks.contingency.states import Pinned, add_with_binaries, add_with_pattern
from gsep.blocks.contingency.trial import Trial
from gsep.economics import DEFAULT_UNSERVED_COST
from gsep.errors import InputError, Problem
from gsep.fields import declared, specs
from gsep.model import Findings, Model, Review
from gsep.model.ledgers import SeparateUnits, Trips
from gsep.plan import Plan

NOTHING_TRIPS = Problem(
    "Nothing can trip, so no outage is tested.", "Give units an outage_rate and repair_hours, or trips_per_year."
)


def _cost(doc: str) -> Any:
    blank = f"that of [economics], or {DEFAULT_UNSERVED_COST:g} if that is inf"
    return declared(float, doc, None, unit="money/MW", at_least=0, may_be_infinite=True, blank=blank)


def _takes_part(unit: Any) -> bool:
    return bool(unit.droop or unit.trips_per_hour)


@dataclass(frozen=True, kw_only=True)
class ContingencyBlock(BuiltIn):
    """Plans for the sudden loss of any one unit, in every step.

    Each governor on the island gives clip(−gain × Δf, −footroom, headroom), with |Δf| ≤ max_deviation_hz. Stores, and
    other responders without a droop, give what they can. The rest is shed, or left over as surplus, at a cost of

        weight × trips per hour × (unserved_cost × shed + surplus_cost × surplus)
    """

    nominal_hz: float = declared(float, "The system's frequency: 50 or 60.", unit="Hz", above=0)
    max_deviation_hz: float = declared(
        float, "The most by which the frequency may settle off nominal.", 0.6, unit="Hz", above=0
    )
    unserved_cost: float | None = _cost("Cost of shed after an outage; inf demands a secure system.")
    surplus_cost: float | None = _cost("Cost of power that is left over after an outage; inf forbids it.")
    storage_response: bool = declared(bool, "Whether stores respond, or keep their schedule.", True)
    response_hours: float = declared(float, "How long a store must keep its response up.", 1.0, unit="h", above=0)
    droop_basis: str = declared(
        str,
        "The size on which droop acts: what is built, or existing + candidate.",
        "built",
        choices=("built", "nameplate"),
    )
    line_limits: bool = declared(bool, "Whether flows after an outage keep within emergency_mw.", False)
    name: str = "contingency"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_deviation_hz >= self.nominal_hz / 2:
            text = f"max_deviation_hz cannot be {self.max_deviation_hz:g}."
            raise InputError(
                Problem(text, "Give the distance from nominal_hz, such as 0.6.", column="max_deviation_hz")
            )

    def announce(self) -> Iterable[object]:
        # Behind a full line, it may pay to saturate one unit of a row and not its twin.
        return [SeparateUnits(_takes_part)] if self.line_limits else []

    def declare(self, m: Model) -> None:
        scheduled = m.economics.unserved_cost
        default_cost = scheduled if math.isfinite(scheduled) else DEFAULT_UNSERVED_COST
        settings: dict[str, Any] = {name: getattr(self, name) for name in specs(ContingencyBlock)}
        settings |= {name: default_cost for name, value in settings.items() if value is None}
        m.publish(OutageRules(**settings))

    def couple(self, m: Model) -> None:
        if len(m.find(OutageRules)) > 1:
            raise InputError("A system has one frequency, and so one ContingencyBlock. Remove the other.")
        if not m.find(Trips):
            m.warn(str(NOTHING_TRIPS))
        elif m.formulation == "literal":
            write_literal(m)
        else:
            write_compact(m)

    def review(self, m: Model) -> Review | None:
        if not m.find(Trips):
            return None
        trial = Trial(m)
        outcomes = replay(trial)
        rules, states = trial.outages.rules, outcomes.states
        trips_per_year = m.steps.weight[states.step] * trial.outages.trips_per_hour[states.trip]
        amounts = ((rules.unserved_cost, outcomes.shed_mw), (rules.surplus_cost, outcomes.surplus_mw))
        cost = sum((price * float(trips_per_year @ mw) for price, mw in amounts if mw.any()), start=0.0)
        tables = reporting.tables(m.steps, trial, outcomes)
        return Review(costs={"contingency": cost}, tables=tables, **_refinements(m, trial, outcomes))

    def summarise(self, plan: Plan) -> Findings:
        return Findings(figures={"contingency": reporting.figures(plan)})


def _refinements(m: Model, trial: Trial, outcomes: Outcomes) -> dict[str, Any]:
    """The ways to mend the states whose true cost is above what the model charged for them."""
    outages, losses, states = m.once(Outages), m.once(Losses), outcomes.states
    if m.formulation == "literal" or not (outages.rated_lines.size or outages.metered.size):
        return {}
    shed_weight, surplus_weight = outages.rules.weights
    booked = (shed_weight * m.value(losses.shed_mw) + surplus_weight * m.value(losses.surplus_mw))[
        states.step, states.trip
    ]
    understated = shed_weight * outcomes.shed_mw + surplus_weight * outcomes.surplus_mw > booked + UNDERSTATED_MW
    ways: dict[str, Any] = {}
    if understated.any():
        known = {"states": states[understated], "watched": outcomes.watched[understated], "booked": booked[understated]}
        ways["tighten"] = partial(add_cuts, trial=trial, **known)
    if outages.rated_lines.size and (understated.any() or m.find(Pinned)):  # without lines, the cuts are exact
        ways["pin"] = partial(
            add_with_pattern, trial=trial, outcomes=outcomes, understated=understated, earlier=m.find(Pinned)
        )
        ways["branch"] = partial(add_with_binaries, states=states[understated])
    return ways
