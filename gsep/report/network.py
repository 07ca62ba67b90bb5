"""The map of the network, with the loading of its lines."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from gsep.report.amounts import FULL_PERCENT, Amounts
from gsep.report.colours import ALARM, INK, SLATE
from gsep.report.drawing import figure, plain, short
from gsep.report.placement import place
from gsep.wording import number

# Each class of line: the least peak loading, its name, colour and width. Width repeats what colour says.
_CLASSES = (
    (0, "under 50%", "#B4C2CE", 1.5),
    (50, "50 to 80%", "#7F9BB3", 2.5),
    (80, "over 80%", "#22384C", 3.5),
    (FULL_PERCENT, "full", ALARM, 5.5),
)
_MOST_LABELLED_BUSES = 40


def network_map(amounts: Amounts) -> go.Figure:
    lines, is_small = amounts.loading, len(amounts.buses) <= _MOST_LABELLED_BUSES
    xy = place(len(amounts.buses), amounts.from_bus, amounts.to_bus).astype(np.float32)
    starts, ends, scale = xy[amounts.from_bus], xy[amounts.to_bus], 1 if is_small else 0.55
    chart = figure("The network, by each line’s peak flow as a share of its rating", height=420 if is_small else 640)

    kind = np.searchsorted([least for least, *_ in _CLASSES], lines["peak_percent"], side="right") - 1
    for position, (_, name, colour, width) in enumerate(_CLASSES):
        for is_link in (False, True):
            if (members := ((kind == position) & (lines["is_link"] == is_link)).to_numpy()).any():
                x, y = np.stack([starts, ends, starts * np.nan], axis=1)[members].reshape(-1, 2).T
                style = {"color": colour, "width": width * scale, "dash": "dash" if is_link else "solid"}
                label = f"link, {name}" if is_link else name
                chart.add_scatter(x=x, y=y, mode="lines", line=style, name=label, hoverinfo="skip")

    middles, reinforced = (starts + ends) / 2, (lines["built_mw"] > 0).to_numpy()
    if reinforced.any():
        style = {"symbol": "diamond", "size": 13 * scale, "color": "white", "line": {"color": INK, "width": 2}}
        x, y = middles[reinforced].T
        chart.add_scatter(x=x, y=y, mode="markers", marker=style, name="reinforced", hoverinfo="skip")
    hints = [
        f"{plain(line.Index)}<br>at most {number(line.peak_mw)} MW, "
        + (f"of {number(line.rating_mw)} MW" if np.isfinite(line.rating_mw) else "with no limit")
        for line in lines.itertuples()
    ]
    hidden = {"opacity": 0, "color": SLATE}
    chart.add_scatter(
        x=middles[:, 0], y=middles[:, 1], mode="markers", marker=hidden, hovertext=hints, hoverinfo="text"
    )
    chart.data[-1].showlegend = False

    peak_mw = amounts.demand_mw.max(axis=0).clip(min=0)
    sizes = np.sqrt(peak_mw / (peak_mw.max() or 1)) * (22 if is_small else 7) + (8 if is_small else 2)
    chart.add_scatter(
        x=xy[:, 0],
        y=xy[:, 1],
        mode="markers+text" if is_small else "markers",
        name="bus, by peak demand",
        marker={
            "size": sizes,
            "color": "white",
            "opacity": 1,
            "line": {"color": INK, "width": 1.5 if is_small else 0.5},
        },
        text=[short(bus) for bus in amounts.buses] if is_small else None,
        textposition=np.where(xy[:, 1] >= 0, "top center", "bottom center").tolist() if is_small else None,
        textfont={"weight": 600, "size": 13, "shadow": "0 0 3px white, 0 0 3px white, 0 0 3px white"},
        cliponaxis=False,
        hovertext=[
            f"{plain(bus)}<br>peak demand {number(mw)} MW" for bus, mw in zip(amounts.buses, peak_mw, strict=True)
        ],
        hoverinfo="text",
    )
    chart.update_xaxes(visible=False).update_yaxes(visible=False, scaleanchor="x")
    return chart.update_layout(margin={"b": 24, "l": 24, "r": 24})
