"""PyPSA's global constraints, and other limits on sums."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from gsep.case.importers.draft import Draft, Part, Sum, tidy
from gsep.case.importers.pypsa_network.components import Component
from gsep.case.importers.pypsa_network.sizing import NOMINAL, Placed, Sizing, capital_cost

_ON_ENERGY = ("primary_energy", "operational_limit")
_ON_BRANCHES = ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit")
_ON_CAPACITY = ("tech_capacity_expansion_limit", *_ON_BRANCHES)


def add_constraints(components: Sequence[Component], sizing: Sizing, spans: dict[int | None, float]) -> None:
    """`spans` has the weighting `years` of each of the network's periods, by which PyPSA adds up energy."""
    for each in (each for each in components if each.kind == "GlobalConstraint"):
        kind, constant, when = each["type"], each["constant"], each.get("investment_period", math.nan)
        each.skip("bus", "carrier_attribute")
        least, most = -math.inf if each["sense"] == "<=" else constant, math.inf if each["sense"] == ">=" else constant
        if not math.isnan(when) and when != each.period.year and None not in spans:
            continue
        if kind in _ON_CAPACITY:
            _limit_capacity(each, components, sizing, least, most)
        elif kind in _ON_ENERGY:
            over_all = math.isnan(when) and len(spans) > 1
            is_cap = (kind, each["carrier_attribute"], each["sense"]) == ("primary_energy", "co2_emissions", "<=")
            is_budget = is_cap and over_all and len(each.period.years) > 1 and not any(n % 1 for n in spans.values())
            if over_all and not is_budget:
                each.differ("A limit on the energy or emissions of all periods is shared equally among their years")
            years = 1 if is_budget else sum(spans.values()) if over_all else spans[each.period.year]
            setting = "co2_budget_tonnes" if is_budget else "co2_cap_tonnes" * is_cap
            _limit_energy(each, components, sizing, least / years, most / years, setting)
        else:
            each.leave_out("as its type is not known")
    for carrier in (each for each in components if each.kind == "Carrier"):
        _limit_growth(carrier, components, sizing)


def limit_output(
    owner: Component, name: str, terms: Sequence[tuple[Placed, float]], least: float, most: float, draft: Draft
) -> None:
    """Limit a sum of generators' yearly energy, as PyPSA counts that, each with its factor."""
    if not terms or (least, most) == (-math.inf, math.inf):
        return
    factors = {each.owner: factor / each.owner["sign"] for each, factor in terms if each.owner}
    shift = sum(factor * generator.taken_mwh for generator, factor in factors.items())
    parts = [Part("generators", each.row, "output_mwh", factors[each.owner]) for each, _ in terms if each.owner]
    scale = _energy_scale(owner)
    draft.limits.append(Sum(name, parts, least * scale + shift, most * scale + shift))


def keep_schedule(component: Component, attribute: str, part: Part, draft: Draft) -> None:
    """Hold a quantity to the values that an attribute sets, in the snapshots in which it sets one."""
    values = component.with_gaps(attribute)
    is_set = ~np.isnan(values)
    if part.quantity == "level_mwh":  # that is at a snapshot's end
        last = np.diff(component.calendar.snapshot_of_step, append=-1) != 0
        is_set &= np.resize(last, len(is_set))
    if is_set.any() and component.serves:
        name = component.label(attribute)
        at, when = draft.cell(name, np.where(is_set, values, 0.0)), draft.cell(f"steps with a {name}", 1.0 * is_set)
        draft.limits.append(Sum(name, [part._replace(factor=when)], at, at))


def _energy_scale(owner: Component) -> float:
    calendar = owner.calendar
    if not calendar.scales_alike:
        owner.differ("Energy and emissions are added up under the objective's weighting, scaled to the generators'")
    if len(calendar.horizon.scenarios) > 1:
        owner.differ("A limit on energy or emissions holds for the expected year, and not for each scenario")
    return calendar.energy_scale


