"""Maps of the network, and that of the loading of its lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from gsep.report.amounts import FULL_PERCENT, Amounts
from gsep.report.colours import ALARM, INK, SLATE
from gsep.report.drawing import figure, plain, short
from gsep.wording import number

# Each class of line: the least loading, its name, colour and width. Width repeats what colour says.
_CLASSES = (
    (0, "under 50%", "#B4C2CE", 1.5),
    (50, "50 to 80%", "#7F9BB3", 2.5),
    (80, "over 80%", "#22384C", 3.5),
    (FULL_PERCENT, "full", ALARM, 5.5),
)
_MOST_LABELLED_BUSES = 40


class Map:
    """A chart of the network, drawn layer by layer. A large one has finer marks, and no labels."""

    def __init__(self, amounts: Amounts, title: str) -> None:
        self._amounts, self._is_small = amounts, len(amounts.buses) <= _MOST_LABELLED_BUSES
        self._scale, self.xy = 1 if self._is_small else 0.55, amounts.bus_xy
        self._starts, self._ends = self.xy[amounts.from_bus], self.xy[amounts.to_bus]
        self.middles = (self._starts + self._ends) / 2
        self.chart = figure(title, height=420 if self._is_small else 640)
        self.chart.update_xaxes(visible=False).update_yaxes(visible=False, scaleanchor="x")
        self.chart.update_layout(margin={"b": 24, "l": 24, "r": 24})

    def add_lines(self, members: np.ndarray, name: str, style: dict[str, Any]) -> None:
        if members.any():
            x, y = np.stack([self._starts, self._ends, self._starts * np.nan], axis=1)[members].reshape(-1, 2).T
            style = style | {"width": style["width"] * self._scale}
            self.chart.add_scatter(x=x, y=y, mode="lines", line=style, name=name, hoverinfo="skip")

    def add_loading(self, percent: np.ndarray, classes: Sequence[tuple[float, str, str, float]]) -> None:
        """A line whose loading is NaN is left out."""
        kind = np.where(np.isnan(percent), -1, np.searchsorted([each[0] for each in classes], percent, "right") - 1)
        for position, (_, name, colour, width) in enumerate(classes):
            for is_link in (False, True):
                style = {"color": colour, "width": width, "dash": "dash" if is_link else "solid"}
                members = (kind == position) & (self._amounts.lines.is_link == is_link)
                self.add_lines(members, f"link, {name}" if is_link else name, style)

    def add_marks(self, xy: np.ndarray, name: str, style: dict[str, Any], *, is_scaled: bool = True) -> None:
        if len(xy):
            style = style | {"size": style["size"] * (self._scale if is_scaled else 1)}
            self.chart.add_scatter(
                x=xy[:, 0], y=xy[:, 1], mode="markers", marker=style, name=name, hoverinfo="skip", cliponaxis=False
            )

    def add_hints(self, of_lines: list[str]) -> None:
        (x, y), hidden = self.middles.T, {"opacity": 0, "color": SLATE}
        self.chart.add_scatter(
            x=x, y=y, mode="markers", marker=hidden, hovertext=of_lines, hoverinfo="text", showlegend=False
        )

    def add_buses(self, mw: np.ndarray, what: str) -> None:
        is_small, buses, mw = self._is_small, self._amounts.buses, mw.clip(min=0)
        self.chart.add_scatter(
            x=self.xy[:, 0],
            y=self.xy[:, 1],
            mode="markers+text" if is_small else "markers",
            name=f"bus, by {what}",
            marker={
                "size": np.sqrt(mw / (mw.max() or 1)) * (22 if is_small else 7) + (8 if is_small else 2),
                "color": "white",
                "opacity": 1,
                "line": {"color": INK, "width": 1.5 if is_small else 0.5},
            },
            text=[short(bus) for bus in buses] if is_small else None,
            textposition=np.where(self.xy[:, 1] >= 0, "top center", "bottom center").tolist() if is_small else None,
            textfont={"weight": 600, "size": 13, "shadow": "0 0 3px white, 0 0 3px white, 0 0 3px white"},
            cliponaxis=False,
            hovertext=[f"{plain(bus)}<br>{what} {number(each)} MW" for bus, each in zip(buses, mw, strict=True)],
            hoverinfo="text",
        )


def placing(amounts: Amounts) -> str:
    if amounts.degrees is None:
        return "The map follows the connections, not geography."
    lacking = int(np.isnan(amounts.degrees[:, 0]).sum())
    return "Buses stand at their coordinates" + (f", but for {lacking:,} that have none." if lacking else ".")


def network_map(amounts: Amounts) -> go.Figure:
    lines, drawing = amounts.loading, Map(amounts, "The network, by each line’s peak flow as a share of its rating")
    drawing.add_loading(lines["peak_percent"].to_numpy(), _CLASSES)
    diamond = {"symbol": "diamond", "size": 13, "color": "white", "line": {"color": INK, "width": 2}}
    drawing.add_marks(drawing.middles[lines["built_mw"].to_numpy() > 0], "reinforced", diamond)
    drawing.add_hints(
        [
            f"{plain(line.Index)}<br>at most {number(line.peak_mw)} MW, "
            + (f"of {number(line.rating_mw)} MW" if np.isfinite(line.rating_mw) else "with no limit")
            for line in lines.itertuples()
        ]
    )
    drawing.add_buses(amounts.demand_mw.max(axis=0), "peak demand")
    return drawing.chart
