"""The tables of one plan, as HTML. Each is empty where it does not apply."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gsep.analysis.revenues import COSTS, REVENUES
from gsep.analysis.verification import Verification
from gsep.plan import Plan
from gsep.report.amounts import Amounts, plants
from gsep.report.markup import Html, table, tag
from gsep.report.swings import MOST_SWINGS
from gsep.report.wording import labelled_costs, users_decisions
from gsep.selection import blocks_of
from gsep.wording import in_currency, number, percent

_MOST_ROWS, _MOST_ASSETS = 15, 1000
_SIZES = {
    "existing_mw": "Existing, MW",
    "built_mw": "New, MW",
    "retired_mw": "Retired, MW",
    "existing_mwh": "Existing, MWh",
    "built_mwh": "New, MWh",
    "built_charge_mw": "New charging, MW",
}


def _numbers(values: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    return values[list(headings)].astype(float).map(number).rename(columns=headings)


def _in_use(values: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Without the rows and columns that are all 0."""
    headings = {name: heading for name, heading in headings.items() if name in values}
    used = values[list(headings)].abs() > 1e-4
    text = _numbers(values, {name: heading for name, heading in headings.items() if used[name].any()})
    return text.where(used.loc[:, used.any()].to_numpy(), "")[used.any(axis=1).to_numpy()]


def _first(text: pd.DataFrame, count: int, caption: str, *words: str) -> Html:
    cut = f" (top {count:,} of {len(text):,})" if len(text) > count else ""
    return table(text[:count], caption + cut, words=words)


def verdict(plan: Plan) -> Html:
    parts = [tag("p", tag("strong", plan.verdict.sentence))]
    for heading, findings in plan.verdict.groups.items():
        items = (tag("li", str(each), class_=each.outcome) for each in findings)
        parts += [tag("h3", heading), tag("ul", *items)]
    return tag("div", *parts, class_="verdict")


def capacity(plan: Plan) -> Html:
    sizes = plants(plan).groupby("technology", sort=False).sum(numeric_only=True)
    return table(_in_use(sizes, _SIZES).rename_axis("Technology"))


def changed_assets(plan: Plan) -> Html:
    assets = plan.capacity.set_index(["technology", "bus"], append=True).rename_axis(["Asset", "Technology", "Bus"])
    changes = {name: heading for name, heading in _SIZES.items() if not name.startswith("existing")}
    return _first(_in_use(assets.sort_values("built_mw", ascending=False), changes), _MOST_ASSETS, "By size")


def costs(plan: Plan) -> Html:
    amounts = pd.Series({**labelled_costs(plan.summary), "total": plan.cost.total}).rename_axis("Term")
    shares = (amounts / plan.cost.total).map(percent) if plan.cost.total > 0 else ""
    return table(pd.DataFrame({"A year": amounts.map(number), "Share": shares}))


def yields(amounts: Amounts) -> Html:
    year = amounts.yields.sort_values("output_mwh", ascending=False).rename_axis("Technology")
    text = {
        "Output, MWh": year["output_mwh"].map(number),
        "Capacity factor": (year["output_mwh"] / year["full_mwh"]).map(percent),
    }
    if len(offered := year[year["offered_mwh"] > 0]):
        text["Curtailed or spilt, MWh"] = offered["curtailed_mwh"].map(number)
        text["Of what was available"] = (offered["curtailed_mwh"] / offered["offered_mwh"]).map(percent)
    text[f"{amounts.plan.planner.economics.currency or 'Cost'} per MWh"] = (year["cost"] / year["output_mwh"])[
        year["output_mwh"] > 0
    ].map(number)
    return table(pd.DataFrame(text, year.index, dtype=object).fillna(""), "The expected year")


def fuels(amounts: Amounts) -> Html:
    cost = ", ".join(filter(None, ["Cost", amounts.plan.planner.economics.currency]))
    headings = {"units": "Burnt, in its own unit", "cost": cost, "co2_tonnes": "CO₂, t"}
    return table(_in_use(amounts.fuels, headings).rename_axis("Fuel"), "Fuel in the expected year")


