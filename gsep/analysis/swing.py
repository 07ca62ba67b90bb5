"""The frequency in the seconds after an outage, by integrating the swing equation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from gsep.analysis.readback.events import Parts, events_of, own_trip, parts_of
from gsep.analysis.readback.ramps import Ramps, ramps
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.system import System
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.case.arguments import check_type
from gsep.errors import InputError, Problem, listed, suggest
from gsep.horizon import STEP_KEYS, Horizon
from gsep.plan import Plan
from gsep.selection import blocks_of

_POINTS = 201


@dataclass(frozen=True, eq=False)
class Swing:
    """What `simulate_outage` returns.

    `frequency_hz` is indexed by seconds since the trip. It ends when the frequency turns, or else when all response has
    arrived. `rocof_hz_per_s` is its slope at the trip, and `nadir_deviation_hz` its greatest distance from nominal.
    Both are positive, also in a part with a surplus: then `lost_mw` is negative and the frequency rises. The nadir
    is inf if response falls short of the loss; both are inf if `inertia_mws`, the inertia that is left, is 0.
    """

    unit: str
    scenario: str
    day: str
    hour: int
    lost_mw: float
    inertia_mws: float
    rocof_hz_per_s: float
    nadir_deviation_hz: float
    frequency_hz: pd.Series


def simulate_outage(
    plan: Plan,
    unit: str,
    *,
    day: str | int,
    hour: int,
    scenario: str | None = None,
    nominal_hz: float | None = None,
    governor_seconds: float | None = None,
    storage_seconds: float | None = None,
    bus: str | None = None,
) -> Swing:
    """Trip a generator, store, line or event in one step of a plan, and follow the frequency in a part that it leaves.

    Governors and stores ramp linearly, each after its delay, to all that they can give; there is no damping, and no
    load is shed. Any unit or line may be tripped, with or without an outage rate. Of a row of several units or
    circuits one trips. If the plan keeps units apart, say which: "A#1". Where several parts are left, name any `bus`
    of one, or give its name in the plan's tables: "tie @ north".

    `scenario` may be left out if there is only one. `nominal_hz` is needed only for a plan without a ContingencyBlock,
    whose other settings then take their defaults. The ramps' times are for responders without a `response_seconds`.
    They default to those of the plan's FrequencyBlock, or without one to 10 s for governors and 1 s for stores.
    """
    check_type(plan, Plan)
    step = _find_step(plan.planner.horizon, scenario, str(day), hour)
    response = Response(System(plan), _settings(plan, nominal_hz))
    parts, column = _find_part(response, str(unit), bus)
    lost_mw = float(parts.lost_mw[step, column])
    times = {"governor_seconds": governor_seconds, "storage_seconds": storage_seconds}
    given: dict[str, Any] = {name: seconds for name, seconds in times.items() if seconds is not None}
    limits = replace(response.frequency or FrequencyBlock(), **given)  # which refuses a time that makes no sense
    state = ramps(response.under(limits), parts, rising=lost_mw < 0).at(step, column)
    deviation_hz, nadir_hz = integrate(state)
    scenario, day, hour = plan.planner.horizon.steps.index[step]
    return Swing(
        unit=parts.names[column],
        scenario=str(scenario),
        day=str(day),
        hour=int(hour),
        lost_mw=lost_mw,
        inertia_mws=float(state.inertia_mws),
        rocof_hz_per_s=float(state.rocof_hz_per_s),
        nadir_deviation_hz=nadir_hz,
        frequency_hz=(state.nominal_hz - math.copysign(1, lost_mw) * deviation_hz).rename("frequency_hz"),
    )


def integrate(state: Ramps) -> tuple[pd.Series, float]:
    """One state's distance from the nominal frequency over time, and the greatest that it will reach."""
    if not (state.loss_mw > 0 and state.inertia_mws > 0):
        return pd.Series([0.0], pd.Index([0.0], name="seconds")), math.inf if state.loss_mw > 0 else 0.0

    def slope_hz_per_s(seconds: float, _: np.ndarray) -> float:
        return float(state.lacking_mw(seconds) * state.nominal_hz / (2 * state.inertia_mws))

    slope_hz_per_s.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        slope_hz_per_s, (0, state.seconds), [0.0], events=slope_hz_per_s, dense_output=True, rtol=1e-10, atol=1e-12
    )
    seconds = pd.Index(np.linspace(0, path.t[-1], _POINTS), name="seconds")
    return pd.Series(path.sol(seconds)[0], seconds), float(path.y[0, -1]) if state.turns else math.inf


