"""The tables and figures of replayed outages."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gsep.blocks.base import NEGLIGIBLE_MW
from gsep.blocks.contingency.replay import Outcomes
from gsep.blocks.contingency.trial import Trial
from gsep.horizon import Steps
from gsep.model.algebra import incidence
from gsep.plan import Plan


def tables(steps: Steps, trial: Trial, outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    outages, states = trial.outages, outcomes.states
    units, buses = np.array(outages.tripping, dtype=object), np.array(outages.grid.buses, dtype=object)
    has_droop = np.arange(len(outages.responders)) < outages.governor_count

    def by_step(values: np.ndarray, names: Any) -> pd.DataFrame:
        return pd.DataFrame(values, steps.index, list(names))

    def by_state(rows: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        return steps.index[states.step[rows]].to_frame(index=False).assign(unit=units[states.trip[rows]], **columns)

    deviation_hz, row_of = np.zeros(trial.lost_mw.shape), np.full(trial.lost_mw.shape, -1)
    deviation_hz[states.step, states.trip], row_of[states.step, states.trip] = (
        0 - outcomes.fall_hz,
        np.arange(len(states)),
    )
    severity = np.where(row_of >= 0, np.abs(deviation_hz) + 1e-9 * np.abs(trial.lost_mw), -1)
    worst = row_of[np.arange(len(steps)), severity.argmax(axis=1)]
    rows = np.union1d(worst[worst >= 0], np.flatnonzero(outcomes.shed_mw + outcomes.surplus_mw))
    found = {
        "outage_loss": by_step(trial.lost_mw, units),
        "outage_deviation": by_step(deviation_hz, units),
        "response_mw": by_step(trial.up_mw, outages.responders),
        "outage_rates": pd.DataFrame(
            {
                "unit": units,
                "bus": buses[outages.trip_bus],
                "units": outages.units,
                "trips_per_hour": outages.trips_per_hour,
            }
        ),
        "responders": pd.DataFrame(
            {"unit": list(outages.responders), "bus": buses[outages.responder_bus], "has_droop": has_droop * 1.0}
        ),
        "contingencies": by_state(
            rows,
            lost_mw=trial.need_mw(states[rows]),
            deviation_hz=0 - outcomes.fall_hz[rows],
            governor_mw=outcomes.governor_mw[rows],
            storage_mw=outcomes.flexible_mw[rows].sum(axis=1),
            shed_mw=outcomes.shed_mw[rows],
            surplus_mw=outcomes.surplus_mw[rows],
            trips_per_year=steps.weight[states.step[rows]] * outages.trips_per_hour[states.trip[rows]],
        ),
    }
    if outages.metered.size:
        stores = np.array(outages.responders, dtype=object)[outages.metered]
        extra_mw = outcomes.flexible_mw[:, outages.metered - outages.governor_count] - trial.free_mw[states.step]
        extra_mw[extra_mw < 1e-9] = 0
        rows, store = np.nonzero(extra_mw)
        hours_per_hour = outages.trips_per_hour[states.trip] * outages.rules.response_hours
        found["extra_discharge"] = by_state(rows, store=stores[store], extra_mw=extra_mw[rows, store])
        found["metered_response"] = by_step(incidence(states.step, len(steps), hours_per_hour).T @ extra_mw, stores)
    return found


def figures(plan: Plan) -> dict[str, Any]:
    """The paper's in-sample figures. The state of a shared row counts once for each of its units."""
    count = with_shed = shed_mwh = surplus_mwh = worst_hz = 0.0
    if "outage_loss" in plan.tables:
        listed, units = plan.tables["contingencies"], plan.tables["outage_rates"].set_index("unit")["units"]
        count = (plan.tables["outage_loss"].abs() > NEGLIGIBLE_MW).sum() @ units
        with_shed = units[listed.loc[listed["shed_mw"] > 0, "unit"]].sum()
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
