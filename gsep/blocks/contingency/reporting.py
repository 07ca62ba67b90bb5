"""The tables and figures of replayed outages."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gsep.modelling import NEGLIGIBLE_MW, Model, Plan, incidence

from .replay import Outcomes
from .trial import Trial


def tables(m: Model, trial: Trial, outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    outages, steps, states = trial.outages, m.steps, outcomes.states
    parts, responders = outages.parts, outages.responders
    units, buses = np.array(parts.names, dtype=object), np.array(outages.grid.buses, dtype=object)
    has_droop = np.arange(len(responders.keys)) < responders.governor_count

    def by_step(values: np.ndarray, names: Any) -> pd.DataFrame:
        return pd.DataFrame(values, steps.index, list(names))

    def by_state(rows: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        return steps.index[states.step[rows]].to_frame(index=False).assign(unit=units[states.part[rows]], **columns)

    deviation_hz, row_of = np.zeros(trial.lost_mw.shape), np.full(trial.lost_mw.shape, -1)
    deviation_hz[states.step, states.part], row_of[states.step, states.part] = (
        0 - outcomes.fall_hz,
        np.arange(len(states)),
    )
    severity = np.where(row_of >= 0, np.abs(deviation_hz) + 1e-9 * np.abs(trial.lost_mw), -1)
    worst = row_of[np.arange(len(steps)), severity.argmax(axis=1)]
    rows = np.union1d(worst[worst >= 0], np.flatnonzero(outcomes.shed_mw + outcomes.surplus_mw))
    found = {
        "outage_loss": by_step(trial.lost_mw, units),
        "outage_deviation": by_step(deviation_hz, units),
        "response_mw": by_step(trial.up_mw, responders.keys),
        "outage_rates": pd.DataFrame(
            {
                "unit": units,
                "bus": buses[parts.bus],
                "units": parts.units,
                "trips_per_hour": parts.trips_per_hour,
            }
        ),
        "responders": pd.DataFrame(
            {"unit": list(responders.keys), "bus": buses[responders.bus], "has_droop": has_droop * 1.0}
        ),
        "contingencies": by_state(
            rows,
            lost_mw=trial.need_mw(states[rows]),
            deviation_hz=0 - outcomes.fall_hz[rows],
            governor_mw=outcomes.governor_mw[rows],
            storage_mw=outcomes.flexible_mw[rows].sum(axis=1),
            shed_mw=outcomes.shed_mw[rows],
            surplus_mw=outcomes.surplus_mw[rows],
            trips_per_year=steps.weight[states.step[rows]] * parts.trips_per_hour[states.part[rows]],
        ),
    }
    timings = {"response_seconds": responders.response_seconds, "delay_seconds": responders.delay_seconds}
    if np.isfinite(responders.response_seconds).any() or responders.delay_seconds.any():
        found["responders"] = found["responders"].assign(**timings)
    if outages.metered.size:
        stores = np.array(responders.keys, dtype=object)[outages.metered]
        extra_mw = outcomes.flexible_mw[:, outages.metered - responders.governor_count] - trial.free_mw[states.step]
        extra_mw[extra_mw < 1e-9] = 0
        rows, store = np.nonzero(extra_mw)
        hours_per_hour = parts.trips_per_hour[states.part] * outages.rules.response_hours
        found["extra_discharge"] = by_state(rows, store=stores[store], extra_mw=extra_mw[rows, store])
        found["metered_response"] = by_step(incidence(states.step, len(steps), hours_per_hour).T @ extra_mw, stores)
    return found | parts.tables()


def figures(plan: Plan) -> dict[str, Any]:
    """The paper's in-sample figures. The state of a shared row counts once for each of its units.

    An event counts once, however many parts it leaves, and the loss of a line counts in every step.
    """
    count = with_shed = shed_mwh = surplus_mwh = worst_hz = 0.0
    if "outage_loss" in plan.tables:
        listed, units = plan.tables["contingencies"], plan.tables["outage_rates"].set_index("unit")["units"]
        event, loses = units.index.to_series(), plan.tables["outage_loss"].abs() > NEGLIGIBLE_MW
        if (parts := plan.tables.get("event_parts")) is not None:
            members = plan.tables["event_members"]
            event[parts["unit"]] = parts["event"].to_numpy()
            loses |= event.isin(members.loc[members["lost"] == "line", "event"])
        count = loses.T.groupby(event).any().sum(axis=1) @ units.groupby(event).first()
        shedding = listed[listed["shed_mw"] > 0]
        shedding = shedding.assign(event=event[shedding["unit"]].to_numpy())
        with_shed = units[shedding.drop_duplicates(["scenario", "day", "hour", "event"])["unit"]].sum()
        shed_mwh, surplus_mwh = (listed["trips_per_year"] @ listed[name] for name in ("shed_mw", "surplus_mw"))
        worst_hz = np.abs(plan.tables["outage_deviation"].to_numpy()).max()
    return {
        "secure": not with_shed if "outage_loss" in plan.tables else None,
        "count": int(count),
        "share_with_unserved": float(with_shed / max(count, 1)),
        "expected_unserved_mwh": float(shed_mwh),
        "expected_surplus_mwh": float(surplus_mwh),
        "worst_deviation_hz": float(worst_hz),
    }
