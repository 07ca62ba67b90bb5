"""How much each metered store may discharge in a state, beyond stopping its charge. Other states allow nothing."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gsep.modelling import Model, Term, incidence, pick, rows_of

from .compact import Cover
from .outages import Outages, States


@dataclass(frozen=True, eq=False)
class _Allowance:
    states: States
    extra_mw: Term


def allow(m: Model, cover: Cover, states: States) -> Term:
    """The extra discharge of each metered store in these states, booked against its yearly limit."""
    outages = m.once(Outages)
    names = outages.metered_keys
    earlier = m.find(_Allowance)
    new = states[states.positions_in(States.joined([each.states for each in earlier])) < 0]
    if len(new):
        extra_mw = m.variable("extra_discharge_mw", over=names, at=new.step)
        room_mw = pick(cover.up_mw, outages.metered) - cover.unmetered_mw
        m.require("extra_discharge_within_room", extra_mw <= rows_of(room_mw, new.step), over=names, at=new.step)
        earlier.append(m.publish(_Allowance(new, extra_mw)))
    allowed, all_extra_mw = (
        States.joined([each.states for each in earlier]),
        cp.vstack([each.extra_mw for each in earlier]),
    )
    if len(new):
        steps = np.unique(new.step)
        hours_per_hour = outages.parts.trips_per_hour[allowed.part] * outages.rules.response_hours
        expected_mw = incidence(allowed.step, len(m.steps), hours_per_hour).T.tocsr()[steps] @ all_extra_mw
        m.require("extra_discharge_is_booked", expected_mw <= rows_of(outages.booked_mw, steps), over=names, at=steps)
    return rows_of(all_extra_mw, states.positions_in(allowed))


def allowed_mw(m: Model, states: States) -> np.ndarray:
    """States by metered stores: the extra discharge that the trial plan has booked."""
    allowed = np.zeros((len(states), len(m.once(Outages).metered)))
    for each in m.find(_Allowance):
        rows = states.positions_in(each.states)
        allowed[rows >= 0] = m.value(each.extra_mw)[rows[rows >= 0]]
    return np.maximum(allowed, 0)
