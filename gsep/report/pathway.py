"""What a report says of a pathway: the tables across its years, and then each year in full."""

from __future__ import annotations

import pandas as pd

from gsep.analysis.verification import Verification
from gsep.analysis.verification.audit import audit_years
from gsep.pathway_plan import PathwayPlan
from gsep.report import across_years as years
from gsep.report.amounts import technologies
from gsep.report.colours import ALARM, PALE, marker, shades, technology_markers
from gsep.report.document import chart, opening, sections, side_by_side, tile
from gsep.report.drawing import NUMBER, Markers, add_bars, by_rows, stacked_bars
from gsep.report.markup import Html, bullets, folded, joined, note, picker, table, tag
from gsep.report.result import LINE_SECONDS, distrust, result_content, verification, verification_tile
from gsep.report.wording import money, money_unit
from gsep.wording import number, percent

Audits = tuple[Verification, dict[int, Verification]]


def audits_of(plan: PathwayPlan) -> Audits:
    return audit_years(plan, LINE_SECONDS)


def pathway_content(plan: PathwayPlan, audits: Audits, markers: Markers | None = None, prefix: str = "") -> Html:
    markers = markers or technology_markers(name for each in plan.plans.values() for name in technologies(each))
    tables, (audit, of_years) = years.headed_tables(plan), audits

    def shown(caption: str) -> Html:
        title = caption if caption in (years.CAPACITY, years.ENERGY) else ""  # the others have a section each
        return table(years.as_text(tables[caption]), title) if caption in tables else Html()

    def stacked(caption: str, title: str, unit: str, scale: float = 1.0) -> Html:
        return chart(stacked_bars(title, tables[caption].T / scale, unit, markers)) if caption in tables else Html()

    in_full = {
        str(year): result_content(each, of_years[year], markers, f"{prefix}{year}-")
        for year, each in plan.plans.items()
    }
    contents: dict[str, list[str]] = {
        "Built and retired": [
            note(years.NOTES[years.BUILDS]),
            shown(years.BUILDS) or note("Nothing is built or retired."),
            folded("By site", shown(years.SITES)),
        ],
        "Capacity and energy": [
            note(years.NOTES[years.ENERGY]),
            side_by_side(stacked(years.CAPACITY, "Capacity by technology", "MW"), shown(years.CAPACITY)),
            side_by_side(stacked(years.ENERGY, "Net output by technology", "GWh a year", 1000), shown(years.ENERGY)),
        ],
        "Present value": [
            note(years.NOTES[years.PRESENT_VALUE]),
            side_by_side(_costs(plan, tables), shown(years.PRESENT_VALUE)),
        ],
        "Targets": [
            note(years.NOTES[years.FIGURES]),
            shown(years.FIGURES),
            side_by_side(
                _against(
                    plan, "Firm capacity", "MW", "firm_mw", {"peak demand": "peak_mw", "needed": "firm_target_mw"}
                ),
                _against(plan, "CO₂", "t a year", "co2_tonnes", {"cap": "co2_cap_tonnes"}),
            ),
        ],
        "Security": [note(years.NOTES[years.SECURITY]), shown(years.SECURITY)],
        "Verification": verification(audit),
        "Each year in full": [picker("Year", in_full)],
    }
    verdict = tag("div", tag("p", tag("strong", plan.verdict)), bullets(plan.doubts), class_="verdict")
    paragraphs = ["" if audit.ok else distrust("this result"), *years.answer(plan)]
    return joined([opening(paragraphs, _tiles(plan, audit), plan.warnings, verdict), sections(contents, prefix)])


def _tiles(plan: PathwayPlan, audit: Verification) -> list[Html]:
    summary, headline = plan.summary, plan.summary["verdict"]["headline"]
    storage_mw, tone = summary["built_storage_mw"], "good" if headline == "secure" else "bad" if plan.doubts else ""
    built_mw = sum(summary["built_mw"].values()) + storage_mw
    proof = "planned year by year" if plan.myopic else f"gap {percent(summary['gap'])}"
    return [
        tile("Present value", money(plan.cost.total, summary.get("currency")), f"in {min(plan.plans)}"),
        tile("New capacity", f"{number(built_mw)} MW", f"{number(storage_mw)} MW of it storage"),
        tile("After an outage", headline.capitalize(), "in the worst year", tone),
        tile("Status", plan.status.capitalize(), proof, "good" if plan.status == "optimal" else "bad"),
        verification_tile(audit),
    ]


def _costs(plan: PathwayPlan, tables: dict[str, pd.DataFrame]) -> Html:
    costs = tables[years.PRESENT_VALUE].iloc[: -years.ROWS_BELOW_TERMS, :-1].T
    scale, unit = money_unit(costs.abs().sum(axis=1).max(), plan.summary.get("currency"))
    return chart(stacked_bars("Each year’s cost by term, undiscounted", costs / scale, unit, shades(costs.columns)))


def _against(plan: PathwayPlan, title: str, unit: str, column: str, targets: dict[str, str]) -> Html:
    """A bar for each year, with a mark for each target."""
    figures = plan.tables["years"].rename(index=str)
    figure = by_rows(title, figures.index, unit).update_layout(showlegend=True)
    add_bars(figure, figures[column], "the plan", marker(PALE))
    for (name, target), symbol in zip(targets.items(), ("line-ns-open", "diamond"), strict=False):
        if figures[target].notna().any():
            style = {"symbol": symbol, "size": 14, "color": ALARM, "line": {"width": 2, "color": ALARM}}
            values = figures[target].tolist()
            figure.add_scatter(x=values, name=name, mode="markers", marker=style, hovertemplate=f"%{{x:{NUMBER}}}")
    return chart(figure)
