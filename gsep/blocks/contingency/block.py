"""The block that plans for outages."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from gsep.modelling import (
    DEFAULT_UNSERVED_COST,
    Block,
    Findings,
    InputError,
    Model,
    OutageRules,
    Parts,
    Plan,
    Problem,
    Response,
    ResultTable,
    Review,
    SeparateUnits,
    field,
)

from .compact import Cover, write_compact, write_cover
from .cuts import UNDERSTATED_MW, add_cuts, understatements
from .literal import write_literal
from .replay import Outcomes, replay
from .reporting import figures, tables
from .states import Pinned, add_with_binaries, add_with_pattern
from .trial import Trial

NOTHING_TRIPS = Problem(
    "Nothing can trip, so no outage is tested.", "Give units an outage_rate and repair_hours, or trips_per_year."
)
_STATE = ("scenario", "day", "hour", "unit")
_table = partial(ResultTable, shown=False)  # the verdict and the charts speak for them


def _cost(doc: str) -> Any:
    blank = f"that of [economics], or {DEFAULT_UNSERVED_COST:g} if that is inf"
    return field(None, doc=doc, unit="money/MW", least=0, may_be_infinite=True, blank=blank)


def _takes_part(unit: Any) -> bool:
    return bool(unit.droop or unit.trips_per_hour)


@dataclass(frozen=True, kw_only=True)
class ContingencyBlock(Block):
    """Plans for the sudden loss of any unit, line or link that can trip, and for every `Event`, in every step.

    Each part of the network that is left has its own frequency. Its governors give clip(−gain × Δf, −footroom,
    headroom), with |Δf| ≤ max_deviation_hz. Stores, and other responders without a droop, give what they can. The rest
    is shed, or left over as surplus, at a cost of

        weight × trips per hour × (unserved_cost × shed + surplus_cost × surplus)
    """

    nominal_hz: float = field(doc="The system's frequency: 50 or 60.", unit="Hz", above=0)
    max_deviation_hz: float = field(
        0.6, doc="The most by which the frequency may settle off nominal.", unit="Hz", above=0
    )
    unserved_cost: float | None = _cost("Cost of shed after an outage; inf demands a secure system.")
    surplus_cost: float | None = _cost("Cost of power that is left over after an outage; inf forbids it.")
    storage_response: bool = field(True, doc="Whether stores respond, or keep their schedule.")
    response_hours: float = field(1.0, doc="How long a store must keep its response up.", unit="h", above=0)
    droop_basis: str = field(
        "built",
        doc="The size on which droop acts: what is built, or existing + candidate.",
        choices=("built", "nameplate"),
    )
    line_limits: bool = field(
        False, doc="Whether flows keep within emergency_mw after every outage, and not only after that of an AC line."
    )
    name: str = "contingency"
    splits_by_day = keeps_own_tables = True
    cost_labels = {"contingency": "outages"}
    result_tables = {
        "outage_loss": _table("Net power lost", "MW", "outage"),
        "outage_deviation": _table("How far the frequency then settles off nominal", "Hz", "outage"),
        "response_mw": _table("The upward response that it holds", "MW", "responder"),
        "response_prices": _table("The worth of more upward response", "money/MW an hour", "bus"),
        "down_response_prices": _table("The worth of more downward response", "money/MW an hour", "bus"),
        "outage_prices": _table("The expected cost of losing more", "money/MW an hour", "outage"),
        "contingencies": _table("Outages with shed or surplus, and each step's worst", "MW, Hz", keys=_STATE),
        "extra_discharge": _table("What a store with a cycle life gives more", "MW", keys=[*_STATE, "store"]),
        "outage_rates": _table("Each outage's bus, `units` and rate", "1/h", keys=["unit"]),
        "responders": _table("Each responder's bus, and whether it has a droop", keys=["unit"]),
        "event_members": _table("What each event loses", keys=["event", "lost", "name"]),
        "event_parts": _table("The parts of the network that each event leaves", keys=["unit"]),
    }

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
        settings: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(OutageRules)}
        settings |= {name: default_cost for name, value in settings.items() if value is None}
        m.publish(OutageRules(**settings))

    def revise(self, m: Model) -> None:
        if len(m.find(OutageRules)) > 1:
            raise InputError("A system has one frequency, and so one ContingencyBlock. Remove the other.")
        if keys := tuple(key for offer in m.find(OutageRules)[0].offers(m) for key in offer.keys):
            m.quantity("response_mw", m.publish(Response(keys, m.variable("up_mw", over=keys))).up_mw, over=keys)

    def couple(self, m: Model) -> None:
        if not len(m.once(Parts)):
            m.warn(str(NOTHING_TRIPS))
        else:
            (write_literal if m.formulation == "literal" else write_compact)(m, write_cover(m))

    def review(self, m: Model) -> Review | None:
        if not len(m.once(Parts)):
            return None
        trial = Trial(m)
        outcomes = replay(trial)
        rules, states = trial.outages.rules, outcomes.states
        trips_per_year = m.steps.weight[states.step] * trial.outages.parts.trips_per_hour[states.part]
        amounts = ((rules.unserved_cost, outcomes.shed_mw), (rules.surplus_cost, outcomes.surplus_mw))
        cost = sum((price * float(trips_per_year @ mw) for price, mw in amounts if mw.any()), start=0.0)
        found = tables(m, trial, outcomes)
        return Review(costs={"contingency": cost}, tables=found, **_refinements(m, trial, outcomes))

    def summarise(self, plan: Plan) -> Findings:
        return Findings(figures={"contingency": figures(plan)})


def _refinements(m: Model, trial: Trial, outcomes: Outcomes) -> dict[str, Any]:
    """The ways to mend the states whose true cost is above what the model charged for them."""
    outages, cover, states = trial.outages, m.find(Cover)[0], outcomes.states
    if m.formulation == "literal" or not (outages.is_limited.any() or outages.metered.size):
        return {}
    found = understatements(m, cover, outages, outcomes)
    understated = np.any([each.excess_mw > UNDERSTATED_MW for each in found], axis=0)
    ways: dict[str, Any] = {}
    if understated.any():
        ways["tighten"] = partial(add_cuts, cover=cover, trial=trial, outcomes=outcomes, found=found)
    # The cuts are exact but for governors behind full lines.
    if outages.is_limited.any() and outages.responders.governor_count and (understated.any() or m.find(Pinned)):
        known = {"outcomes": outcomes, "understated": understated, "earlier": m.find(Pinned)}
        ways["pin"] = partial(add_with_pattern, cover=cover, trial=trial, **known)
        ways["branch"] = partial(add_with_binaries, cover=cover, states=states[understated])
    return ways
