"""A row of which a part is built, or online, trips as that part of each unit. Real machines are whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gsep.analysis.readback.system import membership
from gsep.analysis.screening.evidence import Evidence
from gsep.verdict import Finding
from gsep.wording import number


def whole_units(evidence: Evidence) -> Iterator[Finding]:
    """Gather what each row has online into whole units, at the same loading, and trip one."""
    if evidence.plan.secure is None:
        return
    system, response = evidence.system, evidence.response
    rows, units, tolerance_mw = system.generators, system.units, system.tolerance_mw
    plants, first = np.arange(len(units.names)), np.unique(units.row, return_index=True)[1]
    size_mw = units.share("existing_mw") + np.where(units.built_mw > tolerance_mw, units.share("candidate_mw"), 0)
    # A row of one loses all its output whatever its size, and a row without a limit has no size.
    sized = (units.field("units") > 1) & np.isfinite(size_mw) & (response.trips_per_hour[plants] > 0)
    partial = sized & (units.online_mw > tolerance_mw) & (units.online_mw < size_mw - tolerance_mw)
    if not partial.any():
        return

    def of_rows(of_units: np.ndarray) -> np.ndarray:
        return np.asarray((of_units * units.count) @ membership(units.row, len(rows.names)))

    whole_mw, online_mw = np.maximum.reduceat(size_mw, first), of_rows(units.online_mw)
    share = np.minimum(whole_mw, online_mw) / np.maximum(online_mw, tolerance_mw)
    lost_mw = share * rows.output_mw
    short_mw = lost_mw - evidence.cover_mw[:, first] + share * of_rows(response.up_mw[:, plants])
    planned_short_mw = np.maximum.reduceat(evidence.short_mw[:, plants], first, axis=1)
    short_mw = np.where((of_rows(partial) > 0) & (short_mw > planned_short_mw + tolerance_mw), short_mw, 0)

    planned_mw = np.maximum.reduceat(units.output_mw, first, axis=1)
    places = evidence.worst(short_mw, tolerance_mw)
    worst = tuple(
        evidence.place(
            step,
            unit=rows.names[row],
            unit_mw=whole_mw[row],
            planned_loss_mw=planned_mw[step, row],
            lost_mw=lost_mw[step, row],
            short_mw=short_mw[step, row],
        )
        for step, row in places
    )
    if not worst:
        text = "some trip as a part of their true size, but the loss of a whole one would shed no more."
        yield Finding("whole units", False, "holds", text)
        return
    sentences = [
        f"{each['unit']} trips as {number(each['planned_loss_mw'])} MW, but a whole unit of {number(each['unit_mw'])} "
        f"MW would lose {number(each['lost_mw'])} MW and leave {number(each['short_mw'])} MW short ({each['when']})."
        for each in worst
    ]
    named = np.isin(units.row, [row for _, row in places]) & partial.any(axis=0)
    cures = {
        "whole_units for such generators": units.capacity_mw < size_mw - tolerance_mw,
        'commitment.mode to "integer"': (partial & (units.online_mw < units.capacity_mw - tolerance_mw)).any(axis=0),
    }
    cure = ", and ".join(name for name, applies in cures.items() if applies[named].any())
    yield Finding("whole units", False, "fails", f"{' '.join(sentences)} Set {cure}.", worst)
