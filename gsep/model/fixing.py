"""Holding a model to the capacities of an earlier plan."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed, suggest
from gsep.pathway_plan import PathwayPlan
from gsep.plan import Plan

DESCRIPTIONS = ("kind", "bus", "technology", "existing_mw", "existing_mwh")
ROUNDING = 1e-6
UNIT = "unit of a row"
Bounds = tuple[np.ndarray, np.ndarray]


def with_units(capacity: pd.DataFrame, units: pd.DataFrame | None, investment: float | None = None) -> pd.DataFrame:
    """A capacity table, followed by the units that its plan sized one by one. It notes what that plan paid a year."""
    parts = [] if units is None else [units.set_index("unit").select_dtypes("number").assign(kind=UNIT)]
    table = pd.concat([capacity, *parts])
    table.attrs = {**capacity.attrs, "investment": investment}
    return table


def decisions_of(earlier: Plan | pd.DataFrame) -> pd.DataFrame:
    """All that `fix` needs of a plan."""
    if not isinstance(earlier, Plan):
        return earlier
    return with_units(earlier.capacity, earlier.tables.get("unit_capacity"), earlier.cost.get("investment"))


@dataclass(frozen=True, eq=False)
class Given:
    """A capacity table whose decisions are kept exactly, or else as the least that is built.

    One without a column `kind` was typed by hand. It lists only what is built, and nothing else is built or retired.
    """

    capacity: pd.DataFrame
    exactly: bool

    def __post_init__(self) -> None:
        if isinstance(self.capacity, Mapping | PathwayPlan):
            text = "The earlier capacities are those of a pathway, and the case is one year."
            raise InputError(Problem(text, "Name one year of them: RESULT/2030, or in Python plan.plans[2030]."))
        if not isinstance(self.capacity, pd.DataFrame):
            raise InputError("Earlier capacities must be a Plan, or a table with the columns name and built_mw.")
        if self._rows.index.has_duplicates:
            repeated = self._rows.index[self._rows.index.duplicated()].get_level_values(1)
            raise InputError(self._problem(f"lists {listed(repeated)} twice.", "Keep one row for each.", "name"))
        for name in self._decisions if self._is_by_hand else ():
            is_finite = np.isfinite(pd.to_numeric(self._rows[name], errors="coerce").astype(float))
            if (faulty := self._rows[name].notna() & ~is_finite).any():
                raise InputError(self._problem(f"has no finite number for {faulty.idxmax()[1]!r}.", "Give one.", name))

    @property
    def _is_by_hand(self) -> bool:
        return "kind" not in self.capacity.columns

    @property
    def _decisions(self) -> list[str]:
        return [name for name in self.capacity.columns if name not in ("name", *DESCRIPTIONS)]

    def _problem(self, fault: str, cure: str, column: str | None = None) -> Problem:
        subject = "The table of capacities" if self._is_by_hand else "The earlier plan"
        return Problem(f"{subject} {fault}", cure, self.capacity.attrs.get("file"), column=column)

    @property
    def investment(self) -> float | None:
        """The annuity that the earlier plan paid, where that is known."""
        paid: float | None = self.capacity.attrs.get("investment")
        return paid

    @cached_property
    def _rows(self) -> pd.DataFrame:
        table = self.capacity
        names = table["name"] if "name" in table.columns else table.index
        kinds = np.full(len(table), "") if self._is_by_hand else table["kind"].to_numpy()
        return table.set_index([kinds, np.asarray(names.astype(str))])

    def amounts(self, name: str, kind: str, assets: Sequence[str]) -> np.ndarray:
        """What the plan decided for each asset; NaN where it says nothing."""
        if name not in self._rows.columns:
            return np.full(len(assets), np.nan)
        values = self._rows[name].reindex([("" if self._is_by_hand else kind, asset) for asset in assets])
        return np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)

    def limits(
        self, name: str, kind: str, assets: Sequence[str], lower: np.ndarray, upper: np.ndarray, removes: bool
    ) -> Bounds:
        """The range of each asset's decision that keeps to the plan, within its own `lower` and `upper`."""
        amounts = self.amounts(name, kind, assets)
        if self._is_by_hand and self.exactly:
            amounts = np.where(np.isnan(amounts) & ~self._left_open(name, assets), lower, amounts)
        slack = ROUNDING * np.maximum(1, np.abs(amounts))
        unknown = np.isnan(amounts) & (lower < upper) & (self.exactly and not self._is_by_hand)
        low_matters, high_matters = self.exactly or removes, self.exactly or not removes
        outside = (amounts < lower - slack) & low_matters | (amounts > upper + slack) & high_matters
        problems = [
            self._problem(
                f"has {name} = {amounts[i]:g} for {assets[i]!r}, but this case allows {lower[i]:g} to {upper[i]:g}.",
                "Give the case the candidates that these capacities were planned with.",
                name,
            )
            for i in np.flatnonzero(outside).tolist()
        ]
        if unknown.any():
            text = f"has no {name} for {listed(np.array(assets)[unknown].tolist())}."
            problems.append(self._problem(text, "Capacities are matched by name; for new candidates, use at-least."))
        if problems:
            raise InputError(*problems)
        return self._held(amounts, lower, upper, removes)

    def _left_open(self, name: str, assets: Sequence[str]) -> np.ndarray:
        """Where a table by hand builds an asset, but does not give this size of it, such as a store's energy."""
        sizes = self._rows[self._decisions].apply(pd.to_numeric).fillna(0)
        is_built = np.isin(assets, sizes.index[(sizes > 0).any(axis=1)].get_level_values(1))
        return np.asarray(is_built & np.isnan(self.amounts(name, "", assets)) & name.startswith("built_"))

    def part_limits(
        self, name: str, kind: str, assets: Sequence[str], lower: np.ndarray, upper: np.ndarray, removes: bool
    ) -> Bounds:
        """The range of each entry, where those of one name are an asset's units: as listed, or else fixed alike."""
        entries = pd.DataFrame({"asset": assets, "total": self.amounts(name, kind, assets)})
        by_asset = entries.groupby("asset", sort=False)
        units = [f"{asset}#{number + 1}" for asset, number in zip(assets, by_asset.cumcount(), strict=True)]
        entries["part"] = np.nan_to_num(self.amounts(name, UNIT, units))
        adds_up = np.isclose(entries.groupby("asset")["part"].transform("sum"), entries["total"], ROUNDING, ROUNDING)
        alike = entries["total"] / by_asset["total"].transform("size") if self.exactly else np.nan
        parts = np.where(adds_up, entries["part"], alike)
        entries["fits"] = np.isclose(np.clip(parts, lower, upper), parts, ROUNDING, ROUNDING)
        fits = entries.groupby("asset")["fits"].transform("all")
        return self._held(np.where(fits, parts, np.nan), lower, upper, removes)

    def _held(self, amounts: np.ndarray, lower: np.ndarray, upper: np.ndarray, removes: bool) -> Bounds:
        amounts = np.clip(amounts, lower, upper)
        return (
            np.fmax(lower, amounts) if self.exactly or not removes else lower,
            np.fmin(upper, amounts) if self.exactly or removes else upper,
        )

    def check(self, assets: set[tuple[str, str]], decided: Sequence[tuple[str, str]]) -> list[str]:
        """Raise if the table does not fit the case, and warn of what it leaves unsaid.

        `assets` are pairs of kind and name, and `decided` pairs of a decision and an asset that has a choice in it.
        """
        doubts = self.capacity.attrs.get("doubts", [])  # about how its file was read, which may explain a misfit
        try:
            if self._is_by_hand:
                return [*map(str, doubts), *self._check_by_hand(assets, decided)]
            self._check_assets(assets)
        except InputError as error:
            raise InputError(*error.problems, *doubts) from None
        return list(map(str, doubts))

    def _check_by_hand(self, assets: set[tuple[str, str]], decided: Sequence[tuple[str, str]]) -> list[str]:
        names, kinds = self._rows.index.get_level_values(1), Counter(name for _, name in assets)
        columns = list(dict.fromkeys(["built_mw", "built_mwh", "retired_mw", *(name for name, _ in decided)]))
        problems = [
            self._problem(f"has a column {name!r}, which is no decision.", suggest(str(name), columns), str(name))
            for name in self._decisions
            if name not in columns
        ]
        if not self._decisions:
            problems.append(self._problem("has no column built_mw.", "Add it."))
        for name in (name for name in names if kinds[name] != 1):
            fault = f"which {kinds[name]} assets are called" if kinds[name] else "which this case lacks"
            cure = "Rename one of them." if kinds[name] else suggest(name, sorted(kinds))
            problems.append(self._problem(f"has {name!r}, {fault}.", cure, "name"))
        if problems:
            raise InputError(*problems)
        unlisted = dict.fromkeys(asset for _, asset in decided if asset not in names)
        said = [self._problem(f"lacks {listed(unlisted)}, so nothing is built or retired there.", "")] * bool(unlisted)
        for column in columns:
            free = [asset for name, asset in decided if name == column]
            if free := np.array(free)[self._left_open(column, free)].tolist():
                said.append(self._problem(f"has no {column} for {listed(free)}, which is left to the plan.", ""))
        return list(map(str, said)) if self.exactly else []

    def _check_assets(self, assets: set[tuple[str, str]]) -> None:
        """Raise if the plan and the case, whose assets are pairs of kind and name, do not match."""
        rows = self._rows[self._rows["kind"] != UNIT]
        decisions = rows.drop(columns=["name", *DESCRIPTIONS], errors="ignore").select_dtypes("number")
        planned = decisions.index if self.exactly else decisions.index[(decisions.abs() > ROUNDING).any(axis=1)]
        problems = [
            self._problem(
                f"has a {kind} {name!r}, which this case lacks.",
                suggest(name, sorted(each for other, each in assets - set(self._rows.index) if other == kind))
                or "Capacities are matched by name: add it to the case.",
                "name",
            )
            for kind, name in planned
            if (kind, name) not in assets
        ]
        if self.exactly and (new := sorted(name for _, name in assets - set(planned))):
            text = f"This case has {listed(new)}, which the earlier plan lacks."
            cure = "Capacities are matched by name; to allow new assets, use at-least."
            problems.append(Problem(text, cure, self.capacity.attrs.get("file"), column="name"))
        if problems:
            raise InputError(*problems)
