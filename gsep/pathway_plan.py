"""The answer for a pathway: an ordinary Plan for each year, and their present value."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import pandas as pd

from gsep.plan import RESULT_FORMAT, Cost, Plan
from gsep.wording import series

Said = TypeVar("Said")
VINTAGES = "vintages"
_HEADLINES = ("not secure", "not tested", "conditionally secure", "secure")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PathwayPlan:
    """What `Pathway.solve` and `read_pathway_result` return.

    `plans` has each year's Plan, in that year's money; its built_mw is all that has been built and still stands.
    `status`, `bound` and `gap` are those of the whole, and so of the present value, as are the `shadow_prices`.
    """

    pathway: Any  # a Pathway, whose module imports this one
    plans: Mapping[int, Plan]
    status: str
    bound: float
    myopic: bool
    seconds: float
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def _first(self) -> Plan:
        return next(iter(self.plans.values()))

    @cached_property
    def cost(self) -> Cost:
        """The present value by term: Σ weight × the year's cost."""
        terms: dict[str, float] = defaultdict(float)
        for year, weight in self.pathway.years["weight"].items():
            for term, amount in self.plans[year].cost.items():
                terms[term] += weight * amount
        return Cost(terms)

    @property
    def gap(self) -> float:
        """(cost − bound) / max(|cost|, 1)."""
        return max(0.0, (self.cost.total - self.bound) / max(abs(self.cost.total), 1.0))

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search."""
        return any(plan.interrupted for plan in self.plans.values())

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables across years: years, costs, builds, capacity_mw, energy_mwh and fuel_units."""
        return cast(Mapping[str, pd.DataFrame], self._first.planner._views.tables_of(self))

    @property
    def verdict(self) -> str:
        """Each year's headline, in a sentence. The findings are in each plan's own `verdict`."""
        years = defaultdict(list)
        for year, plan in self.plans.items():
            years[plan.verdict.headline].append(str(year))
        parts = [
            f"{headline} in {_named(years[headline], self.plans, headline)}"
            for headline in _HEADLINES
            if years[headline]
        ]
        return "; ".join(parts).capitalize() + "."

    @property
    def doubts(self) -> list[str]:
        """The findings that fail, or that were not screened in full, each with its years."""
        findings = {year: plan.verdict.findings for year, plan in self.plans.items()}
        doubted = ("fails", "unscreened")
        return by_year({year: [str(each) for each in of if each.outcome in doubted] for year, of in findings.items()})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. Where no bound is known, `bound` and `gap` are None."""
        proven, plans, first = math.isfinite(self.bound), self.plans.values(), self._first
        years = self.tables["years"].astype(object)
        years = years.where(years.notna() & ~years.isin([math.inf, -math.inf]), None)
        builds, summed = (
            self.tables["builds"],
            self.tables["years"][["unserved_mwh", "co2_tonnes"]].dropna(axis=1, how="all"),
        )
        generators, stores = (builds[builds["kind"] == kind] for kind in ("generator", "storage"))
        headline = min((plan.verdict.headline for plan in plans), key=_HEADLINES.index)
        demand = "+".join(f"{year}:{span:g}:{self.plans[year].verdict.demand}" for year, span in years["span"].items())
        findings = [
            {**finding, "topic": f"{finding['topic']} in {year}", "year": year}
            for year, plan in self.plans.items()
            for finding in plan.verdict.as_json()["findings"]
        ]
        return {
            "format": RESULT_FORMAT,
            "name": self.pathway.name,
            "status": self.status,
            "bound": self.bound if proven else None,
            "gap": self.gap if proven else None,
            "solver": "+".join(dict.fromkeys(plan.solver for plan in plans)),
            "method": "+".join(dict.fromkeys(plan.method for plan in plans)),
            "formulation": first.formulation,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            "myopic": self.myopic,
            "discount_rate": self.pathway.discount_rate,
            **({"currency": currency} if (currency := first.planner.economics.currency) else {}),
            "cost": {"total": self.cost.total, **self.cost},
            "cost_labels": {term: label for plan in plans for term, label in plan.schema.cost_labels.items()},
            "requested_gap": max(plan.figures["requested_gap"] for plan in plans),
            "capacities": first.figures["capacities"],
            "built_mw": generators.groupby("technology", sort=False)["built_mw"].sum().to_dict(),
            "built_storage_mw": float(stores["built_mw"].sum()),
            "built_storage_mwh": float(stores["built_mwh"].sum()),
            **{name: float(years["span"] @ figures.fillna(0)) for name, figures in summed.items()},
            **({"shadow_prices": dict(self.shadow_prices)} if self.shadow_prices else {}),
            "years": years.rename(index=str).to_dict("index"),
            "verdict": {
                "headline": headline,
                "text": self.verdict,
                "findings": findings,
                "demand": demand,
            },
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        proof = f"gap {self.gap:.2g}" if math.isfinite(self.bound) else "no bound"
        return f"<PathwayPlan {self.pathway.name!r}: {self.status}, present value {self.cost.total:,.0f}, {proof}>"


def years_of(said: Mapping[int, Iterable[Said]]) -> dict[Said, str]:
    """Each thing once, with words such as "In 2030: " if it is not said of every year."""
    years = defaultdict(list)
    for year, things in said.items():
        for thing in dict.fromkeys(things):
            years[thing].append(str(year))
    return {thing: "" if len(of) == len(said) else f"In {series(of)}: " for thing, of in years.items()}


def by_year(texts: Mapping[int, Iterable[str]]) -> list[str]:
    return [when + text for text, when in years_of(texts).items()]


def _named(years: list[str], every: Mapping[int, object], headline: str) -> str:
    if len(years) < len(every) or len(years) == 1:
        return series(years)
    return "any planning year" if headline.startswith("not ") else "every planning year"
