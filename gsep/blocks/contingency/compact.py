"""The compact formulation: all the states of a step share one set of response variables.

Total response is continuous and monotone in the frequency, so without line limits a part sheds just what its
responders cannot give at the largest deviation:

    up ≤ gain × max_deviation_hz      up ≤ headroom       shed    ≥  lost − Σ up that is left in the part
    down ≤ gain × max_deviation_hz    down ≤ footroom     surplus ≥ −lost − Σ down that is left in the part
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gsep.modelling import Model, Pool, Response, Term, chosen, incidence, pick, times

from .outages import Outages


@dataclass(frozen=True, eq=False)
class Cover:
    """The shed and surplus that each state is charged for, and the response that the model counts on."""

    shed_mw: Term
    surplus_mw: Term
    unmetered_mw: Term  # what each metered store can give without wear
    up_mw: Term
    up: list[Pool]
    down: list[Pool]


def write_cover(m: Model) -> Cover:
    outages, is_literal = m.once(Outages), m.formulation == "literal"
    parts, responders, rules = outages.parts, outages.responders, outages.rules
    has_shed, has_surplus = (
        may | outages.is_limited | is_literal for may in (parts.may_be_short, parts.may_have_surplus)
    )
    shed_mw = _charge(m, "shed_mw", has_shed, rules.unserved_cost)
    surplus_mw = _charge(m, "surplus_mw", has_surplus, rules.surplus_cost)
    up_mw = responders.response_mw(m, "up")
    if any(up_mw is shared.up_mw for shared in m.find(Response)):
        responders.limit(m, up_mw, "up")
    unmetered_mw = None
    if names := outages.metered_keys:
        unmetered_mw = m.variable("unmetered_up_mw", over=names)
        m.require("unmetered_within_charge", unmetered_mw <= outages.free_mw, over=names, lazy=True)
    if is_literal:
        return m.publish(Cover(shed_mw, surplus_mw, unmetered_mw, up_mw, [], []))
    zone = _zones(outages)
    up = Pool(m, "up_mw", responders.keys, responders.bus, up_mw, zone=zone)
    up.price(m, "response_prices")
    down = _pool_downwards(m, zone) if responders.keys and has_surplus.any() else []
    return m.publish(Cover(shed_mw, surplus_mw, unmetered_mw, up_mw, [up], down))


def _charge(m: Model, name: str, which: np.ndarray, cost: float) -> Term:
    parts = m.once(Outages).parts
    if not which.any():
        return np.zeros((len(m.steps), len(which)))
    amount = m.variable(name, over=chosen(parts.names, which), upper=math.inf if math.isfinite(cost) else 0)
    m.hourly_cost("contingency", amount @ (parts.trips_per_hour[which] * (cost if math.isfinite(cost) else 0)))
    return amount if which.all() else amount @ incidence(np.flatnonzero(which), len(which))


def _zones(outages: Outages) -> np.ndarray | None:
    """Where flows are limited, response has its own worth at each bus."""
    buses = np.arange(len(outages.grid.buses))
    # Lines' outages need too many rows for each to price the buses at which nothing responds.
    priced = np.isin(buses, outages.responders.bus) | (not outages.opens_lines.any())
    return np.where(priced, np.cumsum(priced) - 1, -1) if outages.is_limited.any() and priced.any() else None


def _pool_downwards(m: Model, zone: np.ndarray | None) -> list[Pool]:
    # A governor can always back down by a fixed share of its footroom. That nearly always suffices, and then the
    # solver never sees the variables and rows for the rest.
    responders, largest_hz = m.once(Outages).responders, m.once(Outages).rules.max_deviation_hz
    names, governors = responders.keys, np.arange(responders.governor_count)
    share = np.full(len(names), float(m.once(Outages).opens_lines.any()))  # stores mostly do relieve lines
    share[governors] = np.minimum(1, responders.gain_per_mw * largest_hz)
    sure_mw, further_mw = times(share, responders.down_mw), m.variable("further_down_mw", over=names)
    m.require("down_within_room", further_mw <= times(1 - share, responders.down_mw), over=names, lazy=True)
    if governors.size:
        within = pick(sure_mw + further_mw, governors) <= largest_hz * responders.gain_mw_per_hz
        m.require("down_within_droop", within, over=names[: governors.size], lazy=True)
    sure = Pool(m, "down_mw", names, responders.bus, sure_mw, zone=zone)
    sure.price(m, "down_response_prices")
    return [sure, Pool(m, "further_down_mw", names, responders.bus, further_mw, zone=zone, lazy=True)]


def write_compact(m: Model, cover: Cover) -> None:
    outages = m.once(Outages)
    parts = outages.parts
    if outages.is_limited.any():
        m.leave_for_review("line limits after outages")
    if outages.metered.size:
        m.leave_for_review("the wear that responding causes")
    if (short := parts.may_be_short).any():
        missing = pick(parts.lost_mw, short) - sum(pool.left_in(short) for pool in cover.up)
        covered = pick(cover.shed_mw, short) >= missing
        m.price("outage_prices", m.require("outage_is_covered", covered, over=chosen(parts.names, short), lazy=True))
    if (long := parts.may_have_surplus).any():
        left_over = -pick(parts.lost_mw, long) - sum(pool.left_in(long) for pool in cover.down)
        absorbed = pick(cover.surplus_mw, long) >= left_over
        m.require("lost_withdrawal_is_absorbed", absorbed, over=chosen(parts.names, long), lazy=True)