def lines(amounts: Amounts) -> Html:
    loading = amounts.loading.sort_values(["hours_full", "peak_percent"], ascending=False)
    headings = {"rating_mw": "Rating, MW"} | ({"built_mw": "Of it new"} if loading["built_mw"].any() else {})
    headings |= {"peak_mw": "Peak, MW", "peak_percent": "Peak, %", "mean_percent": "Mean, %"}
    loading.loc[np.isinf(loading["rating_mw"]), ["peak_percent", "mean_percent"]] = np.nan
    names = pd.Index(
        [f"{line.Index} (link)" if line.is_link else line.Index for line in loading.itertuples()], name="Line"
    )
    text = _numbers(loading, headings | {"hours_full": "Full, hours a year"}).set_axis(names)
    return _first(text, _MOST_ROWS, "Lines, the most loaded first")


def _states(amounts: Amounts, states: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    text = _numbers(states, headings).set_axis(pd.Index(states["unit"], name="Outage"))
    return text.assign(When=[amounts.step_name(*each) for each in states[["scenario", "day", "hour"]].to_numpy()])


def shedding_states(amounts: Amounts) -> Html:
    headings = {
        "lost_mw": "Lost, MW",
        "governor_mw": "Governors, MW",
        "storage_mw": "Fast response, MW",
        "shed_mw": "Shed, MW",
    }
    worst = amounts.shedding_states.drop_duplicates("unit")
    return _first(_states(amounts, worst, headings), _MOST_ROWS, "The step in which each outage sheds most", "When")


def worst_falls(amounts: Amounts) -> Html:
    headings = {"lost_mw": "Lost, MW", "inertia_mws": "Inertia left, MW·s"}
    headings |= {"rocof_hz_per_s": "Slope, Hz/s", "nadir_deviation_hz": "Deepest fall, Hz"}
    text = _states(amounts, amounts.worst_falls[:MOST_SWINGS], headings)
    text.index = pd.Index([f"{n}. {unit}" for n, unit in enumerate(text.index, start=1)], name="Outage")
    return table(text, words=["When"])


def revenues(amounts: Amounts) -> Html:
    headings = {name: name.replace("_", " ").capitalize() for name in (*REVENUES, *COSTS, "margin")}
    money = amounts.revenues.sort_values("energy_revenue", ascending=False).rename_axis("Asset")
    text = _in_use(money[list(headings)].round(), headings)
    return _first(text, _MOST_ASSETS, f"{amounts.plan.planner.economics.currency or 'Money'} a year, by energy revenue")


def policy(plan: Plan) -> Html:
    rows = []
    for block in blocks_of(plan.planner.blocks, "policy"):
        found = plan.figures[block.name]
        margin = found["firm_mw"] / found["peak_mw"] - 1 if found["peak_mw"] > 0 else None
        rows += [
            ("CO₂, t a year", number(found["co2_tonnes"]), number(block.co2_cap_tonnes)),
            ("Renewable share of demand", percent(found["renewable_share"]), percent(block.renewable_share)),
            ("Reserve margin over peak demand", percent(margin), percent(block.reserve_margin)),
        ]
    if not rows and "co2_tonnes" in plan.figures:
        rows = [("CO₂, t a year", number(plan.figures["co2_tonnes"]), number(None))]
    return table(pd.DataFrame(rows, columns=["", "The plan", "Its limit"]).set_index(""))


def shadow_prices(plan: Plan) -> Html:
    prices = {
        name: f"{in_currency(number(price), plan.planner.economics.currency)} {plan.schema.price_unit(name)}"
        for name, price in plan.figures.get("shadow_prices", {}).items()
    }
    text = pd.Series(prices, dtype=str).rename_axis("Limit").to_frame("Shadow price")
    return _first(text, _MOST_ASSETS, "What easing each limit would save")


def users_blocks(plan: Plan) -> Html:
    rows = users_decisions(plan)
    for block, terms in plan.figures.get("user_costs", {}).items():
        rows += [(block, f"cost a year: {term}", amount) for term, amount in terms.items()]
    text = pd.DataFrame(rows, columns=["Name", "What", "Amount"]).set_index(["Name", "What"])
    return table(text.map(number))


def checks(audit: Verification) -> Html:
    rows = [
        (
            "ok" if check.ok else tag("strong", "FAULT", class_="bad"),
            f"{check.checked:,}",
            f"{check.worst:,.3g} {check.unit}" if check.worst else "none",
            check.where,
        )
        for check in audit.table.itertuples()
    ]
    text = pd.DataFrame(rows, audit.table.index, ["Result", "Values", "Worst violation", "Where"], dtype=object)
    return table(text.rename_axis("Check"), words=["Result", "Where"])
