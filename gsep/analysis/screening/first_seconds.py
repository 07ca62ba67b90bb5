"""How fast and how far the frequency falls after an outage, whether or not that was limited."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gsep.analysis.readback.ramps import ramps
from gsep.analysis.readback.tables import columns_of, step_values
from gsep.analysis.screening.evidence import Evidence
from gsep.analysis.swing import worst_first
from gsep.selection import blocks_of
from gsep.verdict import Finding
from gsep.wording import number

_COLLAPSE = 0.05  # of nominal: below 47.5 Hz of 50, or 57 of 60, grid codes let generators disconnect
_FIGURES = (  # the topic, its setting, table and unit, and the words for a finite and for an infinite figure
    ("rate of change of frequency", "max_rocof_hz_per_s", "outage_rocof", "Hz/s", "changes at", "collapses at once"),
    ("frequency nadir", "max_nadir_deviation_hz", "outage_nadir", "Hz", "strays by", "never turns unless load is shed"),
)


def frequency(evidence: Evidence) -> Iterator[Finding]:
    plan, blocks = evidence.plan, blocks_of(evidence.plan.planner.blocks, "frequency")
    if plan.secure is None or not evidence.rules:
        return
    parts = evidence.claims.parts
    if blocks:
        units = columns_of(plan, "outage_nadir")
        figures = [step_values(plan, table, units, infinite=True) for _, _, table, *_ in _FIGURES]
    elif evidence.response.field("inertia_s").any():
        units, states = parts.names, ramps(evidence.response, parts)
        figures = [np.where(parts.is_held, each, 0) for each in (states.rocof_hz_per_s, states.nadir_hz)]
    else:
        text = "its rate of change and nadir are not limited, and unknown, since no unit has an inertia_s."
        yield Finding("frequency in the first seconds", False, "unknown", text)
        return

    lost_mw = step_values(plan, "outage_loss", units)
    label = {name: event.label for name, event in zip(parts.names, parts.events, strict=True)}
    ceilings = (np.inf, _COLLAPSE * evidence.rules.nominal_hz)
    for (topic, setting, _, unit, finite, endless), values, ceiling in zip(_FIGURES, figures, ceilings, strict=True):
        if not (peak := values.max(initial=0)) > 0:
            continue
        step, column = map(int, np.unravel_index(np.where(values == peak, abs(lost_mw), -1).argmax(), values.shape))
        worst = evidence.place(step, unit=units[column], lost_mw=lost_mw[step, column], **{setting[4:]: peak})
        fall = (
            f"At worst the frequency {f'{finite} {number(peak)} {unit}' if np.isfinite(peak) else endless}, "
            f"{_on_losing(label.get(units[column], units[column]), worst)}."
        )
        if limit := min(filter(None, (getattr(block, setting) for block in blocks)), default=None):
            yield Finding(topic, True, "holds", f"limited to {limit:g} {unit}. {fall}", (worst,))
        else:
            outcome: Literal["fails", "unknown"] = "fails" if peak >= ceiling else "unknown"
            yield Finding(topic, False, outcome, f"not limited. {fall} Set frequency.{setting} to limit it.", (worst,))


def rises(evidence: Evidence) -> Iterator[Finding]:
    """After the loss of demand, a link or a bridge. That of a charging store is left to the finding on surplus."""
    blocks, response = blocks_of(evidence.plan.planner.blocks, "frequency"), evidence.response
    if evidence.plan.secure is None or any(block.limit_rises for block in blocks):
        return
    parts = evidence.claims.parts
    which = parts.is_held & np.array([event.kind != "unit" for event in parts.events], dtype=bool)
    if not which.any() or not response.field("inertia_s").any():
        return
    states = ramps(response, parts, rising=True)
    peak_hz = states.nadir_hz
    steps, columns = worst_first(peak_hz, replace(states, loss_mw=states.loss_mw * which), 1)
    for step, part in zip(steps.tolist(), columns.tolist(), strict=True):
        hz = peak_hz[step, part]
        worst = evidence.place(step, unit=parts.names[part], lost_mw=parts.lost_mw[step, part], nadir_deviation_hz=hz)
        rise = f"rises by {number(hz)} Hz" if np.isfinite(hz) else "never turns unless generators disconnect"
        text = f"not limited. At worst the frequency {rise}, {_on_losing(parts.events[part].label, worst)}."
        outcome: Any = "fails" if hz >= _COLLAPSE * response.settings.nominal_hz else "unknown"
        yield Finding("rises in frequency", False, outcome, f"{text} Set frequency.limit_rises.", (worst,))


def _on_losing(event: str, worst: Mapping[str, Any]) -> str:
    if worst["lost_mw"] < 0:
        return f"when losing {event} leaves {number(-worst['lost_mw'])} MW over ({worst['when']})"
    return f"on losing {number(worst['lost_mw'])} MW of {event} ({worst['when']})"
