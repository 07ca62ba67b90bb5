"""The charts of one plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gsep.analysis.readback.tables import columns_of, step_values
from gsep.analysis.revenues import COSTS, REVENUES
from gsep.analysis.screening.adequacy import lost_hours_by_time
from gsep.plan import Plan
from gsep.report.amounts import Amounts, by_technology, plants, technologies
from gsep.report.colours import ALARM, INK, PALE, SHADES, SLATE, marker, shades, technology_markers
from gsep.report.drawing import (
    NUMBER,
    Markers,
    add_bars,
    add_key,
    by_rows,
    figure,
    largest,
    nothing,
    plain,
    short,
    stacked_bars,
)
from gsep.report.events import event_map
from gsep.report.network import network_map
from gsep.report.swings import MOST_SWINGS, swing_chart
from gsep.report.timeline import Timeline
from gsep.report.wording import labelled_costs, money_unit
from gsep.wording import number

Days = str | Sequence[str] | None
_MOST_ROWS = 15
_SCARCE = 20  # times the usual price: a few such hours would flatten all the others
_SCALE_ON_TOP = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "ypad": 4}
_SCALE_ON_TOP |= {"len": 220, "lenmode": "pixels", "thickness": 10, "outlinewidth": 0}


class Plots:
    """What `Plan.plot` is. Each method returns a plotly figure; where it does not apply, an empty one that says why.

    Charts over time show one `scenario`, by default the likeliest, and the named `days` step by step. By default they
    show all days: step by step up to 14, and beyond that with one figure a day.
    """

    def __init__(self, plan: Plan, amounts: Amounts | None = None, markers: Markers | None = None) -> None:
        self._plan, self._amounts = plan, amounts or Amounts(plan)
        self._currency = plan.planner.economics.currency
        self._markers = markers or technology_markers(technologies(plan))

    def capacity(self) -> go.Figure:
        """The MW of each technology that exist, are built and are retired."""
        mw = plants(self._plan).groupby("technology")[["existing_mw", "built_mw", "retired_mw"]].sum()
        mw = self._amounts.denoised(mw)
        mw = mw.loc[[name for name in self._markers if name in mw.index and mw.loc[name].any()]]
        chart = by_rows("Capacity by technology", mw.index, "MW")
        parts = {
            "existing": (mw["existing_mw"] - mw["retired_mw"], 0.4),
            "new": (mw["built_mw"], 1),
            "retired, left of 0": (-mw["retired_mw"], 0.15),
        }
        for part, (values, opacity) in parts.items():
            for name in mw.index:
                add_bars(
                    chart, values.where(mw.index == name), part, self._markers[name], opacity=opacity, showlegend=False
                )
            if values.any():
                add_key(chart, part, opacity)
        return chart.update_layout(showlegend=True)

    def built_by_bus(self) -> go.Figure:
        """The MW built at each bus, by technology."""
        mw = plants(self._plan).groupby(["bus", "technology"])["built_mw"].sum().unstack(fill_value=0)
        title, mw = largest(self._amounts.denoised(mw), _MOST_ROWS, "New capacity by bus")
        return nothing("Nothing is built.") if mw.empty else stacked_bars(title, mw, "MW", self._markers)

    def costs(self) -> go.Figure:
        """The yearly cost by term."""
        costs = labelled_costs(self._plan.summary).loc[lambda costs: costs != 0]
        scale, unit = money_unit(costs.abs().max(), self._currency)
        chart = by_rows("Cost by term", costs.index, unit)
        add_bars(chart, costs / scale, "cost", marker(SLATE), showlegend=False)
        return chart

    def energy(self) -> go.Figure:
        """The net output of each technology in the expected year. That of storage is its inflow less its loss."""
        mwh = self._amounts.calendar.expected_hours @ self._amounts.supply_mw
        scale, unit = (1000, "GWh a year") if mwh.abs().max() >= 1e4 else (1, "MWh a year")
        mwh = mwh[[name for name in self._markers if mwh.get(name)]]
        chart = by_rows("Net output by technology", mwh.index, unit)
        for name in mwh.index:
            add_bars(chart, mwh.where(mwh.index == name) / scale, name, self._markers[name], showlegend=False)
        return chart

    def dispatch(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """The output of each technology, against demand. Charging is below 0."""
        amounts, time = self._amounts, self._timeline(scenario, days)
        chart = self._stack(time, time.chart("Dispatch", "MW"), amounts.supply_mw)
        if (shed_mw := time.pick(amounts.unserved_mw.sum(axis=1))).max() > amounts.tolerance_mw:
            chart.add_bar(x0=time.labels[0], y=shed_mw, name="unserved", marker=marker(ALARM, "x"))
        return _add_line(chart, time, time.pick(amounts.demand_mw.sum(axis=1)), "demand")

    def storage(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """The energy in store at the end of each step, against what the stores can hold.

        Long-term stores would dwarf the others, so they are here only if they are alone. See `levels`.
        """
        stores, time = self._amounts.stores, self._timeline(scenario, days)
        if stores.energy_mwh.sum() <= self._amounts.tolerance_mw:
            return nothing("The plan has no storage.")
        shown, title = ~stores.long_term, "Energy in daily storage" if stores.long_term.any() else "Energy in store"
        if stores.energy_mwh @ shown <= self._amounts.tolerance_mw:
            is_shared = len(self._plan.planner.horizon.dates) > len(self._plan.planner.horizon.days)
            shown, title = stores.long_term, "Energy in store" + ", on each day’s emptiest date" * is_shared
        chart = self._stack(time, time.chart(title, "MWh"), by_technology(stores.level_mwh * shown, stores.records))
        return _add_line(chart, time, np.full(len(time.labels), stores.energy_mwh @ shown), "capacity", dash="dash")

    def levels(self, *, scenario: str | None = None) -> go.Figure:
        """The energy in long-term stores at the end of each date of the calendar, against what they can hold."""
        stores, time = self._amounts.stores, self._timeline(scenario, None)
        if (most_mwh := stores.energy_mwh @ stores.long_term) <= self._amounts.tolerance_mw:
            return nothing("The plan has no long-term storage.")
        records = [each for each in stores.records if each.long_term]
        table = self._plan.tables["level_by_date"].loc[time.scenario, stores.dates.names]
        dates, mwh = list(map(plain, table.index)), by_technology(table.to_numpy(), records)
        chart = figure(f"Energy in long-term storage{time.of}", x="At the end of the date", y="MWh")
        for name in (name for name in self._markers if name in mwh and mwh[name].any()):
            chart.add_bar(x=dates, y=mwh[name].to_numpy(np.float32), name=plain(name), marker=self._markers[name])
        line = {"color": INK, "width": 1.5, "dash": "dash"}
        chart.add_scatter(
            x=dates, y=np.full(len(dates), most_mwh, np.float32), name="capacity", mode="lines", line=line
        )
        chart.update_xaxes(type="category", nticks=7, showgrid=False, ticks="outside", tickcolor=SLATE)
        return chart.update_layout(bargap=0, hovermode="x unified", showlegend=True)

    def online(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """The capacity online of the generators that are committed, against their output."""
        units, time = self._amounts.units, self._timeline(scenario, days)
        if not units.committed.any():
            return nothing("The plan commits no unit.")
        records, count = [self._amounts.generators.records[row] for row in units.row], units.count * units.committed
        chart = self._stack(time, time.chart("Capacity online", "MW"), by_technology(units.online_mw * count, records))
        return _add_line(chart, time, time.pick(units.output_mw @ count), "its output")

    def prices(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """The price of energy: its mean over the buses, weighted by demand, and its range."""
        if "prices" not in self._plan.tables:
            return nothing("Energy has no price in this plan.")
        time, prices = self._timeline(scenario, days), self._amounts.prices("prices")
        chart = _price_chart(time, prices, "The price of energy", f"{self._currency or 'Money'} per MWh")
        usual, peak = np.percentile(time.pick(prices["mean"]), 75), float(time.pick(prices["max"]).max())
        if peak > _SCARCE * usual > 0:
            chart.update_yaxes(range=[max(min(0, 1.1 * time.pick(prices["min"]).min()), -5 * usual), 5 * usual])
            chart.layout.title.text += f". Peaks of up to {number(peak)} are cut off"
        return chart

    def response_prices(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """The price of holding one MW of upward response for an hour, with what it does for the nadir."""
        time, kinds = self._timeline(scenario, days), self._amounts.response_prices
        if not any(prices.any(axis=None) for prices in kinds.values()):
            return nothing("Response has no price in this plan.")
        title, unit = "The price of response", f"{self._currency or 'Money'} per MW and hour"
        if len(kinds) == 1:
            return _price_chart(time, next(iter(kinds.values())), title, unit)
        chart = time.chart(title, unit)
        for (name, prices), colour, width in zip(kinds.items(), (SHADES[1], INK), (4, 1.5), strict=True):
            _add_line(chart, time, time.pick(prices["mean"]), name, color=colour, width=width)
        return chart

    def inertia(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """The inertia of the whole system before any outage, with a FrequencyBlock."""
        amounts, time = self._amounts, self._timeline(scenario, days)
        if "inertia" not in self._plan.tables:
            return nothing("The plan has no FrequencyBlock.")
        one_bus_each = np.unique(amounts.island, return_index=True)[1]
        mws = step_values(self._plan, "inertia", amounts.buses)[:, one_bus_each].sum(axis=1)
        chart = time.chart("Inertia", "MW·s", "least").update_yaxes(rangemode="tozero").update_layout(showlegend=False)
        return _add_line(chart, time, time.pick(mws, "min"), "inertia", width=2)

    def network(self) -> go.Figure:
        """A map of the buses and lines, by peak loading. Buses stand at their coordinates, if the case has them."""
        return network_map(self._amounts) if self._amounts.lines.names else nothing("The plan has no lines.")

    def event(self, name: str | None = None) -> go.Figure:
        """A map of the flows after an event in its worst step, before any relief. By default, after the riskiest."""
        return event_map(self._amounts, name)

    def outage_frequency(self, *, scenario: str | None = None, days: Days = None) -> go.Figure:
        """How far from nominal the frequency settles, for the loss of each unit in each step."""
        time, units = self._timeline(scenario, days), columns_of(self._plan, "outage_deviation")
        hz = np.abs(step_values(self._plan, "outage_deviation", units))
        title, shown = largest(pd.DataFrame(time.pick(hz, "max").T, units), _MOST_ROWS, "Frequency after each outage")
        if shown.empty:
            return nothing("No outage moves the frequency.")
        chart = time.chart(title, "", "worst")
        chart.add_heatmap(
            x=time.labels,
            z=shown.to_numpy(),
            zmin=0,
            zmax=hz.max(),
            colorscale=[[0, "#F7F9FB"], [0.5, SHADES[1]], [1, SHADES[0]]],
            colorbar=_SCALE_ON_TOP | {"title": {"text": "Hz off nominal, once settled", "side": "top"}},
            ygap=2,
            hovertemplate="%{y}<br>%{x}<br>%{z:.3f} Hz off nominal<extra></extra>",
        )
        chart.update_yaxes(tickvals=np.arange(len(shown)), ticktext=list(map(short, shown.index)), zeroline=False)
        chart.update_yaxes(autorange="reversed", showgrid=False, ticks="")
        return chart.update_layout(height=210 + 22 * len(shown), hovermode="closest", showlegend=False, margin_b=72)

    def outage_shed(self) -> go.Figure:
        """The units whose loss sheds load, by the energy that it is expected to shed."""
        title, mwh = largest(self._amounts.expected_shed_mwh, _MOST_ROWS, "Shed, by what trips")
        if mwh.empty:
            return nothing("No outage sheds load.")
        markers = shades(mwh.columns) | dict(self._markers)
        return stacked_bars(title, mwh, "Expected MWh a year", markers)

    def lost_load(self) -> go.Figure:
        """When load is lost while units are out, by month and hour. Without [adequacy], by convolution."""
        if (found := lost_hours_by_time(self._plan)) is None:
            return nothing("No load is lost while units are out, or the case does not tell.")
        how, hours = found
        chart = by_rows(f"Hours of lost load a year, {how}", hours.index.astype(str), "Hour of the day")
        chart.add_heatmap(
            x=hours.columns.tolist(),
            z=hours.to_numpy(),
            zmin=0,
            colorscale=[[0, "#F7F9FB"], [1, ALARM]],
            colorbar=_SCALE_ON_TOP | {"title": {"text": "Hours a year", "side": "top"}},
            xgap=1,
            ygap=1,
            hovertemplate=f"hour %{{x}}: %{{z:{NUMBER}}} hours a year<extra></extra>",
        )
        chart.update_xaxes(showgrid=False, zeroline=False, title_standoff=12)
        return chart.update_layout(hovermode="closest", margin_t=88, margin_b=64)

    def swings(self) -> go.Figure:
        """The frequency in the seconds after the worst outages, against the limits. It needs units with inertia."""
        if (states := self._amounts.worst_falls).empty:
            return nothing("The plan has no outages, or no unit with inertia.")
        return swing_chart(self._plan, states[:MOST_SWINGS])

    def revenues(self) -> go.Figure:
        """Each technology's revenues, costs and margin, as `gsep.revenues` gives them for its assets."""
        table = self._amounts.revenues
        money = table[[*REVENUES, *COSTS]].groupby(table["technology"].replace("", None).fillna(table["kind"])).sum()
        money[list(COSTS)] *= -1
        scale, unit = money_unit(money.abs().max(axis=None), self._currency)
        title, money = largest((money / scale).round(6), _MOST_ROWS, "Revenues, and costs left of 0")
        money = money.loc[:, money.any()].rename(columns=lambda name: name.removesuffix("_revenue").replace("_", " "))
        markers = shades(money.columns) | {"cost": marker("#9A8F80"), "outage cost": marker(ALARM)}
        chart = stacked_bars(title, money, unit, markers)
        if money.empty:
            return chart
        style = {"symbol": "diamond", "size": 10, "color": "white", "line": {"color": INK, "width": 1.5}}
        hint = f"%{{x:{NUMBER}}}"
        return chart.add_scatter(x=money.sum(axis=1), mode="markers", marker=style, name="margin", hovertemplate=hint)

    def _timeline(self, scenario: str | None, days: Days) -> Timeline:
        return Timeline(self._plan.planner.horizon, scenario, days)

    def _stack(self, time: Timeline, chart: go.Figure, by_step: pd.DataFrame) -> go.Figure:
        for name, style in self._markers.items():
            if name in by_step and by_step[name].any():
                chart.add_bar(x0=time.labels[0], y=time.pick(by_step[name]), name=plain(name), marker=style)
        return chart


def _price_chart(time: Timeline, prices: pd.DataFrame, title: str, unit: str) -> go.Figure:
    least, mean, most = (time.pick(prices[name]) for name in ("min", "mean", "max"))
    chart = time.chart(title, unit).update_yaxes(rangemode="tozero")
    if np.allclose(least, most, rtol=1e-3):
        return _add_line(chart, time, mean, "price", width=2).update_layout(showlegend=False)
    _add_line(chart, time, least, "cheapest bus", width=0, color=PALE).data[-1].showlegend = False
    _add_line(chart, time, most, "range over the buses", width=0, color=PALE)
    chart.data[-1].update(fill="tonexty", fillcolor=PALE, hovertemplate="%{y}<extra>dearest bus</extra>")
    return _add_line(chart, time, mean, "mean over the buses", width=2)


def _add_line(chart: go.Figure, time: Timeline, values: np.ndarray, name: str, **style: Any) -> go.Figure:
    line = {"color": INK, "width": 1.5, "shape": "hvh"} | style
    mode = "lines" if len(values) > 1 else "markers"
    return chart.add_scatter(x0=time.labels[0], y=values, name=name, mode=mode, line=line)
