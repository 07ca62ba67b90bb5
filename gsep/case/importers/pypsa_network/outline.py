"""A PyPSA network while a case is being written into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsep.case.importers.notes import Notes
from gsep.horizon import Steps, step_column
from gsep.plan import Plan
from gsep.planner import Planner


@dataclass
class Outline:
    """Without a plan it has the system as it exists."""

    network: Any
    planner: Planner
    plan: Plan | None
    notes: Notes

    @property
    def steps(self) -> Steps:
        return self.planner.horizon.steps

    def add(self, kind: str, names: Sequence[str], **attributes: Any) -> None:
        """An array of steps by names is a series for those names whose values vary."""
        if not len(names):
            return
        index = pd.Index(names, name="name")
        series = {name: values for name, values in attributes.items() if np.ndim(values) == 2}
        varies = {name: ~pd.DataFrame(values).nunique(dropna=False).eq(1).to_numpy() for name, values in series.items()}
        for name, values in series.items():
            attributes[name] = np.where(varies[name], self.network.c[kind].defaults.at[name, "default"], values[0])
        self.network.add(kind, index, **attributes)
        for name, values in series.items():
            self.set_series(kind, name, values[:, varies[name]], index[varies[name]])

    def set_series(self, kind: str, attribute: str, values: np.ndarray, names: Sequence[str]) -> None:
        dynamic = self.network.c[kind].dynamic
        added = pd.DataFrame(values, self.network.snapshots, pd.Index(names, name="name"))
        if len(names):
            dynamic[attribute] = pd.concat([dynamic[attribute].drop(columns=names, errors="ignore"), added], axis=1)

    def by_step(self, records: Sequence[Any], name: str) -> np.ndarray:
        return step_column(records, name, self.steps, self.planner.series)

    def decided(self, kind: str, assets: Sequence[Any], amount: str = "built_mw") -> np.ndarray:
        if self.plan is None or amount not in self.plan.capacity:
            return np.zeros(len(assets))
        of_kind = self.plan.capacity.loc[self.plan.capacity["kind"] == kind, amount]
        return np.asarray(of_kind.reindex(names_of(assets)).fillna(0.0).clip(lower=0), dtype=float)


def names_of(assets: Sequence[Any]) -> list[str]:
    return [asset.name for asset in assets]


def share_of(part: np.ndarray, whole: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """Where the whole is 0 or has no limit, the share is `otherwise`."""
    result = np.full(np.broadcast_shapes(np.shape(part), np.shape(whole)), otherwise)
    return np.asarray(np.divide(part, whole, out=result, where=(whole > 0) & np.isfinite(whole)))
