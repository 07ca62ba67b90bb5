"""Several runs beside each other. Every difference in cost says whether the bounds prove it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go

from gsep.analysis.compare import UNPROVEN_MARK, UNPROVEN_NOTE, is_proven, number_text
from gsep.errors import InputError, Problem
from gsep.report.colours import INK, shades
from gsep.report.document import chart
from gsep.report.drawing import NUMBER, Markers, by_rows, plain, stacked_bars
from gsep.report.markup import Html, bullets, folded, note, table
from gsep.report.wording import Summary, labelled_costs, money, money_unit, period_of
from gsep.wording import NO_FIGURE, counted, number, percent, series

STORAGE = "storage"


@dataclass(frozen=True)
class Entry:
    """One of the runs. Without a plan it has no summary, and `error` says why."""

    label: str
    status: str
    summary: Summary | None
    error: str = ""


def built_technologies(summaries: Iterable[Summary | None]) -> list[str]:
    """A summary has one figure for all storage, whatever its technology."""
    return [STORAGE, *(name for summary in summaries if summary for name in summary["built_mw"])]


class Comparison:
    """Differences are from the first plan, if all serve one demand. `heading` stands over the labels."""

    def __init__(self, entries: Sequence[Entry], markers: Markers, noun: str, heading: str) -> None:
        self._entries, self._markers, self._noun, self._heading = entries, markers, noun, heading
        self._planned = [(entry.label, entry.summary) for entry in entries if entry.summary]
        self._same_demand = len({summary["verdict"]["demand"] for _, summary in self._planned}) == 1
        currencies = sorted({summary["currency"] for _, summary in self._planned if "currency" in summary})
        if len(currencies) > 1:
            text = f"The {noun}s are in {series(currencies)}, so their costs cannot be compared."
            raise InputError(Problem(text, "Report each currency on its own."))
        self.currency: str | None = next(iter(currencies), None)
        self._period = period_of(self._planned[0][1] if self._planned else None)

    def _money(self, amount: float) -> str:
        return money(amount, self.currency)

    def answer(self) -> list[str]:
        return [self._cheapest(), self.security(), self.proof()] if self._planned else [self.proof()]

    def proof(self) -> str:
        statuses, runs = Counter(entry.status for entry in self._entries), counted(len(self._entries), self._noun)
        counts = {
            "optimal": statuses["optimal"],
            "feasible but not proven optimal": statuses["feasible"],
            "without a plan": len(self._entries) - len(self._planned),
        }
        parts = [f"{count:,} {'is' if count == 1 else 'are'} {what}" for what, count in counts.items() if count]
        gaps = [summary["gap"] for _, summary in self._planned]
        worst = "Some have no bound." if None in gaps else f"The largest gap is {percent(max(gaps))}." if gaps else ""
        return f"Of the {runs}, {series(parts)}. {worst}".strip()

    def _cheapest(self) -> str:
        (label, best), *others = sorted(self._planned, key=lambda pair: pair[1]["cost"]["total"])
        cost = best["cost"]["total"]
        if not others:
            return f"“{label}” costs {self._money(cost)} {self._period}."
        dearest_label, dearest = others[-1]
        if not self._same_demand:
            return (
                f"The {self._noun}s serve different demands, or on different days, so they are not ranked. "
                f"Their costs run from {self._money(cost)} to {self._money(dearest['cost']['total'])} {self._period}."
            )
        more = dearest["cost"]["total"] - cost
        share = f" ({percent(more / cost)})" if cost > 0 else ""
        close = [f"“{name}”" for name, summary in others if not is_proven(best, summary)]
        verdict = "The bounds prove that it is the cheapest."
        if close:
            verdict = f"The bounds do not prove it cheaper than {series(close)}."
        return (
            f"The cheapest is “{label}”, at {self._money(cost)} {self._period}. {verdict} "
            f"The dearest, “{dearest_label}”, costs {self._money(more)}{share} more"
            f"{'' if is_proven(best, dearest) else ', which is not proven'}.{self._unlike()}"
        )

    def _unlike(self) -> str:
        untested = [f"“{label}”" for label, summary in self._planned if _headline(summary) == "not tested"]
        is_mixed = 0 < len(untested) < len(self._planned)
        return f" The costs are not like for like: outages are left out of {series(untested)}." if is_mixed else ""

    def security(self) -> str:
        headlines = Counter(_headline(summary) for _, summary in self._planned)
        if set(headlines) == {"not tested"}:
            return "None was planned for outages, so whether any is secure is unknown."
        parts = [f"{count:,} {'is' if count == 1 else 'are'} {headline}" for headline, count in headlines.items()]
        return f"Against outages, {series(parts)}."

    def _verdicts(self) -> Html:
        """What fails in each plan, or was not screened."""
        doubts = [
            f"{label}, {finding['topic']}: {finding['text']}"
            for label, summary in self._planned
            for finding in summary["verdict"]["findings"]
            if finding["outcome"] in ("fails", "unscreened")
        ]
        return folded("What the verdicts find", bullets(doubts))

    def sections(self) -> dict[str, list[str]]:
        if not self._planned:
            return {"The runs": [self.table()]}
        costs = self._frame(labelled_costs(each).to_dict() for _, each in self._planned)
        costs = costs.loc[:, costs.any()]
        scale, unit = money_unit(costs.abs().sum(axis=1).max(), self.currency, self._period)
        built = self._frame(_built_mw(summary) for _, summary in self._planned)
        return {
            "Side by side": [self.table(), note(UNPROVEN_NOTE) if self._same_demand else "", self._verdicts()],
            "Costs compared": [
                chart(self._differences()) if self._same_demand else "",
                chart(stacked_bars("Cost by term", costs / scale, unit, shades(costs.columns))),
            ],
            "Capacity compared": [chart(stacked_bars("New capacity", built.round(4), "MW", self._markers))],
        }

    def table(self, *, differences: bool = True) -> Html:
        rows = [self._figures(entry, differences and self._same_demand) for entry in self._entries]
        text = pd.DataFrame(rows, pd.Index([entry.label for entry in self._entries], name=self._heading))
        failures = [f"{entry.label}: {entry.error}" for entry in self._entries if entry.error]
        return Html(table(text.fillna(NO_FIGURE), words=["Status", "Outages"]) + bullets(failures))

    def _figures(self, entry: Entry, differences: bool) -> dict[str, str]:
        row = {"Status": entry.status.replace("_", " ")}
        if not (summary := entry.summary):
            return row
        row[f"Cost, {self.currency} {self._period}" if self.currency else f"Cost {self._period}"] = number(
            summary["cost"]["total"]
        )
        if differences:
            change, unproven = self._change(summary)
            is_first = entry.label == self._planned[0][0]
            row["Difference"] = "" if is_first else number_text(change, 0, signed=True, unproven=unproven)
        row |= {"Bound": number(summary["bound"]), "Gap": percent(summary["gap"]), "Outages": _headline(summary)}
        if "contingency" in summary:
            row["Shed after outages, MWh"] = number(summary["contingency"]["expected_unserved_mwh"])
        if any(each["unserved_mwh"] for _, each in self._planned):
            row["Unserved, MWh"] = number(summary["unserved_mwh"])
        return row | ({"CO₂, t": number(summary["co2_tonnes"])} if "co2_tonnes" in summary else {})

    def _change(self, summary: Summary) -> tuple[float, bool]:
        """The difference in cost from the first plan, and whether it is unproven."""
        first = self._planned[0][1]
        return summary["cost"]["total"] - first["cost"]["total"], not is_proven(first, summary)

    def _frame(self, rows: Iterable[dict[str, float]]) -> pd.DataFrame:
        """A row for each plan, whose label has the mark if its difference from the first is unproven."""
        labels = [
            f"{label} {UNPROVEN_MARK}" if number and self._same_demand and self._change(summary)[1] else label
            for number, (label, summary) in enumerate(self._planned)
        ]
        return pd.DataFrame(list(rows), labels, dtype=float)

    def _differences(self) -> go.Figure:
        costs = self._frame(
            {
                "change": self._change(each)[0],
                "slack": each["cost"]["total"] - each["bound"] if each["bound"] is not None else math.nan,
            }
            for _, each in self._planned
        )
        scale, unit = money_unit(costs.abs().max(axis=None), self.currency, self._period)
        title = f"Cost, less that of “{self._planned[0][0]}”. A whisker reaches down to each run’s bound"
        return by_rows(title, costs.index, unit).add_scatter(
            x=(costs["change"] / scale).tolist(),
            mode="markers",
            marker={"color": INK, "size": 9},
            error_x={
                "symmetric": False,
                "array": [0] * len(costs),
                "arrayminus": (costs["slack"] / scale).tolist(),
                "color": INK,
            },
            customdata=[plain(label) for label in costs.index],
            hovertemplate=f"%{{customdata}}: %{{x:{NUMBER}}}<extra></extra>",
        )


def _headline(summary: Summary) -> str:
    return str(summary["verdict"]["headline"])


def _built_mw(summary: Summary) -> dict[str, float]:
    return {**summary["built_mw"], STORAGE: summary["built_mw"].get(STORAGE, 0) + summary["built_storage_mw"]}
