"""What all charts share. Users' text reaches plotly only through `plain`."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gsep.report.colours import GRID, INK, SLATE, marker

Markers = Mapping[str, dict[str, Any]]
NUMBER = ",.5~r"  # as d3 formats: five digits, with no trailing zeros

_LONGEST_LABEL, _ROW_PX = 22, 28
_AXIS = {"automargin": True, "gridcolor": GRID, "zerolinecolor": SLATE, "exponentformat": "none"}
_AXIS |= {"separatethousands": True, "hoverformat": NUMBER, "ticklabelstandoff": 4, "title": {"standoff": 8}}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "title": {"x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 8}, "font": {"size": 15}},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "margin": {"l": 8, "r": 16, "t": 72, "b": 8},
        "barmode": "relative",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def plain(text: object) -> str:
    """Text that plotly shows as it is, and reads as no tag, %{template} or $formula$."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def short(text: str) -> str:
    """A name that fits beside an axis. Its end stays, since similar names tend to differ there."""
    half = _LONGEST_LABEL // 2
    return plain(text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}")


def figure(title: str, *, x: str = "", y: str = "", height: int = 340) -> go.Figure:
    texts = {"title": title, "xaxis_title": x, "yaxis_title": y}
    return go.Figure(layout={"template": _TEMPLATE, "height": height}).update_layout(
        {key: plain(text) for key, text in texts.items()}
    )


def nothing(reason: str) -> go.Figure:
    """What stands for a chart that does not apply to a plan. It has no data."""
    return figure(reason, height=80).update_xaxes(visible=False).update_yaxes(visible=False)


def by_rows(title: str, names: pd.Index, unit: str) -> go.Figure:
    """Empty axes with a row for each name, from the top down."""
    chart = figure(title, x=unit, height=150 + _ROW_PX * len(names))
    labels = {"tickvals": np.arange(len(names)), "ticktext": [short(name) for name in names]}
    return chart.update_yaxes(**labels, range=[len(names) - 0.5, -0.5], showgrid=False, zeroline=False, fixedrange=True)


def add_bars(chart: go.Figure, values: pd.Series, name: str, style: Mapping[str, Any], **more: Any) -> None:
    """Add a bar for each row of `by_rows` whose value is not 0."""
    rows = np.flatnonzero(values.fillna(0))
    if rows.size:
        chart.add_bar(
            x=values.iloc[rows].tolist(),
            y=rows.tolist(),
            orientation="h",
            width=0.68,
            name=plain(name),
            marker=style,
            customdata=[plain(label) for label in values.index[rows]],
            hovertemplate=f"%{{customdata}}: %{{x:{NUMBER}}}",
            **more,
        )


def stacked_bars(title: str, values: pd.DataFrame, unit: str, markers: Markers) -> go.Figure:
    """A bar for each row, with a piece for each column, in the order of `markers`."""
    chart = by_rows(title, values.index, unit).update_layout(showlegend=True)
    for name, style in markers.items():
        if name in values:
            add_bars(chart, values[name], name, style)
    return chart


def add_key(chart: go.Figure, name: str, opacity: float) -> None:
    """An entry in the legend that stands for how strong a colour is, and for no one series."""
    chart.add_bar(x=[None], y=[None], orientation="h", name=name, marker=marker(SLATE), opacity=opacity)
    chart.update_layout(legend={"itemclick": False, "itemdoubleclick": False})


def largest(values: pd.DataFrame, count: int, title: str) -> tuple[str, pd.DataFrame]:
    """The title and the rows with the largest sums. The title says so if rows were left out."""
    size = values.abs().sum(axis=1).to_numpy()
    order = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    return title + (f" (top {count} of {len(order):,})" if len(order) > count else ""), values.iloc[order[:count]]
