"""The loss of a line or link: those that were planned for, and a screen of the others.

The screen takes flows from outage distribution factors, before any store or shed relieves them. Where the loss parts
the network, it sets what each part lacks against the response that is left in it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsep.analysis.readback.events import own_trip, parts_of
from gsep.analysis.readback.grid import Grid
from gsep.analysis.screening.evidence import MOST_PLACES, Evidence
from gsep.verdict import Finding
from gsep.wording import beyond, counted, number

_TOPIC = "line outages"
_MOST_CELLS = 1e8  # steps × lines × lines: a second or two. It counts work and not time, as the screen of flows does
_LINES_AT_A_TIME = 128
_BRIDGE = 1e-7  # the share of a transfer between a line's ends that can go another way

_Failures = dict[int, tuple[float, dict[str, Any]]]  # by the line that is lost: its worst MW too many, and their place


def line_outages(evidence: Evidence) -> Iterator[Finding]:
    lines, is_tested = evidence.system.lines, evidence.plan.secure is not None
    has_rate = np.array([bool(each.trips_per_hour) for each in lines.records], dtype=bool)
    if has_rate.any() and is_tested:
        risks = evidence.risks
        shedding = int(((risks["kind"] == "line") & (risks["shed_mw"] > 0)).sum())
        text = f"those of {counted(int(has_rate.sum()), 'line')} are among the outages tested"
        text += f", and {shedding:,} of them can shed load." if shedding else ", and none sheds load."
        yield Finding(_TOPIC, True, "fails" if shedding else "holds", text)
    is_absent = lines.is_link & ~lines.rating_mw.any(axis=0) & ~lines.reverse_mw.any(axis=0)  # as before it is online
    if (others := np.flatnonzero(~(has_rate & is_tested) & ~is_absent)).size and (is_tested or has_rate.any()):
        yield _screen(evidence, others, "Give lines an outage_rate" if is_tested else "Add [contingency]")


def _screen(evidence: Evidence, lost: np.ndarray, cure: str) -> Finding:
    lines = evidence.system.lines
    size_mw, count = np.abs(lines.flow_mw), len(lines.names)
    taken = lost[np.argsort(-size_mw.max(axis=0)[lost], kind="stable")][: max(1, int(_MOST_CELLS / 10 / count))]
    loading = np.minimum(size_mw / np.maximum(lines.emergency_mw, evidence.system.tolerance_mw), 1) ** 2
    steps = np.argsort(-loading.sum(axis=1), kind="stable")[: max(1, int(_MOST_CELLS / count / len(taken)))]
    overloading, bridges = _overloads(evidence, taken[~lines.is_link[taken]], steps)
    shedding = _shortfalls(evidence, [*bridges, *taken[lines.is_link[taken]]], steps)

    text = f"the loss of {counted(len(lost), 'line')} was not tested."
    failures = sorted([*overloading.values(), *shedding.values()], key=lambda each: -each[0])
    worst = tuple(place for _, place in failures[:MOST_PLACES])
    if worst:
        kinds = {"overload another before any relief": overloading, "leave a part of the network short": shedding}
        found = " and ".join(f"{len(each):,} would {what}" for what, each in kinds.items() if each)
        text += f" A screen finds that {found}. At worst, {'; '.join(map(_words, worst))}."
    else:
        text += " A screen finds none that would overload a line or shed load."
    if is_partial := len(taken) < len(lost) or len(steps) < len(size_mw):
        text += f" To save time, it took {counted(len(taken), 'line')} in the {counted(len(steps), 'busiest step')}."
    outcome: Any = "fails" if worst else "unscreened" if is_partial else "holds"
    return Finding(_TOPIC, False, outcome, f"{text} {cure} to plan for it.", worst)


def _words(place: dict[str, Any]) -> str:
    if "shed_mw" in place:
        return f"losing line {place['lost_line']} sheds {number(place['shed_mw'])} MW ({place['when']})"
    return (
        f"losing line {place['lost_line']} leaves {beyond(place['flow_mw'], place['limit_mw'])} MW "
        f"on line {place['line']}, against its {number(place['limit_mw'])} MW ({place['when']})"
    )


def _overloads(evidence: Evidence, lost: np.ndarray, steps: np.ndarray) -> tuple[_Failures, list[int]]:
    """The overloads after the loss of one circuit of some AC lines; and those among them that are bridges."""
    system, lines = evidence.system, evidence.system.lines
    grid, failures, bridges = Grid(system, np.arange(len(system.buses))), _Failures(), []
    flow_mw, rating_mw = lines.flow_mw[np.ix_(steps, grid.lines)], grid.emergency_mw(steps)
    shares = 1 / lines.field("units")
    for start in range(0, len(lost), _LINES_AT_A_TIME):
        some = lost[start : start + _LINES_AT_A_TIME]
        for line, transfer in zip(some.tolist(), grid.flows_mw(system.incidence[some].toarray()), strict=True):
            own, share = np.searchsorted(grid.lines, line), shares[line]
            if abs(elsewhere := 1 - share * transfer[own]) < _BRIDGE:
                bridges.append(line)
                continue
            after_mw = np.abs(flow_mw + np.outer(flow_mw[:, own], transfer * share / elsewhere))
            excess_mw = after_mw - rating_mw
            excess_mw[:, own] = (1 - share) * excess_mw[:, own].clip(min=0)
            step, other = np.unravel_index(excess_mw.argmax(), excess_mw.shape)
            if (most_mw := excess_mw[step, other]) > 10 * system.tolerance_mw:
                left = 1 - share * (other == own)
                names = {"lost_line": lines.names[line], "line": lines.names[grid.lines[other]]}
                sizes_mw = {"flow_mw": left * after_mw[step, other], "limit_mw": left * rating_mw[step, other]}
                failures[line] = most_mw, evidence.place(steps[step], **names, **sizes_mw)
    return failures, bridges


def _shortfalls(evidence: Evidence, lost: list[int], steps: np.ndarray) -> _Failures:
    """What the loss of some bridges and links would shed, if the other lines set no limit."""
    response, names, failures = evidence.response, evidence.system.lines.names, _Failures()
    line_of = {names[line]: line for line in lost}
    parts = parts_of(response, [own_trip(response, name, "line") for name in line_of])
    short_mw = evidence.short_in(parts, steps)
    for part in np.argsort(short_mw.max(axis=0)):  # the worse part of a line comes last, and stays
        if (most_mw := short_mw[step := short_mw[:, part].argmax(), part]) > evidence.system.tolerance_mw:
            name = parts.events[part].name
            failures[line_of[name]] = most_mw, evidence.place(steps[step], lost_line=name, shed_mw=most_mw)
    return failures
