"""What each event of a plan is expected to cost, and the step in which it is worst."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gsep.analysis.readback.claims import AMOUNTS, Claims
from gsep.analysis.readback.tables import event_parts, record_table, step_values, steps_of

_RANKS = ["expected_cost", "expected_unserved_mwh", "deviation_hz", "lost_mw"]


def event_risks(claims: Claims) -> pd.DataFrame:
    """A row for each event, the riskiest first: by the expected cost of its shed and surplus, then by its deviation.

    `step` is where it sheds most; or else leaves most over, moves the frequency furthest or loses most. `shed_mw`,
    `surplus_mw`, `deviation_hz` and `lost_mw` are those of that step. `shed_hours` are the hours of a year in which it
    would shed.
    """
    system, parts = claims.response.system, claims.parts
    plan, hours, columns = system.plan, system.calendar.expected_hours, [*parts.names, *claims.foreign]
    rates = record_table(plan.tables.get("outage_rates"), "outage_rates", ["unit"], ["trips_per_hour"])
    of_part = event_parts(plan)
    events = pd.DataFrame(
        [(each.name, each.kind, each.label, each.trips_per_hour) for each in parts.events]
        + [
            (of_part.get(name, name), "unit", name, rates["trips_per_hour"].get(name, np.nan))
            for name in claims.foreign
        ],
        columns=["event", "kind", "label", "trips_per_year"],
    )
    event, _ = pd.factorize(events["event"])

    def by_event(values: np.ndarray, join: np.ufunc = np.maximum) -> np.ndarray:
        joined = np.zeros((event.max(initial=-1) + 1, len(hours)))
        join.at(joined, event, values.T)
        return joined

    def amount_mw(name: str) -> np.ndarray:
        values, given = np.zeros((len(hours), len(columns))), claims.of_unknown_units
        values[np.divmod(claims.listed.index.to_numpy(), len(parts.names) or 1)] = claims.listed[name]
        column = pd.Index(columns).get_indexer(given.index.get_level_values("unit"))
        values[steps_of(plan, given, "contingencies"), column] = given[name]
        return by_event(values, np.add)

    lost_mw = np.abs(step_values(plan, "outage_loss", columns))
    carried_mw = np.abs(system.lines.flow_mw) @ parts.open_ac_share.T
    lost_mw[:, : len(parts.names)] = np.maximum(lost_mw[:, : len(parts.names)], carried_mw)
    by_step = {name: amount_mw(name) for name in AMOUNTS}
    by_step["deviation_hz"] = by_event(np.abs(step_values(plan, "outage_deviation", columns))).round(9)
    by_step["lost_mw"] = by_event(lost_mw)
    step = np.lexsort([-values for values in reversed(by_step.values())])[:, 0]

    table = events.drop_duplicates("event").set_index("event")
    mwh = table["trips_per_year"].to_numpy() * [by_step[name] @ hours for name in AMOUNTS]
    table = table.assign(
        trips_per_year=table["trips_per_year"] * hours.sum(),
        shed_hours=(by_step["shed_mw"] > 0) @ hours,
        expected_unserved_mwh=mwh[0],
        expected_surplus_mwh=mwh[1],
        expected_cost=np.nan_to_num(claims.response.prices, posinf=0) @ mwh,
        step=step,
        **{name: values[np.arange(len(step)), step] for name, values in by_step.items()},
    )
    return table.sort_values(_RANKS, ascending=False, kind="stable")