def _limit_energy(
    constraint: Component, components: Sequence[Component], sizing: Sizing, least: float, most: float, setting: str
) -> None:
    """`setting` is that of [policy] which says it, if one does."""
    attribute, is_primary = constraint["carrier_attribute"], constraint["type"] == "primary_energy"
    factors = {attribute: 1.0}
    if is_primary:
        factors = {each.name: each.get(attribute, 0.0) for each in components if each.kind == "Carrier"}
    counted = [each for each in components if each.serves and factors.get(each.static.get("carrier"))]
    for each in counted:
        if not each.static.get("e_cyclic", each.static.get("cyclic_state_of_charge", True)):
            each.differ("What a store gives up does not count in a global constraint")
    generators = {each for each in counted if each.kind == "Generator"}
    if is_primary and attribute == "co2_emissions":
        if not any(each.kind == "Generator" and factors.get(each["carrier"]) for each in components):
            return  # as PyPSA does
        scale, policy = _energy_scale(constraint), sizing.draft.policy
        if setting and math.isfinite(most):
            policy[setting] = min(tidy(most * scale), policy.get(setting, math.inf))
        elif not setting:
            parts = [Part("generators", None, "co2_tonnes")]
            sizing.draft.limits.append(Sum(constraint.name, parts, least * scale, most * scale))
        return
    terms = [
        (each, factors[each.owner["carrier"]] / (each.owner.positive("efficiency") if is_primary else 1))
        for each in sizing.placed
        if each.owner and each.owner in generators
    ]
    limit_output(constraint, constraint.name, terms, least, most, sizing.draft)


def _limit_capacity(
    constraint: Component, components: Sequence[Component], sizing: Sizing, least: float, most: float
) -> None:
    kind, carriers, bus = constraint["type"], [constraint["carrier_attribute"]], constraint["bus"]
    kinds, of_one_period = tuple(NOMINAL), not math.isnan(constraint.static["investment_period"])
    if kind in _ON_BRANCHES:
        kinds, carriers, bus = ("Line", "Link"), re.split(r"\s*,\s*", re.sub(r"[][()]", "", carriers[0]).strip()), ""
    members = [each for each in _extendable(components, carriers) if each.kind in kinds and bus in ("", each.buses[0])]
    if not of_one_period and constraint.period.year is not None and members:
        if kind == "transmission_expansion_cost_limit" or not set.intersection(*({*each.life} for each in members)):
            constraint.differ("A limit on the capacity of all periods holds for what stands in each")
        elif not all(each.serves for each in members):
            return  # it holds in the periods in which all stand
    factors = {
        each: each["length"] if kind == _ON_BRANCHES[0] else capital_cost(each) if kind in _ON_BRANCHES else 1.0
        for each in members
        if each.serves
    }
    _limit_sizes(constraint.name, factors, sizing, least, most)


def _limit_growth(carrier: Component, components: Sequence[Component], sizing: Sizing) -> None:
    year, years = carrier.period
    if year is None or math.isinf(carrier.static["max_growth"]):
        carrier.skip("max_growth", "max_relative_growth")
    elif len(years) > 1:
        new = {each: 1.0 for each in _extendable(components, [carrier.name]) if each.life[0] == year}
        _limit_sizes(carrier.label("growth"), new, sizing, -math.inf, carrier["max_growth"])


def _extendable(components: Sequence[Component], carriers: Sequence[str]) -> list[Component]:
    sized = (each for each in components if each.kind in NOMINAL and each.static.get("carrier") in carriers)
    return [each for each in sized if each.static[f"{NOMINAL[each.kind]}_extendable"]]


def _limit_sizes(name: str, factors: dict[Component, float], sizing: Sizing, least: float, most: float) -> None:
    """Limit a sum of nominal capacities, each with its factor."""
    terms = [(each, factors[each.owner]) for each in sizing.placed if each.owner in factors and each.power.scale]
    placed = {each.owner for each, _ in terms}
    for member in (each for each, factor in factors.items() if factor and each not in placed):
        member.differ("This capacity does not count in a global constraint")
    parts = [Part(each.table, each.row, "built_mw", factor / each.power.scale) for each, factor in terms]
    existing = sum(factor * each.power.existing / each.power.scale for each, factor in terms)
    sizing.draft.limits.append(Sum(name, parts, least - existing, most - existing))
