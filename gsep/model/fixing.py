"""Holding a model to the capacities of an earlier plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gsep.errors import InputError, Problem, listed, suggest
from gsep.plan import Plan

DESCRIPTIONS = ("kind", "bus", "technology", "existing_mw", "existing_mwh")
ROUNDING = 1e-6
_UNIT = "unit of a row"
Bounds = tuple[np.ndarray, np.ndarray]


def with_units(capacity: pd.DataFrame, units: pd.DataFrame | None, investment: float | None = None) -> pd.DataFrame:
    """A capacity table, followed by the units that its plan sized one by one. It notes what that plan paid a year."""
    parts = [] if units is None else [units.set_index("unit").select_dtypes("number").assign(kind=_UNIT)]
    table = pd.concat([capacity, *parts])
    table.attrs = {"investment": investment}
    return table


def decisions_of(earlier: Plan | pd.DataFrame) -> pd.DataFrame:
    """All that `fix` needs of a plan."""
    if not isinstance(earlier, Plan):
        return earlier
    return with_units(earlier.capacity, earlier.tables.get("unit_capacity"), earlier.cost.get("investment"))


@dataclass(frozen=True, eq=False)
class Given:
    """A capacity table whose decisions are kept exactly, or else as the least that is built."""

    capacity: pd.DataFrame
    exactly: bool

    def __post_init__(self) -> None:
        table = self.capacity
        if not isinstance(table, pd.DataFrame) or "kind" not in table.columns:
            raise InputError("Earlier capacities must be a Plan, or a table like Plan.capacity with a column 'kind'.")
        if self._rows.index.has_duplicates:
            repeated = self._rows.index[self._rows.index.duplicated()].get_level_values(1)
            raise InputError(f"The earlier plan lists {listed(repeated)} twice. Keep one row for each.")

    @property
    def investment(self) -> float | None:
        """The annuity that the earlier plan paid, where that is known."""
        paid: float | None = self.capacity.attrs.get("investment")
        return paid

    @cached_property
    def _rows(self) -> pd.DataFrame:
        table = self.capacity
        names = table["name"] if "name" in table.columns else table.index
        return table.set_index([table["kind"].to_numpy(), np.asarray(names.astype(str))])

    def amounts(self, name: str, kind: str, assets: Sequence[str]) -> np.ndarray:
        """What the plan decided for each asset; NaN where it says nothing."""
        if name not in self._rows.columns:
            return np.full(len(assets), np.nan)
        values = self._rows[name].reindex([(kind, asset) for asset in assets])
        return np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)

    def limits(
        self, name: str, kind: str, assets: Sequence[str], lower: np.ndarray, upper: np.ndarray, removes: bool
    ) -> Bounds:
        """The range of each asset's decision that keeps to the plan, within its own `lower` and `upper`."""
        amounts = self.amounts(name, kind, assets)
        slack = ROUNDING * np.maximum(1, np.abs(amounts))
        unknown = np.isnan(amounts) & (lower < upper) & self.exactly
        low_matters, high_matters = self.exactly or removes, self.exactly or not removes
        outside = (amounts < lower - slack) & low_matters | (amounts > upper + slack) & high_matters
        problems = [
            Problem(
                f"The earlier plan has {name} = {amounts[i]:g} for {assets[i]!r}, but this case allows "
                f"{lower[i]:g} to {upper[i]:g}.",
                "Give the case the candidates that the plan was made with.",
            )
            for i in np.flatnonzero(outside).tolist()
        ]
        if unknown.any():
            text = f"The earlier plan has no {name} for {listed(np.array(assets)[unknown].tolist())}."
            problems.append(Problem(text, "Capacities are matched by name; to allow new candidates, use at-least."))
        if problems:
            raise InputError(*problems)
        return self._held(amounts, lower, upper, removes)

    def part_limits(
        self, name: str, kind: str, assets: Sequence[str], lower: np.ndarray, upper: np.ndarray, removes: bool
    ) -> Bounds:
        """The range of each entry, where those of one name are an asset's units: as listed, or else fixed alike."""
        entries = pd.DataFrame({"asset": assets, "total": self.amounts(name, kind, assets)})
        by_asset = entries.groupby("asset", sort=False)
        units = [f"{asset}#{number + 1}" for asset, number in zip(assets, by_asset.cumcount(), strict=True)]
        entries["part"] = np.nan_to_num(self.amounts(name, _UNIT, units))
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

    def check_assets(self, assets: set[tuple[str, str]]) -> None:
        """Raise if the plan and the case, whose assets are pairs of kind and name, do not match."""
        rows = self._rows[self._rows["kind"] != _UNIT]
        decisions = rows.drop(columns=["name", *DESCRIPTIONS], errors="ignore").select_dtypes("number")
        planned = decisions.index if self.exactly else decisions.index[(decisions.abs() > ROUNDING).any(axis=1)]
        problems = [
            Problem(
                f"The earlier plan has a {kind} {name!r}, which this case lacks.",
                suggest(name, sorted(each for other, each in assets - set(self._rows.index) if other == kind))
                or "Capacities are matched by name: add it to the case.",
            )
            for kind, name in planned
            if (kind, name) not in assets
        ]
        if self.exactly and (new := sorted(name for _, name in assets - set(planned))):
            text = f"This case has {listed(new)}, which the earlier plan lacks."
            problems.append(Problem(text, "Capacities are matched by name; to allow new assets, use at-least."))
        if problems:
            raise InputError(*problems)