def worst_states(
    plan: Plan, count: int = 5, by: Literal["nadir_deviation_hz", "rocof_hz_per_s"] = "nadir_deviation_hz"
) -> pd.DataFrame:
    """The outages after which the frequency falls furthest, or fastest, the worst first."""
    amounts = ["lost_mw", "inertia_mws", "rocof_hz_per_s", "nadir_deviation_hz"]
    if not blocks_of(plan.planner.blocks, "contingency"):
        return pd.DataFrame(columns=[*STEP_KEYS, "unit", *amounts])
    response = Response(System(plan), _settings(plan, None))
    parts = parts_of(response, events_of(response))
    states = ramps(response, parts)
    states = replace(states, loss_mw=states.loss_mw * parts.is_held)
    values = dict(
        zip(amounts, (states.loss_mw, states.inertia_mws, states.rocof_hz_per_s, states.nadir_hz), strict=True)
    )
    step, column = worst_first(values[by], states, count)
    table = plan.planner.horizon.steps.index[step].to_frame(index=False)
    table["unit"] = [parts.names[each] for each in column]
    return table.assign(**{name: each[step, column] for name, each in values.items()})


def worst_first(severity: np.ndarray, states: Ramps, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps and columns of the most severe states that lose anything. Of equals, the greater loss comes first."""
    step, column = np.nonzero(states.loss_mw)
    order = np.lexsort((-states.loss_mw[step, column], -severity[step, column]))[:count]
    return step[order], column[order]


def _settings(plan: Plan, nominal_hz: float | None) -> ContingencyBlock:
    found: list[ContingencyBlock] = blocks_of(plan.planner.blocks, "contingency")
    if found:
        return found[0] if nominal_hz is None else replace(found[0], nominal_hz=nominal_hz)
    if nominal_hz is None:
        raise InputError(Problem("The plan has no ContingencyBlock to state its frequency.", "Give nominal_hz."))
    return ContingencyBlock(nominal_hz=nominal_hz)


def _find_part(response: Response, name: str, bus: str | None) -> tuple[Parts, int]:
    system, events = response.system, {event.name: event for event in events_of(response)}
    lines = {label: line for line in system.lines.names for label in (f"line {line}", line)}
    known = dict.fromkeys([*response.names, *events, *system.lines.names])
    spelt = (name, *(name[:end] for end in range(len(name), 0, -1) if name.startswith(" @ ", end)))
    if (label := next((each for each in spelt if each in known or each in lines), None)) is None:
        raise InputError(Problem(f"The plan has no generator, store, line or event {name!r}.", suggest(name, known)))
    if label not in events:
        is_unit = label in response.names
        events[label] = replace(
            own_trip(response, label if is_unit else lines[label], "unit" if is_unit else "line"), name=label
        )
    parts = parts_of(response, [events[label]])
    if (bus := name[len(label) + 3 :] or bus) is not None and str(bus) not in system.buses:
        raise InputError(Problem(f"The plan has no bus {bus!r}.", suggest(str(bus), system.buses)))
    columns = np.arange(len(parts.names)) if bus is None else parts.inside[:, system.buses.index(str(bus))].nonzero()[0]
    if len(columns) > 1:
        text = f"The loss of {label!r} leaves the parts {listed(parts.names)}."
        raise InputError(Problem(text, "Name one of them, or give a bus in it."))
    if not len(columns):
        text = f"The loss of {label!r} moves no frequency" + (f" at the bus {bus!r}." if bus else ".")
        raise InputError(Problem(text, "It is on another island, or in a part without demand, which just stops."))
    return parts, int(columns[0])


def _find_step(horizon: Horizon, scenario: str | None, day: str, hour: int) -> int:
    scenarios, lengths = [each.name for each in horizon.scenarios], {each.name: each.steps for each in horizon.days}
    if scenario is None and len(scenarios) > 1:
        raise InputError(Problem("The plan has several scenarios: name one.", suggest("", scenarios)))
    scenario = scenarios[0] if scenario is None else str(scenario)
    for kind, name, known in (("scenario", scenario, scenarios), ("day", day, list(lengths))):
        if name not in known:
            raise InputError(Problem(f"The plan has no {kind} {name!r}.", suggest(name, known)))
    if hour not in range(1, lengths[day] + 1):
        raise InputError(Problem(f"Day {day!r} has no hour {hour!r}.", f"Give one from 1 to {lengths[day]}."))
    return int(horizon.steps.index.get_loc((scenario, day, int(hour))))
