"""The answer: what to build, how it runs, what that costs, and how far it is proven."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from gsep.horizon import STEP_KEYS
from gsep.schema import Schema
from gsep.verdict import Verdict

RESULT_FORMAT = 1


class Cost(Mapping[str, float]):
    """The yearly cost by term, as a mapping or as attributes. `total` is their sum."""

    def __init__(self, terms: Mapping[str, float]) -> None:
        self._terms = {name: float(value) for name, value in terms.items()}

    @property
    def total(self) -> float:
        return math.fsum(self._terms.values())

    def __getitem__(self, term: str) -> float:
        return self._terms[term]

    def __getattr__(self, term: str) -> float:
        if term.startswith("_") or term not in self._terms:
            raise AttributeError(f"The plan has no cost term {term!r}.")
        return self._terms[term]

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __repr__(self) -> str:
        return f"Cost({', '.join(f'{name}={value:,.2f}' for name, value in {'total': self.total, **self}.items())})"


def _step_table(name: str, doc: str) -> Any:
    return property(lambda plan: plan.tables.get(name, pd.DataFrame(index=plan.planner.horizon.steps.index)), doc=doc)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """What `Planner.solve` and `read_result` return.

    `status` is "optimal" if the cost is within the requested gap of `bound`, below which no plan can cost, and
    "feasible" if not. `capacity` has a row for each asset. `tables` holds every other table by name, and `figures` the
    blocks' own figures, as they stand in `summary`. `blocks` names the class of each block that was solved, and
    `schema` holds what they declare of their tables and cost terms.
    """

    planner: Any  # a Planner, whose module imports this one
    status: str
    bound: float
    cost: Cost
    capacity: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    blocks: Mapping[str, str]
    solver: str
    method: str
    formulation: str
    seconds: float
    figures: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    interrupted: bool = False
    schema: Schema = field(default_factory=Schema)

    dispatch = _step_table("dispatch", "MW from each generator, and net from each store.")
    charging = _step_table("charging", "MW that each store charges.")
    storage_level = _step_table("storage_level", "MWh in each store at the end of each step.")
    online = _step_table("online", "MW online of each generator, with a CommitmentBlock.")
    flows = _step_table("flows", "MW on each line, from `from_bus` to `to_bus`.")
    unserved = _step_table("unserved", "MW of scheduled shed at each bus.")
    prices = _step_table("prices", "The cost of one more MWh at each bus, free of weights.")

    @property
    def gap(self) -> float:
        """(cost − bound) / max(|cost|, 1)."""
        return max(0.0, (self.cost.total - self.bound) / max(abs(self.cost.total), 1.0))

    @property
    def secure(self) -> bool | None:
        """Whether no outage sheds load. None if outages were not planned for, or nothing can trip."""
        secure: bool | None = self.figures.get("contingency", {}).get("secure")
        return secure

    @cached_property
    def verdict(self) -> Verdict:
        """What was planned for, what was not, and what a screen finds there. Print it, or read its `findings`."""
        return cast(Verdict, self.planner._views.verdict_of(self))

    @property
    def contingencies(self) -> pd.DataFrame:
        """Every contingency, an event in a step: the MW lost, shed and left over, and the deviation."""
        keys, amounts = [*STEP_KEYS, "unit"], ["shed_mw", "surplus_mw"]
        if "outage_loss" not in self.tables:
            return pd.DataFrame(columns=[*keys, "lost_mw", "deviation_hz", *amounts])
        lost, listed = self.tables["outage_loss"], self.tables["contingencies"]
        states = lost.index.repeat(lost.shape[1]).to_frame(index=False)
        states["unit"] = np.tile(lost.columns, len(lost))
        states["lost_mw"] = lost.to_numpy().ravel()
        states["deviation_hz"] = self.tables["outage_deviation"].to_numpy().ravel()
        step = lost.index.get_indexer(pd.MultiIndex.from_frame(listed[list(STEP_KEYS)]))
        values = np.zeros((len(states), len(amounts)))
        values[step * lost.shape[1] + lost.columns.get_indexer(listed["unit"])] = listed[amounts]
        states[amounts] = values
        return states

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. Where no bound is known, `bound` and `gap` are None."""
        proven = math.isfinite(self.bound)
        return {
            "format": RESULT_FORMAT,
            "name": self.planner.name,
            "status": self.status,
            "bound": self.bound if proven else None,
            "gap": self.gap if proven else None,
            "solver": self.solver,
            "method": self.method,
            "formulation": self.formulation,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            **({"currency": currency} if (currency := self.planner.economics.currency) else {}),
            "cost": {"total": self.cost.total, **self.cost},
            "cost_labels": dict(self.schema.cost_labels),
            "built_mw": {},
            "built_storage_mw": 0.0,
            "built_storage_mwh": 0.0,
            "unserved_mwh": 0.0,
            **self.figures,
            "verdict": self.verdict.as_json(),
            "warnings": list(self.warnings),
        }

    @property
    def plot(self) -> Any:
        """The report's charts, as `Plots`: each is a method that returns a plotly figure."""
        return self.planner._views.plots_of(self)

    def __repr__(self) -> str:
        return f"<Plan {self.planner.name!r}: {self.status}, cost {self.cost.total:,.0f} a year, gap {self.gap:.2g}>"

    def _repr_html_(self) -> str:
        return str(self.planner._views.html_of(self))
