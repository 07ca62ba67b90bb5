"""Power that is missing or left over: on schedule, and after an outage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsep.analysis.readback.events import events_of, parts_of
from gsep.analysis.readback.tables import figure, record_table, steps_of
from gsep.analysis.screening.evidence import MOST_PLACES, Evidence
from gsep.horizon import STEP_KEYS
from gsep.verdict import OUTAGES, Finding
from gsep.wording import counted, number, percent

_Places = tuple[dict[str, Any], ...]


def scheduled_shed(evidence: Evidence) -> Iterator[Finding]:
    if not (mwh := figure(evidence.plan, "unserved_mwh", absent=0.0)):
        yield Finding("demand", True, "holds", "the schedule serves all of it.")
        return
    shed_mw, hours = evidence.system.unserved_mw.sum(axis=1), figure(evidence.plan, "loss_of_load_hours")
    worst = evidence.place(int(shed_mw.argmax()), shed_mw=shed_mw.max())
    text = (
        f"even without outages, the schedule leaves {number(mwh)} MWh a year unserved, in {number(hours)} hours. "
        f"The most is {number(worst['shed_mw'])} MW ({worst['when']})."
    )
    yield Finding("scheduled shed", True, "fails", text, (worst,))


def outages(evidence: Evidence) -> Iterator[Finding]:
    plan = evidence.plan
    if plan.secure is None:
        yield _unplanned_outages(evidence)
        return
    count = int(figure(plan, "contingency", "count"))
    if worst := _worst_listed(evidence, "shed_mw"):
        share, mwh = (figure(plan, "contingency", name) for name in ("share_with_unserved", "expected_unserved_mwh"))
        text = (
            f"load is shed in {percent(share)} of the {counted(count, 'outage')} tested, "
            f"an expected {number(mwh)} MWh a year. {_named(worst, 'shed_mw', 'sheds')}"
        )
    elif count:
        text = f"of the {counted(count, 'outage')} tested, none sheds load."
    else:
        text = "none sheds load, but only because no unit that can trip ever runs."
    if count:
        text += f" The frequency settles at most {number(figure(plan, 'contingency', 'worst_deviation_hz'))} Hz off."
    yield Finding(OUTAGES, True, "fails" if worst or not plan.secure else "holds", text, worst)


def surplus(evidence: Evidence) -> Iterator[Finding]:
    if worst := _worst_listed(evidence, "surplus_mw"):
        mwh = figure(evidence.plan, "contingency", "expected_surplus_mwh")
        text = f"outages leave an expected {number(mwh)} MWh a year that nothing can take up."
        yield Finding("surplus", True, "fails", f"{text} {_named(worst, 'surplus_mw', 'leaves')}", worst)


def _unplanned_outages(evidence: Evidence) -> Finding:
    if not len((parts := parts_of(evidence.response, events_of(evidence.response))).names):
        return Finding(OUTAGES, False, "unknown", "no generator or store has an outage_rate or trips_per_year.")
    short_mw = evidence.short_in(parts)
    worst = tuple(
        evidence.place(step, unit=parts.events[part].label, shed_mw=short_mw[step, part])
        for step, part in evidence.worst(short_mw, evidence.system.tolerance_mw)
    )
    if not worst:
        text = "the headroom of governors and stores would cover each, at some deviation in frequency."
        return Finding(OUTAGES, False, "unknown", f"{text} Add [contingency] to limit it.")
    text = "some would shed load, even with all the headroom of governors and stores."
    text += f" {_named(worst, 'shed_mw', 'sheds')} Add [contingency] to plan for them."
    return Finding(OUTAGES, False, "fails", text, worst)


def _worst_listed(evidence: Evidence, amount: str) -> _Places:
    """Each event's worst step, of the events that give the most of an amount in all their parts."""
    states = record_table(evidence.plan.tables.get("contingencies"), "contingencies", [*STEP_KEYS, "unit"], [amount])
    if (states := states[states[amount] > 0]).empty:
        return ()
    parts = evidence.claims.parts
    label = {name: event.label for name, event in zip(parts.names, parts.events, strict=True)}
    events = [label.get(name, name) for name in states.index.get_level_values("unit")]
    mw = states[amount].groupby([steps_of(evidence.plan, states, "contingencies"), np.array(events)], sort=False).sum()
    mw = mw.sort_values(ascending=False, kind="stable")
    worst = mw[~mw.index.get_level_values(1).duplicated()][:MOST_PLACES]
    return tuple(evidence.place(step, unit=str(event), **{amount: most}) for (step, event), most in worst.items())


def _named(worst: _Places, amount: str, verb: str) -> str:
    places = (f"losing {each['unit']} {verb} {number(each[amount])} MW ({each['when']})" for each in worst)
    return f"At worst, {'; '.join(places)}."
