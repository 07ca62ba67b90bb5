"""The frequency in the seconds after an outage, by integrating the swing equation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from gsep.analysis.readback.ramps import Ramps, ramps
from gsep.analysis.readback.response import Response
from gsep.analysis.readback.system import System
from gsep.blocks.contingency import ContingencyBlock
from gsep.blocks.frequency import FrequencyBlock
from gsep.case.arguments import check_type
from gsep.errors import InputError, Problem, suggest
from gsep.horizon import STEP_KEYS, Horizon
from gsep.plan import Plan
from gsep.selection import blocks_of

_POINTS = 201


@dataclass(frozen=True, eq=False)
class Swing:
    """What `simulate_outage` returns.

    `frequency_hz` is indexed by seconds since the trip. It ends when the frequency turns, or else when all response has
    arrived. `rocof_hz_per_s` is its slope at the trip, and `nadir_deviation_hz` its greatest distance from nominal.
    Both are positive, also where a charging store trips: then `lost_mw` is negative and the frequency rises. The nadir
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
) -> Swing:
    """Trip one generator or store in one step of a plan, and follow the frequency of its island.

    Governors and stores ramp linearly to all that they can give; there is no damping, and no load is shed. Any unit may
    be tripped, with or without an outage rate. Of a row of several units one trips. If the plan keeps them apart, say
    which: "A#1".

    `scenario` may be left out if there is only one. `nominal_hz` is needed only for a plan without a ContingencyBlock,
    whose other settings then take their defaults. The ramps' times default to those of the plan's FrequencyBlock, or
    without one to 10 s for governors and 1 s for stores.
    """
    check_type(plan, Plan)
    step = _find_step(plan.planner.horizon, scenario, str(day), hour)
    response = Response(System(plan), _settings(plan, nominal_hz))
    if unit not in response.names:
        raise InputError(Problem(f"The plan has no generator or store {unit!r}.", suggest(str(unit), response.names)))
    tripped = response.names.index(unit)
    lost_mw = float(response.output_mw[step, tripped])

    state = ramps(response, np.array([tripped]), rising=lost_mw < 0).at(step, 0)
    times = FrequencyBlock(  # which refuses a time that makes no sense
        governor_seconds=state.governor_seconds if governor_seconds is None else governor_seconds,
        storage_seconds=state.storage_seconds if storage_seconds is None else storage_seconds,
    )
    state = replace(state, governor_seconds=times.governor_seconds, storage_seconds=times.storage_seconds)
    deviation_hz, nadir_hz = integrate(state)
    scenario, day, hour = plan.planner.horizon.steps.index[step]
    return Swing(
        unit=unit,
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
        arrived_mw = sum(size_mw * min(seconds / duration_s, 1) for size_mw, duration_s in state.parts)
        return float((state.loss_mw - arrived_mw) * state.nominal_hz / (2 * state.inertia_mws))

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
    states = ramps(response, response.tripping)
    values = dict(
        zip(amounts, (states.loss_mw, states.inertia_mws, states.rocof_hz_per_s, states.nadir_hz), strict=True)
    )
    step, column = worst_first(values[by], states, count)
    table = plan.planner.horizon.steps.index[step].to_frame(index=False)
    table["unit"] = [response.tripping_names[each] for each in column]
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
