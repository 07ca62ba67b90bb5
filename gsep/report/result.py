"""What a report says of one plan."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gsep.analysis.verification import Verification, verify
from gsep.plan import Plan
from gsep.reliability.measuring import with_errors
from gsep.report import events, tables
from gsep.report.amounts import Amounts
from gsep.report.document import chart, opening, sections, side_by_side, tile
from gsep.report.drawing import Markers
from gsep.report.markup import Html, bullets, folded, joined, note, picker, table, tag
from gsep.report.network import placing
from gsep.report.plots import Plots
from gsep.report.timeline import is_long
from gsep.report.wording import answer, is_planned_with_others, money, shown_tables
from gsep.selection import blocks_of
from gsep.wording import counted, in_currency, number, percent, series

_MOST_SCENARIOS, _MOST_BUSES = 6, 15
LINE_SECONDS = 10.0


def audit_of(plan: Plan) -> Verification:
    return verify(plan, line_seconds=LINE_SECONDS)


def distrust(what: str) -> Html:
    return tag("strong", f"Do not rely on {what}: the verification found a fault.", class_="bad")


def result_content(plan: Plan, audit: Verification, markers: Markers | None = None, prefix: str = "") -> Html:
    amounts = Amounts(plan)
    plot, views = Plots(plan, amounts, markers), _views(amounts)

    def over_time(*charts: str) -> Html:
        panels = {name: joined(chart(getattr(plot, each)(**view)) for each in charts) for name, view in views.items()}
        return picker("Show", panels) if any(panels.values()) else Html()

    levels = {name: chart(plot.levels(**view)) for name, view in views.items() if "days" not in view}
    contents: dict[str, list[str]] = {
        "What is built": [
            side_by_side(
                chart(plot.capacity()),
                chart(plot.built_by_bus()) if len(amounts.buses) > 1 else Html(),
                tables.capacity(plan),
            ),
            folded("Each asset that is built or retired", tables.changed_assets(plan)),
        ],
        "Costs": [
            note(
                f"Money is in {plan.planner.economics.currency or 'the case’s currency'}.",
                "Investment is the annuity of what is built; what exists pays none.",
                _cost_per_mwh(amounts),
                _outage_cost(plan),
            ),
            side_by_side(chart(plot.costs()), tables.costs(plan)),
        ],
        "Operation": [
            over_time("dispatch", "storage", "online"),
            picker("Show", levels) if any(levels.values()) else Html(),
            chart(plot.energy()),
            tables.yields(amounts),
            note(
                "A store’s output is its discharge, and its spill counts as the output that it could have given.",
                "Cost per MWh has the annuity of what is built, upkeep, fuel and running costs, but no charging.",
            ),
            tables.fuels(amounts),
        ],
        "Prices": [note(*_mean_prices(amounts)), over_time("prices", "response_prices")],
        "Network": _network(plot, amounts),
        "Outages": _outages(plot, amounts, over_time("outage_frequency")),
        "Events by risk": events.section(amounts),
        "The first seconds": _first_seconds(plot, amounts, over_time("inertia")),
        "Adequacy": _adequacy(plot, plan),
        "Who earns what": _revenues(plot, amounts),
        "Policy": [side_by_side(tables.policy(plan), tables.shadow_prices(plan))],
        "Further results": [table(text, caption) for caption, text in shown_tables(plan).items()],
        "Other blocks": _other_blocks(amounts),
        "Verification": verification(audit),
        "About this run": _about(amounts),
    }
    paragraphs = ["" if audit.ok else distrust("this result"), *answer(plan)]
    top = opening(paragraphs, _tiles(plan, audit), plan.warnings, tables.verdict(plan))
    return joined([top, sections(contents, prefix)])


def _tiles(plan: Plan, audit: Verification) -> list[Html]:
    summary, verdict = plan.summary, plan.verdict
    doubts = f"see {series(verdict.doubts)}" if verdict.doubts else ""
    tone = "bad" if doubts else "good" if verdict.headline == "secure" else ""
    generation_mw, storage_mw = sum(summary["built_mw"].values()), summary["built_storage_mw"]
    return [
        tile("Cost", money(plan.cost.total, plan.planner.economics.currency), "a year"),
        tile("New capacity", f"{number(generation_mw + storage_mw)} MW", f"{number(storage_mw)} MW of it storage"),
        tile("After an outage", verdict.headline.capitalize(), doubts, tone),
        tile("Status", "Part of a pathway", "whose bound is for the whole")
        if is_planned_with_others(plan)
        else tile(
            "Status",
            plan.status.capitalize(),
            f"gap {percent(summary['gap'])}",
            "good" if plan.status == "optimal" else "bad",
        ),
        verification_tile(audit),
    ]


def verification_tile(audit: Verification) -> Html:
    outcome = "Passed" if audit.ok else counted(int((~audit.table["ok"]).sum()), "fault")
    return tile("Verification", outcome, counted(len(audit.table), "check"), "good" if audit.ok else "bad")


def _views(amounts: Amounts) -> dict[str, dict[str, str]]:
    """The likeliest scenarios and, of a long horizon, the days that a reader would look for. Each has its label."""
    horizon = amounts.plan.planner.horizon
    several = len(horizon.scenarios) > 1
    views = {
        f"scenario “{each.name}”, probability {percent(each.probability)}" if several else "all days": {
            "scenario": each.name
        }
        for each in sorted(horizon.scenarios, key=lambda each: -each.probability)[:_MOST_SCENARIOS]
    }
    if not is_long(horizon):
        return views
    demand_mw, index = amounts.demand_mw.sum(axis=1), horizon.steps.index
    steps = {"highest demand": demand_mw.argmax(), "lowest demand": demand_mw.argmin()}
    if "prices" in amounts.plan.tables:
        steps["highest price"] = amounts.prices("prices")["mean"].argmax()
    days = {what: index[step][:2] for what, step in steps.items()}
    if len(states := amounts.shedding_states):
        days["most shed after an outage"] = tuple(states.loc[0, ["scenario", "day"]])
    return views | {f"the day of {what}: {day}": {"scenario": of, "days": day} for what, (of, day) in days.items()}


def _cost_per_mwh(amounts: Amounts) -> str:
    served_mwh = amounts.calendar.expected_hours @ (amounts.demand_mw.clip(min=0) - amounts.unserved_mw).sum(axis=1)
    if served_mwh <= amounts.tolerance_mw:
        return ""
    cost = in_currency(number(amounts.plan.cost.total / served_mwh), amounts.plan.planner.economics.currency)
    return f"The total is {cost} for each MWh of demand that is served."


def _outage_cost(plan: Plan) -> str:
    amounts = {
        "expected_unserved_mwh": "the load that they shed",
        "expected_surplus_mwh": "their surplus",
    }
    paid = [words for name, words in amounts.items() if plan.figures.get("contingency", {}).get(name)]
    return f"The cost of outages is the expected cost of {series(paid)}." if paid else ""


def _mean_prices(amounts: Amounts) -> list[str]:
    prices = {"energy {} a MWh": amounts.prices("prices")} if "prices" in amounts.plan.tables else {}
    prices |= {f"{kind} {{}} a MW and hour": each for kind, each in amounts.response_prices.items()}
    if "inertia_prices" in amounts.plan.tables:
        prices["inertia {} a MW·s and hour"] = amounts.prices("inertia_prices")
    currency = amounts.plan.planner.economics.currency
    means = (
        text.format(in_currency(number(float(amounts.over_the_year(each["mean"]))), currency))
        for text, each in prices.items()
    )
    return [
        "A price is what one more unit would cost the system.",
        f"The means over the year: {'; '.join(means)}." if prices else "",
        *(
            f"No figure for {name}: {why.rstrip('.')}."
            for name, why in amounts.plan.figures.get("absent_prices", {}).items()
        ),
    ]


def _network(plot: Plots, amounts: Amounts) -> list[str]:
    if amounts.loading.empty:
        return []
    full, count = int((amounts.loading["hours_full"] > 0).sum()), len(amounts.loading)
    return [
        note(
            f"Lines that are full at some time: {full:,} of {count:,}.",
            "The flows are those of normal operation.",
            placing(amounts),
        ),
        chart(plot.network()),
        tables.lines(amounts),
    ]


def _outages(plot: Plots, amounts: Amounts, frequency: Html) -> list[str]:
    plan = amounts.plan
    if plan.secure is None:
        return []
    rules, found = blocks_of(plan.planner.blocks, "contingency")[0], plan.figures["contingency"]
    return [
        note(
            "An outage is the sudden loss of a unit, a line, demand or several of them, in one step.",
            "The others make up what they can, and the rest is shed.",
            f"The frequency settles at most {number(found['worst_deviation_hz'])} Hz off {rules.nominal_hz:g} Hz,",
            f"against a limit of {rules.max_deviation_hz:g} Hz.",
        ),
        frequency,
        chart(plot.outage_shed()),
        tables.shedding_states(amounts),
    ]


def _first_seconds(plot: Plots, amounts: Amounts, inertia: Html) -> list[str]:
    if amounts.worst_falls.empty:
        return []
    method = "Each curve ends where the frequency turns. The simulation has linear ramps, no damping and no shed."
    return [note(method), chart(plot.swings()), tables.worst_falls(amounts), inertia]


def _adequacy(plot: Plots, plan: Plan) -> list[str]:
    if not (risk := chart(plot.lost_load())):
        return []
    found = [each.text[0].upper() + each.text[1:] for each in plan.verdict.findings if each.topic == "adequacy"]
    worst = pd.DataFrame()
    if (by_bus := plan.tables.get("adequacy_by_bus")) is not None and len(by_bus) > 1:
        by_bus = by_bus.set_index("bus").nlargest(_MOST_BUSES, "eue_mwh")
        worst = with_errors(by_bus, {"lole_hours": "Hours a year", "eue_mwh": "MWh a year"})
    return [note(*found), risk, Html() if worst.empty else table(worst, "Lost load by bus, the worst first")]


def _revenues(plot: Plots, amounts: Amounts) -> list[str]:
    if "prices" not in amounts.plan.tables:
        return []
    earnings = amounts.revenues
    earned = earnings["response_revenue"].sum()
    in_storage = earnings.loc[earnings["kind"] == "storage", "response_revenue"].sum()
    share = f", {percent(in_storage / earned)} of it in storage" if min(earned, in_storage) > 0 else ""
    return [
        note(
            "What each asset would earn if it were paid the plan’s prices.",
            f"Response earns {money(earned, amounts.plan.planner.economics.currency)} a year{share}."
            if earned > 0
            else "",
            "A unit’s outage cost is what its own trips cost the system." if earnings["outage_cost"].any() else "",
            "No unit is charged for the inertia and the speed of response that its own trip calls for."
            if blocks_of(amounts.plan.planner.blocks, "frequency")
            else "",
            "What exists already pays no annuity, which adds to its margin.",
        ),
        chart(plot.revenues()),
        folded("Each asset’s revenues, costs and margin", tables.revenues(amounts)),
    ]


def _other_blocks(amounts: Amounts) -> list[str]:
    names = [f"{name} ({amounts.plan.blocks[name]})" for name in amounts.unknown_blocks]
    if not names:
        return []
    return [note(f"The plan has blocks that are not gsep’s own: {series(names)}."), tables.users_blocks(amounts.plan)]


def verification(audit: Verification) -> list[str]:
    count, faults = len(audit.table), int((~audit.table["ok"]).sum())
    return [
        note(
            "The plan was checked against its case, and its cost recomputed, without the optimiser.",
            f"All {count} checks pass." if audit.ok else f"{faults} of the {count} checks found a fault.",
        ),
        bullets(audit.notes),
        folded("Each check", tables.checks(audit)) if audit.ok else tables.checks(audit),
    ]


def _about(amounts: Amounts) -> list[str]:
    plan = amounts.plan
    horizon, economics = plan.planner.horizon, plan.planner.economics
    sizes = [
        counted(len(amounts.buses), "bus", "buses"),
        counted(len(amounts.lines.names), "line"),
        counted(len(amounts.generators.names), "generator"),
        counted(len(amounts.stores.names), "store"),
    ]
    unserved = (
        f"costs {in_currency(number(economics.unserved_cost), economics.currency)} a MWh"
        if np.isfinite(economics.unserved_cost)
        else "is forbidden"
    )
    facts = [
        f"The case has {series([size for size in sizes if not size.startswith('no ')])}.",
        f"It covers {counted(len(horizon.days), 'day')} in {counted(len(horizon.scenarios), 'scenario')}, "
        f"in steps of {horizon.step_hours:g} h.",
        f"Interest is {percent(economics.interest_rate)}, over {economics.lifetime_years:g} years unless an asset has "
        f"its own lifetime. Unserved demand {unserved}.",
        f"Blocks: {', '.join(plan.blocks)}.",
        f"Solved in {plan.seconds:,.1f} s ({plan.solver}, {plan.method} method, {plan.formulation} formulation).",
    ]
    return [bullets(facts)]
