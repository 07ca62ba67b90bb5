"""How much each metered store may discharge in a state, beyond stopping its charge. Other states allow nothing."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gsep.blocks.contingency.compact import Headroom
from gsep.blocks.contingency.outages import Outages, States
from gsep.model import Model
from gsep.model.algebra import Term, incidence, pick, rows_of


@dataclass(frozen=True, eq=False)
class _Allowance:
    states: States
    extra_mw: Term


def unmetered_mw(m: Model) -> Term:
    """What each metered store can give without wear. Get it with `m.once(unmetered_mw)`."""
    outages = m.once(Outages)
    names = _names(outages)
    free_mw = m.variable("unmetered_up_mw", over=names)
    m.require("unmetered_within_charge", free_mw <= outages.free_mw, over=names)
    return free_mw


def allow(m: Model, states: States) -> Term:
    """The extra discharge of each metered store in these states, booked against its yearly limit."""
    outages = m.once(Outages)
    names = _names(outages)
    earlier = m.find(_Allowance)
    new = states[states.positions_in(States.joined([each.states for each in earlier])) < 0]
    if len(new):
        extra_mw = m.variable("extra_discharge_mw", over=names, at=new.step)
        room_mw = pick(m.once(Headroom).up_mw, outages.metered) - m.once(unmetered_mw)
        m.require("extra_discharge_within_room", extra_mw <= rows_of(room_mw, new.step), over=names, at=new.step)
        earlier.append(m.publish(_Allowance(new, extra_mw)))
    allowed, all_extra_mw = (
        States.joined([each.states for each in earlier]),
        cp.vstack([each.extra_mw for each in earlier]),
    )
    if len(new):
        steps = np.unique(new.step)
        hours_per_hour = outages.trips_per_hour[allowed.trip] * outages.rules.response_hours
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


def _names(outages: Outages) -> list[str]:
    return [outages.responders[column] for column in outages.metered]
