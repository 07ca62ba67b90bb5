"""The frequency in the first seconds of the worst outages, against the limits."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gsep.analysis.swing import simulate_outage
from gsep.blocks.frequency import FrequencyBlock
from gsep.plan import Plan
from gsep.report.colours import ALARM, SHADES, SLATE
from gsep.report.drawing import figure, short
from gsep.selection import block_of, blocks_of
from gsep.wording import number

MOST_SWINGS = 4
_STYLES = ((SHADES[0], "solid"), (SHADES[1], "solid"), (SLATE, "dashdot"), (SHADES[1], "dot"))
_DEEPEST_SHARE = 0.1  # of the nominal frequency: no grid lasts that far, so what lies below says nothing


def swing_chart(plan: Plan, states: pd.DataFrame) -> go.Figure:
    rules = block_of(plan.planner.blocks, "contingency")
    limits = next(iter(blocks_of(plan.planner.blocks, "frequency")), FrequencyBlock())
    nominal_hz, limit_hz = rules.nominal_hz, limits.max_nadir_deviation_hz or rules.max_deviation_hz
    chart = figure("The frequency after the worst outages", x="Seconds after the trip", y="Hz", height=400)

    seconds, fall_hz = 0.0, limit_hz
    for state, (colour, dash) in zip(states.itertuples(), _STYLES, strict=False):
        swing = simulate_outage(plan, state.unit, scenario=state.scenario, day=state.day, hour=state.hour)
        hz = swing.frequency_hz
        if not swing.inertia_mws:  # nothing slows the fall
            hz = pd.Series([nominal_hz, 0.0], [0.0, 0.0])
        in_view = hz[hz.shift(fill_value=nominal_hz) > nominal_hz * (1 - _DEEPEST_SHARE)]
        seconds, fall_hz = max(seconds, in_view.index[-1]), max(fall_hz, nominal_hz - hz.min())
        turns = np.isfinite(swing.nadir_deviation_hz)
        chart.add_scatter(
            x=hz.index.to_numpy(np.float32),
            y=hz.to_numpy(np.float32),
            name=f"{state.Index + 1}. {short(state.unit)}, {number(state.lost_mw)} MW"
            + ("" if turns else ": never turns"),
            mode="lines+markers",
            marker={"size": [0] * (len(hz) - 1) + [9 * int(turns)], "opacity": 1, "line": {"width": 0}},
            line={"color": colour, "dash": dash, "width": 2.5},
            hovertemplate="%{y:.3f} Hz after %{x:.2f} s",
        )

    seconds, fall_hz = 1.05 * (seconds or 1), min(1.15 * fall_hz, max(_DEEPEST_SHARE * nominal_hz, 1.15 * limit_hz))
    name = "limit on the nadir" if limits.max_nadir_deviation_hz else "limit on where it settles"
    _add_limit(chart, f"{name}, {nominal_hz - limit_hz:g} Hz", seconds, [nominal_hz - limit_hz] * 2, "dash")
    if rocof := limits.max_rocof_hz_per_s:
        _add_limit(
            chart, f"limit on the slope, {rocof:g} Hz/s", seconds, [nominal_hz, nominal_hz - rocof * seconds], "dot"
        )
    chart.update_xaxes(range=[-0.02 * seconds, seconds], zeroline=False)
    return chart.update_yaxes(range=[nominal_hz - fall_hz, nominal_hz + 0.04 * fall_hz])


def _add_limit(chart: go.Figure, name: str, seconds: float, hz: list[float], dash: str) -> None:
    style = {"color": ALARM, "dash": dash, "width": 1.5}
    chart.add_scatter(x=[0, seconds], y=hz, mode="lines", name=name, line=style, hoverinfo="skip")
